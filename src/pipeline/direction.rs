//! Tells from the first reads which strands a bisulfite library is of.

use anyhow::Result;

use crate::align::{Aligner, GROUP_READS, Workspace};
use crate::dna::conversion::Conversion;
use crate::dna::quality::Phred;
use crate::input::reads::{Mate, Read, Reads};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// The first read is of an original strand.
    Directional,
    /// It is of the complement of one.
    Pbat,
    Either,
}

/// Aligns some first mates under both conversions. None if too few tell them apart.
pub fn survey(aligner: &Aligner, reads: &Reads) -> Result<Option<Direction>> {
    let tuning = &aligner.settings.tuning;
    let quick = Aligner::new(aligner.index, aligner.settings.for_survey());
    let firsts = Vec::from_iter(reads.fragments().map(|ids| Read {
        mate: Mate::Single,
        conversion: Conversion::CToT,
        ..reads.get(ids.start)
    }));
    let step = firsts.len().div_ceil(tuning.direction_reads).max(1);
    let mut sample = Vec::from_iter(firsts.into_iter().step_by(step));
    let mut work = Workspace::default();
    let mut originals = 0;
    let mut complements = 0;
    for group in sample.chunks_mut(GROUP_READS) {
        for lead in quick.opposite_leads(group, &mut work)? {
            complements += usize::from(lead >= tuning.direction_lead);
            originals += usize::from(Phred::ZERO - lead >= tuning.direction_lead);
        }
    }
    let clear = originals + complements;
    let is_stray = |count: usize| 100 * count <= tuning.stray_percent * clear;
    Ok((clear >= tuning.fewest_learnt).then_some(match () {
        () if is_stray(complements) => Direction::Directional,
        () if is_stray(originals) => Direction::Pbat,
        () => Direction::Either,
    }))
}

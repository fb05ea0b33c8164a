//! Tells from the first reads which strands a bisulfite library is of.

use anyhow::Result;

use crate::align::{Aligner, GROUP_READS, Workspace};
use crate::dna::conversion::Conversion;
use crate::dna::quality::Phred;
use crate::input::reads::{Mate, Read, Reads};

const SAMPLED_READS: usize = 512;
/// A read counts if one conversion explains it better by about two mismatches.
const CLEAR_LEAD: Phred = Phred(50);
const FEWEST_CLEAR_READS: usize = 20;
/// Even a directional library has a few reads of the other strands.
const MOST_STRAY_PERCENT: usize = 10;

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
    let quick = Aligner::new(aligner.index, aligner.settings.for_survey());
    let firsts = Vec::from_iter(reads.fragments().map(|ids| Read {
        mate: Mate::Single,
        conversion: Conversion::CToT,
        ..reads.get(ids.start)
    }));
    let step = firsts.len().div_ceil(SAMPLED_READS).max(1);
    let mut sample = Vec::from_iter(firsts.into_iter().step_by(step));
    let mut work = Workspace::default();
    let mut originals = 0;
    let mut complements = 0;
    for group in sample.chunks_mut(GROUP_READS) {
        for lead in quick.opposite_leads(group, &mut work)? {
            complements += usize::from(lead >= CLEAR_LEAD);
            originals += usize::from(Phred::ZERO - lead >= CLEAR_LEAD);
        }
    }
    let clear = originals + complements;
    let is_stray = |count: usize| 100 * count <= MOST_STRAY_PERCENT * clear;
    Ok((clear >= FEWEST_CLEAR_READS).then_some(match () {
        () if is_stray(complements) => Direction::Directional,
        () if is_stray(originals) => Direction::Pbat,
        () => Direction::Either,
    }))
}

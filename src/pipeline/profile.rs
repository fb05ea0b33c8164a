//! Learns a library's profile from its first reads, each aligned on its own under the prior. The reads
//! are chosen by their numbers alone, so threads, batch sizes and shards change nothing.

use anyhow::Result;
use rayon::prelude::*;

use crate::align::{Aligner, GROUP_READS, Settings, Workspace};
use crate::dna::{overlap, quality::Phred, scramble};
use crate::input::reads::{Mate, Read, Reads};
use crate::model::{profile::Profile, sample::Sample};
use crate::select::insert::InsertModel;

/// `next_reads` gives the reads that follow, if there are any. It is asked while too few are confident.
pub fn learn(
    aligner: &Aligner,
    mut reads: Reads,
    mut next_reads: impl FnMut() -> Option<Reads>,
) -> Result<Profile> {
    let given = &aligner.settings;
    let tuning = &given.tuning;
    // What the user asks of the records must not change what is learnt.
    let mut settings = Settings {
        tuning: tuning.clone(),
        verify: given.verify.clone(),
        is_non_directional: given.is_non_directional,
        ..Settings::default()
    };
    settings.tuning.lists_all = false;
    settings.tuning.stops_at_proof = true;
    // A kind of difference that the prior takes for too rare would else never be seen.
    settings.tuning.significance = Phred::ZERO;
    settings.tuning.work_per_base = tuning.mate_work_per_base;
    let aligner = Aligner::new(aligner.index, settings);

    let mut sample = Sample::default();
    loop {
        // Shuffled, so that a file in which two kinds of read take turns shows both.
        let mut numbers = Vec::from_iter(0..reads.count());
        numbers.sort_by_cached_key(|&nth| scramble(nth as u64));
        for round in numbers.chunks(tuning.profile_round) {
            let mut singles = Vec::from_iter(round.iter().map(|&nth| Read {
                mate: Mate::Single,
                ..reads.get(nth)
            }));
            let groups = (singles.par_chunks_mut(GROUP_READS))
                .map_init(Workspace::default, |work, group| {
                    sample_of(&aligner, group, work)
                });
            for part in groups.collect::<Result<Vec<_>>>()? {
                sample.append(part);
            }
            if sample.reads.len() >= tuning.profile_reads
                || sample.tried >= tuning.most_profile_tries
            {
                return Ok(Profile::of(&sample, tuning));
            }
        }
        match next_reads() {
            Some(next) => reads = next,
            None => return Ok(Profile::of(&sample, tuning)),
        }
    }
}

fn sample_of(aligner: &Aligner, reads: &mut [Read], work: &mut Workspace) -> Result<Sample> {
    aligner.align_either_way(reads, &InsertModel::default(), work)?;
    let tuning = &aligner.settings.tuning;
    let group = aligner.group(reads, &work.queries);
    let mut sample = Sample::default();
    for (id, state) in work.states[..reads.len()].iter().enumerate() {
        let len = state.found.search.len;
        sample.tried += 1;
        sample.tried_bases += len;
        match state.hit(0) {
            None => sample.unmapped += 1,
            Some((hit, alignment)) if hit.mapq >= tuning.profile_mapq => {
                let segments = state.found.alignments.segments(alignment);
                group
                    .read_strand(id, alignment.strand)
                    .observe(segments, len, &mut sample);
                let part = overlap(&alignment.part, &(0..len));
                let was_lucky =
                    state.found.search.proof.bound_within(&part, len) <= alignment.differences;
                sample.end_read([part.start > 0, part.end < len], was_lucky);
            }
            Some(_) => {}
        }
    }
    Ok(sample)
}

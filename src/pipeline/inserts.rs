//! Learns the insert size from the first pairs, and again for each chunk that they do not describe.
//! Chunks are cut by count and are sampled before sharding, so threads, batch sizes and shards
//! change nothing.

use std::ops::Range;

use anyhow::Result;
use rayon::prelude::*;

use crate::align::{Aligner, GROUP_READS, Workspace};
use crate::input::reads::Reads;
use crate::select::insert::{Insert, InsertModel};

/// Aligns each mate on its own, and only as far as that is quick.
pub struct Surveyor<'a>(Aligner<'a>);

fn pairs_of(reads: &Reads) -> Vec<Range<usize>> {
    reads.fragments().filter(|ids| ids.len() == 2).collect()
}

impl<'a> Surveyor<'a> {
    pub fn new(aligner: &Aligner<'a>) -> Self {
        Self(Aligner::new(aligner.index, aligner.settings.for_survey()))
    }

    /// The pairs whose mates are both sure of their alignments.
    fn inserts(
        &self,
        reads: &Reads,
        pairs: &[Range<usize>],
        work: &mut Workspace,
    ) -> Result<Vec<Insert>> {
        let mut inserts = Vec::new();
        for pairs in pairs.chunks(GROUP_READS / 2) {
            let group: Vec<_> = pairs
                .iter()
                .cloned()
                .flatten()
                .map(|nth| reads.get(nth))
                .collect();
            self.0.align(&group, &InsertModel::default(), work)?;
            let confident = |id: usize| {
                let (hit, alignment) = work.states[id].hit(0)?;
                (hit.mapq >= self.0.settings.tuning.confident_mapq).then_some(alignment)
            };
            inserts.extend(
                (0..group.len())
                    .step_by(2)
                    .filter_map(|id| Insert::of(confident(id)?, confident(id + 1)?)),
            );
        }
        Ok(inserts)
    }

    /// Learns on all threads. None if too few pairs are confident.
    pub fn learn(&self, reads: &Reads) -> Result<Option<InsertModel>> {
        let pairs = pairs_of(reads);
        let inserts = pairs
            .par_chunks(GROUP_READS)
            .map_init(Workspace::default, |work, pairs| {
                self.inserts(reads, pairs, work)
            })
            .collect::<Result<Vec<_>>>()?
            .concat();
        Ok(InsertModel::learn(&inserts, true, &self.0.settings.tuning))
    }

    /// A model of its own for a chunk that is of another library than the first pairs.
    #[inline(never)]
    pub fn follow(
        &self,
        first: &InsertModel,
        reads: &Reads,
        work: &mut Workspace,
    ) -> Result<Option<InsertModel>> {
        let pairs = pairs_of(reads);
        let tuning = &self.0.settings.tuning;
        let mut sample = |count: usize| {
            let spread: Vec<_> = pairs
                .iter()
                .step_by(pairs.len().div_ceil(count).max(1))
                .cloned()
                .collect();
            self.inserts(reads, &spread, work)
        };
        let layouts =
            |inserts: Vec<Insert>| Vec::from_iter(inserts.iter().map(|insert| insert.layout));
        if first.is_confirmed_by(&layouts(sample(tuning.glanced_pairs)?))
            || !first.is_surprised_by(&layouts(sample(tuning.probed_pairs)?))
        {
            return Ok(None);
        }
        Ok(
            InsertModel::learn(&sample(tuning.learnt_pairs)?, false, tuning)
                .map(|own| own.after(first)),
        )
    }
}

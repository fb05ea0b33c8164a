//! In a non-directional library a fragment may show either conversion, so it is aligned under both.

use anyhow::Result;

use super::fragment::ReadState;
use super::{Aligner, Workspace};
use crate::dna::quality::Phred;
use crate::input::reads::{Read, fragments};
use crate::place::insert::InsertModel;
use crate::place::model::{cautious, is_same_locus};
use crate::verify::alignment::Place;

fn primary(state: &ReadState) -> Option<&Place> {
    state.hit(0).map(|(_, place)| place)
}

impl Aligner<'_> {
    /// Aligns as `align` does. If the library is non-directional, each fragment is left with the
    /// conversion that explains it better.
    pub fn align_either_way(
        &self,
        reads: &mut [Read],
        insert: &InsertModel,
        work: &mut Workspace,
    ) -> Result<()> {
        self.align(reads, insert, work)?;
        if !self.settings.is_non_directional {
            return Ok(());
        }
        let turn = |read: &mut Read| read.conversion = read.conversion.opposite();
        std::mem::swap(&mut work.states, &mut work.spare_states);
        reads.iter_mut().for_each(turn);
        self.align(reads, insert, work)?;
        for ids in fragments(Vec::from_iter(reads.iter().map(|read| read.mate)).into_iter()) {
            let (kept, other) = (
                &mut work.states[ids.clone()],
                &mut work.spare_states[ids.clone()],
            );
            let cost = |states: &[ReadState]| {
                let apart = if states.len() == 2 && !states[0].report.is_proper {
                    self.settings.tuning.unpaired_cost
                } else {
                    Phred::ZERO
                };
                states.iter().fold(apart, |sum, state| {
                    sum + primary(state)
                        .map_or(Phred::BASE.times(state.found.trail.len), |place| place.cost)
                })
            };
            let (own_cost, other_cost) = (cost(kept), cost(other));
            if other_cost <= own_cost {
                kept.swap_with_slice(other);
                reads[ids].iter_mut().for_each(turn);
            }
            let lead = cautious(
                (own_cost - other_cost).max(other_cost - own_cost),
                self.settings.tuning.caution,
            );
            for (kept, other) in kept.iter_mut().zip(other) {
                kept.report.radius = kept.report.radius.min(other.report.radius);
                if primary(kept)
                    .zip(primary(other))
                    .is_some_and(|(own, rival)| !is_same_locus(own, rival))
                {
                    kept.report
                        .hits
                        .iter_mut()
                        .for_each(|hit| hit.mapq = hit.mapq.min(lead));
                }
            }
        }
        work.queries.prepare(&self.index.hash, reads);
        Ok(())
    }
}

//! In a non-directional library a read may show either conversion, so it is aligned under both.

use anyhow::Result;

use super::state::ReadState;
use super::{Aligner, Workspace};
use crate::dna::quality::Phred;
use crate::input::reads::{Read, fragments};
use crate::model::cost::Costs;
use crate::select::insert::InsertModel;
use crate::select::{mapq::cautious, relation::is_same_locus};
use crate::verify::alignment::Alignment;

fn primary(state: &ReadState) -> Option<&Alignment> {
    state.placement(0).map(|(_, alignment)| alignment)
}

fn cost_of(state: &ReadState, read: &Read, costs: &Costs) -> Phred {
    let unmapped = costs.of_random(state.found.search.len.min(read.letters.len()));
    primary(state).map_or(unmapped, |alignment| alignment.cost)
}

fn turn(read: &mut Read) {
    read.conversion = read.conversion.opposite();
}

/// For each mate, whether it is likelier under the opposite conversion, and by how much that choice leads.
///
/// `costs` has each mate's cost under the given and under the opposite conversion, and `apart` what
/// it costs under each that they are no proper pair. Mates of one molecule are turned together, and
/// mates that are no pair each on its own.
fn choose(costs: [[Phred; 2]; 2], apart: [Phred; 2], unpaired: Phred) -> [(bool, Phred); 2] {
    let total = |[first, second]: [usize; 2]| {
        costs[0][first]
            + costs[1][second]
            + if first == second {
                apart[first]
            } else {
                unpaired
            }
    };
    let choices = [[0, 0], [1, 1], [0, 1], [1, 0]];
    let best = choices
        .into_iter()
        .min_by_key(|&choice| total(choice))
        .unwrap_or_default();
    [0, 1].map(|mate| {
        let others = choices
            .into_iter()
            .filter(|other| other[mate] != best[mate]);
        (
            best[mate] == 1,
            others.map(total).min().unwrap_or(Phred::MAX) - total(best),
        )
    })
}

impl Aligner<'_> {
    /// Leaves the states under the reads' own conversions in `spare_states`, and those under the
    /// opposite ones in `states`. The reads are left turned.
    fn align_both_ways(
        &self,
        reads: &mut [Read],
        insert: &InsertModel,
        work: &mut Workspace,
    ) -> Result<()> {
        self.align(reads, insert, work)?;
        std::mem::swap(&mut work.states, &mut work.spare_states);
        reads.iter_mut().for_each(turn);
        self.align(reads, insert, work)
    }

    /// For each read, how much likelier it is under the opposite conversion than under its own.
    pub fn opposite_leads(&self, reads: &mut [Read], work: &mut Workspace) -> Result<Vec<Phred>> {
        self.align_both_ways(reads, &InsertModel::default(), work)?;
        let costs = &self.settings.verify.costs;
        let states = work.spare_states.iter().zip(&work.states);
        let leads = (reads.iter().zip(states)).map(|(read, (own, opposite))| {
            cost_of(own, read, costs) - cost_of(opposite, read, costs)
        });
        Ok(leads.collect())
    }

    /// Aligns as `align` does. If the library is non-directional, each read is left with the
    /// conversion that explains its fragment better.
    pub fn align_either_way(
        &self,
        reads: &mut [Read],
        insert: &InsertModel,
        work: &mut Workspace,
    ) -> Result<()> {
        if !self.settings.is_non_directional {
            return self.align(reads, insert, work);
        }
        self.align_both_ways(reads, insert, work)?;
        let tuning = &self.settings.tuning;
        for ids in fragments(Vec::from_iter(reads.iter().map(|read| read.mate)).into_iter()) {
            let both_ways = |id: usize| [&work.spare_states[id], &work.states[id]];
            let unpaired = tuning.unpaired_cost.times(ids.len() - 1);
            let apart = both_ways(ids.start).map(|state| {
                if state.report.is_proper {
                    Phred::ZERO
                } else {
                    unpaired
                }
            });
            let mut costs = [[Phred::ZERO; 2]; 2];
            for (id, costs) in ids.clone().zip(&mut costs) {
                *costs = both_ways(id)
                    .map(|state| cost_of(state, &reads[id], &self.settings.verify.costs));
            }
            let choices = choose(costs, apart, unpaired);
            let is_one_strand = choices[0].0 == choices[1].0;
            for (id, (is_opposite, lead)) in ids.zip(choices) {
                let kept = &mut work.states[id];
                let other = &mut work.spare_states[id];
                if !is_opposite {
                    std::mem::swap(kept, other);
                    turn(&mut reads[id]);
                }
                kept.report.is_proper &= is_one_strand;
                kept.report.radius = kept.report.radius.min(other.report.radius);
                if primary(kept)
                    .zip(primary(other))
                    .is_some_and(|(own, rival)| !is_same_locus(own, rival))
                {
                    let most = cautious(lead, tuning.caution);
                    (kept.report.placements.iter_mut())
                        .for_each(|placement| placement.mapq = placement.mapq.min(most));
                }
            }
        }
        work.queries.prepare(&self.index.hash, reads);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pair_is_turned_as_one_and_other_mates_each_on_its_own() {
        for (costs, apart, expected) in [
            // A proper pair under the opposite conversion, whose first mate shows none.
            ([[5, 5], [200, 0]], [90, 0], [(true, 90), (true, 290)]),
            // Mates of two molecules.
            ([[0, 200], [150, 10]], [90, 90], [(false, 200), (true, 140)]),
            // A tie keeps the conversion that was given.
            ([[0, 0], [0, 0]], [0, 0], [(false, 0), (false, 0)]),
        ] {
            assert_eq!(
                choose(
                    costs.map(|mate| mate.map(Phred)),
                    apart.map(Phred),
                    Phred(90)
                ),
                expected.map(|(is_opposite, lead)| (is_opposite, Phred(lead)))
            );
        }
    }
}

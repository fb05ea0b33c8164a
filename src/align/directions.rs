//! In a non-directional library a read may show either conversion, so it is aligned under both.

use anyhow::Result;

use super::state::ReadState;
use super::{Aligner, Workspace};
use crate::dna::quality::Phred;
use crate::input::reads::{Read, fragments};
use crate::select::{mapq::cautious, relation::is_same_locus};
use crate::verify::alignment::Alignment;

fn primary(state: &ReadState) -> Option<&Alignment> {
    state.placement(0).map(|(_, alignment)| alignment)
}

/// For each mate, whether it is likelier under the opposite conversion, and by how much that choice leads.
///
/// `costs` has each mate's cost under the given and under the opposite conversion, and `apart` what
/// it costs under each that they are no proper pair. Mates of one molecule are turned together, and
/// mates that are no pair each on its own.
fn choose(costs: [[Phred; 2]; 2], apart: [Phred; 2], unpaired: Phred) -> [(bool, Phred); 2] {
    let total = |[first, second]: [usize; 2]| {
        let layout = [unpaired, apart[first]][usize::from(first == second)];
        costs[0][first] + costs[1][second] + layout
    };
    let choices = [[0, 0], [1, 1], [0, 1], [1, 0]];
    let best = choices.into_iter().min_by_key(|&choice| total(choice));
    let best = best.unwrap_or_default();
    [0, 1].map(|mate| {
        let others = choices.into_iter().filter(|one| one[mate] != best[mate]);
        let next = others.map(total).fold(Phred::MAX, Phred::min);
        (best[mate] == 1, next - total(best))
    })
}

fn turn(read: &mut Read) {
    read.conversion = read.conversion.opposite();
}

impl Aligner<'_> {
    /// Returns each read's cost under its own conversion and under the opposite one. The states are left in
    /// `spare_states` and in `states`, and the reads are left turned.
    pub fn align_both(&self, reads: &mut [Read], work: &mut Workspace) -> Result<Vec<[Phred; 2]>> {
        self.align(reads, work)?;
        std::mem::swap(&mut work.states, &mut work.spare_states);
        reads.iter_mut().for_each(turn);
        self.align(reads, work)?;
        let cost = |state: &ReadState| {
            let unmapped = self.settings.verify.costs.of_random(state.found.search.len);
            primary(state).map_or(unmapped, |alignment| alignment.cost)
        };
        let both = |id: usize| [&work.spare_states[id], &work.states[id]].map(cost);
        Ok((0..reads.len()).map(both).collect())
    }

    /// Aligns as `align` does. If the library is non-directional, each read is left with the
    /// conversion that explains its fragment better.
    pub fn align_either_way(&self, reads: &mut [Read], work: &mut Workspace) -> Result<()> {
        if !self.settings.is_non_directional {
            return self.align(reads, work);
        }
        let (costs, tuning) = (self.align_both(reads, work)?, &self.settings.tuning);
        for ids in fragments(Vec::from_iter(reads.iter().map(|read| read.mate)).into_iter()) {
            let unpaired = tuning.unpaired_cost.times(ids.len() - 1);
            let apart = [&work.spare_states[ids.start], &work.states[ids.start]]
                .map(|state| unpaired.times((!state.report.is_proper).into()));
            let mates = [0, 1].map(|nth| costs[ids.clone()].get(nth).copied().unwrap_or_default());
            let choices = choose(mates, apart, unpaired);
            for (id, (is_opposite, lead)) in ids.zip(choices) {
                let (kept, other) = (&mut work.states[id], &mut work.spare_states[id]);
                if !is_opposite {
                    std::mem::swap(kept, other);
                    turn(&mut reads[id]);
                }
                kept.report.is_proper &= choices[0].0 == choices[1].0;
                kept.report.radius = kept.report.radius.min(other.report.radius);
                let both = primary(kept).zip(primary(other));
                if both.is_some_and(|(own, rival)| !is_same_locus(own, rival)) {
                    for placement in &mut kept.report.placements {
                        placement.mapq = placement.mapq.min(cautious(lead, tuning.caution));
                    }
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

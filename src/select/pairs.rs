//! Chooses the alignments of two mates together, on the primary assembly. It sees no index and no bases.

use super::insert::InsertModel;
use super::relation::{is_same_locus, is_tie, lot};
use crate::dna::quality::Phred;
use crate::tuning::Tuning;
use crate::verify::alignment::Alignment;

/// All that the choice of a pair depends on. Each array has an entry for each mate.
pub struct Pairing<'a> {
    pub lists: [&'a [Alignment]; 2],
    /// The alignments' numbers, by their starts.
    pub by_position: [&'a [usize]; 2],
    /// The cost of the mate's best alignment.
    pub least_costs: [Phred; 2],
    pub insert: &'a InsertModel,
    pub tuning: &'a Tuning,
}

#[derive(Debug, PartialEq, Eq)]
pub struct ProperPair {
    pub alignments: [usize; 2],
    cost: Phred,
    /// Whether it ties with a pair in which both mates lie elsewhere.
    pub is_tied: bool,
}

impl Pairing<'_> {
    /// Visits the proper pairs that could move a MAPQ, and the costs of their layouts.
    pub fn for_each_proper(&self, mut visit: impl FnMut([usize; 2], Phred)) {
        let [firsts, seconds] = [0, 1].map(|mate| {
            let worst = self.least_costs[mate] + self.tuning.unpaired_cost.times(2);
            let in_order =
                (self.by_position[mate].iter()).map(move |&nth| (nth, &self.lists[mate][nth]));
            in_order.filter(move |(_, alignment)| alignment.cost <= worst && !alignment.is_alt)
        });
        let reach = self.insert.longest();
        let mut seconds = seconds.peekable();
        for (first, alignment) in firsts {
            while seconds
                .next_if(|(_, mate)| mate.span.end + reach < alignment.span.start)
                .is_some()
            {}
            let near = seconds
                .clone()
                .take_while(|(_, mate)| mate.span.start < alignment.span.end + reach);
            let proper = near
                .filter_map(|(second, mate)| Some((second, self.insert.cost(alignment, mate)?)));
            proper
                .take(self.tuning.most_partners)
                .for_each(|(second, cost)| visit([first, second], cost));
        }
    }

    /// The likeliest proper pair that is allowed, unless the mates are likelier apart. The fragment's
    /// hash decides a tie.
    pub fn choose(
        &self,
        is_allowed: impl Fn([&Alignment; 2]) -> bool,
        hash: impl Fn() -> u64,
    ) -> Option<ProperPair> {
        let both = |alignments: [usize; 2]| [0, 1].map(|mate| &self.lists[mate][alignments[mate]]);
        let hash = std::cell::LazyCell::new(hash);
        let lots = |[first, second]: [&Alignment; 2]| lot(lot(*hash, first), second);
        let mut best = None::<ProperPair>;
        let mut most = self.least_costs[0] + self.least_costs[1] + self.tuning.unpaired_cost;
        self.for_each_proper(|alignments, layout_cost| {
            let own = both(alignments);
            let cost = own[0].cost + own[1].cost + layout_cost;
            if cost > most || !is_allowed(own) {
                return;
            }
            most = cost;
            match best.as_mut().filter(|best| is_tie(best.cost, cost)) {
                None => {
                    best = Some(ProperPair {
                        alignments,
                        cost,
                        is_tied: false,
                    })
                }
                Some(best) => {
                    let other = both(best.alignments);
                    best.is_tied |=
                        !is_same_locus(own[0], other[0]) && !is_same_locus(own[1], other[1]);
                    if lots(own) < lots(other) {
                        best.alignments = alignments;
                    }
                }
            }
        });
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::Strand;
    use crate::testing::alignment_at;

    /// Chooses among first mates and second mates that are given by their starts and costs. None at 9000 is allowed.
    fn chosen(mates: [&[(usize, i32)]; 2], hash: u64) -> Option<([usize; 2], bool)> {
        let lists = [0, 1].map(|mate| {
            Vec::from_iter(mates[mate].iter().map(|&(start, cost)| Alignment {
                strand: Strand::BOTH[mate],
                cost: Phred(cost),
                ..alignment_at(start, 0..100)
            }))
        });
        let pairing = Pairing {
            lists: [&lists[0], &lists[1]],
            by_position: mates.map(|mate| &[0, 1][..mate.len()]),
            least_costs: mates.map(|mate| Phred(mate.iter().map(|one| one.1).min().unwrap())),
            insert: &InsertModel::inward(400.0, 50.0, 1..700),
            tuning: &Tuning::default(),
        };
        let pair = pairing.choose(|[first, _]| first.span.start.0 != 9000, || hash)?;
        Some((pair.alignments, pair.is_tied))
    }

    #[test]
    fn the_likeliest_pair_is_chosen_unless_a_chimera_is_likelier() {
        for (name, firsts, seconds, expected) in [
            (
                "the only pair",
                &[(1000, 0)][..],
                &[(1300, 0)][..],
                Some([0, 0]),
            ),
            ("too far apart", &[(1000, 0)], &[(2000, 0)], None),
            ("facing away", &[(1300, 0)], &[(1000, 0)], None),
            ("not allowed", &[(9000, 0)], &[(9300, 0)], None),
            (
                "the mate decides",
                &[(1000, 0), (5000, 60)],
                &[(5300, 0)],
                Some([1, 0]),
            ),
            (
                "but not against four mismatches",
                &[(1000, 0), (5000, 120)],
                &[(5300, 0)],
                None,
            ),
            (
                "the usual size decides",
                &[(1000, 0)],
                &[(1100, 0), (1300, 0)],
                Some([0, 1]),
            ),
            (
                "the sum decides",
                &[(1000, 0), (5000, 20)],
                &[(1300, 30), (5300, 0)],
                Some([1, 1]),
            ),
        ] {
            let expected = expected.map(|pair| (pair, false));
            assert_eq!(chosen([firsts, seconds], 0), expected, "{name}");
        }
    }

    #[test]
    fn equal_pairs_tie_and_share_the_fragments() {
        let copies = [&[(1000, 0), (5000, 0)][..], &[(1300, 0), (5300, 0)]];
        let outcomes = Vec::from_iter((0..100).map(|hash| chosen(copies, hash)));
        let count = |pair| {
            outcomes
                .iter()
                .filter(|&&one| one == Some((pair, true)))
                .count()
        };
        assert_eq!(count([0, 0]) + count([1, 1]), 100);
        assert!((35..65).contains(&count([0, 0])));
    }
}

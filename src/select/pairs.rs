//! Chooses the alignments of two mates together, on the primary assembly. It sees no index and no bases.

use std::cell::Cell;

use smallvec::SmallVec;

use super::insert::{InsertModel, are_near};
use super::relation::{is_same_locus, is_tie, lot};
use crate::dna::quality::Phred;
use crate::index::spelling::Spellings;
use crate::tuning::Tuning;
use crate::verify::alignment::Alignment;

/// All that the choice of a pair depends on. Each array has an entry for each mate.
pub struct Pairing<'a> {
    pub lists: [&'a [Alignment]; 2],
    /// The alignments' numbers, by their starts.
    pub by_position: [&'a [usize]; 2],
    pub bests: [&'a Alignment; 2],
    pub insert: &'a InsertModel,
    pub spellings: &'a Spellings<'a>,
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
    /// Visits the proper pairs and the costs of their layouts, but none whose alignments together cost
    /// more than `most`. A visit may lower that.
    pub fn for_each_proper(&self, most: &Cell<Phred>, mut visit: impl FnMut([usize; 2], Phred)) {
        let most = || most.get() - self.spellings.least_linkage();
        let in_order = |mate: usize| {
            let worst = most() - self.bests[1 - mate].cost;
            let all =
                (self.by_position[mate].iter()).map(move |&nth| (nth, &self.lists[mate][nth]));
            all.filter(move |(_, alignment)| {
                alignment.cost <= worst && alignment.spelling.may_lead()
            })
        };
        // It is filled in place, since moving it takes longer than visiting the pairs of most fragments.
        let mut seconds = SmallVec::<[_; 32]>::new();
        seconds.extend(in_order(1));
        let reach = self.insert.longest();
        let mut seconds = &seconds[..];
        for (first, alignment) in in_order(0) {
            let behind = seconds
                .iter()
                .take_while(|(_, mate)| mate.span.end + reach < alignment.span.start);
            seconds = &seconds[behind.count()..];
            let near = (seconds.iter())
                .take_while(|(_, mate)| mate.span.start < alignment.span.end + reach);
            let proper = near
                .filter(|(_, mate)| alignment.cost + mate.cost <= most())
                .filter_map(|&(second, mate)| {
                    Some((
                        second,
                        self.insert.cost(alignment, mate)?
                            + self.spellings.linkage(alignment.spelling, mate.spelling),
                    ))
                });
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
        let apart = if are_near(self.bests[0], self.bests[1]) {
            self.tuning.near_cost
        } else {
            self.tuning.unpaired_cost
        };
        let most = Cell::new(self.bests[0].cost + self.bests[1].cost + apart);
        self.for_each_proper(&most, |alignments, layout_cost| {
            let own = both(alignments);
            let cost = own[0].cost + own[1].cost + layout_cost;
            if cost > most.get() || !is_allowed(own) {
                return;
            }
            most.set(cost);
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
            spellings: &Spellings::default(),
            lists: [&lists[0], &lists[1]],
            by_position: mates.map(|mate| &[0, 1][..mate.len()]),
            bests: lists
                .each_ref()
                .map(|list| list.iter().min_by_key(|one| one.cost).unwrap()),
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
                &[(1000, 0), (50_000, 60)],
                &[(50_300, 0)],
                Some([1, 0]),
            ),
            (
                "but not against four mismatches",
                &[(1000, 0), (50_000, 120)],
                &[(50_300, 0)],
                None,
            ),
            (
                "nor against two, if they lie near",
                &[(1000, 0), (5000, 60)],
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
                &[(1000, 0), (50_000, 20)],
                &[(1300, 30), (50_300, 0)],
                Some([1, 1]),
            ),
        ] {
            let expected = expected.map(|pair| (pair, false));
            assert_eq!(chosen([firsts, seconds], 0), expected, "{name}");
        }
    }

    #[test]
    fn equal_pairs_tie_and_share_the_fragments() {
        let copies = [&[(1000, 0), (50_000, 0)][..], &[(1300, 0), (50_300, 0)]];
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

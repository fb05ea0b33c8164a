//! Joins the sorted alignments of two mates into proper pairs, on the primary assembly.

use std::cell::LazyCell;

use super::insert::are_near;
use super::relation::{is_same_locus, is_tie, lot};
use super::selector::{Hits, Selector};
use crate::dna::quality::Phred;
use crate::verify::alignment::Alignment;

#[derive(Debug, PartialEq, Eq)]
pub struct ProperPair {
    pub alignments: [usize; 2],
    cost: Phred,
    /// Whether it ties with a pair in which both mates lie elsewhere.
    pub is_tied: bool,
}

/// The alignments that have these numbers.
#[inline(always)]
pub fn both(mates: [&Hits; 2], [first, second]: [usize; 2]) -> [&Alignment; 2] {
    let list = |mate: usize| mates[mate].alignments.list();
    [&list(0)[first], &list(1)[second]]
}

impl Selector<'_> {
    /// What two alignments cost for lying as they do; None if they are no proper pair.
    #[inline(always)]
    pub fn layout_cost(&self, [first, second]: [&Alignment; 2]) -> Option<Phred> {
        let linkage = (self.index.spellings).linkage(first.spelling, second.spelling);
        Some(self.insert.cost(first, second)? + linkage)
    }

    /// Visits the proper pairs and the costs of their layouts, but none whose alignments together cost
    /// more than `most`. Each visit returns that limit, and so may lower it.
    #[inline(always)]
    pub(super) fn for_each_proper(
        &self,
        mates: [&Hits; 2],
        mut most: Phred,
        mut visit: impl FnMut([usize; 2], Phred) -> Phred,
    ) {
        let (reach, spare) = (self.insert.longest(), -self.index.spellings.least_linkage());
        let seconds = mates[1].alignments.list();
        let mut start = 0;
        for (nth, first) in mates[0].alignments.list().iter().enumerate() {
            let is_behind = |second: &&Alignment| second.span.start + reach < first.span.start;
            start += seconds[start..].iter().take_while(is_behind).count();
            // In a tandem repeat each alignment pairs with every other.
            let mut partners = self.tuning.most_rescues * usize::from(first.spelling.may_lead());
            for (other, second) in (start..).zip(&seconds[start..]) {
                if partners == 0 || second.span.start >= first.span.end + reach {
                    break;
                }
                if first.cost + second.cost <= most + spare
                    && second.spelling.may_lead()
                    && let Some(cost) = self.layout_cost([first, second])
                {
                    most = visit([nth, other], cost);
                    partners -= 1;
                }
            }
        }
    }

    /// The likeliest proper pair that may be reported, unless the mates are likelier apart. The fragment's
    /// hash decides a tie.
    pub fn best_pair(&self, mates: [&Hits; 2]) -> Option<ProperPair> {
        let (first, second) = (mates[0].alignments.best()?, mates[1].alignments.best()?);
        let hash = LazyCell::new(|| self.reads[mates[0].read].tie_breaker());
        let lots = |[first, second]: [&Alignment; 2]| lot(lot(*hash, first), second);
        let apart = [self.tuning.unpaired_cost, self.tuning.near_cost];
        let mut most = first.cost + second.cost + apart[usize::from(are_near(first, second))];
        let mut best = None::<ProperPair>;
        self.for_each_proper(mates, most, |alignments, layout_cost| {
            let own = both(mates, alignments);
            let cost = own[0].cost + own[1].cost + layout_cost;
            if cost > most || !self.accepts_pair(own, mates) {
                return most;
            }
            if let Some(best) = best.as_mut().filter(|best| is_tie(best.cost, cost)) {
                let other = both(mates, best.alignments);
                best.is_tied |=
                    !is_same_locus(own[0], other[0]) && !is_same_locus(own[1], other[1]);
                if lots(own) < lots(other) {
                    best.alignments = alignments;
                }
            } else {
                best = Some(ProperPair {
                    alignments,
                    cost,
                    is_tied: false,
                });
            }
            most = cost;
            most
        });
        best
    }
}

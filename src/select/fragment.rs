//! Chooses the alignments of a single read or of two mates, and gives each the MAPQ that all the others leave it.

use std::cell::LazyCell;

use super::doubt::Doubt;
use super::mapq::{self, Odds};
use super::pairs::both;
use super::relation::{Relation, is_tie, lot, relation};
use super::selector::{Hits, Selector};
use crate::verify::alignment::Alignment;

/// An alignment, and how sure it is.
#[derive(Clone, Copy)]
pub struct Choice {
    /// Its number among the read's alignments.
    pub alignment: usize,
    pub mapq: u8,
    /// How many alignments are as good, this one included.
    pub ties: usize,
}

/// One alignment of a mate.
pub struct Support {
    weight: f64,
    /// The weight of the other mate's alignments, seen and unseen, with that of their layouts beside this one.
    partners: f64,
    /// Whether it is part of a pair that ties with the chosen one, whatever their insert sizes.
    is_tied: bool,
}

impl Selector<'_> {
    /// The likeliest of the alignments that are allowed and may be reported; on an ALT contig only if there is no
    /// other. Where two costs are too close to trust, a much higher score decides, except for a short or damaged read.
    pub fn likeliest(&self, found: &Hits, may_be: impl Fn(&Alignment) -> bool) -> Option<usize> {
        let list = found.alignments.list();
        let rank = |one: &Alignment| {
            let score = one.clipped_score * i32::from(!found.alignments.goes_by_cost);
            let cost = one.cost.times(self.tuning.cost_weight);
            let bonus = self.criteria.scoring.as_phred(score);
            (one.spelling.rank(), cost - bonus)
        };
        let hash = LazyCell::new(|| self.reads[found.read].tie_breaker());
        let order = |a, b| (rank(a).cmp(&rank(b))).then_with(|| lot(*hash, a).cmp(&lot(*hash, b)));
        let is_allowed = |&nth: &usize| may_be(&list[nth]) && self.accepts(&list[nth], found);
        let allowed = (0..list.len()).filter(is_allowed);
        allowed.min_by(|&a, &b| order(&list[a], &list[b]))
    }

    /// For a read that is no part of a proper pair. Without `absent`, no mate says anything of it.
    pub fn weigh(&self, nth: usize, absent: Option<f64>, found: &Hits) -> Choice {
        let chosen = &found.alignments.list()[nth];
        let mut odds = Odds {
            wrong: self.doubt(chosen, found).total(),
            absent: absent.unwrap_or_else(|| self.absent_alone((chosen, found))),
            ..Odds::default()
        };
        let mut ties = 0;
        for other in found.alignments.list() {
            odds.add(other, chosen, mapq::weight(other, chosen, self));
            let is_tied =
                is_tie(other.cost, chosen.cost) && relation(other, chosen).is_alternative();
            ties += usize::from(is_tied && self.accepts(other, found));
        }
        Choice {
            alignment: nth,
            mapq: odds.mapq(self.tuning.caution),
            ties,
        }
    }

    /// Each mate's choice if they are likelier apart than as a pair.
    pub fn weigh_apart(&self, mates: [&Hits; 2]) -> [Option<Choice>; 2] {
        let chosen = mates.map(|found| self.likeliest(found, |_| true));
        let placed = |own: usize| Some((&mates[own].alignments.list()[chosen[own]?], mates[own]));
        let both = placed(0).zip(placed(1));
        let absent = both.map(|mates| self.absent_apart(mates.into()));
        [0, 1].map(|own| Some(self.weigh(chosen[own]?, absent.map(|both| both[own]), mates[own])))
    }

    /// The chance that mate rescue has missed a near copy of this alignment, which a long gap or clip may hide.
    /// If a clipped one has no rival, that copy must also have escaped the read's own proof.
    fn hidden(&self, chosen: &Alignment, doubt: &Doubt, found: &Hits) -> f64 {
        let tuning = self.tuning;
        let has_long_gap = chosen.edits + 1 >= chosen.differences + tuning.long_gap;
        let is_clipped = chosen.part.len() + tuning.long_clip <= found.search.len;
        let is_rival = |other: &Alignment| relation(other, chosen) == Relation::Rival;
        match has_long_gap || (is_clipped && found.alignments.list().iter().any(is_rival)) {
            true => tuning.hidden_copy,
            false => tuning.hidden_copy.min(doubt.missed) * f64::from(is_clipped),
        }
    }

    /// Sums up the support that each alignment has from the mate, and gives each mate its MAPQ.
    pub fn weigh_pair(
        &self,
        mates: [&Hits; 2],
        pair: [usize; 2],
        supports: &mut [Vec<Support>; 2],
    ) -> [Choice; 2] {
        let tuning = self.tuning;
        let chosen = both(mates, pair);
        let doubts = [0, 1].map(|own| self.doubt(chosen[own], mates[own]));
        // For each mate, the weight of all its places, and that of its unseen ones beside the other's rivals.
        let mut anywhere = doubts.map(|doubt| doubt.total());
        let mut half_seen = [0.0; 2];
        for (own, mate) in [(0, 1), (1, 0)] {
            let hidden = self.hidden(chosen[mate], &doubts[mate], mates[mate]);
            let unsought = doubts[mate].missed * doubts[mate].copies.min(1.0);
            supports[own].clear();
            for one in mates[own].alignments.list() {
                let weight = mapq::weight(one, chosen[own], self);
                let is_rival = relation(one, chosen[own]) == Relation::Rival;
                let missed = hidden + unsought * f64::from(!one.has_had_rescue);
                let unseen = missed * f64::from(is_rival);
                anywhere[own] += weight * f64::from(one.spelling.may_lead());
                half_seen[mate] += weight * unseen;
                supports[own].push(Support {
                    weight,
                    partners: unseen,
                    is_tied: false,
                });
            }
        }
        let absent = self.absent_in_pair([0, 1].map(|own| (chosen[own], mates[own])));
        let cost = chosen[0].cost + chosen[1].cost;
        // Weights are flattened for a read with many differences, so a pair far behind may still count.
        let most = cost + tuning.unpaired_cost.times(2);
        self.for_each_proper(mates, most, |numbers, layout_cost| {
            let pair = both(mates, numbers);
            let is_tied = is_tie(pair[0].cost + pair[1].cost, cost);
            for (own, mate) in [(0, 1), (1, 0)] {
                let weight = supports[mate][numbers[mate]].weight;
                let support = &mut supports[own][numbers[own]];
                support.partners += weight * layout_cost.ratio().max(absent.least_layout);
                support.is_tied |= is_tied && pair[own].competes_with(chosen[own]);
            }
            most
        });
        [0, 1].map(|own| {
            // Any locus has this support, since the fragment may be a chimera.
            let apart = anywhere[1 - own] * tuning.unpaired_cost.ratio();
            let mut odds = Odds {
                wrong: doubts[own].total() * apart + half_seen[own],
                absent: absent.weights[own],
                overlap: mapq::overlap_of(chosen),
                ..Odds::default()
            };
            for (one, support) in mates[own].alignments.list().iter().zip(&supports[own]) {
                let weight = support.weight * (support.partners + apart);
                odds.add(one, chosen[own], weight);
            }
            // In a tandem repeat many pairs make up this locus, and as many any unseen copy of it.
            odds.wrong += doubts[0].with_mate(&doubts[1]) * odds.right.max(1.0);
            Choice {
                alignment: pair[own],
                mapq: odds.mapq(tuning.caution),
                ties: supports[own].iter().filter(|one| one.is_tied).count(),
            }
        })
    }
}

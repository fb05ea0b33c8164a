//! Reports two mates together, each with the MAPQ that the other supports.

use std::cell::Cell;

use super::doubt::{self, Doubt};
use super::mapq::{self, Case, MAX_MAPQ, MateEvidence};
use super::pairs::{Pairing, ProperPair};
use super::relation::{Relation, is_tie, relation};
use super::report::Report;
use super::selector::{Choice, Findings, Selector};
use crate::cpu::inlined;
use crate::input::reads::Read;
use crate::verify::alignment::Alignment;

/// Room for the sums behind a pair's MAPQs. Each list has an entry for each alignment of one mate.
#[derive(Default)]
pub struct PairSupport {
    /// As `MateEvidence::support`.
    weights: [Vec<f64>; 2],
    /// Whether it is part of a pair that ties with the chosen one, whatever their insert sizes.
    is_tied: [Vec<bool>; 2],
}

impl Selector<'_> {
    /// The likeliest proper pair, unless the mates are likelier apart. The alignments must be sorted.
    pub fn best_pair(&self, mates: [&Findings; 2], hash: impl Fn() -> u64) -> Option<ProperPair> {
        self.pairing(mates)?
            .choose(|pair| self.accepts_pair(pair, mates), hash)
    }

    fn pairing<'p>(&'p self, mates: [&'p Findings; 2]) -> Option<Pairing<'p>> {
        let [first, second] = mates.map(|mate| &mate.alignments);
        Some(Pairing {
            lists: [first.list(), second.list()],
            by_position: [first.by_position(), second.by_position()],
            bests: [first.best()?, second.best()?],
            insert: self.insert,
            spellings: &self.index.spellings,
            tuning: self.tuning,
        })
    }

    pub fn report_pair(
        &self,
        reads: &[Read],
        mut found: [&mut Findings; 2],
        reports: [&mut Report; 2],
        support: &mut PairSupport,
    ) {
        let only = self.weigh_only_pair([found[0], found[1]]);
        let mut weigh_all = || {
            found.iter_mut().for_each(|mate| mate.alignments.sort());
            let pair = self.best_pair([found[0], found[1]], || reads[0].tie_breaker())?;
            Some(self.weigh_pair(
                &self.pairing([found[0], found[1]])?,
                &pair,
                [found[0], found[1]],
                support,
            ))
        };
        debug_assert!(only.is_none() || only == weigh_all());
        let chosen = only.or_else(weigh_all);
        let stays_proper = chosen.is_some() && !self.options.first_part_is_primary;
        let [first, second] = match chosen {
            Some([first, second]) => [Some(first), Some(second)],
            None => {
                let chosen = [0, 1].map(|mate| self.choose(&reads[mate], found[mate]));
                let alignments = [0, 1].map(|mate| {
                    Some((&found[mate].alignments.list()[chosen[mate]?], &*found[mate]))
                });
                let absent = self.absent_apart(alignments);
                [0, 1].map(|mate| Some(self.weigh(chosen[mate]?, absent[mate], found[mate])))
            }
        };
        self.report(first, found[0], reports[0]);
        self.report(second, found[1], reports[1]);
        let primary = |mate: usize| {
            reports[mate]
                .placements
                .first()
                .map(|placement| &found[mate].alignments.list()[placement.alignment])
        };
        let is_proper = stays_proper
            || primary(0)
                .zip(primary(1))
                .is_some_and(|(first, second)| self.insert.cost(first, second).is_some());
        reports
            .into_iter()
            .for_each(|report| report.is_proper = is_proper);
    }

    /// What `best_pair` and `weigh_pair` come to where each mate has one alignment, as most do.
    fn weigh_only_pair(&self, mates: [&Findings; 2]) -> Option<[Choice; 2]> {
        let lists = mates.map(|mate| mate.alignments.list());
        let [[first], [second]] = lists else {
            return None;
        };
        let tuning = self.tuning;
        let layout_cost = self.insert.cost(first, second)?
            + self
                .index
                .spellings
                .linkage(first.spelling, second.spelling);
        let lens = mates.map(|mate| mate.search.len);
        if !first.spelling.may_lead()
            || !second.spelling.may_lead()
            || layout_cost > tuning.near_cost
            || !self.accepts_pair([first, second], mates)
        {
            return None;
        }
        let absent = self.absent_in_pair([(first, mates[0]), (second, mates[1])]);
        let mapq = inlined(
            #[inline(always)]
            |own: usize, doubts: &[Doubt; 2]| {
                let apart = (1.0 + doubts[1 - own].total()) * tuning.unpaired_cost.ratio();
                let mate = MateEvidence {
                    chosen: &lists[1 - own][0],
                    doubt: doubts[1 - own],
                    support: &[apart + layout_cost.ratio().max(absent.least_layout)],
                    apart,
                    half_seen: 0.0,
                };
                let case = Case {
                    alignments: &lists[own][..1],
                    chosen: 0,
                    doubt: doubts[own],
                    absent: absent.weights[own],
                    mate: Some(mate),
                };
                mapq::of(&case, &self.criteria.scoring, tuning)
            },
        );
        // The bounds alone mostly give the highest MAPQ already.
        let by_bound = inlined(
            #[inline(always)]
            |mate: usize| {
                let searched = self.searched(&lists[mate][0], &(0..lens[mate]), mates[mate]);
                let is_bounded = searched.bound > searched.differences && !searched.is_clipped;
                is_bounded.then(|| doubt::by_bound(&searched, &self.criteria.costs, tuning))
            },
        );
        let mut mapqs = [0; 2];
        if let Some((first, second)) = by_bound(0).zip(by_bound(1)) {
            mapqs = [mapq(0, &[first, second]), mapq(1, &[first, second])];
        }
        if mapqs != [MAX_MAPQ; 2] {
            let doubts = [0, 1].map(|mate| self.doubt(0, &(0..lens[mate]), mates[mate]));
            mapqs = [0, 1].map(|own| mapq(own, &doubts));
        }
        Some(mapqs.map(|mapq| Choice {
            alignment: 0,
            mapq,
            ties: 1,
        }))
    }

    /// Sums up the support that each alignment has from the mate, and gives each mate its MAPQ.
    fn weigh_pair(
        &self,
        pairing: &Pairing,
        pair: &ProperPair,
        mates: [&Findings; 2],
        support: &mut PairSupport,
    ) -> [Choice; 2] {
        let tuning = self.tuning;
        let scoring = &self.criteria.scoring;
        let doubts = [0, 1].map(|mate| {
            self.doubt(
                pair.alignments[mate],
                &(0..mates[mate].search.len),
                mates[mate],
            )
        });
        let lists = mates.map(|mate| mate.alignments.list());
        let chosen = [0, 1].map(|mate| &lists[mate][pair.alignments[mate]]);
        let weight = |mate: usize, alignment: &Alignment| {
            mapq::weight(alignment, chosen[mate], scoring, tuning)
        };
        let apart = [0, 1].map(|mate| {
            let primary_assembly = lists[mate]
                .iter()
                .filter(|alignment| alignment.spelling.may_lead());
            let seen: f64 = primary_assembly
                .map(|alignment| weight(mate, alignment))
                .sum();
            (seen + doubts[mate].total()) * tuning.unpaired_cost.ratio()
        });
        // A long gap or clip may have hidden a mate's near copy beside a rival of the other mate. If no
        // rival of a clipped mate was seen, that copy must also have escaped the mate's own proof.
        let hidden = [0, 1].map(|mate| {
            let alignment = chosen[mate];
            let has_long_gap = alignment.edits + 1 >= alignment.differences + tuning.long_gap;
            let is_clipped = alignment.part.len() + tuning.long_clip <= mates[mate].search.len;
            let is_rival = |other: &Alignment| relation(other, alignment) == Relation::Rival;
            match (has_long_gap, is_clipped) {
                (false, false) => 0.0,
                (false, true) if !lists[mate].iter().any(is_rival) => {
                    tuning.hidden_copy.min(doubts[mate].missed)
                }
                _ => tuning.hidden_copy,
            }
        });
        let mut half_seen = [0.0; 2];
        for mate in 0..2 {
            support.weights[mate].clear();
            support.is_tied[mate].clear();
            support.is_tied[mate].resize(lists[mate].len(), false);
            for alignment in lists[mate] {
                let mut unseen = 0.0;
                if relation(alignment, chosen[mate]) == Relation::Rival {
                    unseen = hidden[1 - mate];
                    // So may the mate of a rival beside which it was never sought.
                    if !alignment.has_had_rescue {
                        unseen += doubts[1 - mate].missed * doubts[1 - mate].copies.min(1.0);
                    }
                }
                support.weights[mate].push(apart[1 - mate] + unseen);
                half_seen[1 - mate] += unseen * weight(mate, alignment);
            }
        }
        let absent = self.absent_in_pair([0, 1].map(|mate| (chosen[mate], mates[mate])));
        let cost_of = |[first, second]: [&Alignment; 2]| first.cost + second.cost;
        // Weights are flattened for a read with many differences, so a pair far behind may still count.
        let most = Cell::new(cost_of(chosen) + tuning.unpaired_cost.times(2));
        pairing.for_each_proper(&most, |alignments, layout_cost| {
            let both = [0, 1].map(|mate| &lists[mate][alignments[mate]]);
            for (mate, nth) in alignments.into_iter().enumerate() {
                support.weights[mate][nth] +=
                    weight(1 - mate, both[1 - mate]) * layout_cost.ratio().max(absent.least_layout);
                support.is_tied[mate][nth] |= is_tie(cost_of(both), cost_of(chosen))
                    && both[mate].competes_with(chosen[mate]);
            }
        });
        [0, 1].map(|own| {
            let mate = MateEvidence {
                chosen: chosen[1 - own],
                doubt: doubts[1 - own],
                support: &support.weights[own],
                apart: apart[1 - own],
                half_seen: half_seen[own],
            };
            let case = Case {
                alignments: lists[own],
                chosen: pair.alignments[own],
                doubt: doubts[own],
                absent: absent.weights[own],
                mate: Some(mate),
            };
            Choice {
                alignment: case.chosen,
                mapq: mapq::of(&case, scoring, tuning),
                ties: support.is_tied[own]
                    .iter()
                    .filter(|&&is_tied| is_tied)
                    .count(),
            }
        })
    }
}

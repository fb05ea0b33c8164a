//! Chooses the alignments of two mates together, on the primary assembly.

use super::doubt::Doubt;
use super::model::{Choice, Findings, MAX_MAPQ, PairSupport, Selector, is_rival, is_same_locus};
use super::report::Report;
use super::single::lot;
use crate::dna::quality::Phred;
use crate::input::reads::Read;
use crate::verify::alignment::Alignment;

/// Bounds the time for a tandem repeat, where every alignment pairs with every other.
const MOST_PARTNERS: usize = 32;
/// A gap this long can defeat Myers' filter.
const LONG_GAP_EDITS: usize = 4;

pub struct ProperPair {
    pub alignments: [usize; 2],
    cost: Phred,
    /// Whether a pair is as likely in which both mates lie elsewhere.
    pub is_tied: bool,
}

/// Of both mates together, and those in which they overlap.
pub fn aligned_bases([first, second]: [&Alignment; 2]) -> (usize, usize) {
    let bases = first.part.len() + second.part.len();
    let shared = first
        .span
        .end
        .min(second.span.end)
        .since(first.span.start.max(second.span.start));
    (bases, shared.min(bases / 2))
}

impl Selector<'_> {
    /// Visits the proper pairs and the costs of their layouts. The alignments must be sorted.
    fn for_each_proper(&self, mates: [&Findings; 2], mut visit: impl FnMut([usize; 2], Phred)) {
        let [firsts, seconds] = mates.map(|mate| {
            let alignments = &mate.alignments;
            let worst = alignments.best().map_or(Phred::ZERO, |best| {
                best.cost + self.tuning.unpaired_cost.times(2)
            });
            let in_order = alignments
                .by_position()
                .iter()
                .map(|&nth| (nth, &alignments.list()[nth]));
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
                .take(MOST_PARTNERS)
                .for_each(|(second, cost)| visit([first, second], cost));
        }
    }

    /// The likeliest proper pair, unless the mates are likelier apart. The alignments must be sorted.
    pub fn best_pair(&self, mates: [&Findings; 2], hash: impl Fn() -> u64) -> Option<ProperPair> {
        let apart = [mates[0].alignments.best()?, mates[1].alignments.best()?];
        let least_score = apart[0].score + apart[1].score
            - self
                .settings
                .scoring
                .of_matches(self.tuning.unpaired_matches);
        let both = |alignments: [usize; 2]| {
            [0, 1].map(|mate| &mates[mate].alignments.list()[alignments[mate]])
        };
        let mut known_hash = None;
        let mut lots = |[first, second]: [&Alignment; 2]| {
            lot(lot(*known_hash.get_or_insert_with(&hash), first), second)
        };
        let mut best = None::<ProperPair>;
        let mut most = apart[0].cost + apart[1].cost + self.tuning.unpaired_cost;
        self.for_each_proper(mates, |alignments, layout_cost| {
            let own = both(alignments);
            let cost = own[0].cost + own[1].cost + layout_cost;
            if cost > most
                || own[0].score + own[1].score < least_score
                || !self.accepts_pair(own, mates.map(|mate| mate.search.len))
            {
                return;
            }
            most = cost;
            match best.as_mut().filter(|best| best.cost == cost) {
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

    pub fn report_pair(
        &self,
        reads: &[Read],
        mut found: [&mut Findings; 2],
        reports: [&mut Report; 2],
        support: &mut PairSupport,
    ) {
        let only = self.weigh_only_pair(&mut found);
        let mut weigh_all = || {
            found.iter_mut().for_each(|mate| mate.alignments.sort());
            let pair = self.best_pair([found[0], found[1]], || reads[0].tie_breaker())?;
            Some(self.weigh_pair(&pair, &mut found, support))
        };
        debug_assert!(only.is_none() || only == weigh_all());
        let chosen = only.or_else(weigh_all);
        let stays_proper = chosen.is_some() && !self.options.first_part_is_primary;
        let [first, second] = match chosen {
            Some([first, second]) => [Some(first), Some(second)],
            None => [0, 1].map(|mate| self.choose(&reads[mate], found[mate])),
        };
        self.report(first, found[0], reports[0]);
        self.report(second, found[1], reports[1]);
        let primary = |mate: usize| {
            reports[mate]
                .hits
                .first()
                .map(|hit| &found[mate].alignments.list()[hit.alignment])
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
    fn weigh_only_pair(&self, [first, second]: &mut [&mut Findings; 2]) -> Option<[Choice; 2]> {
        let ([one], [other]) = (first.alignments.list(), second.alignments.list()) else {
            return None;
        };
        let layout_cost = self.insert.cost(one, other)?;
        let lens = [first.search.len, second.search.len];
        if one.is_alt
            || other.is_alt
            || layout_cost > self.tuning.unpaired_cost
            || !self.accepts_pair([one, other], lens)
        {
            return None;
        }
        let (bases, shared) = aligned_bases([one, other]);
        let mapq = |own: &Doubt, mate: &Doubt| {
            let apart = (1.0 + mate.total()) * self.tuning.unpaired_cost.ratio();
            let right = apart + layout_cost.ratio();
            self.mapq(
                right,
                own.total() * apart + own.with_mate(mate) * right.max(1.0),
                bases,
                shared,
            )
        };
        let mapqs = |(one, other): (Doubt, Doubt)| [mapq(&one, &other), mapq(&other, &one)];
        let at_least = self
            .most_doubt(0, first)
            .zip(self.most_doubt(0, second))
            .map(mapqs);
        let mapqs = at_least
            .filter(|&least| least == [MAX_MAPQ; 2])
            .unwrap_or_else(|| {
                mapqs((
                    self.doubt(0, &(0..lens[0]), first),
                    self.doubt(0, &(0..lens[1]), second),
                ))
            });
        Some(mapqs.map(|mapq| Choice {
            alignment: 0,
            mapq,
            ties: 1,
        }))
    }

    /// Each mate's MAPQ, from its share of the weight of all pairs. Weights are relative to the
    /// alignments of the chosen pair.
    fn weigh_pair(
        &self,
        pair: &ProperPair,
        found: &mut [&mut Findings; 2],
        support: &mut PairSupport,
    ) -> [Choice; 2] {
        let doubts = [0, 1].map(|mate| {
            let whole = 0..found[mate].search.len;
            self.doubt(pair.alignments[mate], &whole, found[mate])
        });
        let tuning = self.tuning;
        let mates = [&*found[0], &*found[1]];
        let lists = mates.map(|mate| mate.alignments.list());
        let chosen = [0, 1].map(|mate| &lists[mate][pair.alignments[mate]]);
        let weight = |mate: usize, alignment: &Alignment| self.weight(alignment, chosen[mate]);
        let apart = [0, 1].map(|mate| {
            let seen: f64 = lists[mate]
                .iter()
                .filter(|alignment| !alignment.is_alt)
                .map(|alignment| weight(mate, alignment))
                .sum();
            (seen + doubts[mate].total()) * tuning.unpaired_cost.ratio()
        });
        // Beside another alignment of one mate the other may lie unseen: if its window was not scanned,
        // or if long gaps and clips hid it there.
        let unseen = |mate: usize, is_sought: bool| {
            let alignment = chosen[mate];
            let is_broken = alignment.edits >= alignment.differences + LONG_GAP_EDITS
                || alignment.part.len() + tuning.long_clip <= mates[mate].search.len;
            let unscanned = if is_sought {
                0.0
            } else {
                doubts[mate].missed * doubts[mate].copies.min(1.0)
            };
            unscanned + if is_broken { tuning.hidden_copy } else { 0.0 }
        };
        let mut strays = [0.0; 2];
        for (mate, support) in support.support.iter_mut().enumerate() {
            support.clear();
            for alignment in lists[mate] {
                let is_elsewhere =
                    is_rival(alignment, chosen[mate]) && !is_same_locus(chosen[mate], alignment);
                let unseen = if is_elsewhere {
                    unseen(1 - mate, alignment.has_had_rescue)
                } else {
                    0.0
                };
                support.push((apart[1 - mate] + unseen, false));
                strays[1 - mate] += unseen * weight(mate, alignment);
            }
        }
        self.for_each_proper(mates, |alignments, layout_cost| {
            let both = [0, 1].map(|mate| &lists[mate][alignments[mate]]);
            for mate in 0..2 {
                let (support, is_tied) = &mut support.support[mate][alignments[mate]];
                *support += weight(1 - mate, both[1 - mate]) * layout_cost.ratio();
                *is_tied |= both[0].clipped_score + both[1].clipped_score
                    >= chosen[0].clipped_score + chosen[1].clipped_score;
            }
        });
        let (bases, shared) = aligned_bases(chosen);
        [0, 1].map(|mate| {
            let mut right = 0.0;
            let mut wrong = strays[mate] + doubts[mate].total() * apart[1 - mate];
            let mut ties = 0;
            for (other, &(support, is_tied)) in lists[mate]
                .iter()
                .zip(&support.support[mate])
                .filter(|(other, _)| is_rival(other, chosen[mate]))
            {
                *if is_same_locus(chosen[mate], other) {
                    &mut right
                } else {
                    &mut wrong
                } += weight(mate, other) * support;
                ties += usize::from(is_tied);
            }
            // In a tandem repeat many pairs make up this locus, and as many any unseen copy of it.
            wrong += doubts[0].with_mate(&doubts[1]) * f64::max(right, 1.0);
            Choice {
                alignment: pair.alignments[mate],
                mapq: self.mapq(right, wrong, bases, shared),
                ties,
            }
        })
    }
}

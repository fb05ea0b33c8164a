//! All that is known of a read, and of the one or two reads that are decided on together.

use std::ops::Range;

use super::evidence::{Best, Evidence, Facts, Pair, Rung, Texture, Weights};
use super::policy::{self, Reason, Step};
use crate::cpu::with_simd;
use crate::dna::Strand;
use crate::dna::quality::{ASCII_OFFSET, Phred};
use crate::place::model::{Findings, Judge, is_same_locus};
use crate::place::pairs::aligned_bases;
use crate::place::report::{Hit, Report};
use crate::search::scale::Scale;
use crate::search::tails::Tail;
use crate::search::trail::{Trail, Work};
use crate::verify::alignment::Place;
use crate::verify::places::Places;

#[derive(Default)]
pub struct ReadState {
    pub found: Findings,
    /// The end that is left out until the read is placed.
    pub tail: Option<Tail>,
    pub facts: Facts,
    /// Whether a step has been taken since the facts were gathered.
    pub is_changed: bool,
    /// Stretches that no place explains, and that wait for their own search.
    unexplained: Vec<Range<usize>>,
    /// How the search for its first part ended.
    pub ending: (Rung, Reason),
    pub report: Report,
}

impl AsMut<Trail> for ReadState {
    fn as_mut(&mut self) -> &mut Trail {
        &mut self.found.trail
    }
}

impl AsMut<Places> for ReadState {
    fn as_mut(&mut self) -> &mut Places {
        &mut self.found.places
    }
}

impl ReadState {
    pub fn restart(&mut self, id: usize, len: usize, has_mate: bool) {
        self.found.read = id;
        self.found.trail.restart(len, &(0..len));
        self.found.places.clear();
        self.report.clear();
        self.unexplained.clear();
        self.facts = Facts {
            scope: 0..len,
            has_mate,
            ..Facts::default()
        };
        self.is_changed = true;
    }

    /// The read's nth record that has a place; the first is its primary.
    #[inline]
    pub fn hit(&self, nth: usize) -> Option<(&Hit, &Place)> {
        let hit = self.report.hits.get(nth)?;
        Some((hit, &self.found.places.list()[hit.place]))
    }

    pub fn work(&self) -> Work {
        Work {
            cells: self.found.places.cells,
            ..self.found.trail.work
        }
    }

    /// Turns to the next stretch that no place explains, and says whether there is one.
    pub fn turn_to_next_part(&mut self, judge: &Judge) -> bool {
        self.unexplained
            .extend(policy::unexplained(&self.facts, judge.tuning));
        let Some(scope) = self.unexplained.pop() else {
            self.found.places.turn_back();
            if self.facts.is_further_part {
                self.found.trail.missed = None;
            }
            return false;
        };
        self.found.trail.turn_to(&scope);
        self.found.places.turn_to(scope.clone());
        self.facts = Facts {
            scope,
            is_further_part: true,
            rung: Rung::default(),
            texture: None,
            ..self.facts.clone()
        };
        self.is_changed = true;
        true
    }

    /// Looks at the read itself, once its blocks have reached its end without ruling out a better
    /// place or a repeat. Few reads come to that.
    fn note_texture(&mut self, judge: &Judge) {
        const LONGEST_UNIT: usize = 6;
        let facts = &mut self.facts;
        let tuning = judge.tuning;
        let is_plain = facts.growth == 0
            && facts
                .significant()
                .is_some_and(|best| best.bound > best.differences);
        if is_plain
            || facts.texture.is_some()
            || facts
                .tilings
                .iter()
                .all(|&(_, left)| left > tuning.longest_block)
        {
            return;
        }
        let group = judge.group();
        let scope = &facts.scope;
        let subject = group.subject(self.found.read, Strand::Forward);
        let mut good_run = 0;
        let mut run = 0;
        for quality in subject.qualities.get(scope.clone()).unwrap_or_default() {
            run = (run + 1) * usize::from(quality - ASCII_OFFSET > tuning.quality_threshold);
            good_run = good_run.max(run);
        }
        let mut aperiodic = scope.len();
        with_simd!(_ => for unit in 1..LONGEST_UNIT + 1 {
            aperiodic = aperiodic.min(subject.query.differing_from_shifted(scope, unit));
        });
        facts.texture = Some(Texture {
            good_run: if subject.qualities.is_empty() {
                scope.len()
            } else {
                good_run
            },
            aperiodic,
        });
    }

    fn gather_facts(&mut self, judge: &Judge) {
        let work = self.work();
        let Findings { trail, places, .. } = &mut self.found;
        let facts = &mut self.facts;
        trail.missed = None;
        facts.bound = trail.proof.bound_within(&facts.scope, trail.len);
        facts.tilings = trail
            .tilings
            .each_ref()
            .map(|tiling| (tiling.blocks, tiling.left.len()));
        facts.growth = trail.growth;
        facts.has_crowded_ball = trail.has_crowded_ball;
        facts.has_crowded_seed = trail.crowded.iter().any(Option::is_some);
        facts.taken = trail.taken;
        facts.work = work;
        facts.is_foreign = judge.insert.is_foreign;
        facts.best = places.best().map(|place| {
            let is_rival = |other: &&Place| {
                !std::ptr::eq(*other, place)
                    && !other.is_alt
                    && other.competes_with(place)
                    && !is_same_locus(place, other)
            };
            let second = places
                .list()
                .iter()
                .filter(is_rival)
                .map(|other| other.cost)
                .min();
            let (part, differences) = judge.part_to_prove(place, &facts.scope);
            Best {
                is_significant: judge.is_significant(place, trail.len),
                bound: trail.proof.bound_within(&part, trail.len),
                part,
                differences,
                whole_differences: place.differences_in(&facts.scope),
                has_gaps: place.runs.len() > 1,
                lead: second.map_or(Phred::MAX, |second| (second - place.cost).max(Phred::ZERO)),
            }
        });
    }

    /// The places beside which the mate is worth seeking and has not been sought, with their differences.
    pub fn anchors<'a>(&'a self, judge: &'a Judge) -> impl Iterator<Item = (usize, usize)> + 'a {
        let Findings { trail, places, .. } = &self.found;
        let worst = places
            .best()
            .map_or(Phred::MAX, |best| best.cost + judge.tuning.anchor_margin);
        let is_promising = move |place: &Place| {
            !place.is_mate_sought && place.cost <= worst && judge.is_promising(place, trail.len)
        };
        let open = places
            .list()
            .iter()
            .enumerate()
            .filter(move |(_, place)| is_promising(place));
        open.map(|(nth, place)| (nth, judge.part_to_prove(place, &self.facts.scope).1))
    }
}

/// A single read, two mates, or a further part of one read.
pub struct Fragment<'a>(pub &'a mut [ReadState]);

impl Fragment<'_> {
    /// Asks the policy for each read's next step. A single read's is followed by `Done`.
    #[inline(never)]
    pub fn next_steps(&mut self, judge: &Judge, scale: &Scale) -> [Step; 2] {
        for read in self.0.iter_mut() {
            if std::mem::take(&mut read.is_changed) {
                read.gather_facts(judge);
                read.note_texture(judge);
            }
        }
        let mut weights = [None; 2];
        let only_pair = self.only_pair(judge);
        let is_only_pair = only_pair.is_some();
        let is_apart = only_pair
            .map(aligned_bases)
            .is_some_and(|(bases, shared)| 4 * shared <= bases);
        loop {
            let step = |own: usize| {
                let Some(read) = self.0.get(own) else {
                    return Step::Done(Reason::default());
                };
                let mate = self.0.get(1 - own).map(|mate| &mate.facts);
                policy::next(
                    &Evidence {
                        scale,
                        read: &read.facts,
                        mate,
                        is_only_pair,
                        is_apart,
                        weights: weights[own],
                    },
                    judge.tuning,
                )
            };
            let steps = [step(0), step(1)];
            if !steps.contains(&Step::Weigh) {
                return steps;
            }
            weights = self.weigh(judge).map(Some);
        }
    }

    fn only_pair(&self, judge: &Judge) -> Option<[&Place; 2]> {
        let [first, second] = &*self.0 else {
            return None;
        };
        match (first.found.places.list(), second.found.places.list()) {
            ([first], [second]) => judge.insert.cost(first, second).map(|_| [first, second]),
            _ => None,
        }
    }

    #[inline(never)]
    fn weigh(&mut self, judge: &Judge) -> [Weights; 2] {
        let mut doubts = [None; 2];
        for (doubt, read) in doubts.iter_mut().zip(self.0.iter_mut()) {
            *doubt = read
                .found
                .places
                .nth_best()
                .map(|best| judge.doubt(best, &read.facts.scope, &mut read.found));
        }
        let unseen = doubts.map(|doubt| doubt.map_or(1.0, |doubt| doubt.unseen()));
        let [first, second] = self.0 else {
            return [Weights {
                doubt: unseen[0],
                ..Weights::default()
            }; 2];
        };
        let mut mates = [first, second];
        mates.iter_mut().for_each(|mate| mate.found.places.sort());
        let pair = judge
            .best_pair([&mates[0].found, &mates[1].found], || 0)
            .map(|chosen| {
                let each = [0, 1].map(|mate| {
                    let ReadState { found, facts, .. } = &mut *mates[mate];
                    let nth = chosen.places[mate];
                    let known = doubts[mate].filter(|_| found.places.nth_best() == Some(nth));
                    let doubt = known.unwrap_or_else(|| judge.doubt(nth, &facts.scope, found));
                    let trail = &mut found.trail;
                    let place = &found.places.list()[nth];
                    let (part, differences) = judge.part_to_prove(place, &facts.scope);
                    (
                        differences,
                        trail.proof.bound_within(&part, trail.len),
                        part != facts.scope,
                        doubt,
                    )
                });
                Pair {
                    differences: each.map(|mate| mate.0),
                    bounds: each.map(|mate| mate.1),
                    is_clipped: each.map(|mate| mate.2),
                    doubt: each[0].3.with_mate(&each[1].3),
                    is_tied: chosen.is_tied,
                }
            });
        let unsought = mates.map(|mate| {
            mate.anchors(judge)
                .map(|(_, differences)| differences)
                .min()
        });
        let first = Weights {
            doubt: unseen[0],
            pair,
            unsought,
        };
        [first, first.swapped(unseen[1])]
    }
}

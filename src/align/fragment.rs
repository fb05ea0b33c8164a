//! All that is known of a read, and of the one or two reads that are decided on together.

use std::ops::Range;

use super::evidence::{Best, Evidence, Facts, PairFacts, ReadTraits, Rung, Weights};
use super::policy::{self, Reason, Step};
use crate::cpu::with_simd;
use crate::dna::Strand;
use crate::dna::quality::{ASCII_OFFSET, Phred};
use crate::search::evalues::Evalues;
use crate::search::state::{SearchState, Work};
use crate::search::tails::Tail;
use crate::select::mapq::aligned_bases;
use crate::select::relation::{Relation, relation};
use crate::select::report::{Hit, Report};
use crate::select::selector::{Findings, Proven, Selector};
use crate::verify::alignment::Alignment;
use crate::verify::alignments::Alignments;

#[derive(Default)]
pub struct ReadState {
    pub found: Findings,
    /// The end that is left out until the read is placed.
    pub tail: Option<Tail>,
    pub facts: Facts,
    /// Whether a step has been taken since the facts were gathered.
    pub is_changed: bool,
    /// Stretches that no alignment explains, and that wait for their own search.
    unexplained: Vec<Range<usize>>,
    /// How the search for its first part ended.
    pub ending: (Rung, Reason),
    pub report: Report,
}

impl AsMut<SearchState> for ReadState {
    fn as_mut(&mut self) -> &mut SearchState {
        &mut self.found.search
    }
}

impl AsMut<Alignments> for ReadState {
    fn as_mut(&mut self) -> &mut Alignments {
        &mut self.found.alignments
    }
}

impl ReadState {
    pub fn restart(&mut self, id: usize, len: usize, has_mate: bool) {
        self.found.read = id;
        self.found.search.restart(len, &(0..len));
        self.found.alignments.clear();
        self.report.clear();
        self.unexplained.clear();
        self.facts = Facts {
            scope: 0..len,
            has_mate,
            ..Facts::default()
        };
        self.is_changed = true;
    }

    /// The read's nth record that has an alignment; the first is its primary.
    #[inline]
    pub fn hit(&self, nth: usize) -> Option<(&Hit, &Alignment)> {
        let hit = self.report.hits.get(nth)?;
        Some((hit, &self.found.alignments.list()[hit.alignment]))
    }

    pub fn work(&self) -> Work {
        Work {
            cells: self.found.alignments.cells,
            ..self.found.search.work
        }
    }

    /// Turns to the next stretch that no alignment explains, and says whether there is one.
    pub fn turn_to_next_part(&mut self, selector: &Selector) -> bool {
        self.unexplained
            .extend(policy::unexplained(&self.facts, selector.tuning));
        let Some(scope) = self.unexplained.pop() else {
            self.found.alignments.turn_back();
            return false;
        };
        self.found.search.turn_to(&scope);
        self.found.alignments.turn_to(scope.clone());
        self.facts = Facts {
            scope,
            is_further_part: true,
            rung: Rung::default(),
            traits: None,
            ..self.facts.clone()
        };
        self.is_changed = true;
        true
    }

    /// Looks at the read itself, once its blocks have reached its end without ruling out a better
    /// alignment or a repeat. Few reads come to that.
    fn note_traits(&mut self, selector: &Selector) {
        let facts = &mut self.facts;
        let tuning = selector.tuning;
        let is_plain = facts.growth == 0
            && facts
                .significant()
                .is_some_and(|best| best.bound > best.differences);
        if is_plain
            || facts.traits.is_some()
            || facts
                .tilings
                .iter()
                .all(|&(_, left)| left > tuning.longest_block)
        {
            return;
        }
        let group = selector.group();
        let scope = &facts.scope;
        let read = group.read_strand(self.found.read, Strand::Forward);
        let mut good_run = 0;
        let mut in_a_row = 0;
        for quality in read.qualities.get(scope.clone()).unwrap_or_default() {
            in_a_row =
                (in_a_row + 1) * usize::from(quality - ASCII_OFFSET > tuning.quality_threshold);
            good_run = good_run.max(in_a_row);
        }
        let mut aperiodic = scope.len();
        with_simd!(_ => for unit in 1..tuning.longest_unit + 1 {
            aperiodic = aperiodic.min(read.query.differing_from_shifted(scope, unit));
        });
        facts.traits = Some(ReadTraits {
            good_run: if read.qualities.is_empty() {
                scope.len()
            } else {
                good_run
            },
            aperiodic,
        });
    }

    fn gather_facts(&mut self, selector: &Selector) {
        let work = self.work();
        let Findings {
            search, alignments, ..
        } = &self.found;
        let facts = &mut self.facts;
        facts.bound = search.proof.bound_within(&facts.scope, search.len);
        facts.tilings = search
            .tilings
            .each_ref()
            .map(|tiling| (tiling.blocks, tiling.left.len()));
        facts.growth = search.growth;
        facts.has_frequent_seed = search.frequent.iter().any(Option::is_some);
        facts.taken = search.taken;
        facts.work = work;
        facts.alt_contigs = selector.settings.alt_count;
        let on_alts = alignments
            .list()
            .iter()
            .filter(|alignment| alignment.is_alt);
        facts.is_among_alts =
            facts.alt_contigs > 0 && 2 * on_alts.count() > alignments.list().len();
        facts.best = alignments.best().map(|alignment| {
            let rivals = alignments
                .list()
                .iter()
                .filter(|other| relation(other, alignment) == Relation::Rival);
            let second = rivals.map(|other| other.cost).min();
            let Proven {
                part,
                differences,
                bound,
            } = selector.proof_for(alignment, &facts.scope, &self.found);
            Best {
                is_significant: selector.is_significant(alignment, search.len),
                part,
                differences,
                bound,
                whole_differences: alignment.differences_in(&facts.scope),
                next_cost: selector.settings.costs.of_more(alignment.variants, 1),
                has_gaps: alignment.segments.len() > 1,
                lead: second.map_or(Phred::MAX, |second| {
                    (second - alignment.cost).max(Phred::ZERO)
                }),
            }
        });
    }

    /// The alignments beside which the mate is worth seeking and has not been sought, with their differences.
    pub fn anchors<'a>(
        &'a self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = (usize, usize)> + 'a {
        let Findings {
            search, alignments, ..
        } = &self.found;
        let worst = alignments
            .best()
            .map_or(Phred::MAX, |best| best.cost + selector.tuning.anchor_margin);
        // Pairs are made on the primary assembly, so an ALT contig anchors only a read that has nothing there.
        let takes_alts = self.facts.significant().is_none();
        let is_promising = move |alignment: &Alignment| {
            !alignment.has_had_rescue
                && (takes_alts || !alignment.is_alt)
                && alignment.cost <= worst
                && selector.is_promising(alignment, search.len)
        };
        let open = alignments
            .list()
            .iter()
            .enumerate()
            .filter(move |(_, alignment)| is_promising(alignment));
        open.map(|(nth, alignment)| (nth, selector.part_to_prove(alignment, &self.facts.scope).1))
    }
}

/// A single read, two mates, or a further part of one read.
pub struct Fragment<'a>(pub &'a mut [ReadState]);

impl Fragment<'_> {
    /// Asks the policy for each read's next step. A single read's is followed by `Done`.
    #[inline(never)]
    pub fn next_steps(&mut self, selector: &Selector, evalues: &Evalues) -> [Step; 2] {
        for read in self.0.iter_mut() {
            if std::mem::take(&mut read.is_changed) {
                read.gather_facts(selector);
                read.note_traits(selector);
            }
        }
        let mut weights = [None; 2];
        let only_pair = self.only_pair(selector);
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
                        evalues,
                        divergence: selector.settings.costs.divergence,
                        read: &read.facts,
                        mate,
                        is_only_pair,
                        is_apart,
                        weights: weights[own],
                    },
                    selector.tuning,
                )
            };
            let steps = [step(0), step(1)];
            if !steps.contains(&Step::Weigh) {
                return steps;
            }
            weights = self.weigh(selector).map(Some);
        }
    }

    fn only_pair(&self, selector: &Selector) -> Option<[&Alignment; 2]> {
        let [first, second] = &*self.0 else {
            return None;
        };
        match (
            first.found.alignments.list(),
            second.found.alignments.list(),
        ) {
            ([first], [second]) => selector.insert.cost(first, second).map(|_| [first, second]),
            _ => None,
        }
    }

    #[inline(never)]
    fn weigh(&mut self, selector: &Selector) -> [Weights; 2] {
        if let [first, second] = self.0 {
            first.found.alignments.sort();
            second.found.alignments.sort();
        }
        let doubt_of = |read: &ReadState, nth| selector.doubt(nth, &read.facts.scope, &read.found);
        let bests = [0, 1].map(|own| {
            let read = self.0.get(own)?;
            (read.found.alignments.nth_best()).map(|nth| (nth, doubt_of(read, nth)))
        });
        let unseen = bests.map(|best| best.map_or(1.0, |(_, doubt)| doubt.unseen()));
        let mut weights = Weights {
            doubt: unseen[0],
            ..Weights::default()
        };
        if let [first, second] = &*self.0 {
            let mates = [first, second];
            weights.unsought = mates.map(|mate| {
                mate.anchors(selector)
                    .map(|(_, differences)| differences)
                    .min()
            });
            weights.pair = selector
                .best_pair(mates.map(|mate| &mate.found), || 0)
                .map(|pair| {
                    let doubts = [0, 1].map(|own| match bests[own] {
                        Some((nth, doubt)) if nth == pair.alignments[own] => doubt,
                        _ => doubt_of(mates[own], pair.alignments[own]),
                    });
                    let proofs = [0, 1].map(|own| {
                        let ReadState { found, facts, .. } = mates[own];
                        selector.proof_for(
                            &found.alignments.list()[pair.alignments[own]],
                            &facts.scope,
                            found,
                        )
                    });
                    PairFacts {
                        differences: proofs.each_ref().map(|proof| proof.differences),
                        bounds: proofs.map(|proof| proof.bound),
                        doubt: doubts[0].with_mate(&doubts[1]),
                        is_tied: pair.is_tied,
                    }
                });
        }
        [weights, weights.swapped(unseen[1])]
    }
}

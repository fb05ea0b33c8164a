//! All that is known of a read, and of the one or two reads that are decided on together.

use std::ops::Range;

use super::evidence::{Best, Evidence, Facts, PairFacts, Weights};
use super::policy::{self, Reason, Step};
use super::rungs::{Rung, takes_quality_balls};
use crate::cpu::{inlined, with_simd};
use crate::dna::Strand;
use crate::dna::quality::{ASCII_OFFSET, Phred};
use crate::index::TextPos;
use crate::model::{absent::RepeatSigns, cost::Costs};
use crate::search::evalues::Evalues;
use crate::search::state::{SearchState, Work};
use crate::search::tails::Tail;
use crate::select::mapq::aligned_bases;
use crate::select::relation::{Relation, is_tie, relation};
use crate::select::report::{Placement, Report};
use crate::select::selector::{Findings, Proven, Selector};
use crate::tuning::Tuning;
use crate::verify::alignment::Alignment;
use crate::verify::alignments::Alignments;
use crate::verify::unique;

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
    /// The span of the last alignment whose unique stretches were read from the track, and their number.
    tracked: (Range<TextPos>, usize),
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
    #[inline(always)]
    pub fn restart(
        &mut self,
        id: usize,
        len: usize,
        has_mate: bool,
        costs: &Costs,
        tuning: &Tuning,
    ) {
        let is_short = len <= tuning.short_read;
        self.found.read = id;
        self.found.signs = RepeatSigns::default();
        self.found.ends_at_adapter = self.tail.is_some_and(|tail| tail.is_artefact);
        self.found.search.restart(len, &(0..len));
        // A short read cannot spare the bases that the scores clip, and a damaged end is what its users want to see.
        (self.found.alignments).clear(is_short || costs.has_damaged_ends);
        self.report.clear();
        self.unexplained.clear();
        self.tracked = Default::default();
        self.facts = Facts {
            scope: 0..len,
            is_short,
            has_many_gaps: costs.has_many_gaps,
            has_mate,
            ..Facts::default()
        };
        self.is_changed = true;
    }

    /// The read's nth record that has an alignment; the first is its primary.
    #[inline]
    pub fn placement(&self, nth: usize) -> Option<(&Placement, &Alignment)> {
        let placement = self.report.placements.get(nth)?;
        Some((
            placement,
            &self.found.alignments.list()[placement.alignment],
        ))
    }

    pub fn work(&self) -> Work {
        Work {
            cells: self.found.alignments.cells,
            ..self.found.search.work
        }
    }

    /// Turns to the next stretch that no alignment explains, and says whether there is one.
    pub fn turn_to_next_part(&mut self, selector: &Selector) -> bool {
        if self
            .facts
            .significant()
            .is_some_and(|best| best.part != self.facts.scope)
            && !self.facts.is_absent()
        {
            self.unexplained
                .extend(policy::unexplained(&self.facts, selector.tuning));
        }
        let Some(scope) = self.unexplained.pop() else {
            self.found.alignments.turn_back();
            return false;
        };
        self.found.search.turn_to(&scope);
        self.found.alignments.turn_to(scope.clone());
        self.facts = Facts {
            is_further_part: true,
            rung: Rung::default(),
            recurring: None,
            absence: 0.0,
            radius: None,
            good_run: None,
            scope,
            ..self.facts.clone()
        };
        self.is_changed = true;
        true
    }

    /// Looks at the qualities of a read that the rare blocks have not settled. Few reads come to that.
    fn note_good_run(&mut self, selector: &Selector) {
        let facts = &mut self.facts;
        let tuning = selector.tuning;
        let scope = &facts.scope;
        let significant = facts.best.as_ref().filter(|best| best.is_significant);
        let is_proven =
            significant.is_some_and(|best| best.bound > best.differences && best.part == *scope);
        if is_proven || !takes_quality_balls(facts, tuning) {
            return;
        }
        let read = selector
            .group()
            .read_strand(self.found.read, Strand::Forward);
        let is_tiled = facts
            .tilings
            .iter()
            .any(|&(_, left)| left <= tuning.longest_seed);
        if facts.good_run.is_none() && is_tiled {
            let qualities = read.qualities.get(scope.clone());
            let runs = qualities.map(|qualities| {
                qualities.split(|quality| quality - ASCII_OFFSET <= tuning.quality_threshold)
            });
            facts.good_run = runs.map_or(Some(scope.len()), |runs| runs.map(<[u8]>::len).max());
        }
    }

    /// Adds the unique stretches that the best alignment matches to the proof.
    #[inline(always)]
    fn read_track(&mut self, selector: &Selector) {
        let Findings {
            read,
            search,
            alignments,
            ..
        } = &mut self.found;
        let Some(best) = (alignments.best()).filter(|best| best.span != self.tracked.0) else {
            return;
        };
        let query = selector.queries.get(*read, best.strand);
        let segments = alignments.segments(best);
        let mut count = 0;

        search.proof.add_unique(
            &best.part,
            #[inline(always)]
            |stretches| {
                unique::for_each_stretch(
                    selector.index,
                    &query,
                    best,
                    segments,
                    best.differences_in(&self.facts.scope) + selector.tuning.margin,
                    #[inline(always)]
                    |bases| {
                        stretches.push(bases.start as u16..bases.end as u16);
                        count += 1;
                    },
                )
            },
        );

        self.tracked = (best.span.clone(), count);
    }

    fn gather_facts(&mut self, selector: &Selector) {
        if selector.has_track() {
            with_simd!(_ => self.read_track(selector));
        }
        let work = self.work();
        let costs = &selector.criteria.costs;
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
        if facts.is_short && !facts.has_mate {
            facts.too_short_for = selector.unreportable(search.len);
        }
        facts.work = work;
        facts.alt_contigs = selector.index.spellings.alts.len();
        let on_alts = alignments
            .list()
            .iter()
            .filter(|alignment| !alignment.spelling.may_lead());
        facts.is_among_alts =
            facts.alt_contigs > 0 && 2 * on_alts.count() > alignments.list().len();
        facts.best = alignments.best().map(|alignment| {
            let rivals = alignments
                .list()
                .iter()
                .filter(|other| relation(other, alignment) == Relation::Rival);
            let second = (alignments.list().len() > 1)
                .then(|| rivals.map(|other| other.cost).min())
                .flatten();
            let Proven {
                part,
                differences,
                bound,
            } = selector.proof_for(alignment, &facts.scope, &self.found);
            Best {
                is_significant: selector.is_significant(alignment, &self.found),
                part,
                differences,
                bound,
                whole_differences: alignment.differences_in(&facts.scope),
                next_cost: costs.of_more(alignment.variants, 1),
                unique_stretches: self.tracked.1,
                price_of_hiding: costs.of_another(alignment.variants).times(self.tracked.1)
                    - selector.tuning.shared_difference.times(differences),
                has_gaps: alignment.segments.len() > 1,
                is_tied: second.is_some_and(|second| is_tie(second, alignment.cost)),
                lead: second.map_or(Phred::MAX, |second| {
                    (second - alignment.cost).max(Phred::ZERO)
                }),
            }
        });
        self.weigh_absence(selector);
    }

    /// Weighs an absent copy against an origin that is still unseen, and so has at least `bound` differences.
    fn weigh_absence(&mut self, selector: &Selector) {
        let ReadState { found, facts, .. } = self;
        let tuning = selector.tuning;
        let costs = &selector.criteria.costs;
        let fits = |only: &Alignment| only.variants < tuning.margin && only.part == facts.scope;
        let is_plain = facts.growth == 0 && matches!(found.alignments.list(), [only] if fits(only));
        if is_plain && facts.recurring.is_none() {
            return;
        }
        let query = selector.queries.get(found.read, Strand::Forward);
        let recurring =
            *(facts.recurring).get_or_insert_with(|| query.recurring_share(&facts.scope));
        let signs = selector.signs(recurring, facts.scope.len(), found);
        if !facts.is_further_part {
            found.signs = signs;
        }
        if tuning.is_sensitive || tuning.lists_all || !tuning.stops_at_proof {
            return;
        }
        // An origin that its mate has not led to must have escaped the searches of both.
        let further = costs.further.times(1 + usize::from(facts.has_mate));
        let odds = costs.absent.odds(signs);
        let unseen = tuning.far_from_origin + further.times(facts.bound).ratio();
        facts.absence = odds / (odds + unseen);
        let bearable = odds * tuning.least_presence - tuning.far_from_origin;
        facts.radius = (tuning.margin..facts.scope.len())
            .take_while(|_| bearable > 0.0)
            .find(|&bound| further.times(bound).ratio() < bearable);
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
                read.note_good_run(selector);
            }
        }
        let mut weights = [None; 2];
        let only_pair = self.only_pair(selector);
        let is_only_pair = only_pair.is_some();
        let is_apart = only_pair
            .map(aligned_bases)
            .is_some_and(|(bases, shared)| 4 * shared <= bases);
        loop {
            let step = inlined(
                #[inline(always)]
                |own: usize| {
                    let Some(read) = self.0.get(own) else {
                        return Step::Done(Reason::default());
                    };
                    let mate = self.0.get(1 - own).map(|mate| &mate.facts);
                    policy::next(
                        &Evidence {
                            evalues,
                            divergence: selector.criteria.costs.divergence,
                            read: &read.facts,
                            mate,
                            is_only_pair,
                            is_apart,
                            weights: weights[own],
                        },
                        selector.tuning,
                    )
                },
            );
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
        fn leader<'r>(read: &'r ReadState, selector: &Selector) -> Option<&'r Alignment> {
            let leads = |best: &Best| best.lead >= selector.tuning.sure_lead;
            read.found
                .alignments
                .best()
                .filter(|_| read.facts.best.as_ref().is_some_and(leads))
        }
        let mates = [leader(first, selector)?, leader(second, selector)?];
        selector.insert.cost(mates[0], mates[1]).map(|_| mates)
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

//! All that is known of a read while it is searched for.

use std::ops::Range;

use crate::dna::{Strand, quality::Phred};
use crate::index::TextPos;
use crate::model::absent::RepeatSigns;
use crate::numbers::real;
use crate::search::state::{SearchState, Work};
use crate::search::{group::Group, tails::Tail};
use crate::select::relation::{Relation, relation};
use crate::select::report::{Placement, Report};
use crate::select::selector::{Hits, Proven, Selector};
use crate::tuning::Tuning;
use crate::verify::{alignment::Alignment, alignments::Alignments, unique};

/// A candidate takes about as long as this many steps of backward search.
pub const STEPS_PER_LOCATE: usize = 16;
/// A step takes about as long as this many cells, or as many scanned positions.
const CELLS_PER_STEP: usize = 32;

/// The kinds of search, from the cheapest to the costliest. A read climbs, and skips what it does not need.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rung {
    /// Disjoint exact blocks, each grown until it is rare. Repeated while more are wanted.
    #[default]
    RareBlocks,
    /// A few copies of a repeat in which no block became rare.
    Sample,
    /// Blocks from the stretches that the best alignment matches.
    MatchedBlocks,
    /// Hamming balls under h∨.
    QualityBalls,
    /// segemehl's seeds without differences.
    Suffixes,
    /// Shorter blocks with more occurrences, so that more of them fit.
    CommonBlocks,
    /// The whole ball around each of a few disjoint blocks.
    Balls,
    /// Blocks with up to `--max-occurrences`; for a read with an alignment, matched ones with half as many.
    FrequentBlocks,
    /// segemehl's seeds with differences.
    InexactSuffixes,
}

/// Why a search ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    /// The repeat track has proven the first alignment found.
    #[default]
    Plain,
    /// No unseen alignment could be within the margin of the best.
    Proven,
    /// The same holds for the pair.
    Paired,
    /// An unseen alignment is too unlikely to move MAPQ.
    Safe,
    /// No unseen alignment could be better, and two equal ones make MAPQ 0 already.
    Tied,
    /// A copy that the reference lacks wins, whatever more is found.
    Absent,
    /// Its bases are too bad for seeds, and mate rescue has not found it.
    Failed,
    /// It has had its share of work.
    Spent,
    /// No rung is left that could help.
    Exhausted,
}

/// The likeliest alignment for the scope.
pub struct Best {
    /// Whether it rules out chance.
    pub is_significant: bool,
    pub proven: Proven,
    /// How much likelier it is than its closest rival; `Phred::MAX` without one.
    pub lead: Phred,
    /// Whether the unique stretches that it matches leave no room for a rival that could move its MAPQ.
    pub is_safe: bool,
}

/// How far the search of one scope has come.
#[derive(Default)]
pub struct Progress {
    /// Whether nothing was searched since `ReadState::assess`.
    pub is_current: bool,
    pub best: Option<Best>,
    /// Every alignment of the scope with fewer differences has been seen.
    pub bound: usize,
    /// The highest rung that was tried, and beside how many alignments of its mate the read was sought.
    pub rung: Rung,
    pub rescues: usize,
    /// The occurrences that each seed may have on top of its usual limit, since they are on ALT contigs.
    pub alt_allowance: usize,
    /// The share of the scope's words that recur in it. None while nothing hints at a repeat.
    pub recurring: Option<f64>,
    /// The chance that the scope is of an absent copy, and not of an origin that is still unseen.
    pub absence: f64,
    /// The bound at which that copy wins. None where no copy is likely to be absent.
    pub radius: Option<usize>,
}

#[derive(Default)]
pub struct ReadState {
    pub found: Hits,
    pub progress: Progress,
    /// The end that is left out until the read is placed.
    pub tail: Option<Tail>,
    /// Whether it has too few bases to spare any, or to tell the copies of a repeat apart.
    pub is_short: bool,
    /// Whether it is sought beside a mate too.
    pub has_mate: bool,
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
    pub fn restart(&mut self, id: usize, has_mate: bool, group: &Group) {
        let (len, found) = (group.queries.bases(id), &mut self.found);
        (self.is_short, self.has_mate) = (len <= group.tuning.short_read, has_mate);
        (found.read, found.signs) = (id, RepeatSigns::default());
        found.ends_at_adapter = self.tail.is_some_and(|tail| tail.is_artefact);
        found.search.restart(len);
        // A short read cannot spare the bases that the scores clip, and a damaged end is what its users want to see.
        let goes_by_cost = self.is_short || group.criteria.costs.has_damaged_ends;
        let tuning = group.tuning;
        let cells = tuning.round_work_per_base.min(tuning.work_per_base) * len * CELLS_PER_STEP;
        found.alignments.restart(len, goes_by_cost, cells);
        self.report.clear();
        (self.progress, self.tracked) = Default::default();
        self.ending = (Rung::RareBlocks, Reason::Exhausted);
    }

    /// The read's nth record that has an alignment; the first is its primary.
    #[inline]
    pub fn placement(&self, nth: usize) -> Option<(&Placement, &Alignment)> {
        let placement = self.report.placements.get(nth)?;
        let list = self.found.alignments.list();
        Some((placement, &list[placement.alignment]))
    }

    /// The number of the mate that it is sought beside.
    pub fn mate(&self, group: &Group) -> Option<usize> {
        let id = self.found.read;
        group.reads[id].mate.other_of(id).filter(|_| self.has_mate)
    }

    pub fn scope(&self) -> Range<usize> {
        self.found.alignments.scope.clone()
    }

    /// The best alignment, if it rules out chance.
    pub fn significant(&self) -> Option<(&Best, &Alignment)> {
        let best = (self.progress.best.as_ref()).filter(|best| best.is_significant);
        best.zip(self.found.alignments.best())
    }

    pub fn is_absent(&self) -> bool {
        (self.progress.radius).is_some_and(|radius| self.progress.bound >= radius)
    }

    pub fn work(&self) -> Work {
        Work {
            cells: self.found.alignments.loci.cells,
            ..self.found.search.work
        }
    }

    /// What is left of its share of work, in steps. Work pays only if the reference has its origin.
    pub fn work_left(&self, tuning: &Tuning) -> usize {
        let (work, progress) = (self.work(), &self.progress);
        let per_base = match (self.has_mate && !tuning.lists_all, self.is_short) {
            (true, _) => tuning.mate_work_per_base,
            (false, true) => tuning.short_work_per_base,
            (false, false) => tuning.work_per_base,
        };
        let for_alts = tuning.alt_seeds * progress.alt_allowance * STEPS_PER_LOCATE;
        let whole = per_base * self.scope().end.max(tuning.short_read) + for_alts;
        let in_cells = (work.cells + work.scanned) / CELLS_PER_STEP;
        let spent = work.steps + STEPS_PER_LOCATE * work.locates + in_cells;
        ((real(whole) * (1.0 - progress.absence)) as usize).saturating_sub(spent)
    }

    /// Readies the read for the candidates of a search of this stretch, or of mate rescue.
    pub fn aim(&mut self, stretch: Range<usize>, is_rescue: bool, tuning: &Tuning) {
        let steps = (self.work_left(tuning)).min(tuning.round_work_per_base * self.scope().end);
        (self.found.alignments).aim(stretch, steps * CELLS_PER_STEP, is_rescue);
        self.progress.is_current = false;
    }

    /// Turns to the next stretch that no alignment explains, and says whether there is one.
    pub fn turn_to_next_part(&mut self, tuning: &Tuning) -> bool {
        if let Some((best, _)) = self.significant().filter(|_| !self.is_absent()) {
            let ends = ends_beside(&best.proven.part, &self.scope()).into_iter();
            (self.unexplained).extend(ends.filter(|end| end.len() >= tuning.substantial_matches));
        }
        let next = self.unexplained.pop();
        if let Some(scope) = &next {
            self.found.search.turn_to(scope);
            self.found.alignments.turn_to(scope.clone(), true);
            self.progress = Progress::default();
        } else if self.found.alignments.is_further_part {
            (self.found.alignments).turn_to(0..self.found.search.len, false);
        }
        next.is_some()
    }

    /// Adds the unique stretches that the best alignment matches to the proof, as many as it needs.
    #[inline(always)]
    pub fn read_track(&mut self, selector: &Selector) {
        let (proof, alignments) = (&mut self.found.search.proof, &self.found.alignments);
        if let Some(best) = alignments.best().filter(|best| best.span != self.tracked.0) {
            let query = selector.queries.get(self.found.read, best.strand);
            let needed = best.differences_in(&alignments.scope) + selector.tuning.margin;
            let (earlier, path) = (proof.unique.len(), (best, alignments.segments(best)));
            unique::add_stretches(selector.index, &query, path, needed, &mut proof.unique);
            self.tracked = (best.span.clone(), proof.unique.len() - earlier);
            proof.settle_unique(earlier, &best.part);
        }
    }

    /// Brings the progress up to date with what the last round has found.
    #[inline(always)]
    pub fn assess(&mut self, selector: &Selector) {
        if std::mem::replace(&mut self.progress.is_current, true) {
            return;
        }
        if self.has_mate {
            self.found.alignments.sort();
        }
        if selector.has_track() {
            self.read_track(selector);
        }
        let (found, tuning, scope) = (&self.found, selector.tuning, self.scope());
        self.progress.bound = found.search.bound_within(&scope);
        self.progress.best = found.alignments.best().map(|best| {
            let rivals = found.alignments.list().iter();
            let rivals = rivals.filter(|other| relation(other, best) == Relation::Rival);
            let lead = rivals.map(|rival| rival.cost - best.cost).min();
            let (proven, unique) = (selector.proof_for(best, found), self.tracked.1);
            let price = (selector.criteria.costs.of_another(best.variants)).times(unique)
                - tuning.shared_difference.times(proven.differences);
            // The bases of a long clip must be enough to get a search of their own.
            let is_covered = (ends_beside(&proven.part, &scope).iter())
                .all(|end| end.is_empty() || end.len() >= tuning.substantial_matches);
            let is_unique =
                unique >= proven.differences + tuning.margin || price >= tuning.safe_price;
            Best {
                is_significant: selector.is_significant(best, found),
                lead: lead.unwrap_or(Phred::MAX).max(Phred::ZERO),
                is_safe: is_unique && is_covered && tuning.takes_shortcuts(),
                proven,
            }
        });
        self.weigh_absence(selector);
    }

    /// Whether its one alignment gives no reason to look for the signs of a repeat.
    #[inline(always)]
    pub fn fits_one_place(&self, tuning: &Tuning) -> bool {
        let [only] = self.found.alignments.list() else {
            return false;
        };
        let is_quiet = only.variants < tuning.quiet_differences;
        is_quiet && only.part == self.scope() && self.found.search.growth == 0
    }

    /// Weighs an absent copy against an origin that is still unseen, and so has at least `bound` differences.
    #[inline(always)]
    fn weigh_absence(&mut self, selector: &Selector) {
        let (tuning, costs, scope) = (selector.tuning, &selector.criteria.costs, self.scope());
        if self.progress.recurring.is_none() && self.fits_one_place(tuning) {
            return;
        }
        let (progress, found) = (&mut self.progress, &self.found);
        let repeated = selector.repeated_share(found);
        // A read that lies whole where the reference hardly repeats itself does not either.
        let is_whole = found
            .alignments
            .best()
            .is_some_and(|best| best.part == scope);
        if progress.recurring.is_none() && !(is_whole && repeated < tuning.repetitive) {
            let query = selector.queries.get(found.read, Strand::Forward);
            progress.recurring = Some(query.recurring_share(&scope));
        }
        let signs = RepeatSigns::new(progress.recurring.unwrap_or(0.0), repeated, tuning);
        if !self.found.alignments.is_further_part {
            self.found.signs = signs;
        }
        let odds = costs.absent.odds(signs) * f64::from(tuning.may_give_up());
        // An origin that its mate has not led to must have escaped the searches of both.
        let further = costs.further.times(1 + usize::from(self.has_mate));
        let unseen = |bound: usize| tuning.far_from_origin + further.times(bound).ratio();
        progress.absence = odds / (odds + unseen(progress.bound));
        let bearable = odds * tuning.least_presence;
        let mut bounds =
            (tuning.margin..scope.len()).take_while(|_| bearable > tuning.far_from_origin);
        progress.radius = bounds.find(|&bound| unseen(bound) < bearable);
    }
}

fn ends_beside(part: &Range<usize>, scope: &Range<usize>) -> [Range<usize>; 2] {
    [scope.start..part.start, part.end..scope.end]
}

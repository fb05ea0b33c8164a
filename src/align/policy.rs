//! Decides when a search may stop: at proof, or when more work cannot change the record.

use super::rungs::{self, Goal};
use super::state::{Best, ReadState, Reason, Rung};
use crate::dna::{Strand, quality::Phred};
use crate::search::{state::Tiling, task::Task};
use crate::select::pairs::{ProperPair, both};
use crate::select::{mapq::overlap_of, selector::Selector};
use crate::verify::alignment::Alignment;

/// The margin that the proof of each mate needs, if these are their only contenders. None if they are no proper pair.
/// An unseen pair has both proofs against it, unless the mates mostly overlap.
#[inline(always)]
pub fn margin_in_pair(selector: &Selector, pair: [&Alignment; 2]) -> Option<usize> {
    let (tuning, (bases, shared)) = (selector.tuning, overlap_of(pair));
    let is_shared = 4 * shared <= bases && tuning.pairs_mates && tuning.takes_shortcuts();
    let margin = [tuning.margin, tuning.mate_margin][usize::from(is_shared)];
    selector.insert.cost(pair[0], pair[1]).map(|_| margin)
}

/// The same for mates that each lead their rivals by more than a partner could make up.
pub fn margin_in_only_pair(selector: &Selector, reads: &[ReadState]) -> Option<usize> {
    let leader = |nth: usize| {
        let read = reads.get(nth)?;
        let leads = read.progress.best.as_ref()?.lead >= selector.tuning.unpaired_cost;
        read.found.alignments.best().filter(|_| leads)
    };
    margin_in_pair(selector, [leader(0)?, leader(1)?])
}

/// Whether a lost read beside a placed mate has failed in the sequencer: in every stretch, two thirds of its bases are
/// bad. Rescue can still find it. Its own seeds would be wrong, and no caller could trust it anywhere else.
pub fn is_left_to_rescue(selector: &Selector, [own, mate]: [&ReadState; 2]) -> bool {
    let (tuning, costs) = (selector.tuning, &selector.criteria.costs);
    let is_lost_alone = own.significant().is_none() && mate.significant().is_some();
    if !is_lost_alone || !tuning.may_give_up() {
        return false;
    }
    let qualities = (selector.read_strand(own.found.read, Strand::Forward)).qualities;
    let mut merit = 0usize;
    qualities.get(own.scope()).is_some_and(|qualities| {
        qualities.iter().all(|&quality| {
            merit = merit.saturating_add_signed(if costs.is_bad(quality) { -1 } else { 2 });
            merit < tuning.substantial_matches
        })
    })
}

/// Decides on one read, given how far beyond its best alignment the proof must reach.
#[derive(Clone, Copy)]
pub struct Policy<'a>(pub &'a Selector<'a>, pub &'a ReadState, pub usize);

impl<'a> Policy<'a> {
    /// Between equal alignments MAPQ is 0 anyway, so only a better one matters. One with as many
    /// differences may be better if it has no gap, or if a short read's lie on worse bases.
    fn margin_for(self, (best, alignment): (&Best, &Alignment)) -> usize {
        let (tuning, Policy(_, read, margin)) = (self.0.tuning, self);
        let may_be_outdone =
            alignment.segments.len() > 1 || (best.proven.differences > 0 && read.is_short);
        match best.lead > Phred::ZERO {
            true => margin,
            false => usize::from(may_be_outdone || tuning.lists_all || !tuning.stops_at_tie),
        }
    }

    /// The proof that would settle the whole scope.
    fn needed(self) -> usize {
        let Policy(selector, read, _) = self;
        let (tuning, scope) = (selector.tuning, read.scope());
        // Without an alignment, the blocks come in growing batches.
        let lost = read.progress.bound * 3 / 2 + tuning.margin;
        match (read.significant(), read.found.alignments.best()) {
            (Some(_), _) if !tuning.stops_at_proof => scope.len(),
            (Some(best), _) => best.1.differences_in(&scope) + self.margin_for(best),
            (None, Some(weak)) => lost.min(weak.differences_in(&scope) + tuning.margin),
            (None, None) => lost,
        }
    }

    /// More rare blocks, if they fit and are needed. They are so cheap that they come before any other step.
    pub fn rare_blocks(self) -> Option<Task> {
        let Policy(selector, read @ ReadState { progress, .. }, _) = self;
        let best = read.significant();
        let radius = progress.radius.filter(|_| best.is_some());
        let wanted = self.needed().min(radius.unwrap_or(usize::MAX));
        let least = selector.evalues.least_block(true);
        let has_room = |tiling: &Tiling| tiling.blocks < wanted && tiling.left.len() >= least;
        let is_open = progress.rung == Rung::RareBlocks && progress.bound < wanted;
        let is_safe = best.is_some_and(|(best, _)| best.is_safe);
        let fit = is_open && !is_safe && read.found.search.tilings.iter().any(has_room);
        fit.then(|| rungs::rare_blocks(selector, read, wanted))
    }

    fn goal(self) -> Goal<'a> {
        let Policy(selector, read, _) = self;
        let (tuning, scope, best) = (selector.tuning, read.scope(), read.significant());
        let clipped = best.filter(|(best, _)| best.proven.part != scope && tuning.stops_at_proof);
        let is_repetitive = tuning.is_repetitive(read.found.search.growth, scope.len());
        let is_early = read.progress.rung < Rung::Suffixes;
        let may_be_a_piece = is_early && clipped.is_some() && is_repetitive;
        let (part, proven, needed) = match clipped.filter(|_| !may_be_a_piece) {
            Some(both @ (Best { proven, .. }, _)) => {
                let needed = proven.differences + self.margin_for(both);
                (proven.part.clone(), proven.bound, needed)
            }
            None => (scope, read.progress.bound, self.needed()),
        };
        let is_unproven = best.is_none_or(|(best, _)| proven <= best.proven.differences);
        Goal {
            selector,
            read,
            best,
            part,
            proven,
            needed,
            is_repetitive,
            may_be_a_piece,
            may_be_beaten: may_be_a_piece || is_unproven,
        }
    }

    /// Why the read needs no more search, whatever its mate.
    pub fn settled(self) -> Option<Reason> {
        let goal = self.goal();
        match (goal.best?.0, goal.proven >= goal.needed) {
            (best, true) if best.lead > Phred::ZERO => Some(Reason::Proven),
            (_, true) => Some(Reason::Tied),
            (best, false) => best.is_safe.then_some(Reason::Safe),
        }
    }

    /// The next higher rung that is worth its work, or why there is none.
    pub fn climb(self) -> Result<(Rung, Task), Reason> {
        let Policy(selector, read, _) = self;
        let (tuning, goal) = (selector.tuning, self.goal());
        // Even a read of an absent copy gets a fair place, for the depth and for its mate.
        let may_sample = read.progress.rung < Rung::Sample && read.found.search.has_frequent_seed();
        match goal.best.is_none() && may_sample {
            false if read.is_absent() => return Err(Reason::Absent),
            false if read.work_left(tuning) == 0 => return Err(Reason::Spent),
            _ => {}
        }
        let (rung, task) = goal.next_rung().ok_or(Reason::Exhausted)?;
        // A short read shows too little of a repeat for its doubt to be trusted.
        let costly = [Rung::Suffixes, Rung::CommonBlocks, Rung::FrequentBlocks];
        let is_costly = costly.contains(&rung) && !goal.needs_balls();
        let bearable = [tuning.safe_doubt, tuning.costly_doubt][usize::from(is_costly)];
        // The doubt is not to be trusted either while few blocks are exhausted and a better alignment may be unseen.
        let has_ground = goal.proven > tuning.lost_bound || !goal.may_be_beaten;
        let may_stop = has_ground && !goal.may_be_a_piece && tuning.stops_at_proof;
        let best = goal.best.filter(|_| may_stop);
        match best.map(|(_, alignment)| selector.doubt(alignment, &read.found)) {
            Some(doubt) if doubt.missed * doubt.copies <= bearable => Err(Reason::Safe),
            _ => Ok((rung, task)),
        }
    }
}

/// Once each mate has been sought beside every good alignment of the other, a pair that is
/// still unseen differs by at least the sum of the mates' bounds.
pub struct PairProof {
    pub pair: Option<ProperPair>,
    bounds: [usize; 2],
    /// The sum of bounds that leaves no unseen pair within the margin; 0 if any pair will do.
    needed: usize,
}

impl PairProof {
    pub fn of(selector: &Selector, mates: [&ReadState; 2]) -> PairProof {
        let (tuning, found) = (selector.tuning, mates.map(|mate| &mate.found));
        let pair = selector.best_pair(found);
        let [first, second] = [0, 1].map(|own| {
            let paired = (pair.as_ref())
                .map(|pair| selector.proof_for(both(found, pair.alignments)[own], found[own]));
            let progress = &mates[own].progress;
            let proven = (paired.as_ref()).or(progress.best.as_ref().map(|best| &best.proven));
            let lost = (mates[own].scope().len(), progress.bound);
            proven.map_or(lost, |one| (one.differences, one.bound))
        });
        let margin = match &pair {
            Some(pair) if pair.is_tied && tuning.stops_at_tie && tuning.takes_shortcuts() => 0,
            Some(_) => tuning.margin,
            None => tuning.margin + tuning.unpaired_differences,
        };
        // Once an absent copy has won for both mates, any pair is a fair place.
        let is_fair = pair.is_some() && mates.iter().all(|mate| mate.is_absent());
        PairProof {
            pair,
            bounds: [first.1, second.1],
            needed: (first.0 + second.0 + margin) * usize::from(!is_fair),
        }
    }

    /// A mate must be sought beside the other's alignments that have fewer differences than this.
    pub fn anchors_below(&self, own: usize) -> usize {
        self.needed.saturating_sub(self.bounds[own])
    }

    /// Why neither mate needs more search, once rescue is done.
    pub fn settled(&self, selector: &Selector, mates: [&ReadState; 2]) -> Option<Reason> {
        let (tuning, found) = (selector.tuning, mates.map(|mate| &mate.found));
        let pair =
            (self.pair.as_ref()).filter(|_| tuning.pairs_mates && tuning.takes_shortcuts())?;
        let doubt = |own: usize| selector.doubt(both(found, pair.alignments)[own], found[own]);
        let is_settled = self.bounds[0] + self.bounds[1] >= self.needed
            || doubt(0).with_mate(&doubt(1)) <= tuning.safe_pair_doubt;
        is_settled.then_some([Reason::Paired, Reason::Tied][usize::from(pair.is_tied)])
    }
}

//! The one place that decides what is done next for a read. It sees no index and no bases.
//!
//! A read stops at proof, or when more work cannot change its record.

use std::ops::Range;

use super::evidence::{Best, Evidence, Facts, Standing, Weights};
use super::rungs::{Ladder, Rung};
use super::work::work_left;
use crate::dna::overlap;
use crate::numbers::real;
use crate::tuning::Tuning;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Search the index for a stretch of the read, to prove `bound` if the rung can.
    Search {
        rung: Rung,
        stretch: Range<usize>,
        bound: usize,
    },
    /// Scan for the read beside up to `most` of its mate's alignments that have fewer differences than `below`.
    Rescue {
        below: usize,
        most: usize,
    },
    /// Begin the search again, and let each seed have this many more occurrences. What made its blocks
    /// frequent were ALT contigs, which are no copies and must not crowd out the primary assembly.
    AllowForAlts(usize),
    /// Work out the `Weights`, and ask again.
    Weigh,
    /// The mate has a cheaper step, which may settle both.
    Wait,
    Done(Reason),
}

/// Why a search ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reason {
    /// No unseen alignment could be within the margin of the best.
    #[default]
    Proven,
    /// The same holds for the pair.
    Paired,
    /// An unseen alignment is too unlikely to move MAPQ.
    Safe,
    /// No unseen alignment could be better, and two equal ones make MAPQ 0 already.
    Tied,
    /// It has had its share of work.
    Spent,
    /// No rung is left that could help.
    Exhausted,
}

impl Reason {
    pub const ALL: [Reason; 6] = [
        Reason::Proven,
        Reason::Paired,
        Reason::Safe,
        Reason::Tied,
        Reason::Spent,
        Reason::Exhausted,
    ];
}

#[inline(always)]
pub fn next(evidence: &Evidence, tuning: &Tuning) -> Step {
    let policy = Policy { evidence, tuning };
    // Most fragments end here, and what follows would only say the same.
    let is_proven = |read: &Facts| {
        let best = read
            .significant()
            .filter(|best| !best.is_tied && best.part == read.scope);
        best.is_some_and(|best| read.bound >= best.differences + policy.margin(read, best))
            && !read.is_among_alts
    };
    if tuning.stops_at_proof
        && is_proven(evidence.read)
        && evidence
            .mate
            .is_none_or(|mate| evidence.is_only_pair && is_proven(mate))
    {
        return Step::Done(Reason::Proven);
    }
    policy.next()
}

impl Policy<'_> {
    #[inline(never)]
    fn next(&self) -> Step {
        let Policy { evidence, tuning } = *self;
        let read = evidence.read;
        if let Some(step) = self.rare_blocks(read, self.needed(read)) {
            return step;
        }
        if read.is_among_alts
            && read.alt_allowance == 0
            && (read.growth > 0 || read.has_frequent_seed)
        {
            return Step::AllowForAlts(read.alt_contigs.min(tuning.most_alt_copies));
        }
        match (evidence.mate, evidence.weights) {
            (None, _) => self.alone(),
            (Some(mate), _) if self.rare_blocks(mate, self.needed(mate)).is_some() => Step::Wait,
            // Weighing the only pair would say the same.
            (Some(mate), None)
                if evidence.is_only_pair && self.is_proven(read) && self.is_proven(mate) =>
            {
                Step::Done(Reason::Proven)
            }
            (Some(_), None) => Step::Weigh,
            (Some(mate), Some(weights)) => self.with_mate(mate, &weights),
        }
    }
}

/// Whether the track leaves no room for a rival of the best alignment that could move its MAPQ. The
/// bases of a long clip must be enough to get a search of their own.
fn is_settled_by_track(read: &Facts, tuning: &Tuning) -> bool {
    read.significant().is_some_and(|best| {
        let clipped = read.scope.len() - overlap(&best.part, &read.scope).len();
        let searched_apart: usize = unexplained(read, tuning).map(|stretch| stretch.len()).sum();
        (best.unique_stretches >= best.differences + tuning.margin
            || best.price_of_hiding >= tuning.safe_price)
            && clipped == searched_apart
            && tuning.stops_at_proof
            && !tuning.lists_all
    })
}

/// The stretches on either side of a finished search's best alignment that are worth a search of their own.
pub fn unexplained(facts: &Facts, tuning: &Tuning) -> impl Iterator<Item = Range<usize>> + use<> {
    let scope = &facts.scope;
    let least = tuning.substantial_matches;
    let part = facts.significant().map_or(scope, |best| &best.part);
    [scope.start..part.start, part.end..scope.end]
        .into_iter()
        .filter(move |stretch| stretch.len() >= least)
}

struct Policy<'a> {
    evidence: &'a Evidence<'a>,
    tuning: &'a Tuning,
}

impl Policy<'_> {
    fn ladder(&self) -> Ladder<'_> {
        Ladder {
            tuning: self.tuning,
            evalues: self.evidence.evalues,
            read: self.evidence.read,
        }
    }

    /// The proof that would settle the whole scope.
    fn needed(&self, read: &Facts) -> usize {
        let tuning = self.tuning;
        // Without an alignment, the blocks come in growing batches.
        let lost = read.bound * 3 / 2 + tuning.margin;
        match &read.best {
            None => lost,
            Some(weak) if !weak.is_significant => lost.min(weak.whole_differences + tuning.margin),
            Some(_) if !tuning.stops_at_proof => read.scope.len(),
            Some(best) => best.whole_differences + self.margin(read, best),
        }
    }

    /// Between equal alignments MAPQ is 0 anyway, so only a better one matters. One with as many
    /// differences may be better if it has no gap, or if a short read's lie on worse bases.
    fn margin(&self, read: &Facts, best: &Best) -> usize {
        let may_be_outdone = best.has_gaps || (best.differences > 0 && read.is_short);
        match best.is_tied {
            true => {
                usize::from(may_be_outdone || self.tuning.lists_all || !self.tuning.stops_at_tie)
            }
            _ if self.evidence.is_apart && self.may_vouch() => self.tuning.mate_margin,
            _ => self.tuning.margin,
        }
    }

    /// Whether a mate's proof may count for its read.
    fn may_vouch(&self) -> bool {
        self.tuning.pairs_mates && self.tuning.stops_at_proof && !self.tuning.lists_all
    }

    fn rare_blocks(&self, read: &Facts, bound: usize) -> Option<Step> {
        let least = self.evidence.evalues.least_block(Rung::RareBlocks);
        let radius = read.radius.filter(|_| read.significant().is_some());
        let bound = bound.min(radius.unwrap_or(bound));
        let has_room = |&(blocks, left): &(usize, usize)| blocks < bound && left >= least;
        (read.rung == Rung::RareBlocks
            && read.bound < bound
            && read.tilings.iter().any(has_room)
            && !is_settled_by_track(read, self.tuning))
        .then(|| Step::Search {
            rung: Rung::RareBlocks,
            stretch: read.scope.clone(),
            bound,
        })
    }

    fn standing<'f>(&self, read: &'f Facts) -> Standing<'f> {
        let tuning = self.tuning;
        let best = read.significant();
        let clipped = best.filter(|best| best.part != read.scope && tuning.stops_at_proof);
        let may_be_a_piece =
            read.rung < Rung::Suffixes && clipped.is_some() && read.is_repetitive(tuning);
        let (part, proven, needed) = match clipped.filter(|_| !may_be_a_piece) {
            Some(best) => (
                best.part.clone(),
                best.bound,
                best.differences + self.margin(read, best),
            ),
            None => (read.scope.clone(), read.bound, self.needed(read)),
        };
        let may_be_beaten = may_be_a_piece || best.is_none_or(|best| proven <= best.differences);
        Standing {
            best,
            part,
            proven,
            needed,
            may_be_a_piece,
            may_be_beaten,
        }
    }

    fn is_proven(&self, read: &Facts) -> bool {
        let standing = self.standing(read);
        standing.proven >= standing.needed || is_settled_by_track(read, self.tuning)
    }

    /// Once each mate has been sought beside every good alignment of the other, a pair that is
    /// still unseen differs by at least the sum of the mates' bounds.
    fn with_mate(&self, mate: &Facts, weights: &Weights) -> Step {
        let tuning = self.tuning;
        let read = self.evidence.read;
        let both = [read, mate];
        let (differences, bounds, unpaired_margin) = match weights.pair {
            Some(pair) => (pair.differences, pair.bounds, 0),
            None => (
                both.map(|read| {
                    read.best
                        .as_ref()
                        .map_or(read.scope.len(), |best| best.differences)
                }),
                both.map(|read| read.best.as_ref().map_or(read.bound, |best| best.bound)),
                tuning.unpaired_differences,
            ),
        };
        let pair = weights.pair.filter(|_| self.may_vouch());
        let is_tied = tuning.stops_at_tie && pair.is_some_and(|pair| pair.is_tied);
        let margin = if is_tied { 0 } else { tuning.margin };
        let wanted = differences[0] + differences[1] + margin + unpaired_margin;

        let rescue = |own: usize| {
            let below = wanted.saturating_sub(bounds[own]);
            let done = both[own].rescues;
            let first = match both[1 - own].is_absent() {
                true => tuning.absent_rescues,
                false => tuning.first_rescues,
            };
            let most = (3 * done + first).min(tuning.most_rescues.saturating_sub(done));
            let is_wanted = most > 0
                && weights.unsought[1 - own].is_some_and(|differences| differences < below);
            (is_wanted && (done == 0 || work_left(both[own], tuning) > 0))
                .then_some(Step::Rescue { below, most })
        };
        if let Some(step) = rescue(0).or_else(|| rescue(1).map(|_| Step::Wait)) {
            return step;
        }

        let is_settled = pair.is_some_and(|pair| {
            bounds[0] + bounds[1] >= wanted || pair.doubt <= tuning.safe_pair_doubt
        });
        match is_settled && !self.is_proven(read) {
            true if is_tied => Step::Done(Reason::Tied),
            true => Step::Done(Reason::Paired),
            // The same bases need not be sought twice. Rescue finds this mate if the other is found.
            false
                if read.repeats_mate
                    && !tuning.is_sensitive
                    && weights.pair.is_none()
                    && both.iter().all(|read| read.significant().is_none()) =>
            {
                Step::Done(Reason::Exhausted)
            }
            false => self.alone(),
        }
    }

    fn alone(&self) -> Step {
        let tuning = self.tuning;
        let read = self.evidence.read;
        let standing = self.standing(read);
        if standing.proven >= standing.needed {
            let is_tied = standing.best.is_some_and(|best| best.is_tied);
            return Step::Done(if is_tied {
                Reason::Tied
            } else {
                Reason::Proven
            });
        }
        if is_settled_by_track(read, self.tuning) {
            return Step::Done(Reason::Safe);
        }
        // Even a read of an absent copy gets a fair place, for the depth and for its mate.
        let lacks_place =
            standing.best.is_none() && read.has_frequent_seed && read.rung < Rung::Sample;
        if (work_left(read, tuning) == 0 || read.is_absent()) && !lacks_place {
            return Step::Done(Reason::Spent);
        }
        let mut higher = Rung::ALL
            .into_iter()
            .filter(|&rung| rung > read.rung && read.scope.len() > self.evidence.evalues.overhead);
        let Some(rung) = higher.find(|&rung| self.ladder().is_worth(rung, &standing)) else {
            return Step::Done(Reason::Exhausted);
        };
        // With so few blocks and no proof of the best, no sum could call a read safe.
        let has_ground = standing.proven > tuning.lost_bound || !standing.may_be_beaten;
        if standing.best.is_some()
            && !standing.may_be_a_piece
            && has_ground
            && tuning.stops_at_proof
        {
            match self.evidence.weights {
                None => return Step::Weigh,
                Some(weights) if weights.doubt <= self.safe_doubt(rung, &standing) => {
                    return Step::Done(Reason::Safe);
                }
                Some(_) => {}
            }
        }
        let bound = match (rung, standing.best) {
            (Rung::Balls, None) if tuning.is_sensitive => standing.part.len(),
            (Rung::Balls, None) => self.lost_bound(standing.part.len()),
            (Rung::Balls, Some(best)) => self.ladder().ball_bound(best, &standing),
            _ => standing.needed,
        };
        Step::Search {
            rung,
            stretch: standing.part,
            bound,
        }
    }

    /// The number of differences that hardly any read of this library and length reaches.
    fn lost_bound(&self, bases: usize) -> usize {
        let expected = self.evidence.divergence * real(bases);
        let mut bound = 0;
        // This term of Poisson's distribution is at least the chance of that many or more.
        let mut chance = 1.0;
        while bound < self.tuning.lost_bound || chance > self.tuning.lost_share {
            bound += 1;
            chance *= expected / real(bound);
        }
        bound
    }

    /// The doubt that is too small to pay for this rung.
    fn safe_doubt(&self, rung: Rung, standing: &Standing) -> f64 {
        match rung {
            // A short read shows too little of a repeat for its doubt to be trusted.
            _ if self.ladder().needs_balls(standing) => self.tuning.safe_doubt,
            Rung::Suffixes | Rung::CommonBlocks | Rung::FrequentBlocks => self.tuning.costly_doubt,
            _ => self.tuning.safe_doubt,
        }
    }
}

#[cfg(test)]
mod tests;

//! Which tier a read needs next, if any is worth its cost.

use std::ops::Range;

use super::tiers::{Effort, LONG_CLIP, Tier};
use super::trail::Trail;

/// The proof that the balls aim for while a read has no place: enough for two differences.
const LOST_BOUND: u32 = 3;
/// A read with a difference in every so many bases has few long matches, so more suffixes are tried.
const DAMAGED_SPACING: usize = 25;
/// A seed with differences mostly finds what its neighbours within this many bases would.
const INEXACT_STRIDE: usize = 8;

/// What a read's places so far ask of the search.
#[derive(Clone, Debug)]
pub struct Need {
    /// The proof that would settle the read.
    pub bound: u32,
    /// None until a place rules out chance.
    pub best: Option<Best>,
    /// `--sensitive` and `-T` may report a weaker place than that.
    pub has_report: bool,
    /// Its mate has settled it, so only the first tier is worth running.
    pub is_vouched_for: bool,
}

#[derive(Clone, Debug)]
pub struct Best {
    /// The part of the read that is aligned.
    pub part: Range<usize>,
    pub differences: u32,
    pub has_gaps: bool,
    /// The proof that would settle that part.
    pub bound: u32,
}

/// A tier's work on one read.
#[derive(Clone, Debug, Default)]
pub struct Task {
    pub tier: Tier,
    pub part: Range<usize>,
    pub bound: u32,
    /// The bases from one suffix to the next.
    pub stride: usize,
    /// Whether balls have members with gaps.
    pub gaps: bool,
}

/// `is_safe` tells whether a place that is still unseen is too unlikely to matter.
#[inline(always)]
pub fn next_task(
    effort: &Effort,
    trail: &mut Trail,
    need: &Need,
    is_safe: impl FnOnce(&mut Trail) -> bool,
) -> Option<Task> {
    if trail.proof.bound() >= need.bound {
        return None;
    }
    let shortest = effort.shortest_block(Tier::RareBlocks);
    if trail.tier == Tier::RareBlocks
        && trail
            .tilings
            .iter()
            .any(|tiling| tiling.blocks < need.bound && tiling.left.len() >= shortest)
    {
        return Some(Task {
            bound: need.bound,
            ..Task::default()
        });
    }
    if need.is_vouched_for || trail.len <= effort.overhead {
        return None;
    }
    let standing = Standing::of(effort, trail, need);
    // With so few blocks and no proof of the best, no sum could call a read safe.
    let may_be_safe = need.best.is_some()
        && !standing.may_be_a_piece
        && (standing.proven > LOST_BOUND || !standing.may_be_beaten);
    if standing.proven >= standing.bound || (may_be_safe && is_safe(trail)) {
        return None;
    }
    trail.tier = Tier::ALL
        .into_iter()
        .find(|&tier| tier > trail.tier && standing.is_worth(tier))?;
    Some(standing.task(trail.tier, trail.len))
}

/// Where a read stands that the first tier has not settled.
struct Standing<'a> {
    effort: &'a Effort,
    best: Option<&'a Best>,
    /// The part of the read that is still searched for, its proof, and the proof that it needs.
    part: Range<usize>,
    proven: u32,
    bound: u32,
    /// Until the suffixes have been tried, a clipped place may be a piece of a better one.
    may_be_a_piece: bool,
    may_be_beaten: bool,
    /// Too short for enough exact blocks.
    is_short: bool,
    is_repetitive: bool,
    has_crowded_seed: bool,
    has_crowded_ball: bool,
    has_report: bool,
}

impl<'a> Standing<'a> {
    fn of(effort: &'a Effort, trail: &mut Trail, need: &'a Need) -> Self {
        let best = need.best.as_ref();
        let clipped = best.filter(|best| trail.len - best.part.len() >= LONG_CLIP);
        let may_be_a_piece = clipped.is_some() && trail.tier < Tier::ExactSuffixes;
        let (part, bound) = clipped
            .filter(|_| !may_be_a_piece)
            .map_or((0..trail.len, need.bound), |best| {
                (best.part.clone(), best.bound)
            });
        let proven = trail.proof.bound_within(&part, trail.len);
        Self {
            may_be_beaten: may_be_a_piece || best.is_none_or(|best| proven <= best.differences),
            is_short: part.len()
                <= effort.ball_block() * if effort.settings.is_sensitive { 5 } else { 3 },
            is_repetitive: trail.is_repetitive(),
            has_crowded_ball: trail.has_crowded_ball,
            has_report: need.has_report,
            has_crowded_seed: trail.crowded.iter().any(Option::is_some),
            effort,
            best,
            part,
            proven,
            bound,
            may_be_a_piece,
        }
    }

    fn is_worth(&self, tier: Tier) -> bool {
        let (settings, is_lost) = (&self.effort.settings, self.best.is_none());
        let (is_sensitive, is_short, is_repetitive) =
            (settings.is_sensitive, self.is_short, self.is_repetitive);
        let fitting_blocks =
            (self.part.len() / self.effort.shortest_block(Tier::CommonBlocks)) as u32;
        let more_blocks_fit = fitting_blocks > self.proven;
        match tier {
            Tier::RareBlocks => false,
            Tier::Sample => is_lost && self.has_crowded_seed,
            Tier::QualityBalls => {
                self.may_be_beaten && (is_short || is_lost) && settings.quality_threshold.is_some()
            }
            Tier::ExactSuffixes => self.may_be_beaten,
            // A read with no place and no sign of a repeat most likely belongs nowhere.
            Tier::CommonBlocks if is_lost => {
                more_blocks_fit && (is_repetitive || (is_sensitive && !is_short))
            }
            Tier::CommonBlocks => {
                more_blocks_fit && (is_repetitive || is_short || fitting_blocks + 1 >= self.bound)
            }
            Tier::Balls => {
                is_short && self.may_be_beaten && self.part.len() >= self.effort.unique_bases
            }
            Tier::LongBalls => {
                self.has_crowded_ball
                    && self.may_be_beaten
                    && self.part.len() >= 2 * self.effort.unique_bases
            }
            Tier::FrequentBlocks => {
                more_blocks_fit && is_repetitive && (self.may_be_beaten || is_sensitive)
            }
            Tier::EverySuffix => {
                is_sensitive && is_short && !self.has_report && settings.seed_differences > 0
            }
            Tier::InexactSuffixes => {
                let is_affordable = if is_sensitive {
                    is_short || is_lost
                } else {
                    is_short && !is_lost && !is_repetitive
                };
                settings.seed_differences > 0 && self.may_be_beaten && is_affordable
            }
        }
    }

    fn task(self, tier: Tier, len: usize) -> Task {
        let is_sensitive = self.effort.settings.is_sensitive;
        let bound = match tier {
            Tier::Balls if is_sensitive && self.best.is_none() => u32::MAX,
            // Balls are dear, so they prove only that all of the best places have been seen.
            Tier::Balls => self
                .best
                .map_or(LOST_BOUND, |best| self.bound.min(best.differences + 1)),
            _ => self.bound,
        };
        let is_damaged = self.best.map_or(self.is_repetitive, |best| {
            best.differences as usize * DAMAGED_SPACING > best.part.len()
        });
        let stride = match tier {
            Tier::InexactSuffixes if is_sensitive => INEXACT_STRIDE,
            Tier::InexactSuffixes => len,
            _ if is_sensitive => 1,
            _ if is_damaged && !self.is_short => 2,
            _ => 4,
        };
        // Members with gaps are the dearer half of a ball. A read too short for two blocks has no
        // other way to get past a gap, and a clipped one would fail the quick comparison without.
        let gaps = is_sensitive
            || self.part.len() < len
            || self.part.len() + 4 < 2 * self.effort.ball_block()
            || self.best.is_some_and(|best| best.has_gaps);
        Task {
            tier,
            part: self.part,
            bound,
            stride,
            gaps,
        }
    }
}

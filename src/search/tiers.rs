//! The tiers of the search, what each may spend, and which one a read needs next.

use std::ops::Range;

use super::trail::Trail;
use crate::index::Index;

/// From the cheapest to the dearest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    /// Disjoint exact blocks, each grown until it is rare. Repeated while more are wanted.
    #[default]
    RareBlocks,
    /// A few copies of a repeat in which no block became rare.
    Sample,
    /// Hamming balls under h∨.
    QualityBalls,
    /// segemehl's seeds without differences.
    ExactSuffixes,
    /// Shorter blocks with more occurrences, so that more of them fit.
    CommonBlocks,
    /// The whole ball around each of a few disjoint blocks.
    Balls,

    /// Blocks with up to `--max-occurrences`.
    FrequentBlocks,
    /// segemehl's seeds with differences.
    InexactSuffixes,
}

impl Tier {
    pub const ALL: [Tier; 8] = [
        Tier::RareBlocks,
        Tier::Sample,
        Tier::QualityBalls,
        Tier::ExactSuffixes,
        Tier::CommonBlocks,
        Tier::Balls,
        Tier::FrequentBlocks,
        Tier::InexactSuffixes,
    ];
}

/// A clipped end this long may belong elsewhere.
pub const LONG_CLIP: usize = 14;
/// BW-ERNE's choice.
pub const QUALITY_THRESHOLD: u8 = 15;

#[derive(Clone, Debug)]
pub struct Settings {
    /// None ignores the qualities.
    pub quality_threshold: Option<u8>,
    pub max_occurrences: u32,
    pub seed_differences: u8,
    pub max_evalue: f64,
    pub is_sensitive: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            quality_threshold: Some(QUALITY_THRESHOLD),
            max_occurrences: 500,
            seed_differences: 1,
            max_evalue: 2.0,
            is_sensitive: false,
        }
    }
}

/// What a read's places so far ask of the search.
#[derive(Clone, Debug)]
pub struct Need {
    /// The proof that would settle the read.
    pub bound: u32,
    /// None until a place is good enough to report.
    pub best: Option<Best>,
    /// Its mate has settled it, so only the first tier is worth running.
    pub is_vouched_for: bool,
}

#[derive(Clone, Debug)]
pub struct Best {
    /// The part of the read that is aligned.
    pub part: Range<usize>,
    pub differences: u32,
    /// The proof that would settle that part.
    pub bound: u32,
}

/// A tier's work on one read.
#[derive(Clone, Debug)]
pub struct Task {
    pub tier: Tier,
    /// The bases from one suffix to the next.
    pub stride: usize,
    pub part: Range<usize>,
    pub bound: u32,
}

/// The settings, turned into lengths for one index.
#[derive(Clone, Debug)]
pub struct Effort {
    pub settings: Settings,
    /// The bases at which a random block occurs about once.
    pub unique_bases: usize,
    pub overhead: usize,
    rows: f64,
}

impl Effort {
    pub fn new(settings: Settings, index: &Index) -> Self {
        let overhead = index.hash.overhead();
        Self {
            settings,
            unique_bases: index.unique_symbols() + overhead,
            overhead,
            rows: index.bwt.all().count() as f64,
        }
    }

    /// The occurrences that one read may have located. A mate finds more of them for less.
    pub fn budget(&self, len: usize, has_mate: bool) -> u64 {
        let seeds = if self.settings.is_sensitive {
            16
        } else if has_mate {
            1
        } else {
            4
        };
        u64::from(self.settings.max_occurrences * seeds) + 2 * len as u64
    }

    /// The most occurrences of one seed that a tier examines.
    #[inline(always)]
    pub fn few(&self, tier: Tier) -> u32 {
        let few = match tier {
            Tier::RareBlocks | Tier::Sample => 8,
            Tier::ExactSuffixes | Tier::QualityBalls if !self.settings.is_sensitive => 16,
            Tier::CommonBlocks => 48,
            Tier::ExactSuffixes | Tier::QualityBalls => 32,
            Tier::Balls | Tier::InexactSuffixes if self.settings.is_sensitive => 150,
            Tier::InexactSuffixes => 60,
            _ => u32::MAX,
        };
        few.min(self.settings.max_occurrences)
    }

    /// A block this long seldom occurs by chance, and a longer one only wastes bases.
    #[inline(always)]
    pub fn usual_block(&self) -> usize {
        self.unique_bases + 2
    }

    /// A shorter block occurs by chance too often to be exhausted.
    #[inline(always)]
    pub fn shortest_block(&self, tier: Tier) -> usize {
        (self.unique_bases - if tier == Tier::RareBlocks { 1 } else { 2 }).max(self.overhead + 1)
    }

    /// A ball has about a hundred members, and together they should seldom occur by chance.
    pub fn ball_block(&self) -> usize {
        self.unique_bases + 4
    }

    /// The occurrences by chance of a string of so many bases: its E-value.
    pub fn evalue(&self, bases: usize) -> f64 {
        self.rows / (1u64 << (2 * bases.saturating_sub(self.overhead).min(31))) as f64
    }

    /// The fewest bases at which so many strings together stay within `--max-evalue`.
    pub fn significant_bases(&self, strings: f64) -> usize {
        (1..31)
            .map(|symbols| symbols + self.overhead)
            .find(|&bases| strings * self.evalue(bases) <= self.settings.max_evalue)
            .unwrap_or(31 + self.overhead)
    }

    /// Chooses the read's next task, if one is worth its cost. `is_safe` tells whether a place that
    /// is still unseen is too unlikely to matter.
    #[inline(always)]
    pub fn next_task(
        &self,
        trail: &mut Trail,
        need: &Need,
        mut is_safe: impl FnMut(&mut Trail) -> bool,
    ) -> Option<Task> {
        if trail.proof.bound() >= need.bound {
            return None;
        }
        let has_room = |strand: usize| {
            trail.tilings[strand].blocks < need.bound
                && trail.tilings[strand].left.len() >= self.shortest_block(Tier::RareBlocks)
        };
        if trail.tier == Tier::RareBlocks && (has_room(0) || has_room(1)) {
            return Some(Task { tier: Tier::RareBlocks, stride: 0, part: 0..trail.len, bound: need.bound });
        }
        if need.is_vouched_for || trail.len <= self.overhead {
            return None;
        }
        self.later_task(trail, need, &mut is_safe)
    }

    fn later_task(&self, trail: &mut Trail, need: &Need, is_safe: &mut dyn FnMut(&mut Trail) -> bool) -> Option<Task> {
        let (len, is_sensitive) = (trail.len, self.settings.is_sensitive);
        let is_clipped = need.best.as_ref().is_some_and(|best| len - best.part.len() >= LONG_CLIP);
        // Until the suffixes have been tried, a clipped place may be a piece of a better one.
        let focus = need.best.as_ref().filter(|_| is_clipped && trail.tier >= Tier::ExactSuffixes);
        let (part, bound) = focus.map_or((0..len, need.bound), |best| (best.part.clone(), best.bound));
        let proven = trail.proof.bound_within(&part, len);
        // Where a short read has this few blocks, no sum could call it safe.
        let is_short_and_beaten = proven <= 3 && need.best.as_ref().is_some_and(|best| proven <= best.differences);
        if proven >= bound
            || (need.best.is_some() && (!is_clipped || focus.is_some()) && !is_short_and_beaten && is_safe(trail))
        {
            return None;
        }
        let may_be_beaten =
            (is_clipped && focus.is_none()) || need.best.as_ref().is_none_or(|best| proven <= best.differences);
        const LOST_BOUND: u32 = 3;
        let is_short = part.len() <= self.ball_block() * if is_sensitive { 5 } else { 3 };
        let may_belong = need.best.is_some() || trail.is_repetitive() || (is_sensitive && !is_short);
        let fitting_blocks = (part.len() / self.shortest_block(Tier::CommonBlocks)) as u32;
        let is_worth = |tier: Tier| match tier {
            Tier::RareBlocks => false,
            Tier::Sample => need.best.is_none() && trail.crowded.iter().any(Option::is_some),
            Tier::QualityBalls => {
                may_be_beaten && (is_short || need.best.is_none()) && self.settings.quality_threshold.is_some()
            }
            Tier::ExactSuffixes => may_be_beaten,
            Tier::CommonBlocks => {
                may_belong
                    && (is_short || trail.is_repetitive() || fitting_blocks >= bound - 1)
                    && fitting_blocks > proven
            }
            Tier::Balls => is_short && (may_be_beaten || is_sensitive) && part.len() >= self.unique_bases,

            Tier::FrequentBlocks => trail.is_repetitive() && (may_be_beaten || is_sensitive) && fitting_blocks > proven,
            Tier::InexactSuffixes => {
                let is_wanted = if is_sensitive {
                    is_short || need.best.is_none()
                } else {
                    is_short && need.best.is_some() && !trail.is_repetitive()
                };
                self.settings.seed_differences > 0 && may_be_beaten && is_wanted
            }
        };
        let tier = Tier::ALL.into_iter().find(|&tier| tier > trail.tier && is_worth(tier))?;
        trail.tier = tier;
        // Balls are dear, so they prove only that all of the best places have been seen.
        let needed = need.best.as_ref().map_or(LOST_BOUND, |best| best.differences + 1);
        let bound = if tier == Tier::Balls && !is_sensitive {
            needed.min(bound)
        } else if tier == Tier::Balls {
            u32::MAX
        } else {
            bound
        };
        let is_damaged =
            need.best.as_ref().map_or(trail.is_repetitive(), |best| best.differences as usize * 25 > best.part.len());
        let stride = match tier {
            Tier::InexactSuffixes if is_sensitive => 8,
            Tier::InexactSuffixes => len,
            _ if is_sensitive => 1,
            _ if is_damaged && !is_short => 2,
            _ => 4,
        };
        Some(Task { tier, stride, part, bound })
    }
}

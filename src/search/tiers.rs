//! The tiers of the search, and what each may spend.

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

    /// Balls around long, overlapping blocks, where those were crowded.
    LongBalls,
    /// Blocks with up to `--max-occurrences`.
    FrequentBlocks,
    /// segemehl's seeds with differences.
    InexactSuffixes,
    /// The same from every suffix, for a short read that has nothing to report.
    EverySuffix,
}

impl Tier {
    pub const ALL: [Tier; 10] = [
        Tier::RareBlocks,
        Tier::Sample,
        Tier::QualityBalls,
        Tier::ExactSuffixes,
        Tier::CommonBlocks,
        Tier::Balls,
        Tier::LongBalls,
        Tier::FrequentBlocks,
        Tier::InexactSuffixes,
        Tier::EverySuffix,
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
        // Each is about where another occurrence costs more than the steps or the block that it saves.
        let (usual, sensitive) = match tier {
            Tier::RareBlocks | Tier::Sample => (8, 8),
            Tier::QualityBalls | Tier::ExactSuffixes => (16, 32),
            Tier::CommonBlocks => (48, 48),
            Tier::LongBalls | Tier::InexactSuffixes | Tier::EverySuffix => (60, 150),
            Tier::Balls | Tier::FrequentBlocks => (u32::MAX, u32::MAX),
        };
        let few = if self.settings.is_sensitive {
            sensitive
        } else {
            usual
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
}

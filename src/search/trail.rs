//! What has been searched for one read, and what that found.

use std::ops::Range;

use super::proof::Proof;
use super::tiers::Tier;
use crate::dna::Strand;
use crate::index::{Row, Rows};

/// An occurrence that is only compared without gaps counts this much less against the limits.
const GAPLESS_DISCOUNT: u64 = 4;

/// Occurrences of a block of a read, or of a string near it.
#[derive(Clone, Debug)]
pub struct Seed {
    pub strand: Strand,
    pub bases: Range<usize>,
    pub rows: Rows,
    pub is_exact: bool,
    /// See `Candidate`.
    pub is_gapless: bool,
}

/// How far a strand has been cut into disjoint blocks, from right to left.
#[derive(Clone, Debug, Default)]
pub struct Tiling {
    pub left: Range<usize>,
    pub blocks: u32,
}

#[derive(Default)]
pub struct Trail {
    pub len: usize,
    pub tier: Tier,
    pub proof: Proof,
    pub tilings: [Tiling; 2],
    /// Seeds that wait to be located.
    pub seeds: Vec<Seed>,
    /// How many more occurrences may be located.
    pub budget: u64,
    /// For each strand, the rarest of the seeds that had too many occurrences to examine.
    pub crowded: [Option<Seed>; 2],
    /// The bases by which the first tier's blocks had to grow to become rare.
    pub growth: usize,
    /// Whether a whole ball had too many occurrences to exhaust.
    pub has_crowded_ball: bool,
}

impl Trail {
    #[inline(always)]
    pub fn restart(&mut self, len: usize, budget: u64) {
        (self.len, self.budget, self.tier) = (len, budget, Tier::default());
        (self.crowded, self.growth, self.has_crowded_ball) = ([None, None], 0, false);
        self.tilings = Strand::BOTH.map(|_| Tiling {
            left: 0..len,
            blocks: 0,
        });
        self.proof.clear();
        self.seeds.clear();
    }

    /// Takes a seed if it has `limit` occurrences at most and the budget allows, and says so.
    #[inline(always)]
    pub fn take(&mut self, seed: Seed, limit: u64) -> bool {
        let count = seed
            .rows
            .count()
            .div_ceil(if seed.is_gapless { GAPLESS_DISCOUNT } else { 1 });
        let is_taken = count <= limit.min(self.budget);
        if is_taken && count > 0 {
            self.budget -= count;
            self.seeds.push(seed);
        }
        is_taken
    }

    /// From 0 for a unique read to about 1 for one that lies wholly in a young repeat.
    #[inline(always)]
    pub fn repetitiveness(&self) -> f64 {
        self.growth as f64 / self.len as f64
    }

    pub fn is_repetitive(&self) -> bool {
        self.repetitiveness() > 0.1
    }

    pub fn pass_over(&mut self, seed: Seed) {
        let crowded = &mut self.crowded[seed.strand as usize];
        if crowded
            .as_ref()
            .is_none_or(|rarest| seed.rows.count() < rarest.rows.count())
        {
            *crowded = Some(seed);
        }
    }

    /// Takes evenly spaced occurrences of the crowded seeds. The read's hash decides which, so that
    /// the copies of a repeat get equal shares of its reads.
    pub fn sample_crowded(&mut self, samples: u64, hash: u64) {
        for seed in self.crowded.iter().flatten() {
            let (count, samples) = (seed.rows.count(), samples.min(seed.rows.count()));
            self.seeds.extend((0..samples).map(|nth| {
                let row = seed.rows.start.0 + (hash % count + nth * count / samples) % count;
                Seed {
                    rows: Rows {
                        start: Row(row),
                        end: Row(row + 1),
                    },
                    is_exact: false,
                    ..seed.clone()
                }
            }));
        }
    }
}

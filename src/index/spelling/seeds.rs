//! The seeds that a panel's haplotypes have where they differ from the reference.
//!
//! They have a table of their own, so the BWT and the repeat track stay those of the reference. A seed
//! is sampled by its bases alone, and alike on both strands, so a read need look up only its own sample.

use crate::cpu::prefetch;
use crate::dna::planes::{Planes, WORD_BASES, low_bits, set_bits};
use crate::dna::scramble;
use crate::index::TextPos;
use crate::index::bp64::VALUE_BITS;
use crate::numbers::{Bits, Widen};

/// Odd, so that no seed is its own reverse complement.
pub const SEED_BASES: usize = 29;
/// An entry has these bits of the hash above its place and two flags.
const CHECK_BITS: usize = 64 - VALUE_BITS - 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seed {
    /// The same for both strands.
    pub hash: u64,
    /// Which of the two it is.
    pub is_flipped: bool,
}

/// Visits the starts and the seeds of about one in eight stretches of `len` bases, none with an N.
#[inline(always)]
pub fn sample(len: usize, window: impl Fn(usize) -> Planes, mut visit: impl FnMut(usize, Seed)) {
    const STARTS: usize = WORD_BASES + 1 - SEED_BASES;
    let starts = (len + 1).saturating_sub(SEED_BASES);
    let mask = low_bits(SEED_BASES);
    for first in (0..starts).step_by(STARTS) {
        let Planes { low, high, unknown } = window(first);
        // Two bits that lie as far from either end differ or agree on both strands alike.
        let pair = |plane: u64, depth: usize| plane >> depth ^ plane >> (SEED_BASES - 1 - depth);
        let is_sampled = (pair(low, 0) ^ pair(high, 5))
            & (pair(high, 1) ^ pair(low, 10))
            & (pair(low, 3) ^ pair(high, 12));
        for at in set_bits(is_sampled & low_bits(STARTS.min(starts - first))) {
            if unknown >> at & mask == 0 {
                let forward = (low >> at & mask) | (high >> at & mask) << 32;
                let complement = forward ^ (mask | mask << 32);
                let reverse = (complement.reverse_bits() >> (32 - SEED_BASES)).rotate_left(32);
                let seed = Seed {
                    hash: scramble(forward.min(reverse)),
                    is_flipped: reverse < forward,
                };
                visit(first + at, seed);
            }
        }
    }
}

/// Where a haplotype has a seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hit {
    /// That of its first base: on the reference, or else in the text of the insertions.
    pub position: TextPos,
    pub is_inserted: bool,
    /// As the haplotype's forward strand has it.
    pub is_flipped: bool,
}

impl Hit {
    pub fn packed(self) -> u64 {
        self.position.bits() << 2 | u64::from(self.is_inserted) << 1 | u64::from(self.is_flipped)
    }

    fn unpacked(entry: u64) -> Hit {
        Hit {
            position: TextPos::new((entry >> 2 & low_bits(VALUE_BITS)).widen()),
            is_inserted: entry & 2 != 0,
            is_flipped: entry & 1 != 0,
        }
    }
}

/// A hash table that never changes. The highest bits of a hash name its bucket.
#[derive(Clone, Copy)]
pub struct Seeds<'a> {
    /// Where each bucket starts, and where the last one ends.
    buckets: &'a [u32],
    pub entries: &'a [u64],
    bucket_bits: usize,
}

impl<'a> Seeds<'a> {
    pub fn view(buckets: &'a [u32], entries: &'a [u64]) -> Option<Self> {
        let count = buckets.len().checked_sub(1)?;
        (count > 1 && count.is_power_of_two()).then(|| Seeds {
            buckets,
            entries,
            bucket_bits: count.highest_bit(),
        })
    }

    /// The buckets and the entries for hashes and packed hits that are in order.
    pub fn tabulate(hits: &[[u64; 2]]) -> (Vec<u32>, Vec<u64>) {
        let bucket_bits = (hits.len() / 4).max(2).highest_bit();
        let mut buckets = vec![0; (1 << bucket_bits) + 1];
        let entries = Vec::from_iter(hits.iter().map(|&[hash, hit]| {
            buckets[(hash >> (64 - bucket_bits)).widen() + 1] += 1;
            hash << bucket_bits & !low_bits(64 - CHECK_BITS) | hit
        }));
        (1..buckets.len()).for_each(|nth| buckets[nth] += buckets[nth - 1]);
        (buckets, entries)
    }

    #[inline(always)]
    fn bucket(&self, seed: Seed) -> usize {
        (seed.hash >> (64 - self.bucket_bits)).widen()
    }

    /// Visits the hits of many seeds, each with its seed's label and its entry's number. No lookup waits for memory.
    #[inline]
    pub fn find_all<L: Copy>(
        &self,
        seeds: &[(L, Seed)],
        mut visit: impl FnMut(L, Seed, usize, Hit),
    ) {
        const AHEAD: usize = 16;
        for nth in 0..seeds.len() + 2 * AHEAD {
            let seed_at = |behind: usize| seeds.get(nth.wrapping_sub(behind)).copied();
            if let Some((_, seed)) = seed_at(0) {
                prefetch(self.buckets, self.bucket(seed));
            }
            if let Some((_, seed)) = seed_at(AHEAD) {
                for side in 0..2 {
                    prefetch(
                        self.entries,
                        (self.buckets[self.bucket(seed) + side].widen()).wrapping_sub(side),
                    );
                }
            }
            let Some((label, seed)) = seed_at(2 * AHEAD) else {
                continue;
            };
            let [start, end] = [0, 1].map(|side| self.buckets[self.bucket(seed) + side].widen());
            let entries = self.entries.get(start..end).unwrap_or_default();
            for (number, &entry) in (start..).zip(entries) {
                if (entry ^ seed.hash << self.bucket_bits) >> (64 - CHECK_BITS) == 0 {
                    visit(label, seed, number, Hit::unpacked(entry));
                }
            }
        }
    }
}

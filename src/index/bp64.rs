//! BP64-columnar (Wu 2016): an ascending array, packed for random access.
//!
//! A block holds x0 to x63, and the next block's x0 is its x64. Each half is coded from its nearer
//! end, as differences four apart, so a value is its end plus or minus the top of one column. A
//! column's eight differences fill two slots of four 32-bit lanes.

use std::hint::select_unpredictable;

use fearless_simd::{prelude::*, u32x4};

use crate::cpu::prefetch;
use crate::dna::planes::low_bits;
use crate::numbers::{Bits, Widen};

pub const BLOCK: usize = 64;
const HALF: usize = BLOCK / 2;
const COLUMNS: usize = 4;
/// A block's entry is its x0 in the low bits, and the number of its first vector above them.
pub const VALUE_BITS: usize = 36;
/// Decoding reads this far past a block's last vector, and masks what it read.
const SLACK_VECTORS: usize = 2;

/// Up to this width, a lane's two differences of a column fit into 32 bits.
const NARROW_BITS: u32 = 16;

/// For x0 to x64: a mask for each of the column's eight rows that counts, and its first slot.
static COLUMN_OF: [([u32; 8], u32); BLOCK + 1] = {
    let mut table = [([0; 8], 0); BLOCK + 1];
    let mut at = 0;
    while at <= BLOCK {
        let (half, column, mut rows) = coordinates(at);
        table[at].1 = slot(half, column, 0) as u32;
        while rows > 0 {
            rows -= 1;
            table[at].0[rows] = !0;
        }
        at += 1;
    }
    table
};

pub type Vector = [u32; 4];

#[derive(Clone, Copy)]
pub struct Bp64<'a> {
    pub blocks: &'a [usize],
    pub vectors: &'a [Vector],
}

struct Block<'a> {
    ends: [usize; 2],
    vectors: &'a [Vector],
    width: u32,
}

impl<'a> Bp64<'a> {
    #[inline(always)]
    fn block(&self, index: usize) -> Block<'a> {
        let entries = &self.blocks[index / BLOCK..][..2];
        let first = first_vector(entries[0]);
        let next = first_vector(entries[1]);
        let ends = [
            entries[0] % (1 << VALUE_BITS),
            entries[1] % (1 << VALUE_BITS),
        ];
        Block {
            ends,
            vectors: &self.vectors[first..],
            width: 2 * (next - first) as u32,
        }
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, index: usize) -> usize {
        self.block(index).value(simd, index % BLOCK)
    }

    /// The values at `index` and after it, from one reading of the block's entries.
    #[inline(always)]
    pub fn get_two<S: Simd>(&self, simd: S, index: usize) -> [usize; 2] {
        let block = self.block(index);
        let at = index % BLOCK;
        match block.width {
            ..=NARROW_BITS => block.two_narrow_values(simd, at),
            _ => [block.value(simd, at), block.value(simd, at + 1)],
        }
    }

    #[inline(always)]
    pub fn prefetch_entry(&self, index: usize) {
        prefetch(self.blocks, index / BLOCK);
    }

    /// Reads the block's entries, so it follows `prefetch_entry` at a distance.
    #[inline(always)]
    pub fn prefetch_vectors(&self, index: usize) {
        let entries = &self.blocks[index / BLOCK..][..2];
        let first = first_vector(entries[0]);
        let next = first_vector(entries[1]);
        let half = next.wrapping_sub(first) / 2;
        let first = first + index % BLOCK / HALF * half;
        prefetch(self.vectors, first);
        prefetch(self.vectors, first.wrapping_add(half + 1));
    }

    /// The scalar twin of `get`.
    pub fn get_scalar(&self, index: usize) -> usize {
        let block = self.block(index);
        let (half, column, rows) = coordinates(index % BLOCK);
        let difference = |row: usize| {
            let bit = slot(half, column, row) * block.width.widen();
            let lane = |vector: usize| u64::from(block.vectors[vector][row % 4]);
            (lane(bit / 32) | lane(bit / 32 + 1) << 32) >> (bit % 32)
                & low_bits(block.width.widen())
        };
        let sum = (0..rows).map(difference).sum::<u64>().widen();
        if half == 0 {
            block.ends[0] + sum
        } else {
            block.ends[1] - sum
        }
    }
}

impl Block<'_> {
    #[inline(always)]
    fn value<S: Simd>(&self, simd: S, at: usize) -> usize {
        let (rows, slot) = &COLUMN_OF[at];
        let top = self.bits_from(simd, *slot) & u32x4::from_slice(simd, &rows[..4]);
        let bottom = self.bits_from(simd, slot + 1) & u32x4::from_slice(simd, &rows[4..]);
        let mask = low_bits(self.width.widen()) as u32;
        self.with_sum(at, ((top & mask) + (bottom & mask)).reduce_sum())
    }

    #[inline(always)]
    fn two_narrow_values<S: Simd>(&self, simd: S, at: usize) -> [usize; 2] {
        let first = self.narrow_column(simd, at);
        let second = self.narrow_column(simd, at + 1);
        let pairs = first.zip_low(second) + first.zip_high(second);
        let sums = pairs + pairs.slide::<2>(pairs);
        [self.with_sum(at, sums[0]), self.with_sum(at + 1, sums[1])]
    }

    /// The differences that add up to a value, two to a lane.
    #[inline(always)]
    fn narrow_column<S: Simd>(&self, simd: S, at: usize) -> u32x4<S> {
        let (rows, slot) = &COLUMN_OF[at];
        let mask = u32x4::splat(simd, (1 << self.width) - 1);
        let both = self.bits_from(simd, *slot);
        (both & mask & u32x4::from_slice(simd, &rows[..4]))
            + (both >> self.width & mask & u32x4::from_slice(simd, &rows[4..]))
    }

    #[inline(always)]
    fn with_sum(&self, at: usize, sum: u32) -> usize {
        let sum = sum.widen();
        select_unpredictable(
            at > HALF,
            self.ends[1].wrapping_sub(sum),
            self.ends[0] + sum,
        )
    }

    /// Each lane's 32 bits from a slot on.
    #[inline(always)]
    fn bits_from<S: Simd>(&self, simd: S, slot: u32) -> u32x4<S> {
        let bit = slot * self.width;
        let pair = &self.vectors[bit.widen() / 32..][..2];
        let first = u32x4::from_slice(simd, &pair[0]);
        let second = u32x4::from_slice(simd, &pair[1]);
        first >> (bit % 32) | (second << 1u32) << (31 - bit % 32)
    }
}

#[inline(always)]
fn first_vector(entry: usize) -> usize {
    entry >> VALUE_BITS
}

/// For x0 to x64: the half, the column, and how many of its rows add up to the value.
#[inline(always)]
const fn coordinates(at: usize) -> (usize, usize, usize) {
    let distance = if at > HALF { BLOCK - at } else { at };
    (
        (at > HALF) as usize,
        (distance + COLUMNS - 1) % COLUMNS,
        distance.div_ceil(COLUMNS),
    )
}

#[inline(always)]
const fn slot(half: usize, column: usize, row: usize) -> usize {
    (half * COLUMNS + column) * 2 + row / 4
}

/// Packs `value(0)` to `value(64 * blocks)`. Gives up past `max_bytes`, or where a block rises by
/// 2^32 or more.
pub fn pack(
    blocks: usize,
    max_bytes: usize,
    value: impl Fn(usize) -> usize,
) -> Option<(Vec<usize>, Vec<Vector>)> {
    let mut entries = Vec::with_capacity(blocks + 1);
    let mut vectors = Vec::<Vector>::new();
    for block in 0..blocks {
        let values: [usize; BLOCK + 1] = std::array::from_fn(|at| value(block * BLOCK + at));
        u32::try_from(values[BLOCK] - values[0]).ok()?;
        let difference = |at: usize| match at {
            ..=HALF => values[at] - values[at.saturating_sub(COLUMNS)],
            _ => values[(at + COLUMNS).min(BLOCK)] - values[at],
        };
        let largest = (1..BLOCK).map(difference).max()?;
        let width = (2 * largest + 1).highest_bit().next_multiple_of(2);
        let first = vectors.len();
        entries.push(values[0] | (first) << VALUE_BITS);
        vectors.resize(first + width / 2 + SLACK_VECTORS, [0; 4]);
        for at in 1..BLOCK {
            let (half, column, rows) = coordinates(at);
            let bit = slot(half, column, rows - 1) * width;
            let shifted = difference(at) << (bit % 32);
            vectors[first + bit / 32][(rows - 1) % 4] |= shifted as u32;
            vectors[first + bit / 32 + 1][(rows - 1) % 4] |= (shifted >> 32) as u32;
        }
        let bytes = (blocks + 1) * size_of::<usize>() + size_of_val(&vectors[..]);
        if bytes > max_bytes || vectors.len() >> (64 - VALUE_BITS) != 0 {
            return None;
        }
        vectors.truncate(first + width / 2);
    }
    entries.push(value(blocks * BLOCK) | (vectors.len()) << VALUE_BITS);
    vectors.extend([[0; 4]; SLACK_VECTORS]);
    Some((entries, vectors))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{cpu::with_simd, testing::Random};

    #[test]
    fn every_bit_width_decodes_to_the_plain_array() {
        let mut random = Random::new(1);
        for width in 0..=32usize {
            let mut values = vec![(1 << 32) - 100];
            // The rise between the two halves is not stored.
            let widest = (HALF + 1 + random.below(BLOCK - 1)) % BLOCK;
            for at in 0..3 * BLOCK {
                let small = random.below(1 << (width.max(8) - 8));
                values.push(
                    values[at]
                        + if at % BLOCK == widest {
                            (1 << width) / 2
                        } else {
                            small
                        },
                );
            }
            let (blocks, vectors) = pack(3, usize::MAX, |at| values[at]).unwrap();
            let packed = Bp64 {
                blocks: &blocks,
                vectors: &vectors,
            };
            assert_eq!(packed.block(0).width as usize, width.next_multiple_of(2));
            for at in 0..3 * BLOCK {
                assert_eq!(packed.get_scalar(at), values[at]);
                assert_eq!(with_simd!(simd => packed.get(simd, at)), values[at]);
                assert_eq!(
                    with_simd!(simd => packed.get_two(simd, at)),
                    values[at..at + 2]
                );
            }
        }
    }

    #[test]
    fn what_does_not_fit_is_refused() {
        assert!(pack(1, usize::MAX, |at| (at) << 26).is_none());
        assert!(pack(10, 200, |at| at * 1000).is_none());
    }
}

//! Three-plane packing: XOR and popcount compare 64 bases at once.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use fearless_simd::{mask8x64, prelude::*, u8x64};

use super::UNKNOWN;
use crate::numbers::Bits;

pub const WORD_BASES: usize = 64;

/// 64 bases, the first in the lowest bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Planes {
    pub low: u64,
    pub high: u64,
    /// Set where the base is not A, C, G or T.
    pub unknown: u64,
}

impl Planes {
    pub const ALL_UNKNOWN: Planes = Planes {
        low: 0,
        high: 0,
        unknown: !0,
    };

    #[inline(always)]
    pub fn pack<S: Simd>(simd: S, codes: u8x64<S>) -> Planes {
        Planes {
            low: plane(simd, codes, 1),
            high: plane(simd, codes, 2),
            unknown: plane(simd, codes, UNKNOWN),
        }
    }

    /// A bit for each pair of bases that differ. An unknown base differs from everything.
    #[inline(always)]
    pub fn mismatches(self, other: Planes) -> u64 {
        (self.low ^ other.low) | (self.high ^ other.high) | self.unknown | other.unknown
    }

    /// One of the bases, 64 times.
    #[inline(always)]
    pub fn repeated(self, at: usize) -> Planes {
        let spread = |plane: u64| (plane >> at & 1).wrapping_neg();
        Planes {
            low: spread(self.low),
            high: spread(self.high),
            unknown: spread(self.unknown),
        }
    }

    /// The 64 bases that start `shift` bases into `self` and run on into `next`.
    #[inline(always)]
    pub fn joined(self, next: Planes, shift: usize) -> Planes {
        Planes {
            low: join(self.low, next.low, shift),
            high: join(self.high, next.high, shift),
            unknown: join(self.unknown, next.unknown, shift),
        }
    }

    /// The 64 bases from `start` on. One more word must follow the one that holds it.
    #[inline(always)]
    pub fn window(words: &[Planes], start: usize) -> Planes {
        let pair = &words[start / WORD_BASES..][..2];
        pair[0].joined(pair[1], start % WORD_BASES)
    }

    #[inline(always)]
    pub fn codes(self) -> [u8; WORD_BASES] {
        // Copies a byte eight times, keeps another bit in each copy, and moves that to the bottom.
        let spread = |plane: u64, byte: usize| {
            let bits =
                ((plane >> (8 * byte) & 0xff) * 0x0101_0101_0101_0101) & 0x8040_2010_0804_0201;
            (bits + 0x7f7f_7f7f_7f7f_7f7f) >> 7 & 0x0101_0101_0101_0101
        };
        let mut codes = [0; WORD_BASES / 8];
        for (byte, eight) in codes.iter_mut().enumerate() {
            *eight = spread(self.low, byte)
                | spread(self.high, byte) << 1
                | spread(self.unknown, byte) << 2;
        }
        bytemuck::cast(codes)
    }

    /// A, C, G, T and N.
    #[inline(always)]
    pub fn letters<S: Simd>(self, simd: S) -> [u8; WORD_BASES] {
        let letter = |letter: u8| u8x64::splat(simd, letter);
        let low = mask8x64::from_bitmask(simd, self.low);
        let known = mask8x64::from_bitmask(simd, self.high).select(
            low.select(letter(b'T'), letter(b'G')),
            low.select(letter(b'C'), letter(b'A')),
        );
        (mask8x64::from_bitmask(simd, self.unknown).select(letter(b'N'), known)).into()
    }

    #[inline(always)]
    pub fn code(self, at: usize) -> u8 {
        ((self.low >> at & 1) | (self.high >> at & 1) << 1 | (self.unknown >> at & 1) << 2) as u8
    }
}

#[inline(always)]
fn plane<S: Simd>(simd: S, codes: u8x64<S>, bit: u8) -> u64 {
    let bit = u8x64::splat(simd, bit);
    (codes & bit).simd_eq(bit).to_bitmask()
}

/// The 64 bits that start `shift` (below 64) bits into `first` and run on into `second`.
#[inline(always)]
pub fn join(first: u64, second: u64, shift: usize) -> u64 {
    first >> shift | (second << 1) << (63 - shift)
}

/// The lowest `count` bits; all of them from 64 up.
#[inline(always)]
pub fn low_bits(count: usize) -> u64 {
    if count >= 64 { !0 } else { (1 << count) - 1 }
}

/// How many of these bits of the words are set.
#[inline(always)]
pub fn count_bits(words: &[u64], bits: Range<usize>) -> usize {
    let mut first = bits.start & !63;
    let mut wanted = !0 << (bits.start % 64);
    let mut count = 0;
    for word in &words[bits.start / 64..bits.end.div_ceil(64)] {
        count += (word & wanted & low_bits(bits.end - first)).ones();
        first += 64;
        wanted = !0;
    }
    count
}

/// The last bit of the words that is set before `end`.
#[inline(always)]
pub fn last_bit_before(words: &[u64], end: usize) -> Option<usize> {
    let mut nth = end.checked_sub(1)? / 64;
    let mut word = words[nth] & low_bits(end - nth * 64);
    while word == 0 {
        nth = nth.checked_sub(1)?;
        word = words[nth];
    }
    Some(nth * 64 + word.highest_bit())
}

/// The positions of a word's set bits, lowest first.
#[inline(always)]
pub fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        (word != 0).then(|| {
            let at = word.lowest_bit();
            word &= word - 1;
            at
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{cpu::with_simd, testing::Random};

    #[test]
    fn packing_keeps_every_code() {
        let mut random = Random::new(1);
        for _ in 0..100 {
            let codes = std::array::from_fn(|_| random.pick(5));
            let planes = with_simd!(simd => Planes::pack(simd, u8x64::from_slice(simd, &codes)));
            assert_eq!(std::array::from_fn(|at| planes.code(at)), codes);
            assert_eq!(planes.codes(), codes);
        }
    }
}

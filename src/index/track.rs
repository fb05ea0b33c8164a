//! The repeat track: for every eighth position of the text, how long the stretch that ends there must
//! be to occur nowhere else, on either strand.
//!
//! A read that matches such a stretch has, without a lookup, a block whose one occurrence is known.

use std::ops::Range;

use super::position::TextPos;
use crate::cpu::prefetch;
use crate::dna::{conversion::Conversion, planes::low_bits};
use crate::numbers::{Bits, Widen, share};

/// The bases from one entry to the next.
pub const SPACING: usize = 8;
/// An entry has four bits.
pub const BASES_PER_BYTE: usize = 2 * SPACING;
/// The length in bases that each entry stands for. Entry 0 says that not even the longest is unique.
pub const LENGTHS: [usize; 16] = [
    0, 10, 12, 14, 16, 18, 20, 22, 24, 28, 32, 40, 48, 56, 72, 96,
];

/// Empty in an index of format 1 or 2.
#[derive(Clone, Copy, Default)]
pub struct Track<'a> {
    pub bytes: &'a [u8],
}

impl<'a> Track<'a> {
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// The track for a strand that shows this conversion. A converted index has one for each.
    #[inline]
    pub fn under(&self, conversion: Conversion) -> Track<'a> {
        let (c_to_t, g_to_a) = self.bytes.split_at(self.bytes.len() / 2);
        let bytes = match conversion {
            Conversion::None => self.bytes,
            Conversion::CToT => c_to_t,
            Conversion::GToA => g_to_a,
        };
        Track { bytes }
    }

    /// The length of the unique stretch that ends at a multiple of `SPACING`, or 0 if there is none.
    #[inline(always)]
    pub fn unique_length(&self, end: usize) -> usize {
        LENGTHS[self.entry(end)]
    }

    #[inline(always)]
    fn entry(&self, end: usize) -> usize {
        let entries = self.bytes.get(end / BASES_PER_BYTE).copied().unwrap_or(0);
        usize::from(entries >> (end % BASES_PER_BYTE / SPACING * 4) & 15)
    }

    /// The last unique stretch within a span.
    #[inline(always)]
    pub fn last_unique(&self, span: Range<TextPos>) -> Option<Range<TextPos>> {
        let start = span.start.since(TextPos(0));
        let mut end = span.end.since(TextPos(0)) / SPACING * SPACING;
        while end >= start + LENGTHS[1] {
            let length = self.unique_length(end);
            if length.wrapping_sub(1) < end - start {
                return Some(TextPos::new(end - length)..TextPos::new(end));
            }
            end -= SPACING;
        }
        None
    }

    /// The longest stretch within a span that is known to occur elsewhere too, if it has `least` bases.
    #[inline(always)]
    pub fn longest_repeated(&self, span: Range<TextPos>, least: usize) -> Option<Range<TextPos>> {
        let start = span.start.since(TextPos(0));
        // Most reads lie in unique sequence, which shows without a look at each entry's length.
        if self.repeated_share(span.start + least..span.end + BASES_PER_BYTE, least) == 0.0 {
            return None;
        }
        // The length in the high half, and in the low half where it ends.
        let mut longest = 0;
        let mut end = (start + least).next_multiple_of(SPACING);
        while end <= span.end.since(TextPos(0)) {
            // The next shorter length was not unique. Entry 0 stands above the last.
            let shorter = LENGTHS[self.entry(end).wrapping_sub(1) % LENGTHS.len()];
            longest = longest.max(shorter.min(end - start) << 32 | (end - start));
            end += SPACING;
        }
        let end = span.start + (longest & 0xffff_ffff);
        (longest >> 32 >= least).then(|| end - (longest >> 32)..end)
    }

    /// The share of a span's entries at which a stretch of `least` bases ends that occurs elsewhere too.
    #[inline(always)]
    pub fn repeated_share(&self, span: Range<TextPos>, least: usize) -> f64 {
        let [start, end] = [span.start, span.end]
            .map(|at| (at.since(TextPos(0)) / BASES_PER_BYTE).min(self.bytes.len()));
        let shorter = LENGTHS.partition_point(|&length| length < least) as u64;
        const ONES: u64 = u64::MAX / 0xff;
        // For an entry in each byte: adding 15 turns 0 into the highest, and the sum then carries if it is high enough.
        let count = |entries: u64, wanted: u64| {
            let lowered = ((entries & (15 * ONES)) + 15 * ONES) & (15 * ONES);
            ((lowered + (16 - shorter) * ONES) & (16 * ONES) & wanted).ones()
        };
        let mut repeated = 0;
        for at in (start..end).step_by(8) {
            let word = self.bytes[at..]
                .first_chunk()
                .map_or(0, |bytes| u64::from_le_bytes(*bytes));
            let wanted = low_bits(8 * (end - at));
            repeated += count(word, wanted) + count(word >> 4, wanted);
        }
        share(repeated, 2 * end.saturating_sub(start))
    }

    #[inline(always)]
    pub fn prefetch(&self, start: TextPos, len: usize) {
        for position in [start, start + len] {
            prefetch(self.bytes, position.bits().widen() / BASES_PER_BYTE);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn repeated_stretches_are_those_of_looking_at_every_entry() {
        let mut random = Random::new(1);
        for round in 0..500 {
            let kinds = if round % 2 == 0 { 16 } else { 10 };
            let mut entry = || {
                if random.below(20) == 0 {
                    random.pick::<u8>(16)
                } else {
                    (1 + random.pick::<u8>(kinds)) % 16
                }
            };
            let bytes = Vec::from_iter((0..100).map(|_| entry() | entry() << 4));
            let track = Track { bytes: &bytes };
            let repeated = |end: usize| match track.unique_length(end) {
                0 => 96,
                unique => LENGTHS
                    .into_iter()
                    .rfind(|&length| length < unique)
                    .unwrap(),
            };
            let start = 16 * random.below(50);
            let end = start + 16 * (1 + random.below(30));
            let span = TextPos::new(start)..TextPos::new(end);
            let count = (start..end)
                .step_by(SPACING)
                .filter(|&at| repeated(at) >= 30)
                .count();
            assert_eq!(
                track.repeated_share(span.clone(), 30),
                share(count, (end - start) / SPACING)
            );
            let longest = (start..=end)
                .step_by(SPACING)
                .map(|at| repeated(at).min(at - start))
                .max();
            let found = track
                .longest_repeated(span, 30)
                .map(|span| span.end.since(span.start));
            assert_eq!(found, longest.filter(|&length| length >= 30));
        }
    }
}

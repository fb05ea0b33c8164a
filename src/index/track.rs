//! The repeat track: for every eighth position of the text, how long the stretch that ends there must
//! be to occur nowhere else, on either strand.
//!
//! A read that matches such a stretch has, without a lookup, a block whose one occurrence is known.

use std::ops::Range;

use super::position::TextPos;
use crate::cpu::prefetch;
use crate::dna::conversion::Conversion;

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
        let entries = self.bytes.get(end / BASES_PER_BYTE).copied().unwrap_or(0);
        LENGTHS[usize::from(entries >> (end % BASES_PER_BYTE / SPACING * 4) & 15)]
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

    #[inline(always)]
    pub fn prefetch(&self, start: TextPos, len: usize) {
        for position in [start, start + len] {
            prefetch(self.bytes, position.bits() as usize / BASES_PER_BYTE);
        }
    }
}

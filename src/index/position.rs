//! Positions in the text.

use std::ops::{Add, Range, Sub};

use crate::numbers::Widen;
use bytemuck::{Pod, Zeroable};

/// A position in the concatenated contigs. Signed, since a read may hang over the text's start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct TextPos(pub i64);

impl TextPos {
    /// The position this many bases from the text's start.
    pub fn new(bases: usize) -> TextPos {
        TextPos(0) + bases
    }

    /// Moved either way.
    pub fn shifted(self, bases: isize) -> TextPos {
        TextPos(self.0 + bases as i64)
    }

    /// The bases from `earlier` to here, or 0 if it is later.
    pub fn since(self, earlier: TextPos) -> usize {
        (self.0 - earlier.0).max(0) as usize
    }

    /// The bases from `other` to here, which are negative if it is later.
    pub fn offset_from(self, other: TextPos) -> isize {
        (self.0 - other.0) as isize
    }

    pub fn distance(self, other: TextPos) -> usize {
        self.0.abs_diff(other.0).widen()
    }

    /// The positions that are at most `reach` away.
    pub fn around(self, reach: usize) -> Range<TextPos> {
        self - reach..self + reach + 1
    }

    /// The position as an unsigned number, for hashing and packing.
    pub fn bits(self) -> u64 {
        self.0.cast_unsigned()
    }
}

/// Each position of a span.
pub fn positions(span: &Range<TextPos>) -> impl Iterator<Item = TextPos> + Clone + use<> {
    (span.start.0..span.end.0).map(TextPos)
}

impl Add<usize> for TextPos {
    type Output = TextPos;

    fn add(self, bases: usize) -> TextPos {
        TextPos(self.0 + bases as i64)
    }
}

impl Sub<usize> for TextPos {
    type Output = TextPos;

    fn sub(self, bases: usize) -> TextPos {
        TextPos(self.0 - bases as i64)
    }
}

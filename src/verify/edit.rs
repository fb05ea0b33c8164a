//! Alignment of a whole strand with the fewest edits, in a band.

use std::ops::Range;

use super::alignment::Segment;
use super::measure::ReadStrand;
use crate::dna::conversion::one_hot;
use crate::index::TextPos;

const FAR: u16 = u16::MAX / 2;

/// Cell (i, k) is the fewest edits for the first i bases, ending on the band's k-th diagonal.
#[derive(Default)]
pub struct EditTable {
    cells: Vec<u16>,
    text: Vec<u8>,
    lowest: TextPos,
    width: usize,
}

impl EditTable {
    /// Returns the number of cells.
    pub fn fill(
        &mut self,
        read_strand: &ReadStrand,
        diagonals: &Range<TextPos>,
        contig: &Range<TextPos>,
    ) -> usize {
        let len = read_strand.bases();
        let width = diagonals.end.since(diagonals.start);
        self.lowest = diagonals.start;
        self.width = width;
        self.text.clear();
        read_strand
            .text
            .append_codes(self.lowest, len + width, &mut self.text);
        self.cells.clear();
        self.cells.resize((len + 1) * (width + 1), FAR);
        for row in 0..=len {
            let offset = |position: TextPos| position.since(self.lowest + row).min(width);
            let mut left = FAR;
            for k in offset(contig.start)..offset(contig.end + 1) {
                left = if row == 0 {
                    0
                } else {
                    self.paired(read_strand, row, k)
                        .min(self.get(row - 1, k + 1) + 1)
                        .min(left + 1)
                };
                self.cells[row * (width + 1) + k] = left;
            }
        }
        len * width
    }

    #[inline]
    fn get(&self, row: usize, k: usize) -> u16 {
        self.cells[row * (self.width + 1) + k]
    }

    #[inline]
    fn paired(&self, read_strand: &ReadStrand, row: usize, k: usize) -> u16 {
        let code = read_strand.query.codes[row - 1];
        self.get(row - 1, k)
            + u16::from(
                read_strand.query.conversion.origins(code) & one_hot(self.text[row - 1 + k]) == 0,
            )
    }

    /// The fewest edits of an alignment that ends on this diagonal.
    pub fn edits(&self, read_strand: &ReadStrand, diagonal: TextPos) -> usize {
        self.get(read_strand.bases(), diagonal.since(self.lowest))
            .into()
    }

    /// That alignment, with its gaps on the left. Bases inserted at an end come out as clipped.
    pub fn trace(&self, read_strand: &ReadStrand, diagonal: TextPos, segments: &mut Vec<Segment>) {
        let mut row = read_strand.bases();
        let mut k = diagonal.since(self.lowest);
        segments.clear();
        while row > 0 {
            if self.get(row, k) == self.paired(read_strand, row, k) {
                row -= 1;
                Segment::trace(segments, row, self.lowest + k);
            } else if self.get(row, k) == self.get(row - 1, k + 1) + 1 {
                row -= 1;
                k += 1;
            } else {
                k -= 1;
            }
        }
        segments.reverse();
    }
}

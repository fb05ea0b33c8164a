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
    /// For each base of the strand, a bit for each letter that it may stand on.
    read: Vec<u8>,
    text: Vec<u8>,
    lowest: TextPos,
    width: usize,
}

impl EditTable {
    pub fn fill(&mut self, strand: &ReadStrand, band: &Range<TextPos>, contig: &Range<TextPos>) {
        let (query, len, width) = (strand.query, strand.bases(), band.end.since(band.start));
        (self.lowest, self.width) = (band.start, width);
        let origins = |&code: &u8| query.conversion.origins(code);
        self.read = query.codes.iter().map(origins).collect();
        self.text.clear();
        (strand.text).append_codes(self.lowest, len + width, &mut self.text);
        self.cells.clear();
        self.cells.resize((len + 1) * (width + 1), FAR);
        for row in 0..=len {
            let offset = |position: TextPos| position.since(self.lowest + row).min(width);
            let mut left = FAR;
            for k in offset(contig.start)..offset(contig.end + 1) {
                left = match row {
                    0 => 0,
                    _ => (self.get(row - 1, k + 1).min(left) + 1).min(self.paired(row, k)),
                };
                self.cells[row * (width + 1) + k] = left;
            }
        }
    }

    #[inline]
    fn get(&self, row: usize, k: usize) -> u16 {
        self.cells[row * (self.width + 1) + k]
    }

    #[inline]
    fn paired(&self, row: usize, k: usize) -> u16 {
        self.get(row - 1, k) + u16::from(self.read[row - 1] & one_hot(self.text[row - 1 + k]) == 0)
    }

    /// The fewest edits of an alignment that ends on this diagonal.
    pub fn edits(&self, diagonal: TextPos) -> usize {
        usize::from(self.get(self.read.len(), diagonal.since(self.lowest)))
    }

    /// That alignment, with its gaps on the left. Bases inserted at an end come out as clipped.
    pub fn trace(&self, diagonal: TextPos) -> Vec<Segment> {
        let (mut row, mut k) = (self.read.len(), diagonal.since(self.lowest));
        let mut path = Vec::new();
        while row > 0 {
            let differs = |&row: &usize| self.get(row, k) != self.paired(row, k);
            let start = (1..=row).rfind(differs).unwrap_or(0);
            path.extend((start < row).then(|| Segment::new(start..row, self.lowest + k)));
            (row, k) = match start {
                0 => break,
                row if self.get(row, k) == self.get(row - 1, k + 1) + 1 => (row - 1, k + 1),
                row => (row, k - 1),
            };
        }
        path.reverse();
        path
    }
}

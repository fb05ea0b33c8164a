//! Alignment of a whole strand with the fewest edits, in a band.

use std::ops::Range;

use super::alignment::Run;
use super::subject::Subject;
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
        subject: &Subject,
        diagonals: &Range<TextPos>,
        contig: &Range<TextPos>,
    ) -> usize {
        let len = subject.bases();
        let width = diagonals.end.since(diagonals.start);
        self.lowest = diagonals.start;
        self.width = width;
        self.text.clear();
        subject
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
                    self.paired(subject, row, k)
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
    fn paired(&self, subject: &Subject, row: usize, k: usize) -> u16 {
        let code = subject.query.codes[row - 1];
        self.get(row - 1, k)
            + u16::from(
                subject.query.conversion.origins(code) & one_hot(self.text[row - 1 + k]) == 0,
            )
    }

    /// The fewest edits of an alignment that ends on this diagonal.
    pub fn edits(&self, subject: &Subject, diagonal: TextPos) -> usize {
        self.get(subject.bases(), diagonal.since(self.lowest))
            .into()
    }

    /// That alignment, with its gaps on the left. Bases inserted at an end come out as clipped.
    pub fn trace(&self, subject: &Subject, diagonal: TextPos, runs: &mut Vec<Run>) {
        let mut row = subject.bases();
        let mut k = diagonal.since(self.lowest);
        runs.clear();
        while row > 0 {
            if self.get(row, k) == self.paired(subject, row, k) {
                row -= 1;
                Run::trace(runs, row, self.lowest + k);
            } else if self.get(row, k) == self.get(row - 1, k + 1) + 1 {
                row = row - 1;
                k = k + 1;
            } else {
                k -= 1;
            }
        }
        runs.reverse();
    }
}

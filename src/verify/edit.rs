//! Alignment of a whole strand with the fewest edits, in a band.

use std::ops::Range;

use super::alignment::{Run, Subject};
use crate::dna::UNKNOWN;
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
    pub fn fill(&mut self, subject: &Subject, diagonals: Range<TextPos>, contig: &Range<TextPos>) {
        let (len, width) = (subject.bases(), (diagonals.end - diagonals.start) as usize);
        (self.lowest, self.width) = (diagonals.start, width);
        self.text.clear();
        subject
            .text
            .append_codes(self.lowest, len + width, &mut self.text);
        self.cells.clear();
        self.cells.resize((len + 1) * (width + 1), FAR);
        for row in 0..=len {
            let offset = |position: TextPos| {
                (position - self.lowest - row as TextPos).clamp(0, width as TextPos) as usize
            };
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
    }

    #[inline(always)]
    fn get(&self, row: usize, k: usize) -> u16 {
        self.cells[row * (self.width + 1) + k]
    }

    #[inline(always)]
    fn paired(&self, subject: &Subject, row: usize, k: usize) -> u16 {
        let code = subject.query.codes[row - 1];
        self.get(row - 1, k) + u16::from(code != self.text[row - 1 + k] || code >= UNKNOWN)
    }

    /// The fewest edits of an alignment that ends on this diagonal.
    pub fn edits(&self, subject: &Subject, diagonal: TextPos) -> u32 {
        self.get(subject.bases(), (diagonal - self.lowest) as usize)
            .into()
    }

    /// That alignment, with its gaps on the left. Bases inserted at an end come out as clipped.
    pub fn trace(&self, subject: &Subject, diagonal: TextPos, runs: &mut Vec<Run>) {
        let (mut row, mut k) = (subject.bases(), (diagonal - self.lowest) as usize);
        runs.clear();
        while row > 0 {
            if self.get(row, k) == self.paired(subject, row, k) {
                row -= 1;
                Run::trace(runs, row, self.lowest + k as TextPos);
            } else if self.get(row, k) == self.get(row - 1, k + 1) + 1 {
                (row, k) = (row - 1, k + 1);
            } else {
                k -= 1;
            }
        }
        runs.reverse();
    }
}

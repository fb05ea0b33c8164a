//! The BWT as a wavelet tree of arity 4. It has one level, so a rank costs one cache miss.

use bytemuck::{Pod, Zeroable};
use fearless_simd::{prelude::*, u64x2};
use rayon::prelude::*;

use super::rows::{Row, Rows};
use crate::cpu::{prefetch, with_simd};
use crate::numbers::{Bits, Widen};

pub const LINE_ROWS: usize = 128;
/// A line's counts have 24 bits.
pub const SUPERBLOCK_BITS: u32 = 24;
/// The count of marks follows those of the four symbols.
const MARKS: usize = 4;

/// 128 rows in one cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Line {
    pub low: [u64; 2],
    pub high: [u64; 2],
    /// Set for rows whose text position is sampled.
    pub marks: [u64; 2],
    /// Five 3-byte counts, from the start of the superblock to the start of this line.
    counts: [u8; 16],
}

/// For each symbol, the row that a step from the superblock's first row leads to; then the marks
/// before it.
pub type Superblock = [usize; 8];

#[derive(Clone, Copy)]
pub struct Wavelet<'a> {
    pub lines: &'a [Line],
    pub superblocks: &'a [Superblock],
    pub superblock_bits: u32,
    pub rows: usize,
    /// The row of the whole text. Nothing precedes it, so its stored symbol, 0, is not counted.
    pub primary: Row,
}

impl Line {
    #[inline(always)]
    fn matching(&self, symbol: u8) -> [u64; 2] {
        let [[low, _], [high, _]] = FLIPS[usize::from(symbol & 3)];
        [
            (self.low[0] ^ low) & (self.high[0] ^ high),
            (self.low[1] ^ low) & (self.high[1] ^ high),
        ]
    }

    #[inline(always)]
    fn count(&self, kind: usize) -> usize {
        bytemuck::pod_read_unaligned::<u32>(&self.counts[3 * kind..][..4]).widen() & 0xff_ffff
    }
}

/// For each symbol, what turns its rows into ones in the low plane and in the high.
const FLIPS: [[[u64; 2]; 2]; 4] = [
    [[!0; 2]; 2],
    [[0; 2], [!0; 2]],
    [[!0; 2], [0; 2]],
    [[0; 2]; 2],
];

/// For each row of a line, the bits of the rows before it.
const BEFORE: [[u64; 2]; LINE_ROWS] = {
    let mut masks = [[0; 2]; LINE_ROWS];
    let mut row = 0;
    while row < masks.len() {
        let mask = (1u128 << row) - 1;
        masks[row] = [mask as u64, (mask >> 64) as u64];
        row += 1;
    }
    masks
};

impl Wavelet<'_> {
    pub fn all(&self) -> Rows {
        Rows {
            start: Row(0),
            end: Row(self.rows),
        }
    }

    #[inline(always)]
    fn line(&self, row: Row) -> &Line {
        &self.lines[row.0 / LINE_ROWS]
    }

    #[inline(always)]
    pub fn prefetch(&self, row: Row) {
        prefetch(self.lines, row.0 / LINE_ROWS);
    }

    #[inline(always)]
    fn rank(&self, kind: usize, bits: [u64; 2], row: Row) -> usize {
        let before = BEFORE[row.0 % LINE_ROWS];
        let within = (bits[0] & before[0]).ones() + (bits[1] & before[1]).ones();
        self.superblocks[row.0 >> self.superblock_bits][kind] + self.line(row).count(kind) + within
    }

    /// One step of backward search: C[symbol] + rank(symbol, row).
    #[inline(always)]
    pub fn step(&self, symbol: u8, row: Row) -> Row {
        let symbol = symbol & 3;
        // Any symbol but 0 lifts the limit past every row.
        let uncounted = row.0 > self.primary.0 | usize::from(symbol).wrapping_neg();
        Row(self.rank(symbol.into(), self.line(row).matching(symbol), row) - usize::from(uncounted))
    }

    #[inline(always)]
    pub fn extend(&self, symbol: u8, rows: Rows) -> Rows {
        Rows {
            start: self.step(symbol, rows.start),
            end: self.step(symbol, rows.end),
        }
    }

    /// As `step`, with the planes in vectors, which spares the scalar registers of a loop.
    #[inline(always)]
    pub fn step_with<S: Simd>(&self, simd: S, symbol: usize, row: Row) -> Row {
        let symbol = symbol & 3;
        let line = self.line(row);
        let low = u64x2::from_slice(simd, &line.low) ^ u64x2::from_slice(simd, &FLIPS[symbol][0]);
        let high = u64x2::from_slice(simd, &line.high) ^ u64x2::from_slice(simd, &FLIPS[symbol][1]);
        let before = low & high & u64x2::from_slice(simd, &BEFORE[row.0 % LINE_ROWS]);
        // Any symbol but 0 lifts the limit past every row.
        let uncounted = row.0 > self.primary.0 | symbol.wrapping_neg();
        let earlier = self.superblocks[row.0 >> self.superblock_bits][symbol] + line.count(symbol);
        Row(earlier + before[0].ones() + before[1].ones() - usize::from(uncounted))
    }

    /// The row's symbol of the BWT, and whether the row is marked.
    #[inline(always)]
    pub fn read(&self, row: Row) -> (usize, bool) {
        let line = self.line(row);
        let symbol = bit(&line.low, row) | bit(&line.high, row) << 1;
        (symbol.into(), bit(&line.marks, row) == 1)
    }

    /// LF: the row of the suffix that starts one position earlier.
    #[inline(always)]
    pub fn preceding(&self, row: Row) -> Row {
        self.step(self.read(row).0 as u8, row)
    }

    #[inline(always)]
    pub fn marks_before(&self, row: Row) -> usize {
        self.rank(MARKS, self.line(row).marks, row)
    }
}

#[inline(always)]
fn bit(plane: &[u64; 2], row: Row) -> u8 {
    (plane[row.0 / 64 % 2] >> (row.0 % 64) & 1) as u8
}

/// There is a line for the row past the last, which ends an interval.
pub fn lines_for(rows: usize) -> usize {
    (rows / LINE_ROWS) + 1
}

/// Fills in the lines' counts and returns their superblocks. Bits past the last row must be 0.
pub fn count(lines: &mut [Line], rows: usize, superblock_bits: u32) -> Vec<Superblock> {
    let unused = lines.len() * LINE_ROWS - rows;
    let mut superblocks: Vec<Superblock> = lines
        .par_chunks_mut((1 << superblock_bits) / LINE_ROWS)
        .map(|lines| with_simd!(_ => count_superblock(lines)))
        .collect();
    let total = |symbol: usize| {
        superblocks
            .iter()
            .map(|counts| counts[symbol])
            .sum::<usize>()
    };
    // Row 0 is the empty suffix. It takes the place of the primary row's symbol among the 0s.
    let ones = total(0) - unused;
    let mut next = [
        1,
        ones,
        ones + total(1),
        ones + total(1) + total(2),
        0,
        0,
        0,
        0,
    ];
    for superblock in &mut superblocks {
        let counts = std::mem::replace(superblock, next);
        next = std::array::from_fn(|kind| next[kind] + counts[kind]);
    }
    superblocks
}

#[inline(always)]
fn count_superblock(lines: &mut [Line]) -> Superblock {
    let mut totals: Superblock = [0; 8];
    for line in lines {
        for (kind, total) in totals.iter_mut().enumerate().take(MARKS + 1) {
            line.counts[3 * kind..][..3].copy_from_slice(&total.to_le_bytes()[..3]);
            let bits = if kind == MARKS {
                line.marks
            } else {
                line.matching(kind as u8)
            };
            *total += bits[0].ones() + bits[1].ones();
        }
    }
    totals
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn ranks_match_counting_across_superblocks_and_past_32_bits() {
        let mut random = Random::new(1);
        for rows in [1, 127, 128, 129, 1024, 3000] {
            let mut symbols = random.codes(rows);
            let primary = random.below(rows);
            symbols[primary] = 0;
            let mut lines = vec![Line::zeroed(); lines_for(rows)];
            for (row, &symbol) in symbols.iter().enumerate() {
                let line = &mut lines[row / 128];
                let half = row / 64 % 2;
                line.low[half] |= u64::from(symbol & 1) << (row % 64);
                line.high[half] |= u64::from(symbol >> 1) << (row % 64);
                line.marks[half] |= u64::from(row % 3 == 0) << (row % 64);
            }
            const FAR: usize = (1 << 32) - 500;
            let superblocks: Vec<_> = count(&mut lines, rows, 8)
                .iter()
                .map(|counts| counts.map(|n| n + FAR))
                .collect();
            let superblocks = &superblocks[..];
            let primary_row = Row(primary);
            let bwt = Wavelet {
                lines: &lines,
                superblocks,
                superblock_bits: 8,
                rows,
                primary: primary_row,
            };
            for row in 0..=rows {
                let symbol = random.pick::<u8>(4);
                let precedes = |at: &usize| *at != primary && (symbols[*at], *at) < (symbol, row);
                assert_eq!(
                    bwt.step(symbol, Row(row)).0,
                    FAR + 1 + (0..rows).filter(precedes).count()
                );
                let in_vectors = with_simd!(simd => bwt.step_with(simd, symbol.into(), Row(row)));
                assert_eq!(in_vectors, bwt.step(symbol, Row(row)));
                assert_eq!(bwt.marks_before(Row(row)), FAR + row.div_ceil(3));
            }
        }
    }
}

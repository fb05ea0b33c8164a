//! Banded local alignment with affine gaps and a penalty for clipping.
//!
//! Cell (i, k) is the best alignment that ends after i bases of the strand on the band's k-th
//! diagonal. The cells of an anti-diagonal do not depend on one another, and fill one vector. The
//! penalty for clipping is folded in as a bonus on the first and the last base.

use std::ops::Range;

use fearless_simd::{i16x16, mask16x16, prelude::*};

use super::alignment::Segment;
use super::measure::{MOST_SCORE, ReadStrand};
use crate::cpu::with_simd;
use crate::dna::UNKNOWN;
use crate::dna::planes::{Planes, WORD_BASES};
use crate::index::TextPos;
use crate::numbers::Bits;

const LANES: usize = 16;
/// The diagonals that one vector covers: each anti-diagonal crosses every other one.
pub const NARROW: usize = 2 * LANES;
pub const WIDEST: usize = 8 * NARROW;
/// Gaps add up along a read, so its band has a diagonal for every so many of its bases.
const BASES_PER_DIAGONAL: usize = 10;
/// What a pair scores that must not be aligned.
const BARRED: i16 = -MOST_SCORE;
/// A bit that every base of the read has, as has any small negative number. An N of the text is such a
/// number: it matches every base, and then takes the match's score back.
const ANY_BASE: i16 = 1 << 14;

#[derive(Clone, Copy, Debug)]
pub struct Band {
    lowest: TextPos,
    /// `NARROW` times 1, 2, 4 or 8.
    width: usize,
}

impl Band {
    /// The narrowest band with room to spare around two diagonals, for a read of `len` bases.
    pub fn around([lowest, highest]: [TextPos; 2], len: usize) -> Band {
        let apart = highest.since(lowest);
        let wanted = apart + (NARROW / 2).max(len / BASES_PER_DIAGONAL);
        let width = wanted.next_power_of_two().clamp(NARROW, WIDEST);
        Band {
            lowest: lowest + apart / 2 - width / 2,
            width,
        }
    }

    pub fn cells(self, len: usize) -> usize {
        len * self.width
    }
}

#[derive(Default)]
pub struct Affine {
    /// The codes of other bases that count as matches at these positions.
    pub snps: Vec<(TextPos, u8)>,
    /// For each base of the strand, reversed and padded: a bit for each letter that it may stand
    /// on, and its scores for a match and a mismatch.
    read: [Vec<i16>; 3],
    /// A bit for each base's letter; `BARRED` outside the contig.
    text: Vec<i16>,
    /// By anti-diagonal.
    cells: Vec<i16>,
    wide_cells: Vec<i32>,
    half: usize,
}

impl Affine {
    /// The best alignment in the band, if any scores above 0.
    pub fn align(
        &mut self,
        read_strand: &ReadStrand,
        band: Band,
        contig: &Range<TextPos>,
        segments: &mut Vec<Segment>,
    ) {
        if !read_strand.fits_vectors() {
            return self.align_plainly(read_strand, band, contig, segments);
        }
        self.load(read_strand, band, contig);
        let end = self.fill(read_strand);
        self.trace(read_strand, band, &self.cells, end, segments);
    }

    /// The scalar twin, which also takes scores that overflow 16 bits.
    pub fn align_plainly(
        &mut self,
        read_strand: &ReadStrand,
        band: Band,
        contig: &Range<TextPos>,
        segments: &mut Vec<Segment>,
    ) {
        self.load(read_strand, band, contig);
        let scoring = read_strand.scoring;
        let mut cells = std::mem::take(&mut self.wide_cells);
        cells.clear();
        cells.resize(self.cell_count(read_strand), 0);
        let mut insertions = vec![0; band.width + 1];
        for row in 1..=read_strand.bases() {
            let mut deletion = 0;
            for k in 0..band.width {
                let paired = self.paired(&cells, row, k);
                cells[self.cell(row, k)] = paired.max(deletion).max(insertions[k + 1]);
                deletion =
                    (deletion - scoring.deletion.extend).max(paired - scoring.deletion.of(1));
                insertions[k] = (insertions[k + 1] - scoring.insertion.extend)
                    .max(paired - scoring.insertion.of(1));
            }
        }
        let end = (0..cells.len()).max_by_key(|&at| cells[at]).unwrap_or(0);
        self.trace(read_strand, band, &cells, end, segments);
        self.wide_cells = cells;
    }

    fn load(&mut self, read_strand: &ReadStrand, band: Band, contig: &Range<TextPos>) {
        self.half = band.width / 2;
        with_simd!(simd => {
            self.load_read(simd, read_strand);
            self.load_text(simd, read_strand, band);
        });
        for &(position, code) in self.snps.iter().filter(|snp| snp.0 >= band.lowest) {
            if let Some(letter @ 1..) = self.text.get_mut(position.since(band.lowest)) {
                *letter |= 1 << code;
            }
        }
        let offset = |position: TextPos| {
            position
                .since(band.lowest)
                .min(read_strand.bases() + band.width)
        };
        self.text[..offset(contig.start)].fill(BARRED);
        self.text[offset(contig.end)..].fill(BARRED);
    }

    #[inline(always)]
    fn load_read<S: Simd>(&mut self, simd: S, read_strand: &ReadStrand) {
        let scoring = read_strand.scoring;
        let len = read_strand.bases();
        let half = self.half;
        let query = &read_strand.query;
        let [left, right] = scoring.clips(query.strand);
        let [matched, mismatch, unknown, left, right] = [
            scoring.matched,
            -scoring.mismatch,
            -scoring.mismatch_of(UNKNOWN),
            left,
            right,
        ]
        .map(|score| score as i16);
        let origins = [0, 1, 2, 3].map(|code| query.conversion.origins(code).into());
        self.read
            .iter_mut()
            .for_each(|values| values.resize(len + 2 * half, 0));
        let [letters, matches, mismatches] = &mut self.read;
        for done in (0..len).step_by(LANES) {
            let window = query.window((len - done).saturating_sub(LANES));
            let bases = Planes::default().joined(window, 32);
            let lanes = half + done..half + done + LANES;
            let own = letters_of(
                simd,
                bases,
                32 - (done + LANES).saturating_sub(len),
                (origins, 0),
            )
            .reverse();
            (own | ANY_BASE).store_slice(&mut letters[lanes.clone()]);
            i16x16::splat(simd, matched).store_slice(&mut matches[lanes.clone()]);
            own.simd_eq(0)
                .select(i16x16::splat(simd, unknown), i16x16::splat(simd, mismatch))
                .store_slice(&mut mismatches[lanes]);
        }
        for values in [&mut *letters, matches, mismatches] {
            for offset in (0..half).step_by(LANES) {
                for at in [offset, half + len + offset] {
                    i16x16::splat(simd, BARRED).store_slice(&mut values[at..at + LANES]);
                }
            }
        }
        for scores in [matches, mismatches] {
            scores[half + len - 1] += left;
            scores[half] += right;
        }
    }

    #[inline(always)]
    fn load_text<S: Simd>(&mut self, simd: S, read_strand: &ReadStrand, band: Band) {
        self.text.resize(
            (read_strand.bases() + band.width).next_multiple_of(WORD_BASES),
            0,
        );
        let scoring = read_strand.scoring;
        let letters = (
            [1, 2, 4, 8],
            -(scoring.matched + scoring.mismatch_of(UNKNOWN)) as i16,
        );
        for (nth, word) in self.text.chunks_exact_mut(WORD_BASES).enumerate() {
            let window = read_strand.text.window(band.lowest + nth * WORD_BASES);
            for (nth, lanes) in word.chunks_exact_mut(LANES).enumerate() {
                letters_of(simd, window, nth * LANES, letters).store_slice(lanes);
            }
        }
    }

    fn cell_count(&self, read_strand: &ReadStrand) -> usize {
        2 * (read_strand.bases() + self.half) * self.half
    }

    fn cell(&self, row: usize, k: usize) -> usize {
        (2 * row + k) * self.half + k / 2
    }

    /// The best score that ends in a pair of bases at this cell. Only such an alignment may open a
    /// gap, so that an insertion never stands beside a deletion.
    #[inline]
    fn paired<T: Copy + Into<i32>>(&self, cells: &[T], row: usize, k: usize) -> i32 {
        if self.text[row + k - 1] == BARRED {
            0
        } else {
            (cells[self.cell(row - 1, k)].into() + i32::from(self.pair(row, k))).max(0)
        }
    }

    /// What the two bases at a cell score.
    #[inline]
    fn pair(&self, row: usize, k: usize) -> i16 {
        let at = self.read[0].len() - self.half - row;
        let letter = self.text[row + k - 1];
        self.read[if letter & self.read[0][at] != 0 { 1 } else { 2 }][at] + letter.min(0)
    }

    /// Returns the last of the highest cells.
    fn fill(&mut self, read_strand: &ReadStrand) -> usize {
        let count = self.cell_count(read_strand);
        self.cells.resize(self.cells.len().max(count), 0);
        with_simd!(simd => {
            let best = match self.half / LANES {
                1 => self.fill_with::<_, 1>(simd, read_strand),
                2 => self.fill_with::<_, 2>(simd, read_strand),
                4 => self.fill_with::<_, 4>(simd, read_strand),
                _ => self.fill_with::<_, 8>(simd, read_strand),
            };
            for (nth, lanes) in self.cells[..count].chunks_exact(LANES).enumerate().rev() {
                let highest = i16x16::from_slice(simd, lanes).simd_eq(i16x16::splat(simd, best)).to_bitmask() & 0xffff;
                if highest != 0 {
                    return nth * LANES + highest.highest_bit();
                }
            }
            0
        })
    }

    /// Returns the highest score.
    #[inline(always)]
    fn fill_with<S: Simd, const VECTORS: usize>(
        &mut self,
        simd: S,
        read_strand: &ReadStrand,
    ) -> i16 {
        let splat = |value: i32| i16x16::splat(simd, value as i16);
        let scoring = read_strand.scoring;
        let half = VECTORS * LANES;
        let zero = splat(0);
        let count = self.cell_count(read_strand);
        let deletion_open = splat(scoring.deletion.of(1));
        let deletion_extend = splat(scoring.deletion.extend);
        let insertion_open = splat(scoring.insertion.of(1));
        let insertion_extend = splat(scoring.insertion.extend);
        let (first, rest) = self.cells[..count].split_at_mut(2 * half);
        first.fill(0);
        // The cells of the even and the odd diagonals, and what the last ones offer to a gap.
        let mut cells = [[zero; VECTORS]; 2];
        let mut best = zero;
        let mut deletions = [zero; VECTORS];
        let mut insertions = [zero; VECTORS];
        let last = self.read[0].len() - half - 1;
        let [letters, matches, mismatches] =
            self.read.each_ref().map(|values| &values[..last + half]);
        for (step, stored) in rest.chunks_exact_mut(2 * half).enumerate() {
            let at = last - step;
            let text = &self.text[step..][..half + 1];
            let letters = &letters[at..][..half];
            let matches = &matches[at..][..half];
            let mismatches = &mismatches[at..][..half];
            for parity in 0..2 {
                let from_left = deletions;
                let from_above = insertions;
                for nth in 0..VECTORS {
                    let lanes =
                        |values: &[i16]| i16x16::from_slice(simd, &values[nth * LANES..][..LANES]);
                    let (deletion, insertion) = match parity {
                        0 => (
                            (if nth == 0 { zero } else { from_left[nth - 1] })
                                .slide::<15>(from_left[nth]),
                            from_above[nth],
                        ),
                        _ => (
                            from_left[nth],
                            from_above[nth].slide::<1>(*from_above.get(nth + 1).unwrap_or(&zero)),
                        ),
                    };
                    let text = lanes(&text[parity..]);
                    let pair = (text & lanes(letters))
                        .simd_eq(zero)
                        .select(lanes(mismatches), lanes(matches))
                        + text.min(zero);
                    let paired = (cells[parity][nth] + pair).max(zero);
                    let cell = paired.max(deletion.max(insertion));
                    deletions[nth] = (deletion - deletion_extend).max(paired - deletion_open);
                    insertions[nth] = (insertion - insertion_extend).max(paired - insertion_open);
                    cells[parity][nth] = cell;
                    best = best.max(paired);
                    cell.store_slice(&mut stored[parity * half + nth * LANES..][..LANES]);
                }
            }
        }
        best.reduce_max()
    }

    /// The row at which the pairs start that lead to this score in a cell.
    fn segment_start<T: Copy + Into<i32>>(
        &self,
        cells: &[T],
        row: usize,
        k: usize,
        mut score: i32,
    ) -> usize {
        let first = self.read[0].len() - self.half - row;
        let [letters, matches, mismatches] =
            self.read.each_ref().map(|values| &values[first..][..row]);
        let mut cell = self.cell(row, k);
        for (at, &letter) in (0..row).zip(self.text[k..k + row].iter().rev()) {
            cell -= 2 * self.half;
            let before: i32 = cells[cell].into();
            let pair = if letter & letters[at] != 0 {
                matches[at]
            } else {
                mismatches[at]
            };
            if score <= 0 || score != before + i32::from(pair + letter.min(0)) {
                return row - at;
            }
            score = before;
        }
        0
    }

    /// Going back, a pair is taken before a gap, which leaves every gap as far left as it can be.
    #[inline(never)]
    fn trace<T: Copy + Into<i32>>(
        &self,
        read_strand: &ReadStrand,
        band: Band,
        cells: &[T],
        end: usize,
        segments: &mut Vec<Segment>,
    ) {
        let scoring = read_strand.scoring;
        let mut score = cells[end].into();
        let mut k = 2 * (end % self.half) + end / self.half % 2;
        let mut row = (end / self.half).saturating_sub(k) / 2;
        segments.clear();
        while score > 0 {
            let start = self.segment_start(cells, row, k, score);
            segments.push(Segment::new(start..row, band.lowest + k));
            let before: i32 = cells[self.cell(start, k)].into();
            let from = |row, k, penalty| {
                Some((row, k, before + penalty)).filter(|from| self.paired(cells, row, k) == from.2)
            };
            let gap = (1..if before > 0 { band.width } else { 0 }).find_map(|gap| {
                let deletion = (gap <= k)
                    .then(|| from(start, k - gap, scoring.deletion.of(gap)))
                    .flatten();
                deletion.or_else(|| {
                    (gap < start.min(band.width - k))
                        .then(|| from(start - gap, k + gap, scoring.insertion.of(gap)))?
                })
            });
            (row, k, score) = gap.unwrap_or_default();
        }
        segments.reverse();
    }
}

/// For 16 bases from `first`, the value for each one's code, or the one for an N.
#[inline(always)]
fn letters_of<S: Simd>(
    simd: S,
    bases: Planes,
    first: usize,
    (values, for_n): ([i16; 4], i16),
) -> i16x16<S> {
    let low = mask16x16::from_bitmask(simd, bases.low >> first & 0xffff);
    let high = mask16x16::from_bitmask(simd, bases.high >> first & 0xffff);
    let unknown = mask16x16::from_bitmask(simd, bases.unknown >> first & 0xffff);
    let known = high.select(
        low.select(
            i16x16::splat(simd, values[3]),
            i16x16::splat(simd, values[2]),
        ),
        low.select(
            i16x16::splat(simd, values[1]),
            i16x16::splat(simd, values[0]),
        ),
    );
    unknown.select(i16x16::splat(simd, for_n), known)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::Strand;
    use crate::testing::{Random, queries_of, reference_of};

    use crate::model::scoring::{GapPenalty, Scoring};
    use crate::verify::{hamming::Mismatches, single_indel};

    #[test]
    fn the_vector_kernel_its_twin_and_the_single_indel_agree() {
        let mut random = Random::new(1);
        let costs = crate::verify::group::Criteria::default().costs;
        let genome = [
            random.letters(300),
            b"CA".repeat(12),
            random.letters(100),
            b"NTTTTTTTT".to_vec(),
            random.letters(300),
        ]
        .concat();
        let reference = reference_of(&[genome[..650].to_vec(), genome[650..].to_vec()]);
        let text = reference.packed.text();
        let contig = reference.contigs[0].start..reference.contigs[0].end;
        let mut affine = Affine::default();
        let mut fast = Vec::new();
        let mut plain = Vec::new();
        let mut single_indels = 0;
        for round in 0..1500 {
            let mut number = |least: i32| least + random.pick::<i32>(6);
            let deletion = GapPenalty {
                open: number(0),
                extend: number(1),
            };
            let insertion = GapPenalty {
                open: number(0),
                extend: number(1),
            };
            let custom = Scoring {
                matched: number(1),
                mismatch: number(1),
                deletion,
                insertion,
                clip: [number(0), number(0)],
            };
            let scoring = if round % 3 == 0 {
                custom
            } else {
                Scoring::default()
            };
            let start = random.below(600);
            let len = 20 + random.below(110);
            let edits = random.below(5);
            let queries = queries_of(&[random.mutated(&genome[start..start + len], edits, true)]);
            let read_strand = ReadStrand {
                query: queries.get(0, Strand::Forward),
                qualities: &[],
                text: &text,
                scoring: &scoring,
                costs: &costs,
            };
            let diagonal = contig.start + start;
            let apart = [0, 0, 0, 30, 100, 200][round % 6 * (round % 5 / 4)];
            let band = Band::around([diagonal, diagonal + apart], len);
            affine.align(&read_strand, band, &contig, &mut fast);
            affine.align_plainly(&read_strand, band, &contig, &mut plain);
            assert_eq!(fast, plain);
            assert!(
                fast.windows(2)
                    .all(|pair| matches!(pair[0].gap_to(&pair[1]), (0, 1..) | (1.., 0)))
            );
            let alignment = read_strand.measure(&fast, &Default::default());
            assert_eq!(
                Some(&(alignment.clipped_score + scoring.clip[0] + scoring.clip[1])),
                affine.wide_cells.iter().max()
            );
            assert!(alignment.span.end <= contig.end);

            let mut mismatches = Mismatches::default();
            mismatches.compare(&read_strand.query, read_strand.text, diagonal);
            let loss = scoring.of_matches(read_strand.bases()) - alignment.clipped_score;
            if let [left, _] = fast[..]
                && left.diagonal == diagonal
                && loss < single_indel::provable_loss(&scoring, &mismatches)
            {
                let segments =
                    single_indel::find(&read_strand, &mismatches, &contig, loss).unwrap();
                let measured = read_strand.measure(&segments, &Default::default());
                assert_eq!(measured.clipped_score, alignment.clipped_score);
                assert!(
                    segments[..] == fast
                        || segments[1].diagonal != fast[1].diagonal
                        || segments[0].diagonal != diagonal
                );
                single_indels += 1;
            }
        }
        assert!(single_indels > 50);
    }
}

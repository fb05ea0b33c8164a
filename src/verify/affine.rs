//! Banded local alignment with affine gaps and a penalty for clipping.
//!
//! Cell (i, k) is the best alignment that ends after i bases of the strand on the band's k-th
//! diagonal. The cells of an anti-diagonal do not depend on one another, and fill one vector. The
//! penalty for clipping is folded in as a bonus on the first and the last base.

use std::ops::Range;

use fearless_simd::{i16x16, mask16x16, prelude::*};

use super::alignment::Segment;
use super::measure::{MOST_SCORE, ReadStrand};
use crate::dna::UNKNOWN;
use crate::dna::planes::{Planes, WORD_BASES};
use crate::{cpu::with_simd, index::TextPos, model::scoring::Scoring, numbers::Bits};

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

#[derive(Clone, Copy, Debug, Default)]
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
        let lowest = lowest + apart / 2 - width / 2;
        Band { lowest, width }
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
    scoring: Scoring,
    band: Band,
    /// The strand's bases, and half the band's width.
    len: usize,
    half: usize,
    /// The last alignment. It is empty if none scores above 0.
    pub path: Vec<Segment>,
}

impl Affine {
    /// Finds the best alignment in the band.
    pub fn align(&mut self, read_strand: &ReadStrand, band: Band, contig: &Range<TextPos>) {
        (self.scoring, self.band) = (*read_strand.scoring, band);
        (self.len, self.half) = (read_strand.bases(), band.width / 2);
        with_simd!(simd => {
            self.load_read(simd, read_strand);
            self.load_text(simd, read_strand, contig);
        });
        if !read_strand.fits_vectors() {
            return drop(self.align_plainly());
        }
        let end = with_simd!(simd => self.fill(simd));
        let cells = std::mem::take(&mut self.cells);
        self.trace(&cells, end);
        self.cells = cells;
    }

    /// The scalar twin, which also takes scores that overflow 16 bits. Returns its cells.
    fn align_plainly(&mut self) -> Vec<i32> {
        let (down, across) = (self.scoring.insertion, self.scoring.deletion);
        let mut cells = vec![0; self.cell_count()];
        let mut insertions = vec![0; self.band.width + 1];
        for row in 1..=self.len {
            let mut deletion = 0;
            for k in 0..self.band.width {
                let paired = self.paired(&cells, row, k);
                cells[self.cell(row, k)] = paired.max(deletion).max(insertions[k + 1]);
                deletion = (deletion - across.extend).max(paired - across.of(1));
                insertions[k] = (insertions[k + 1] - down.extend).max(paired - down.of(1));
            }
        }
        let end = (0..cells.len()).max_by_key(|&at| cells[at]);
        self.trace(&cells, end.unwrap_or(0));
        cells
    }

    #[inline(always)]
    fn load_read<S: Simd>(&mut self, simd: S, ReadStrand { query, scoring, .. }: &ReadStrand) {
        let (len, half) = (self.len, self.half);
        let splat = |score: i32| i16x16::splat(simd, score as i16);
        let origins = [0, 1, 2, 3].map(|code| query.conversion.origins(code).into());
        for values in &mut self.read {
            values.resize(len + 2 * half, 0);
        }
        let [letters, matches, mismatches] = &mut self.read;
        let unknown = splat(-scoring.mismatch_of(UNKNOWN));
        let mismatch = splat(-scoring.mismatch);
        for done in (0..len).step_by(LANES) {
            let window = query.window((len - done).saturating_sub(LANES));
            let bases = Planes::default().joined(window, 32);
            let first = 32 - (done + LANES).saturating_sub(len);
            let own = letters_of(simd, bases, first, origins, 0).reverse();
            let lanes = half + done..half + done + LANES;
            (own | ANY_BASE).store_slice(&mut letters[lanes.clone()]);
            splat(scoring.matched).store_slice(&mut matches[lanes.clone()]);
            (own.simd_eq(0).select(unknown, mismatch)).store_slice(&mut mismatches[lanes]);
        }
        for values in [&mut *letters, matches, mismatches] {
            for offset in (0..half).step_by(LANES) {
                splat(BARRED.into()).store_slice(&mut values[offset..][..LANES]);
                splat(BARRED.into()).store_slice(&mut values[half + len + offset..][..LANES]);
            }
        }
        let [left, right] = scoring.clips(query.strand);
        for scores in [matches, mismatches] {
            scores[half + len - 1] += left as i16;
            scores[half] += right as i16;
        }
    }

    #[inline(always)]
    fn load_text<S: Simd>(&mut self, simd: S, read_strand: &ReadStrand, contig: &Range<TextPos>) {
        let (lowest, bases) = (self.band.lowest, self.len + self.band.width);
        self.text.resize(bases.next_multiple_of(WORD_BASES), 0);
        let for_n = -(self.scoring.matched + self.scoring.mismatch_of(UNKNOWN)) as i16;
        for (nth, word) in self.text.chunks_exact_mut(WORD_BASES).enumerate() {
            let window = read_strand.text.window(lowest + nth * WORD_BASES);
            for (nth, lanes) in word.chunks_exact_mut(LANES).enumerate() {
                letters_of(simd, window, nth * LANES, [1, 2, 4, 8], for_n).store_slice(lanes);
            }
        }
        for &(position, code) in self.snps.iter().filter(|snp| snp.0 >= lowest) {
            if let Some(letter @ 1..) = self.text.get_mut(position.since(lowest)) {
                *letter |= 1 << code;
            }
        }
        self.text[..contig.start.since(lowest).min(bases)].fill(BARRED);
        self.text[contig.end.since(lowest).min(bases)..].fill(BARRED);
    }

    fn cell_count(&self) -> usize {
        2 * (self.len + self.half) * self.half
    }

    fn cell(&self, row: usize, k: usize) -> usize {
        (2 * row + k) * self.half + k / 2
    }

    /// The best score that ends in a pair of bases at this cell. Only such an alignment may open a
    /// gap, so that an insertion never stands beside a deletion.
    #[inline]
    fn paired<T: Copy + Into<i32>>(&self, cells: &[T], row: usize, k: usize) -> i32 {
        let (at, letter) = (self.len + self.half - row, self.text[row + k - 1]);
        let pair = self.read[2 - usize::from(letter & self.read[0][at] != 0)][at];
        let before: i32 = cells[self.cell(row - 1, k)].into();
        let score = before + i32::from(pair) + i32::from(letter.min(0));
        if letter == BARRED { 0 } else { score.max(0) }
    }

    /// Returns the last of the highest cells.
    #[inline(always)]
    fn fill<S: Simd>(&mut self, simd: S) -> usize {
        let count = self.cell_count();
        self.cells.resize(self.cells.len().max(count), 0);
        let best = match self.half / LANES {
            1 => self.fill_with::<_, 1>(simd),
            2 => self.fill_with::<_, 2>(simd),
            4 => self.fill_with::<_, 4>(simd),
            _ => self.fill_with::<_, 8>(simd),
        };
        for (nth, lanes) in self.cells[..count].chunks_exact(LANES).enumerate().rev() {
            let highest = i16x16::from_slice(simd, lanes).simd_eq(best).to_bitmask() & 0xffff;
            if highest != 0 {
                return nth * LANES + highest.highest_bit();
            }
        }
        0
    }

    /// Returns the highest score.
    #[inline(always)]
    fn fill_with<S: Simd, const VECTORS: usize>(&mut self, simd: S) -> i16 {
        let splat = |value: i32| i16x16::splat(simd, value as i16);
        let (half, zero, count) = (VECTORS * LANES, splat(0), self.cell_count());
        let (down, across) = (self.scoring.insertion, self.scoring.deletion);
        let (deletion_open, deletion_extend) = (splat(across.of(1)), splat(across.extend));
        let (insertion_open, insertion_extend) = (splat(down.of(1)), splat(down.extend));
        let (first, rest) = self.cells[..count].split_at_mut(2 * half);
        first.fill(0);
        // The cells of the even and the odd diagonals, and what the last ones offer to a gap.
        let mut cells = [[zero; VECTORS]; 2];
        let (mut deletions, mut insertions) = ([zero; VECTORS], [zero; VECTORS]);
        let mut best = zero;
        let last = self.len + half - 1;
        let [letters, matches, mismatches] = self.read.each_ref().map(|all| &all[..last + half]);
        for (step, stored) in rest.chunks_exact_mut(2 * half).enumerate() {
            let at = last - step;
            let text = &self.text[step..][..half + 1];
            let letters = &letters[at..][..half];
            let (matches, mismatches) = (&matches[at..][..half], &mismatches[at..][..half]);
            for parity in 0..2 {
                let (from_left, from_above) = (deletions, insertions);
                for nth in 0..VECTORS {
                    let first = nth * LANES;
                    let lanes = |all: &[i16]| i16x16::from_slice(simd, &all[first..][..LANES]);
                    let (mut deletion, mut insertion) = (from_left[nth], from_above[nth]);
                    if parity == 0 {
                        let lower = from_left.get(nth.wrapping_sub(1)).unwrap_or(&zero);
                        deletion = lower.slide::<15>(deletion);
                    } else {
                        insertion = insertion.slide::<1>(*from_above.get(nth + 1).unwrap_or(&zero));
                    }
                    let text = lanes(&text[parity..]);
                    let differs = (text & lanes(letters)).simd_eq(zero);
                    let pair = differs.select(lanes(mismatches), lanes(matches)) + text.min(zero);
                    let paired = (cells[parity][nth] + pair).max(zero);
                    let cell = paired.max(deletion.max(insertion));
                    deletions[nth] = (deletion - deletion_extend).max(paired - deletion_open);
                    insertions[nth] = (insertion - insertion_extend).max(paired - insertion_open);
                    cells[parity][nth] = cell;
                    best = best.max(paired);
                    cell.store_slice(&mut stored[parity * half + first..][..LANES]);
                }
            }
        }
        best.reduce_max()
    }

    /// Going back, a pair is taken before a gap, which leaves every gap as far left as it can be.
    #[inline(never)]
    fn trace<T: Copy + Into<i32>>(&mut self, cells: &[T], end: usize) {
        let (scoring, width) = (self.scoring, self.band.width);
        let mut score = cells[end].into();
        let mut k = 2 * (end % self.half) + end / self.half % 2;
        let mut row = (end / self.half).saturating_sub(k) / 2;
        self.path.clear();
        while score > 0 {
            let (end, first) = (row, self.len + self.half - row);
            let [letters, scores @ ..] = self.read.each_ref().map(|all| &all[first..][..end]);
            let mut cell = self.cell(row, k);
            for (at, &letter) in (0..end).zip(self.text[k..k + end].iter().rev()) {
                cell -= 2 * self.half;
                let pair = scores[usize::from(letter & letters[at] == 0)][at];
                if score <= 0 || score != cells[cell].into() + i32::from(pair + letter.min(0)) {
                    break;
                }
                (row, score) = (row - 1, cells[cell].into());
            }
            self.path.push(Segment::new(row..end, self.band.lowest + k));
            let opened = |row, k, penalty| {
                (self.paired(cells, row, k) == score + penalty).then_some((row, k, score + penalty))
            };
            let gap = (1..if score > 0 { width } else { 0 }).find_map(|gap| {
                let deletion = (gap <= k).then(|| opened(row, k - gap, scoring.deletion.of(gap)));
                let insertion = || opened(row - gap, k + gap, scoring.insertion.of(gap));
                (deletion.flatten()).or_else(|| (gap < row.min(width - k)).then(insertion)?)
            });
            (row, k, score) = gap.unwrap_or_default();
        }
        self.path.reverse();
    }
}

/// For 16 bases from `at`, the value for each one's code, or the one for an N.
#[inline(always)]
fn letters_of<S: Simd>(simd: S, bases: Planes, at: usize, known: [i16; 4], n: i16) -> i16x16<S> {
    let low = mask16x16::from_bitmask(simd, bases.low >> at & 0xffff);
    let high = mask16x16::from_bitmask(simd, bases.high >> at & 0xffff);
    let unknown = mask16x16::from_bitmask(simd, bases.unknown >> at & 0xffff);
    let a_or_c = low.select(i16x16::splat(simd, known[1]), i16x16::splat(simd, known[0]));
    let g_or_t = low.select(i16x16::splat(simd, known[3]), i16x16::splat(simd, known[2]));
    unknown.select(i16x16::splat(simd, n), high.select(g_or_t, a_or_c))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::Strand;
    use crate::testing::{Random, queries_of, reference_of};

    use crate::model::scoring::GapPenalty;
    use crate::verify::{hamming::Mismatches, single_indel};

    #[test]
    fn the_vector_kernel_its_twin_and_the_single_indel_agree() {
        let mut random = Random::new(1);
        let costs = crate::search::group::Criteria::default().costs;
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
            affine.align(&read_strand, band, &contig);
            let fast = affine.path.clone();
            let plain_cells = affine.align_plainly();
            assert_eq!(fast, affine.path);
            assert!(
                fast.windows(2)
                    .all(|pair| matches!(pair[0].gap_to(&pair[1]), (0, 1..) | (1.., 0)))
            );
            let alignment = read_strand.measure(&fast, &Default::default());
            assert_eq!(
                Some(&(alignment.clipped_score + scoring.clip[0] + scoring.clip[1])),
                plain_cells.iter().max()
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

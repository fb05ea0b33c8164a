//! Banded local alignment with affine gaps and a penalty for clipping.
//!
//! Cell (i, k) is the best alignment that ends after i bases of the strand on the band's k-th
//! diagonal. The cells of an anti-diagonal do not depend on one another, and fill one vector. The
//! penalty for clipping is folded in as a bonus on the first and the last base.

use std::ops::Range;

use fearless_simd::{i16x16, prelude::*};

use super::alignment::{Run, Subject};
use crate::dna::UNKNOWN;
use crate::index::TextPos;

const LANES: usize = 16;
/// The diagonals that one vector covers: each anti-diagonal crosses every other one.
pub const NARROW: usize = 2 * LANES;
pub const WIDEST: usize = 8 * NARROW;
/// The score of a pair that must not be aligned.
const BARRED: i16 = -15_000;
/// The codes of the text outside the contig, and of an unknown base in the read.
const OUTSIDE: i16 = 8;
const MATCHES_NOTHING: i16 = 9;

#[derive(Clone, Copy, Debug)]
pub struct Band {
    pub lowest: TextPos,
    /// `NARROW` times 1, 2, 4 or 8.
    pub width: usize,
}

impl Band {
    /// Whether the diagonal lies within the band, and not at its very edge.
    pub fn holds(&self, diagonal: TextPos) -> bool {
        (self.lowest + 3..self.lowest + self.width as TextPos - 3).contains(&diagonal)
    }
    /// The narrowest band with room to spare around two diagonals.
    pub fn around(first: TextPos, second: TextPos) -> Band {
        let width = (first.abs_diff(second) as usize + NARROW / 2)
            .next_power_of_two()
            .clamp(NARROW, WIDEST);
        Band {
            lowest: first.midpoint(second) - width as TextPos / 2,
            width,
        }
    }
}

#[derive(Default)]
pub struct Affine {
    /// The strand's codes and their scores for a match and a mismatch, reversed and padded.
    read: [Vec<i16>; 3],
    text: Vec<i16>,
    /// By anti-diagonal.
    cells: Vec<i16>,
    wide_cells: Vec<i32>,
    half: usize,
}

impl Affine {
    /// The best alignment in the band, if any scores above 0.
    #[inline(always)]
    pub fn align<S: Simd>(
        &mut self,
        simd: S,
        subject: &Subject,
        band: Band,
        contig: &Range<TextPos>,
        runs: &mut Vec<Run>,
    ) {
        let scoring = subject.scoring;
        if scoring.matched * subject.bases() as i32 + scoring.clip[0] + scoring.clip[1]
            >= -i32::from(BARRED)
        {
            return self.align_plainly(subject, band, contig, runs);
        }
        self.load(subject, band, contig);
        let best = match band.width / NARROW {
            1 => self.fill::<S, 1>(simd, subject),
            2 => self.fill::<S, 2>(simd, subject),
            4 => self.fill::<S, 4>(simd, subject),
            _ => self.fill::<S, 8>(simd, subject),
        };
        let cells = &self.cells[..self.cell_count(subject)];
        let is_best = |lanes: &[i16]| {
            i16x16::from_slice(simd, lanes)
                .simd_eq(i16x16::splat(simd, best))
                .any_true()
        };
        let vector = cells.chunks_exact(LANES).rposition(is_best).unwrap_or(0);
        let end = cells[..(vector + 1) * LANES]
            .iter()
            .rposition(|&cell| cell == best)
            .unwrap_or(0);
        self.trace(subject, band, cells, end, runs);
    }

    /// The scalar twin, which also takes scores that overflow 16 bits.
    pub fn align_plainly(
        &mut self,
        subject: &Subject,
        band: Band,
        contig: &Range<TextPos>,
        runs: &mut Vec<Run>,
    ) {
        self.load(subject, band, contig);
        let (scoring, mut cells) = (subject.scoring, std::mem::take(&mut self.wide_cells));
        cells.clear();
        cells.resize(self.cell_count(subject), 0);
        let mut insertions = vec![0; band.width + 1];
        for row in 1..=subject.bases() {
            let mut deletion = 0;
            for k in 0..band.width {
                let pair = self.pair_score(row, k);
                let paired = if pair == i32::from(BARRED) {
                    0
                } else {
                    cells[self.cell(row - 1, k)] + pair
                };
                let cell = paired.max(deletion).max(insertions[k + 1]).max(0);
                cells[self.cell(row, k)] = cell;
                deletion = (deletion - scoring.deletion.extend).max(cell - scoring.deletion.of(1));
                insertions[k] = (insertions[k + 1] - scoring.insertion.extend)
                    .max(cell - scoring.insertion.of(1));
            }
        }
        let end = (0..cells.len()).max_by_key(|&at| cells[at]).unwrap_or(0);
        self.trace(subject, band, &cells, end, runs);
        self.wide_cells = cells;
    }

    #[inline(always)]
    fn load(&mut self, subject: &Subject, band: Band, contig: &Range<TextPos>) {
        let (scoring, len) = (subject.scoring, subject.bases());
        self.half = band.width / 2;
        for (values, inside) in self
            .read
            .iter_mut()
            .zip([0, scoring.matched, -scoring.mismatch])
        {
            values.clear();
            values.resize(len + 2 * self.half, BARRED);
            values[self.half..][..len].fill(inside as i16);
        }
        let codes = subject.query.codes.iter().rev().map(|&code| {
            if code >= UNKNOWN {
                MATCHES_NOTHING
            } else {
                code.into()
            }
        });
        self.read[0][self.half..]
            .iter_mut()
            .zip(codes)
            .for_each(|(out, code)| *out = code);
        let [codes, _, mismatches] = &mut self.read;
        for (score, &code) in mismatches.iter_mut().zip(codes.iter()) {
            *score = if code == MATCHES_NOTHING {
                -scoring.mismatch_of(UNKNOWN) as i16
            } else {
                *score
            };
        }
        let [left, right] = scoring.clips(subject.query.strand);
        for scores in &mut self.read[1..] {
            scores[self.half + len - 1] += left as i16;
            scores[self.half] += right as i16;
        }
        self.text.clear();
        subject
            .text
            .append_codes(band.lowest, len + band.width, &mut self.text);
        let offset = |position: TextPos| {
            (position - band.lowest).clamp(0, (len + band.width) as TextPos) as usize
        };
        self.text[..offset(contig.start)].fill(OUTSIDE);
        self.text[offset(contig.end)..].fill(OUTSIDE);
    }

    #[inline(always)]
    fn cell_count(&self, subject: &Subject) -> usize {
        2 * (subject.bases() + self.half) * self.half
    }

    #[inline(always)]
    fn cell(&self, row: usize, k: usize) -> usize {
        (2 * row + k) * self.half + k / 2
    }

    #[inline(always)]
    fn pair_score(&self, row: usize, k: usize) -> i32 {
        let (at, code) = (self.read[0].len() - self.half - row, self.text[row + k - 1]);
        i32::from(if code == OUTSIDE {
            BARRED
        } else {
            self.read[if code == self.read[0][at] { 1 } else { 2 }][at]
        })
    }

    /// Returns the highest cell.
    #[inline(always)]
    fn fill<S: Simd, const VECTORS: usize>(&mut self, simd: S, subject: &Subject) -> i16 {
        let splat = |value: i32| i16x16::splat(simd, value as i16);
        let (scoring, half, zero) = (subject.scoring, VECTORS * LANES, splat(0));
        let (deletion_open, deletion_extend) = (
            splat(scoring.deletion.of(1)),
            splat(scoring.deletion.extend),
        );
        let (insertion_open, insertion_extend) = (
            splat(scoring.insertion.of(1)),
            splat(scoring.insertion.extend),
        );
        let (outside, barred, count) = (
            splat(OUTSIDE.into()),
            splat(BARRED.into()),
            self.cell_count(subject),
        );
        self.cells.resize(self.cells.len().max(count), 0);
        self.cells[..2 * half].fill(0);
        // The cells of the even and the odd diagonals, and what the last ones offer to a gap.
        let (mut cells, mut best) = ([[zero; VECTORS]; 2], zero);
        let (mut deletions, mut insertions) = ([zero; VECTORS], [zero; VECTORS]);
        for (step, stored) in self.cells[..count]
            .chunks_exact_mut(2 * half)
            .enumerate()
            .skip(1)
        {
            let at = self.read[0].len() - half - step;
            let (codes, matches, mismatches) = (
                &self.read[0][at..][..half],
                &self.read[1][at..][..half],
                &self.read[2][at..][..half],
            );
            let text = &self.text[step - 1..][..half + 1];
            for parity in 0..2 {
                let (from_left, from_above) = (deletions, insertions);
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
                    let pair = text.simd_eq(outside).select(
                        barred,
                        text.simd_eq(lanes(codes))
                            .select(lanes(matches), lanes(mismatches)),
                    );
                    let cell = (cells[parity][nth] + pair)
                        .max(zero)
                        .max(deletion.max(insertion));
                    deletions[nth] = (deletion - deletion_extend).max(cell - deletion_open);
                    insertions[nth] = (insertion - insertion_extend).max(cell - insertion_open);
                    (cells[parity][nth], best) = (cell, best.max(cell));
                    cell.store_slice(&mut stored[parity * half + nth * LANES..][..LANES]);
                }
            }
        }
        best.reduce_max()
    }

    /// The row at which the pairs that lead to a cell start.
    #[inline(always)]
    fn run_start<T: Copy + Into<i32>>(&self, cells: &[T], mut row: usize, k: usize) -> usize {
        let (mut at, first) = (self.cell(row, k), self.read[0].len() - self.half - row);
        let [codes, matches, mismatches] = [0, 1, 2].map(|nth| &self.read[nth][first..first + row]);
        let mut score: i32 = cells[at].into();
        for (nth, &text) in self.text[k..k + row].iter().rev().enumerate() {
            at -= 2 * self.half;
            let before: i32 = cells[at].into();
            if score == 0
                || text == OUTSIDE
                || score
                    != before
                        + i32::from(if text == codes[nth] {
                            matches[nth]
                        } else {
                            mismatches[nth]
                        })
            {
                break;
            }
            (row, score) = (row - 1, before);
        }
        row
    }

    /// Going back, a pair is taken before a gap, which leaves every gap as far left as it can be.
    #[inline(always)]
    fn trace<T: Copy + Into<i32>>(
        &self,
        subject: &Subject,
        band: Band,
        cells: &[T],
        end: usize,
        runs: &mut Vec<Run>,
    ) {
        let value = |row: usize, k: usize| cells[self.cell(row, k)].into();
        let (scoring, mut score) = (subject.scoring, cells[end].into());
        let mut k = 2 * (end % self.half) + end / self.half % 2;
        let mut row = (end / self.half).saturating_sub(k) / 2;
        runs.clear();
        while score > 0 && row > 0 {
            let start = self.run_start(cells, row, k);
            if start < row {
                runs.push(Run::new(start..row, band.lowest + k as TextPos));
                row = start;
            } else if let Some(gap) =
                (1..=k).find(|&gap| value(row, k - gap) - scoring.deletion.of(gap) == score)
            {
                k -= gap;
            } else if let Some(gap) = (1..row.min(band.width - k))
                .find(|&gap| value(row - gap, k + gap) - scoring.insertion.of(gap) == score)
            {
                (row, k) = (row - gap, k + gap);
            } else {
                break;
            }
            score = value(row, k);
        }
        runs.reverse();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::with_simd;
    use crate::dna::Strand;
    use crate::testing::{Random, queries_of, reference_of};
    use crate::verify::alignment::Origin;
    use crate::verify::hamming::Mismatches;
    use crate::verify::scoring::{Costs, GapPenalty, Scoring};
    use crate::verify::single_indel;

    #[test]
    fn the_vector_kernel_its_twin_and_the_single_indel_agree() {
        let mut random = Random::new(1);
        let genome = [
            random.letters(300),
            b"CA".repeat(12),
            random.letters(100),
            b"NTTTTTTTT".to_vec(),
            random.letters(300),
        ]
        .concat();
        let reference = reference_of(&[genome[..650].to_vec(), genome[650..].to_vec()]);
        let (text, contig) = (
            reference.text(),
            reference.contigs[0].start..reference.contigs[0].end,
        );
        let (mut affine, mut fast, mut plain, mut single_indels) =
            (Affine::default(), Vec::new(), Vec::new(), 0);
        for round in 0..1500 {
            let mut number = |least: usize| (least + random.below(6)) as i32;
            let (deletion, insertion) = (
                GapPenalty {
                    open: number(0),
                    extend: number(1),
                },
                GapPenalty {
                    open: number(0),
                    extend: number(1),
                },
            );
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
            let (start, len, edits) = (random.below(600), 20 + random.below(110), random.below(5));
            let queries = queries_of(&[random.mutated(&genome[start..start + len], edits, true)]);
            let subject = Subject {
                query: queries.get(0, Strand::Forward),
                qualities: &[],
                text: &text,
                scoring: &scoring,
                costs: &Costs::new(&scoring),
            };
            let diagonal = contig.start + start as i64;
            let band = Band::around(
                diagonal,
                diagonal + [0, 0, 0, 30, 100, 200][round % 6 * (round % 5 / 4)],
            );
            with_simd!(simd => affine.align(simd, &subject, band, &contig, &mut fast));
            affine.align_plainly(&subject, band, &contig, &mut plain);
            assert_eq!(fast, plain);
            let place = subject.measure(&fast, Default::default(), Origin::Settled);
            assert_eq!(
                Some(&(place.merit + scoring.clip[0] + scoring.clip[1])),
                affine.wide_cells.iter().max()
            );
            assert!(place.span.end <= contig.end);

            let mut mismatches = Mismatches::default();
            mismatches.compare(&subject.query, &text, diagonal);
            let perfect = scoring.matched * subject.bases() as i32;
            if let [left, _] = fast[..]
                && left.diagonal == diagonal
                && perfect - place.merit < single_indel::provable_loss(&subject)
            {
                let (runs, loss) = single_indel::find(
                    &subject,
                    &mismatches,
                    diagonal,
                    &contig,
                    perfect - place.merit,
                )
                .unwrap();
                assert_eq!(loss, perfect - place.merit);
                assert!(
                    runs[..] == fast
                        || runs[1].diagonal != fast[1].diagonal
                        || runs[0].diagonal != diagonal
                );
                single_indels += 1;
            }
        }
        assert!(single_indels > 50);
    }
}

//! Finds short pieces of a read in a window of the text, without the index: for a mate, and for the
//! far side of a long gap.

use std::ops::Range;

use fearless_simd::{prelude::*, u64x8};

use crate::dna::planes::{WORD_BASES, low_bits, set_bits};
use crate::index::{TextPos, text::Text};

const LANES: usize = 8;

/// Pieces of one length, at even steps through a strand.
#[derive(Clone, Copy, Debug)]
pub struct Probes {
    pub first: usize,
    pub step: usize,
    pub count: usize,
    pub len: usize,
}

impl Probes {
    /// As many as are useful in a part of a strand: short enough that one is likely to be free of
    /// differences, long enough to be rare in a window.
    pub fn over(part: Range<usize>, most: usize) -> Probes {
        let len = (part.len() / 6).clamp(8, 12);
        let count = (part.len() / len).min(most);
        let step = part.len().saturating_sub(len) / count.saturating_sub(1).max(1);
        Probes {
            first: part.start,
            step,
            count,
            len,
        }
    }
}

/// Reports the diagonal and the middle base of every probe that matches on one of the diagonals.
#[inline(always)]
pub fn scan<S: Simd>(
    simd: S,
    text: &Text,
    codes: &[u8],
    probes: Probes,
    diagonals: Range<TextPos>,
    mut found: impl FnMut(TextPos, usize),
) {
    let Some(last) = probes
        .count
        .checked_sub(1)
        .map(|nth| probes.first + nth * probes.step)
    else {
        return;
    };
    let starts_per_lane = WORD_BASES + 1 - probes.len;
    let starts = diagonals.start + probes.first as TextPos..diagonals.end + last as TextPos;
    for start in starts.step_by(LANES * starts_per_lane) {
        let mut equal = [[0; LANES]; 4];
        for lane in 0..LANES {
            let window = text.window(start + (lane * starts_per_lane) as TextPos);
            let (low, high, known) = (window.low, window.high, !window.unknown);
            for (lanes, word) in
                equal
                    .iter_mut()
                    .zip([!low & !high, low & !high, !low & high, low & high])
            {
                lanes[lane] = word & known;
            }
        }
        for at in (0..probes.count).map(|nth| probes.first + nth * probes.step) {
            let mut matches = u64x8::splat(simd, low_bits(starts_per_lane));
            for (shift, code) in (0u32..).zip(&codes[at..at + probes.len]) {
                matches &= u64x8::from_slice(simd, &equal[usize::from(code & 3)]) >> shift;
            }
            for lane in
                set_bits(!matches.simd_eq(u64x8::splat(simd, 0)).to_bitmask() & low_bits(LANES))
            {
                let first_diagonal = start + (lane * starts_per_lane) as TextPos - at as TextPos;
                for diagonal in set_bits(matches[lane]).map(|bit| first_diagonal + bit as TextPos) {
                    if diagonals.contains(&diagonal) {
                        found(diagonal, at + probes.len / 2);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::with_simd;
    use crate::testing::{Random, reference_of};

    #[test]
    fn scanning_finds_what_comparing_every_diagonal_finds() {
        let mut random = Random::new(1);
        let unit = random.letters(37);
        let reference = reference_of(&[(0..60)
            .flat_map(|_| random.mutated(&unit, 2, true))
            .collect()]);
        let (text, mut codes) = (reference.text(), Vec::<u8>::new());
        text.append_codes(0, 4000, &mut codes);
        for _ in 0..30 {
            let (read, first) = (
                &codes[100 + random.below(1500)..][..30 + random.below(100)],
                random.below(1000),
            );
            let (probes, diagonals) = (
                Probes::over(3..read.len(), 5),
                first..first + random.below(1500),
            );
            let mut found = Vec::new();
            with_simd!(simd => scan(simd, &text, read, probes, first as i64..diagonals.end as i64, |diagonal, at| found.push((diagonal as usize, at - probes.len / 2))));
            found.sort();
            let all = diagonals.flat_map(|diagonal| {
                (0..probes.count).map(move |nth| (diagonal, probes.first + nth * probes.step))
            });
            let expected: Vec<_> = all
                .filter(|&(diagonal, at)| {
                    read[at..][..probes.len] == codes[diagonal + at..][..probes.len]
                })
                .collect();
            assert_eq!(found, expected);
        }
    }
}

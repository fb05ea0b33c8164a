//! Tells a seed's chance match from a candidate: it is short, and the bases beside it look random on
//! all diagonals nearby. Most occurrences of a foreign read's seeds are such.

use std::ops::Range;

use fearless_simd::{prelude::*, u64x4};

use super::{Candidate, queries::Query};
use crate::dna::conversion::Conversion;
use crate::dna::planes::{WORD_BASES, low_bits};
use crate::index::{TextPos, text::Text};
use crate::numbers::{Bits, Widen};

/// The bases that are looked at on either side.
const FLANK: usize = 32;
/// The diagonals that are looked at reach this far down, and one less up.
const REACH: usize = 16;
/// A flank has a sign of life if this many of its bases in a row match. Four in a hundred random
/// flanks have one, and 97 of those that differ in a tenth of their bases.
const RUN: usize = 7;

/// If the candidate is a chance match of fewer than `lone_bases`, the fewest edits that the stretch has there.
#[inline(always)]
pub fn edits_if_chance<S: Simd>(
    simd: S,
    query: &Query,
    text: &Text,
    candidate: &Candidate,
    stretch: &Range<usize>,
    lone_bases: usize,
) -> Option<usize> {
    // A converted read's flanks have runs by chance, and a short stretch has no flanks to speak of.
    if query.conversion != Conversion::None || stretch.len() <= 2 * FLANK || lone_bases == 0 {
        return None;
    }
    let bases = lone_match(
        query,
        text,
        candidate.diagonal,
        candidate.seed_base,
        stretch,
    )
    .filter(|bases| bases.len() < lone_bases)?;
    edits_if_random(simd, query, text, candidate.diagonal, &bases, stretch)
}

/// The bases that match without a break on either side of `base`, if a third of the 64 bases around it
/// do not.
#[inline(always)]
fn lone_match(
    query: &Query,
    text: &Text,
    diagonal: TextPos,
    base: usize,
    stretch: &Range<usize>,
) -> Option<Range<usize>> {
    let start = (base
        .saturating_sub(WORD_BASES / 2)
        .min(stretch.end.saturating_sub(WORD_BASES)))
    .max(stretch.start);
    let bases = (stretch.end - start).min(WORD_BASES);
    let at = base.checked_sub(start).filter(|&at| at < bases)?;
    let mismatches = query
        .window(start)
        .mismatches(text.window(diagonal + start))
        & low_bits(bases);
    if 3 * mismatches.ones() < bases {
        return None;
    }
    let first = WORD_BASES - (mismatches & low_bits(at)).leading_zeros().widen();
    let last = (mismatches & !low_bits(at)).lowest_bit().min(bases);
    Some(start + first..start + last)
}

/// If neither flank of these bases has a sign of life, the fewest edits that the stretch has in any
/// alignment that stays within `REACH` of the diagonal.
#[inline(always)]
fn edits_if_random<S: Simd>(
    simd: S,
    query: &Query,
    text: &Text,
    diagonal: TextPos,
    bases: &Range<usize>,
    stretch: &Range<usize>,
) -> Option<usize> {
    let before = bases.start.saturating_sub(FLANK).max(stretch.start)..bases.start;
    let after = bases.end..(bases.end + FLANK).min(stretch.end);
    let mut edits = 0;
    for flank in [before, after] {
        if flank.len() >= RUN && has_run(simd, query, text, diagonal, &flank) {
            return None;
        }
        edits += flank.len() / RUN;
    }
    Some(edits)
}

/// An unknown base is taken for some known one, which can only add runs.
#[inline(always)]
fn has_run<S: Simd>(
    simd: S,
    query: &Query,
    text: &Text,
    diagonal: TextPos,
    flank: &Range<usize>,
) -> bool {
    let read = query.window(flank.start);
    let under = text.window(diagonal + flank.start - REACH);
    let mut low = u64x4::from_slice(
        simd,
        &[under.low, under.low >> 1, under.low >> 2, under.low >> 3],
    );
    let mut high = u64x4::from_slice(
        simd,
        &[
            under.high,
            under.high >> 1,
            under.high >> 2,
            under.high >> 3,
        ],
    );
    let mut broken = u64x4::splat(simd, !0);
    for _ in 0..2 * REACH / 4 {
        let one = (low ^ u64x4::splat(simd, read.low)) | (high ^ u64x4::splat(simd, read.high));
        let two = one | one >> 1u32;
        let four = two | two >> 2u32;
        broken &= four | four >> (RUN as u32 - 4);
        low >>= 4u32;
        high >>= 4u32;
    }
    !(broken[0] & broken[1] & broken[2] & broken[3]) & low_bits(flank.len() + 1 - RUN) != 0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::with_simd;
    use crate::dna::Strand;
    use crate::testing::{Random, queries_of, reference_of};

    #[test]
    fn matches_and_runs_are_those_that_comparing_base_by_base_finds() {
        let mut random = Random::new(1);
        let genome = random.letters(400);
        let reference = reference_of(std::slice::from_ref(&genome));
        let text = reference.packed.text();
        let diagonal = reference.contigs[0].start + 100;
        let mut outcomes = [0; 2];
        for _ in 0..2000 {
            let mut read = random.letters(150);
            let seed = random.below(130);
            read[seed..][..20].copy_from_slice(&genome[100 + seed..][..20]);
            let piece = random.below(140);
            read[piece..][..8].copy_from_slice(&genome[80 + piece + random.below(40)..][..8]);
            let queries = queries_of(std::slice::from_ref(&read));
            let query = queries.get(0, Strand::Forward);
            let matches =
                |at: usize, shifted: usize| read[at] == genome[100 + at + shifted - REACH];

            let Some(bases) = lone_match(&query, &text, diagonal, seed + 10, &(0..150)) else {
                continue;
            };
            assert!(bases.clone().all(|at| matches(at, REACH)));
            assert!(bases.end == 150 || bases.len() >= 26 || !matches(bases.end, REACH));
            assert!(bases.start == 0 || bases.len() >= 26 || !matches(bases.start - 1, REACH));

            let flanks = [
                bases.start.saturating_sub(FLANK)..bases.start,
                bases.end..150.min(bases.end + FLANK),
            ];
            let has_run = flanks.iter().any(|flank| {
                (flank.start..(flank.end + 1).saturating_sub(RUN)).any(|start| {
                    (0..2 * REACH)
                        .any(|shifted| (start..start + RUN).all(|at| matches(at, shifted)))
                })
            });
            let edits = with_simd!(simd => edits_if_random(simd, &query, &text, diagonal, &bases, &(0..150)));
            assert_eq!(
                edits,
                (!has_run).then(|| flanks.iter().map(|flank| flank.len() / RUN).sum())
            );
            outcomes[usize::from(has_run)] += 1;
        }
        assert!(outcomes.iter().all(|&count| count > 200), "{outcomes:?}");
    }
}

//! Tells a seed's chance match from a candidate: it is short, and the bases beside it look random on
//! all diagonals nearby. Most occurrences of a foreign read's seeds are such.

use std::ops::Range;

use fearless_simd::{prelude::*, u64x4};

use super::{Candidate, queries::Query};
use crate::dna::conversion::Conversion;
use crate::dna::planes::{Planes, WORD_BASES, low_bits};
use crate::index::text::Text;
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
    let (diagonal, base) = (candidate.diagonal, candidate.seed_base);
    let start = (base.saturating_sub(FLANK)).clamp(stretch.start, stretch.end - WORD_BASES);
    let at = base.checked_sub(start).filter(|&at| at < WORD_BASES)?;
    let mismatches = (query.window(start)).mismatches(text.window(diagonal + start));
    let first = start + WORD_BASES - (mismatches & low_bits(at)).leading_zeros().widen();
    let end = start + (mismatches & !low_bits(at)).lowest_bit();
    if 3 * mismatches.ones() < WORD_BASES || end - first >= lone_bases {
        return None;
    }
    // Without a run, a flank has an edit in every few bases of any alignment that stays within `REACH`.
    let mut edits = 0;
    let before = first.saturating_sub(FLANK).max(stretch.start)..first;
    for flank in [before, end..(end + FLANK).min(stretch.end)] {
        let under = text.window(diagonal + flank.start - REACH);
        let starts = low_bits((flank.len() + 1).saturating_sub(RUN));
        if runs(simd, query.window(flank.start), under) & starts != 0 {
            return None;
        }
        edits += flank.len() / RUN;
    }
    Some(edits)
}

/// A bit for each base at which a run starts on some diagonal. An unknown base is taken for some known
/// one, which can only add runs.
#[inline(always)]
fn runs<S: Simd>(simd: S, read: Planes, under: Planes) -> u64 {
    let shifts = u64x4::from_slice(simd, &[0, 1, 2, 3]);
    let mut low = u64x4::splat(simd, under.low) >> shifts;
    let mut high = u64x4::splat(simd, under.high) >> shifts;
    let mut broken = u64x4::splat(simd, !0);
    for _ in 0..2 * REACH / 4 {
        let one = (low ^ u64x4::splat(simd, read.low)) | (high ^ u64x4::splat(simd, read.high));
        let two = one | one >> 1u32;
        let four = two | two >> 2u32;
        broken &= four | four >> (RUN as u32 - 4);
        low >>= 4u32;
        high >>= 4u32;
    }
    !(broken[0] & broken[1] & broken[2] & broken[3])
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

            let candidate = Candidate::new(0, Strand::Forward, diagonal, seed + 10);
            let differs = |at: &usize| !matches(*at, REACH);
            let bases = (0..seed + 10).rfind(differs).map_or(0, |at| at + 1)
                ..(seed + 10..150).find(differs).unwrap_or(150);
            let around = (seed + 10).saturating_sub(FLANK).min(150 - WORD_BASES);
            let is_lone = bases.len() < 26
                && 3 * (around..around + WORD_BASES).filter(differs).count() >= WORD_BASES;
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
            let edits =
                with_simd!(simd => edits_if_chance(simd, &query, &text, &candidate, &(0..150), 26));
            assert_eq!(
                edits,
                (is_lone && !has_run).then(|| flanks.iter().map(|flank| flank.len() / RUN).sum())
            );
            outcomes[usize::from(has_run)] += usize::from(is_lone);
        }
        assert!(outcomes.iter().all(|&count| count > 200), "{outcomes:?}");
    }
}

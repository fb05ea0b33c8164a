//! Finds where a read matches in a region of the text, by one spaced probe. Unlike `scan`, it proves
//! nothing: it is for the first look at a mate's window.
//!
//! The probe's bases lie eight apart, so that moving from one to the next is a step of one byte
//! through a plane of the text, and takes no shift.

use std::ops::Range;

use fearless_simd::{prelude::*, u64x8};

use super::queries::Query;
use crate::dna::conversion::Conversion;
use crate::dna::planes::{WORD_BASES, set_bits};
use crate::index::{TextPos, text::Text};
use crate::numbers::Widen;

/// The words of diagonals that are tried at once.
const LANES: usize = 8;
/// The diagonals that are sure to fit into those.
pub const WIDTH: usize = (LANES - 1) * WORD_BASES;
/// A probe is up to this many pairs of neighbouring bases, and so reaches less than a word beyond its diagonal.
const PAIRS: usize = 6;
pub const LONGEST_PROBE: usize = 8 * (PAIRS - 1) + 2;
/// A shorter one would match by chance.
pub const SHORTEST_PROBE: usize = 8 * 4 + 2;

/// Visits those of up to `WIDTH` diagonals on which the probe over these bases of the strand matches,
/// and now and then one on which half of it does.
#[inline(always)]
pub fn probe<S: Simd>(
    simd: S,
    text: &Text,
    query: &Query,
    probe: Range<usize>,
    diagonals: &Range<TextPos>,
    mut visit: impl FnMut(TextPos),
) {
    let start = diagonals.start + probe.start;
    let shift = start.bits().widen() % WORD_BASES;
    let mut planes = [[0; LANES + 1]; 2];
    let words = (text.words_from(start, LANES)).filter(|_| query.conversion == Conversion::None);
    for nth in 0..=LANES {
        let word = match words {
            Some((words, _)) => words[nth],
            None => (query.conversion).applied(text.window(start - shift + nth * WORD_BASES)),
        };
        (planes[0][nth], planes[1][nth]) = (word.low, word.high);
    }
    let read = query.conversion.applied(query.window(probe.start));
    let mut differs = [u64x8::splat(simd, 0); 2];
    for pair in (0..PAIRS).take_while(|pair| 8 * pair + 2 <= probe.len()) {
        for (plane, own) in planes.iter().zip([read.low, read.high]) {
            let bytes = &bytemuck::bytes_of(plane)[pair..][..8 * LANES];
            let lanes: [u64; LANES] = bytemuck::pod_read_unaligned(bytes);
            for (half, differs) in differs.iter_mut().enumerate() {
                let own = (own >> (8 * pair + half) & 1).wrapping_neg();
                *differs |= u64x8::from_slice(simd, &lanes) ^ u64x8::splat(simd, own);
            }
        }
    }
    let differs = differs[0] | differs[1] >> 1u32;
    for lane in set_bits(!differs.simd_eq(u64x8::splat(simd, !0)).to_bitmask() & 0xff) {
        for bit in set_bits(!differs[lane]) {
            let diagonal = diagonals.start - shift + lane * WORD_BASES + bit;
            if diagonals.contains(&diagonal) {
                visit(diagonal);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::with_simd;
    use crate::dna::Strand;
    use crate::testing::{Random, queries_of, reference_of};

    #[test]
    fn every_diagonal_on_which_the_probe_matches_is_visited_and_few_others() {
        let mut random = Random::new(1);
        let genome = [random.letters(1500), random.letters(23).repeat(20)].concat();
        let reference = reference_of(std::slice::from_ref(&genome));
        let text = reference.packed.text();
        let first = reference.contigs[0].start;
        let mut others = 0;
        for _ in 0..1000 {
            let origin = random.below(genome.len() - 100);
            let queries = queries_of(&[random.mutated(&genome[origin..][..100], 2, false)]);
            let query = queries.get(0, Strand::Forward);
            let start = random.below(100 - LONGEST_PROBE);
            let probe =
                start..start + SHORTEST_PROBE + random.below(LONGEST_PROBE + 1 - SHORTEST_PROBE);
            let width = 1 + random.below(WIDTH);
            let lowest = first + origin - random.below(WIDTH);
            let mut visited = Vec::new();
            with_simd!(simd => super::probe(simd, &text, &query, probe.clone(), &(lowest..lowest + width), |diagonal| visited.push(diagonal)));
            let probed = probe
                .clone()
                .filter(|at| (at - start) % 8 < 2 && (at - start) / 8 * 8 + 2 <= probe.len());
            for diagonal in (0..width).map(|nth| lowest + nth) {
                let matches = probed
                    .clone()
                    .all(|at| text.code(diagonal + at) == query.codes[at]);
                assert!(!matches || visited.contains(&diagonal));
                others += usize::from(!matches && visited.contains(&diagonal));
            }
            assert!(
                visited
                    .iter()
                    .all(|diagonal| (lowest..lowest + width).contains(diagonal))
            );
        }
        assert!(others < 30, "{others}");
    }
}

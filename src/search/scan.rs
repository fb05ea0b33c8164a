//! Finds the diagonals of a region on which a read matches best, without the index. Mate rescue does
//! that, and so does the search for the far side of a long gap.
//!
//! Four bases fill a byte. So a probe of four is compared on 64 diagonals at once, and gives a vote to
//! those on which it matches. The time is the same however many do, as thousands may in a tandem array.

use std::hint::select_unpredictable;
use std::ops::Range;

use fearless_simd::{mask8x64, prelude::*, u8x64};

use super::queries::Query;
use crate::cpu::with_simd;
use crate::dna::conversion::Conversion;
use crate::dna::planes::{WORD_BASES, low_bits, set_bits};
use crate::index::{TextPos, text::Text};
use crate::numbers::Widen;

const PROBE_BASES: usize = 4;
/// The vectors of diagonals that each probe is compared on in one go.
const VECTORS: usize = 4;

#[derive(Clone, Copy)]
pub struct Wanted {
    /// The most probes, which are spread evenly. At least 2, and at most 127.
    pub probes: usize,
    /// A diagonal needs as many votes as so many matches in a row would give it.
    pub least_run: usize,
    /// The most diagonals.
    pub most: usize,
}

/// A diagonal on which many probes match.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Voted {
    pub votes: u8,
    pub diagonal: TextPos,
    /// A base of the read that matches there.
    pub seed_base: usize,
}

#[derive(Default)]
pub struct DiagonalVotes {
    /// Where each starts among the scanned bases, and its byte.
    probes: Vec<(usize, u8)>,
    /// The byte of the four bases from each position of the region.
    bytes: Vec<u8>,
    votes: Vec<u8>,
    /// The best diagonals in order: their votes inverted in the high half, then the distance from the middle and its side.
    ranked: Vec<u64>,
}

impl DiagonalVotes {
    /// The diagonals with the most votes from these bases of a strand: the best first, and of equal ones the
    /// nearest to the middle. One with under two thirds of the best one's votes is no rival, and is left out.
    pub fn count(
        &mut self,
        text: &Text,
        query: &Query,
        bases: &Range<usize>,
        diagonals: &Range<TextPos>,
        wanted: Wanted,
    ) -> impl Iterator<Item = Voted> {
        let width = diagonals.end.since(diagonals.start);
        let starts = (bases.len() + 1).saturating_sub(PROBE_BASES);
        let step = starts.div_ceil(wanted.probes).max(1);
        // A converted read has fewer letters, and so needs a longer run.
        let run = wanted.least_run * (2 + usize::from(query.conversion != Conversion::None)) / 2;
        let least = (run + 1).saturating_sub(PROBE_BASES).div_ceil(step);
        let least = least.clamp(2, wanted.probes) as u8;
        self.ranked.clear();
        self.ranked.resize(wanted.most, u64::MAX);
        let region = diagonals.start + bases.start..diagonals.end + bases.start + starts;
        with_simd!(simd => {
            self.cut(query, bases.start, starts, step);
            self.spell(simd, text, query, region);
            let top = self.vote(simd, width);
            self.rank(simd, least.max(top - top / 3), width);
        });
        let Self { probes, bytes, .. } = &*self;
        let ranked = self.ranked.iter().take_while(|&&rank| rank < u64::MAX);
        ranked.map(move |&rank| {
            let (inverted, key) = ((rank >> 32) as u8, (rank as u32).widen());
            let offset = [(width / 2).wrapping_sub(key / 2), width / 2 + key / 2][key % 2];
            // The middle one is the least likely to match by chance.
            let (mut middle, mut matching) = (0, 0);
            for &(at, byte) in probes {
                middle = select_unpredictable(matching <= !inverted / 2, at, middle);
                matching += u8::from(bytes[offset + at] == byte);
            }
            Voted {
                votes: !inverted,
                diagonal: diagonals.start + offset,
                seed_base: bases.start + middle + PROBE_BASES / 2,
            }
        })
    }

    /// Cuts a probe at every `step`th of so many starts from `first`. One with an N is left out.
    #[inline(always)]
    fn cut(&mut self, query: &Query, first: usize, starts: usize, step: usize) {
        self.probes.clear();
        let mut at = 0;
        while at < starts {
            let window = query.conversion.applied(query.window(first + at));
            let from = at;
            while at < starts.min(from + WORD_BASES - PROBE_BASES) {
                let nibble = |plane: u64| (plane >> (at - from) & 15) as u8;
                let byte = nibble(window.low) | nibble(window.high) << 4;
                (self.probes).extend((nibble(window.unknown) == 0).then_some((at, byte)));
                at += step;
            }
        }
    }

    /// Fills in the bytes of a span. An N is taken for some base, which can only add votes.
    #[inline(always)]
    fn spell<S: Simd>(&mut self, simd: S, text: &Text, query: &Query, span: Range<TextPos>) {
        let (conversion, start) = (query.conversion, span.start);
        let words = span.end.since(start).div_ceil(WORD_BASES);
        (self.bytes).resize(self.bytes.len().max((words + VECTORS) * WORD_BASES), 0);
        let mut next = conversion.applied(text.window(start));
        for (nth, bytes) in (0..words).zip(self.bytes.chunks_exact_mut(WORD_BASES)) {
            let word = next;
            next = conversion.applied(text.window(start + (nth + 1) * WORD_BASES));
            let mut spelt = u8x64::splat(simd, 0);
            for at in 0..PROBE_BASES {
                let shifted = word.joined(next, at);
                for (plane, bit) in [(shifted.low, 1 << at), (shifted.high, 16 << at)] {
                    let with_bit = spelt | u8x64::splat(simd, bit);
                    spelt = mask8x64::from_bitmask(simd, plane).select(with_bit, spelt);
                }
            }
            spelt.store_slice(bytes);
        }
    }

    /// Returns the most votes of any diagonal.
    #[inline(always)]
    fn vote<S: Simd>(&mut self, simd: S, width: usize) -> u8 {
        const TOGETHER: usize = VECTORS * WORD_BASES;
        self.votes.resize(width.next_multiple_of(TOGETHER), 0);
        let (zero, one) = (u8x64::splat(simd, 0), u8x64::splat(simd, 1));
        let mut top = zero;
        for (nth, stored) in self.votes.chunks_exact_mut(TOGETHER).enumerate() {
            let mut votes = [zero; VECTORS];
            for &(at, byte) in &self.probes {
                let bytes = &self.bytes[nth * TOGETHER + at..][..TOGETHER];
                for (votes, bytes) in votes.iter_mut().zip(bytes.chunks_exact(WORD_BASES)) {
                    let matches = u8x64::from_slice(simd, bytes).simd_eq(u8x64::splat(simd, byte));
                    *votes = matches.select(*votes + one, *votes);
                }
            }
            for (word, stored) in (0..VECTORS).zip(stored.chunks_exact_mut(WORD_BASES)) {
                let inside = low_bits(width.saturating_sub(nth * TOGETHER + word * WORD_BASES));
                let votes = mask8x64::from_bitmask(simd, inside).select(votes[word], zero);
                top = top.max(votes);
                votes.store_slice(stored);
            }
        }
        top.reduce_max()
    }

    #[inline(always)]
    fn rank<S: Simd>(&mut self, simd: S, least: u8, width: usize) {
        for (nth, votes) in self.votes.chunks_exact(WORD_BASES).enumerate() {
            let enough = u8x64::from_slice(simd, votes).simd_ge(u8x64::splat(simd, least));
            for bit in set_bits(enough.to_bitmask()) {
                let offset = nth * WORD_BASES + bit;
                let key = 2 * offset.abs_diff(width / 2) + usize::from(offset > width / 2);
                let mut rank = u64::from(!votes[bit]) << 32 | key as u64;
                for kept in &mut self.ranked {
                    (*kept, rank) = (rank.min(*kept), rank.max(*kept));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::Strand;
    use crate::testing::{Random, queries_of, reference_of};

    #[test]
    fn the_votes_are_those_of_comparing_every_diagonal() {
        let mut random = Random::new(1);
        let unit = random.letters(37);
        let genome = Vec::from_iter((0..80).flat_map(|_| random.mutated(&unit, 2, true)));
        let reference = reference_of(std::slice::from_ref(&genome));
        let origin = reference.contigs[0].start;
        let mut votes = DiagonalVotes::default();
        for _ in 0..60 {
            let mut read = genome[random.below(1500)..][..30 + random.below(200)].to_vec();
            read[random.below(30)] = b'N';
            let queries = queries_of(std::slice::from_ref(&read));
            let first = random.below(1000);
            let width = random.below(1500);
            let most = 1 + random.below(20);
            let diagonals = origin + first..origin + first + width;
            let query = queries.get(0, Strand::Forward);
            let bases = 3..read.len();
            let found = Vec::from_iter(votes.count(
                &reference.packed.text(),
                &query,
                &bases,
                &diagonals,
                Wanted {
                    probes: 30,
                    least_run: 0,
                    most,
                },
            ));

            let step = (read.len() - 6).div_ceil(30);
            let mut expected = Vec::from_iter((0..width).map(|offset| {
                let matches =
                    |&at: &usize| genome[first + offset + at..].starts_with(&read[at..at + 4]);
                (
                    !((3..read.len() - 3).step_by(step).filter(matches).count() as u8),
                    offset.abs_diff(width / 2),
                    offset,
                )
            }));
            expected.sort_unstable();
            let least = expected
                .first()
                .map_or(0, |best| !best.0 - !best.0 / 3)
                .max(2);
            let expected = expected.iter().filter(|one| !one.0 >= least).take(most);
            assert!(
                (found.iter().map(|one| (one.votes, one.diagonal)))
                    .eq(expected.map(|one| (!one.0, diagonals.start + one.2)))
            );
            for one in found {
                assert_eq!(
                    read[one.seed_base],
                    genome[one.diagonal.since(origin) + one.seed_base]
                );
            }
        }
    }
}

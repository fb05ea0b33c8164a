//! Finds short pieces of a read in a region of the text, without the index. Mate rescue does that,
//! and so does the search for the far side of a long gap.

use std::ops::Range;

use fearless_simd::{prelude::*, u64x8};

use super::queries::Query;
use crate::cpu::with_simd;
use crate::dna::conversion::Conversion;
use crate::dna::planes::{WORD_BASES, low_bits, set_bits};
use crate::index::{TextPos, text::Text};

const LANES: usize = 8;

/// Pieces of one length, at even steps through a strand.
#[derive(Clone, Copy, Debug)]
pub struct Probes {
    first: usize,
    step: usize,
    count: usize,
    len: usize,
}

impl Probes {
    /// Up to `most` disjoint ones over these bases of a strand. A converted read has fewer letters,
    /// so its probes are longer than `len`.
    pub fn over(query: &Query, bases: Range<usize>, len: usize, most: usize) -> Probes {
        let len = if query.conversion == Conversion::None {
            len
        } else {
            len * 5 / 4
        };
        let count = (bases.len() / len).min(most);
        let step = bases.len().saturating_sub(len) / count.saturating_sub(1).max(1);
        Probes {
            first: bases.start,
            step,
            count,
            len,
        }
    }
}

/// Reports the diagonal and the middle base of every probe that matches on one of the diagonals.
pub fn scan(
    text: &Text,
    query: &Query,
    probes: Probes,
    diagonals: &Range<TextPos>,
    mut found: impl FnMut(TextPos, usize),
) {
    let Some(last) = probes
        .count
        .checked_sub(1)
        .map(|nth| probes.first + nth * probes.step)
    else {
        return;
    };
    let starts_per_lane = WORD_BASES - probes.len;
    let starts = diagonals.end.since(diagonals.start) + last - probes.first;
    with_simd!(simd => for offset in (0..starts).step_by(LANES * starts_per_lane) {
        let start = diagonals.start + probes.first + offset;
        // For each code of the read, the bases that it may stand on. An N stands on none.
        let mut equal = [[0; LANES]; 8];
        for lane in 0..LANES.min((starts - offset).div_ceil(starts_per_lane)) {
            let window = text.window(start + lane * starts_per_lane);
            let low = window.low;
            let high = window.high;
            let known = !window.unknown;
            for (lanes, word) in equal.iter_mut().zip([!low & !high, low & !high, !low & high, low & high]) {
                lanes[lane] = word & known;
            }
            if let Some((from, to)) = query.conversion.codes() {
                equal[usize::from(to)][lane] |= equal[usize::from(from)][lane];
            }
        }
        for at in (0..probes.count).map(|nth| probes.first + nth * probes.step) {
            let mut matches = u64x8::splat(simd, !0);
            for code in query.codes[at..at + probes.len].iter().rev() {
                matches = matches >> 1u32 & u64x8::from_slice(simd, &equal[usize::from(code & 7)]);
            }
            matches &= u64x8::splat(simd, low_bits(starts_per_lane));
            for lane in set_bits(!matches.simd_eq(u64x8::splat(simd, 0)).to_bitmask() & low_bits(LANES)) {
                let first_diagonal = start + lane * starts_per_lane - at;
                for diagonal in set_bits(matches[lane]).map(|bit| first_diagonal + bit) {
                    if diagonals.contains(&diagonal) {
                        found(diagonal, at + probes.len / 2);
                    }
                }
            }
        }
    });
}

/// Counts the probes that match on each diagonal of a region.
#[derive(Default)]
pub struct DiagonalVotes {
    /// For each diagonal; all 0 between two counts.
    votes: Vec<u8>,
    /// Each diagonal with a vote, and the middle of a probe that gave it one.
    voted: Vec<(u8, TextPos, usize)>,
}

impl DiagonalVotes {
    /// Up to `most` diagonals with the most votes, best first, each with a base of the read that
    /// matches on it.
    pub fn count(
        &mut self,
        text: &Text,
        query: &Query,
        probes: Probes,
        diagonals: &Range<TextPos>,
        most: usize,
    ) -> impl Iterator<Item = (TextPos, usize)> {
        self.votes.resize(
            self.votes.len().max(diagonals.end.since(diagonals.start)),
            0,
        );
        self.voted.clear();
        scan(text, query, probes, diagonals, |diagonal, seed_base| {
            let votes = &mut self.votes[diagonal.since(diagonals.start)];
            if *votes == 0 {
                self.voted.push((0, diagonal, seed_base));
            }
            *votes = votes.saturating_add(1);
        });
        let mut top = 0;
        for (votes, diagonal, _) in &mut self.voted {
            *votes = std::mem::take(&mut self.votes[diagonal.since(diagonals.start)]);
            top = top.max(*votes);
        }
        // A diagonal with under half of the most votes is no rival, and at best the far side of a
        // gap.
        self.voted.retain(|&(votes, ..)| votes >= top.div_ceil(2));
        let middle = diagonals.start + diagonals.end.since(diagonals.start) / 2;
        self.voted.sort_unstable_by_key(|&(votes, diagonal, _)| {
            (!votes, diagonal.distance(middle), diagonal)
        });
        self.voted
            .iter()
            .take(most)
            .map(|&(_, diagonal, seed_base)| (diagonal, seed_base))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::Strand;
    use crate::index::position::positions;
    use crate::testing::{Random, queries_of, reference_of};

    #[test]
    fn scanning_finds_what_comparing_every_diagonal_finds() {
        let mut random = Random::new(1);
        let unit = random.letters(37);
        let genome: Vec<u8> = (0..60)
            .flat_map(|_| random.mutated(&unit, 2, true))
            .collect();
        let reference = reference_of(std::slice::from_ref(&genome));
        let text = reference.text();
        let mut codes = Vec::<u8>::new();
        text.append_codes(TextPos(0), 4000, &mut codes);
        for _ in 0..30 {
            let queries =
                queries_of(&[genome[random.below(1500)..][..30 + random.below(100)].to_vec()]);
            let query = queries.get(0, Strand::Forward);
            let first = TextPos::new(random.below(1000));
            let probes = Probes::over(&query, 3..query.codes.len(), 8 + random.below(5), 5);
            let diagonals = first..first + random.below(1500);
            let mut found = Vec::new();
            scan(&text, &query, probes, &diagonals, |diagonal, at| {
                found.push((diagonal, at - probes.len / 2))
            });
            found.sort();
            let expected: Vec<_> = positions(&diagonals)
                .flat_map(|diagonal| {
                    (0..probes.count).map(move |nth| (diagonal, probes.first + nth * probes.step))
                })
                .filter(|&(diagonal, at)| {
                    query.codes[at..][..probes.len]
                        == codes[diagonal.0 as usize + at..][..probes.len]
                })
                .collect();
            assert_eq!(found, expected);
        }
    }
}

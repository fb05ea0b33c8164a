//! Comparison without gaps, 64 bases at a time.

use std::ops::Range;

use super::alignment::Run;
use crate::dna::planes::{WORD_BASES, low_bits, set_bits};
use crate::index::{TextPos, text::Text};
use crate::model::scoring::Scoring;
use crate::search::queries::Query;

/// An extension ends when it has fallen this many mismatches below its best.
const DROP_MISMATCHES: i32 = 6;

/// The mismatches of up to 64 bases from `start`, as far as `end`.
#[inline(always)]
fn mismatches(query: &Query, text: &Text, diagonal: TextPos, start: usize, end: usize) -> u64 {
    query
        .conversion
        .mismatches(query.window(start), text.window(diagonal + start))
        & low_bits(end - start)
}

#[inline(always)]
pub fn for_each_mismatch(query: &Query, text: &Text, run: &Run, mut visit: impl FnMut(usize)) {
    let mut start = run.start;
    while start < run.end {
        for bit in set_bits(mismatches(query, text, run.diagonal, start, run.end)) {
            visit(start + bit);
        }
        start += WORD_BASES;
    }
}

/// Hamming's distance.
#[inline(always)]
pub fn count(query: &Query, text: &Text, run: &Run) -> usize {
    let (mut start, mut count) = (run.start, 0);
    while start < run.end {
        count += mismatches(query, text, run.diagonal, start, run.end).count_ones();
        start += WORD_BASES;
    }
    count as usize
}

#[inline(always)]
pub fn is_exact(query: &Query, text: &Text, diagonal: TextPos, bases: Range<usize>) -> bool {
    let mut start = bases.start;
    while start < bases.end && mismatches(query, text, diagonal, start, bases.end) == 0 {
        start += WORD_BASES;
    }
    start >= bases.end
}

/// The mismatches of a whole strand on one diagonal.
#[derive(Default)]
pub struct Mismatches {
    words: Vec<u64>,
    pub count: usize,
}

impl Mismatches {
    #[inline(always)]
    pub fn compare(&mut self, query: &Query, text: &Text, diagonal: TextPos) {
        let len = query.codes.len();
        self.words.clear();
        self.count = 0;
        for (nth, &planes) in query.planes[..len.div_ceil(WORD_BASES)].iter().enumerate() {
            let start = nth * WORD_BASES;
            let word = query
                .conversion
                .mismatches(planes, text.window(diagonal + start))
                & low_bits(len - start);
            self.count += word.count_ones() as usize;
            self.words.push(word);
        }
    }

    /// The first mismatch from `at` on.
    #[inline(always)]
    pub fn next(&self, at: usize) -> Option<usize> {
        let mut nth = at / WORD_BASES;
        let mut word = self.words.get(nth)? & !low_bits(at % WORD_BASES);
        while word == 0 {
            nth += 1;
            word = *self.words.get(nth)?;
        }
        Some(nth * WORD_BASES + word.trailing_zeros() as usize)
    }

    /// The last mismatch before `at`.
    #[inline(always)]
    pub fn previous(&self, at: usize) -> Option<usize> {
        let mut nth = at.checked_sub(1)? / WORD_BASES;
        let mut word = self.words[nth] & low_bits(at - nth * WORD_BASES);
        while word == 0 {
            nth = nth.checked_sub(1)?;
            word = self.words[nth];
        }
        Some(nth * WORD_BASES + word.ilog2() as usize)
    }

    /// A base of the stretch, but not of `besides`, that starts 16 matches within one word.
    #[inline(always)]
    pub fn long_match(&self, stretch: &Range<usize>, besides: &Range<usize>) -> Option<usize> {
        for (nth, word) in self.words.iter().enumerate() {
            let first = nth * WORD_BASES;
            let among = |bases: &Range<usize>| {
                low_bits(bases.end.saturating_sub(first))
                    & !low_bits(bases.start.saturating_sub(first))
            };
            let starts = [1, 2, 4, 8]
                .into_iter()
                .fold(!word & among(stretch) & !among(besides), |starts, run| {
                    starts & starts >> run
                });
            if starts != 0 {
                return Some(first + starts.trailing_zeros() as usize);
            }
        }
        None
    }

    /// The best bases around the anchor, among those `inside` the contig, and their merit.
    #[inline(always)]
    pub fn extend(
        &self,
        query: &Query,
        scoring: &Scoring,
        anchor: usize,
        inside: Range<usize>,
    ) -> (Range<usize>, i32) {
        let (len, [left_clip, right_clip]) = (query.codes.len(), scoring.clips(query.strand));
        if self.count == 0 {
            return (0..len, scoring.of_matches(len));
        }
        let anchor = anchor.clamp(inside.start, inside.end);
        let (left, left_merit) =
            reach(scoring, anchor, anchor - inside.start, left_clip, |reach| {
                self.previous(anchor - reach)
                    .map(|at| (anchor - 1 - at, query.codes[at]))
            });
        let (right, right_merit) = reach(
            scoring,
            len - anchor,
            inside.end - anchor,
            right_clip,
            |reach| {
                self.next(anchor + reach)
                    .map(|at| (at - anchor, query.codes[at]))
            },
        );
        (anchor - left..anchor + right, left_merit + right_merit)
    }
}

/// How far to go in one direction, and the merit of that. `next` gives the distance of the first
/// mismatch at a given distance or beyond, and the read's code there.
#[inline(always)]
fn reach(
    scoring: &Scoring,
    to_end: usize,
    room: usize,
    clip: i32,
    next: impl Fn(usize) -> Option<(usize, u8)>,
) -> (usize, i32) {
    let (matched, loss) = (scoring.matched, scoring.matched + scoring.mismatch);
    let (mut best, mut lost, mut from) = ((0, i32::MIN), 0, 0);
    loop {
        let (stop, code) = next(from)
            .filter(|&(distance, _)| distance < room)
            .unwrap_or((room, 0));
        let merit = scoring.of_matches(stop) - lost - if stop == to_end { 0 } else { clip };
        best = std::hint::select_unpredictable(merit >= best.1, (stop, merit), best);
        if stop == room || merit + clip + DROP_MISMATCHES * loss < best.1 + 2 * matched {
            return best;
        }
        (lost, from) = (lost + matched + scoring.mismatch_of(code), stop + 1);
    }
}

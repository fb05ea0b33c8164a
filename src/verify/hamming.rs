//! Comparison without gaps, 64 bases at a time.

use std::ops::Range;

use super::alignment::{Run, Subject};
use crate::dna::planes::{WORD_BASES, low_bits, set_bits};
use crate::index::{TextPos, text::Text};
use crate::search::queries::Query;

/// An extension ends when it has fallen this many mismatches below its best.
const DROP_MISMATCHES: i32 = 6;

/// The mismatches of up to 64 bases from `start`, as far as `end`.
#[inline(always)]
fn mismatches(query: &Query, text: &Text, diagonal: TextPos, start: usize, end: usize) -> u64 {
    query
        .window(start)
        .mismatches(text.window(diagonal + start as TextPos))
        & low_bits(end - start)
}

#[inline(always)]
pub fn for_each_mismatch(query: &Query, text: &Text, run: &Run, mut visit: impl FnMut(usize)) {
    let mut start = run.bases().start;
    while start < run.bases().end {
        for bit in set_bits(mismatches(
            query,
            text,
            run.diagonal,
            start,
            run.bases().end,
        )) {
            visit(start + bit);
        }
        start += WORD_BASES;
    }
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
    pub count: u32,
}

impl Mismatches {
    #[inline(always)]
    pub fn compare(&mut self, query: &Query, text: &Text, diagonal: TextPos) {
        let len = query.codes.len();
        self.words.clear();
        self.count = 0;
        for (nth, planes) in query.planes[..len.div_ceil(WORD_BASES)].iter().enumerate() {
            let start = nth * WORD_BASES;
            let word =
                planes.mismatches(text.window(diagonal + start as TextPos)) & low_bits(len - start);
            self.count += word.count_ones();
            self.words.push(word);
        }
    }

    #[inline(always)]
    pub fn within(&self, bases: Range<usize>) -> u32 {
        let mut count = 0;
        for nth in bases.start / WORD_BASES..bases.end.div_ceil(WORD_BASES) {
            let first = nth * WORD_BASES;
            count += (self.words[nth]
                & low_bits(bases.end - first)
                & !low_bits(bases.start.saturating_sub(first)))
            .count_ones();
        }
        count
    }

    #[inline(always)]
    pub fn for_each(&self, run: &Run, mut visit: impl FnMut(usize)) {
        let mut from = run.bases().start;
        for _ in 0..self.count {
            let Some(at) = self.next(from).filter(|&at| at < run.bases().end) else {
                return;
            };
            visit(at);
            from = at + 1;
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

    /// The best bases around the anchor, among those `inside` the contig, and their merit.
    #[inline(always)]
    pub fn extend(
        &self,
        subject: &Subject,
        anchor: usize,
        inside: Range<usize>,
    ) -> (Range<usize>, i32) {
        let (len, [left_clip, right_clip]) =
            (subject.bases(), subject.scoring.clips(subject.query.strand));
        if self.count == 0 {
            return (0..len, subject.scoring.matched * len as i32);
        }
        let anchor = anchor.clamp(inside.start, inside.end);
        let (left, left_merit) =
            reach(subject, anchor, anchor - inside.start, left_clip, |reach| {
                self.previous(anchor - reach)
                    .map(|at| (anchor - 1 - at, at))
            });
        let (right, right_merit) = reach(
            subject,
            len - anchor,
            inside.end - anchor,
            right_clip,
            |reach| self.next(anchor + reach).map(|at| (at - anchor, at)),
        );
        (anchor - left..anchor + right, left_merit + right_merit)
    }
}

/// How far to go in one direction, and the merit of that. `next` gives the distance of the first
/// mismatch at a given distance or beyond, and its base.
#[inline(always)]
fn reach(
    subject: &Subject,
    to_end: usize,
    room: usize,
    clip: i32,
    next: impl Fn(usize) -> Option<(usize, usize)>,
) -> (usize, i32) {
    let (matched, loss) = (
        subject.scoring.matched,
        subject.scoring.matched + subject.scoring.mismatch,
    );
    let (mut best, mut lost, mut from) = ((0, i32::MIN), 0, 0);
    loop {
        let (stop, base) = next(from)
            .filter(|&(distance, _)| distance < room)
            .unwrap_or((room, 0));
        let merit = matched * stop as i32 - lost - if stop == to_end { 0 } else { clip };
        if merit >= best.1 {
            best = (stop, merit);
        }
        if stop == room || merit + clip + DROP_MISMATCHES * loss < best.1 + 2 * matched {
            return best;
        }
        (lost, from) = (
            lost + matched + subject.scoring.mismatch_of(subject.query.codes[base]),
            stop + 1,
        );
    }
}

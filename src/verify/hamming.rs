//! Comparison without gaps, 64 bases at a time.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::alignment::Segment;
use super::measure::ReadStrand;
use crate::dna::UNKNOWN;
use crate::dna::conversion::Conversion;
use crate::dna::planes::{Planes, WORD_BASES, count_bits, last_bit_before, low_bits, set_bits};
use crate::index::{TextPos, text::Text};
use crate::model::scoring::Scoring;
use crate::numbers::Bits;
use crate::search::queries::Query;

/// An extension ends when it has fallen this many mismatches below its best.
const DROP_MISMATCHES: usize = 6;

/// The mismatches of up to 64 bases from `start`, as far as `end`.
#[inline(always)]
fn mismatches(query: &Query, text: &Text, diagonal: TextPos, start: usize, end: usize) -> u64 {
    query
        .conversion
        .mismatches(query.window(start), text.window(diagonal + start))
        & low_bits(end - start)
}

/// For each word of the read that the segment touches, visits the word's first base and the
/// segment's mismatches in it.
#[inline(always)]
fn for_each_word(query: &Query, text: &Text, segment: &Segment, mut visit: impl FnMut(usize, u64)) {
    let own = &query.planes[segment.start / WORD_BASES..segment.end.div_ceil(WORD_BASES)];
    let mut first = segment.start & !(WORD_BASES - 1);
    let spare;
    let (under, shift) = match text.words_from(segment.diagonal + first, own.len()) {
        Some(under) => under,
        None => {
            spare = words_near_end(text, segment.diagonal + first, own.len());
            (&spare[..], 0)
        }
    };
    let mut wanted = !0 << (segment.start % WORD_BASES);
    let last_wanted = !0 >> (segment.end.wrapping_neg() % WORD_BASES);
    for (read, under) in own.iter().zip(under.windows(2)) {
        let window = under[0].joined(under[1], shift);
        let word = match query.conversion {
            Conversion::None => read.mismatches(window),
            conversion => conversion.mismatches(*read, window),
        };
        let is_last = first + WORD_BASES >= segment.end;
        visit(
            first,
            word & wanted & select_unpredictable(is_last, last_wanted, !0),
        );
        first += WORD_BASES;
        wanted = !0;
    }
}

#[cold]
fn words_near_end(text: &Text, start: TextPos, windows: usize) -> Vec<Planes> {
    Vec::from_iter((0..=windows).map(|nth| text.window(start + nth * WORD_BASES)))
}

#[inline(always)]
pub fn for_each_mismatch(
    query: &Query,
    text: &Text,
    segment: &Segment,
    mut visit: impl FnMut(usize),
) {
    for_each_word(
        query,
        text,
        segment,
        #[inline(always)]
        |first, word| {
            for bit in set_bits(word) {
                visit(first + bit);
            }
        },
    );
}

/// Appends a bit for each base of the strand, which is set at a mismatch.
#[inline(always)]
pub fn append_words(query: &Query, text: &Text, diagonal: TextPos, words: &mut Vec<u64>) -> usize {
    let mut count = 0;
    for_each_word(
        query,
        text,
        &Segment::new(0..query.codes.len(), diagonal),
        #[inline(always)]
        |_, word| {
            count += word.ones();
            words.push(word);
        },
    );
    count
}

/// Hamming's distance.
#[inline(always)]
pub fn count(query: &Query, text: &Text, segment: &Segment) -> usize {
    let mut count = 0;
    for_each_word(
        query,
        text,
        segment,
        #[inline(always)]
        |_, word| count += word.ones(),
    );
    count
}

#[inline(always)]
pub fn is_exact(query: &Query, text: &Text, diagonal: TextPos, bases: Range<usize>) -> bool {
    let mut start = bases.start;
    while start < bases.end && mismatches(query, text, diagonal, start, bases.end) == 0 {
        start += WORD_BASES;
    }
    start >= bases.end
}

/// How many bases in a row match before `end`, up to 64.
#[inline(always)]
pub fn matches_before(query: &Query, text: &Text, diagonal: TextPos, end: usize) -> usize {
    let start = end.saturating_sub(WORD_BASES);
    end - start
        - mismatches(query, text, diagonal, start, end)
            .checked_ilog2()
            .map_or(0, |last| last as usize + 1)
}

/// The mismatches of a whole strand on one diagonal.
#[derive(Default)]
pub struct Mismatches {
    words: Vec<u64>,
    pub count: usize,
    /// Those among them that are an N, in the read or the text. Empty if there is none, as mostly.
    unknown: Vec<u64>,
}

impl Mismatches {
    #[inline(always)]
    pub fn compare(&mut self, read_strand: &ReadStrand, diagonal: TextPos) {
        self.words.clear();
        self.count = append_words(
            &read_strand.query,
            read_strand.text,
            diagonal,
            &mut self.words,
        );
        self.find_unknown(read_strand, diagonal);
    }

    #[inline(always)]
    pub fn find_unknown(&mut self, ReadStrand { query, text, .. }: &ReadStrand, diagonal: TextPos) {
        self.unknown.clear();
        if self.count > 0
            && (query.has_unknown || text.may_have_unknown(diagonal, self.words.len()))
        {
            self.unknown
                .extend(self.words.iter().enumerate().map(|(nth, word)| {
                    word & (query.planes[nth].unknown
                        | text.window(diagonal + nth * WORD_BASES).unknown)
                }));
        }
    }

    #[inline(always)]
    pub fn unknown_count(&self) -> usize {
        self.unknown.iter().map(|word| word.ones()).sum()
    }

    #[inline(always)]
    fn is_unknown(&self, at: usize) -> bool {
        (self.unknown.get(at / WORD_BASES)).is_some_and(|word| word >> (at % WORD_BASES) & 1 == 1)
    }

    /// Takes over the words of an earlier comparison. `find_unknown` must follow.
    #[inline(always)]
    pub fn restore(&mut self, words: &[u64]) {
        self.words.resize(words.len(), 0);
        self.count = 0;
        for (own, &word) in self.words.iter_mut().zip(words) {
            *own = word;
            self.count += word.ones();
        }
    }

    /// Visits the mismatches among these bases.
    #[inline(always)]
    pub fn for_each(&self, bases: Range<usize>, mut visit: impl FnMut(usize)) {
        let mut first = bases.start & !(WORD_BASES - 1);
        let mut wanted = !0 << (bases.start % WORD_BASES);
        for word in &self.words[bases.start / WORD_BASES..bases.end.div_ceil(WORD_BASES)] {
            for bit in set_bits(word & wanted & low_bits(bases.end - first)) {
                visit(first + bit);
            }
            first += WORD_BASES;
            wanted = !0;
        }
    }

    #[inline(always)]
    pub fn count_in(&self, bases: Range<usize>) -> usize {
        count_bits(&self.words, bases)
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
        Some(nth * WORD_BASES + word.lowest_bit())
    }

    /// The last mismatch before `at`.
    #[inline(always)]
    pub fn previous(&self, at: usize) -> Option<usize> {
        last_bit_before(&self.words, at)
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
                .fold(!word & among(stretch) & !among(besides), |starts, shift| {
                    starts & starts >> shift
                });
            if starts != 0 {
                return Some(first + starts.lowest_bit());
            }
        }
        None
    }

    /// The best bases around the seed, among those `inside` the contig, and their clipped score.
    #[inline(always)]
    pub fn extend(
        &self,
        read_strand: &ReadStrand,
        seed_base: usize,
        inside: &Range<usize>,
    ) -> (Range<usize>, i32) {
        let len = read_strand.bases();
        let scoring = read_strand.scoring;
        let [left_clip, right_clip] = scoring.clips(read_strand.query.strand);
        let (Some(first), Some(last)) = (self.next(0), self.previous(len)) else {
            return (0..len, scoring.of_matches(len));
        };
        // Most reads have too few mismatches to pay for a clip.
        let ends = (scoring.of_matches(first) + left_clip)
            .min(scoring.of_matches(len - 1 - last) + right_clip);
        let count = self.count as i32;
        if self.count < DROP_MISMATCHES
            && count * scoring.mismatch <= ends
            && inside.len() == len
            && self.unknown.is_empty()
        {
            return (
                0..len,
                scoring.of_matches(len - self.count) - count * scoring.mismatch,
            );
        }
        let seed_base = seed_base.min(inside.end).max(inside.start);
        let mut left = Reach::new(scoring, seed_base - inside.start);
        let mut wanted = low_bits(seed_base.wrapping_sub(1) % WORD_BASES + 1);
        'left: for (nth, word) in self.words[..seed_base.div_ceil(WORD_BASES)]
            .iter()
            .enumerate()
            .rev()
        {
            let mut word = word & std::mem::replace(&mut wanted, !0);
            while word != 0 {
                let bit = word.highest_bit();
                let at = nth * WORD_BASES + bit;
                if !left.passes(seed_base - 1 - at, self.is_unknown(at), left_clip) {
                    break 'left;
                }
                word ^= 1 << bit;
            }
        }
        let mut right = Reach::new(scoring, inside.end - seed_base);
        let mut wanted = !0 << (seed_base % WORD_BASES);
        'right: for (nth, word) in self.words.iter().enumerate().skip(seed_base / WORD_BASES) {
            for at in set_bits(word & std::mem::replace(&mut wanted, !0))
                .map(|bit| nth * WORD_BASES + bit)
            {
                if !right.passes(at - seed_base, self.is_unknown(at), right_clip) {
                    break 'right;
                }
            }
        }
        let left = left.best(inside.start == 0, left_clip);
        let right = right.best(inside.end == len, right_clip);
        (seed_base - left.0..seed_base + right.0, left.1 + right.1)
    }
}

/// An extension in one direction, from mismatch to mismatch.
struct Reach {
    scoring: Scoring,
    /// The bases up to the end of the read or the contig; `usize::MAX` once it has been dropped.
    room: usize,
    lost: i32,
    /// What the Ns have lost, which is no reason to give up.
    excused: i32,
    /// The bases with the best score so far, and that score.
    best: (usize, i32),
}

impl Reach {
    #[inline(always)]
    fn new(scoring: &Scoring, room: usize) -> Reach {
        Reach {
            scoring: *scoring,
            room,
            lost: 0,
            excused: 0,
            best: (0, i32::MIN / 2),
        }
    }

    /// Whether it goes on past a mismatch at this distance.
    #[inline(always)]
    fn passes(&mut self, distance: usize, is_unknown: bool, clip: i32) -> bool {
        let scoring = self.scoring;
        if distance >= self.room {
            return false;
        }
        let score = self.scoring.of_matches(distance) - self.lost;
        self.best = select_unpredictable(score >= self.best.1, (distance, score), self.best);
        let dropped = self.best.1 + scoring.of_matches(2) - score - clip - self.excused;
        if dropped > scoring.of_edits(DROP_MISMATCHES) {
            self.room = usize::MAX;
            return false;
        }
        if is_unknown {
            self.excused += scoring.mismatch_of(UNKNOWN);
            self.lost += scoring.matched + scoring.mismatch_of(UNKNOWN);
        } else {
            self.lost += scoring.of_edits(1);
        }
        true
    }

    /// How far to go, and the clipped score of that.
    #[inline(always)]
    fn best(self, reaches_end: bool, clip: i32) -> (usize, i32) {
        let clipped = (self.best.0, self.best.1 - clip);
        if self.room == usize::MAX {
            return clipped;
        }
        let whole =
            self.scoring.of_matches(self.room) - self.lost - if reaches_end { 0 } else { clip };
        select_unpredictable(whole >= clipped.1, (self.room, whole), clipped)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::Strand;
    use crate::testing::{Random, queries_of, reference_of};

    #[test]
    fn counting_and_extending_agree_with_going_base_by_base() {
        let mut random = Random::new(1);
        let mut mismatches = Mismatches::default();
        let scoring = Scoring::default();
        let costs = crate::verify::group::Criteria::default().costs;
        let genome = [random.letters(300), b"NN".to_vec(), random.letters(100)].concat();
        let reference = reference_of(std::slice::from_ref(&genome));
        let text = reference.text();
        for _ in 0..2000 {
            let start = random.below(200);
            let len = 1 + random.below(200);
            let edits = random.below(7);
            let mut read = random.mutated(&genome[start..start + len], edits, false);
            if random.below(4) == 0 {
                read[random.below(len)] = b'N';
            }
            let queries = queries_of(std::slice::from_ref(&read));
            let diagonal = reference.contigs[0].start + start;
            let query = queries.get(0, Strand::Forward);
            let seed_base = random.below(len);
            let is_unknown = |at: usize| read[at] == b'N' || genome[start + at] == b'N';
            let differs = |at: &usize| read[*at] != genome[start + at] || is_unknown(*at);
            let read_strand = ReadStrand {
                query,
                qualities: &[],
                text: &text,
                scoring: &scoring,
                costs: &costs,
            };
            let bases = seed_base..seed_base + random.below(len - seed_base + 1);
            let expected = bases.clone().filter(differs).count();
            mismatches.compare(&read_strand, diagonal);
            assert_eq!(mismatches.count_in(bases.clone()), expected);
            assert_eq!(
                count(&query, &text, &Segment::new(bases, diagonal)),
                expected
            );

            let score = |at: usize| {
                if differs(&at) {
                    -if is_unknown(at) { 1 } else { 4 }
                } else {
                    scoring.matched
                }
            };
            let clipped_score = |bases: Range<usize>, is_clipped: bool| {
                bases.map(score).sum::<i32>() - scoring.clip[0] * i32::from(is_clipped)
            };
            let left = (0..=seed_base)
                .map(|from| (clipped_score(from..seed_base, from > 0), seed_base - from))
                .max()
                .unwrap();
            let right = (seed_base..=len)
                .map(|to| (clipped_score(seed_base..to, to < len), to))
                .max()
                .unwrap();
            let extended = mismatches.extend(&read_strand, seed_base, &(0..len));
            assert_eq!(extended, (seed_base - left.1..right.1, left.0 + right.0));
        }
    }
}

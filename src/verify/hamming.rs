//! Comparison without gaps, 64 bases at a time.

use std::ops::Range;

use super::alignment::Segment;
use crate::dna::planes::{WORD_BASES, count_bits, last_bit_before, low_bits, set_bits};
use crate::index::{TextPos, text::Text};
use crate::numbers::Bits;
use crate::search::queries::Query;

/// The mismatches of up to 64 bases from `start`, as far as `end`.
#[inline(always)]
fn mismatches(query: &Query, text: &Text, diagonal: TextPos, start: usize, end: usize) -> u64 {
    let under = text.window(diagonal + start);
    query.conversion.mismatches(query.window(start), under) & low_bits(end - start)
}

/// Visits each mismatch, with the code of the text's base there. The words are the read's own, so only the text is shifted.
#[inline(always)]
pub fn for_each_mismatch<V>(query: &Query, text: &Text, segment: &Segment, mut visit: V)
where
    V: FnMut(usize, u8),
{
    let mut start = segment.start / WORD_BASES * WORD_BASES;
    let mut wanted = !0 << (segment.start % WORD_BASES);
    while start < segment.end {
        let under = text.window(segment.diagonal + start);
        let word = (query.conversion).mismatches(query.planes[start / WORD_BASES], under);
        for bit in set_bits(word & wanted & low_bits(segment.end - start)) {
            visit(start + bit, under.code(bit));
        }
        (start, wanted) = (start + WORD_BASES, !0);
    }
}

/// Hamming's distance.
#[inline(always)]
pub fn count(query: &Query, text: &Text, segment: &Segment) -> usize {
    let mut count = 0;
    for start in segment.bases().step_by(WORD_BASES) {
        count += mismatches(query, text, segment.diagonal, start, segment.end).ones();
    }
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

/// The mismatches of a whole strand on one diagonal.
#[derive(Default)]
pub struct Mismatches {
    pub diagonal: TextPos,
    /// An empty word follows the read's own.
    words: Vec<u64>,
    pub count: usize,
    /// How many of them are an N, in the read or the text.
    pub unknown: usize,
}

impl Mismatches {
    #[inline(always)]
    pub fn compare(&mut self, query: &Query, text: &Text, diagonal: TextPos) {
        let len = query.codes.len();
        let planes = &query.planes[..len.div_ceil(WORD_BASES)];
        self.words.resize(planes.len() + 1, 0);
        self.words[planes.len()] = 0;
        let whole = text.words_from(diagonal, planes.len());
        let [mut count, mut unknown] = [0; 2];
        for (nth, (read, word)) in planes.iter().zip(&mut self.words).enumerate() {
            let under = match whole {
                Some((words, shift)) => words[nth].joined(words[nth + 1], shift),
                None => text.window(diagonal + nth * WORD_BASES),
            };
            *word = query.conversion.mismatches(*read, under) & low_bits(len - nth * WORD_BASES);
            unknown += (*word & (read.unknown | under.unknown)).ones();
            count += word.ones();
        }
        (self.diagonal, self.count, self.unknown) = (diagonal, count, unknown);
    }

    /// The mismatches of the eight bases from `at`, which must not lie past the read's end.
    #[inline(always)]
    pub fn byte(&self, at: usize) -> usize {
        let bytes: &[u8] = bytemuck::cast_slice(&self.words);
        let pair = &bytes[at / 8..][..2];
        usize::from(u16::from_le_bytes([pair[0], pair[1]]) >> (at % 8)) & 0xff
    }

    #[inline(always)]
    pub fn count_in(&self, bases: Range<usize>) -> usize {
        count_bits(&self.words, bases)
    }

    #[inline(always)]
    pub fn for_each(&self, segment: &Segment, mut visit: impl FnMut(usize)) {
        if self.count == 0 {
            return;
        }
        let mut first = segment.start / WORD_BASES * WORD_BASES;
        let mut wanted = !0 << (segment.start % WORD_BASES);
        while first < segment.end {
            let word = self.words[first / WORD_BASES] & wanted & low_bits(segment.end - first);
            for bit in set_bits(word) {
                visit(first + bit);
            }
            (first, wanted) = (first + WORD_BASES, !0);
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
        Some(nth * WORD_BASES + word.lowest_bit())
    }

    /// The last mismatch before `at`.
    #[inline(always)]
    pub fn previous(&self, at: usize) -> Option<usize> {
        last_bit_before(&self.words, at)
    }

    /// Whether they all lie in one end, and about as densely as past a gap.
    #[inline(always)]
    pub fn fill_an_end(&self, len: usize) -> bool {
        let head = self.previous(len).unwrap_or(len);
        let bases = head.min(len - self.next(0).unwrap_or(0));
        bases <= 2 * self.count + 4 && bases + 8 < len
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::Strand;
    use crate::model::scoring::Scoring;
    use crate::testing::{Random, queries_of, reference_of};
    use crate::verify::{measure::ReadStrand, stretch::Stretches};

    #[test]
    fn counting_and_extending_agree_with_going_base_by_base() {
        let mut random = Random::new(1);
        let mut mismatches = Mismatches::default();
        let mut finder = Stretches::default();
        let scoring = Scoring::default();
        let costs = crate::search::group::Criteria::default().costs;
        let genome = [random.letters(300), b"NN".to_vec(), random.letters(100)].concat();
        let reference = reference_of(std::slice::from_ref(&genome));
        let text = reference.packed.text();
        for _ in 0..2000 {
            let start = random.below(200);
            let len = 1 + random.below(200);
            let edits = random.below(len / 4 + 1);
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
            mismatches.compare(&query, &text, diagonal);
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
            let mut sums = vec![0];
            (0..len).for_each(|at| sums.push(sums[at] + score(at)));
            let clipped_score = |bases: &Range<usize>| {
                let clips = i32::from(bases.start > 0) + i32::from(bases.end < len);
                sums[bases.end] - sums[bases.start] - scoring.clip[0] * clips
            };
            let inside = [0..len, seed_base..len, 0..seed_base + 1][random.below(3)].clone();
            let stretches = (inside.clone())
                .flat_map(|start| (start + 1..=inside.end).map(move |end| start..end));
            let expected = stretches.map(|bases| clipped_score(&bases)).max().unwrap();
            let (bases, found) = finder.best(&read_strand, &mismatches, &inside);
            // A stretch that lies within one byte is of no use.
            assert!(
                expected < 4 || [found, clipped_score(&bases)] == [expected; 2],
                "{bases:?} {found} {expected}"
            );
        }
    }
}

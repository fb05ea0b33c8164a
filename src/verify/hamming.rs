//! Comparison without gaps, 64 bases at a time.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::alignment::Segment;
use super::measure::ReadStrand;
use crate::cpu::inlined;
use crate::dna::UNKNOWN;
use crate::dna::planes::{WORD_BASES, count_bits, join, last_bit_before, low_bits, set_bits};
use crate::index::{TextPos, text::Text};
use crate::numbers::Bits;
use crate::search::queries::Query;

/// The mismatches of up to 64 bases from `start`, as far as `end`.
#[inline(always)]
fn mismatches(query: &Query, text: &Text, diagonal: TextPos, start: usize, end: usize) -> u64 {
    let under = text.window(diagonal + start);
    query.conversion.mismatches(query.window(start), under) & low_bits(end - start)
}

#[inline(always)]
pub fn for_each_mismatch(
    query: &Query,
    text: &Text,
    segment: &Segment,
    mut visit: impl FnMut(usize),
) {
    let mut start = segment.start;
    while start < segment.end {
        for bit in set_bits(mismatches(
            query,
            text,
            segment.diagonal,
            start,
            segment.end,
        )) {
            visit(start + bit);
        }
        start += WORD_BASES;
    }
}

/// Hamming's distance.
#[inline(always)]
pub fn count(query: &Query, text: &Text, segment: &Segment) -> usize {
    let mut count = 0;
    for nth in 0..segment.bases().len().div_ceil(WORD_BASES) {
        let start = segment.start + nth * WORD_BASES;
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
    words: Vec<u64>,
    pub count: usize,
    /// Those among them that are an N, in the read or the text. Empty if there is none, as mostly.
    unknown: Vec<u64>,
}

impl Mismatches {
    #[inline(always)]
    pub fn compare(&mut self, ReadStrand { query, text, .. }: &ReadStrand, diagonal: TextPos) {
        self.words.clear();
        self.unknown.clear();
        self.count = 0;
        let len = query.codes.len();
        for (nth, read) in query.planes[..len.div_ceil(WORD_BASES)].iter().enumerate() {
            let under = text.window(diagonal + nth * WORD_BASES);
            let word = query.conversion.mismatches(*read, under) & low_bits(len - nth * WORD_BASES);
            let unknown = word & (read.unknown | under.unknown);
            if unknown != 0 {
                self.unknown.resize(len.div_ceil(WORD_BASES), 0);
                self.unknown[nth] = unknown;
            }
            self.count += word.ones();
            self.words.push(word);
        }
    }

    #[inline(always)]
    pub fn unknown_count(&self) -> usize {
        self.unknown.iter().map(|word| word.ones()).sum()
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

    /// Whether they all lie in one end, and about as densely as past a gap.
    #[inline(always)]
    pub fn fill_an_end(&self, len: usize) -> bool {
        let ends = [self.next(0).map(|first| len - first), self.previous(len)];
        ends.into_iter()
            .flatten()
            .any(|bases| bases <= 2 * self.count + 4 && bases + 8 < len)
    }

    /// The stretch of these bases that has the best clipped score, and that score.
    ///
    /// It starts and ends with a run of matches that pays for a mismatch, or at an end of the bases.
    /// Random bases have few such runs, so they are passed over a word at a time.
    #[inline(always)]
    pub fn best_stretch(
        &self,
        read_strand: &ReadStrand,
        bases: &Range<usize>,
    ) -> (Range<usize>, i32) {
        let scoring = read_strand.scoring;
        let [left, right] = scoring.clips(read_strand.query.strand);
        let len = read_strand.bases();
        // Most reads have too few mismatches to pay for a clip.
        let first = scoring.of_matches(self.next(0).unwrap_or(len)) + left;
        let last = scoring.of_matches(len - self.previous(len).map_or(0, |at| at + 1)) + right;
        if scoring.mismatch * self.count as i32 <= first.min(last)
            && bases.len() == len
            && self.unknown.is_empty()
        {
            return (
                0..len,
                scoring.of_matches(len) - scoring.of_edits(self.count),
            );
        }
        let refund = scoring.mismatch - scoring.mismatch_of(UNKNOWN);
        let has_unknown = !self.unknown.is_empty();
        let skips_short_runs = !has_unknown && scoring.mismatch >= scoring.of_matches(4);
        // The best stretch that ends where the last run did, with its score; and the best of all.
        let mut open = (bases.start..bases.start, -left * i32::from(bases.start > 0));
        let mut best = (0..0, i32::MIN / 2);
        let mut add_run = inlined(
            #[inline(always)]
            |run: Range<usize>| {
                let between = open.0.end..run.start;
                let mut score = open.1 + scoring.of_matches(between.len())
                    - scoring.of_edits(self.count_in(between.clone()));
                if has_unknown {
                    score += refund * count_bits(&self.unknown, between) as i32;
                }
                let start = select_unpredictable(score < -left, run.start, open.0.start);
                open = (
                    start..run.end,
                    score.max(-left) + scoring.of_matches(run.len()),
                );
                let clipped_score = open.1 - right * i32::from(run.end < len);
                if clipped_score >= best.1 && start < run.end {
                    best = (start..run.end, clipped_score);
                }
            },
        );
        let mut done = self
            .next(bases.start)
            .map_or(bases.end, |at| at.min(bases.end));
        add_run(bases.start..done);
        let mut carry = 0;
        for (nth, &word) in self.words.iter().enumerate() {
            let next = self.words.get(nth + 1).copied().unwrap_or(0);
            let broken = join(word, next, 1) | join(word, next, 2) | join(word, next, 3);
            let starts = (word << 1 | carry) & !word & !(broken * u64::from(skips_short_runs));
            carry = word >> (WORD_BASES - 1);
            for start in set_bits(starts).map(|bit| nth * WORD_BASES + bit) {
                if done < start && start < bases.end {
                    done = self.next(start).map_or(bases.end, |at| at.min(bases.end));
                    add_run(start..done);
                }
            }
        }
        if done < bases.end {
            add_run(bases.end..bases.end);
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::Strand;
    use crate::model::scoring::Scoring;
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
            let (bases, found) = mismatches.best_stretch(&read_strand, &inside);
            // A stretch that is shorter than a run is of no use.
            assert!(
                expected < 4 || [found, clipped_score(&bases)] == [expected; 2],
                "{bases:?} {found} {expected}"
            );
        }
    }
}

//! Where an alignment is clipped: its stretch with the best clipped score. Of equal ones the longest is taken.

use std::ops::Range;

use super::alignment::Segment;
use super::hamming::{Mismatches, for_each_mismatch};
use super::measure::ReadStrand;
use crate::dna::overlap;

pub fn keep(path: &mut Vec<Segment>, bases: &Range<usize>) {
    path.retain_mut(|segment| {
        *segment = Segment::new(overlap(&segment.bases(), bases), segment.diagonal);
        segment.start < segment.end
    });
}

/// The best stretch of a path, and its clipped score.
#[inline(always)]
pub fn of_path(read_strand: &ReadStrand, path: &[Segment]) -> (Range<usize>, i32) {
    let ReadStrand { query, scoring, .. } = read_strand;
    let [left, right] = scoring.clips(query.strand);
    // The best stretch that ends at the walk's last base, and its score.
    let mut open = path[0].start..path[0].start;
    let mut score = if open.start > 0 { -left } else { 0 };
    let mut best = (0..0, i32::MIN / 2);
    let mut pass = |difference: Range<usize>, penalty: i32| {
        score += scoring.of_matches(difference.start - open.end);
        let clipped_score = score - right * i32::from(difference.start < query.codes.len());
        if clipped_score >= best.1 && open.start < difference.start {
            best = (open.start..difference.start, clipped_score);
        }
        score -= penalty;
        open.end = difference.end;
        if score < -left {
            score = -left;
            open.start = difference.end;
        }
    };
    for (nth, segment) in path.iter().enumerate() {
        for_each_mismatch(query, read_strand.text, segment, |at, under| {
            pass(at..at + 1, scoring.mismatch_of(query.codes[at] | under))
        });
        let next = path.get(nth + 1).unwrap_or(segment);
        let penalty = match segment.gap_to(next) {
            (0, deleted) => scoring.deletion.of(deleted),
            (inserted, _) => scoring.insertion.of(inserted),
        };
        pass(segment.end..next.start.max(segment.end), penalty);
    }
    best
}

/// A stretch as one number, so that the greater is the better. Adding the number of the bases that
/// follow it lengthens it. Its start counts down from `LAST`.
fn packed(score: i32, end: usize, before_last: usize) -> i64 {
    (i64::from(score) << 32) + (end << 16 | before_last) as i64
}
const LAST: usize = 0xffff;

/// `of_path` for one diagonal, eight bases at a time. It has no branch that mismatches could mislead.
#[derive(Default)]
pub struct Stretches {
    /// For each byte of mismatches: all its bases, its best prefix and its best suffix, all packed.
    bytes: Vec<[i64; 3]>,
    /// The scores of a match and a mismatch that those are for.
    scores: [i32; 2],
}

impl Stretches {
    #[cold]
    fn tabulate(&mut self, scores: [i32; 2]) {
        self.scores = scores;
        self.bytes = Vec::from_iter((0..256).map(|byte| {
            let sum = |bases: Range<usize>| bases.map(|at| scores[byte >> at & 1]).sum();
            let prefixes = (0..=8).map(|end| packed(sum(0..end), end, 0));
            let suffixes = (0..=8).map(|start| packed(sum(start..8), 8, LAST - start));
            let [prefix, suffix] = [prefixes.max(), suffixes.max()].map(Option::unwrap_or_default);
            [packed(sum(0..8), 8, 0), prefix, suffix]
        }));
    }

    /// The best stretch of these bases on the diagonal of the mismatches. One of under eight bases may be missed.
    #[inline(always)]
    pub fn best(
        &mut self,
        read_strand: &ReadStrand,
        mismatches: &Mismatches,
        bases: &Range<usize>,
    ) -> (Range<usize>, i32) {
        let scoring = read_strand.scoring;
        let [left, right] = scoring.clips(read_strand.query.strand);
        let len = read_strand.bases();
        if mismatches.unknown > 0 || bases.is_empty() {
            let path = [Segment::new(bases.clone(), mismatches.diagonal)];
            return of_path(read_strand, &path);
        }
        // Most reads have too few mismatches to pay for a clip.
        if scoring.mismatch * mismatches.count as i32 <= left.min(right) && bases.len() == len {
            let score = scoring.of_matches(len) - scoring.of_edits(mismatches.count);
            return (0..len, score);
        }
        if self.scores != [scoring.matched, -scoring.mismatch] {
            self.tabulate([scoring.matched, -scoring.mismatch]);
        }
        let bytes = &self.bytes[..256];
        // The best stretch that ends before the next byte; and what makes a suffix of that byte one.
        let clip = left * i32::from(bases.start > 0);
        let mut open = packed(-clip, bases.start, LAST - bases.start);
        let mut anew = packed(-left, bases.start, 0) - bases.start as i64;
        let mut best = i64::MIN;
        let mut at = bases.start;
        while at + 8 <= bases.end {
            let [whole, prefix, suffix] = bytes[mismatches.byte(at)];
            best = best.max(open + prefix);
            open = (open + whole).max(anew + suffix);
            anew += packed(0, 8, 0) - 8;
            at += 8;
        }
        // Mismatches fill the last byte for a stretch that ends within it, and matches for one that does not.
        let spare = at + 8 - bases.end;
        let filling = 0xff00 >> spare & 0xff;
        let [whole, _, suffix] = bytes[mismatches.byte(at) & !filling];
        best = best.max(open + bytes[mismatches.byte(at) | filling][1]) - packed(right, 0, 0);
        open = (open + whole).max(anew + suffix) - packed(scoring.of_matches(spare), spare, 0);
        best = best.max(open - packed(right * i32::from(bases.end < len), 0, 0));
        let end = best as usize >> 16 & LAST;
        ((!best as usize & LAST).min(end)..end, (best >> 32) as i32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::group::Criteria;
    use crate::testing::{Random, first_strand, queries_of, reference_of};

    #[test]
    fn no_other_stretch_of_a_path_scores_better() {
        let mut random = Random::new(1);
        let genome = random.letters(200);
        let reference = reference_of(std::slice::from_ref(&genome));
        let diagonal = reference.contigs[0].start;
        let criteria = Criteria::default();
        let mut trimmed = 0;
        for _ in 0..200 {
            let [split, deleted] = [1 + random.below(38), 1 + random.below(20)];
            let edits = random.below(7);
            let read = [&genome[..split], &genome[split + deleted..40 + deleted]].concat();
            let queries = queries_of(&[random.mutated(&read, edits, false)]);
            let text = reference.packed.text();
            let read_strand = first_strand(&queries, &text, &criteria);
            let path = [
                Segment::new(0..split, diagonal),
                Segment::new(split..40, diagonal + deleted),
            ];
            let score = |bases: Range<usize>| {
                let mut path = path.to_vec();
                keep(&mut path, &bases);
                read_strand
                    .measure(&path, &Default::default())
                    .clipped_score
            };
            let stretches = (0..40).flat_map(|start| (start + 1..=40).map(move |end| start..end));
            let (kept, found) = of_path(&read_strand, &path);
            trimmed += usize::from(kept.len() < 40);
            assert_eq!(
                [Some(score(kept)), Some(found)],
                [stretches.map(score).max(); 2]
            );
        }
        assert!((40..190).contains(&trimmed), "{trimmed}");
    }
}

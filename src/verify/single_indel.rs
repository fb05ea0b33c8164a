//! BW-ERNE's single indel: a read whose start matches one diagonal and whose end matches another.
//! It needs no dynamic programming where nothing else could score as well.

use std::ops::Range;

use super::alignment::Segment;
use super::hamming::{Mismatches, is_exact};
use super::measure::ReadStrand;
use crate::dna::planes::low_bits;
use crate::index::{TextPos, text::Text};
use crate::{model::scoring::Scoring, search::queries::Query};

const LONGEST_GAP: usize = 15;
/// This many bases at either end are first tried on all diagonals at once.
const GLANCED: usize = 5;

/// An alignment that loses less than this against a perfect one has no gap, or one gap and no other
/// difference.
#[inline(always)]
pub fn provable_loss(scoring: &Scoring, mismatches: &Mismatches) -> i32 {
    // An N is a difference that loses next to nothing.
    if mismatches.unknown > 0 {
        return scoring.least_gap_loss();
    }
    let (gap, [first, last]) = (scoring.least_gap_loss(), scoring.clip);
    let least_difference = gap.min(scoring.matched + scoring.mismatch.min(first).min(last));
    let longer_deletion = scoring.deletion.of(LONGEST_GAP + 1);
    let longer_gap = longer_deletion.min(scoring.insertion_loss(LONGEST_GAP + 1));
    (gap + least_difference).min(longer_gap)
}

/// A bit for each other diagonal within `LONGEST_GAP` on which these few bases all match.
#[inline(always)]
fn fitting(query: &Query, text: &Text, diagonal: TextPos, bases: Range<usize>) -> u64 {
    let read = query.window(bases.start);
    let under = text.window(diagonal + bases.start - LONGEST_GAP);
    let mut fitting = low_bits(2 * LONGEST_GAP + 1) ^ 1 << LONGEST_GAP;
    for at in 0..bases.len() {
        fitting &= !query.conversion.mismatches(read.repeated(at), under) >> at;
    }
    fitting
}

/// The alignment of the whole read across one gap between the diagonals of these masks, if it has at most one
/// mismatch, which a second gap could not better. The gap is left-aligned.
#[inline(always)]
pub fn between(left: &Mismatches, right: &Mismatches, len: usize) -> Option<[Segment; 2]> {
    let inserted = left.diagonal.since(right.diagonal);
    // How far each side reaches without a mismatch, and with one.
    let (first, last) = (left.next(0)?, right.previous(len)?);
    let (second, last_but_one) = (left.next(first + 1)?, right.previous(last)?);
    let ways = [(first, last), (first, last_but_one), (second, last)];
    let (_, differing) = (ways.into_iter()).find(|(head, tail)| head + inserted > *tail)?;
    let split = (differing + 1).checked_sub(inserted).filter(|&at| at > 0)?;
    let head = Segment::new(0..split, left.diagonal);
    (differing + 1 < len).then(|| [head, Segment::new(differing + 1..len, right.diagonal)])
}

/// The best alignment with one gap and no other difference that has an end on the mismatches' diagonal, lies within
/// `contig` and loses at most `max_loss`. The gap is left-aligned.
#[inline(always)]
pub fn find(
    read_strand: &ReadStrand,
    mismatches: &Mismatches,
    contig: &Range<TextPos>,
    mut max_loss: i32,
) -> Option<[Segment; 2]> {
    let (query, text, scoring) = (&read_strand.query, read_strand.text, read_strand.scoring);
    let (len, diagonal) = (read_strand.bases(), mismatches.diagonal);
    let first_mismatch = mismatches.next(0)?;
    let last_mismatch = mismatches.previous(len)?;
    // The outermost bases at the end that is off the diagonal rule out nearly every gap at once.
    let for_each_base = scoring.insertion.extend + scoring.matched;
    let longest = (max_loss - scoring.insertion.open).max(0) / for_each_base;
    let glanced = |off: usize| off.saturating_sub(longest as usize).min(GLANCED);
    let (head, tail) = (glanced(last_mismatch + 1), glanced(len - first_mismatch));
    let heads = fitting(query, text, diagonal, 0..head);
    if heads | fitting(query, text, diagonal, len - tail..len) == 0 {
        return None;
    }
    let mut best = None;
    for gap in 1..=LONGEST_GAP.min(len.saturating_sub(3)) {
        let kinds = [
            (scoring.deletion.of(gap), 0, gap.cast_signed()),
            (scoring.insertion_loss(gap), gap, -gap.cast_signed()),
        ];
        if kinds.iter().all(|kind| kind.0 > max_loss) {
            break;
        }
        for (loss, inserted, shift) in kinds {
            // The diagonal holds the read's start up to its first mismatch, or its end from its last.
            let last_split = (last_mismatch + 1).saturating_sub(inserted);
            let splits = [first_mismatch, last_split];
            for (left, split) in [diagonal, diagonal.shifted(-shift)].into_iter().zip(splits) {
                let (right, split) = (left.shifted(shift), split.clamp(1, len - inserted - 1));
                // The side that is off the diagonal is compared first, since it rules out nearly every gap.
                if loss <= max_loss
                    && (right == diagonal || is_exact(query, text, right, split + inserted..len))
                    && is_exact(query, text, left, 0..split)
                    && is_exact(query, text, right, split + inserted..len)
                    && (contig.start <= left && right + len <= contig.end)
                {
                    let differs = |&at: &usize| !is_exact(query, text, right, at..at + 1);
                    let kept = (inserted + 1..inserted + split).rfind(differs);
                    let resumed = kept.unwrap_or(inserted) + 1;
                    let head = Segment::new(0..resumed - inserted, left);
                    best = Some([head, Segment::new(resumed..len, right)]);
                    max_loss = loss - 1;
                }
            }
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::group::Criteria;
    use crate::testing::{Random, first_strand, queries_of, reference_of};

    /// The plain twin of `find`, for a read that starts or ends as it would at `start`. It tries every
    /// gap at every base, from the left, and gives the least loss and the alignments that have it.
    fn by_trying(
        read: &[u8],
        genome: &[u8],
        start: usize,
        max_loss: i32,
    ) -> Vec<(i32, [usize; 4])> {
        let scoring = Scoring::default();
        let mut found = Vec::new();
        for gap in 1..=LONGEST_GAP {
            for (loss, inserted, deleted) in [
                (scoring.deletion.of(gap), 0, gap),
                (scoring.insertion_loss(gap), gap, 0),
            ] {
                for first in [start, start + inserted - deleted] {
                    let fits = |&split: &usize| {
                        genome[first..].starts_with(&read[..split])
                            && genome[first + split + deleted..]
                                .starts_with(&read[split + inserted..])
                    };
                    let split = (1..read.len() - inserted)
                        .find(fits)
                        .filter(|_| loss <= max_loss);
                    found.extend(split.map(|split| (loss, [first, split, inserted, deleted])));
                }
            }
        }
        let least = found.iter().map(|one| one.0).min();
        found.retain(|one| Some(one.0) == least);
        found
    }

    #[test]
    fn the_gap_is_the_one_that_trying_every_gap_finds() {
        let mut random = Random::new(1);
        let genome = [
            random.letters(150),
            b"CA".repeat(9),
            random.letters(40),
            b"T".repeat(9),
            random.letters(200),
        ]
        .concat();
        let reference = reference_of(std::slice::from_ref(&genome));
        let contig = reference.contigs[0].start..reference.contigs[0].end;
        let criteria = Criteria::default();
        let mut mismatches = Mismatches::default();
        let mut outcomes = [0; 2];
        for round in 0..3000 {
            let first = 60 + random.below(150);
            let [split, gap] = [1 + random.below(40), 1 + random.below(17)];
            let [inserted, deleted] = if round % 2 == 0 { [gap, 0] } else { [0, gap] };
            let rest = &genome[first + split + deleted..][..20 + random.below(40)];
            let read = [
                &genome[first..first + split],
                &random.letters(inserted),
                rest,
            ]
            .concat();
            let read = random.mutated(&read, usize::from(round % 5 == 0), false);
            let start = if round % 3 == 0 {
                first
            } else {
                first + deleted - inserted
            };
            let queries = queries_of(std::slice::from_ref(&read));
            let text = reference.packed.text();
            let read_strand = first_strand(&queries, &text, &criteria);
            let diagonal = contig.start + start;
            mismatches.compare(&read_strand.query, read_strand.text, diagonal);
            let max_loss = 7 + random.pick::<i32>(30);
            let found = find(&read_strand, &mismatches, &contig, max_loss).map(|[left, right]| {
                let (inserted, deleted) = left.gap_to(&right);
                [
                    left.diagonal.since(contig.start),
                    left.end,
                    inserted,
                    deleted,
                ]
            });
            let expected = by_trying(&read, &genome, start, max_loss);
            match found {
                Some(found) => assert!(
                    expected.iter().any(|one| one.1 == found),
                    "{found:?} {expected:?}"
                ),
                None => assert!(expected.is_empty() || mismatches.count == 0, "{expected:?}"),
            }
            outcomes[usize::from(found.is_some())] += 1;
        }
        assert!(outcomes.iter().all(|&count| count > 800), "{outcomes:?}");
    }

    #[test]
    fn a_gap_between_two_diagonals_is_the_one_that_dynamic_programming_finds() {
        use crate::testing::first_strand;
        use crate::verify::affine::{Affine, Band};
        let (mut random, criteria) = (Random::new(1), crate::search::group::Criteria::default());
        let genome = random.letters(400);
        let reference = reference_of(std::slice::from_ref(&genome));
        let (text, contig) = (reference.packed.text(), reference.contigs[0]);
        let (mut affine, mut masks) = (Affine::default(), <[Mismatches; 2]>::default());
        for round in 0..1000 {
            let (split, gap) = (60 + random.below(30), 1 + random.below(30));
            let (inserted, deleted) = [(gap, 0), (0, gap)][round % 2];
            let rest = &genome[100 + split + deleted..][..70];
            let read = [&genome[100..100 + split], &random.letters(inserted), rest].concat();
            let queries = queries_of(&[random.mutated(&read, round / 2 % 2, false)]);
            let strand = first_strand(&queries, &text, &criteria);
            let diagonals = [100, 100 + deleted - inserted].map(|at| contig.start + at);
            for (mask, diagonal) in masks.iter_mut().zip(diagonals) {
                mask.compare(&strand.query, &text, diagonal);
            }
            let band = Band::around([contig.start + 70, contig.start + 130], read.len());
            affine.align(&strand, band, &(contig.start..contig.end));
            let path = between(&masks[0], &masks[1], read.len()).unwrap();
            assert_eq!(path[..], affine.path);
        }
    }
}

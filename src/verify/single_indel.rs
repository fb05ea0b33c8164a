//! BW-ERNE's single indel: a read whose start matches one diagonal and whose end matches another.
//! It needs no dynamic programming where nothing else could score as well.

use std::ops::Range;

use super::alignment::Segment;
use super::hamming::{Mismatches, is_exact};
use super::measure::ReadStrand;
use crate::dna::planes::{Planes, low_bits};
use crate::index::TextPos;
use crate::model::scoring::Scoring;
use crate::search::queries::Query;

const LONGEST_GAP: usize = 15;
/// The bases at an end that are tried on the other diagonals.
const END: usize = 16;
/// This many of those bases are first tried on all diagonals at once.
const GLANCED: usize = 5;

/// An alignment that loses less than this against a perfect one has no gap, or one gap and no other
/// difference.
#[inline(always)]
pub fn provable_loss(scoring: &Scoring, mismatches: &Mismatches) -> i32 {
    // An N is a difference that loses next to nothing.
    if mismatches.unknown_count() > 0 {
        return scoring.least_gap_loss();
    }
    let least_difference = (scoring.matched + scoring.mismatch)
        .min(scoring.least_gap_loss())
        .min(scoring.matched + scoring.clip[0].min(scoring.clip[1]));
    let longer_gap = scoring
        .deletion
        .of(LONGEST_GAP + 1)
        .min(scoring.insertion_loss(LONGEST_GAP + 1));
    (scoring.least_gap_loss() + least_difference).min(longer_gap)
}

/// Whether a gap might beat an alignment of the whole strand that has only mismatches. To pay for
/// itself it must replace two of them, so the end beyond those must fit another diagonal.
#[inline(always)]
pub fn shows_sign(read_strand: &ReadStrand, mismatches: &Mismatches, diagonal: TextPos) -> bool {
    let len = read_strand.bases();
    let second = mismatches
        .next(0)
        .and_then(|first| mismatches.next(first + 1));
    let second_last = mismatches
        .previous(len)
        .and_then(|last| mismatches.previous(last));
    let Some((second, second_last)) = second.zip(second_last).filter(|_| {
        len >= END && mismatches.unknown_count() == 0 && *read_strand.scoring == Scoring::default()
    }) else {
        return true;
    };
    let reach = END.min(5 * mismatches.count - 7);
    // Bit END + d stands for the diagonal d further up.
    let tried = low_bits(2 * reach + 1) << (END - reach) & !(1 << END);
    let mut fitting = 0;
    for (start, free, is_left) in [(0, second + 1, true), (len - END, len - second_last, false)] {
        let read = read_strand.query.window(start);
        let text = read_strand.text.window(diagonal + start - END);
        // The diagonals on which the end has more than this many bases left beside an insertion.
        let has_more = |bases: usize| match free.checked_sub(bases + 1) {
            None => 0,
            Some(inserted) if is_left => low_bits(END + 1 + inserted),
            Some(inserted) => !0 << END.saturating_sub(inserted),
        };
        // Those with at least one, two and three mismatches.
        let mut differing = [0; 3];
        for depth in 0..END.min(free) {
            let at = if is_left { depth } else { END - 1 - depth };
            let word = read_strand
                .query
                .conversion
                .mismatches(read.repeated(at), text)
                >> at
                & has_more(depth);
            differing = [
                differing[0] | word,
                differing[1] | differing[0] & word,
                differing[2] | differing[1] & word,
            ];
        }
        // One mismatch is allowed for every eight bases.
        fitting |= has_more(0) & !differing[0]
            | has_more(7) & !differing[1]
            | has_more(15) & !differing[2];
    }
    fitting & tried != 0
}

/// A bit for each diagonal of the text's window on which these bases of the read's all match.
#[inline(always)]
fn fitting(query: &Query, (read, text): (Planes, Planes), bases: Range<usize>) -> u64 {
    let mut fitting = !0;
    for at in bases {
        fitting &= !query.conversion.mismatches(read.repeated(at), text) >> at;
    }
    fitting
}

/// The best alignment with one gap and no other difference that has an end on `diagonal`, lies within
/// `contig` and loses at most `max_loss`. The gap is left-aligned.
#[inline(always)]
pub fn find(
    read_strand: &ReadStrand,
    mismatches: &Mismatches,
    diagonal: TextPos,
    contig: &Range<TextPos>,
    mut max_loss: i32,
) -> Option<[Segment; 2]> {
    let scoring = read_strand.scoring;
    let len = read_strand.bases();
    let first_mismatch = mismatches.next(0)?;
    let last_mismatch = mismatches.previous(len)?;
    let query = &read_strand.query;
    let text = read_strand.text;
    let mut best = None;
    // The bases at the end that is off the known diagonal rule out nearly every gap at once.
    let end = |start: usize| (query.window(start), text.window(diagonal + start - END));
    let ends = [end(0), end(len.saturating_sub(END))];
    let longest = (1..=LONGEST_GAP)
        .take_while(|&gap| scoring.insertion_loss(gap) <= max_loss)
        .count();
    let sure = [last_mismatch + 1, len - first_mismatch]
        .map(|off| off.saturating_sub(longest).min(GLANCED));
    let fitting = [
        fitting(query, ends[0], 0..sure[0]),
        fitting(query, ends[1], END - sure[1]..END),
    ]
    .map(|fitting| if len < END { !0 } else { fitting });
    if (fitting[0] | fitting[1]) & low_bits(2 * END) & !(1 << END) == 0 {
        return None;
    }
    for gap in 1..=LONGEST_GAP.min(len.saturating_sub(3)) {
        let kinds = [
            (scoring.deletion.of(gap), 0, gap.cast_signed()),
            (scoring.insertion_loss(gap), gap, -gap.cast_signed()),
        ];
        if kinds.iter().all(|kind| kind.0 > max_loss) {
            break;
        }
        for (loss, inserted, shift) in kinds {
            if (fitting[0] >> END.wrapping_add_signed(-shift)
                | fitting[1] >> END.wrapping_add_signed(shift))
                & 1
                == 0
                || loss > max_loss
            {
                continue;
            }
            let splits = [
                (diagonal, first_mismatch),
                (
                    diagonal.shifted(-shift),
                    (last_mismatch + 1).saturating_sub(inserted),
                ),
            ];
            for (left, split) in
                splits.map(|(left, split)| (left, split.clamp(1, len - inserted - 1)))
            {
                let is_head_known = left == diagonal;
                let off = if left == diagonal {
                    len - split - inserted
                } else {
                    split
                };
                let (read, around) = ends[usize::from(is_head_known)];
                let moved = around.joined(
                    around,
                    END.wrapping_add_signed(if is_head_known { shift } else { -shift }),
                );
                let compared = low_bits(off.min(END))
                    << if is_head_known {
                        END.min(len) - off.min(END)
                    } else {
                        0
                    };
                let fits = query.conversion.mismatches(read, moved) & compared == 0
                    && loss <= max_loss
                    && contig.start <= left
                    && left.shifted(shift) + len <= contig.end;
                let head = (left, 0..split);
                let tail = (left.shifted(shift), split + inserted..len);

                if fits
                    && is_exact(query, text, head.0, head.1)
                    && is_exact(query, text, tail.0, tail.1)
                {
                    let mut split = split;
                    while split > 1
                        && is_exact(
                            query,
                            text,
                            left.shifted(shift),
                            split + inserted - 1..split + inserted,
                        )
                    {
                        split -= 1;
                    }
                    best = Some([
                        Segment::new(0..split, left),
                        Segment::new(split + inserted..len, left.shifted(shift)),
                    ]);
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
    use crate::dna::Strand;
    use crate::testing::{Random, queries_of, reference_of};
    use crate::verify::group::Criteria;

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
            let read_strand = ReadStrand {
                query: queries.get(0, Strand::Forward),
                qualities: &[],
                text: &reference.text(),
                scoring: &criteria.scoring,
                costs: &criteria.costs,
            };
            let diagonal = contig.start + start;
            mismatches.compare(&read_strand, diagonal);
            let max_loss = 7 + random.pick::<i32>(30);
            let found = find(&read_strand, &mismatches, diagonal, &contig, max_loss).map(
                |[left, right]| {
                    let (inserted, deleted) = left.gap_to(&right);
                    [
                        left.diagonal.since(contig.start),
                        left.end,
                        inserted,
                        deleted,
                    ]
                },
            );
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
}

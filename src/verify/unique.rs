//! Reads an alignment's proof from the repeat track.

use std::ops::Range;

use super::alignment::{Alignment, Segment};
use super::hamming::for_each_mismatch;
use crate::cpu::inlined;
use crate::index::Index;
use crate::search::queries::Query;

/// Adds up to `most` disjoint stretches of the read, in its own order, that the alignment matches and that occur
/// nowhere else. Any other locus differs from the read in each of them.
#[inline(always)]
pub fn add_stretches(
    index: &Index,
    query: &Query,
    (alignment, segments): (&Alignment, &[Segment]),
    most: usize,
    stretches: &mut Vec<Range<usize>>,
) {
    let track = index.track.under(query.conversion);
    let most = stretches.len() + most;
    for segment in segments {
        let (diagonal, mut start) = (segment.diagonal, segment.start);
        let mut matched_up_to = inlined(
            #[inline(always)]
            |end: usize, _| {
                let mut matched = diagonal + start..diagonal + end;
                while stretches.len() < most
                    && let Some(span) = track.last_unique(matched.clone())
                {
                    let bases = span.start.since(diagonal)..span.end.since(diagonal);
                    stretches.push(query.strand.oriented(&bases, query.codes.len()));
                    matched.end = span.start;
                }
                start = end + 1;
            },
        );
        if alignment.edits > 0 {
            for_each_mismatch(query, &index.text, segment, &mut matched_up_to);
        }
        matched_up_to(segment.end, 0);
    }
}

//! Reads an alignment's proof from the repeat track.

use std::ops::Range;

use super::alignment::{Alignment, Segment};
use super::hamming::for_each_mismatch;
use crate::cpu::inlined;
use crate::index::Index;
use crate::search::queries::Query;

/// Visits up to `most` disjoint stretches of the read, in its own order, that the alignment matches and that occur
/// nowhere else. Any other locus differs from the read in each of them.
#[inline(always)]
pub fn for_each_stretch(
    index: &Index,
    query: &Query,
    alignment: &Alignment,
    segments: &[Segment],
    mut most: usize,
    mut visit: impl FnMut(Range<usize>),
) {
    let track = index.track.under(query.conversion);
    for segment in segments {
        let diagonal = segment.diagonal;
        let mut start = segment.start;
        let mut matched_up_to = inlined(
            #[inline(always)]
            |end: usize| {
                let mut matched = diagonal + start..diagonal + end;
                while most > 0
                    && let Some(span) = track.last_unique(matched.clone())
                {
                    let bases = span.start.since(diagonal)..span.end.since(diagonal);
                    visit(query.strand.oriented(&bases, query.codes.len()));
                    matched.end = span.start;
                    most -= 1;
                }
                start = end + 1;
            },
        );
        if alignment.edits > 0 {
            for_each_mismatch(
                query,
                &index.text,
                segment,
                #[inline(always)]
                |at, _| matched_up_to(at),
            );
        }
        matched_up_to(segment.end);
    }
}

//! Finds a near copy of a read that was proven without seeing any, so that XS shows it. Callers of
//! duplex and tandem-repeat variants filter by how far AS leads XS.

use super::fragment::ReadState;
use super::work::work_left;
use crate::search::task::{Method, Suffixes, Task};
use crate::select::selector::Selector;

/// So many bases on either side of a read have their entries in about one cache line of the track.
const FLANK_BASES: usize = 400;

/// The track has mostly left the cache by the time that all reads are done.
#[inline(always)]
pub fn prefetch(selector: &Selector, state: &ReadState) {
    if let [only] = state.found.alignments.list() {
        let query = selector.queries.get(state.found.read, only.strand);
        (selector.index.track.under(query.conversion)).prefetch(only.span.start, only.part.len());
    }
}

/// The lookup of the longest stretch that the read shares with another locus, by the repeat track.
/// None if that is too short for a near copy, if another alignment is known, or if its work is spent.
#[inline(always)]
pub fn task(selector: &Selector, state: &ReadState) -> Option<Task> {
    let tuning = selector.tuning;
    let alignments = &state.found.alignments;
    let ([only], 1..) = (alignments.list(), work_left(&state.facts, tuning)) else {
        return None;
    };
    let query = selector.queries.get(state.found.read, only.strand);
    let track = selector.index.track.under(query.conversion);
    let segment = (alignments.segments(only).iter()).max_by_key(|segment| segment.bases().len())?;
    let span = track.longest_repeated(segment.span(), tuning.usual_matches)?;
    let len = span.end.since(span.start);
    // A short match is mostly with a distant member of a family, unless the flanks are repeated too.
    let flanked = only.span.start - FLANK_BASES..only.span.end + FLANK_BASES;
    let is_near = len > 2 * tuning.usual_matches
        || 3.0 * track.repeated_share(flanked, tuning.usual_matches) > 1.0;
    let bases = span.start.since(segment.diagonal)..span.end.since(segment.diagonal);
    (is_near && only.spelling.is_indexed()).then(|| Task {
        stretch: only.strand.oriented(&bases, query.codes.len()),
        method: Method::Suffixes(Suffixes {
            stride: len,
            least: tuning.usual_matches,
            usual: tuning.usual_matches,
            longest: tuning.usual_matches,
            few: tuning.best_few,
            samples: tuning.best_few,
        }),
        most_per_seed: tuning.best_few,
        most_per_read: usize::MAX,
        gapless_discount: 1,
    })
}

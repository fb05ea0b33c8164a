//! Finds a near copy of a read that was proven without seeing any, so that XS shows it. Callers of
//! duplex and tandem-repeat variants filter by how far AS leads XS.

use super::state::ReadState;
use crate::search::task::{Method, Suffixes, Task};
use crate::select::selector::Selector;

/// So many bases on either side of a read have their entries in about one cache line of the track.
const FLANK_BASES: usize = 400;

/// The lookup of the longest stretch that the read shares with another locus, by the repeat track.
/// None if that is too short for a near copy, if another alignment is known, or if its work is spent.
#[inline(always)]
pub fn task(selector: &Selector, state: &mut ReadState) -> Option<Task> {
    let (tuning, alignments) = (selector.tuning, &state.found.alignments);
    let ([only], true) = (alignments.list(), selector.has_track()) else {
        return None;
    };
    let query = selector.queries.get(state.found.read, only.strand);
    let track = selector.index.track.under(query.conversion);
    let least = tuning.usual_matches;
    let segment = (alignments.segments(only).iter()).max_by_key(|segment| segment.bases().len())?;
    let span = track.longest_repeated(segment.span(), least)?;
    // A short match is mostly with a distant member of a family, unless the flanks are repeated too.
    let flanked = only.span.start - FLANK_BASES..only.span.end + FLANK_BASES;
    let bases = span.start.since(segment.diagonal)..span.end.since(segment.diagonal);
    let is_near = bases.len() > 2 * least || 3.0 * track.repeated_share(flanked, least) > 1.0;
    if !is_near || !only.spelling.is_indexed() || state.work_left(tuning) == 0 {
        return None;
    }
    // Mostly the stretch's last bases are enough to single out that locus.
    let usual = selector.evalues.ball_block().min(least);
    let method = Method::Suffixes(Suffixes {
        stride: bases.len(),
        least: usual,
        usual,
        longest: least,
        few: tuning.best_few,
        samples: tuning.best_few,
        are_proof: true,
    });
    let stretch = only.strand.oriented(&bases, query.codes.len());
    state.aim(state.scope(), false, tuning);
    let read = state.found.read;
    Some(Task::unlimited(read, stretch, method, tuning.best_few))
}

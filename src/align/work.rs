//! A read's share of work, in steps of backward search, and what a round may spend of it.

use std::ops::Range;

use super::evidence::Facts;
use crate::numbers::real;
use crate::search::state::Work;
use crate::tuning::Tuning;
use crate::verify::limits::Limits;

/// A candidate takes about as long as this many steps of backward search.
pub const STEPS_PER_LOCATE: usize = 16;
/// A step takes about as long as this many cells, or as many scanned positions.
const CELLS_PER_STEP: usize = 32;

fn in_steps(work: Work) -> usize {
    work.steps + STEPS_PER_LOCATE * work.locates + (work.cells + work.scanned) / CELLS_PER_STEP
}

/// What is left of a read's share of work, in steps.
pub fn work_left(read: &Facts, tuning: &Tuning) -> usize {
    let per_base = match read.has_mate {
        true if !tuning.lists_all => tuning.mate_work_per_base,
        _ if read.is_short => tuning.short_work_per_base,
        _ => tuning.work_per_base,
    };
    let for_alts = tuning.alt_seeds * read.alt_allowance * STEPS_PER_LOCATE;
    let whole = per_base * read.scope.end.max(tuning.least_funded_bases) + for_alts;
    // Work pays only if the reference has the read's origin.
    ((real(whole) * (1.0 - read.absence)) as usize).saturating_sub(in_steps(read.work))
}

/// How far the candidates for a stretch are verified in one round.
pub fn limits(read: &Facts, stretch: Range<usize>, is_rescue: bool, tuning: &Tuning) -> Limits {
    let steps = work_left(read, tuning).min(tuning.round_work_per_base * read.scope.end);
    let wants_all = tuning.lists_all || tuning.is_sensitive || read.is_among_alts;
    Limits {
        edit_margin: if tuning.lists_all {
            stretch.len()
        } else {
            tuning.edit_margin
        },
        kept_margin: if tuning.lists_all || is_rescue {
            2 * read.scope.end
        } else {
            tuning.kept_margin
        },
        most_kept: (!wants_all).then_some(tuning.most_kept),
        lone_bases: if is_rescue { 0 } else { tuning.lone_bases },
        most_cells: read.work.cells + steps * CELLS_PER_STEP,
        is_rescue,
        stretch,
    }
}

//! What the places found so far leave to be proven.

use super::Aligner;
use super::mapq::whole_differences;
use crate::search::ladder::{Best, Need};
use crate::search::tiers::LONG_CLIP;
use crate::search::trail::Trail;
use crate::verify::places::Places;

/// With every place seen that has one difference more than the best, the others weigh under 10^-5.
pub const MARGIN: u32 = 2;
/// Between equal places MAPQ is low anyway, and it is enough to have them all.
pub const TIED_MARGIN: u32 = 1;

#[inline(always)]
pub fn of_read(aligner: &Aligner, trail: &Trail, places: &Places) -> Need {
    let len = trail.len;
    let Some(best) = places
        .best()
        .filter(|best| aligner.threshold.is_significant(best, len))
    else {
        // A weak place that is proven to be the best ends the search too.
        let settling = places
            .best()
            .map_or(u32::MAX, |weak| whole_differences(weak, len) + MARGIN);
        return Need {
            bound: settling.min(trail.proof.bound() * 3 / 2 + MARGIN),
            best: None,
            has_report: places
                .list
                .iter()
                .any(|place| aligner.threshold.accepts(place, len)),
            is_vouched_for: false,
        };
    };
    let is_tied = places
        .list
        .iter()
        .filter(|place| place.cost == best.cost)
        .count()
        > 1;
    let margin = if is_tied { TIED_MARGIN } else { MARGIN };
    let bound = if aligner.settings.stops_at_proof {
        whole_differences(best, len) + margin
    } else {
        len as u32
    };
    let part = best.part.clone();
    let differences = if len - part.len() >= LONG_CLIP {
        best.differences
    } else {
        whole_differences(best, len)
    };
    Need {
        bound,
        best: Some(Best {
            part,
            differences,
            has_gaps: best.runs.len() > 1,
            bound: differences + margin,
        }),
        has_report: true,
        is_vouched_for: false,
    }
}

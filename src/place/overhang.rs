//! Mates that read past each other run into the adapter, and a few bases of it may have aligned.

use super::insert::{Orientation, layout};
use crate::verify::alignment::{Place, Run};
use crate::verify::places::Places;
use crate::verify::verifier::Group;

/// Clips each mate at the other's 5' end, unless all that lies past it matches.
#[inline(always)]
pub fn clip(group: &Group, first: usize, mates: [&mut Place; 2], places: &mut [Places; 2]) {
    if !matches!(layout(mates[0], mates[1]), Some((Orientation::Inward, _))) {
        return;
    }
    let forward = usize::from(mates[0].strand.is_reverse());
    let fragment = mates[forward].span.start..mates[1 - forward].span.end;
    let starts_whole = [mates[0].part.start == 0, mates[1].part.start == 0];
    for (mate, place) in mates.into_iter().enumerate() {
        if starts_whole[1 - mate]
            && (place.span.start < fragment.start || place.span.end > fragment.end)
        {
            let within = |run: &Run| {
                let base = |position: i64| {
                    (position - run.diagonal).clamp(run.start.into(), run.end.into()) as usize
                };
                Run::new(base(fragment.start)..base(fragment.end), run.diagonal)
            };
            let runs: Vec<Run> = places[mate]
                .runs(place)
                .iter()
                .map(within)
                .filter(|run| run.start < run.end)
                .collect();
            let subject = group.subject(first + mate, place.strand);
            if let Some(clipped) =
                (!runs.is_empty()).then(|| subject.measure(&runs, place.contig, place.origin))
                && (clipped.edits < place.edits || place.part.end < subject.bases())
            {
                *place = places[mate].attach(clipped, &runs);
            }
        }
    }
}

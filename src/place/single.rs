//! Chooses the place of a read on its own.

use super::Aligner;
use super::mapq::{self, Doubt, Scales, is_same_locus};
use crate::dna::scramble;
use crate::input::reads::Read;
use crate::search::trail::Trail;
use crate::verify::alignment::Place;
use crate::verify::places::Places;

pub struct Choice {
    /// Among the read's places.
    pub place: usize,
    pub mapq: u8,
    /// How many places are as good, this one included.
    pub ties: u32,
}

/// A tie goes to the lowest of these, whatever the order in which the places were found.
#[inline(always)]
pub fn lot(hash: u64, place: &Place) -> u64 {
    scramble(hash ^ (2 * place.span.start as u64 + place.strand as u64))
}

/// The likeliest of the places that are allowed.
#[inline(always)]
pub fn likeliest(
    places: &Places,
    hash: impl Fn() -> u64,
    is_allowed: impl Fn(&Place) -> bool,
) -> Option<usize> {
    let allowed = places
        .list
        .iter()
        .enumerate()
        .filter(|(_, place)| is_allowed(place));
    let mut known_hash = None;
    let mut lot = |place| lot(*known_hash.get_or_insert_with(&hash), place);
    allowed
        .min_by(|(_, a), (_, b)| a.cost.cmp(&b.cost).then_with(|| lot(a).cmp(&lot(b))))
        .map(|(nth, _)| nth)
}

#[inline(always)]
pub fn choose(
    aligner: &Aligner,
    read: &Read,
    trail: &mut Trail,
    places: &Places,
    scales: &mut Scales,
) -> Option<Choice> {
    let place = likeliest(
        places,
        || read.tie_breaker(),
        |place| aligner.threshold.accepts(place, trail.len),
    )?;
    Some(weigh(aligner, place, trail, places, scales))
}

#[inline(always)]
pub fn weigh(
    aligner: &Aligner,
    chosen: usize,
    trail: &mut Trail,
    places: &Places,
    scales: &mut Scales,
) -> Choice {
    let place = &places.list[chosen];
    let (mut right, mut wrong, mut ties) = (
        0.0,
        Doubt::about(aligner, place, trail, places, &mut scales.ways).total(),
        0,
    );
    for other in places
        .list
        .iter()
        .filter(|other| other.competes_with(place))
    {
        *if is_same_locus(place, other) {
            &mut right
        } else {
            &mut wrong
        } += mapq::weight(other, place);
        let is_as_good = other.merit >= place.merit || other.cost == place.cost;
        ties += u32::from(is_as_good && aligner.threshold.accepts(other, trail.len));
    }
    Choice {
        place: chosen,
        mapq: mapq::from_odds(right, wrong),
        ties,
    }
}

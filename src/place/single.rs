//! Chooses the place of a read on its own.

use super::model::{Choice, Findings, Judge, is_rival, is_same_locus};
use crate::dna::scramble;
use crate::input::reads::Read;
use crate::verify::alignment::Place;
use crate::verify::places::Places;

/// A tie goes to the lowest of these, whatever the order in which the places were found.
pub fn lot(hash: u64, place: &Place) -> u64 {
    scramble(hash ^ (2 * place.span.start.bits() + u64::from(place.strand.is_reverse())))
}

/// The likeliest of the places that are allowed; on an ALT contig only if there is no other.
pub fn likeliest(
    places: &Places,
    hash: impl Fn() -> u64,
    is_allowed: impl Fn(&Place) -> bool,
) -> Option<usize> {
    let allowed = places
        .list()
        .iter()
        .enumerate()
        .filter(|(_, place)| is_allowed(place));
    let mut known_hash = None;
    let mut lot = |place| lot(*known_hash.get_or_insert_with(&hash), place);
    allowed
        .min_by(|(_, a), (_, b)| {
            (a.is_alt, a.cost)
                .cmp(&(b.is_alt, b.cost))
                .then_with(|| lot(a).cmp(&lot(b)))
        })
        .map(|(nth, _)| nth)
}

impl Judge<'_> {
    pub fn choose(&self, read: &Read, found: &mut Findings) -> Option<Choice> {
        let place = likeliest(
            &found.places,
            || read.tie_breaker(),
            |place| self.accepts(place, found.trail.len),
        )?;
        Some(self.weigh(place, found))
    }

    pub fn weigh(&self, chosen: usize, found: &mut Findings) -> Choice {
        let len = found.trail.len;
        let doubt = self.doubt(chosen, &(0..len), found);
        let places = &found.places;
        let mut right = 0.0;
        let mut wrong = doubt.total();
        let mut ties = 0;
        let place = &places.list()[chosen];
        for other in places.list().iter().filter(|other| is_rival(other, place)) {
            *if is_same_locus(place, other) {
                &mut right
            } else {
                &mut wrong
            } += self.weight(other, place);
            let is_as_good = other.merit >= place.merit || other.cost == place.cost;
            ties += usize::from(is_as_good && self.accepts(other, len));
        }
        Choice {
            place: chosen,
            mapq: self.mapq(right, wrong, place.part.len(), 0),
            ties,
        }
    }
}

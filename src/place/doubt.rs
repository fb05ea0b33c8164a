//! The weight of the places that a search may have left unseen.

use std::ops::Range;

use super::model::{Findings, Judge, is_rival};
use crate::dna::quality::Phred;
use crate::model::cost::SHORT_READ;
use crate::search::trail::Trail;
use crate::verify::alignment::Place;
use crate::verify::places::Places;

const HALF: Phred = Phred(3);
/// A read of up to so many bases holds only two rare blocks of a large genome.
const TWO_BLOCKS: usize = 40;

/// What weighs against a place besides the places seen, relative to its own likelihood.
#[derive(Clone, Copy, Debug)]
pub struct Doubt {
    /// The weight of a near copy, times the chance that it would still be unseen.
    pub missed: f64,
    pub copies: f64,
    nowhere: f64,
}

impl Doubt {
    /// The weight of the places that are unseen.
    pub fn unseen(&self) -> f64 {
        self.missed * self.copies
    }

    /// The weight of the pairs of which neither mate has been seen.
    pub fn with_mate(&self, mate: &Doubt) -> f64 {
        self.missed * mate.missed * self.copies.min(mate.copies)
    }

    pub fn total(&self) -> f64 {
        self.unseen() + self.nowhere
    }
}

impl Judge<'_> {
    /// What weighs against the nth of a read's places.
    pub fn doubt(&self, nth: usize, scope: &Range<usize>, found: &mut Findings) -> Doubt {
        let known = found.trail.missed.filter(|known| known.0 == nth);
        let missed = known.map_or_else(|| self.missed(nth, scope, found), |known| known.1);
        found.trail.missed = Some((nth, missed));
        self.doubt_with(missed, nth, scope, found)
    }

    /// The same or more, from the bound alone: if that rules out any place as good as this one.
    pub fn most_doubt(&self, nth: usize, found: &mut Findings) -> Option<Doubt> {
        let len = found.trail.len;
        let place = &found.places.list()[nth];
        let margin = found
            .trail
            .proof
            .bound_within(&(0..len), len)
            .checked_sub(place.differences)
            .filter(|&margin| margin > 0 && place.part.len() == len)?;
        let missed = self
            .next_difference(place.differences, len)
            .times(margin)
            .ratio();
        Some(self.doubt_with(missed, nth, &(0..len), found))
    }

    fn next_difference(&self, differences: usize, len: usize) -> Phred {
        // Short reads are often damaged, so their first differences are no rarer than their third.
        let had = if len <= SHORT_READ {
            differences.max(2)
        } else {
            differences
        };
        self.settings.costs.of_next_difference(had, len)
    }

    #[inline]
    fn doubt_with(
        &self,
        missed: f64,
        nth: usize,
        scope: &Range<usize>,
        Findings { trail, places, .. }: &Findings,
    ) -> Doubt {
        let place = &places.list()[nth];
        Doubt {
            missed,
            copies: self.copies(place, scope, trail, places),
            nowhere: (self.evidence(place, trail.len) + self.tuning.nowhere_prior - self.chance)
                .ratio(),
        }
    }

    /// How many near copies of the place are to be expected.
    fn copies(&self, place: &Place, scope: &Range<usize>, trail: &Trail, places: &Places) -> f64 {
        let tuning = self.tuning;
        let rivals = places
            .list()
            .iter()
            .filter(|other| is_rival(other, place) && 2 * other.score > place.score)
            .count();
        let [differences, bases, rivals, growth, scope] = [
            place.differences,
            place.part.len(),
            rivals.saturating_sub(1),
            trail.growth,
            scope.len(),
        ]
        .map(|count| count as f64);
        let suspicion = differences / bases / tuning.suspect_divergence;
        let shortness = (tuning.usual_bases / bases).max(1.0);
        let repetitiveness = growth / scope;
        tuning.unique_copies * (shortness * shortness + suspicion * suspicion)
            + tuning.copies_per_rival * rivals
            + tuning.repeat_copies * repetitiveness * repetitiveness
            + trail.crowd
    }

    /// The weight of one near copy of the nth place, times the chance that it is still unseen.
    ///
    /// A copy differs from the read mostly where the place does. So a block that the place does not
    /// match says little of it, while it can hide from one that the place matches only by a
    /// difference of its own, which makes it that much less likely.
    fn missed(&self, nth: usize, scope: &Range<usize>, found: &mut Findings) -> f64 {
        let tuning = self.tuning;
        let len = found.trail.len;
        let place = &found.places.list()[nth];
        let (part, differences) = self.part_to_prove(place, scope);
        let bound = found.trail.proof.bound_within(&part, len);
        let is_clipped = part != *scope;
        let step = self.next_difference(differences, len);
        // Near a clip, a difference only moves the clip, which costs less.
        let step = if is_clipped { step.scaled(4, 5) } else { step };
        let proven = (bound >= differences + 2).then(|| step.times(bound - differences).ratio());
        // The origin of a read with many differences may take in the ends that this place clips.
        let as_a_whole = (is_clipped && differences >= 3)
            .then(|| differences * scope.len() / place.part.len() + 3);
        if let (Some(proven), None) = (proven, as_a_whole) {
            return proven;
        }
        self.find_flaws(nth, found);
        let trail = &mut found.trail;
        // In a repeat a block is rare because the copies differ there, so that takes no luck.
        let luck = if tuning.is_repetitive(trail.growth, scope.len()) {
            Phred::ZERO
        } else {
            tuning.lucky_flaw.min(HALF.times(bound.saturating_sub(1)))
        };
        let prices = [tuning.shared_flaw, step + luck];
        // A damaged short read may have several differences more from its origin than from a copy.
        let most = if len <= TWO_BLOCKS && differences >= 3 {
            step + luck
        } else {
            Phred::MAX
        };
        let mut hidden = |part: &Range<usize>, differences: usize| {
            let prices = trail.proof.price_of_hiding(part, len, &trail.flaws, prices);
            let [forward, reverse] = prices.map(|price| {
                (price - tuning.shared_flaw.times(differences))
                    .min(most)
                    .ratio()
            });
            (forward + reverse) / 2.0
        };
        proven.unwrap_or_else(|| hidden(&part, differences))
            + as_a_whole.map_or(0.0, |differences| {
                tuning.piece_copies * hidden(scope, differences)
            })
    }

    /// Leaves the flaws of the nth place in the trail.
    pub fn find_flaws(
        &self,
        nth: usize,
        Findings {
            read,
            trail,
            places,
        }: &mut Findings,
    ) {
        let place = &places.list()[nth];
        places.find_flaws(
            place,
            &self.queries.get(*read, place.strand),
            &self.index.text,
            &mut trail.flaws,
        );
    }
}

//! MAPQ as a posterior: a place's likelihood against those of the other places seen, of the places
//! that may be unseen, and of the read belonging nowhere.

use std::ops::Range;

use super::insert::InsertModel;
use crate::align::tuning::Tuning;
use crate::dna::quality::Phred;
use crate::index::Index;
use crate::input::reads::Read;
use crate::model::cost::SHORT_READ;

use crate::search::queries::Queries;
use crate::search::trail::Trail;
use crate::verify::alignment::Place;
use crate::verify::group::{self, Group};
use crate::verify::places::Places;

pub const MAX_MAPQ: u8 = 60;
const HALF: Phred = Phred(3);

/// What the search of one read leaves behind.
#[derive(Default)]
pub struct Findings {
    /// The read's number in its group.
    pub read: usize,
    pub trail: Trail,
    pub places: Places,
}

/// What the user wants reported.
#[derive(Clone, Debug)]
pub struct Wishes {
    /// `-T`.
    pub min_score: Option<i32>,
    /// `--within`: all places found are reported, and none is missing within so many differences.
    pub listed_within: Option<usize>,
    /// `-h`: without and with ALT places among them.
    pub max_alternatives: [usize; 2],
    /// `-5`.
    pub first_part_is_primary: bool,
    /// `-q`.
    pub keeps_supplementary_mapq: bool,
}

impl Default for Wishes {
    fn default() -> Self {
        Self {
            min_score: None,
            listed_within: None,
            max_alternatives: [5, 200],
            first_part_is_primary: false,
            keeps_supplementary_mapq: false,
        }
    }
}

/// Weighs places. Its methods are spread over this folder's files.
#[derive(Clone, Copy)]
pub struct Judge<'a> {
    /// The group of reads that the places are of.
    pub reads: &'a [Read<'a>],
    pub queries: &'a Queries,
    pub index: &'a Index<'a>,
    pub tuning: &'a Tuning,
    pub settings: &'a group::Settings,
    pub wishes: &'a Wishes,
    pub insert: &'a InsertModel,
    /// 10 log10 of the places on both strands: the evidence of the best chance match.
    pub chance: Phred,
}

/// Room for the sums behind a pair's MAPQs.
#[derive(Default)]
pub struct Scales {
    /// For each place of each mate: the weight of the mate's places that it would be a proper pair
    /// with, and whether one of those pairs is as good as the chosen one.
    pub support: [Vec<(f64, bool)>; 2],
}

/// A place, and how sure it is.
#[derive(PartialEq, Eq)]
pub struct Choice {
    /// Among the read's places.
    pub place: usize,
    pub mapq: u8,
    /// How many places are as good, this one included.
    pub ties: usize,
}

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

/// A shift by a unit or two of a tandem repeat moves the read too little to make it wrong.
pub fn is_same_locus(place: &Place, other: &Place) -> bool {
    let shared = place
        .span
        .end
        .min(other.span.end)
        .since(place.span.start.max(other.span.start));
    place.strand == other.strand && 10 * shared >= 9 * place.span.end.since(place.span.start)
}

/// Whether a place counts against the chosen one. An ALT contig's never does against the primary assembly.
pub fn is_rival(other: &Place, chosen: &Place) -> bool {
    other.competes_with(chosen) && (chosen.is_alt || !other.is_alt)
}

/// The MAPQ for a posterior that is known to be too sure by so much.
pub fn cautious(posterior: Phred, caution: Phred) -> u8 {
    (posterior - caution)
        .max(posterior.scaled(1, 2))
        .capped(MAX_MAPQ)
}

impl Judge<'_> {
    pub fn group(&self) -> Group<'_> {
        Group {
            index: self.index,
            settings: self.settings,
            reads: self.reads,
            queries: self.queries,
        }
    }

    /// How much likelier the read is to come from the place than to be random.
    pub fn evidence(&self, place: &Place, len: usize) -> Phred {
        // Converted bases agree by chance in 3 of 8, and so are worth 4.25 each.
        let lost = if self.index.is_converted {
            Phred(7).scaled(place.part.len(), 4)
        } else {
            Phred::ZERO
        };
        Phred::BASE.times(len) - place.cost - lost
    }

    /// The likelihood of a rival relative to the chosen place's.
    pub fn weight(&self, rival: &Place, chosen: &Place) -> f64 {
        // What lies past a clip may have lowered the cost of one twin, and not been tried for the other.
        let is_clipped = chosen.merit < chosen.score;
        if is_clipped && rival.part == chosen.part && rival.edits + chosen.edits == 0 {
            return 1.0;
        }
        let (noisy, behind) = (self.tuning.noisy_differences, rival.cost - chosen.cost);
        if chosen.differences > 3 {
            let by_scores = Phred(
                Phred::BASE.0 * (chosen.merit - rival.merit).max(0) / self.settings.scoring.matched,
            );
            behind
                .scaled(noisy, noisy + chosen.differences - 3)
                .min(by_scores + self.tuning.beyond_scores)
        } else {
            behind
        }
        .ratio()
    }

    /// From the weights for and against a place that aligns so many bases, its mate's included.
    /// Where the mates overlap, a variant shows in both, so those `shared` bases count only once.
    pub fn mapq(&self, right: f64, wrong: f64, bases: usize, shared: usize) -> u8 {
        let caution = if bases <= SHORT_READ {
            self.tuning.short_caution
        } else {
            self.tuning.caution
        };
        // Filters expect 0 of a place that is no likelier than the others together.
        if wrong >= 0.9 * right {
            0
        } else {
            cautious(
                Phred::of(wrong / (right + wrong)).scaled(bases - shared, bases.max(1)),
                caution,
            )
        }
    }

    /// The bases of the scope whose proof tells of a place, and its differences there: the aligned
    /// ones if a long end is clipped, and else all.
    pub fn part_to_prove(&self, place: &Place, scope: &Range<usize>) -> (Range<usize>, usize) {
        match place.clipped_in(scope) < self.tuning.long_clip {
            true => (scope.clone(), place.differences_in(scope)),
            false => (place.part.clone(), place.differences),
        }
    }

    /// What weighs against the nth of a read's places.
    pub fn doubt(&self, nth: usize, scope: &Range<usize>, found: &mut Findings) -> Doubt {
        let known = found.trail.missed.filter(|known| known.0 == nth);
        let missed = known.map_or_else(|| self.missed(nth, scope, found), |known| known.1);
        found.trail.missed = Some((nth, missed));
        self.doubt_with(missed, nth, scope, found)
    }

    /// The same or more, from the bound alone: if that rules out any place as good as this one.
    pub fn most_doubt(&self, nth: usize, found: &mut Findings) -> Option<Doubt> {
        let (len, place) = (found.trail.len, &found.places.list()[nth]);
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
        let (shortness, repetitiveness) = ((tuning.usual_bases / bases).max(1.0), growth / scope);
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
        let (tuning, len, place) = (self.tuning, found.trail.len, &found.places.list()[nth]);
        let (part, differences) = self.part_to_prove(place, scope);
        let (bound, is_clipped) = (found.trail.proof.bound_within(&part, len), part != *scope);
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
        let is_repetitive = trail.growth as f64 > tuning.repetitive * scope.len() as f64;
        let luck = if is_repetitive {
            Phred::ZERO
        } else {
            tuning.lucky_flaw.min(HALF.times(bound.saturating_sub(1)))
        };
        let prices = [tuning.shared_flaw, step + luck];
        // A damaged short read may have several differences more from its origin than from a copy.
        let most = if len <= SHORT_READ && differences >= 3 {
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

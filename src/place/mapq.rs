//! MAPQ as a posterior: a place's likelihood against those of the other places seen, of the places
//! that may be unseen, and of the read belonging nowhere.

use super::Aligner;
use super::threshold::evidence;
use crate::dna::quality::{Phred, phred, probability};
use crate::search::proof::MAX_DIFFERENCES;
use crate::search::tiers::LONG_CLIP;
use crate::search::trail::Trail;
use crate::verify::alignment::Place;
use crate::verify::places::Places;

pub const MAX_MAPQ: u8 = 60;
/// The odds against a read belonging nowhere.
const NOWHERE_PRIOR: Phred = 5;
/// The copies about as near as the place that are expected beside it: for any read, for one that
/// lies wholly in a repeat, and for each rival that was seen.
const UNIQUE_COPIES: f64 = 0.01;
const REPEAT_COPIES: f64 = 5.0;
const COPIES_PER_RIVAL: f64 = 0.05;
/// How much likelier a read with many differences is to be from another copy if it is clipped.
const PIECE_COPIES: f64 = 30.0;
/// A shorter alignment has near copies more often.
const USUAL_BASES: f64 = 100.0;
/// A read that is this far from its place is twice as likely to be from a copy of it.
const SUSPECT_DIVERGENCE: f64 = 0.03;
/// With this many differences, a gap between two costs is half noise from choosing alignments.
const NOISY_DIFFERENCES: Phred = 16;
/// How much likelier a read is to have one difference fewer from its origin.
const FEWER_DIFFERENCES: f64 = 1.5;

/// Room for the sums behind a MAPQ.
#[derive(Default)]
pub struct Scales {
    pub ways: Vec<f64>,
    /// For each place, the weight of the mates that it would be a proper pair with.
    pub support: Vec<f64>,
    /// Whether it is in a pair as good as the chosen one.
    pub is_tied: Vec<bool>,
}

/// The likelihood of one cost relative to another's.
#[inline(always)]
fn relative(cost: Phred, to: Phred) -> f64 {
    if cost >= to {
        probability(cost - to)
    } else {
        1.0 / probability(to - cost)
    }
}

/// The likelihood of a rival relative to the chosen place's.
#[inline(always)]
pub fn weight(rival: &Place, chosen: &Place) -> f64 {
    let noise = (chosen.differences as Phred - 3).max(0);
    relative(
        (rival.cost - chosen.cost) * NOISY_DIFFERENCES / (NOISY_DIFFERENCES + noise),
        0,
    )
}

#[inline(always)]
pub fn from_odds(right: f64, wrong: f64) -> u8 {
    if wrong < right * probability(MAX_MAPQ.into()) {
        MAX_MAPQ
    } else {
        phred(wrong / (right + wrong)).min(MAX_MAPQ.into()) as u8
    }
}

/// A shift by a unit or two of a tandem repeat moves the read too little to make it wrong.
#[inline(always)]
pub fn is_same_locus(place: &Place, other: &Place) -> bool {
    let shared = place.span.end.min(other.span.end) - place.span.start.max(other.span.start);
    place.strand == other.strand && 10 * shared >= 9 * (place.span.end - place.span.start)
}

/// What weighs against a place besides the places seen, relative to its own likelihood.
#[derive(Clone, Copy, Debug)]
pub struct Doubt {
    /// The weight of a near copy, times the chance that it would still be unseen.
    pub missed: f64,
    pub copies: f64,
    pub nowhere: f64,
}

impl Doubt {
    #[inline(always)]
    pub fn about(
        aligner: &Aligner,
        place: &Place,
        trail: &mut Trail,
        places: &Places,
        ways: &mut Vec<f64>,
    ) -> Doubt {
        let len = trail.len;
        let rivals = places
            .list
            .iter()
            .filter(|other| other.competes_with(place) && 2 * other.score > place.score)
            .count()
            .saturating_sub(1);
        let suspicion = f64::from(place.differences) / place.part.len() as f64 / SUSPECT_DIVERGENCE;
        let shortness = (USUAL_BASES / place.part.len() as f64).max(1.0);
        let seen = UNIQUE_COPIES * (shortness * shortness + suspicion * suspicion)
            + COPIES_PER_RIVAL * rivals as f64;
        let crowded = trail.crowded[place.strand as usize]
            .as_ref()
            .filter(|_| trail.proof.bound() <= place.differences);
        // The more of the read a seed covers, the more of its occurrences are copies of the whole.
        let passed_over = crowded.map_or(0.0, |seed| {
            let share = seed.bases.len() as f64 / len as f64;
            seed.rows.count() as f64 * (share * share) * (share * share)
        });
        let copies =
            seen + passed_over + REPEAT_COPIES * trail.repetitiveness() * trail.repetitiveness();
        let nowhere = relative(
            evidence(place, len) + NOWHERE_PRIOR,
            aligner.threshold.chance,
        );
        let (part, bound, differences) = match len - place.part.len() {
            ..LONG_CLIP => (0..len, trail.proof.bound(), whole_differences(place, len)),
            _ => (
                place.part.clone(),
                trail.proof.bound_within(&place.part, len),
                place.differences,
            ),
        };
        let step = aligner
            .settings
            .verify
            .costs
            .of_next_difference(differences, len);
        // Near a clip, a difference only moves the clip, which costs less.
        let step = if part.len() < len { step * 4 / 5 } else { step };
        let missed = if bound >= differences + 2 {
            probability(step * (bound - differences) as Phred)
        } else {
            let own = (differences as usize).min(MAX_DIFFERENCES - 4);
            let chances = trail.proof.miss_chances(&part, len, own + 3, ways);
            // In a repeat a block is rare because it holds a difference, so they are not scattered.
            let chances = if trail.is_repetitive() {
                chances.map(f64::sqrt)
            } else {
                chances
            };
            let nearer = chances[..=own]
                .iter()
                .fold(0.0, |sum, chance| sum * FEWER_DIFFERENCES + chance);
            nearer
                + (1..4)
                    .map(|more| chances[own + more] * probability(step * more as Phred))
                    .sum::<f64>()
        };
        // The origin of a read with many differences may take in the ends that this place clips.
        let spread_out =
            (differences as usize * len / place.part.len() + 3).min(MAX_DIFFERENCES - 1);
        let may_be_a_piece =
            part.len() < len && differences >= 3 && spread_out >= trail.proof.bound() as usize;
        let missed = missed
            + if may_be_a_piece {
                PIECE_COPIES
                    * trail.proof.miss_chances(&(0..len), len, spread_out, ways)[spread_out]
            } else {
                0.0
            };
        Doubt {
            missed,
            copies,
            nowhere,
        }
    }

    /// The weight of the pairs of which neither mate has been seen.
    #[inline(always)]
    pub fn with_mate(&self, mate: &Doubt) -> f64 {
        self.missed * mate.missed * self.copies.min(mate.copies)
    }

    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.missed * self.copies + self.nowhere
    }
}

/// The differences of a whole-read alignment that would be as likely as this place.
#[inline(always)]
pub fn whole_differences(place: &Place, len: usize) -> u32 {
    let clipped = |bases: usize| {
        if bases == 0 {
            0
        } else {
            1 + (bases as u32 + 2) / 5
        }
    };
    place.differences + clipped(place.part.start) + clipped(len - place.part.end)
}

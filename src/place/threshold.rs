//! Whether a place is good enough to report.

use super::model::Judge;
use crate::dna::quality::Phred;
use crate::verify::alignment::Place;

/// 10 log10 of the places on both strands of so many bases.
pub fn chance(bases: u64) -> Phred {
    // ilog2 of the cube is 10 log10 to within a third of a percent.
    Phred(u128::from(2 * bases).pow(3).ilog2().cast_signed() + 1)
}

impl Judge<'_> {
    pub fn accepts(&self, place: &Place, len: usize) -> bool {
        let is_near = || {
            self.tuning.is_sensitive
                && place.edits + len - place.part.len() <= self.settings.max_edits(len)
        };
        match self.wishes.min_score {
            Some(least) => place.score >= least,
            None => {
                self.wishes.listed_within.is_some() || self.is_significant(place, len) || is_near()
            }
        }
    }

    /// Whether the place rules out chance, whatever `-T` says.
    pub fn is_significant(&self, place: &Place, len: usize) -> bool {
        self.evidence(place, len) >= self.chance + self.tuning.significance
            && self.scores(place, self.tuning.usual_matches.min(len * 2 / 5))
    }

    /// Whether a mate beside it would make it significant.
    pub fn is_promising(&self, place: &Place, len: usize) -> bool {
        self.evidence(place, len) + Phred(10) >= self.chance
    }

    fn scores(&self, place: &Place, matches: usize) -> bool {
        place.score >= self.settings.scoring.of_matches(matches)
    }

    /// Mates that lie as a pair should are evidence for each other. As in bwa mem, `-T` holds for
    /// the better of the two.
    pub fn accepts_pair(&self, places: [&Place; 2], lens: [usize; 2]) -> bool {
        let tuning = self.tuning;
        let is_accepted = [0, 1].map(|mate| self.accepts(places[mate], lens[mate]));
        let evidence = [0, 1].map(|mate| self.evidence(places[mate], lens[mate]));
        let is_fair = |mate: usize| {
            evidence[mate] >= tuning.window_evidence
                && self.scores(places[mate], tuning.rescued_matches.min(lens[mate] / 3))
        };
        is_accepted == [true; 2]
            || ((self.wishes.min_score.is_none() || is_accepted.contains(&true))
                && is_fair(0)
                && is_fair(1)
                && evidence[0] + evidence[1]
                    >= self.chance + tuning.significance + tuning.window_evidence)
    }
}

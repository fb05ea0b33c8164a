//! Whether a place is good enough to report.

use super::Settings;
use crate::dna::PHRED_PER_BASE;
use crate::dna::quality::Phred;
use crate::index::Index;
use crate::verify::alignment::Place;
use crate::verify::verifier;

/// How much likelier than the best chance match a place must be.
const SIGNIFICANCE: Phred = 17;
/// The evidence that rules out chance in a mate's window of some hundred bases.
const WINDOW_EVIDENCE: Phred = 50;
/// bwa mem's threshold, in matches, which a long read keeps: a shorter match is seldom its origin.
const USUAL_MATCHES: usize = 30;
const RESCUED_MATCHES: usize = 19;

pub struct Threshold {
    /// 10 log10 of the places on both strands: the evidence of the best chance match.
    pub chance: Phred,
    min_score: Option<i32>,
    accepts_all: bool,
    accepts_by_identity: bool,
    verify: verifier::Settings,
}

/// How much likelier the read is to come from the place than to be random.
#[inline(always)]
pub fn evidence(place: &Place, len: usize) -> Phred {
    PHRED_PER_BASE * len as Phred - place.cost
}

impl Threshold {
    pub fn new(settings: &Settings, index: &Index) -> Self {
        let places = u128::from(2 * index.contigs.bases());
        Self {
            // ilog2 of the cube is 10 log10 to within a third of a percent.
            chance: places.pow(3).ilog2() as Phred + 1,
            min_score: settings.min_score,
            accepts_all: settings.within.is_some(),
            accepts_by_identity: settings.search.is_sensitive,
            verify: settings.verify.clone(),
        }
    }

    #[inline(always)]
    pub fn accepts(&self, place: &Place, len: usize) -> bool {
        self.min_score.map_or_else(
            || self.accepts_all || self.is_significant(place, len) || self.is_near(place, len),
            |least| place.score >= least,
        )
    }

    /// Whether the place rules out chance, whatever `-T` says.
    #[inline(always)]
    pub fn is_significant(&self, place: &Place, len: usize) -> bool {
        evidence(place, len) >= self.chance + SIGNIFICANCE
            && self.scores(place, USUAL_MATCHES.min(len * 2 / 5))
    }

    fn is_near(&self, place: &Place, len: usize) -> bool {
        self.accepts_by_identity
            && place.edits + (len - place.part.len()) as u32 <= self.verify.max_edits(len)
    }

    #[inline(always)]
    fn scores(&self, place: &Place, matches: usize) -> bool {
        place.score >= self.verify.scoring.matched * matches as i32
    }

    /// Mates that lie as a pair should are evidence for each other.
    #[inline(always)]
    pub fn accepts_pair(&self, places: [&Place; 2], lens: [usize; 2]) -> bool {
        let evidence = [0, 1].map(|mate| evidence(places[mate], lens[mate]));
        let is_fair = |mate: usize| {
            evidence[mate] >= WINDOW_EVIDENCE
                && self.scores(places[mate], RESCUED_MATCHES.min(lens[mate] / 3))
        };
        let is_rescued = || {
            is_fair(0)
                && is_fair(1)
                && evidence[0] + evidence[1] >= self.chance + SIGNIFICANCE + WINDOW_EVIDENCE
        };
        (0..2).all(|mate| self.accepts(places[mate], lens[mate]))
            || (self.min_score.is_none() && is_rescued())
    }
}

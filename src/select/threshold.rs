//! Whether an alignment is good enough to report.

use super::selector::Selector;
use crate::dna::quality::Phred;
use crate::verify::alignment::Alignment;

/// 10 log10 of the positions on both strands of a reference with this many bases.
pub fn chance(bases: usize) -> Phred {
    // ilog2 of the cube is 10 log10 to within a third of a percent.
    Phred((2 * bases as u128).pow(3).ilog2().cast_signed() + 1)
}

/// The differences of which even one would leave a read no likelier than chance, so that it is not reported.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unreportable {
    pub mismatch: bool,
    pub gap: bool,
}

impl Selector<'_> {
    pub fn unreportable(&self, len: usize) -> Unreportable {
        let costs = &self.settings.costs;
        let spare = costs.of_random(len) - self.chance - self.tuning.significance;
        let is_strict = self.options.min_score.is_none() && !self.tuning.is_sensitive;
        Unreportable {
            mismatch: is_strict && spare < costs.cheapest_mismatch(),
            gap: is_strict && spare < costs.cheapest_gap(),
        }
    }

    pub fn accepts(&self, alignment: &Alignment, len: usize) -> bool {
        let is_near = || {
            self.tuning.is_sensitive
                && alignment.edits + len - alignment.part.len() <= self.settings.max_edits(len)
        };
        match self.options.min_score {
            Some(least) => alignment.score >= least,
            None => {
                self.options.listed_within.is_some()
                    || self.is_significant(alignment, len)
                    || is_near()
            }
        }
    }

    /// Whether the alignment rules out chance, whatever `-T` says.
    pub fn is_significant(&self, alignment: &Alignment, len: usize) -> bool {
        self.evidence(alignment, len) >= self.chance + self.tuning.significance
            && self.scores(alignment, self.tuning.usual_matches.min(len * 2 / 5))
    }

    /// Whether a mate beside it would make it significant.
    pub fn is_promising(&self, alignment: &Alignment, len: usize) -> bool {
        self.evidence(alignment, len) + self.tuning.anchor_shortfall >= self.chance
    }

    fn scores(&self, alignment: &Alignment, matches: usize) -> bool {
        alignment.score >= self.settings.scoring.of_matches(matches)
    }

    /// Mates that lie as a pair should are evidence for each other. As in bwa mem, `-T` holds for
    /// the better of the two.
    pub fn accepts_pair(&self, alignments: [&Alignment; 2], lens: [usize; 2]) -> bool {
        let tuning = self.tuning;
        let is_accepted = [0, 1].map(|mate| self.accepts(alignments[mate], lens[mate]));
        let evidence = [0, 1].map(|mate| self.evidence(alignments[mate], lens[mate]));
        let is_fair = |mate: usize| {
            evidence[mate] >= tuning.rescue_evidence
                && self.scores(alignments[mate], tuning.rescued_matches.min(lens[mate] / 3))
        };
        is_accepted == [true; 2]
            || ((self.options.min_score.is_none() || is_accepted.contains(&true))
                && is_fair(0)
                && is_fair(1)
                && evidence[0] + evidence[1]
                    >= self.chance + tuning.significance + tuning.rescue_evidence)
    }
}

//! MAPQ is a posterior: the likelihood of the chosen locus against those of the other alignments seen, of
//! those that may be unseen, of the read belonging nowhere, and of a copy that the reference lacks.
//!
//! A weight is a likelihood relative to that of the chosen alignment.

use super::relation::{Relation, relation};
use crate::dna::quality::Phred;
use crate::{search::group::Group, verify::alignment::Alignment};

pub const MAX_MAPQ: u8 = 60;

/// All that speaks for a locus and against it.
#[derive(Default)]
pub struct Odds {
    pub right: f64,
    pub wrong: f64,
    /// That of an absent copy, for each unit of `right`.
    pub absent: f64,
    /// The aligned bases of both mates together, and how many of them lie where the mates overlap.
    pub overlap: (usize, usize),
    /// Whether a panel's haplotypes have said which variants come together.
    pub knows_linkage: bool,
}

impl Odds {
    /// Counts an alignment that was seen for or against the chosen one.
    #[inline(always)]
    pub fn add(&mut self, other: &Alignment, chosen: &Alignment, weight: f64) {
        self.knows_linkage |= other.spelling.knows_linkage();
        match relation(other, chosen) {
            Relation::SameLocus => self.right += weight,
            Relation::Rival => self.wrong += weight,
            Relation::OtherPart | Relation::AltCopy => {}
        }
    }

    #[inline(always)]
    pub fn mapq(&self, caution: Phred) -> u8 {
        let (bases, shared) = self.overlap;
        let absent = self.absent * self.right;
        let wrong = self.wrong + absent;
        // Most reads end here, and are spared the logarithm.
        if shared == 0 && wrong < self.right * (Phred(MAX_MAPQ.into()) + caution).ratio() {
            return MAX_MAPQ;
        }
        // Filters expect 0 of an alignment that is no likelier than the others together.
        if wrong >= 0.9 * self.right {
            return 0;
        }
        // Where the mates overlap, a variant shows in both, so those bases count only once.
        let all = self.right + wrong;
        let present = Phred::of(self.wrong / all).scaled(bases.max(1) - shared, bases.max(1));
        let posterior = Phred::of(present.ratio() + absent / all);
        cautious(posterior, caution.times(usize::from(!self.knows_linkage)))
    }
}

#[inline(always)]
pub fn weight(other: &Alignment, chosen: &Alignment, group: &Group) -> f64 {
    let tuning = group.tuning;
    // The bases past a clip may have lowered the cost of one exact copy, and not been tried for the other.
    let is_clipped = chosen.clipped_score < chosen.score;
    if is_clipped && other.part == chosen.part && other.edits + chosen.edits == 0 {
        return 1.0;
    }
    let lead = other.cost - chosen.cost;
    let noise = chosen.differences.saturating_sub(tuning.quiet_differences);
    if noise == 0 {
        return lead.ratio();
    }
    let by_scores =
        (group.criteria.scoring).as_phred((chosen.clipped_score - other.clipped_score).max(0));
    let believed = lead.scaled(tuning.noisy_differences, tuning.noisy_differences + noise);
    believed.min(by_scores + tuning.beyond_scores).ratio()
}

/// The MAPQ for a posterior that is known to be too sure by `caution`.
pub fn cautious(posterior: Phred, caution: Phred) -> u8 {
    let least = posterior.scaled(1, 2);
    (posterior - caution).max(least).capped(MAX_MAPQ)
}

/// As `Odds::overlap`.
pub fn overlap_of([first, second]: [&Alignment; 2]) -> (usize, usize) {
    let bases = first.part.len() + second.part.len();
    (bases, first.shared_span(second).min(bases / 2))
}

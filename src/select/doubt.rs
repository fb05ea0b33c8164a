//! The weight of the alignments that a search may have left unseen.

use super::selector::{Hits, Proven, Selector};
use crate::cpu::with_simd;
use crate::dna::{Strand, quality::Phred};
use crate::numbers::{real, share};
use crate::verify::alignment::Alignment;

/// What weighs against an alignment besides the alignments seen, relative to its own likelihood.
#[derive(Clone, Copy, Debug, Default)]
pub struct Doubt {
    /// The weight of one near copy, times the chance that it would still be unseen.
    pub missed: f64,
    /// How many near copies the locus is expected to have.
    pub copies: f64,
    /// The weight of the read belonging nowhere that a search could find.
    nowhere: f64,
}

impl Doubt {
    /// The weight of the pairs of which neither mate has been seen.
    pub fn with_mate(&self, mate: &Doubt) -> f64 {
        self.missed * mate.missed * self.copies.min(mate.copies)
    }

    pub fn total(&self) -> f64 {
        self.missed * self.copies + self.nowhere
    }
}

/// What one more difference costs. Near a clip it only moves the clip, which costs less.
#[inline(always)]
fn near_clip(cost: Phred, proven: &Proven, found: &Hits) -> Phred {
    cost.scaled(5 - usize::from(proven.part != found.alignments.scope), 5)
}

impl Selector<'_> {
    /// A near copy differs from the read mostly where the alignment does. So a block that the alignment
    /// does not match says little about the copy. But from a block that the alignment matches, the copy
    /// can hide only by a difference of its own, which makes it that much less likely.
    pub fn doubt(&self, alignment: &Alignment, found: &Hits) -> Doubt {
        let proven = self.proof_for(alignment, found);
        let mut doubt = self.doubt_by_bound(alignment, &proven, found);
        if proven.bound >= proven.differences + self.tuning.margin {
            return doubt;
        }
        let revision = found.search.proof.revision();
        let (path, bases) = (alignment.segments.start, proven.part.len());
        let key = [revision, path, bases, proven.differences];
        if found.last_missed.get().0 != key {
            let missed = with_simd!(_ => self.missed_by_blocks(alignment, &proven, found));
            found.last_missed.set((key, missed));
        }
        let missed = found.last_missed.get().1;
        if missed < doubt.missed || proven.bound <= proven.differences {
            doubt.missed = missed;
        }
        doubt
    }

    #[inline(always)]
    fn missed_by_blocks(&self, alignment: &Alignment, proven: &Proven, found: &Hits) -> f64 {
        let (tuning, search) = (self.tuning, &found.search);
        // In a repeat a block is rare because the copies differ there, so that takes no luck. Elsewhere
        // each further block halves the chance.
        let luck = (Phred::HALF.times(proven.bound.saturating_sub(1))).min(tuning.lucky_difference);
        let is_unique = !tuning.is_repetitive(search.growth, found.alignments.scope.len());
        let variants = alignment.variants + proven.differences - alignment.differences;
        let own = near_clip(self.criteria.costs.of_another(variants), proven, found);
        let differing = self.differences(alignment, found);
        let each = [tuning.shared_difference, own + luck.times(is_unique.into())];
        let all_shared = tuning.shared_difference.times(proven.differences);
        let mut missed = 0.0;
        for strand in Strand::BOTH {
            let price = (search.proof).price_of_hiding(strand, &proven.part, &differing, each);
            missed += (price - all_shared).ratio() / 2.0;
        }
        missed
    }

    /// Takes an unseen copy to have just enough differences. This is quick, and no less than the
    /// whole doubt if the bound is above the alignment's differences.
    #[inline(always)]
    pub fn doubt_by_bound(&self, alignment: &Alignment, proven: &Proven, found: &Hits) -> Doubt {
        let (tuning, costs) = (self.tuning, &self.criteria.costs);
        let variants = alignment.variants + proven.differences - alignment.differences;
        let more = costs.of_more(variants, proven.bound.saturating_sub(proven.differences));
        // Each difference also blinds a block to the signs of a repeat.
        let suspicion = share(proven.differences, alignment.part.len()) / tuning.far_divergence;
        let shortness = (tuning.usual_bases / real(alignment.part.len())).max(1.0);
        let repetitiveness = share(found.search.growth, found.alignments.scope.len());
        // In a library whose reads often escape the search, a diverged read may have found only a paralog.
        let escaped = costs.missed_share * costs.of_another(variants).ratio();
        let divergence = share(variants, alignment.part.len()) / tuning.far_divergence;
        let beyond_chance = self.evidence(alignment, found) - self.evalues.chance;
        Doubt {
            missed: near_clip(more, proven, found).ratio(),
            copies: tuning.unique_copies * (shortness * shortness + suspicion * suspicion)
                + tuning.copies_per_rival * real(found.near_copies(alignment))
                + tuning.repeat_copies * repetitiveness * repetitiveness
                + found.search.copies_by_seeds,
            nowhere: (beyond_chance + costs.nowhere).ratio()
                + escaped * tuning.unique_copies * divergence * divergence,
        }
    }
}

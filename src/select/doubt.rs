//! The weight of the alignments that a search may have left unseen.

use std::ops::Range;

use super::model::{Findings, Selector, is_rival};
use crate::dna::quality::Phred;
use crate::model::cost::SHORT_READ;
use crate::search::state::SearchState;
use crate::verify::alignment::Alignment;
use crate::verify::alignments::Alignments;

const HALF: Phred = Phred(3);
/// A read of up to so many bases holds only two rare blocks of a large genome.
const TWO_BLOCKS: usize = 40;

/// What weighs against an alignment besides the alignments seen, relative to its own likelihood.
#[derive(Clone, Copy, Debug)]
pub struct Doubt {
    /// The weight of a near copy, times the chance that it would still be unseen.
    pub missed: f64,
    pub copies: f64,
    nowhere: f64,
}

impl Doubt {
    /// The weight of the alignments that are unseen.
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

impl Selector<'_> {
    /// What weighs against the nth of a read's alignments.
    pub fn doubt(&self, nth: usize, scope: &Range<usize>, found: &mut Findings) -> Doubt {
        let known = found.search.missed.filter(|known| known.0 == nth);
        let missed = known.map_or_else(|| self.missed(nth, scope, found), |known| known.1);
        found.search.missed = Some((nth, missed));
        self.doubt_with(missed, nth, scope, found)
    }

    /// The same or more, from the bound alone: if that rules out any alignment as good as this one.
    pub fn most_doubt(&self, nth: usize, found: &mut Findings) -> Option<Doubt> {
        let len = found.search.len;
        let alignment = &found.alignments.list()[nth];
        let margin = found
            .search
            .proof
            .bound_within(&(0..len), len)
            .checked_sub(alignment.differences)
            .filter(|&margin| margin > 0 && alignment.part.len() == len)?;
        let missed = self
            .next_difference(alignment.differences, len)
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
        Findings {
            search, alignments, ..
        }: &Findings,
    ) -> Doubt {
        let alignment = &alignments.list()[nth];
        Doubt {
            missed,
            copies: self.copies(alignment, scope, search, alignments),
            nowhere: (self.evidence(alignment, search.len) + self.tuning.nowhere_prior
                - self.chance)
                .ratio(),
        }
    }

    /// How many near copies of the alignment are to be expected.
    fn copies(
        &self,
        alignment: &Alignment,
        scope: &Range<usize>,
        search: &SearchState,
        alignments: &Alignments,
    ) -> f64 {
        let tuning = self.tuning;
        let rivals = alignments
            .list()
            .iter()
            .filter(|other| is_rival(other, alignment) && 2 * other.score > alignment.score)
            .count();
        let [differences, bases, rivals, growth, scope] = [
            alignment.differences,
            alignment.part.len(),
            rivals.saturating_sub(1),
            search.growth,
            scope.len(),
        ]
        .map(|count| count as f64);
        let suspicion = differences / bases / tuning.suspect_divergence;
        let shortness = (tuning.usual_bases / bases).max(1.0);
        let repetitiveness = growth / scope;
        tuning.unique_copies * (shortness * shortness + suspicion * suspicion)
            + tuning.copies_per_rival * rivals
            + tuning.repeat_copies * repetitiveness * repetitiveness
            + search.copies_by_seeds
    }

    /// The weight of one near copy of the nth alignment, times the chance that it is still unseen.
    ///
    /// A copy differs from the read mostly where the alignment does. So a block that the alignment does not
    /// match says little of it, while it can hide from one that the alignment matches only by a
    /// difference of its own, which makes it that much less likely.
    fn missed(&self, nth: usize, scope: &Range<usize>, found: &mut Findings) -> f64 {
        let tuning = self.tuning;
        let len = found.search.len;
        let alignment = &found.alignments.list()[nth];
        let (part, differences) = self.part_to_prove(alignment, scope);
        let bound = found.search.proof.bound_within(&part, len);
        let is_clipped = part != *scope;
        let step = self.next_difference(differences, len);
        // Near a clip, a difference only moves the clip, which costs less.
        let step = if is_clipped { step.scaled(4, 5) } else { step };
        let proven = (bound >= differences + 2).then(|| step.times(bound - differences).ratio());
        // The origin of a read with many differences may take in the ends that this alignment clips.
        let as_a_whole = (is_clipped && differences >= 3)
            .then(|| differences * scope.len() / alignment.part.len() + 3);
        if let (Some(proven), None) = (proven, as_a_whole) {
            return proven;
        }
        self.find_differences(nth, found);
        let search = &mut found.search;
        // In a repeat a block is rare because the copies differ there, so that takes no luck.
        let luck = if tuning.is_repetitive(search.growth, scope.len()) {
            Phred::ZERO
        } else {
            tuning
                .lucky_difference
                .min(HALF.times(bound.saturating_sub(1)))
        };
        let prices = [tuning.shared_difference, step + luck];
        // A damaged short read may have several differences more from its origin than from a copy.
        let most = if len <= TWO_BLOCKS && differences >= 3 {
            step + luck
        } else {
            Phred::MAX
        };
        let mut hidden = |part: &Range<usize>, differences: usize| {
            let prices = search
                .proof
                .price_of_hiding(part, len, &search.differing, prices);
            let [forward, reverse] = prices.map(|price| {
                (price - tuning.shared_difference.times(differences))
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

    /// Leaves the differences of the nth alignment in the search state.
    pub fn find_differences(
        &self,
        nth: usize,
        Findings {
            read,
            search,
            alignments,
        }: &mut Findings,
    ) {
        let alignment = &alignments.list()[nth];
        alignments.find_differences(
            alignment,
            &self.queries.get(*read, alignment.strand),
            &self.index.text,
            &mut search.differing,
        );
    }
}

//! The weight of a copy that the reference lacks, relative to the likelihood of an alignment.

use super::insert::are_near;
use super::selector::{Hits, Selector};
use crate::index::track::BASES_PER_BYTE;
use crate::model::absent::chance_as_sibling;
use crate::numbers::{real, share};
use crate::verify::alignment::Alignment;

/// An alignment, and the search that found it.
type Placed<'a> = (&'a Alignment, &'a Hits);

/// For the mates of a proper pair.
pub struct AbsentInPair {
    pub weights: [f64; 2],
    /// An array's length in the sample is not known, so no insert size across it weighs less than this.
    pub least_layout: f64,
}

impl Selector<'_> {
    /// How much of a read's scope the reference repeats. The track knows that of its best place, and else its seeds do.
    #[inline(always)]
    pub fn repeated_share(&self, found: &Hits) -> f64 {
        let (best, bases) = (found.alignments.best(), found.alignments.scope.len());
        let is_tracked = |best: &&Alignment| best.spelling.is_indexed() && self.has_track();
        let repeated = match best.filter(|best| is_tracked(best) && 2 * best.part.len() > bases) {
            Some(Alignment { span, strand, .. }) => {
                let conversion = self.queries.get(found.read, *strand).conversion;
                let track = self.index.track.under(conversion);
                let word = self.evalues.ball_block();
                track.repeated_share(span.start + word..span.end + BASES_PER_BYTE, word)
            }
            None => share(found.search.growth, bases) / self.tuning.clear_sign,
        };
        // What repeats a locus on an ALT contig is another haplotype of it, and no copy.
        let has_alt = (found.alignments.list().iter()).any(|one| !one.spelling.may_lead());
        repeated * f64::from(!has_alt)
    }

    /// How much likelier the alignments of one fragment are if they show only a sibling of its origin.
    fn sibling_ratio(&self, parts: &[Placed]) -> f64 {
        let costs = &self.criteria.costs;
        let outruns_array = |(alignment, found): &Placed| {
            alignment.part.len() + self.tuning.long_clip <= found.search.len
                && found.signs.is_within_array
        };
        let variants: usize = parts.iter().map(|(alignment, _)| alignment.variants).sum();
        let bases = parts.iter().map(|(alignment, _)| alignment.part.len());
        // The copy's reads have the library's own variants too.
        let mut foreign = variants.saturating_sub(parts.len() * costs.typical_variants);
        let mut ratio = 1.0;
        match parts {
            [only] if outruns_array(only) => {
                ratio = costs.sibling_clip;
                foreign += self.tuning.margin;
            }
            // Mates have one divergence, so their variants are shared out as by a coin.
            [(first, _), _] => {
                let ways = (0..first.variants).map(|nth| real(variants - nth) / real(nth + 1));
                ratio = (0..variants).fold(ways.product(), |ways: f64, _| ways / 2.0);
            }
            _ => {}
        }
        for (alignment, _) in parts {
            ratio /= costs.share_with(alignment.variants);
        }
        ratio * chance_as_sibling(foreign, bases.sum(), self.tuning)
    }

    fn weight(&self, odds: f64, parts: &[Placed]) -> f64 {
        let ratio = (odds > 0.0).then(|| self.sibling_ratio(parts));
        odds * ratio.unwrap_or(0.0)
    }

    /// For a read of which no mate says anything.
    pub fn absent_alone(&self, placed: Placed) -> f64 {
        self.weight(self.criteria.costs.absent.odds(placed.1.signs), &[placed])
    }

    /// A unique mate vouches for the locus, but not for a place within a tandem array, which may be longer in
    /// the sample however complete the reference is.
    pub fn absent_in_pair(&self, mates: [Placed; 2]) -> AbsentInPair {
        let learnt = &self.criteria.costs.absent;
        let [first, second] = mates.map(|(_, found)| learnt.odds(found.signs));
        let both = self.weight(first.min(second), &mates);
        let usual = learnt.at_least_usual(self.tuning);
        let in_array =
            mates.map(|placed| self.weight(usual.odds(placed.1.signs.only_tandem()), &[placed]));
        AbsentInPair {
            weights: in_array.map(|weight| both + weight * self.tuning.misplaced_in_array),
            least_layout: (in_array[0] + in_array[1]).min(1.0),
        }
    }

    /// For mates that are no proper pair. That is rare if both are right, and usual if one is of an absent copy.
    pub fn absent_apart(&self, [first, second]: [Placed; 2]) -> [f64; 2] {
        let learnt = &self.criteria.costs.absent;
        // Mates that lie far apart are a sign themselves, so then even a rival or two make a repeat.
        let odds = [first, second].map(|(alignment, found)| match are_near(first.0, second.0) {
            true => learnt.odds(found.signs),
            false => {
                let signs = (found.signs).with_rivals(found.near_copies(alignment), self.tuning);
                learnt.at_least_usual(self.tuning).odds(signs)
            }
        });
        let alone = [0, 1].map(|own| self.weight(odds[own], &[[first, second][own]]));
        let both = self.weight(odds[0].min(odds[1]), &[first, second]);
        [0, 1].map(|own| (alone[own] + both) / (self.tuning.apart_share + alone[1 - own]))
    }
}

//! The weight of the alignments that a search may have left unseen. It sees no index and no bases.

use crate::dna::quality::Phred;
use crate::model::cost::Costs;
use crate::numbers::{real, share};
use crate::tuning::Tuning;

/// What the search of a read has shown about one alignment.
#[derive(Clone, Copy, Debug, Default)]
pub struct Searched {
    pub scope_bases: usize,
    pub aligned_bases: usize,
    /// Whether a long end is clipped, so that the differences and the bound are of the aligned bases.
    pub is_clipped: bool,
    pub differences: usize,
    pub variants: usize,
    /// Every alignment of the same bases with fewer differences than this has been seen.
    pub bound: usize,
    /// The other alignments of those bases that reach half its score.
    pub rivals: usize,
    /// As in `SearchState`.
    pub growth: usize,
    pub copies_by_seeds: f64,
    /// How much likelier it is than the best chance match.
    pub beyond_chance: Phred,
}

/// What weighs against an alignment besides the alignments seen, relative to its own likelihood.
#[derive(Clone, Copy, Debug, Default)]
pub struct Doubt {
    /// The weight of one near copy, times the chance that it would still be unseen.
    pub missed: f64,
    /// How many near copies the locus is expected to have.
    pub copies: f64,
    /// The weight of the read belonging nowhere that a search could find.
    pub nowhere: f64,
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

/// The doubt about an alignment. `price_of_hiding` is that of `Proof`, given the alignment's differences.
///
/// A near copy differs from the read mostly where the alignment does. So a block that the alignment
/// does not match says little about the copy. But from a block that the alignment matches, the copy
/// can hide only by a difference of its own, which makes it that much less likely.
#[inline]
pub fn of(
    searched: &Searched,
    costs: &Costs,
    tuning: &Tuning,
    price_of_hiding: impl FnOnce([Phred; 2]) -> [Phred; 2],
) -> Doubt {
    if searched.bound >= searched.differences + tuning.margin {
        return by_bound(searched, costs, tuning);
    }
    // In a repeat a block is rare because the copies differ there, so that takes no luck. Elsewhere
    // each further block halves the chance.
    let luck = match tuning.is_repetitive(searched.growth, searched.scope_bases) {
        true => Phred::ZERO,
        false => (Phred::HALF.times(searched.bound.saturating_sub(1))).min(tuning.lucky_difference),
    };
    let own = near_clip(costs.of_another(searched.variants), searched) + luck;
    let all_shared = tuning.shared_difference.times(searched.differences);
    let prices = price_of_hiding([tuning.shared_difference, own]);
    let [forward, reverse] = prices.map(|price| (price - all_shared).ratio());
    let mut missed = forward.midpoint(reverse);
    if searched.bound > searched.differences {
        missed = missed.min(missed_by_bound(searched, costs));
    }
    with_missed(missed, searched, costs, tuning)
}

/// The doubt by the bound alone. It is quicker than `of`, and no smaller if the bound is above the differences.
#[inline(always)]
pub fn by_bound(searched: &Searched, costs: &Costs, tuning: &Tuning) -> Doubt {
    with_missed(missed_by_bound(searched, costs), searched, costs, tuning)
}

/// The weight of one copy that has just enough differences to be unseen.
#[inline(always)]
fn missed_by_bound(searched: &Searched, costs: &Costs) -> f64 {
    let margin = searched.bound.saturating_sub(searched.differences);
    near_clip(costs.of_more(searched.variants, margin), searched).ratio()
}

/// Near a clip, a difference only moves the clip, which costs less.
fn near_clip(cost: Phred, searched: &Searched) -> Phred {
    if searched.is_clipped {
        cost.scaled(4, 5)
    } else {
        cost
    }
}

#[inline(always)]
fn with_missed(missed: f64, searched: &Searched, costs: &Costs, tuning: &Tuning) -> Doubt {
    // Each difference also blinds a block to the signs of a repeat.
    let suspicion = share(searched.differences, searched.aligned_bases) / tuning.suspect_divergence;
    let shortness = (tuning.usual_bases / real(searched.aligned_bases)).max(1.0);
    let repetitiveness = share(searched.growth, searched.scope_bases);
    Doubt {
        missed,
        copies: tuning.unique_copies * (shortness * shortness + suspicion * suspicion)
            + tuning.copies_per_rival * real(searched.rivals)
            + tuning.repeat_copies * repetitiveness * repetitiveness
            + searched.copies_by_seeds,
        nowhere: (searched.beyond_chance + costs.nowhere).ratio(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::verify::group::Criteria;

    #[test]
    fn proof_and_matched_blocks_lower_the_doubt_and_signs_of_a_repeat_raise_it() {
        let read = |differences, bound| Searched {
            scope_bases: 150,
            aligned_bases: 150,
            differences,
            variants: differences,
            bound,
            beyond_chance: Phred(500),
            ..Searched::default()
        };
        for (name, searched, matched_blocks, expected) in [
            ("proven", read(0, 2), 2, 70..90),
            ("one block short of that", read(1, 2), 1, 45..60),
            ("every block has a difference", read(8, 8), 0, 10..20),
            ("one block matches", read(8, 8), 1, 30..45),
            ("three match", read(8, 8), 3, 75..100),
            (
                "with many rivals",
                Searched {
                    rivals: 40,
                    ..read(8, 8)
                },
                1,
                15..25,
            ),
            (
                "in a repeat",
                Searched {
                    growth: 120,
                    ..read(8, 8)
                },
                1,
                5..18,
            ),
            (
                "hardly beyond chance",
                Searched {
                    beyond_chance: Phred(20),
                    ..read(0, 2)
                },
                2,
                25..26,
            ),
        ] {
            let hiding = |[shared, own]: [Phred; 2]| {
                [own.times(matched_blocks) + shared.times(searched.bound - matched_blocks); 2]
            };
            let doubt = Phred::of(
                of(
                    &searched,
                    &Criteria::default().costs,
                    &Tuning::default(),
                    hiding,
                )
                .total(),
            );
            assert!(expected.contains(&doubt.0), "{name}: {doubt:?}");
        }
    }
}

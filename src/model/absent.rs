//! The hypothesis that a read is of a copy that the reference lacks, so that every alignment shows only a
//! sibling of its origin. Assemblies cut tandem arrays short, and samples have copies of repeats of their own.

use crate::numbers::{real, share};
use crate::tuning::Tuning;

/// Distances are told apart up to this many differences. A search seldom proves more in a repeat.
const DISTANCES: usize = 8;

/// The signs that a read is of a repeat.
#[derive(Clone, Copy, Debug, Default)]
pub struct RepeatSigns {
    /// How clearly it is of a tandem repeat, and how clearly the reference repeats it. Both are from 0 to 1.
    tandem: f64,
    repeated: f64,
    /// Whether it is a tandem repeat from end to end, with no flank to hold it.
    pub is_within_array: bool,
}

impl RepeatSigns {
    /// `recurring` is the share of the read's words that stand in it earlier too, and `repeated` the share
    /// that the reference has more than once. A faint sign counts for next to nothing.
    pub fn new(recurring: f64, repeated: f64, tuning: &Tuning) -> Self {
        let clearly = |sign: f64| (sign * sign).min(1.0);
        RepeatSigns {
            tandem: clearly(recurring / tuning.clear_sign),
            repeated: clearly(repeated * repeated),
            is_within_array: recurring >= 2.0 * tuning.clear_sign,
        }
    }

    pub fn with_rivals(mut self, rivals: usize, tuning: &Tuning) -> Self {
        self.repeated = (self.repeated).max(share(rivals, rivals + tuning.telling_rivals));
        self
    }

    pub fn only_tandem(mut self) -> Self {
        self.repeated = 0.0;
        self
    }

    /// How much the read counts as of a tandem repeat, and how much as of another.
    fn kinds(self) -> [f64; 2] {
        [self.tandem, self.repeated * (1.0 - self.tandem)]
    }
}

/// Some reads, weighed by how clearly they are of one kind of sequence.
#[derive(Clone, Copy, Default)]
struct Distances {
    /// For each distance, the reads that are at least so far from the reference.
    beyond: [f64; DISTANCES],
    squared_weights: f64,
}

impl Distances {
    fn add(&mut self, distance: usize, weight: f64) {
        (self.beyond.iter_mut().take(distance + 1)).for_each(|reads| *reads += weight);
        self.squared_weights += weight * weight;
    }
}

/// One read of a survey.
#[derive(Clone, Copy)]
pub struct Distance {
    pub signs: RepeatSigns,
    /// The differences that it is proven to have everywhere in the reference.
    pub proven: usize,
    /// Those that it has at its place, if that is sure.
    pub placed: Option<usize>,
}

/// How many of a library's reads are of absent copies.
#[derive(Clone, Copy, Debug, Default)]
pub struct AbsentCopies {
    /// Of the reads that are clearly of a tandem repeat, and clearly of a dispersed one.
    pub shares: [f64; 2],
    pub share_of_reads: f64,
}

impl AbsentCopies {
    /// Counts how many more of the repeats' reads lie far from the reference than of the unique ones, at the
    /// distance where that shows best. A repeat's read counts as far only by proof, and an excess only as far as
    /// chance could not give it, so a complete reference gets none. `mean` is the differences of a usual read.
    pub fn learn(reads: &[Distance], mean: f64, tuning: &Tuning) -> Self {
        let mut repeats = [Distances::default(); 2];
        let mut unique = Distances::default();
        let mut prior = tuning.prior_reads;
        for beyond in &mut unique.beyond {
            *beyond = prior;
            prior *= mean / (1.0 + mean);
        }
        for read in reads {
            let [tandem, dispersed] = read.signs.kinds();
            repeats[0].add(read.proven, tandem);
            repeats[1].add(read.proven, dispersed);
            if let Some(differences) = read.placed {
                let weight = 1.0 - tandem - dispersed;
                unique.add(differences, weight * weight);
            }
        }
        let shares = [0, 1].map(|kind| {
            let Distances {
                beyond,
                squared_weights,
            } = repeats[kind];
            let excess_at = |distance: usize| {
                let usual = unique.beyond[distance] / unique.beyond[0];
                let weights = squared_weights + beyond[0] * beyond[0] / unique.beyond[0];
                let by_chance = 2.0 * (usual * (1.0 - usual) * weights).sqrt() + 1.5;
                (beyond[distance] - usual * beyond[0] - by_chance)
                    / ((1.0 - usual) * squared_weights)
            };
            let excess = (1..DISTANCES).map(excess_at).fold(0.0, f64::max);
            let unknown = tuning.prior_reads / (tuning.prior_reads + beyond[0]);
            let usual = [tuning.absent_tandem, tuning.absent_dispersed][kind];
            (excess + usual * (unknown * unknown) * (unknown * unknown)).min(tuning.most_absent)
        });
        let absent = shares[0] * repeats[0].beyond[0] + shares[1] * repeats[1].beyond[0];
        AbsentCopies {
            shares,
            share_of_reads: absent / real(reads.len().max(1)),
        }
    }

    /// With no less than the shares that a real genome has.
    pub fn at_least_usual(mut self, tuning: &Tuning) -> Self {
        let [tandem, dispersed] = self.shares;
        self.shares = [
            tandem.max(tuning.absent_tandem),
            dispersed.max(tuning.absent_dispersed),
        ];
        self
    }

    /// The prior odds that a read with these signs is of an absent copy.
    pub fn odds(&self, signs: RepeatSigns) -> f64 {
        let signs = signs.kinds();
        let chance = self.shares[0] * signs[0] + self.shares[1] * signs[1];
        chance / (1.0 - chance)
    }
}

/// The chance that a copy has so many variants against its nearest sibling in so many bases. The divergence
/// is anything up to `sibling_divergence`, but a family has far more distant members than near ones. A copy
/// without a variant does not count, since it misleads no caller.
pub fn chance_as_sibling(variants: usize, bases: usize, tuning: &Tuning) -> f64 {
    let most = tuning.sibling_divergence * real(bases);
    let below = |variants: f64| {
        let part = variants / (most + 1.0);
        (part * part) * (part * part)
    };
    let counted = real(variants).min(most);
    f64::from(variants > 0) * (below(counted + 1.0) - below(counted))
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNIQUE: [f64; 2] = [0.0, 0.0];
    const TANDEM: [f64; 2] = [1.0, 1.0];
    const DISPERSED: [f64; 2] = [0.0, 1.0];

    /// The percentages that are learnt from so many reads with these signs and this distance.
    fn learnt(groups: &[(usize, [f64; 2], usize)]) -> [f64; 2] {
        let reads = groups.iter().flat_map(|&(count, signs, distance)| {
            let read = Distance {
                signs: RepeatSigns::new(signs[0], signs[1], &Tuning::default()),
                proven: distance,
                placed: Some(distance),
            };
            std::iter::repeat_n(read, count)
        });
        let absent = AbsentCopies::learn(&Vec::from_iter(reads), 0.5, &Tuning::default());
        absent.shares.map(|share| (100.0 * share).round())
    }

    #[test]
    fn the_share_is_what_the_repeats_have_more_of_far_reads_than_unique_sequence() {
        for (name, groups, expected) in [
            ("nothing is known", vec![], [50.0, 10.0]),
            (
                "complete",
                vec![
                    (4000, UNIQUE, 0),
                    (500, TANDEM, 1),
                    (500, TANDEM, 0),
                    (4000, UNIQUE, 1),
                    (900, DISPERSED, 0),
                ],
                [0.0, 0.0],
            ),
            (
                "arrays cut short",
                vec![
                    (4000, UNIQUE, 0),
                    (300, TANDEM, 0),
                    (700, TANDEM, 5),
                    (900, DISPERSED, 0),
                ],
                [70.0, 0.0],
            ),
            (
                "copies left out",
                vec![
                    (4000, UNIQUE, 0),
                    (900, TANDEM, 0),
                    (800, DISPERSED, 0),
                    (200, DISPERSED, 7),
                ],
                [0.0, 20.0],
            ),
            (
                "a diverged strain",
                vec![(4000, UNIQUE, 6), (900, TANDEM, 6), (900, DISPERSED, 6)],
                [0.0, 0.0],
            ),
        ] {
            assert_eq!(learnt(&groups), expected, "{name}");
        }
    }

    #[test]
    fn unique_sequence_has_no_absent_copy_and_a_faint_sign_next_to_none() {
        let tuning = Tuning::default();
        let usual = AbsentCopies::default().at_least_usual(&tuning);
        let odds = |recurring, repeated| usual.odds(RepeatSigns::new(recurring, repeated, &tuning));
        assert_eq!([odds(0.0, 0.0), odds(0.9, 1.0)], [0.0, 1.0]);
        assert!(odds(0.01, 0.2) < 1e-3);
    }

    #[test]
    fn a_siblings_chances_add_up_to_one() {
        let chances = (0..=15).map(|variants| chance_as_sibling(variants, 150, &Tuning::default()));
        assert!((chances.sum::<f64>() - 1.0).abs() < 1e-3);
    }
}

//! What each difference between a read and an alignment costs, in this library.

use std::array::from_fn;

use super::absent::AbsentCopies;
use super::difference::{Change, END_BASES, Gap, QUALITIES, Site};
use super::profile::{MOST_VARIANTS, Profile};
use super::scoring::{GapPenalty, Scoring};
use crate::dna::quality::{ASCII_OFFSET, Phred};
use crate::numbers::{Widen, real};
use crate::tuning::Tuning;

/// In how many ways each kind of gap can start at a base of random sequence. A longer deletion has
/// two bases in a third of the cases, and `Costs::add_gap` prices the bases of an insertion.
const GAP_WAYS: [f64; Gap::KINDS] = [0.56, 0.19, 2.7, 2.25, 0.75, 2.7];
/// One particular other base is a third of all mismatches.
const ONE_OF_THREE: Phred = Phred(5);

/// The cost of an alignment so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub total: Phred,
    pub variants: usize,
    /// The mismatches that its long gaps are worth, beyond the one variant that each is.
    long_gaps: usize,
}

#[derive(Clone, Debug)]
pub struct Costs {
    /// For each number of variants that a read has, the cost of one more at a given base.
    next_variant: [Phred; MOST_VARIANTS],
    /// The same for one more mismatch of any cause, and its cost at the library's mean rate.
    next_mismatch: [Phred; MOST_VARIANTS],
    mean_mismatch: Phred,
    /// What it costs that a read of the usual length has no variant, and that length.
    flawless: (Phred, usize),
    /// What is added for the kind of variant.
    changes: [Phred; Change::COUNT],
    gaps: [Phred; Gap::KINDS],
    /// For each further base of a deletion and of an insertion, times three.
    extensions: [Phred; 2],
    /// The costs of a mismatch that is explained.
    errors: [Phred; QUALITIES],
    damage: [[[Phred; Change::COUNT]; END_BASES + 1]; 2],
    bad_qualities: [bool; QUALITIES],
    /// What ten bases cost that come from nowhere. It is less where some letters are common.
    ten_random_bases: Phred,
    /// For clipping the 5' and the 3' end, besides their bases.
    pub clips: [Phred; 2],
    /// The odds against a read belonging nowhere.
    pub nowhere: Phred,
    /// Whether so many reads have a gap that a search must allow for them.
    pub has_many_gaps: bool,
    /// The differences of any cause, for each base.
    pub divergence: f64,
    /// As in `Profile`.
    pub missed_share: f64,
    /// Whether deamination is so common at an end that the scores would clip many reads there.
    pub has_damaged_ends: bool,
    /// The scores under which dynamic programming finds about the path that costs least.
    pub path_scoring: Scoring,
    /// Hardly any read of the library has more variants than this where it came from.
    usual_variants: usize,
    /// As in `Profile`.
    pub absent: AbsentCopies,
    pub typical_variants: usize,
    variant_counts: [f64; MOST_VARIANTS + 1],
    /// How much likelier a long clip is on a sibling of a read's origin than on the origin.
    pub sibling_clip: f64,
    /// How much rarer each difference more makes a typical read.
    pub further: Phred,
}

impl Costs {
    /// Scores other than bwa's defaults move the costs by as much as they differ from those.
    pub fn new(profile: &Profile, scoring: &Scoring, tuning: &Tuning) -> Self {
        let usual = Scoring::default();
        let shift = |penalty: fn(&Scoring) -> i32| {
            scoring.as_phred(penalty(scoring)) - usual.as_phred(penalty(&usual))
        };
        let mismatch_shift = shift(|scoring| scoring.matched + scoring.mismatch);
        let gap_shifts = [
            shift(|scoring| scoring.deletion.of(1)),
            shift(|scoring| scoring.insertion.of(1)),
        ];
        let clip_shifts = [
            shift(|scoring| scoring.clip[0]),
            shift(|scoring| scoring.clip[1]),
        ];

        let counts = &profile.variant_counts;
        let mean_variants = profile.variant_rate * profile.read_bases;
        // The profile is of unique loci, and the copies of a repeat vary more. So no library is taken
        // to be cleaner than the prior.
        let is_clean = profile.variant_rate < tuning.usual_divergence;
        let least_rate = if is_clean {
            tuning.usual_divergence
        } else {
            0.0
        };
        let variant_rates: [f64; MOST_VARIANTS] = from_fn(|had| {
            let rate = counts[had + 1] / counts[had] * real(had + 1) / profile.read_bases;
            // Below the mean, a variant more may be all but certain. Above it, clipping takes over.
            let is_below_mean = real(had) + 0.5 < mean_variants && had + 1 < MOST_VARIANTS;
            let most_rate = tuning.most_divergence.max(profile.variant_rate);
            rate.max(least_rate)
                .min(if is_below_mean { 1.0 } else { most_rate })
        });
        let mismatch = |variant_rate: f64| {
            (Phred::of(variant_rate + profile.explained_rate) + ONE_OF_THREE + mismatch_shift)
                .max(Phred::HALF)
        };
        let typical = profile.typical_variants;
        let differences = typical + profile.explained_rate * profile.read_bases;
        let mut costs = Self {
            absent: profile.absent,
            typical_variants: typical as usize,
            variant_counts: *counts,
            sibling_clip: tuning.sibling_clipped / (profile.clipped[0] + profile.clipped[1]),
            further: Phred::of(differences / (1.0 + differences)),
            path_scoring: *scoring,
            usual_variants: ((typical + 3.0 * typical.sqrt()) as usize)
                .max(tuning.quiet_differences - 1),
            next_variant: variant_rates.map(Phred::of),
            next_mismatch: variant_rates.map(mismatch),
            mean_mismatch: mismatch(profile.variant_rate),
            flawless: (Phred::of(counts[0]), profile.read_bases.ceil() as usize),
            changes: profile
                .changes
                .map(|share| Phred::of(share) + mismatch_shift),
            gaps: from_fn(|kind| {
                Phred::of(profile.gaps[kind] / GAP_WAYS[kind]) + gap_shifts[kind / 3]
            }),
            extensions: [scoring.deletion, scoring.insertion]
                .map(|gap| scoring.as_phred(gap.extend).scaled(1, 2)),
            errors: profile.error_rates.map(|rate| Phred::of(rate / 3.0)),
            bad_qualities: (profile.error_rates).map(|rate| rate >= tuning.far_divergence),
            damage: profile
                .damage
                .map(|depths| depths.map(|rates| rates.map(Phred::of))),
            ten_random_bases: {
                let each = profile.letters.map(|share| {
                    share * f64::from(Phred::of((0..10).fold(1.0, |all, _| all * share)).0)
                });
                Phred(each.iter().sum::<f64>().ceil() as i32).min(Phred::BASE.times(10))
            },
            clips: [0, 1].map(|end| {
                Phred::of(profile.clipped[end] / tuning.clip_positions) + clip_shifts[end]
            }),
            nowhere: Phred::of(profile.unmapped_odds) - Phred::of(1.0 / profile.unmapped_odds),
            has_damaged_ends: (profile.damaged_ends.iter())
                .any(|(_, change, _)| [Change::C_TO_T, Change::G_TO_A].contains(change)),
            divergence: profile.variant_rate + profile.explained_rate,
            missed_share: profile.missed_share,
            has_many_gaps: profile.gap_share() * mean_variants >= tuning.many_gaps_per_read,
        };
        // A user who sets other scores gets the alignments that are best under those.
        if *scoring == usual.scaled(scoring.matched) {
            costs.path_scoring = costs.as_scores(tuning.quiet_differences - 1);
        }
        costs
    }

    /// The costs as scores, for a read that has some variants already: any other needs no dynamic
    /// programming. No penalty stops a path sooner than bwa's would, so that those can decide its ends.
    fn as_scores(&self, variants: usize) -> Scoring {
        let usual = Scoring::default().scaled(4);
        let score = |cost: Phred| (cost.0 * usual.matched / Phred::BASE.0).max(1);
        let opening = self.next_variant[variants.min(MOST_VARIANTS - 1)];
        let shortest = score(opening + self.gaps.into_iter().fold(Phred::MAX, Phred::min));
        let shortest = shortest.min(usual.deletion.of(1));
        // Where only short gaps are common, each further base must make up for the cheap opening.
        let mut long = Cost {
            variants,
            ..Cost::default()
        };
        self.add_gap(
            &mut long,
            Gap {
                bases: 10,
                is_insertion: false,
                is_in_homopolymer: false,
            },
        );
        let extend =
            ((score(long.total) - shortest) / 9).clamp(1, shortest.min(usual.deletion.extend));
        let gap = GapPenalty {
            open: shortest - extend,
            extend,
        };
        Scoring {
            matched: usual.matched,
            mismatch: score(self.of_another(variants) - Phred::BASE).min(usual.mismatch),
            deletion: gap,
            insertion: gap,
            clip: self.clips.map(|clip| score(clip).max(usual.clip[0])),
        }
    }

    /// The cost of a read of this length before any difference.
    #[inline]
    pub fn of_read(&self, len: usize) -> Cost {
        let (cost, usual_len) = self.flawless;
        let total = if len >= usual_len || cost == Phred::ZERO {
            cost
        } else {
            cost.scaled(len, usual_len)
        };
        Cost {
            total,
            ..Cost::default()
        }
    }

    /// The cost of bases that no alignment explains.
    #[inline]
    pub fn of_random(&self, bases: usize) -> Phred {
        self.ten_random_bases.scaled(bases, 10)
    }

    /// A mismatch is a variant, unless an error or damage explains it better.
    #[inline(always)]
    pub fn add_mismatch(&self, cost: &mut Cost, site: Site) {
        let change = site.change.index();
        let explained = self.errors[site.quality.widen()]
            .min(self.damage[0][site.depths[0].widen()][change])
            .min(self.damage[1][site.depths[1].widen()][change]);
        let variant = (self.next_variant[cost.variants.min(MOST_VARIANTS - 1)]
            + self.changes[change])
            .max(Phred::HALF);
        cost.total += explained.min(variant);
        cost.variants += usize::from(variant < explained);
    }

    /// Real gaps are long more often than a linear score allows, so bases past the tenth cost half.
    /// The bases of a longer insertion are explained by nothing, unless they lengthen a homopolymer.
    pub fn add_gap(&self, cost: &mut Cost, gap: Gap) {
        let opening =
            self.next_variant[cost.variants.min(MOST_VARIANTS - 1)] + self.gaps[gap.kind()];
        cost.total += opening.max(Phred::HALF);
        cost.variants += 1;
        cost.long_gaps += gap.differences() - 1;
        if gap.bases > 1 {
            let extension = self.extensions[usize::from(gap.is_insertion)];
            cost.total += extension.scaled(gap.bases + gap.bases.min(10) - 4, 3);
            if gap.is_insertion {
                cost.total +=
                    Phred::BASE.scaled(gap.bases, if gap.is_in_homopolymer { 3 } else { 1 });
            }
        }
    }

    /// An alignment with far more variants than the library's reads have is of another copy of a repeat,
    /// of which the library's rates say nothing. So with one variant too many its cost is halfway
    /// to what it loses by the scores, and with more it is that.
    #[inline(always)]
    pub fn tempered(&self, cost: Cost, by_scores: impl Fn() -> Phred) -> Phred {
        // One long gap alone is a true variant as often as not.
        let variants = cost.variants + cost.long_gaps * usize::from(cost.variants > 1);
        match variants.saturating_sub(self.usual_variants) {
            0 => cost.total,
            excess => cost.total + (by_scores() - cost.total).scaled(excess.min(2), 2),
        }
    }

    /// Whether this library's bases of a quality are wrong as often as those of another copy would be.
    pub fn is_bad(&self, quality: u8) -> bool {
        self.bad_qualities[usize::from(quality - ASCII_OFFSET).min(QUALITIES - 1)]
    }

    /// The share of the library's reads that have so many variants.
    pub fn share_with(&self, variants: usize) -> f64 {
        self.variant_counts[variants.min(MOST_VARIANTS)]
    }

    /// What this many more mismatches cost a read that has `variants`.
    #[inline]
    pub fn of_more(&self, variants: usize, more: usize) -> Phred {
        let each =
            (variants..variants + more).map(|had| self.next_mismatch[had.min(MOST_VARIANTS - 1)]);
        each.fold(Phred::ZERO, |sum, cost| sum + cost)
    }

    /// The least that a read's one mismatch costs, unless an error explains it.
    pub fn cheapest_mismatch(&self) -> Phred {
        let changes = self
            .changes
            .iter()
            .map(|&change| self.next_variant[0] + change);
        changes.fold(self.of_another(0), Phred::min)
    }

    pub fn cheapest_gap(&self) -> Phred {
        self.next_variant[0] + self.gaps.into_iter().fold(Phred::MAX, Phred::min)
    }

    /// What a mismatch costs that may stand in for one of a read's others. In a library whose reads
    /// all have about as many, that is far less than one more would cost.
    #[inline]
    pub fn of_another(&self, variants: usize) -> Phred {
        self.of_more(variants, 1).min(self.mean_mismatch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::sample::Sample;
    use crate::testing::{Random, sample_of};

    fn costs(sample: &Sample, scoring: &Scoring) -> Costs {
        let tuning = Tuning::default();
        Costs::new(&Profile::of(sample, &tuning), scoring, &tuning)
    }

    fn learnt(len: usize, is_changed: impl FnMut(&Site, &mut Random) -> bool) -> Costs {
        costs(&sample_of(1000, len, is_changed), &Scoring::default())
    }

    fn mismatch(
        costs: &Costs,
        variants: usize,
        change: Change,
        quality: usize,
        depth: usize,
    ) -> i32 {
        let mut cost = Cost {
            variants,
            ..Cost::default()
        };
        costs.add_mismatch(&mut cost, Site::new(change, quality, [depth, END_BASES]));
        cost.total.0
    }

    #[test]
    fn a_mismatch_costs_what_its_library_makes_of_it() {
        let prior = costs(&Sample::default(), &Scoring::default());
        let harsh = costs(
            &Sample::default(),
            &Scoring {
                mismatch: 6,
                ..Scoring::default()
            },
        );
        let clean = learnt(150, |_, random| random.below(1000) == 0);
        let diverged = learnt(150, |_, random| random.below(25) == 0);
        let ancient = learnt(50, |site, random| {
            random.below(if site.change.from == 1 && site.depths[0] == 0 {
                3
            } else {
                300
            }) == 0
        });
        let c_to_t = Change::C_TO_T;
        for (name, cost, expected) in [
            (
                "without a sample",
                mismatch(&prior, 0, c_to_t, 40, 9),
                28..33,
            ),
            (
                "at a low quality",
                mismatch(&prior, 0, c_to_t, 10, 9),
                15..16,
            ),
            ("with -B 6", mismatch(&harsh, 0, c_to_t, 60, 9), 40..45),
            (
                "in a clean library",
                mismatch(&clean, 0, c_to_t, 40, 9),
                30..38,
            ),
            (
                "the tenth of a read far worse than that",
                mismatch(&clean, 9, c_to_t, 40, 9),
                16..21,
            ),
            (
                "in a diverged library",
                mismatch(&diverged, 4, c_to_t, 40, 9),
                16..22,
            ),
            ("deamination", mismatch(&ancient, 0, c_to_t, 40, 0), 4..9),
            (
                "the same change further in",
                mismatch(&ancient, 0, c_to_t, 40, 9),
                24..33,
            ),
            (
                "another change at the end",
                mismatch(&ancient, 0, Change::G_TO_A, 40, 0),
                24..36,
            ),
        ] {
            assert!(expected.contains(&cost), "{name}: {cost}");
        }
    }

    #[test]
    fn a_gap_is_cheap_only_of_the_kind_that_the_library_has() {
        let gap = |bases, is_insertion, is_in_homopolymer| Gap {
            bases,
            is_insertion,
            is_in_homopolymer,
        };
        let mut sample = sample_of(1000, 200, |_, random| random.below(1000) == 0);
        for read in &mut sample.reads {
            read.gaps.extend([gap(1, true, true); 3]);
        }
        let miscounting = costs(&sample, &Scoring::default());
        let prior = costs(&Sample::default(), &Scoring::default());
        assert!(miscounting.has_many_gaps && !prior.has_many_gaps);
        for (costs, gap, expected) in [
            (&miscounting, gap(1, true, true), 0..20),
            (&miscounting, gap(1, true, false), 30..60),
            (&prior, gap(1, false, false), 37..44),
            (&prior, gap(30, false, false), 75..90),
            (&prior, gap(4, true, false), 70..80),
        ] {
            let mut cost = Cost {
                variants: if costs.has_many_gaps { 2 } else { 0 },
                ..Cost::default()
            };
            costs.add_gap(&mut cost, gap);
            assert!(expected.contains(&cost.total.0), "{gap:?}: {cost:?}");
        }
    }
}

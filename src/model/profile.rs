//! A library's profile: how its reads differ from their origins.
//!
//! A mismatch may be *explained*: by its base's quality, or by damage at a read's end. Those come
//! independently, each at its own rate. Every other difference is called a *variant*, although it may
//! be an error that the qualities do not show. Variants come together, so how many a read has is
//! learnt as a whole distribution.
//!
//! Each estimate starts from a prior that counts as some observations, so a small sample changes little.

use std::array::from_fn;

use super::absent::AbsentCopies;
use super::difference::{Change, END_BASES, Gap, QUALITIES, Site};
use super::sample::Sample;
use crate::dna::quality::Phred;
use crate::numbers::{Widen, real, share};
use crate::tuning::Tuning;

/// Reads with more variants than this are counted together.
pub const MOST_VARIANTS: usize = 63;
/// Damage falls off with the distance from the end, so ever more depths share an estimate.
const DEPTH_BOUNDS: [usize; 8] = [0, 1, 2, 3, 5, 7, 10, END_BASES];
/// The rates that hold all along a read are learnt from the bases at least this far from its ends.
const INNER_DEPTH: usize = 5;
/// The length for which the prior is worked out until reads are seen.
const USUAL_READ_BASES: f64 = 100.0;
/// The prior share of each kind of gap among the variants. Mismatches are the rest.
const USUAL_GAPS: [f64; Gap::KINDS] = [0.02, 0.01, 0.025, 0.02, 0.01, 0.025];

#[derive(Clone, Debug)]
pub struct Profile {
    /// The confident reads that it was learnt from.
    pub reads: usize,
    /// Their mean length, in aligned bases.
    pub read_bases: f64,
    /// For each quality, the chance that a base is miscalled.
    pub error_rates: [f64; QUALITIES],
    /// For each end, depth and change, the chance of it beyond its usual one. The last depth has none.
    pub damage: [[[f64; Change::COUNT]; END_BASES + 1]; 2],
    /// The changes that are notable at the first or the last base: their end, and their chance beyond the usual.
    pub damaged_ends: Vec<(usize, Change, f64)>,
    /// The explained mismatches and the variants, for each base.
    pub explained_rate: f64,
    pub variant_rate: f64,
    /// The share of reads with each number of variants.
    pub variant_counts: [f64; MOST_VARIANTS + 1],
    /// The mean number of variants of the reads around the commonest number. Reads of copies that the
    /// reference lacks raise the mean of all reads, but not this.
    pub typical_variants: f64,
    /// Given a variant at a base: the chance of each change of that base, and of each kind of gap.
    pub changes: [f64; Change::COUNT],
    pub gaps: [f64; Gap::KINDS],
    /// The share of reads that are clipped at the 5' end, and at the 3' end.
    pub clipped: [f64; 2],
    /// The share of each letter in the reference where the reads lie.
    pub letters: [f64; 4],
    /// The odds that a read belongs nowhere.
    pub unmapped_odds: f64,
    /// The share of reads that are too far from their origin for the search to find it.
    pub missed_share: f64,
    pub absent: AbsentCopies,
}

/// Some bases, and how many of them were changed.
#[derive(Clone, Copy, Default)]
struct Count {
    bases: f64,
    changed: f64,
}

impl Count {
    fn add(&mut self, is_changed: bool) {
        self.bases += 1.0;
        self.changed += f64::from(is_changed);
    }

    fn sum(counts: impl Iterator<Item = Count>) -> Count {
        counts.fold(Count::default(), |sum, count| Count {
            bases: sum.bases + count.bases,
            changed: sum.changed + count.changed,
        })
    }

    fn rate(self) -> f64 {
        self.changed / self.bases.max(1.0)
    }

    /// The changes beyond those expected at this rate; 0 if chance could give as many.
    fn excess(self, rate: f64) -> f64 {
        let expected = rate * self.bases;
        let excess = self.changed - expected;
        if excess > 1.5 + 3.0 * expected.sqrt() {
            excess
        } else {
            0.0
        }
    }
}

fn is_mismatch(site: &Site) -> bool {
    site.change.from != site.change.to
}

/// The counts of a sample's bases, by each thing that may explain a mismatch.
struct Tables {
    inner_by_quality: [Count; QUALITIES],
    inner_by_change: [Count; Change::COUNT],
    by_end: [[[Count; Change::COUNT]; END_BASES + 1]; 2],
}

impl Tables {
    fn of(sample: &Sample) -> Tables {
        // Counting each base once and summing up afterwards is far quicker than a count for each change.
        let mut inner = [0; Change::COUNT];
        let mut by_end = [[inner; END_BASES + 1]; 2];
        let mut inner_by_quality = [Count::default(); QUALITIES];
        for site in sample.sites() {
            if site
                .depths
                .iter()
                .all(|&depth| depth.widen() >= INNER_DEPTH)
            {
                inner[site.change.index()] += 1;
                inner_by_quality[site.quality.widen()].add(is_mismatch(site));
            }
            for (counts, depth) in by_end.iter_mut().zip(site.depths) {
                counts[depth.widen()][site.change.index()] += 1;
            }
        }
        let by_change = |counts: [usize; Change::COUNT]| {
            from_fn(|change| Count {
                bases: real(counts[change & !3..][..4].iter().sum()),
                changed: real(counts[change]),
            })
        };
        Tables {
            inner_by_quality,
            inner_by_change: by_change(inner),
            by_end: by_end.map(|depths| depths.map(by_change)),
        }
    }

    /// The mismatch rate of the better half of the bases, which their qualities do not explain.
    fn floor_rate(&self, tuning: &Tuning) -> f64 {
        let half = Count::sum(self.inner_by_quality.into_iter()).bases / 2.0;
        let mut better = Count::default();
        for count in self.inner_by_quality.into_iter().rev() {
            if better.bases <= half {
                better = Count::sum([better, count].into_iter());
            }
        }
        let prior = tuning.prior_mismatches;
        (better.changed + prior) / (better.bases + prior / tuning.usual_divergence)
    }

    fn error_rates(&self, floor_rate: f64, tuning: &Tuning) -> [f64; QUALITIES] {
        from_fn(|quality| {
            let near =
                &self.inner_by_quality[quality.saturating_sub(1)..QUALITIES.min(quality + 2)];
            let count = Count::sum(near.iter().copied());
            let claimed = Phred(1).times(quality).ratio();
            let prior = tuning.prior_mismatches;
            // Errors that are rarer than the floor cannot be seen, so those bases say nothing against the claim.
            let telling = count.bases * claimed / (claimed + floor_rate);
            let excess = count.excess(floor_rate);
            (excess + prior) / (if excess > 0.0 { count.bases } else { telling } + prior / claimed)
        })
    }

    /// The rate of one change at each depth from one end, beyond its usual rate.
    fn damage(&self, end: usize, change: usize, tuning: &Tuning) -> [f64; END_BASES + 1] {
        let usual = self.inner_by_change[change].rate();
        let mut rates = [0.0; END_BASES + 1];
        let mut outer = 0.0;
        for bounds in DEPTH_BOUNDS.windows(2) {
            let depths = bounds[0]..bounds[1];
            let count = Count::sum(depths.clone().map(|depth| self.by_end[end][depth][change]));
            // Damage must stand out from chance where it begins. Further in it is expected, at half the rate.
            outer = if outer > 0.0 {
                let excess = (count.changed - usual * count.bases).max(0.0);
                (excess + tuning.prior_mismatches)
                    / (count.bases + tuning.prior_mismatches / (outer / 2.0))
            } else {
                count.excess(usual) / count.bases.max(1.0)
            };
            rates[depths].fill(outer);
        }
        rates
    }
}

/// The shares of reads with each number of variants, if their rates vary as widely as an exponential.
fn geometric(mean: f64) -> [f64; MOST_VARIANTS + 1] {
    let mut next = 1.0 / (1.0 + mean);
    from_fn(|_| {
        let own = next;
        next *= mean / (1.0 + mean);
        own
    })
}

/// The mean of the Poisson distribution that has the histogram's peak, and falls from it as steeply.
fn mean_at_peak(histogram: &[f64; MOST_VARIANTS + 1]) -> f64 {
    // A broad peak is taken at its far end, so that chance does not make a library look cleaner than it is.
    let most = histogram.iter().copied().fold(0.0, f64::max);
    let peak = (0..MOST_VARIANTS).rfind(|&nth| histogram[nth] >= most - 2.0 * most.sqrt());
    peak.map_or(real(MOST_VARIANTS), |peak| {
        let fall = (histogram[peak + 1] + 1.0) / (histogram[peak] + 1.0);
        (real(peak + 1) * fall).max(real(peak))
    })
}

impl Profile {
    /// The changes that damage makes in many of the first bases, or of the last: the end, the change and its rate.
    fn notable_damage(&self, tuning: &Tuning) -> impl Iterator<Item = (usize, Change, f64)> {
        let rates = move |end: usize| {
            Change::all().map(move |change| (end, change, self.damage[end][0][change.index()]))
        };
        (0..2)
            .flat_map(rates)
            .filter(|&(.., rate)| rate >= tuning.notable_damage)
    }

    pub fn of(sample: &Sample, tuning: &Tuning) -> Profile {
        let tables = Tables::of(sample);
        let floor_rate = tables.floor_rate(tuning);
        let reads = real(sample.reads.len());
        let prior_reads = tuning.prior_reads;
        let read_bases = match sample.tried {
            0 => USUAL_READ_BASES,
            _ if sample.reads.is_empty() => share(sample.tried_bases, sample.tried).max(1.0),
            _ => share(sample.aligned_bases(), sample.reads.len()),
        };
        let mut profile = Profile {
            reads: sample.reads.len(),
            read_bases,
            error_rates: tables.error_rates(floor_rate, tuning),
            damage: from_fn(|end| {
                let by_change: [_; Change::COUNT] =
                    from_fn(|change| tables.damage(end, change, tuning));
                from_fn(|depth| by_change.map(|rates| rates[depth]))
            }),
            damaged_ends: Vec::new(),
            explained_rate: 0.0,
            missed_share: 0.0,
            absent: AbsentCopies::default(),
            letters: [0.25; 4],
            variant_rate: floor_rate,
            variant_counts: [0.0; MOST_VARIANTS + 1],
            typical_variants: 0.0,
            changes: [0.0; Change::COUNT],
            gaps: USUAL_GAPS,
            clipped: [0, 1].map(|end| {
                let clipped = sample
                    .reads
                    .iter()
                    .filter(|read| read.is_clipped[end])
                    .count();
                (real(clipped) + 1.0) / (reads + 1.0 / tuning.usual_clipped)
            }),
            unmapped_odds: (real(sample.unmapped) + prior_reads)
                / (real(sample.tried - sample.unmapped) + 3.0 * prior_reads),
        };
        profile.learn_variants(sample, tuning);
        profile.damaged_ends = profile.notable_damage(tuning).collect();
        let usual = (tuning.usual_divergence + profile.explained_rate) * read_bases;
        profile.absent = AbsentCopies::learn(&sample.distances, usual, tuning);
        profile
    }

    /// The chance of this very mismatch by an error or by damage, whichever is likelier.
    pub fn explaining_rate(&self, site: &Site) -> f64 {
        let [first, last] =
            [0, 1].map(|end| self.damage[end][site.depths[end].widen()][site.change.index()]);
        (self.error_rates[site.quality.widen()] / 3.0)
            .max(first)
            .max(last)
    }

    fn learn_variants(&mut self, sample: &Sample, tuning: &Tuning) {
        let mut histogram = [0.0; MOST_VARIANTS + 1];
        let mut seen = histogram;
        let mut changes = [0.0; Change::COUNT];
        let mut explained = 0.0;
        // Confident reads are the cleaner ones. So each that was found by luck stands for some unmapped ones too.
        let lucky = sample.reads.iter().filter(|read| read.was_lucky).count();
        let missed_each = share(sample.unmapped, lucky).min(tuning.most_missed_each);
        let missed = missed_each * real(lucky);
        self.missed_share = missed / (missed + real(sample.reads.len()) + tuning.prior_reads);
        for read in &sample.reads {
            let mut variants = read.gaps.len();
            for site in read.sites.iter().filter(|site| is_mismatch(site)) {
                if self.explaining_rate(site) >= self.variant_rate / 3.0 {
                    explained += 1.0;
                } else {
                    variants += 1;
                    changes[site.change.index()] += 1.0;
                }
            }
            seen[variants.min(MOST_VARIANTS)] += 1.0;
            histogram[variants.min(MOST_VARIANTS)] += if read.was_lucky {
                1.0 + missed_each
            } else {
                1.0
            };
        }
        let bases = real(sample.aligned_bases());
        let mismatches: f64 = changes.iter().sum();
        let variants = mismatches + real(sample.gaps().count());
        let prior = tuning.prior_mismatches;
        self.explained_rate = explained / bases.max(1.0);
        self.variant_rate = (variants + prior) / (bases + prior / tuning.usual_divergence);
        self.variant_counts = self.smoothed(&histogram, tuning);
        self.typical_variants = mean_at_peak(&seen).min(self.variant_rate * self.read_bases);

        let prior = tuning.prior_variants;
        self.gaps = from_fn(|kind| {
            let seen = sample.gaps().filter(|gap| gap.kind() == kind).count();
            (real(seen) + prior * USUAL_GAPS[kind]) / (variants + prior)
        });
        // A change keeps an even share unless it is clearly commoner, so that noise breaks no ties.
        let mut letters = [0.0; 4];
        sample
            .sites()
            .for_each(|site| letters[usize::from(site.change.from)] += 1.0);
        let each = tuning.prior_reads * self.read_bases;
        self.letters = letters.map(|count| (count + each) / (bases + 4.0 * each));
        let even_rate = (mismatches + prior) / (3.0 * bases.max(1.0));
        let count = |change: Change| Count {
            bases: letters[usize::from(change.from)],
            changed: changes[change.index()],
        };
        let common: f64 = Change::all()
            .map(|change| count(change).excess(even_rate))
            .sum();
        let even_share = (1.0 - self.gap_share()) / 3.0;
        let even_rest = 1.0 - common / (mismatches + prior);
        for change in Change::all() {
            let extra =
                count(change).excess(even_rate) / (even_rate * count(change).bases.max(1.0));
            self.changes[change.index()] =
                even_share * if extra > 0.0 { 1.0 + extra } else { even_rest };
        }
    }

    /// The prior's diverged reads stay in the distribution, for a read that is far worse than its library.
    fn smoothed(&self, histogram: &[f64], tuning: &Tuning) -> [f64; MOST_VARIANTS + 1] {
        let reads: f64 = histogram.iter().sum();
        let fitted = geometric(self.variant_rate * self.read_bases);
        let clean = geometric(tuning.usual_divergence * self.read_bases);
        let diverged =
            geometric(tuning.far_divergence.max(2.0 * self.variant_rate) * self.read_bases);
        // No clean read escapes the search, so the sample soon knows better than the prior how many there are.
        let clean_reads = tuning.prior_reads * tuning.prior_reads / (tuning.prior_reads + reads);
        let diverged_reads = tuning.far_share * tuning.prior_reads;
        let counts: [f64; MOST_VARIANTS + 1] = from_fn(|variants| {
            // Where only a few reads are expected, the fitted curve counts for more than the histogram.
            let expected = reads * fitted[variants];
            let seen = expected * (histogram[variants] + tuning.prior_mismatches)
                / (expected + tuning.prior_mismatches);
            seen + clean_reads * clean[variants] + diverged_reads * diverged[variants]
        });
        let total: f64 = counts.iter().sum();
        counts.map(|count| count / total)
    }

    /// The share of the variants that are gaps.
    pub fn gap_share(&self) -> f64 {
        self.gaps.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, sample_of};

    fn profile(reads: usize, is_changed: impl FnMut(&Site, &mut Random) -> bool) -> Profile {
        Profile::of(&sample_of(reads, 50, is_changed), &Tuning::default())
    }

    #[test]
    fn errors_are_put_down_to_the_qualities_that_show_them() {
        let learnt = profile(2000, |site, random| {
            random.below(if site.quality < 20 { 5 } else { 500 }) == 0
        });
        assert!((0.17..0.23).contains(&learnt.error_rates[10]), "{learnt:?}");
        assert!(
            (0.0014..0.0026).contains(&learnt.variant_rate),
            "{learnt:?}"
        );
        assert!(learnt.error_rates[40] < 2e-4);
    }

    #[test]
    fn damage_is_learnt_only_for_its_own_change_and_end() {
        let learnt = profile(2000, |site, random| {
            site.change.from == Change::C_TO_T.from && site.depths[0] == 0 && random.below(3) == 0
        });
        assert!((0.28..0.39).contains(&learnt.damage[0][0][Change::C_TO_T.index()]));
        let is_damaged =
            |depths: &[[f64; Change::COUNT]], change: Change| depths[0][change.index()] > 0.0;
        assert!(
            Change::all().all(|change| is_damaged(&learnt.damage[0], change)
                == (change == Change::C_TO_T)
                && !is_damaged(&learnt.damage[1], change))
        );
        assert!(learnt.damage[0][4][Change::C_TO_T.index()] < 0.003);
        assert!(learnt.variant_rate < 1e-4);
    }

    #[test]
    fn reads_of_other_copies_do_not_move_the_typical_variants() {
        let diverged = || sample_of(1000, 100, |_, random| random.below(20) == 0);
        let typical = |sample| Profile::of(&sample, &Tuning::default()).typical_variants;
        let mut mixed = diverged();
        (mixed.reads).extend(sample_of(1000, 100, |_, random| random.below(1000) == 0).reads);
        assert!((4.0..5.5).contains(&typical(diverged())));
        assert!(typical(mixed) < 0.3);
    }

    #[test]
    fn a_few_reads_leave_the_prior_and_many_override_it() {
        let with_two = |reads| profile(reads, |site, _| site.depths[0] == 7 || site.depths[1] == 9);
        assert!(with_two(2).variant_counts[0] > 0.6);
        let perfect = profile(2000, |_, _| false);
        assert!(perfect.variant_counts[0] > 0.99 && perfect.variant_counts[8] > 1e-6);
    }
}

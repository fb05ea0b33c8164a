//! Spells a step out for the search and for verification: lengths for this index, and limits.

use std::ops::Range;

use super::evidence::{CELLS_PER_STEP, Facts, Rung, STEPS_PER_LOCATE};
use super::policy::work_left;
use crate::hash::{ball::Ball, quality_mask::QualityMask};
use crate::numbers::real;
use crate::search::evalues::Evalues;
use crate::search::task::{Balls, Blocks, Method, Suffixes, Task};
use crate::tuning::Tuning;
use crate::verify::limits::Limits;

impl Evalues {
    /// A block this long seldom occurs by chance, and a longer one only wastes bases.
    pub fn usual_block(&self) -> usize {
        self.unique_bases + 2
    }

    /// A shorter block occurs by chance too often to be exhausted on this rung.
    pub fn least_block(&self, rung: Rung) -> usize {
        (self.unique_bases - if rung == Rung::RareBlocks { 1 } else { 2 }).max(self.overhead + 1)
    }

    /// A ball has about a hundred members, and together they should seldom occur by chance.
    pub fn ball_block(&self) -> usize {
        self.unique_bases + 4
    }
}

/// Writes the orders for one read.
pub struct Orders<'a> {
    pub tuning: &'a Tuning,
    pub evalues: &'a Evalues,
    pub read: &'a Facts,
    /// Whether gaps are common in the library.
    pub has_many_gaps: bool,
}

impl Orders<'_> {
    pub fn task(&self, rung: Rung, stretch: Range<usize>, bound: usize) -> Task {
        let tuning = self.tuning;
        let bases = stretch.len();
        let blocks = |most| (self.blocks(rung, bases, bound, most), most);
        let (method, most_per_seed) = match rung {
            Rung::RareBlocks => blocks(tuning.rare),
            Rung::Sample => (Method::Sample, tuning.rare),
            Rung::MatchedBlocks => (self.matched_blocks(tuning.rare), tuning.matched_occurrences),
            Rung::FrequentBlocks if !tuning.is_sensitive && self.read.significant().is_some() => (
                self.matched_blocks(tuning.common_occurrences),
                tuning.max_occurrences.div_ceil(2),
            ),
            Rung::QualityBalls => (self.quality_balls(bases), tuning.suffix_occurrences),
            Rung::Suffixes => (self.suffixes(bases), tuning.suffix_occurrences),
            Rung::CommonBlocks => blocks(tuning.common_occurrences),
            Rung::Balls => (self.disjoint_balls(bases, bound), tuning.max_occurrences),
            Rung::FrequentBlocks => blocks(tuning.max_occurrences),
            Rung::InexactSuffixes => (self.inexact_suffixes(bases), tuning.member_occurrences),
        };
        let seeds = if self.read.has_mate {
            tuning.seeds_with_mate
        } else {
            tuning.seeds_alone
        };
        let affordable = work_left(self.read, tuning) / STEPS_PER_LOCATE + bases;
        Task {
            stretch,
            method,
            gapless_discount: if self.read.has_mate {
                tuning.mate_gapless_discount
            } else {
                tuning.gapless_discount
            },
            most_per_seed: most_per_seed.min(tuning.max_occurrences) + self.read.alt_allowance,
            most_per_read: (seeds * tuning.max_occurrences
                + tuning.alt_seeds * self.read.alt_allowance
                + 2 * self.read.scope.len())
            .min(self.read.taken + affordable),
        }
    }

    pub fn limits(&self, stretch: Range<usize>, is_rescue: bool) -> Limits {
        let tuning = self.tuning;
        let (extra_edits, kept_margin) = match (tuning.lists_all, is_rescue) {
            (true, _) => (stretch.len(), 2 * self.read.scope.end),
            (false, true) => (tuning.rescue_edit_margin, 2 * self.read.scope.end),
            (false, false) => (0, tuning.kept_margin),
        };
        Limits {
            edit_margin: tuning.edit_margin + extra_edits,
            edit_percent: tuning.edit_percent,
            kept_margin,
            gap_margin: if is_rescue {
                tuning.rescue_gap_margin
            } else {
                tuning.gap_margin
            },
            // Whatever was spent, the best candidate is aligned.
            most_cells: self.read.work.cells
                + 1
                + usize::from(!self.read.is_periodic)
                    * work_left(self.read, tuning)
                        .min(tuning.round_work_per_base * self.read.scope.end)
                    * CELLS_PER_STEP,
            is_periodic: self.read.is_periodic,
            is_rescue,
            stretch,
        }
    }

    fn blocks(&self, rung: Rung, bases: usize, bound: usize, few: usize) -> Method {
        let least = self.evalues.least_block(rung);
        let is_anew = rung != Rung::RareBlocks;
        Method::Blocks(Blocks {
            wanted: if is_anew {
                bound.min(bases / least)
            } else {
                bound
            },
            is_anew,
            least,
            shortest: if is_anew {
                least
            } else {
                self.evalues.unique_bases + 1
            },
            usual: self.evalues.usual_block(),
            longest: self.tuning.longest_block,
            few: few.min(self.tuning.max_occurrences) + self.read.alt_allowance,
            is_matched: false,
        })
    }

    fn matched_blocks(&self, few: usize) -> Method {
        let usual = self.evalues.usual_block();
        Method::Blocks(Blocks {
            wanted: self.tuning.most_matched,
            is_anew: true,
            least: self.evalues.least_block(Rung::MatchedBlocks),
            shortest: usual,
            usual,
            longest: usual,
            few: few + self.read.alt_allowance,
            is_matched: true,
        })
    }

    fn suffixes(&self, bases: usize) -> Method {
        let tuning = self.tuning;
        let evalues = self.evalues;
        let read = self.read;
        let is_damaged = read
            .significant()
            .map_or(read.is_repetitive(tuning), |best| {
                best.differences * tuning.damaged_spacing > best.part.len()
            });
        let is_short = bases <= tuning.short_blocks * evalues.ball_block();
        // Neighbouring suffixes share their chance matches, so they count as fewer strings.
        let least = evalues.bases_for(tuning.max_evalue / real((bases / 12).max(12)));
        let usual = (evalues.usual_block() + 2).max(least);
        let stride = match (is_short, is_damaged, read.has_mate) {
            (false, false, true) => tuning.mate_stride,
            _ => tuning.stride,
        };
        Method::Suffixes(Suffixes {
            stride,
            least,
            usual,
            spared: usual + tuning.suffix_growth,
            longest: tuning.longest_seed + evalues.overhead,
            few: tuning.rare + read.alt_allowance,
        })
    }

    /// Balls of one mismatch.
    fn balls(&self, count: usize, bases: usize) -> Balls {
        Balls {
            count,
            bases,
            radius: 1,
            inexact: count,
            skips_ends: false,
            gaps: false,
            quality_threshold: None,
            few: self.tuning.rare,
        }
    }

    fn quality_balls(&self, bases: usize) -> Method {
        let block = self.evalues.ball_block();
        let count = (bases / block).min(self.tuning.most_balls);
        let balls = self.balls(count, (bases / count.max(1)).min(block + 4));
        Method::Balls(Balls {
            radius: 2,
            quality_threshold: Some(self.tuning.quality_threshold),
            ..balls
        })
    }

    /// Each block with a ball adds two to the proof, and each without adds one.
    fn disjoint_balls(&self, bases: usize, bound: usize) -> Method {
        let block = self.evalues.ball_block();
        let read = self.read;
        let count = (bases / (block - self.tuning.ball_shortfall)).max(1);
        // Members with gaps are the costlier half of a ball. A lost read too short for two blocks has no
        // other way to get past a gap, and a clipped one would fail the quick comparison without.
        let gaps = self.tuning.is_sensitive
            || self.has_many_gaps
            || bases < read.scope.len()
            || (count == 1 && read.significant().is_none() && !read.too_short_for.gap)
            || read.significant().is_some_and(|best| best.has_gaps);
        Method::Balls(Balls {
            inexact: bound.saturating_sub(count),
            gaps,
            ..self.balls(count, (bases / count).min(block + 2))
        })
    }

    fn inexact_suffixes(&self, bases: usize) -> Method {
        let tuning = self.tuning;
        let radius = self.tuning.seed_differences;
        let members = Ball {
            radius,
            gaps: true,
            mask: QualityMask::EVERY_BASE,
        }
        .size(self.evalues.ball_block());
        let block = self.evalues.bases_for(tuning.max_evalue / members);
        let is_short = bases <= tuning.short_blocks * self.evalues.ball_block();
        let stride = match (tuning.is_sensitive, is_short && self.read.best.is_none()) {
            (false, _) => bases,
            (true, false) => tuning.inexact_stride,
            (true, true) => tuning.inexact_stride.div_ceil(4),
        };
        let count = bases
            .checked_sub(block)
            .map_or(0, |slack| 2 + (slack / stride).clamp(1, tuning.most_balls));
        // The blocks at a short read's ends have had their balls of radius 1.
        Method::Balls(Balls {
            radius,
            gaps: true,
            skips_ends: radius == 1 && is_short,
            ..self.balls(count, block.min(bases))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::state::Work;

    fn ordered<T>(read: &Facts, has_many_gaps: bool, order: impl FnOnce(Orders) -> T) -> T {
        let evalues = Evalues::new(1, |symbols| (0..symbols).fold(7e7, |rows, _| rows / 4.0));
        order(Orders {
            tuning: &Tuning::default(),
            evalues: &evalues,
            read,
            has_many_gaps,
        })
    }

    #[test]
    fn only_as_many_blocks_get_a_ball_as_the_bound_needs() {
        for (bases, bound, has_many_gaps, expected) in [
            (35, 3, false, (2, 1, false)),
            (35, 4, false, (2, 2, false)),
            (35, 4, true, (2, 2, true)),
            (50, 4, false, (3, 1, false)),
            (22, 2, false, (1, 1, true)),
        ] {
            let read = Facts {
                scope: 0..bases,
                ..Facts::default()
            };
            let task = ordered(&read, has_many_gaps, |orders| {
                orders.task(Rung::Balls, 0..bases, bound)
            });
            let Method::Balls(balls) = task.method else {
                panic!("{task:?}")
            };
            assert_eq!(
                (balls.count, balls.inexact, balls.gaps),
                expected,
                "{bases} {bound}"
            );
        }
    }

    #[test]
    fn alt_contigs_raise_the_limits_and_spent_work_lowers_them() {
        let fresh = Facts {
            scope: 0..150,
            ..Facts::default()
        };
        let among_alts = Facts {
            alt_allowance: 300,
            ..fresh.clone()
        };
        let spent = Facts {
            work: Work {
                steps: 1 << 30,
                ..Work::default()
            },
            ..fresh.clone()
        };
        let limits = [&fresh, &among_alts, &spent].map(|read| {
            let task = ordered(read, false, |orders| {
                orders.task(Rung::RareBlocks, 0..150, 2)
            });
            let cells = ordered(read, false, |orders| {
                orders.limits(0..150, false).most_cells
            });
            (task.most_per_seed, task.most_per_read / 1000, cells)
        });
        assert_eq!(limits, [(8, 1, 24_001), (308, 6, 24_001), (8, 0, 1)]);
    }
}

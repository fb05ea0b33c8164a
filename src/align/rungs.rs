//! The rungs: which there are, when each is worth its work, and which seeds it looks up.

use std::ops::Range;

use super::evidence::{Best, Facts, Standing};
use super::work::{STEPS_PER_LOCATE, work_left};
use crate::hash::{ball::Ball, quality_mask::QualityMask};
use crate::numbers::real;
use crate::search::evalues::Evalues;
use crate::search::task::{Balls, Blocks, Method, Suffixes, Task};
use crate::tuning::Tuning;

/// The kinds of search, from the cheapest to the costliest. A read climbs, and skips what it does not need.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rung {
    /// Disjoint exact blocks, each grown until it is rare. Repeated while more are wanted.
    #[default]
    RareBlocks,
    /// A few copies of a repeat in which no block became rare.
    Sample,
    /// Blocks from the stretches that the best alignment matches.
    MatchedBlocks,
    /// Hamming balls under h∨.
    QualityBalls,
    /// segemehl's seeds without differences.
    Suffixes,
    /// Shorter blocks with more occurrences, so that more of them fit.
    CommonBlocks,
    /// The whole ball around each of a few disjoint blocks.
    Balls,
    /// Blocks with up to `--max-occurrences`; for a read with an alignment, matched ones with half as many.
    FrequentBlocks,
    /// segemehl's seeds with differences.
    InexactSuffixes,
}

impl Rung {
    pub const ALL: [Rung; 9] = [
        Rung::RareBlocks,
        Rung::Sample,
        Rung::MatchedBlocks,
        Rung::QualityBalls,
        Rung::Suffixes,
        Rung::CommonBlocks,
        Rung::Balls,
        Rung::FrequentBlocks,
        Rung::InexactSuffixes,
    ];
}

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

/// A mate that is found leads to the other, and two poor ones are rare.
pub fn takes_quality_balls(read: &Facts, tuning: &Tuning) -> bool {
    tuning.quality_balls && (tuning.is_sensitive || !read.has_mate)
}

/// The rungs as they stand for one read.
pub struct Ladder<'a> {
    pub tuning: &'a Tuning,
    pub evalues: &'a Evalues,
    pub read: &'a Facts,
}

impl Ladder<'_> {
    /// Balls are costly, so they prove no more than MAPQ needs.
    pub fn ball_bound(&self, best: &Best, standing: &Standing) -> usize {
        match best.next_cost >= self.tuning.safe_difference {
            true => standing.needed.min(best.differences + 1),
            false => standing.needed,
        }
    }

    /// Whether the part is too short for enough exact blocks. What is left of a long read is reported
    /// only if it matches well, so it does not count until it has an alignment.
    pub fn needs_balls(&self, standing: &Standing) -> bool {
        standing.part.len() <= self.tuning.short_blocks * self.evalues.ball_block()
            && !(self.read.is_further_part && standing.best.is_none())
    }

    pub fn is_worth(&self, rung: Rung, standing: &Standing) -> bool {
        let tuning = self.tuning;
        let evalues = self.evalues;
        let read = self.read;
        let is_lost = standing.best.is_none();
        let may_be_beaten = standing.may_be_beaten;
        let bases = standing.part.len();
        let is_sensitive = tuning.is_sensitive;
        let is_repetitive = read.is_repetitive(tuning);
        let needs_balls = self.needs_balls(standing);
        let fitting_blocks = bases / evalues.least_block(Rung::CommonBlocks);
        let more_blocks_fit = fitting_blocks > standing.proven;
        match rung {
            Rung::RareBlocks => false,
            Rung::Sample => {
                tuning.samples && read.has_frequent_seed && (is_lost || read.alt_contigs > 0)
            }
            Rung::MatchedBlocks => tuning.matched_blocks && !is_lost && !needs_balls,
            Rung::QualityBalls => {
                let good_run = read.good_run.unwrap_or(bases);
                // In a long read, a long run of good bases would have given a seed.
                let may_pay = match needs_balls {
                    true => good_run < bases,
                    false => is_lost && good_run < tuning.usual_matches.min(bases),
                };
                takes_quality_balls(read, tuning) && may_be_beaten && may_pay
            }
            Rung::Suffixes => tuning.suffixes && may_be_beaten,
            Rung::CommonBlocks => {
                // A read with no alignment and no sign of a repeat most likely belongs nowhere.
                let may_pay = if is_lost {
                    is_sensitive && !needs_balls
                } else {
                    needs_balls || fitting_blocks + 1 >= standing.needed
                };
                tuning.common_blocks && more_blocks_fit && (is_repetitive || may_pay)
            }
            Rung::Balls => {
                let proves_more = |best: &Best| standing.proven < self.ball_bound(best, standing);
                // Once exact blocks have failed a read this often, its mate is the likelier to be found.
                let leaves_it_to_mate =
                    is_lost && read.has_mate && standing.proven >= tuning.lost_bound;
                tuning.balls
                    && (is_sensitive || (read.is_short && !leaves_it_to_mate))
                    && needs_balls
                    && !(is_lost && read.too_short_for.mismatch)
                    && (may_be_beaten || standing.best.is_some_and(proves_more))
                    && bases >= evalues.unique_bases
            }
            Rung::FrequentBlocks => {
                tuning.frequent_blocks
                    && more_blocks_fit
                    && is_repetitive
                    && (may_be_beaten || is_sensitive)
            }
            Rung::InexactSuffixes => {
                let is_affordable = if is_sensitive {
                    needs_balls || is_lost
                } else {
                    needs_balls && !is_lost && !is_repetitive
                };
                tuning.inexact_suffixes
                    && tuning.seed_differences > 0
                    && may_be_beaten
                    && is_affordable
            }
        }
    }

    pub fn task(&self, rung: Rung, stretch: Range<usize>, bound: usize) -> Task {
        let tuning = self.tuning;
        let bases = stretch.len();
        let blocks = |most| (self.blocks(rung, bases, bound, most), most);
        let (method, most_per_seed) = match rung {
            Rung::RareBlocks => blocks(tuning.rare),
            Rung::Sample => (Method::Sample, tuning.rare),
            Rung::MatchedBlocks => (self.matched_blocks(tuning.rare), tuning.usual_occurrences),
            Rung::FrequentBlocks if !tuning.is_sensitive && self.read.significant().is_some() => (
                self.matched_blocks(tuning.common_occurrences),
                tuning.max_occurrences.div_ceil(2),
            ),
            Rung::QualityBalls => (self.quality_balls(bases), tuning.usual_occurrences),
            Rung::Suffixes => (self.suffixes(bases), tuning.usual_occurrences),
            Rung::CommonBlocks => blocks(tuning.common_occurrences),
            Rung::Balls => (self.disjoint_balls(bases, bound), tuning.max_occurrences),
            Rung::FrequentBlocks => blocks(tuning.max_occurrences),
            Rung::InexactSuffixes => (self.inexact_suffixes(bases), tuning.common_occurrences),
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
            most_per_read: (tuning.most_seeds * tuning.max_occurrences
                + tuning.alt_seeds * self.read.alt_allowance
                + 2 * self.read.scope.len())
            .min(self.read.taken + affordable),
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
            // A block that is not unique at three times the usual length seldom becomes so.
            longest: 3 * self.evalues.usual_block(),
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
        let needs_balls = bases <= tuning.short_blocks * evalues.ball_block();
        // Neighbouring suffixes share their chance matches, so they count as fewer strings.
        let least = evalues.bases_for(tuning.max_evalue / real((bases / 12).max(12)));
        let usual = (evalues.usual_block() + 2).max(least);
        let stride = match read.has_mate && !needs_balls {
            true => tuning.mate_stride,
            false => tuning.stride,
        };
        Method::Suffixes(Suffixes {
            stride,
            least,
            usual,
            longest: tuning.longest_seed + evalues.overhead,
            few: if needs_balls {
                tuning.rare
            } else {
                tuning.best_few
            } + read.alt_allowance,
            samples: tuning.best_few,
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
            || read.has_many_gaps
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
        let needs_balls = bases <= tuning.short_blocks * self.evalues.ball_block();
        let stride = match (tuning.is_sensitive, needs_balls && self.read.best.is_none()) {
            (false, _) => bases,
            (true, false) => block / 4,
            (true, true) => 1,
        };
        let count = bases
            .checked_sub(block)
            .map_or(0, |slack| 2 + (slack / stride).clamp(1, tuning.most_balls));
        // The blocks at a short read's ends have had their balls of radius 1.
        Method::Balls(Balls {
            radius,
            gaps: true,
            skips_ends: radius == 1 && needs_balls,
            ..self.balls(count, block.min(bases))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::align::work::limits;
    use crate::search::state::Work;

    fn with_ladder<T>(read: &Facts, order: impl FnOnce(Ladder) -> T) -> T {
        let evalues = Evalues::new(1, |symbols| (0..symbols).fold(7e7, |rows, _| rows / 4.0));
        order(Ladder {
            tuning: &Tuning::default(),
            evalues: &evalues,
            read,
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
                has_many_gaps,
                ..Facts::default()
            };
            let task = with_ladder(&read, |ladder| ladder.task(Rung::Balls, 0..bases, bound));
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
        let found = [&fresh, &among_alts, &spent].map(|read| {
            let task = with_ladder(read, |ladder| ladder.task(Rung::RareBlocks, 0..150, 2));
            let cells = limits(read, 0..150, false, &Tuning::default()).most_cells;
            (task.most_per_seed, task.most_per_read / 1000, cells)
        });
        assert_eq!(found, [(8, 1, 24_000), (308, 6, 24_000), (8, 0, 0)]);
    }
}

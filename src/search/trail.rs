//! What has been searched for one read, and what that found.

use std::ops::{AddAssign, Range};

use super::flaws::Flaws;
use super::proof::Proof;
use super::task::Task;
use crate::dna::Strand;
use crate::index::{Row, Rows};

/// An occurrence that is only compared without gaps takes this many times less time.
const GAPLESS_DISCOUNT: u64 = 4;

/// Occurrences of a block of a read, or of a string near it.
#[derive(Clone, Debug)]
pub struct Seed {
    pub strand: Strand,
    pub bases: Range<usize>,
    pub rows: Rows,
    /// Whether the rows are all the occurrences of the block itself.
    pub is_exact: bool,
    /// See `Candidate`.
    pub is_gapless: bool,
}

impl Seed {
    pub fn exact(strand: Strand, bases: Range<usize>, rows: Rows) -> Seed {
        Seed {
            strand,
            bases,
            rows,
            is_exact: true,
            is_gapless: false,
        }
    }
}

/// How far a strand has been cut into disjoint blocks, from right to left.
#[derive(Clone, Debug, Default)]
pub struct Tiling {
    pub left: Range<usize>,
    pub blocks: usize,
}

/// Work, counted so that it is the same on every machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    /// Of backward search. A jump through the auxiliary hash is one.
    pub steps: usize,
    /// Candidates: occurrences located, and diagonals found beside the mate.
    pub locates: usize,
    /// Of dynamic programming.
    pub cells: usize,
    /// Positions scanned beside the mate's places.
    pub scanned: usize,
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Work) {
        self.steps += other.steps;
        self.locates += other.locates;
        self.cells += other.cells;
        self.scanned += other.scanned;
    }
}

#[derive(Default)]
pub struct Trail {
    pub len: usize,
    pub proof: Proof,
    pub tilings: [Tiling; 2],
    /// Of the place that was last weighed or searched around.
    pub flaws: Flaws,
    /// The number of the place that was last weighed, and its `Doubt::missed`, until the search goes on.
    pub missed: Option<(usize, f64)>,
    /// Seeds that wait to be located.
    pub seeds: Vec<Seed>,
    /// The occurrences of all seeds that were taken.
    pub taken: u64,
    /// For each strand, the rarest of the seeds that had too many occurrences to examine.
    pub crowded: [Option<Seed>; 2],
    /// About how many near copies the read has, by the occurrences that its blocks had until they
    /// became rare.
    pub crowd: f64,
    /// The bases by which the first blocks had to grow to become rare.
    pub growth: usize,
    /// Whether a whole ball had too many occurrences to exhaust.
    pub has_crowded_ball: bool,
    pub work: Work,
}

impl Trail {
    /// For a new read.
    pub fn restart(&mut self, len: usize, stretch: &Range<usize>) {
        self.len = len;
        self.work = Work::default();
        self.proof.clear();
        self.turn_to(stretch);
    }

    /// For another stretch of the same read. The proof holds on.
    pub fn turn_to(&mut self, stretch: &Range<usize>) {
        self.taken = 0;
        self.crowded = [None, None];
        self.crowd = 0.0;
        self.growth = 0;
        self.has_crowded_ball = false;
        self.missed = None;
        self.start_tilings(stretch);
    }

    pub fn start_tilings(&mut self, stretch: &Range<usize>) {
        for strand in Strand::BOTH {
            self.tilings[strand.index()] = Tiling {
                left: strand.oriented(stretch, self.len),
                blocks: 0,
            };
        }
    }

    /// Takes a seed if the task's limits allow, and says so.
    #[inline]
    pub fn take(&mut self, seed: Seed, task: &Task) -> bool {
        let count = if seed.is_gapless {
            seed.rows.count().div_ceil(GAPLESS_DISCOUNT)
        } else {
            seed.rows.count()
        };
        let is_taken = count
            <= task
                .most_per_seed
                .min(task.most_per_read.saturating_sub(self.taken));
        if is_taken && count > 0 {
            self.taken += count;
            self.seeds.push(seed);
        }
        is_taken
    }

    pub fn pass_over(&mut self, seed: Seed) {
        let crowded = &mut self.crowded[seed.strand.index()];
        if crowded
            .as_ref()
            .is_none_or(|rarest| seed.rows.count() < rarest.rows.count())
        {
            *crowded = Some(seed);
        }
    }

    /// Takes evenly spaced occurrences of the crowded seeds. The read's hash decides which, so that
    /// the copies of a repeat get equal shares of its reads.
    pub fn sample_crowded(&mut self, samples: u64, hash: u64) {
        for seed in self.crowded.iter().flatten() {
            let count = seed.rows.count();
            let samples = samples.min(seed.rows.count());
            self.seeds.extend((0..samples).map(|nth| {
                let row = seed.rows.start.0 + (hash % count + nth * count / samples) % count;
                Seed {
                    rows: Rows {
                        start: Row(row),
                        end: Row(row + 1),
                    },
                    is_exact: false,
                    ..seed.clone()
                }
            }));
        }
    }
}

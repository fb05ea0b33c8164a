//! What has been searched for one read, and what that found.

use std::ops::{AddAssign, Range};

use super::differences::Differences;
use super::proof::Proof;
use super::task::Task;
use crate::index::{Row, Rows};
use crate::numbers::Widen;
use crate::{buffer::recycle, dna::Strand};

/// Occurrences of a block of a read, or of a string near it.
#[derive(Clone, Debug)]
pub struct Seed {
    pub strand: Strand,
    pub bases: Range<usize>,
    pub rows: Rows,
    /// Whether the rows are all the occurrences of the block itself.
    pub is_exact: bool,
    /// Whether its occurrences are only compared without gaps.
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

    /// Some of its occurrences.
    pub fn slice(&self, numbers: Range<usize>) -> Seed {
        let [start, end] = [numbers.start, numbers.end].map(|nth| Row(self.rows.start.0 + nth));
        Seed {
            rows: Rows { start, end },
            is_exact: false,
            ..self.clone()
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
    /// Steps of backward search. A jump through the auxiliary hash is one.
    pub steps: usize,
    /// Candidates: occurrences that were located, and diagonals that mate rescue found.
    pub locates: usize,
    /// Cells of dynamic programming.
    pub cells: usize,
    /// Positions that mate rescue scanned.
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
pub struct SearchState {
    pub len: usize,
    pub proof: Proof,
    pub tilings: [Tiling; 2],
    /// Where the read differs from its best alignment, for cutting matched blocks.
    pub differing: Differences,
    /// Seeds that wait to be located.
    pub seeds: Vec<Seed>,
    /// The occurrences of all seeds that were taken.
    pub taken: usize,
    /// For each strand, the rarest of the seeds that had too many occurrences to examine.
    pub frequent: [Option<Seed>; 2],
    /// About how many near copies the read has, by the occurrences that its blocks had until they
    /// became rare.
    pub copies_by_seeds: f64,
    /// The bases by which the first blocks had to grow to become rare.
    pub growth: usize,
    pub work: Work,
}

impl SearchState {
    /// For a new read.
    pub fn restart(&mut self, len: usize) {
        self.len = len;
        self.work = Work::default();
        self.proof.clear();
        recycle(&mut self.seeds);
        self.turn_to(&(0..len));
    }

    /// Every alignment of this part of the read with fewer differences has been seen.
    #[inline(always)]
    pub fn bound_within(&self, part: &Range<usize>) -> usize {
        self.proof.bound_within(part, self.len)
    }

    pub fn has_frequent_seed(&self) -> bool {
        self.frequent.iter().any(Option::is_some)
    }

    /// Starts the search of another stretch of the same read. The exhausted blocks stay valid.
    pub fn turn_to(&mut self, stretch: &Range<usize>) {
        self.taken = 0;
        self.frequent = [None, None];
        self.copies_by_seeds = 0.0;
        self.growth = 0;
        self.start_tilings(stretch);
    }

    pub fn start_tilings(&mut self, stretch: &Range<usize>) {
        for (tiling, strand) in self.tilings.iter_mut().zip(Strand::BOTH) {
            (tiling.left, tiling.blocks) = (strand.oriented(stretch, self.len), 0);
        }
    }

    /// Takes a seed if the task's limits allow, and says so.
    #[inline]
    pub fn take(&mut self, seed: Seed, task: &Task) -> bool {
        let count = match seed.is_gapless {
            true => seed.rows.count().div_ceil(task.gapless_discount),
            false => seed.rows.count(),
        };
        let left = task.most_per_read.saturating_sub(self.taken);
        let is_taken = count <= task.most_per_seed.min(left);
        if is_taken && count > 0 {
            self.taken += count;
            self.seeds.push(seed);
        }
        is_taken
    }

    pub fn pass_over(&mut self, seed: Seed) {
        let frequent = &mut self.frequent[seed.strand.index()];
        let is_rarer = |rarest: &Seed| seed.rows.count() < rarest.rows.count();
        if frequent.as_ref().is_none_or(is_rarer) {
            *frequent = Some(seed);
        }
    }

    /// Takes evenly spaced occurrences of the frequent seeds. The read's hash decides which, so that
    /// the copies of a repeat get equal shares of its reads.
    pub fn sample_frequent(&mut self, samples: usize, hash: u64) {
        for seed in self.frequent.clone().into_iter().flatten() {
            self.sample(&seed, samples, hash);
        }
    }

    pub fn sample(&mut self, seed: &Seed, samples: usize, hash: u64) {
        let count = seed.rows.count();
        let samples = samples.min(count);
        for nth in 0..samples {
            let skipped = (hash.widen() % count + nth * count / samples) % count;
            self.seeds.push(seed.slice(skipped..skipped + 1));
        }
    }
}

//! Gathers the tasks of many reads, looks all their strings up together, and hands each read its
//! seeds.

use std::ops::Range;

use super::Candidate;
use super::ladder::Task;
use super::locate::Locator;
use super::lookup::{Cursor, Lookup};
use super::queries::Queries;
use super::seeds::{self, Pending};
use super::tiers::{Effort, Tier};
use super::tiling::Tiler;
use super::trail::{Seed, Trail};
use crate::dna::Strand;
use crate::hash::ball::Ball;
use crate::index::{Index, TextPos};
use crate::input::reads::Read;

/// Enough lookups to hide memory's latency, and few enough to stay in the cache.
const FULL_CURSORS: usize = 4096;
/// Enough copies to see that a read is in a repeat, and to meet its mate in a small one.
const SAMPLES: u64 = 8;

#[derive(Default)]
pub struct Batch {
    lookup: Lookup,
    tiler: Tiler,
    pending: Pending,
    locator: Locator,
    located: Vec<(u32, Seed)>,
}

impl Batch {
    #[inline(always)]
    pub fn add(
        &mut self,
        effort: &Effort,
        index: &Index,
        queries: &mut Queries,
        (id, read, trail): (usize, &Read, &mut Trail),
        task: &Task,
    ) {
        let mut planner = seeds::Planner {
            effort,
            hash: &index.hash,
            queries,
            pending: &mut self.pending,
            id,
        };
        match task.tier {
            Tier::RareBlocks | Tier::CommonBlocks | Tier::FrequentBlocks => {
                self.tiler.add(effort, id, trail, task)
            }
            Tier::Sample => trail.sample_crowded(SAMPLES, read.tie_breaker()),
            Tier::QualityBalls => planner.quality_balls(read.qualities),
            Tier::ExactSuffixes => planner.exact_suffixes(task.stride),
            Tier::Balls => planner.balls(task),
            Tier::LongBalls => {
                // The crowded ball before these may have spent all that there was.
                trail.budget += u64::from(effort.settings.max_occurrences);
                planner.long_balls(&task.part);
            }
            Tier::InexactSuffixes | Tier::EverySuffix => planner.inexact_suffixes(task.stride),
        }
    }

    /// Adds a ball whose occurrences are all wanted, however many.
    pub fn add_whole_ball(
        &mut self,
        effort: &Effort,
        index: &Index,
        queries: &mut Queries,
        id: usize,
        block: Range<usize>,
        ball: Ball,
    ) {
        let mut planner = seeds::Planner {
            effort,
            hash: &index.hash,
            queries,
            pending: &mut self.pending,
            id,
        };
        Strand::BOTH
            .into_iter()
            .for_each(|strand| planner.ball(strand, block.clone(), ball, u64::MAX));
    }

    pub fn is_full(&self) -> bool {
        self.pending.cursors.len() + self.tiler.count() >= FULL_CURSORS
    }

    /// Runs the tasks. The seeds that they take wait in the trails.
    pub fn run(
        &mut self,
        effort: &Effort,
        index: &Index,
        queries: &mut Queries,
        trails: &mut [Trail],
    ) {
        self.lookup
            .run(index, &queries.symbols, &mut self.pending.cursors);
        self.pending.hand_out(effort, queries, trails);
        queries.forget_variants(&index.hash);
        let cursors: &mut Vec<Cursor> = &mut self.pending.cursors;
        while self.tiler.next_blocks(effort, queries, trails, cursors) {
            self.lookup.run(index, &queries.symbols, cursors);
            self.tiler.hand_out(effort, queries, trails, cursors);
        }
    }

    #[inline(always)]
    pub fn want(&mut self, id: usize, seed: Seed) {
        self.located.push((id as u32, seed));
    }

    /// Locates the seeds that are wanted, in their order.
    pub fn locate(&mut self, index: &Index, candidates: &mut Vec<Candidate>) {
        let mut positions = self
            .locator
            .locate(
                index,
                self.located.iter().flat_map(|(_, seed)| seed.rows.iter()),
            )
            .iter();
        candidates.clear();
        for (
            read,
            Seed {
                strand,
                bases,
                rows,
                is_gapless,
                ..
            },
        ) in self.located.drain(..)
        {
            let anchor = bases.start.midpoint(bases.end) as u32;
            let candidate = |position: &TextPos| Candidate {
                read,
                strand,
                diagonal: position - bases.start as TextPos,
                anchor,
                is_gapless,
            };
            candidates.extend(
                positions
                    .by_ref()
                    .take(rows.count() as usize)
                    .map(candidate),
            );
        }
    }
}

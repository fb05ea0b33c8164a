//! Runs the tasks of many reads together, and hands each read its seeds.

use super::Candidate;
use super::balls::{self, Forest, Tree};
use super::locate::Locator;
use super::lookup::{Cursor, Lookup};
use super::queries::Queries;
use super::suffixes;
use super::task::{Method, Task};
use super::tiling::Tiler;
use super::trail::{Seed, Trail, Work};
use crate::index::Index;
use crate::input::reads::Read;

#[derive(Default)]
pub struct Batch {
    lookup: Lookup,
    /// Of blocks, and of suffixes.
    blocks: Vec<Cursor>,
    cursors: Vec<Cursor>,
    /// Where each task's suffixes start.
    starts: Vec<usize>,
    forest: Forest,
    locator: Locator,
    wanted: Vec<(usize, Seed)>,
}

impl Batch {
    /// Runs the tasks, each for the read of its number. The seeds that they take wait in the trails.
    #[inline(never)]
    pub fn run(
        &mut self,
        index: &Index,
        reads: &[Read],
        queries: &Queries,
        tasks: &[(usize, Task)],
        trails: &mut [impl AsMut<Trail>],
    ) {
        let overhead = index.hash.overhead();
        let mut tiler = Tiler::new(queries, overhead, tasks.len(), &mut self.blocks);
        let mut trees = Vec::new();
        self.cursors.clear();
        self.starts.clear();
        for &(id, ref task) in tasks {
            let trail = trails[id].as_mut();
            self.starts.push(self.cursors.len());
            match &task.method {
                Method::Blocks(blocks) => tiler.add(id, trail, task, blocks),
                Method::Sample => trail.sample_crowded(task.most_per_seed, reads[id].tie_breaker()),
                Method::Suffixes(seeds) => {
                    suffixes::plan(queries, overhead, id, (task, seeds), &mut self.cursors)
                }
                Method::Balls(seeds) => balls::plan(
                    id,
                    trail.len,
                    reads[id].qualities,
                    (task, seeds),
                    &mut trees,
                ),
            }
        }
        if !self.cursors.is_empty() {
            self.lookup.run(index, &queries.symbols, &mut self.cursors);
            for (&(id, ref task), &start) in tasks.iter().zip(&self.starts) {
                if let Method::Suffixes(seeds) = &task.method {
                    suffixes::hand_out(
                        queries,
                        id,
                        (task, seeds),
                        &self.cursors[start..],
                        trails[id].as_mut(),
                    );
                }
            }
        }
        while !tiler.cursors.is_empty() {
            self.lookup.run(index, &queries.symbols, tiler.cursors);
            tiler.advance(trails);
        }
        self.walk(index, queries, &trees, trails);
        for &(id, _) in tasks {
            let trail = trails[id].as_mut();
            trail.proof.update(trail.len);
        }
    }

    /// Looks up balls.
    pub(super) fn walk(
        &mut self,
        index: &Index,
        queries: &Queries,
        trees: &[Tree],
        trails: &mut [impl AsMut<Trail>],
    ) {
        if !trees.is_empty() {
            self.forest
                .walk(index, &mut self.lookup, queries, trees, trails);
        }
    }

    /// Has the next `locate` take in a seed of this read.
    pub fn want(&mut self, id: usize, seed: Seed, work: &mut Work) {
        work.locates += seed.rows.count() as usize;
        self.wanted.push((id, seed));
    }

    /// Locates the seeds that are wanted, in their order.
    #[inline(never)]
    pub fn locate(&mut self, index: &Index, candidates: &mut Vec<Candidate>) {
        let rows = self.wanted.iter().flat_map(|(_, seed)| seed.rows.iter());
        let mut positions = self.locator.locate(index, rows);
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
        ) in self.wanted.drain(..)
        {
            let anchor = bases.start.midpoint(bases.end);
            let own = positions
                .split_off(..rows.count() as usize)
                .unwrap_or_default();
            candidates.extend(own.iter().map(|&position| Candidate {
                read,
                strand,
                diagonal: position - bases.start,
                anchor,
                is_gapless,
            }));
        }
    }
}

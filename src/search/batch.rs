//! Runs the tasks of many reads together, and hands each read its seeds.

use super::Candidate;
use super::balls::{self, Forest, Tree};
use super::locate::Locator;
use super::lookup::{Cursor, Lookup};
use super::queries::Queries;
use super::state::{SearchState, Seed, Work};
use super::suffixes;
use super::task::{Method, Task};
use super::tiling::Tiler;
use crate::index::Index;
use crate::input::reads::Read;

#[derive(Default)]
pub struct Batch {
    lookup: Lookup,
    /// The cursors of the blocks. Those of the suffixes are `cursors`.
    blocks: Vec<Cursor>,
    cursors: Vec<Cursor>,
    /// Where each task's suffixes start.
    starts: Vec<usize>,
    forest: Forest,
    locator: Locator,
    wanted: Vec<(usize, Seed)>,
}

impl Batch {
    /// Runs the tasks, each for the read whose number it has. The seeds that are taken wait in that
    /// read's search state.
    #[inline(never)]
    pub fn run(
        &mut self,
        index: &Index,
        reads: &[Read],
        queries: &Queries,
        tasks: &[(usize, Task)],
        searches: &mut [impl AsMut<SearchState>],
    ) {
        let overhead = index.hash.overhead();
        let mut tiler = Tiler::new(queries, overhead, tasks.len(), &mut self.blocks);
        let mut trees = Vec::new();
        self.cursors.clear();
        self.starts.clear();
        for &(id, ref task) in tasks {
            let search = searches[id].as_mut();
            self.starts.push(self.cursors.len());
            match &task.method {
                Method::Blocks(blocks) => tiler.add(id, search, task, blocks),
                Method::Sample => {
                    search.sample_frequent(task.most_per_seed, reads[id].tie_breaker())
                }
                Method::Suffixes(seeds) => {
                    suffixes::plan(queries, overhead, id, (task, seeds), &mut self.cursors)
                }
                Method::Balls(seeds) => balls::plan(
                    id,
                    search.len,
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
                        searches[id].as_mut(),
                    );
                }
            }
        }
        while !tiler.cursors.is_empty() {
            self.lookup.run(index, &queries.symbols, tiler.cursors);
            tiler.advance(searches);
        }
        self.walk(index, queries, &trees, searches);
        for &(id, _) in tasks {
            let search = searches[id].as_mut();
            search.proof.update(search.len);
        }
    }

    /// Looks up balls.
    pub(super) fn walk(
        &mut self,
        index: &Index,
        queries: &Queries,
        trees: &[Tree],
        searches: &mut [impl AsMut<SearchState>],
    ) {
        if !trees.is_empty() {
            self.forest
                .walk(index, &mut self.lookup, queries, trees, searches);
        }
    }

    /// Queues a seed of this read for the next `locate`.
    pub fn want(&mut self, id: usize, seed: Seed, work: &mut Work) {
        work.locates += seed.rows.count();
        self.wanted.push((id, seed));
    }

    /// Locates the seeds that are wanted, in their order.
    #[inline(never)]
    pub fn locate(&mut self, index: &Index, candidates: &mut Vec<Candidate>) {
        let rows = self.wanted.iter().map(|(_, seed)| seed.rows);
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
            let seed_base = bases.start.midpoint(bases.end);
            let own = positions.split_off(..rows.count()).unwrap_or_default();
            candidates.extend(own.iter().map(|&position| Candidate {
                read,
                strand,
                diagonal: position - bases.start,
                seed_base,
                is_gapless,
            }));
        }
    }
}

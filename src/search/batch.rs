//! Runs the tasks of many reads together, and hands each read its seeds.

use super::Candidate;
use super::balls::{self, Forest, Tree};
use super::evalues::Evalues;
use super::locate::Locator;
use super::lookup::{Cursor, Lookup};
use super::queries::Queries;
use super::state::{SearchState, Seed, Work};
use super::suffixes;
use super::task::{Cut, Method, Task};
use super::tiling::OpenStrand;
use crate::dna::Strand;
use crate::index::Index;
use crate::input::reads::Read;

#[derive(Default)]
pub struct Batch {
    lookup: Lookup,
    cursors: Vec<Cursor>,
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
        evalues: &Evalues,
        reads: &[Read],
        queries: &Queries,
        tasks: &[(usize, Task)],
        searches: &mut [impl AsMut<SearchState>],
    ) {
        let (mut strands, mut trees) = (Vec::with_capacity(2 * tasks.len()), Vec::new());
        self.cursors.clear();
        for &(id, ref task) in tasks {
            let (search, read) = (searches[id].as_mut(), &reads[id]);
            match &task.method {
                Method::Blocks(blocks) => {
                    if blocks.cut != Cut::Onwards {
                        search.start_tilings(&task.stretch);
                    }
                    strands.extend(Strand::BOTH.map(|strand| OpenStrand {
                        id,
                        strand,
                        task,
                        blocks,
                    }));
                }
                Method::Sample => search.sample_frequent(task.most_per_seed, read.tie_breaker()),
                Method::Suffixes(seeds) => suffixes::plan(
                    queries,
                    evalues.overhead,
                    id,
                    (task, seeds),
                    &mut self.cursors,
                ),
                Method::Balls(seeds) => {
                    balls::plan(id, search.len, read.qualities, (task, seeds), &mut trees)
                }
            }
        }
        self.lookup.run(index, &queries.symbols, &mut self.cursors);
        let mut cursors = self.cursors.iter();
        for &(id, ref task) in tasks {
            if let Method::Suffixes(seeds) = &task.method {
                suffixes::hand_out(
                    queries,
                    id,
                    (task, seeds),
                    &mut cursors,
                    searches[id].as_mut(),
                );
            }
        }
        while !strands.is_empty() {
            self.cursors.clear();
            strands.retain(|open| {
                let cursor = open.next_block(queries, evalues, searches[open.id].as_mut());
                cursor.map(|cursor| self.cursors.push(cursor)).is_some()
            });
            self.lookup.run(index, &queries.symbols, &mut self.cursors);
            for (open, cursor) in strands.iter().zip(&self.cursors) {
                open.hand_out(
                    queries,
                    evalues.usual_block(),
                    cursor,
                    searches[open.id].as_mut(),
                );
            }
        }
        self.walk(index, queries, &trees, searches);
        for &(id, _) in tasks {
            let search = searches[id].as_mut();
            search.proof.update(search.len);
        }
    }

    /// Queues the last block of each strand of these reads, if it has at most `few` occurrences before it has
    /// grown far. It only leads to a locus, and is no part of a proof.
    #[inline(never)]
    pub fn want_first_blocks(
        &mut self,
        index: &Index,
        queries: &Queries,
        evalues: &Evalues,
        few: usize,
        ids: &[usize],
        searches: &mut [impl AsMut<SearchState>],
    ) {
        let (usual, overhead) = (evalues.usual_block(), evalues.overhead);
        // A shorter read has no room for two unique stretches.
        let ids = ids.iter().filter(|&&id| queries.bases(id) >= 2 * usual);
        let strands = ids.flat_map(|&id| [(id, Strand::Forward), (id, Strand::Reverse)]);
        self.cursors.clear();
        strands.clone().for_each(|(id, strand)| {
            let end = queries.offset(id, strand) + queries.bases(id);
            let symbols = end - usual * 3 / 2..end - overhead;
            (self.cursors).push(Cursor::until_rare(symbols, [usual - overhead; 2], 1));
        });
        self.lookup.run(index, &queries.symbols, &mut self.cursors);
        for ((id, strand), cursor) in strands.zip(&self.cursors) {
            let (work, rows) = (&mut searches[id].as_mut().work, cursor.found());
            work.steps += cursor.steps();
            if (1..=few).contains(&rows.count()) {
                let bases = cursor.reached() - queries.offset(id, strand)..queries.bases(id);
                work.locates += rows.count();
                self.wanted.push((id, Seed::exact(strand, bases, rows)));
            }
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
        for (read, seed) in self.wanted.drain(..) {
            let middle = seed.bases.start.midpoint(seed.bases.end);
            let own = positions.split_off(..seed.rows.count()).unwrap_or_default();
            candidates.extend(own.iter().map(|&position| Candidate {
                is_gapless: seed.is_gapless,
                ..Candidate::new(read, seed.strand, position - seed.bases.start, middle)
            }));
        }
    }
}

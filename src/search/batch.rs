//! Runs the tasks of many reads together, and hands each read its seeds.

use super::balls::{self, Forest};
use super::lookup::Lookup;
use super::state::{SearchState, Seed, Work};
use super::task::{Cut, Method, Task};
use super::{Candidate, group::Group, locate::Locator, suffixes, tiling::OpenStrand};
use crate::dna::Strand;
use crate::index::Index;

#[derive(Default)]
pub struct Batch {
    lookup: Lookup,
    forest: Forest,
    locator: Locator,
    wanted: Vec<(usize, Seed)>,
}

impl Batch {
    /// The seeds that are taken wait in their read's search state.
    #[inline(never)]
    pub fn run(&mut self, group: &Group, tasks: &[Task], reads: &mut [impl AsMut<SearchState>]) {
        let (mut strands, mut trees) = (Vec::with_capacity(2 * tasks.len()), Vec::new());
        let (lookup, symbols) = (&mut self.lookup, &group.queries.symbols);
        lookup.cursors.clear();
        for task in tasks {
            let (search, read) = (reads[task.read].as_mut(), &group.reads[task.read]);
            match &task.method {
                Method::Blocks(blocks) => {
                    if blocks.cut != Cut::Onwards {
                        search.start_tilings(&task.stretch);
                    }
                    strands.extend(Strand::BOTH.map(|strand| OpenStrand(strand, task, blocks)));
                }
                Method::Sample => search.sample_frequent(task.most_per_seed, read.tie_breaker()),
                Method::Suffixes(seeds) => suffixes::plan(group, task, seeds, &mut lookup.cursors),
                Method::Balls(seeds) => balls::plan(group, task, seeds, &mut trees),
            }
        }
        lookup.run(group.index, symbols);
        let mut cursors = &lookup.cursors[..];
        for task in tasks {
            suffixes::hand_out(group, task, &mut cursors, reads[task.read].as_mut());
        }
        while !strands.is_empty() {
            lookup.cursors.clear();
            for nth in 0..strands.len() {
                let open = strands[nth];
                strands[lookup.cursors.len()] = open;
                (lookup.cursors).extend(open.next_block(group, reads[open.1.read].as_mut()));
            }
            strands.truncate(lookup.cursors.len());
            lookup.run(group.index, symbols);
            for (open, cursor) in strands.iter().zip(&lookup.cursors) {
                open.hand_out(group, cursor, reads[open.1.read].as_mut());
            }
        }
        self.forest.walk(group, lookup, &trees, reads);
        for task in tasks {
            let search = reads[task.read].as_mut();
            search.proof.update(search.len);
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

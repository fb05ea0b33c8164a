//! Cuts strands into disjoint exact blocks. Each grows leftwards until it is rare, and the next
//! starts where it stopped, which fits the most rare blocks into a strand.

use super::lookup::Cursor;
use super::queries::Queries;
use super::task::{Blocks, Task};
use super::trail::{Seed, Trail};
use crate::dna::Strand;

/// A strand that wants more blocks.
#[derive(Clone, Copy)]
struct Open<'t> {
    id: usize,
    strand: Strand,
    has_unknown: bool,
    /// Among the queries' symbols.
    offset: usize,
    task: &'t Task,
    blocks: &'t Blocks,
}

/// The tilings of one batch.
pub struct Tiler<'t> {
    queries: &'t Queries,
    open: Vec<Open<'t>>,
    /// One for each open strand.
    pub cursors: &'t mut Vec<Cursor>,
    /// m − w.
    overhead: usize,
}

impl<'t> Tiler<'t> {
    pub fn new(
        queries: &'t Queries,
        overhead: usize,
        tasks: usize,
        cursors: &'t mut Vec<Cursor>,
    ) -> Self {
        cursors.clear();
        Self {
            queries,
            open: Vec::with_capacity(2 * tasks),
            cursors,
            overhead,
        }
    }

    #[inline]
    pub fn add(&mut self, id: usize, trail: &mut Trail, task: &'t Task, blocks: &'t Blocks) {
        if blocks.is_anew {
            trail.start_tilings(&task.stretch);
        }
        for strand in Strand::BOTH {
            let open = Open {
                id,
                strand,
                has_unknown: self.queries.has_unknown(id),
                offset: self.queries.offset(id, strand),
                task,
                blocks,
            };
            if let Some(cursor) = open.next_block(self.queries, self.overhead, trail) {
                self.open.push(open);
                self.cursors.push(cursor);
            }
        }
    }

    /// Takes the blocks that the cursors have found, and makes cursors for the next ones.
    #[inline(never)]
    pub fn advance(&mut self, trails: &mut [impl AsMut<Trail>]) {
        let mut kept = 0;
        let cursors = &mut self.cursors[..self.open.len()];
        for nth in 0..cursors.len() {
            let open = self.open[nth];
            let trail = trails[open.id].as_mut();
            open.hand_out(&cursors[nth], trail);
            if let Some(cursor) = open.next_block(self.queries, self.overhead, trail) {
                self.open[kept] = open;
                cursors[kept] = cursor;
                kept += 1;
            }
        }
        self.open.truncate(kept);
        self.cursors.truncate(kept);
    }
}

impl Open<'_> {
    #[inline(always)]
    fn next_block(&self, queries: &Queries, overhead: usize, trail: &mut Trail) -> Option<Cursor> {
        let &Open {
            strand,
            blocks,
            offset,
            ..
        } = self;
        let tiling = &mut trail.tilings[strand.index()];
        let start = loop {
            let mut start = tiling.left.start;
            let end = tiling.left.end;
            if tiling.blocks >= blocks.wanted || end < start + blocks.least {
                return None;
            }
            if blocks.is_matched {
                start = start.max(trail.flaws.matched_from(strand, end));
            } else if self.has_unknown {
                start = start.max(queries.get(self.id, strand).known_from(end));
            }
            if end >= start + blocks.least {
                break start;
            }
            tiling.left.end = start - 1;
            // An N differs from every place, so it is a block that needs no lookup.
            if !blocks.is_matched {
                trail.proof.add(strand, &(start - 1..start), 0);
                tiling.blocks += 1;
            }
        };
        // A step is far cheaper than an occurrence, so a block takes the bases that it can spare.
        let end = tiling.left.end;
        let missing = blocks.wanted - tiling.blocks;
        let share = |blocks: usize| ((end - tiling.left.start) as u32 / blocks as u32) as usize;
        let shortest = share(missing).min(blocks.usual).max(blocks.shortest);
        let mut spared = share(missing + usize::from(!blocks.is_anew)).min(blocks.longest);
        if blocks.is_matched && end < start + blocks.usual + blocks.least {
            spared = end - start;
        }
        let lengths = [shortest - overhead, spared.max(shortest) - overhead];
        Some(Cursor::until_rare(
            offset + start..offset + end - overhead,
            lengths,
            blocks.few,
        ))
    }

    #[inline(always)]
    fn hand_out(&self, cursor: &Cursor, trail: &mut Trail) {
        let &Open {
            strand,
            task,
            blocks,
            offset,
            ..
        } = self;
        let bases = cursor.reached() - offset..trail.tilings[strand.index()].left.end;
        trail.work.steps += cursor.steps();
        let is_exhausted = trail.take(Seed::exact(strand, bases.clone(), cursor.found()), task);
        if is_exhausted {
            trail.proof.add(strand, &bases, 0);
        }
        let (crowded_from, crowd) = cursor.last_crowd();
        let crowded_bases = (offset + bases.end).saturating_sub(crowded_from);
        if (crowd > 0) & (crowded_bases > blocks.usual) {
            if !blocks.is_anew {
                trail.growth += crowded_bases - blocks.usual;
            }
            // The more of the read a seed covers, the more of its occurrences are copies of the whole.
            let share = crowded_bases as f64 / task.stretch.len() as f64;
            trail.crowd = trail
                .crowd
                .max(f64::from(crowd) * (share * share) * (share * share));
            if let (from, rows) = cursor.matched()
                && from == crowded_from
            {
                trail.pass_over(Seed::exact(strand, from - offset..bases.end, rows));
            }
        }
        let tiling = &mut trail.tilings[strand.index()];
        tiling.left.end = bases.start;
        tiling.blocks += usize::from(is_exhausted);
    }
}

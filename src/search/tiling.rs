//! Cuts strands into disjoint exact blocks. Each grows leftwards until it is rare, and the next
//! starts where it stopped, which fits the most rare blocks into a strand.

use super::lookup::Cursor;
use super::queries::Queries;
use super::task::{Blocks, Task};
use super::trail::{Seed, Trail};
use crate::dna::Strand;

/// A strand that wants more blocks.
struct Open<'t> {
    id: usize,
    strand: Strand,
    task: &'t Task,
    blocks: &'t Blocks,
}

/// The tilings of one batch.
pub struct Tiler<'t> {
    open: Vec<Open<'t>>,
    /// m − w.
    overhead: usize,
}

impl<'t> Tiler<'t> {
    pub fn new(overhead: usize, tasks: usize) -> Self {
        Self {
            open: Vec::with_capacity(2 * tasks),
            overhead,
        }
    }

    pub fn add(&mut self, id: usize, trail: &mut Trail, task: &'t Task, blocks: &'t Blocks) {
        if blocks.is_anew {
            trail.start_tilings(&task.stretch);
        }
        self.open.extend(Strand::BOTH.map(|strand| Open {
            id,
            strand,
            task,
            blocks,
        }));
    }

    /// Makes a cursor for each strand that wants another block, and says whether any does.
    #[inline(never)]
    pub fn next_blocks(
        &mut self,
        queries: &Queries,
        trails: &mut [impl AsMut<Trail>],
        cursors: &mut Vec<Cursor>,
    ) -> bool {
        cursors.clear();
        self.open.retain(
            |&Open {
                 id,
                 strand,
                 task,
                 blocks,
             }| {
                let (trail, query) = (trails[id].as_mut(), queries.get(id, strand));
                let tiling = &mut trail.tilings[strand.index()];
                let start = loop {
                    if tiling.blocks >= blocks.wanted || tiling.left.len() < blocks.least {
                        return false;
                    }
                    let start = query.known_from(tiling.left.end).max(tiling.left.start);
                    if tiling.left.end - start >= blocks.least {
                        break start;
                    }
                    // An N differs from every place, so it is a block that needs no lookup.
                    trail.proof.add(strand, &(start - 1..start), 0);
                    (tiling.left.end, tiling.blocks) = (start - 1, tiling.blocks + 1);
                };
                // A step is far cheaper than an occurrence, so a block takes the bases that it can spare.
                let (left, missing) = (tiling.left.len(), blocks.wanted - tiling.blocks);
                let shortest = (left / missing).clamp(blocks.shortest, blocks.usual);
                let spared = (left / (missing + usize::from(!blocks.is_anew)))
                    .min(blocks.longest)
                    .max(shortest);
                let offset = queries.offset(id, strand);
                let symbols = offset + start..offset + tiling.left.end - self.overhead;
                cursors.push(Cursor::until_rare(
                    symbols,
                    [shortest - self.overhead, spared - self.overhead],
                    task.most_per_seed,
                ));
                true
            },
        );
        !self.open.is_empty()
    }

    #[inline(never)]
    pub fn hand_out(
        &self,
        queries: &Queries,
        trails: &mut [impl AsMut<Trail>],
        cursors: &[Cursor],
    ) {
        for (
            &Open {
                id,
                strand,
                task,
                blocks,
            },
            cursor,
        ) in self.open.iter().zip(cursors)
        {
            let (trail, offset) = (trails[id].as_mut(), queries.offset(id, strand));
            let bases = cursor.reached() - offset..trail.tilings[strand.index()].left.end;
            trail.work.steps += cursor.steps();
            let is_exhausted = trail.take(Seed::exact(strand, bases.clone(), cursor.found()), task);
            if is_exhausted {
                trail.proof.add(strand, &bases, 0);
            }
            let (crowded_from, crowd) = cursor.last_crowd();
            let crowded_bases = (offset + bases.end).saturating_sub(crowded_from);
            if crowd > 0 && crowded_bases > blocks.usual {
                if !blocks.is_anew {
                    trail.growth += crowded_bases - blocks.usual;
                }
                // The more of the read a seed covers, the more of its occurrences are copies of the whole.
                let share = crowded_bases as f64 / task.stretch.len() as f64;
                trail.crowd = trail
                    .crowd
                    .max(f64::from(crowd) * (share * share) * (share * share));
                if crowded_from == cursor.matched_from() {
                    trail.pass_over(Seed::exact(
                        strand,
                        crowded_from - offset..bases.end,
                        cursor.rows,
                    ));
                }
            }
            let tiling = &mut trail.tilings[strand.index()];
            tiling.left.end = bases.start;
            tiling.blocks += usize::from(is_exhausted);
        }
    }
}

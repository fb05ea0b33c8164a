//! Cuts strands into disjoint exact blocks. Each grows leftwards until it is rare, and the next
//! starts where it stopped, which fits the most rare blocks into a strand.

use super::lookup::Cursor;
use super::queries::{Queries, oriented};
use super::tiers::{Effort, Task, Tier};
use super::trail::{Seed, Tiling, Trail};
use crate::dna::Strand;

#[derive(Clone, Copy)]
struct Open {
    id: usize,
    strand: Strand,
    wanted: u32,
    /// The least length of the block being looked up.
    shortest: usize,
}

#[derive(Default)]
pub struct Tiler {
    open: Vec<Open>,
}

impl Tiler {
    pub fn count(&self) -> usize {
        self.open.len()
    }

    #[inline(always)]
    pub fn add(&mut self, effort: &Effort, id: usize, trail: &mut Trail, task: &Task) {
        let mut wanted = task.bound;
        if task.tier != Tier::RareBlocks {
            trail.tilings =
                Strand::BOTH.map(|strand| Tiling { left: oriented(&task.part, strand, trail.len), blocks: 0 });
            wanted = wanted.min((task.part.len() / effort.shortest_block(task.tier)) as u32);
        }
        self.open.extend(Strand::BOTH.map(|strand| Open { id, strand, wanted, shortest: 0 }));
    }

    /// Makes a cursor for each strand that wants another block, and says whether any does.
    pub fn next_blocks(
        &mut self,
        effort: &Effort,
        queries: &Queries,
        trails: &[Trail],
        cursors: &mut Vec<Cursor>,
    ) -> bool {
        cursors.clear();
        self.open.retain_mut(|open| {
            let (tier, Tiling { left, blocks }) =
                (trails[open.id].tier, &trails[open.id].tilings[open.strand as usize]);
            let least = effort.shortest_block(tier);
            if *blocks >= open.wanted || left.len() < least {
                return false;
            }
            let share = (left.len() as u32 / (open.wanted - blocks)) as usize;
            open.shortest = match tier {
                Tier::RareBlocks => share.clamp(effort.unique_bases + 1, effort.usual_block()),
                _ => share.clamp(least, effort.usual_block()),
            };
            let offset = queries.offset(open.id, open.strand);
            let end = offset + left.end - effort.overhead;
            cursors.push(Cursor::until_rare(
                offset + left.start,
                end,
                open.shortest - effort.overhead,
                effort.few(tier),
            ));
            true
        });
        !self.open.is_empty()
    }

    pub fn hand_out(&self, effort: &Effort, queries: &Queries, trails: &mut [Trail], cursors: &[Cursor]) {
        for (&Open { id, strand, shortest, .. }, cursor) in self.open.iter().zip(cursors) {
            let trail = &mut trails[id];
            let bases = cursor.reached() - queries.offset(id, strand)..trail.tilings[strand as usize].left.end;
            let seed = Seed { strand, bases: bases.clone(), rows: cursor.found(), is_exact: true };
            let is_exhausted = trail.take(seed, effort.few(trail.tier).into());
            if is_exhausted {
                trail.proof.add(strand, &bases, 0);
            }
            let has_grown = bases.len() > shortest.max(effort.usual_block());
            trail.is_repetitive |= has_grown;
            if !is_exhausted && bases.len() >= effort.usual_block() || has_grown && cursor.is_absent {
                trail.pass_over(Seed {
                    strand,
                    bases: bases.start + usize::from(cursor.is_absent)..bases.end,
                    rows: cursor.rows,
                    is_exact: true,
                });
            }
            let tiling = &mut trail.tilings[strand as usize];
            tiling.left.end = bases.start;
            tiling.blocks += u32::from(is_exhausted);
        }
    }
}

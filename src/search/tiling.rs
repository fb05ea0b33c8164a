//! Cuts strands into disjoint exact blocks. Each grows leftwards until it is rare, and the next
//! starts where it stopped, which fits the most rare blocks into a strand.

use super::ladder::Task;
use super::lookup::Cursor;
use super::queries::{Queries, oriented};
use super::tiers::{Effort, Tier};
use super::trail::{Seed, Tiling, Trail};
use crate::dna::Strand;

/// Past this length a block that is not yet unique seldom becomes so.
const MOST_SPARED: usize = 48;

#[derive(Clone, Copy)]
struct Open {
    id: usize,
    strand: Strand,
    wanted: u32,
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
            trail.tilings = Strand::BOTH.map(|strand| Tiling {
                left: oriented(&task.part, strand, trail.len),
                blocks: 0,
            });
            wanted = wanted.min((task.part.len() / effort.shortest_block(task.tier)) as u32);
        }
        self.open
            .extend(Strand::BOTH.map(|strand| Open { id, strand, wanted }));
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
        self.open.retain(|open| {
            let (tier, Tiling { left, blocks }) = (
                trails[open.id].tier,
                &trails[open.id].tilings[open.strand as usize],
            );
            let least = effort.shortest_block(tier);
            if *blocks >= open.wanted || left.len() < least {
                return false;
            }
            let share = (left.len() as u32 / (open.wanted - blocks)) as usize;
            let shortest = match tier {
                Tier::RareBlocks => share.clamp(effort.unique_bases + 1, effort.usual_block()),
                _ => share.clamp(least, effort.usual_block()),
            };
            let offset = queries.offset(open.id, open.strand);
            let end = offset + left.end - effort.overhead;
            // A step is far cheaper than an occurrence, so a block takes the bases that it can spare.
            let spare =
                left.len() as u32 / (open.wanted - blocks + u32::from(tier == Tier::RareBlocks));
            let lengths = [shortest, (spare as usize).min(MOST_SPARED).max(shortest)];
            cursors.push(Cursor::until_rare(
                offset + left.start,
                end,
                lengths.map(|bases| bases - effort.overhead),
                effort.few(tier),
            ));
            true
        });
        !self.open.is_empty()
    }

    pub fn hand_out(
        &self,
        effort: &Effort,
        queries: &Queries,
        trails: &mut [Trail],
        cursors: &[Cursor],
    ) {
        for (&Open { id, strand, .. }, cursor) in self.open.iter().zip(cursors) {
            let trail = &mut trails[id];
            let bases = cursor.reached() - queries.offset(id, strand)
                ..trail.tilings[strand as usize].left.end;
            let seed = Seed {
                strand,
                bases: bases.clone(),
                rows: cursor.found(),
                is_exact: true,
                is_gapless: false,
            };
            let is_exhausted = trail.take(seed, effort.few(trail.tier).into());
            if is_exhausted {
                trail.proof.add(strand, &bases, 0);
            }
            let growth = (queries.offset(id, strand) + bases.end - cursor.crowded_at as usize)
                .saturating_sub(effort.usual_block());
            trail.growth += if trail.tier == Tier::RareBlocks {
                growth
            } else {
                0
            };
            if growth > 0 && cursor.crowded_at == cursor.at {
                trail.pass_over(Seed {
                    strand,
                    bases: bases.start + usize::from(cursor.is_absent)..bases.end,
                    rows: cursor.rows,
                    is_exact: true,
                    is_gapless: false,
                });
            }
            let tiling = &mut trail.tilings[strand as usize];
            tiling.left.end = bases.start;
            tiling.blocks += u32::from(is_exhausted);
        }
    }
}

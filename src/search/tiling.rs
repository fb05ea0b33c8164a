//! Cuts strands into disjoint exact blocks. Each grows leftwards until it is rare, and the next
//! starts where it stopped, which fits the most rare blocks into a strand.

use super::lookup::Cursor;
use super::queries::Queries;
use super::state::{SearchState, Seed};
use super::task::{Blocks, Task};
use crate::dna::Strand;
use crate::numbers;

/// A strand that wants more blocks.
#[derive(Clone, Copy)]
struct Open<'t> {
    id: usize,
    strand: Strand,
    has_unknown: bool,
    /// Where the strand starts among the queries' symbols.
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
    pub fn add(&mut self, id: usize, search: &mut SearchState, task: &'t Task, blocks: &'t Blocks) {
        if blocks.is_anew {
            search.start_tilings(&task.stretch);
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
            if let Some(cursor) = open.next_block(self.queries, self.overhead, search) {
                self.open.push(open);
                self.cursors.push(cursor);
            }
        }
    }

    /// Takes the blocks that the cursors have found, and makes cursors for the next ones.
    #[inline(never)]
    pub fn advance(&mut self, searches: &mut [impl AsMut<SearchState>]) {
        let mut kept = 0;
        let cursors = &mut self.cursors[..self.open.len()];
        for nth in 0..cursors.len() {
            let open = self.open[nth];
            let search = searches[open.id].as_mut();
            open.hand_out(&cursors[nth], search);
            if let Some(cursor) = open.next_block(self.queries, self.overhead, search) {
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
    fn next_block(
        &self,
        queries: &Queries,
        overhead: usize,
        search: &mut SearchState,
    ) -> Option<Cursor> {
        let &Open {
            strand,
            blocks,
            offset,
            ..
        } = self;
        let tiling = &mut search.tilings[strand.index()];
        let start = loop {
            let mut start = tiling.left.start;
            let end = tiling.left.end;
            if tiling.blocks >= blocks.wanted || end < start + blocks.least {
                return None;
            }
            if blocks.is_matched {
                start = start.max(search.differing.matched_from(strand, end));
            } else if self.has_unknown {
                start = start.max(queries.get(self.id, strand).known_from(end));
            }
            if end >= start + blocks.least {
                break start;
            }
            tiling.left.end = start - 1;
            // An N matches nothing, so it counts as an exhausted block without a lookup.
            if !blocks.is_matched {
                search.proof.add(strand, &(start - 1..start), 0);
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
    fn hand_out(&self, cursor: &Cursor, search: &mut SearchState) {
        let &Open {
            strand,
            task,
            blocks,
            offset,
            ..
        } = self;
        let bases = cursor.reached() - offset..search.tilings[strand.index()].left.end;
        search.work.steps += cursor.steps();
        let is_exhausted = search.take(Seed::exact(strand, bases.clone(), cursor.found()), task);
        if is_exhausted {
            search.proof.add(strand, &bases, 0);
        }
        let (frequent_from, occurrences) = cursor.last_frequent();
        let frequent_bases = (offset + bases.end).saturating_sub(frequent_from);
        if (occurrences > 0) & (frequent_bases > blocks.usual) {
            if !blocks.is_anew {
                search.growth += frequent_bases - blocks.usual;
            }
            let (shortest_from, most) = cursor.at_shortest();
            let shorter = (offset + bases.end - shortest_from, most);
            let copies = whole_copies(
                shorter,
                (frequent_bases, occurrences),
                task.stretch.len(),
                2 * task.most_per_seed,
            );
            search.copies_by_seeds = search.copies_by_seeds.max(copies);
            if let (from, rows) = cursor.matched()
                && from == frequent_from
            {
                search.pass_over(Seed::exact(strand, from - offset..bases.end, rows));
            }
        }
        let tiling = &mut search.tilings[strand.index()];
        tiling.left.end = bases.start;
        tiling.blocks += usize::from(is_exhausted);
    }
}

/// About how many copies a whole stretch of `len` bases has, from the bases and the occurrences of a block
/// and of the same block when it was shorter. Up to `located` of them are likely to be seen by other seeds.
fn whole_copies(
    shorter: (usize, u32),
    (bases, occurrences): (usize, u32),
    len: usize,
    located: usize,
) -> f64 {
    // In a family some copies are young, however fast the others drop out.
    let share = numbers::share(bases, len);
    let young = (share * share) * (share * share);
    // In a satellite they go on dropping out as slowly as they did. A few bases say little of that rate, so
    // it is taken to be a little higher.
    let kept = 0.95 * f64::from(occurrences) / f64::from(shorter.1.max(occurrences));
    let rounds = len
        .saturating_sub(bases)
        .div_ceil(bases.saturating_sub(shorter.0).max(1));
    let surviving = (0..rounds.min(64)).fold(1.0, |surviving, _| surviving * kept);
    let unvisited = numbers::real((occurrences as usize).saturating_sub(located));
    f64::max(f64::from(occurrences) * young, unvisited * surviving)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_that_stays_frequent_stands_for_many_copies() {
        for (name, shorter, longer, expected) in [
            ("a satellite", (16, 210), (50, 150), 30.0..90.0),
            ("a family", (16, 20_000), (45, 10), 0.0..0.2),
            (
                "a family, and a read with an error",
                (16, 20_000),
                (20, 8000),
                0.0..3.0,
            ),
            ("exact copies", (16, 30), (150, 30), 29.0..31.0),
        ] {
            let copies = whole_copies(shorter, longer, 150, 16);
            assert!(expected.contains(&copies), "{name}: {copies}");
        }
    }
}

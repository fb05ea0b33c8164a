//! Cuts strands into disjoint exact blocks. Each grows leftwards until it is rare, and the next
//! starts where it stopped, which fits the most rare blocks into a strand.

use super::state::{SearchState, Seed};
use super::task::{Blocks, Cut, Task};
use super::{group::Group, lookup::Cursor};
use crate::dna::Strand;
use crate::numbers::{Widen, real, share};

/// A strand that wants more blocks.
#[derive(Clone, Copy)]
pub struct OpenStrand<'t>(pub Strand, pub &'t Task, pub &'t Blocks);

impl OpenStrand<'_> {
    #[inline(always)]
    pub fn next_block(self, group: &Group, search: &mut SearchState) -> Option<Cursor> {
        let OpenStrand(strand, task, &Blocks { cut, wanted, few }) = self;
        let (queries, evalues) = (group.queries, group.evalues);
        let least = evalues.least_block(cut == Cut::Onwards);
        let usual = evalues.usual_block();
        let tiling = &mut search.tilings[strand.index()];
        let (start, end) = loop {
            let (mut start, end) = (tiling.left.start, tiling.left.end);
            if tiling.blocks >= wanted || end < start + least {
                return None;
            }
            if cut == Cut::Matched {
                start = start.max(search.differing.matched_from(strand, end));
            } else if queries.has_unknown(task.read) {
                start = start.max(queries.get(task.read, strand).known_from(end));
            }
            if end >= start + least {
                break (start, end);
            }
            tiling.left.end = start - 1;
            // An N matches nothing, so it counts as an exhausted block without a lookup.
            if cut != Cut::Matched {
                search.proof.add(strand, &(start - 1..start), 0);
                tiling.blocks += 1;
            }
        };
        // A block with one occurrence ends once it has its share of the stretch. A step is far cheaper than an
        // occurrence, so one with several takes the bases that it can spare. But a block that is not unique
        // at three times the usual length seldom becomes so.
        let share = |more: usize| tiling.left.len() / (wanted - tiling.blocks + more);
        let [shortest, spared] = match cut {
            Cut::Onwards => [share(0).clamp(usual - 1, usual), share(1).min(3 * usual)],
            Cut::Anew => [share(0).min(usual).max(least), share(0).min(3 * usual)],
            Cut::Matched if end < start + usual + least => [usual, end - start],
            Cut::Matched => [usual; 2],
        };
        let (offset, overhead) = (queries.offset(task.read, strand), evalues.overhead);
        let lengths = [shortest - overhead, spared.max(shortest) - overhead];
        let symbols = offset + start..offset + end - overhead;
        Some(Cursor::until_rare(symbols, lengths, few))
    }

    /// Takes the block that a cursor has found.
    #[inline(always)]
    pub fn hand_out(self, group: &Group, cursor: &Cursor, search: &mut SearchState) {
        let OpenStrand(strand, task, blocks) = self;
        let offset = group.queries.offset(task.read, strand);
        let bases = cursor.reached() - offset..search.tilings[strand.index()].left.end;
        search.work.steps += cursor.steps();
        let is_exhausted = search.take(Seed::exact(strand, bases.clone(), cursor.rows), task);
        if is_exhausted {
            search.proof.add(strand, &bases, 0);
        }
        let [frequent_from, occurrences] = cursor.last_frequent.map(Widen::widen);
        let frequent_bases = (offset + bases.end).saturating_sub(frequent_from);
        let growth = frequent_bases.saturating_sub(group.evalues.usual_block());
        if (occurrences > 0) & (growth > 0) {
            search.growth += growth * usize::from(blocks.cut == Cut::Onwards);
            let shortest = offset + bases.end - cursor.shortest.widen();
            let shorter = [shortest, cursor.shortest_rows.widen()];
            let longer = [frequent_bases, occurrences];
            let copies = whole_copies(shorter, longer, task.stretch.len(), 2 * task.most_per_seed);
            search.copies_by_seeds = search.copies_by_seeds.max(copies);
            let (from, rows) = cursor.matched();
            if from == frequent_from {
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
fn whole_copies(shorter: [usize; 2], longer: [usize; 2], len: usize, located: usize) -> f64 {
    let [bases, occurrences] = longer;
    // In a family some copies are young, however fast the others drop out.
    let covered = share(bases, len);
    let young = (covered * covered) * (covered * covered);
    // In a satellite they go on dropping out as slowly as they did. A few bases say little of that rate, so
    // it is taken to be a little higher.
    let kept = 0.95 * real(occurrences) / real(shorter[1].max(occurrences));
    let grown = bases.saturating_sub(shorter[0]).max(1);
    let rounds = len.saturating_sub(bases).div_ceil(grown);
    let surviving = (0..rounds.min(64)).fold(1.0, |surviving, _| surviving * kept);
    let unvisited = real(occurrences.saturating_sub(located));
    f64::max(real(occurrences) * young, unvisited * surviving)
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
            let copies = whole_copies(shorter.into(), longer.into(), 150, 16);
            assert!(expected.contains(&copies), "{name}: {copies}");
        }
    }
}

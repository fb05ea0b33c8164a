//! segemehl's seeds without differences. Backward search grows a seed leftwards, so a suffix of the
//! read is a prefix of its other strand.

use std::ops::Range;

use super::lookup::Cursor;
use super::queries::Queries;
use super::state::{SearchState, Seed};
use super::task::{Suffixes, Task};
use crate::dna::Strand;

/// Visits the bases that each seed may take.
#[inline(always)]
fn for_each_seed(
    queries: &Queries,
    id: usize,
    (task, suffixes): (&Task, &Suffixes),
    mut visit: impl FnMut(Strand, usize, Range<usize>),
) {
    for strand in Strand::BOTH {
        let query = queries.get(id, strand);
        let offset = queries.offset(id, strand);
        let Range {
            start: first,
            mut end,
        } = strand.oriented(&task.stretch, query.codes.len());
        while end >= first + suffixes.least {
            let start = query
                .known_from(end)
                .max(end.saturating_sub(suffixes.longest))
                .max(first);
            if end >= start + suffixes.least {
                visit(strand, offset, start..end);
            }
            end = end.saturating_sub(suffixes.stride);
        }
    }
}

/// Appends a cursor for each seed.
#[inline(never)]
pub fn plan(
    queries: &Queries,
    overhead: usize,
    id: usize,
    (task, suffixes): (&Task, &Suffixes),
    cursors: &mut Vec<Cursor>,
) {
    let lengths = [suffixes.usual - overhead; 2];
    for_each_seed(queries, id, (task, suffixes), |_, offset, bases| {
        cursors.push(Cursor::until_rare(
            offset + bases.start..offset + bases.end - overhead,
            lengths,
            suffixes.few,
        ));
    });
}

/// Takes the longest matches of the cursors that `plan` made.
#[inline(never)]
pub fn hand_out(
    queries: &Queries,
    id: usize,
    (task, suffixes): (&Task, &Suffixes),
    cursors: &mut std::slice::Iter<Cursor>,
    search: &mut SearchState,
) {
    // A match that starts where a longer one did, and has no more occurrences, has the same ones.
    let mut longer = None;
    let mut sampled = None;
    for_each_seed(queries, id, (task, suffixes), |strand, offset, bases| {
        let Some(cursor) = cursors.next() else { return };
        let (from, rows) = cursor.matched();
        let matched = from - offset..bases.end;
        let occurrences = Some((from, rows.count()));
        search.work.steps += cursor.steps();
        if matched.len() >= suffixes.least
            && (occurrences == longer
                || search.take(Seed::exact(strand, matched.clone(), rows), task))
        {
            search.proof.add(strand, &matched, 0);
            longer = occurrences;
        } else if cursor.is_absent() {
            search
                .proof
                .add(strand, &(cursor.reached() - offset..bases.end), 0);
        }
        // A sample proves nothing.
        if matched.len() >= suffixes.least && ![longer, sampled].contains(&occurrences) {
            search.sample(
                Seed::exact(strand, matched, rows),
                suffixes.samples,
                bases.end as u64,
            );
            sampled = occurrences;
        }
    });
}

//! segemehl's seeds without differences. Backward search grows a seed leftwards, so a suffix of the
//! read is a prefix of its other strand.

use std::ops::Range;

use super::lookup::Cursor;
use super::queries::Queries;
use super::task::{Suffixes, Task};
use super::trail::{Seed, Trail};
use crate::dna::Strand;

/// The bases that each seed may take.
fn seeds<'a>(
    queries: &'a Queries,
    id: usize,
    task: &'a Task,
    suffixes: &'a Suffixes,
) -> impl Iterator<Item = (Strand, Range<usize>)> + 'a {
    Strand::BOTH.into_iter().flat_map(move |strand| {
        let (query, stretch) = (
            queries.get(id, strand),
            strand.oriented(&task.stretch, queries.bases(id)),
        );
        let ends = (stretch.start + suffixes.least..=stretch.end)
            .rev()
            .step_by(suffixes.stride);
        ends.map(move |end| {
            query
                .known_from(end)
                .max(end.saturating_sub(suffixes.longest))
                .max(stretch.start)..end
        })
        .filter(|bases| bases.len() >= suffixes.least)
        .map(move |bases| (strand, bases))
    })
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
    let lengths = [suffixes.usual, suffixes.spared].map(|bases| bases - overhead);
    seeds(queries, id, task, suffixes).for_each(|(strand, bases)| {
        let offset = queries.offset(id, strand);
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
    cursors: &[Cursor],
    trail: &mut Trail,
) {
    // A match that starts where a longer one did, and has no more occurrences, has the same ones.
    let mut longer = None;
    for ((strand, bases), cursor) in seeds(queries, id, task, suffixes).zip(cursors) {
        let offset = queries.offset(id, strand);
        let matched = cursor.matched_from() - offset..bases.end;
        let occurrences = Some((cursor.matched_from(), cursor.rows.count()));
        trail.work.steps += cursor.steps();
        if matched.len() >= suffixes.least
            && (occurrences == longer
                || trail.take(Seed::exact(strand, matched.clone(), cursor.rows), task))
        {
            trail.proof.add(strand, &matched, 0);
            longer = occurrences;
        } else if cursor.is_absent {
            trail
                .proof
                .add(strand, &(cursor.reached() - offset..bases.end), 0);
        }
    }
}

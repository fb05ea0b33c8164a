//! segemehl's seeds without differences. Backward search grows a seed leftwards, so a suffix of the
//! read is a prefix of its other strand.

use std::ops::Range;

use super::state::{SearchState, Seed};
use super::task::{Method, Suffixes, Task};
use super::{group::Group, lookup::Cursor};
use crate::dna::Strand;

/// Visits each seed's strand, where that starts among the symbols, and the bases that the seed may take.
#[inline(always)]
fn each(group: &Group, task: &Task, mut visit: impl FnMut(Strand, usize, Range<usize>)) {
    let Method::Suffixes(suffixes) = &task.method else {
        return;
    };
    for strand in Strand::BOTH {
        let query = group.queries.get(task.read, strand);
        let stretch = strand.oriented(&task.stretch, query.codes.len());
        let ends = (stretch.start + suffixes.least..stretch.end + 1).rev();
        for end in ends.step_by(suffixes.stride) {
            let start = end.saturating_sub(suffixes.longest).max(stretch.start);
            let bases = start.max(query.known_from(end))..end;
            if bases.len() >= suffixes.least {
                visit(strand, group.queries.offset(task.read, strand), bases);
            }
        }
    }
}

/// Appends a cursor for each seed.
#[inline(never)]
pub fn plan(group: &Group, task: &Task, suffixes: &Suffixes, cursors: &mut Vec<Cursor>) {
    let overhead = group.evalues.overhead;
    let lengths = [suffixes.usual - overhead; 2];
    each(group, task, |_, offset, bases| {
        let symbols = offset + bases.start..offset + bases.end - overhead;
        cursors.push(Cursor::until_rare(symbols, lengths, suffixes.few));
    });
}

/// Takes the longest matches of the cursors that `plan` made for this task, if any.
#[inline]
pub fn hand_out(group: &Group, task: &Task, cursors: &mut &[Cursor], search: &mut SearchState) {
    let Method::Suffixes(suffixes) = &task.method else {
        return;
    };
    // A match that starts where a longer one did, and has no more occurrences, has the same ones.
    let (mut longer, mut sampled) = (None, None);
    each(group, task, |strand, offset, bases| {
        let Some(cursor) = cursors.split_off_first() else {
            return;
        };
        let (from, rows) = cursor.matched();
        let seed = Seed::exact(strand, from - offset..bases.end, rows);
        let occurrences = Some((from, rows.count()));
        let is_long = seed.bases.len() >= suffixes.least;
        search.work.steps += cursor.steps();
        if is_long && (occurrences == longer || search.take(seed.clone(), task)) {
            if suffixes.are_proof {
                search.proof.add(strand, &seed.bases, 0);
            }
            longer = occurrences;
        } else if suffixes.are_proof && cursor.is_absent() {
            search.proof.add(strand, &(from - offset - 1..bases.end), 0);
        }
        // A sample proves nothing.
        if is_long && ![longer, sampled].contains(&occurrences) {
            search.sample(&seed, suffixes.samples, bases.end as u64);
            sampled = occurrences;
        }
    });
}

//! Mate rescue: seeks a read wherever an alignment of its mate, an anchor, would make them a pair. Most anchors
//! have their partner in the read's table of loci already. Beside the others the text is scanned.

use std::ops::Range;

use super::state::ReadState;
use crate::dna::{Strand, quality::Phred, scramble};
use crate::search::scan::{DiagonalVotes, Voted, Wanted};
use crate::search::{Candidate, group::Group};
use crate::select::{insert::window, selector::Selector};
use crate::{index::TextPos, verify::alignment::Alignment};

#[derive(Default)]
pub struct Rescuer {
    anchors: Vec<(Phred, u64, usize)>,
    /// Each with the number of the read that is sought there.
    windows: Vec<(usize, Strand, Range<TextPos>)>,
    votes: DiagonalVotes,
    voted: Vec<(Strand, Voted)>,
    joined: Vec<Candidate>,
}

/// Whether one window may hold several copies of the read, so that a partner there need not be the best one.
fn may_lie_in_array(selector: &Selector, read: &ReadState) -> bool {
    let reach = selector.insert.longest();
    let are_neighbours = |two: &[Alignment]| {
        two[1].span.start < two[0].span.start + reach && two[0].competes_with(&two[1])
    };
    read.progress.recurring > Some(selector.tuning.repetitive)
        || read.found.alignments.list().windows(2).any(are_neighbours)
}

impl Rescuer {
    /// Plans to seek a read beside those of its mate's alignments that have fewer differences than `below`, and
    /// says whether any is left. The alignments of both must be sorted.
    pub fn plan(
        &mut self,
        selector: &Selector,
        own: &mut ReadState,
        mate: &mut ReadState,
        below: usize,
    ) -> bool {
        let (tuning, id, done) = (selector.tuning, own.found.read, own.progress.rescues);
        let is_first = mate.found.read < id;
        // An alignment that is further behind would lose even with a mate beside it.
        let worst = (mate.found.alignments.best())
            .map_or(Phred::MAX, |best| best.cost + tuning.unpaired_cost);
        // Pairs are made on the primary assembly, so an ALT contig anchors only a read that has nothing there.
        let takes_alts = mate.significant().is_none();
        let mut joins = None;
        self.anchors.clear();
        for nth in 0..mate.found.alignments.list().len() {
            let anchor = &mate.found.alignments.list()[nth];
            if (anchor.has_had_rescue || anchor.cost > worst)
                || !(takes_alts || anchor.spelling.may_lead())
                || selector.part_to_prove(anchor, &mate.found).1 >= below
                || selector.evidence(anchor, &mate.found) < selector.evalues.chance
            {
                continue;
            }
            let is_partner = |other: &Alignment| {
                let pair = [[other, anchor], [anchor, other]][usize::from(is_first)];
                let is_whole = other.clipped_in(&own.scope()) < tuning.long_clip;
                is_whole && selector.insert.cost(pair[0], pair[1]).is_some()
            };
            let is_plain = |read| !may_lie_in_array(selector, read);
            let near = || (own.found.alignments).near(anchor.span.start, selector.insert.longest());
            let joins = *joins.get_or_insert_with(|| is_plain(own) && is_plain(mate));
            if joins && near().any(is_partner) {
                mate.found.alignments.mark_sought_beside(nth);
            } else {
                (self.anchors).push((anchor.cost, scramble(anchor.span.start.bits()), nth));
            }
        }
        let is_spent = || done >= tuning.most_rescues || (done > 0 && own.work_left(tuning) == 0);
        if self.anchors.is_empty() || is_spent() {
            return false;
        }
        self.anchors.sort_unstable();
        (self.anchors).truncate((3 * done + tuning.first_rescues).min(tuning.most_rescues - done));
        let len = own.found.search.len;
        for &(.., nth) in &self.anchors {
            mate.found.alignments.mark_sought_beside(nth);
            let anchor = &mate.found.alignments.list()[nth];
            for layouts in &selector.insert.proper {
                let (strand, diagonals) = window(layouts, anchor, is_first, len);
                let known = own.found.alignments.loci.similar_within(strand, &diagonals);
                match known.filter(|_| joins == Some(true)) {
                    Some(on) => self.joined.push(Candidate::new(id, strand, on, len / 2)),
                    None => self.windows.push((id, strand, diagonals)),
                }
            }
        }
        own.progress.rescues += self.anchors.len();
        own.aim(own.scope(), true, tuning);
        true
    }

    /// Makes the candidates of all that was planned.
    #[inline(never)]
    pub fn scan(&mut self, group: &Group, states: &mut [ReadState], out: &mut Vec<Candidate>) {
        let (text, tuning) = (&group.index.text, group.tuning);
        let wanted = Wanted {
            probes: tuning.most_probes,
            least_run: tuning.long_clip,
            most: tuning.most_rivals,
        };
        out.append(&mut self.joined);
        let mut ahead = self.windows.iter().skip(3);
        for windows in self.windows.chunk_by(|a, b| a.0 == b.0) {
            let read = windows[0].0;
            let work = &mut states[read].found.search.work;
            self.voted.clear();
            for &(_, strand, ref diagonals) in windows {
                if let Some((.., diagonals)) = ahead.next() {
                    text.prefetch(diagonals.start, diagonals.end.since(diagonals.start));
                }
                let query = group.queries.get(read, strand);
                let bases = 0..query.codes.len();
                let voted = (self.votes).count(text, &query, &bases, diagonals, wanted);
                self.voted.extend(voted.map(|voted| (strand, voted)));
                work.scanned += diagonals.end.since(diagonals.start);
            }
            let top = self.voted.iter().map(|(_, voted)| voted.votes).max();
            // With under half of the votes that the read has elsewhere, a diagonal is no rival.
            self.voted.retain(|(_, voted)| Some(2 * voted.votes) >= top);
            for &(strand, one) in &self.voted {
                out.push(Candidate::new(read, strand, one.diagonal, one.seed_base));
                work.locates += 1;
            }
        }
        self.windows.clear();
    }
}

//! Mate rescue: scans for a read wherever an alignment of its mate, an anchor, would make them a pair.

use std::ops::Range;

use crate::align::fragment::ReadState;
use crate::dna::{Strand, quality::Phred, scramble};
use crate::index::TextPos;
use crate::search::Candidate;
use crate::search::scan::{DiagonalVotes, Voted, Wanted};
use crate::select::selector::{Findings, Selector};
use crate::verify::alignment::Alignment;

impl ReadState {
    /// The alignments beside which the mate is worth seeking and has not been sought, with their differences.
    pub fn anchors<'a>(
        &'a self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = (usize, usize)> + 'a {
        let Findings { alignments, .. } = &self.found;
        // An alignment that is further behind would lose even with a mate beside it.
        let worst = alignments
            .best()
            .map_or(Phred::MAX, |best| best.cost + selector.tuning.unpaired_cost);
        // Pairs are made on the primary assembly, so an ALT contig anchors only a read that has nothing there.
        let takes_alts = self.facts.significant().is_none();
        let is_promising = move |alignment: &Alignment| {
            !alignment.has_had_rescue
                && (takes_alts || alignment.spelling.may_lead())
                && alignment.cost <= worst
                && selector.is_promising(alignment, &self.found)
        };
        let open = alignments
            .list()
            .iter()
            .enumerate()
            .filter(move |(_, alignment)| is_promising(alignment));
        open.map(|(nth, alignment)| (nth, selector.part_to_prove(alignment, &self.facts.scope).1))
    }
}

#[derive(Default)]
pub struct Rescuer {
    anchors: Vec<usize>,
    windows: Vec<Window>,
    votes: DiagonalVotes,
    voted: Vec<(Strand, Voted)>,
}

/// Where a read is sought. The windows of a tandem array's anchors overlap, and are scanned as one.
struct Window {
    read: usize,
    strand: Strand,
    diagonals: Range<TextPos>,
    anchors: usize,
}

impl Rescuer {
    /// Plans to seek a read beside up to `most` of its mate's anchors that have fewer differences than `below`.
    pub fn plan(
        &mut self,
        selector: &Selector,
        states: &mut [ReadState],
        [id, mate_id]: [usize; 2],
        below: usize,
        most: usize,
    ) {
        let mate = &mut states[mate_id];
        let anchors = (mate.anchors(selector)).filter(|&(_, differences)| differences < below);
        self.anchors.clear();
        self.anchors.extend(anchors.map(|(nth, _)| nth));
        let alignments = &mut mate.found.alignments;
        self.anchors.sort_unstable_by_key(|&nth| {
            let anchor = &alignments.list()[nth];
            (anchor.cost, scramble(anchor.span.start.bits()), nth)
        });
        self.anchors.truncate(most);
        let len = selector.queries.bases(id);
        let first = self.windows.len();
        for &nth in &self.anchors {
            alignments.mark_rescued(nth);
            let anchor = &alignments.list()[nth];
            for (strand, diagonals) in selector.insert.windows(anchor, mate_id < id, len) {
                self.windows.push(Window {
                    read: id,
                    strand,
                    diagonals,
                    anchors: 1,
                });
            }
        }
        self.windows[first..]
            .sort_unstable_by_key(|window| (window.strand, window.diagonals.start));
        states[id].facts.rescues += self.anchors.len();
    }

    /// Makes the candidates of all that was planned.
    #[inline(never)]
    pub fn scan(
        &mut self,
        selector: &Selector,
        states: &mut [ReadState],
        candidates: &mut Vec<Candidate>,
    ) {
        let text = &selector.index.text;
        let tuning = selector.tuning;
        candidates.clear();
        self.windows.dedup_by(|next, kept| {
            let joins = (next.read, next.strand) == (kept.read, kept.strand)
                && next.diagonals.start <= kept.diagonals.end;
            if joins {
                kept.diagonals.end = kept.diagonals.end.max(next.diagonals.end);
                kept.anchors += 1;
            }
            joins
        });
        let mut ahead = self.windows.iter().skip(3);
        for windows in self.windows.chunk_by(|a, b| a.read == b.read) {
            let read = windows[0].read;
            let work = &mut states[read].found.search.work;
            self.voted.clear();
            for &Window {
                strand,
                ref diagonals,
                anchors,
                ..
            } in windows
            {
                if let Some(Window { diagonals, .. }) = ahead.next() {
                    text.prefetch(diagonals.start, diagonals.end.since(diagonals.start));
                }
                let query = selector.queries.get(read, strand);
                let most = tuning.rescue_candidates * if tuning.lists_all { anchors } else { 1 };
                let wanted = Wanted {
                    probes: tuning.most_probes,
                    least_run: tuning.long_clip,
                    most,
                };
                let bases = 0..query.codes.len();
                let voted = (self.votes).count(text, &query, &bases, diagonals, wanted);
                self.voted.extend(voted.map(|voted| (strand, voted)));
                work.scanned += diagonals.end.since(diagonals.start);
            }
            let top = self.voted.iter().map(|(_, voted)| voted.votes).max();
            // With under half of the votes that the read has elsewhere, a diagonal is no rival.
            self.voted.retain(|(_, voted)| Some(2 * voted.votes) >= top);
            work.locates += self.voted.len();
            candidates.extend(self.voted.iter().map(|&(strand, voted)| Candidate {
                read,
                strand,
                diagonal: voted.diagonal,
                seed_base: voted.seed_base,
                is_gapless: false,
            }));
        }
        self.windows.clear();
    }
}

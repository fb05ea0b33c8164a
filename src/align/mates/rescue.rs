//! Mate rescue: scans for a read wherever an alignment of its mate, an anchor, would make them a pair.

use std::ops::Range;

use crate::align::fragment::ReadState;
use crate::dna::{Strand, quality::Phred, scramble};
use crate::index::TextPos;
use crate::numbers::Bits;
use crate::search::Candidate;
use crate::search::scan::{DiagonalVotes, Probes};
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
                && (takes_alts || !alignment.is_alt)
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
    /// The read that is sought, its strand and its diagonals.
    windows: Vec<(usize, Strand, Range<TextPos>)>,
    votes: DiagonalVotes,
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
        for &nth in &self.anchors {
            alignments.mark_rescued(nth);
            let anchor = &alignments.list()[nth];
            for (strand, diagonals) in selector.insert.windows(anchor, mate_id < id, len) {
                self.windows.push((id, strand, diagonals));
            }
        }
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
        for (nth, &(read, strand, ref diagonals)) in self.windows.iter().enumerate() {
            if let Some((_, _, ahead)) = self.windows.get(nth + 3) {
                text.prefetch(ahead.start, ahead.end.since(ahead.start));
            }
            let query = selector.queries.get(read, strand);
            let width = diagonals.end.since(diagonals.start);
            // As short as they can be while all of them together seldom match by chance.
            let probe = ((width * tuning.most_probes).highest_bit() / 2 + 2).max(8);
            let probes = Probes::over(&query, 0..query.codes.len(), probe, tuning.most_probes);
            let voted =
                (self.votes).count(text, &query, probes, diagonals, tuning.rescue_candidates);
            let before = candidates.len();
            candidates.extend(voted.map(|(diagonal, seed_base)| Candidate {
                read,
                strand,
                diagonal,
                seed_base,
                is_gapless: false,
            }));
            let work = &mut states[read].found.search.work;
            work.scanned += width;
            work.locates += candidates.len() - before;
        }
        self.windows.clear();
    }
}

//! The straight path, on which most fragments end: one block of one mate gives its locus, a probe finds the other
//! mate beside it, and the repeat track proves both. The probe proves nothing itself.

use std::ops::Range;

use fearless_simd::Simd;

use super::{policy::margin_in_pair, state::ReadState};
use crate::cpu::{inlined, with_simd};
use crate::search::Candidate;
use crate::search::probe::{LONGEST_PROBE, SHORTEST_PROBE, WIDTH, probe};
use crate::select::insert::{Orientation, window};
use crate::select::mapq::{MAX_MAPQ, Odds, overlap_of};
use crate::select::{fragment::Choice, selector::Hits, selector::Selector};
use crate::{dna::Strand, index::TextPos};

/// How many windows ahead the text is prefetched.
const AHEAD: usize = 4;

/// Seeks reads beside their mates' best alignments, among the likeliest insert sizes first.
#[derive(Default)]
pub struct MateProbes {
    /// The reads' numbers, and their mates'.
    pub sought: Vec<[usize; 2]>,
    windows: Vec<([usize; 2], Strand, Range<TextPos>)>,
}

impl MateProbes {
    #[inline(never)]
    pub fn run(&mut self, selector: &Selector, states: &mut [ReadState], out: &mut Vec<Candidate>) {
        let likely = selector.insert.likely_sizes(WIDTH);
        for usual in likely.iter().filter(|(_, sizes)| !sizes.is_empty()) {
            for [id, mate] in self.sought.drain(..) {
                let (len, own) = (selector.queries.bases(id), &states[id]);
                // A read that ran into adapter is its whole fragment.
                let is_whole = own.found.ends_at_adapter && own.tail == states[mate].tail;
                let whole = (Orientation::Inward, 1..2 * len.min(WIDTH / 2));
                let layouts = if is_whole { &whole } else { usual };
                // Ns can defeat the scan of mate rescue, which would then miss the rivals of what is found here.
                if let Some(anchor) = states[mate].found.alignments.best()
                    && (len >= SHORTEST_PROBE && !selector.queries.has_unknown(id))
                {
                    let (strand, diagonals) = window(layouts, anchor, mate < id, len);
                    self.windows.push(([id, mate], strand, diagonals));
                }
            }
            with_simd!(simd => self.probe(simd, selector, out));
        }
        (out.iter()).for_each(|found| states[found.read].found.search.work.locates += 1);
        self.sought.clear();
    }

    /// The reads that no probe finds are sought again.
    #[inline(always)]
    fn probe<S: Simd>(&mut self, simd: S, selector: &Selector, candidates: &mut Vec<Candidate>) {
        let text = &selector.index.text;
        for (nth, &(ids @ [read, _], strand, ref diagonals)) in self.windows.iter().enumerate() {
            if let Some((.., ahead)) = self.windows.get(nth + AHEAD) {
                text.prefetch(ahead.start, WIDTH + LONGEST_PROBE);
            }
            let query = selector.queries.get(read, strand);
            let (len, before) = (query.codes.len(), candidates.len());
            let bases = len.min(LONGEST_PROBE);
            // The read's start has its best bases. The second probe shares none with the first.
            for start in [0, (len - bases).min(bases + 2)] {
                let probed = strand.oriented(&(start..start + bases), len);
                let middle = probed.start + bases / 2;
                let add = |on| candidates.push(Candidate::new(read, strand, on, middle));
                probe(simd, text, &query, probed, diagonals, add);
                if candidates.len() > before {
                    break;
                }
            }
            match candidates.len() - before {
                0 => self.sought.push(ids),
                // A probe that matches on more diagonals lies in a tandem repeat, and its read is left to the index.
                count if count > selector.tuning.most_rivals => candidates.truncate(before),
                _ => {}
            }
        }
        self.windows.clear();
    }
}

/// Whether each read has one alignment, of all its bases, and the track shows that nothing unseen could rival the fragment.
#[inline(always)]
pub fn is_proven(selector: &Selector, reads: &mut [ReadState]) -> bool {
    let tuning = selector.tuning;
    let best = |nth: usize| reads.get(nth)?.found.alignments.best();
    let margin = match (best(0), best(1)) {
        (Some(first), Some(second)) => margin_in_pair(selector, [first, second]),
        _ => (reads.len() == 1).then_some(tuning.margin),
    };
    let Some(margin) = margin.filter(|_| tuning.stops_at_proof) else {
        return false;
    };
    for read in reads {
        read.read_track(selector);
        let (found, unique) = (&read.found, read.found.search.proof.unique.len());
        match found.alignments.best() {
            Some(only)
                if (unique >= only.differences + margin && read.fits_one_place(tuning))
                    && selector.is_significant(only, found) => {}
            _ => return false,
        }
    }
    true
}

/// The choice for both mates of a plain pair, if their bounds alone give the highest MAPQ, as they mostly do.
#[inline(always)]
pub fn choice_for_pair(selector: &Selector, mates: [&Hits; 2]) -> Option<Choice> {
    let ([first], [second]) = (mates[0].alignments.list(), mates[1].alignments.list()) else {
        return None;
    };
    let doubt = inlined(
        #[inline(always)]
        |only, found| selector.doubt_by_bound(only, &selector.proof_for(only, found), found),
    );
    let doubts = [doubt(first, mates[0]), doubt(second, mates[1])];
    let apart = (doubts[0].total() + doubts[1].total()) * selector.tuning.unpaired_cost.ratio();
    let odds = Odds {
        right: selector.layout_cost([first, second])?.ratio().min(1.0),
        wrong: doubts[0].with_mate(&doubts[1]) + apart,
        overlap: overlap_of([first, second]),
        ..Odds::default()
    };
    let is_accepted = selector.options.min_score <= Some(first.score.max(second.score));
    (is_accepted && odds.mapq(selector.tuning.caution) == MAX_MAPQ).then_some(Choice {
        alignment: 0,
        mapq: MAX_MAPQ,
        ties: 1,
    })
}

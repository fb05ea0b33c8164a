//! The quick look for a read beside the best alignment of its mate. It proves nothing itself, but the
//! repeat track then mostly proves both mates.

use std::ops::Range;

use crate::align::fragment::ReadState;
use crate::cpu::with_simd;
use crate::dna::Strand;
use crate::index::TextPos;
use crate::search::Candidate;
use crate::search::sighting::{LONGEST_PROBE, SHORTEST_PROBE, WIDTH, sight};
use crate::select::insert::{Orientation, window};
use crate::select::selector::Selector;

/// How many windows ahead the text is prefetched.
const AHEAD: usize = 4;

/// The reads that are sought beside their mates' best alignments.
#[derive(Default)]
pub struct Sighter {
    /// The reads' numbers, and their mates'.
    pub sought: Vec<[usize; 2]>,
    windows: Vec<([usize; 2], Strand, Range<TextPos>)>,
}

impl Sighter {
    /// Makes their candidates. A read is sought among the likeliest insert sizes first.
    #[inline(never)]
    pub fn sight(
        &mut self,
        selector: &Selector,
        states: &mut [ReadState],
        candidates: &mut Vec<Candidate>,
    ) {
        candidates.clear();
        let (usual_orientation, likely_sizes) = selector.insert.likely_sizes(WIDTH);
        for usual_sizes in likely_sizes.iter().filter(|sizes| !sizes.is_empty()) {
            for [id, mate] in self.sought.drain(..) {
                let len = selector.queries.bases(id);
                // A read that ran into adapter is its whole fragment.
                let (orientation, sizes) = match states[mate].tail.zip(states[id].tail) {
                    Some((one, other)) if one.is_artefact && one == other => {
                        (Orientation::Inward, &(1..2 * len.min(WIDTH / 2)))
                    }
                    _ => (usual_orientation, usual_sizes),
                };
                // Ns can defeat the probes of mate rescue, which would then miss the rivals of a sighting.
                if let Some(anchor) = states[mate].found.alignments.best()
                    && len >= SHORTEST_PROBE
                    && !selector.queries.has_unknown(id)
                {
                    let (strand, diagonals) = window(orientation, sizes, anchor, mate < id, len);
                    self.windows.push(([id, mate], strand, diagonals));
                }
            }
            with_simd!(simd => self.probe(simd, selector, states, candidates));
        }
        self.sought.clear();
    }

    /// The reads that no probe finds are sought again.
    #[inline(always)]
    fn probe<S: fearless_simd::Simd>(
        &mut self,
        simd: S,
        selector: &Selector,
        states: &mut [ReadState],
        candidates: &mut Vec<Candidate>,
    ) {
        let text = &selector.index.text;
        for (nth, &(ids, strand, ref diagonals)) in self.windows.iter().enumerate() {
            if let Some((_, _, ahead)) = self.windows.get(nth + AHEAD) {
                text.prefetch(ahead.start, WIDTH + LONGEST_PROBE);
            }
            let read = ids[0];
            let query = selector.queries.get(read, strand);
            let len = query.codes.len();
            let bases = len.min(LONGEST_PROBE);
            let before = candidates.len();
            // The read's start has its best bases. The second probe shares none with the first.
            for start in [0, (len - bases).min(bases + 2)] {
                let probe = strand.oriented(&(start..start + bases), len);
                let seed_base = probe.start + bases / 2;
                sight(
                    simd,
                    text,
                    &query,
                    probe,
                    diagonals,
                    #[inline(always)]
                    |diagonal| {
                        candidates.push(Candidate {
                            read,
                            strand,
                            diagonal,
                            seed_base,
                            is_gapless: false,
                        })
                    },
                );
                if candidates.len() > before {
                    break;
                }
            }
            match candidates.len() - before {
                0 => self.sought.push(ids),
                // A probe that matches on more diagonals lies in a tandem repeat, and its read is left to the index.
                count if count <= selector.tuning.rescue_candidates => {
                    states[read].found.search.work.locates += count
                }
                _ => candidates.truncate(before),
            }
        }
        self.windows.clear();
    }
}

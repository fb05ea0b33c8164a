//! Looks for a read in the windows beside its mate's places.

use std::ops::Range;

use super::Aligner;
use super::mapq::whole_differences;
use super::threshold::evidence;
use crate::cpu::with_simd;
use crate::dna::Strand;
use crate::dna::quality::Phred;
use crate::index::TextPos;
use crate::search::window::{Probes, scan};
use crate::search::{Candidate, queries::Queries};
use crate::verify::places::Places;

/// For one read in all.
const MOST_WINDOWS: u32 = 100;
/// In one window, which may be a tandem repeat.
const MOST_CANDIDATES: usize = 200;
const MOST_PROBES: usize = 12;
/// A place less likely than its read's best by more than this loses even with a mate.
const COST_MARGIN: Phred = 120;
/// Gaps move a read's ends off a probe's diagonal.
const SLACK: TextPos = 20;

#[derive(Default)]
pub struct Rescue {
    windows: Vec<(usize, Strand, Range<TextPos>)>,
    windows_left: Vec<u32>,
    anchors: Vec<usize>,
}

impl Rescue {
    pub fn restart(&mut self, reads: usize) {
        self.windows_left.clear();
        self.windows_left.resize(reads, MOST_WINDOWS);
    }

    /// Plans windows beside the places with fewer differences than their mate's `limits`, and says
    /// whether there are any.
    #[inline(always)]
    pub fn plan(
        &mut self,
        aligner: &Aligner,
        first: usize,
        places: &mut [Places],
        lens: [usize; 2],
        limits: [u32; 2],
    ) -> bool {
        let planned = self.windows.len();
        for own in 0..2 {
            let (places, mate) = (&mut places[first + own], first + 1 - own);
            let worst_cost = places.best().map_or(0, |best| best.cost + COST_MARGIN);
            self.anchors.clear();
            self.anchors.extend((0..places.list.len()).filter(|&nth| {
                let place = &places.list[nth];
                let is_promising = place.cost <= worst_cost
                    && evidence(place, lens[own]) >= aligner.threshold.chance - 10;
                !place.is_mate_sought
                    && whole_differences(place, lens[own]) < limits[own]
                    && is_promising
            }));
            self.anchors.sort_unstable_by_key(|&nth| {
                (
                    places.list[nth].cost,
                    crate::dna::scramble(places.list[nth].span.start as u64),
                    nth,
                )
            });
            for &nth in self.anchors.iter().take(self.windows_left[mate] as usize) {
                self.windows_left[mate] -= 1;
                places.list[nth].is_mate_sought = true;
                for library in &aligner.insert.libraries {
                    let (strand, diagonals) =
                        library.window(&places.list[nth], own == 0, lens[1 - own]);
                    self.windows.push((
                        mate,
                        strand,
                        diagonals.start - SLACK..diagonals.end + SLACK,
                    ));
                }
            }
        }
        self.windows.len() > planned
    }

    pub fn scan(&mut self, aligner: &Aligner, queries: &Queries, candidates: &mut Vec<Candidate>) {
        let text = &aligner.index.text;
        candidates.clear();
        with_simd!(simd => for (nth, &(read, strand, ref diagonals)) in self.windows.iter().enumerate() {
            if let Some((_, _, ahead)) = self.windows.get(nth + 3) {
                text.prefetch(ahead.start, (ahead.end - ahead.start) as usize);
            }
            let (codes, first) = (queries.get(read, strand).codes, candidates.len());
            scan(simd, text, codes, Probes::over(0..codes.len(), MOST_PROBES), diagonals.clone(), |diagonal, anchor| {
                if candidates.len() < first + MOST_CANDIDATES && candidates[first..].iter().all(|known| known.diagonal != diagonal) {
                    candidates.push(Candidate { read: read as u32, strand, diagonal, anchor: anchor as u32, is_gapless: false });
                }
            });
        });
        self.windows.clear();
    }
}

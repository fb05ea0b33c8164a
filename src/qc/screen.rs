//! `--min-aligned` and `--max-divergence`: a read stays mapped only if enough of it aligns closely enough.

use super::insert;
use crate::align::state::ReadState;
use crate::input::reads::{Read, fragments};
use crate::numbers::share;
use crate::select::report::Role;

#[derive(Clone, Copy)]
pub struct Screen {
    pub min_aligned: f64,
    pub max_divergence: f64,
}

impl Screen {
    /// Makes the reads unmapped that fail, and returns how many they are.
    pub fn apply(&self, reads: &[Read], states: &mut [ReadState]) -> usize {
        let mut count = 0;
        for ids in fragments(reads.iter().map(|read| read.mate)) {
            let fails = [ids.start, ids.end - 1].map(|id| self.fails(reads, states, id));
            for (id, is_failed) in ids.zip(fails).filter(|_| fails != [false; 2]) {
                let report = &mut states[id].report;
                report.is_proper = false;
                report.spans_origin = false;
                if is_failed {
                    report.clear();
                    count += 1;
                }
            }
        }
        count
    }

    /// All parts of a chimeric read count together.
    fn fails(&self, reads: &[Read], states: &[ReadState], id: usize) -> bool {
        let records = (0..).map_while(|nth| states[id].placement(nth));
        let parts = records.enumerate().filter(|(nth, (placement, alignment))| {
            *nth == 0
                || (placement.role == Role::Supplementary && !alignment.spelling.shows_read_again())
        });
        let mut parts = Vec::from_iter(parts.map(|(_, (_, alignment))| alignment));
        parts.sort_by_key(|alignment| alignment.part.start);
        let mut covered = 0;
        let mut end = 0;
        for alignment in &parts {
            covered += alignment
                .part
                .end
                .saturating_sub(alignment.part.start.max(end));
            end = end.max(alignment.part.end);
        }
        let edits = parts.iter().map(|alignment| alignment.edits).sum();
        let bases = parts.iter().map(|alignment| alignment.part.len()).sum();
        let insert = insert::bases(reads, states, id).max(end);
        !parts.is_empty()
            && (share(covered, insert) < self.min_aligned
                || share(edits, bases) > self.max_divergence)
    }
}

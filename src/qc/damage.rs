//! Deamination by the distance from each end, over the confidently mapped reads of a lane.

use std::array::from_fn;

use fearless_simd::{mask8x64, prelude::*, u8x64};

use super::CONFIDENT_MAPQ;
use crate::cpu::with_simd;
use crate::dna::planes::{Planes, low_bits};
use crate::model::difference::END_BASES;
use crate::numbers::share;
use crate::output::records::Records;
use crate::search::queries::Query;
use crate::verify::alignment::Segment;

/// For each strand and each of its sides, and each base there: how often the reference has C, how often that
/// was read as T, and the same for G and A.
#[derive(Clone, Debug)]
pub struct Damage([[[usize; 4 * END_BASES]; 2]; 2]);

impl Default for Damage {
    fn default() -> Self {
        Self([[[0; 4 * END_BASES]; 2]; 2])
    }
}

impl Damage {
    pub fn count(&mut self, records: &Records) {
        // Counts of one byte fill a vector at once.
        let most = usize::from(u8::MAX);
        with_simd!(simd => for first in (0..records.reads.len()).step_by(most) {
            let mut counts = [[u8x64::splat(simd, 0); 2]; 2];
            for id in (first..records.reads.len()).take(most) {
                if let Some((_, alignment)) = records.placement(id, 0).filter(|(_, alignment)| alignment.edits > 0) {
                    records.index.text.prefetch(alignment.span.start, alignment.part.len());
                }
            }
            for id in (first..records.reads.len()).take(most) {
                Self::count_read(simd, records, id, &mut counts);
            }
            for (sums, &counts) in self.0.as_flattened_mut().iter_mut().zip(counts.as_flattened()) {
                (sums.iter_mut().zip(<[u8; 64]>::from(counts))).for_each(|(sum, count)| *sum += usize::from(count));
            }
        });
    }

    #[inline(always)]
    fn count_read<S: Simd>(simd: S, records: &Records, id: usize, counts: &mut [[u8x64<S>; 2]; 2]) {
        let Some((_, alignment)) =
            (records.placement(id, 0)).filter(|(placement, _)| placement.mapq >= CONFIDENT_MAPQ)
        else {
            return;
        };
        let found = &records.work.states[id].found;
        let query = records.work.queries.get(id, alignment.strand);
        let insert = (alignment.strand).oriented(&(0..found.search.len), query.codes.len());
        let segments = found.alignments.segments(alignment);
        let Some(last_start) = insert.len().checked_sub(END_BASES) else {
            return;
        };
        let ends = [
            (insert.start, &segments[0]),
            (insert.start + last_start, &segments[segments.len() - 1]),
        ];
        for (counts, (start, segment)) in counts[alignment.strand.index()].iter_mut().zip(ends) {
            // The text has mostly left the cache, and most reads need none of it.
            let under = match alignment.edits == 0 && !records.index.is_converted {
                true => query.window(start),
                false => records.index.text.window(segment.diagonal + start),
            };
            let bits = sites(&query, under, segment, start);
            *counts =
                mask8x64::from_bitmask(simd, bits).select(*counts + u8x64::splat(simd, 1), *counts);
        }
    }

    pub fn add(&mut self, other: &Damage) {
        let sums = self.0.as_flattened_mut().as_flattened_mut().iter_mut();
        (sums.zip(other.0.as_flattened().as_flattened())).for_each(|(sum, count)| *sum += count);
    }

    /// For the 5' and the 3' end, and from there inward: the share of C that was read as T, and of G that was read as A.
    pub fn rates(&self) -> [[[f64; END_BASES]; 2]; 2] {
        // The reverse strand has the ends, and the two changes, the other way round.
        let count = |end: usize, change: usize, depth: usize, is_changed: usize| {
            let of_strand = |strand: usize| {
                let side = end ^ strand;
                let base = [depth, END_BASES - 1 - depth][side];
                self.0[strand][side][(2 * (change ^ strand) + is_changed) * END_BASES + base]
            };
            of_strand(0) + of_strand(1)
        };
        let rate =
            |end, change, depth| share(count(end, change, depth, 1), count(end, change, depth, 0));
        from_fn(|end| from_fn(|change| from_fn(|depth| rate(end, change, depth))))
    }
}

/// The four kinds of site among the `END_BASES` bases from `start`, as far as the segment aligns them.
#[inline(always)]
fn sites(query: &Query, under: Planes, segment: &Segment, start: usize) -> u64 {
    let read = query.window(start);
    let aligned = low_bits(segment.end.saturating_sub(start).min(END_BASES))
        & !low_bits(segment.start.saturating_sub(start));
    let known = aligned & !(read.unknown | under.unknown);
    // A base that bisulfite has converted is a match.
    let changed = query.conversion.mismatches(read, under);
    let c = known & under.low & !under.high;
    let g = known & under.high & !under.low;
    let c_to_t = c & changed & read.low & read.high;
    let g_to_a = g & changed & !(read.low | read.high);
    c | c_to_t << END_BASES | g << (2 * END_BASES) | g_to_a << (3 * END_BASES)
}

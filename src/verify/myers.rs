//! Myers' bit-vector edit distance in Hyyrö's banded form, one candidate to a lane, which holds
//! the 32 diagonals around it. After every 32 bases, those that are past their limit give up their
//! lanes.

use fearless_simd::prelude::*;

use super::alignment::Segment;
use crate::cpu::with_simd;
use crate::dna::planes::low_bits;
use crate::index::{TextPos, text::Text};
use crate::numbers::Widen;
use crate::search::queries::Query;

/// Enough jobs to keep the lanes full as they drop out, and few enough for the cache.
pub const BATCH: usize = 256;
const MOST_LANES: usize = 16;
const BAND: usize = 32;
/// An alignment with at most this many edits that touches a candidate's diagonal stays in its band.
pub const MAX_EXACT_EDITS: usize = 15;

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub query: Query<'a>,
    /// The bases to align, on the band's middle diagonal.
    pub segment: Segment,
    /// Any greater distance is reported as one more than this.
    pub limit: usize,
}

impl<'a> Job<'a> {
    pub fn whole(query: Query<'a>, diagonal: TextPos, limit: usize) -> Self {
        let segment = Segment::new(0..query.codes.len(), diagonal);
        Self {
            query,
            segment,
            limit,
        }
    }
}

/// A job that is still within its limit.
#[derive(Clone, Copy, Default)]
struct Open {
    job: u32,
    /// The distance on the lowest diagonal, and where it rises and falls from one to the next.
    band: [u32; 3],
}

#[derive(Default)]
pub struct Myers {
    open: Vec<Open>,
    distances: Vec<usize>,
}

/// What the lanes need for 32 bases of their reads.
#[derive(Default)]
struct Stage {
    band: [[u32; MOST_LANES]; 3],
    beyond: [u32; MOST_LANES],
    /// The planes of 64 bases of text, in halves.
    text: [[u32; MOST_LANES]; 6],
    /// The read's planes, the bases that lie past the job's end, and those that may be converted.
    read: [[u32; MOST_LANES]; 5],
}

impl Myers {
    /// For each job, the fewest edits with which its bases align within the band.
    pub fn distances(&mut self, text: &Text, jobs: &[Job]) -> &[usize] {
        self.distances.clear();
        self.distances.resize(jobs.len(), 0);
        self.open.clear();
        (self.open).extend((0..jobs.len() as u32).map(|job| Open { job, band: [0; 3] }));
        with_simd!(simd => self.run(simd, text, jobs));
        &self.distances
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, text: &Text, jobs: &[Job]) {
        let mut stage = Stage::default();
        let mut start = 0;
        while !self.open.is_empty() {
            let mut kept = 0;
            for first in (0..self.open.len()).step_by(S::u32s::LEN) {
                let lanes = first..self.open.len().min(first + S::u32s::LEN);
                let (mut rows, mut reach, mut unusual) = (0, 0, 0);
                for (lane, open) in (0..MOST_LANES).zip(&self.open[lanes.clone()]) {
                    let job = &jobs[open.job.widen()];
                    unusual |= stage.load(lane, open, text, job, start);
                    rows = rows.max(job.segment.end - job.segment.start - start);
                    reach = reach.max(job.limit);
                }
                let rows = rows.min(BAND);
                let band = match unusual & low_bits(rows) {
                    0 => stage.advance::<S, true>(simd, rows),
                    _ => stage.advance::<S, false>(simd, rows),
                };
                let least = stage.least_near_middle(simd, band, reach.min(MAX_EXACT_EDITS) as u32);
                for (lane, nth) in (0..S::u32s::LEN).zip(lanes) {
                    let job = self.open[nth].job;
                    let Job { segment, limit, .. } = &jobs[job.widen()];
                    let edits = &mut self.distances[job.widen()];
                    *edits = (*edits).max(least[lane].widen());
                    let band = [band[0][lane], band[1][lane], band[2][lane]];
                    self.open[kept] = Open { job, band };
                    let has_bases = segment.start + start + BAND < segment.end;
                    kept += usize::from((*edits <= *limit) & has_bases);
                }
            }
            self.open.truncate(kept);
            start += BAND;
        }
    }
}

#[inline(always)]
fn vector<S: Simd>(simd: S, lanes: &[u32; MOST_LANES]) -> S::u32s {
    S::u32s::from_slice(simd, &lanes[..S::u32s::LEN])
}

impl Stage {
    /// Returns a bit for each base that needs more than comparing two planes.
    #[inline(always)]
    fn load(&mut self, lane: usize, open: &Open, text: &Text, job: &Job, start: usize) -> u64 {
        let first = job.segment.start + start;
        let under = text.window(job.segment.diagonal + first - BAND / 2);
        let read = job.query.window(first);
        let ended = !low_bits(job.segment.end - first);
        let products = job.query.conversion.products(read);
        for (plane, word) in (0..).zip([under.low, under.high, under.unknown]) {
            self.text[2 * plane][lane] = word as u32;
            self.text[2 * plane + 1][lane] = (word >> 32) as u32;
        }
        let planes = [read.low, read.high, read.unknown, ended, products];
        for (lanes, word) in self.read.iter_mut().zip(planes) {
            lanes[lane] = word as u32;
        }
        for (lanes, word) in self.band.iter_mut().zip(open.band) {
            lanes[lane] = word;
        }
        self.beyond[lane] = job.limit as u32 + 1;
        read.unknown | ended | products | u64::from(under.unknown != 0)
    }

    /// The band after `rows` more bases.
    #[inline(always)]
    fn advance<S: Simd, const IS_PLAIN: bool>(&self, simd: S, rows: usize) -> [S::u32s; 3] {
        let mut lowest = vector(simd, &self.band[0]);
        let (mut rises, mut falls) = (vector(simd, &self.band[1]), vector(simd, &self.band[2]));
        let one = S::u32s::splat(simd, 1);
        for at in 0..rows as u32 {
            let mut high = self.text_from(simd, 1, at) ^ self.read_at(simd, 1, at);
            if !IS_PLAIN {
                let unknown = self.text_from(simd, 2, at) | self.read_at(simd, 2, at);
                high = high & !self.read_at(simd, 4, at) | unknown;
            }
            let mut equal = !((self.text_from(simd, 0, at) ^ self.read_at(simd, 0, at)) | high);
            if !IS_PLAIN {
                equal |= self.read_at(simd, 3, at);
            }
            let same_as_diagonal = (((equal & rises) + rises) ^ rises) | equal | falls;
            let grows = falls | !(same_as_diagonal | rises);
            let shrinks = same_as_diagonal & rises;
            let shifted = same_as_diagonal >> 1u32;
            rises = shrinks | !(shifted | grows);
            falls = shifted & grows;
            lowest += !same_as_diagonal & one;
        }
        [lowest, rises, falls]
    }

    /// 32 bits of one of the text's planes.
    #[inline(always)]
    fn text_from<S: Simd>(&self, simd: S, plane: usize, at: u32) -> S::u32s {
        vector(simd, &self.text[2 * plane]) >> at
            | (vector(simd, &self.text[2 * plane + 1]) << 1u32) << (31 - at)
    }

    /// One bit of one of the read's planes, 32 times.
    #[inline(always)]
    fn read_at<S: Simd>(&self, simd: S, plane: usize, at: u32) -> S::u32s {
        ((vector(simd, &self.read[plane]) << (31 - at)).bitcast::<S::i32s>() >> 31u32).bitcast()
    }

    /// An alignment within a job's limit that touches the middle diagonal stays as near it as that.
    /// Each lane keeps to its own limit, so that no result depends on the other jobs.
    #[inline(always)]
    fn least_near_middle<S: Simd>(&self, simd: S, band: [S::u32s; 3], reach: u32) -> S::u32s {
        let ([lowest, rises, falls], middle) = (band, BAND as u32 / 2);
        let one = S::u32s::splat(simd, 1);
        let below = S::u32s::splat(simd, (1 << (middle - reach)) - 1);
        let mut distance = lowest + (rises & below).count_ones() - (falls & below).count_ones();
        let mut least = vector(simd, &self.beyond);
        for bit in middle - reach..middle + reach + 1 {
            least = least.min(distance.max(S::u32s::splat(simd, bit.abs_diff(middle))));
            distance += (rises >> bit & one) - (falls >> bit & one);
        }
        least
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::Strand;
    use crate::testing::{Random, edit_row, queries_of, reference_of};

    #[test]
    fn distances_match_the_full_table() {
        let mut random = Random::new(1);
        let genome = [random.letters(500), b"N".to_vec(), random.letters(500)].concat();
        let reference = reference_of(std::slice::from_ref(&genome));
        for _ in 0..40 {
            let cuts: Vec<_> = (0..=random.below(40))
                .map(|_| {
                    (
                        20 + random.below(700),
                        30 + random.below(170),
                        random.below(9),
                    )
                })
                .collect();
            let reads: Vec<_> = cuts
                .iter()
                .map(|&(start, len, edits)| {
                    random.mutated(&genome[start..start + len], edits, true)
                })
                .collect();
            let queries = queries_of(&reads);
            let limit = random.below(10);
            let job = |nth: usize| {
                Job::whole(
                    queries.get(nth, Strand::Forward),
                    reference.contigs[0].start + cuts[nth].0,
                    limit,
                )
            };
            let jobs: Vec<_> = (0..cuts.len()).map(job).collect();
            let found = Myers::default()
                .distances(&reference.packed.text(), &jobs)
                .to_vec();
            for ((read, (start, len, _)), found) in reads.iter().zip(cuts).zip(found) {
                let expected = edit_row(read, &genome[start - 16..start + len + 16], true)
                    .into_iter()
                    .min()
                    .unwrap();
                assert_eq!(found, expected.min(limit + 1));
            }
        }
    }
}

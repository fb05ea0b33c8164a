//! Myers' bit-vector edit distance in Hyyrö's banded form, for 16 candidates at once: each lane
//! holds the 32 diagonals around one of them.

use fearless_simd::{prelude::*, u32x16};

use super::alignment::Run;
use crate::dna::planes::low_bits;
use crate::index::{TextPos, text::Text};
use crate::search::queries::Query;

pub const LANES: usize = 16;
const BAND: usize = 32;
/// An alignment with at most this many edits that touches a candidate's diagonal stays in its band.
pub const MAX_EXACT_EDITS: usize = 15;

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub query: Query<'a>,
    /// The bases to align, on the band's middle diagonal.
    pub run: Run,
    /// Any greater distance is reported as one more than this.
    pub limit: usize,
}

impl<'a> Job<'a> {
    pub fn whole(query: Query<'a>, diagonal: TextPos, limit: usize) -> Self {
        Self {
            query,
            run: Run::new(0..query.codes.len(), diagonal),
            limit,
        }
    }
}

/// For each of up to 16 jobs, the fewest edits with which its bases align within the band.
#[inline(always)]
pub fn distances<S: Simd>(simd: S, text: &Text, jobs: &[Job]) -> [usize; LANES] {
    let (zero, one) = (u32x16::splat(simd, 0), u32x16::splat(simd, 1));
    let mut beyond = [0; LANES];
    jobs.iter()
        .zip(&mut beyond)
        .for_each(|(job, beyond)| *beyond = job.limit as u32 + 1);
    let beyond = u32x16::from_slice(simd, &beyond);
    // The distance on the lowest diagonal, and where it rises and falls from one to the next.
    let (mut lowest, mut rises, mut falls, mut least) = (zero, zero, zero, zero);
    let longest = jobs
        .iter()
        .map(|job| job.run.bases().len())
        .max()
        .unwrap_or(0);
    let reach = jobs
        .iter()
        .map(|job| job.limit)
        .max()
        .unwrap_or(0)
        .min(MAX_EXACT_EDITS) as u32;
    for start in (0..longest).step_by(BAND) {
        let [
            mut low,
            mut high,
            mut unknown,
            mut next_low,
            mut next_high,
            mut next_unknown,
            read_low,
            read_high,
            read_unknown,
            ended,
            strict,
        ] = load(simd, text, jobs, start);
        for at in 0..BAND.min(longest - start) as u32 {
            let spread = |plane: u32x16<S>| zero - (plane >> at & one);
            let equal = !((low ^ spread(read_low))
                | ((high ^ spread(read_high)) & spread(strict))
                | unknown
                | spread(read_unknown))
                | spread(ended);
            let same_as_diagonal = (((equal & rises) + rises) ^ rises) | equal | falls;
            let (grows, shrinks) = (
                falls | !(same_as_diagonal | rises),
                same_as_diagonal & rises,
            );
            let shifted = same_as_diagonal >> 1u32;
            (rises, falls) = (shrinks | !(shifted | grows), shifted & grows);
            lowest += !same_as_diagonal & one;
            (low, high, unknown) = (
                low >> 1u32 | next_low << 31u32,
                high >> 1u32 | next_high << 31u32,
                unknown >> 1u32 | next_unknown << 31u32,
            );
            (next_low, next_high, next_unknown) =
                (next_low >> 1u32, next_high >> 1u32, next_unknown >> 1u32);
        }
        least = least.max(least_near_middle(
            simd,
            [lowest, rises, falls],
            beyond,
            reach,
        ));
        if least.simd_ge(beyond).all_true() {
            break;
        }
    }
    least.min(beyond).to_array().map(|edits| edits as usize)
}

/// An alignment within a job's limit that touches the middle diagonal stays as near it as that.
/// Each lane keeps to its own limit, so that no result depends on the other jobs.
#[inline(always)]
fn least_near_middle<S: Simd>(
    simd: S,
    [lowest, rises, falls]: [u32x16<S>; 3],
    beyond: u32x16<S>,
    reach: u32,
) -> u32x16<S> {
    let (middle, one) = (BAND as u32 / 2, u32x16::splat(simd, 1));
    let below = u32x16::splat(simd, low_bits((middle - reach) as usize) as u32);
    let (mut distance, mut least) = (
        lowest + (rises & below).count_ones() - (falls & below).count_ones(),
        beyond,
    );
    for bit in middle - reach..=middle + reach {
        least = least.min(distance.max(u32x16::splat(simd, bit.abs_diff(middle))));
        distance += (rises >> bit & one) - (falls >> bit & one);
    }
    least
}

/// The planes of 64 bases of text and of 32 of the read, which of those lie past the
/// job's end, and which cannot have been converted.
#[inline(always)]
fn load<S: Simd>(simd: S, text: &Text, jobs: &[Job], start: usize) -> [u32x16<S>; 11] {
    let mut planes = [[0; LANES]; 11];
    for (lane, job) in jobs.iter().enumerate().take(LANES) {
        let Run {
            start: first,
            end,
            diagonal,
        } = job.run;
        let (window, read) = (
            text.window(diagonal + first + start - BAND / 2),
            job.query.window(end.min(first + start)),
        );
        let ended = !low_bits(end.saturating_sub(first + start));
        let words = [
            window.low,
            window.high,
            window.unknown,
            window.low >> 32,
            window.high >> 32,
            window.unknown >> 32,
            read.low,
            read.high,
            read.unknown,
            ended,
            !job.query.conversion.products(read),
        ];
        planes
            .iter_mut()
            .zip(words)
            .for_each(|(plane, word)| plane[lane] = word as u32);
    }
    let mut vectors = [u32x16::splat(simd, 0); 11];
    vectors
        .iter_mut()
        .zip(&planes)
        .for_each(|(vector, plane)| *vector = u32x16::from_slice(simd, plane));
    vectors
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cpu::with_simd;
    use crate::dna::Strand;
    use crate::testing::{Random, edit_row, queries_of, reference_of};

    #[test]
    fn distances_match_the_full_table() {
        let mut random = Random::new(1);
        let genome = [random.letters(500), b"N".to_vec(), random.letters(500)].concat();
        let reference = reference_of(std::slice::from_ref(&genome));
        for _ in 0..40 {
            let cuts: Vec<_> = (0..=random.below(LANES))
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
            let (queries, limit) = (queries_of(&reads), random.below(10));
            let job = |nth: usize| {
                Job::whole(
                    queries.get(nth, Strand::Forward),
                    reference.contigs[0].start + cuts[nth].0,
                    limit,
                )
            };
            let jobs: Vec<_> = (0..cuts.len()).map(job).collect();
            let found = with_simd!(simd => distances(simd, &reference.text(), &jobs));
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

//! Finds, before any search, the 3' end of a read that says nothing of its origin: adapter, the Gs
//! of a two-colour sequencer without signal, or bases that the sequencer gave up on.

use fearless_simd::{prelude::*, u64x4};

use super::queries::{Queries, Query};
use crate::cpu::with_simd;
use crate::dna::planes::{Planes, WORD_BASES, low_bits, set_bits};
use crate::dna::quality::Phred;
use crate::dna::{Strand, code};
use crate::input::reads::{Mate, Read};
use crate::numbers::{Bits, Widen};
use crate::tuning::Tuning;

/// How the adapters of TruSeq, Nextera, Illumina's small RNA kit and MGI start.
pub const ADAPTERS: [&[u8; 19]; 4] = [
    b"AGATCGGAAGAGCACACGT",
    b"CTGTCTCTTATACACATCT",
    b"TGGAATTCTCGGGTGCCAA",
    b"AAGTCGGAGGCCAAGCGGT",
];
/// So many bases of an adapter tell it from chance. Every three more allow for one error.
const SURE_ADAPTER: usize = 13;
/// An adapter is sought by two pieces of this length, since an error spoils only one.
const ADAPTER_PIECE: usize = 7;
/// For each of the first bases of the adapters: its low bit and its high bit, 64 times, an adapter to a lane.
const ADAPTER_PLANES: [[[u64; 4]; 2]; 2 * ADAPTER_PIECE] = {
    let mut planes = [[[0; 4]; 2]; 2 * ADAPTER_PIECE];
    let mut nth = 0;
    while nth < planes.len() * 4 {
        let code = code(ADAPTERS[nth % 4][nth / 4]) as u64;
        planes[nth / 4][0][nth % 4] = (code & 1).wrapping_neg();
        planes[nth / 4][1][nth % 4] = (code >> 1).wrapping_neg();
        nth += 1;
    }
    planes
};
/// Each of two probes of this length looks for the mates' overlap.
const PROBE: usize = 10;

/// The adapters of the two mates start with at least this many equal bases.
const SHARED_ADAPTER: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tail {
    pub start: usize,
    /// Whether it is adapter or poly-G. If not, its bases are of the genome but of bad quality.
    pub is_artefact: bool,
}

/// Calls `found` for each read that has a tail.
pub fn find(
    queries: &Queries,
    reads: &[Read],
    uses_qualities: bool,
    tuning: &Tuning,
    mut found: impl FnMut(usize, Tail),
) {
    with_simd!(simd => {
        let mut insert = None;
        for (id, read) in reads.iter().enumerate() {
            let letters = &read.letters[..queries.bases(id)];
            insert = match read.mate {
                Mate::Single => start_of_adapter(simd, &queries.get(id, Strand::Forward), letters),
                Mate::First => short_insert(simd, &queries.get(id, Strand::Forward), &queries.get(id + 1, Strand::Reverse))
                    .filter(|&size| is_adapter(letters, reads[id + 1].letters, size)),
                Mate::Second => insert,
            };
            let is_long = |start: &usize| start + tuning.long_clip <= letters.len();
            let artefact = insert.or_else(|| Some(start_of_poly_g(letters)).filter(is_long));
            if let Some(start) = artefact.filter(|&start| start >= tuning.least_insert) {
                found(id, Tail { start, is_artefact: true });
            } else if uses_qualities
                && let start = start_of_bad_tail(read.qualities, tuning.bad_quality)
                // A read with few good bases needs its bad ones to be placed.
                && start > tuning.short_read
                && is_long(&start)
            {
                found(id, Tail { start, is_artefact: false });
            }
        }
    });
}

/// Where the first adapter starts that the read holds enough of.
#[inline(always)]
fn start_of_adapter<S: Simd>(simd: S, query: &Query, letters: &[u8]) -> Option<usize> {
    let starts_per_word = WORD_BASES + 1 - ADAPTER_PLANES.len();
    let mut start = 0;
    while start + SURE_ADAPTER <= letters.len() {
        let window = query.window(start);
        let low = u64x4::splat(simd, window.low);
        let high = u64x4::splat(simd, window.high);
        let mut pieces = [u64x4::splat(simd, !low_bits(starts_per_word)); 2];
        for (at, [lows, highs]) in (0u32..).zip(&ADAPTER_PLANES) {
            pieces[at.widen() / ADAPTER_PIECE] |= ((low ^ u64x4::from_slice(simd, lows))
                | (high ^ u64x4::from_slice(simd, highs)))
                >> at;
        }
        let differs = pieces[0] & pieces[1];
        for at in set_bits(!(differs[0] & differs[1] & differs[2] & differs[3])) {
            let rest = letters.get(start + at..).unwrap_or_default();
            if ADAPTERS
                .iter()
                .any(|adapter| starts_with_adapter(rest, *adapter))
            {
                return Some(start + at);
            }
        }
        start += starts_per_word;
    }
    None
}

fn starts_with_adapter(letters: &[u8], adapter: &[u8]) -> bool {
    let mut errors = 0;
    letters
        .iter()
        .zip(adapter)
        .enumerate()
        .any(|(at, (letter, wanted))| {
            errors += usize::from(letter != wanted);
            at + 1 >= SURE_ADAPTER + 3 * errors
        })
}

/// Whether both mates go on alike after an insert of this size. In a repeat they would not.
fn is_adapter(first: &[u8], second: &[u8], size: usize) -> bool {
    let both = || first.iter().zip(second).skip(size).take(SHARED_ADAPTER);
    both().count() > 0
        && 4 * both().filter(|(first, second)| first != second).count() <= both().count()
}

/// Where the scores of the bases, added up from the read's end, are highest.
fn start_of_best_tail(bytes: &[u8], give_up: i32, score: impl Fn(u8) -> i32) -> usize {
    let mut sum = 0;
    let mut best = (0, bytes.len());
    for (at, &byte) in bytes.iter().enumerate().rev() {
        sum += score(byte);
        if sum > best.0 {
            best = (sum, at);
        } else if sum < best.0 - give_up {
            break;
        }
    }
    best.1
}

fn start_of_poly_g(letters: &[u8]) -> usize {
    let is_likely = |last: &[u8; 8]| last.iter().filter(|&&letter| letter == b'G').count() >= 7;
    match letters.last_chunk().is_some_and(is_likely) {
        true => start_of_best_tail(letters, 12, |letter| if letter == b'G' { 1 } else { -5 }),
        false => letters.len(),
    }
}

fn start_of_bad_tail(qualities: &[u8], bad: Phred) -> usize {
    start_of_best_tail(qualities, 0, |quality| (bad - Phred::of_quality(quality)).0)
}

/// The size of an insert that both mates hold whole: the first mate then starts with what the
/// second's reverse strand ends with. None if several sizes fit, as they do in a tandem repeat.
#[inline(always)]
fn short_insert<S: Simd>(simd: S, first: &Query, second: &Query) -> Option<usize> {
    let len = second.codes.len();
    let probes = first
        .codes
        .first_chunk::<{ 2 * PROBE }>()
        .filter(|_| len >= 2 * PROBE)?;

    let mut found = None;
    let starts_per_word = WORD_BASES - 2 * PROBE + 1;
    for first_start in (0..=len - 2 * PROBE).step_by(4 * starts_per_word) {
        let mut lows = [0; 4];
        let mut highs = [0; 4];
        for (lane, (low, high)) in lows.iter_mut().zip(&mut highs).enumerate() {
            Planes {
                low: *low,
                high: *high,
                ..
            } = second.window((first_start + lane * starts_per_word).min(len));
        }
        let low = u64x4::from_slice(simd, &lows);
        let high = u64x4::from_slice(simd, &highs);
        let equal = [!low & !high, low & !high, !low & high, low & high];
        let mut starts = [u64x4::splat(simd, !0); 2];
        for (at, code) in (0u32..).zip(probes) {
            starts[at.widen() / PROBE] &= equal[usize::from(code & 3)] >> at;
        }
        let starts = (starts[0] | starts[1]) & u64x4::splat(simd, low_bits(starts_per_word));
        let lanes = set_bits(!starts.simd_eq(u64x4::splat(simd, 0)).to_bitmask() & 15);
        let shifts = lanes.flat_map(|lane| {
            set_bits(starts[lane]).map(move |bit| first_start + lane * starts_per_word + bit)
        });
        for shift in shifts.take_while(|shift| shift + 2 * PROBE <= len) {
            let shared = (len - shift).min(first.codes.len());
            let mut mismatches = 0;
            for at in (0..shared).step_by(WORD_BASES) {
                mismatches += (first.window(at).mismatches(second.window(shift + at))
                    & low_bits(shared - at))
                .ones();
            }
            if 6 * mismatches <= shared && found.replace(len - shift).is_some() {
                return None;
            }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::complement;
    use crate::testing::{Random, queries_of};

    fn tails(
        letters: [Vec<u8>; 2],
        qualities: &[u8],
        mates: [Mate; 2],
    ) -> [Option<(usize, bool)>; 2] {
        let queries = queries_of(&letters);
        let mut tails = [None; 2];
        let reads = [0, 1].map(|id| Read {
            letters: &letters[id],
            qualities,
            mate: mates[id],
            ..Read::default()
        });
        let tuning = Tuning {
            short_read: 30,
            ..Tuning::default()
        };
        find(&queries, &reads, true, &tuning, |id, tail| {
            tails[id] = Some((tail.start, tail.is_artefact))
        });
        tails
    }

    #[test]
    fn the_overlap_gives_the_insert_whatever_the_adapter_but_not_in_a_tandem_repeat() {
        let mut random = Random::new(1);
        for size in 20..200 {
            for (insert, is_periodic) in [
                (random.letters(size), false),
                (b"CA".repeat(size.max(40) / 2), true),
            ] {
                let reverse = insert
                    .iter()
                    .rev()
                    .map(|&letter| complement(letter))
                    .collect();
                let adapter = random.letters(150);
                let mates = [random.mutated(&insert, 1, false), reverse]
                    .map(|read| [read, adapter.clone()].concat()[..150].to_vec());
                let expected = (size < 150 && !is_periodic).then_some((size, true));
                assert_eq!(
                    tails(mates, &[], [Mate::First, Mate::Second]),
                    [expected; 2]
                );
            }
        }
    }

    #[test]
    fn adapters_poly_g_and_bad_qualities_are_tails_of_single_reads() {
        let start = b"ACCT".repeat(15);
        let ends = [b"AGATCGGAAGAGCACACGTC", b"GGGGGGGGGGAGGGGGGGGG"];
        assert_eq!(
            tails(
                ends.map(|end| [&start[..], end].concat()),
                &[],
                [Mate::Single; 2]
            ),
            [Some((60, true)); 2]
        );
        let ends = [b"TGGCATTCTCGGGTGCCAAG", b"TGGCATTCTCGGGATTTACA"];
        let reads = ends.map(|end| [&start[..], end].concat());
        assert_eq!(
            tails(reads, &[], [Mate::Single; 2]),
            [Some((60, true)), None]
        );
        let qualities = [b"I".repeat(40), b"#".repeat(20)].concat();
        assert_eq!(
            tails([start.clone(), start], &qualities, [Mate::Single; 2]),
            [Some((40, false)); 2]
        );
    }
}

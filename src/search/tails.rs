//! Finds, before any search, the 3' end of a read that says nothing of its origin: adapter, the Gs
//! of a two-colour sequencer without signal, or bases that the sequencer gave up on.

use fearless_simd::{prelude::*, u64x4};

use super::{group::Group, queries::Query};
use crate::dna::planes::{WORD_BASES, low_bits, set_bits};
use crate::dna::quality::Phred;
use crate::dna::{Strand, code};
use crate::input::reads::Mate;
use crate::numbers::{Bits, Widen};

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

/// Calls `found` with each read's number and its tail.
#[inline(always)]
pub fn find<S: Simd>(simd: S, group: &Group, mut found: impl FnMut(usize, Option<Tail>)) {
    let (queries, tuning) = (group.queries, group.tuning);
    let mut insert = None;
    for (id, read) in group.reads.iter().enumerate() {
        let query = queries.get(id, Strand::Forward);
        let letters = &read.letters[..query.codes.len()];
        insert = match read.mate {
            Mate::Single => start_of_adapter(simd, &query, letters),
            Mate::First => short_insert(simd, &query, &queries.get(id + 1, Strand::Reverse))
                .filter(|&size| is_adapter(letters, group.reads[id + 1].letters, size)),
            Mate::Second => insert,
        };
        let is_long = |start: &usize| start + tuning.long_clip <= letters.len();
        let artefact = insert.or_else(|| start_of_poly_g(letters).filter(is_long));
        let mut start = artefact.filter(|&start| start >= tuning.least_insert);
        let is_artefact = start.is_some();
        if !is_artefact && group.criteria.uses_qualities {
            let badness = |quality| (tuning.bad_quality - Phred::of_quality(quality)).0;
            let bad = start_of_best_tail(read.qualities, 0, badness);
            // A read with few good bases needs its bad ones to be placed.
            start = (bad > tuning.short_read && is_long(&bad)).then_some(bad);
        }
        found(id, start.map(|start| Tail { start, is_artefact }));
    }
}

/// Where the first adapter starts that the read holds enough of.
#[inline(always)]
fn start_of_adapter<S: Simd>(simd: S, query: &Query, letters: &[u8]) -> Option<usize> {
    let starts_per_word = WORD_BASES + 1 - ADAPTER_PLANES.len();
    for start in (0..(letters.len() + 1).saturating_sub(SURE_ADAPTER)).step_by(starts_per_word) {
        let window = query.window(start);
        let mut pieces = [u64x4::splat(simd, !low_bits(starts_per_word)); 2];
        for (at, [lows, highs]) in (0u32..).zip(&ADAPTER_PLANES) {
            let low = u64x4::from_slice(simd, lows) ^ window.low;
            let high = u64x4::from_slice(simd, highs) ^ window.high;
            pieces[at.widen() / ADAPTER_PIECE] |= (low | high) >> at;
        }
        let differs = pieces[0] & pieces[1];
        for at in set_bits(!(differs[0] & differs[1] & differs[2] & differs[3])) {
            let rest = letters.get(start + at..).unwrap_or_default();
            if ADAPTERS.iter().any(|one| starts_with_adapter(rest, *one)) {
                return Some(start + at);
            }
        }
    }
    None
}

fn starts_with_adapter(letters: &[u8], adapter: &[u8]) -> bool {
    let mut errors = 0;
    (0..letters.len().min(adapter.len())).any(|at| {
        errors += usize::from(letters[at] != adapter[at]);
        at + 1 >= SURE_ADAPTER + 3 * errors
    })
}

/// Whether both mates go on alike after an insert of this size. In a repeat they would not.
fn is_adapter(first: &[u8], second: &[u8], size: usize) -> bool {
    let both = first.iter().zip(second).skip(size).take(SHARED_ADAPTER);
    let differing = both.clone().filter(|(first, second)| first != second);
    both.len() > 0 && 4 * differing.count() <= both.len()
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

fn start_of_poly_g(letters: &[u8]) -> Option<usize> {
    let last = letters.last_chunk::<8>()?;
    let is_likely = last.iter().filter(|&&letter| letter == b'G').count() >= 7;
    is_likely.then(|| start_of_best_tail(letters, 12, |letter| if letter == b'G' { 1 } else { -5 }))
}

/// The size of an insert that both mates hold whole: the first mate then starts with what the
/// second's reverse strand ends with. None if several sizes fit, as they do in a tandem repeat.
#[inline(always)]
fn short_insert<S: Simd>(simd: S, first: &Query, second: &Query) -> Option<usize> {
    let len = second.codes.len();
    let probes = first.codes.first_chunk::<{ 2 * PROBE }>()?;
    let mut found = None;
    let starts_per_word = WORD_BASES - 2 * PROBE + 1;
    for first_start in (0..len.checked_sub(2 * PROBE)? + 1).step_by(4 * starts_per_word) {
        let (mut lows, mut highs) = ([0; 4], [0; 4]);
        for lane in 0..4 {
            let window = second.window((first_start + lane * starts_per_word).min(len));
            (lows[lane], highs[lane]) = (window.low, window.high);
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
                let differing = first.window(at).mismatches(second.window(shift + at));
                mismatches += (differing & low_bits(shared - at)).ones();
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
    use crate::testing::{Random, index_of, queries_of};
    use crate::{cpu::with_simd, input::reads::Read, search::evalues::Evalues, tuning::Tuning};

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
        let file = index_of(&[b"ACGT".repeat(10)], &Default::default());
        let index = &file.index().unwrap();
        let group = Group {
            index,
            evalues: &Evalues::of(index),
            criteria: &Default::default(),
            tuning: &tuning,
            reads: &reads,
            queries: &queries,
        };
        with_simd!(simd => find(simd, &group, |id, tail| {
            tails[id] = tail.map(|tail| (tail.start, tail.is_artefact))
        }));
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

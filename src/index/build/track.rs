//! Fills in the repeat track, by looking the text up in its own index.
//!
//! Uniqueness is that of the fingerprint, which is a little stricter than that of the bases.

use anyhow::Result;
use rayon::prelude::*;

use super::hashed::HashedText;
use crate::cpu::with_simd;
use crate::dna::UNKNOWN;
use crate::index::Rows;
use crate::index::auxiliary::Auxiliary;
use crate::index::memory::HugeArray;
use crate::index::track::{BASES_PER_BYTE, LENGTHS, SPACING};
use crate::index::wavelet::Wavelet;

const LONGEST: usize = LENGTHS[LENGTHS.len() - 1];
/// The entries of this many bytes are searched for together, so that none waits for memory.
const PIECE_BYTES: usize = 512;
/// How many searches ahead the BWT is prefetched.
const AHEAD: usize = 24;
/// Progress is reported this many times.
const ROUNDS: usize = 64;

/// `advance` is told of the symbols that are done.
pub fn fill(
    text: HashedText,
    bwt: Wavelet,
    auxiliary: Auxiliary,
    advance: &dyn Fn(usize),
) -> Result<HugeArray<u8>> {
    let mut track = HugeArray::zeroed(text.length() / BASES_PER_BYTE)?;
    let round_bytes = (track.len().div_ceil(ROUNDS)).next_multiple_of(PIECE_BYTES);
    for (round, bytes) in track.chunks_mut(round_bytes).enumerate() {
        bytes.par_chunks_mut(PIECE_BYTES).enumerate().for_each_init(
            Stretch::default,
            |piece, (nth, bytes)| {
                let start = (round * round_bytes + nth * PIECE_BYTES) * BASES_PER_BYTE;
                piece.fill(text, bwt, auxiliary, start, bytes);
            },
        );
        advance(bytes.len() * BASES_PER_BYTE);
    }
    Ok(track)
}

/// A backward search through the symbols from `at` down to `start`.
#[derive(Clone, Copy)]
struct Search {
    entry: usize,
    start: usize,
    at: usize,
    rows: Rows,
}

#[derive(Default)]
struct Stretch {
    /// Its bases with `LONGEST` more in front, and the fingerprints of their two strands.
    codes: Vec<u8>,
    symbols: [Vec<u8>; 2],
    /// For each entry, the values that it may still have. The end is past the longest length without an N.
    open: Vec<[usize; 2]>,
    searches: Vec<Search>,
    ended: Vec<Search>,
}

impl Stretch {
    fn fill(
        &mut self,
        text: HashedText,
        bwt: Wavelet,
        auxiliary: Auxiliary,
        start: usize,
        bytes: &mut [u8],
    ) {
        let overhead = text.hash.overhead();
        self.load(text, start, bytes.len() * BASES_PER_BYTE);
        let end_of = |entry: usize| LONGEST + entry * SPACING;
        let search = |entry, bases: std::ops::Range<usize>| Search {
            entry,
            start: bases.start,
            at: bases.end.saturating_sub(overhead).max(bases.start),
            rows: bwt.all(),
        };

        // On its own strand a stretch grows leftwards until it has one row.
        self.open.clear();
        let mut known = 0;
        let mut seen = 0;
        for entry in 0..2 * bytes.len() {
            let end = end_of(entry);
            let unknown = self.codes[seen..end]
                .iter()
                .rposition(|&code| code >= UNKNOWN);
            known = unknown.map_or(known, |at| seen + at + 1);
            seen = end;
            let past = LENGTHS.partition_point(|&length| length <= end - known);
            self.open.push([past; 2]);
            if past > 1 {
                self.searches
                    .push(search(entry, end - LENGTHS[past - 1]..end));
            }
        }
        self.run(bwt, auxiliary, 0, 1);
        for search in self
            .ended
            .drain(..)
            .filter(|search| search.rows.count() <= 1)
        {
            let bases = end_of(search.entry) - search.at;
            self.open[search.entry][0] = LENGTHS.partition_point(|&length| length < bases).max(1);
        }

        // A longer stretch ends elsewhere on the other strand, so each length takes a search of its own.
        // The two shortest mostly do, and the rest are bisected.
        for round in 0.. {
            let tried = |[low, past]: [usize; 2]| if round < 2 { low } else { low.midpoint(past) };
            for (entry, &open) in self.open.iter().enumerate() {
                if open[0] < open[1] {
                    let start = self.codes.len() - end_of(entry);
                    self.searches
                        .push(search(entry, start..start + LENGTHS[tried(open)]));
                }
            }
            if self.searches.is_empty() {
                break;
            }
            self.run(bwt, auxiliary, 1, 0);
            for Search { entry, rows, .. } in self.ended.drain(..) {
                let value = tried(self.open[entry]);
                if rows.count() == 0 {
                    self.open[entry][1] = value;
                    let shift = entry % 2 * 4;
                    bytes[entry / 2] = bytes[entry / 2] & !(15 << shift) | (value as u8) << shift;
                } else {
                    self.open[entry][0] = value + 1;
                }
            }
        }
    }

    fn load(&mut self, text: HashedText, start: usize, bases: usize) {
        self.codes.clear();
        self.codes.resize(LONGEST.saturating_sub(start), UNKNOWN);
        text.append_codes(
            start.saturating_sub(LONGEST)..start + bases,
            &mut self.codes,
        );
        let reversed = Vec::from_iter(self.codes.iter().rev().map(|code| code ^ 3));
        for (symbols, codes) in self.symbols.iter_mut().zip([&self.codes, &reversed]) {
            symbols.clear();
            text.hash.append(codes, symbols);
        }
    }

    /// Takes each search on until it has at most `few` rows or no symbols left, and moves it to `ended`.
    fn run(&mut self, bwt: Wavelet, auxiliary: Auxiliary, strand: usize, few: usize) {
        let Stretch {
            searches, ended, ..
        } = self;
        let symbols = &self.symbols[strand][..];
        let key = |search: &Search| auxiliary.key(symbols.get(..search.at).unwrap_or_default());
        with_simd!(simd => {
            searches.iter().for_each(|search| auxiliary.prefetch(key(search)));
            for nth in 0..searches.len() {
                if let Some(later) = searches.get(nth + AHEAD) {
                    auxiliary.prefetch_again(key(later));
                }
                let search = &mut searches[nth];
                if auxiliary.key_symbols > 0 && search.at >= search.start + auxiliary.key_symbols {
                    search.rows = auxiliary.rows(simd, key(search));
                    search.at -= auxiliary.key_symbols;
                }
            }
            while !searches.is_empty() {
                let mut kept = 0;
                for nth in 0..searches.len() {
                    if let Some(later) = searches.get(nth + AHEAD) {
                        bwt.prefetch(later.rows.start);
                        bwt.prefetch(later.rows.end);
                    }
                    let search = searches[nth];
                    if search.at == search.start || search.rows.count() <= few {
                        ended.push(search);
                        continue;
                    }
                    let at = search.at - 1;
                    let rows = bwt.extend(symbols[at], search.rows);
                    searches[kept] = Search { at, rows, ..search };
                    if kept < AHEAD {
                        bwt.prefetch(rows.start);
                        bwt.prefetch(rows.end);
                    }
                    kept += 1;
                }
                searches.truncate(kept);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::dna::{complement, conversion::Conversion};
    use crate::index::TextPos;
    use crate::index::build::plan::{AuxiliaryLayout, BuildOptions};
    use crate::testing::{Random, index_of};

    /// With near copies on both strands, a palindrome, tandem repeats, Ns and tiny contigs.
    fn awkward_contigs(random: &mut Random) -> Vec<Vec<u8>> {
        let reversed =
            |letters: &[u8]| Vec::from_iter(letters.iter().rev().map(|&letter| complement(letter)));
        let unit = random.letters(300);
        let mut contigs = vec![
            random.letters(9000),
            [unit.clone(), reversed(&unit)].concat(),
            [b"CAG".repeat(60), random.letters(99), b"T".repeat(130)].concat(),
            [random.letters(70), b"NN".into(), random.letters(37)].concat(),
        ];
        for edits in 0..12 {
            let copy = random.mutated(&unit, edits, true);
            contigs.push(if edits % 2 == 0 {
                copy
            } else {
                reversed(&copy)
            });
            contigs.push(random.letters(5 + 3 * edits));
        }
        contigs
    }

    #[test]
    fn each_entry_is_the_shortest_length_that_counting_finds_unique() {
        let mut random = Random::new(1);
        for (is_converted, auxiliary) in [
            (false, AuxiliaryLayout::Packed),
            (false, AuxiliaryLayout::None),
            (true, AuxiliaryLayout::Plain),
        ] {
            let options = BuildOptions {
                is_converted,
                auxiliary,
                ..BuildOptions::default()
            };
            let file = index_of(&awkward_contigs(&mut random), &options);
            let index = file.index().unwrap();
            let conversions = match is_converted {
                true => &[Conversion::CToT, Conversion::GToA][..],
                false => &[Conversion::None],
            };
            let length = index.text.length();
            let mut codes = Vec::new();
            for conversion in conversions {
                let start = codes.len();
                index.text.append_codes(TextPos(0), length, &mut codes);
                conversion.apply(&mut codes[start..]);
            }
            let mut hashed = Vec::new();
            let text = HashedText {
                text: index.text,
                hash: &index.hash,
                is_converted,
            };
            hashed.resize(text.length(), 0);
            text.unpack(0, &mut hashed);
            let counts = LENGTHS.map(|bases| {
                let mut counts = HashMap::<_, usize>::new();
                for symbols in hashed.windows(bases.saturating_sub(index.hash.overhead()).max(1)) {
                    *counts.entry(symbols).or_default() += 1;
                }
                counts
            });
            let mut lengths_seen = [false; LENGTHS.len()];
            for end in (0..codes.len()).step_by(SPACING) {
                let is_unique = |&value: &usize| {
                    let Some(start) = end.checked_sub(LENGTHS[value]) else {
                        return false;
                    };
                    let bases = &codes[start..end];
                    let reversed = Vec::from_iter(bases.iter().rev().map(|code| code ^ 3));
                    let count = |bases| counts[value].get(&index.hash.of(bases)[..]).copied();
                    bases.iter().all(|&code| code < UNKNOWN)
                        && count(bases) == Some(1)
                        && count(&reversed).is_none()
                };
                let value = (1..LENGTHS.len()).find(is_unique).unwrap_or(0);
                lengths_seen[value] = true;
                let track = index.track.under(conversions[end / length]);
                assert_eq!(track.unique_length(end % length), LENGTHS[value], "{end}");
            }
            assert!(lengths_seen.iter().filter(|&&is_seen| is_seen).count() >= 10);
        }
    }
}

//! Both strands of a group's reads, as codes, as fingerprints and as planes.

use std::ops::Range;

use fearless_simd::{prelude::*, u8x64, u16x32};

use crate::cpu::with_simd;
use crate::dna::conversion::Conversion;
use crate::dna::planes::{Planes, WORD_BASES, low_bits};
use crate::dna::{Strand, UNKNOWN, scramble};
use crate::hash::fingerprint::Fingerprint;
use crate::input::reads::{MAX_READ_BASES, Read};
use crate::numbers::{Bits, Widen, share};

#[derive(Clone, Copy)]
struct Entry {
    /// Where the forward strand starts. The reverse one follows it.
    offset: usize,
    len: usize,
    conversion: Conversion,
    has_unknown: bool,
}

/// Each strand starts on a word, and at the same offset among the codes and among the symbols.
#[derive(Default)]
pub struct Queries {
    codes: Vec<u8>,
    converted: Vec<u8>,
    planes: Vec<Planes>,
    /// The strands' fingerprints.
    pub symbols: Vec<u8>,
    entries: Vec<Entry>,
}

/// One strand of one read.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub strand: Strand,
    /// The conversion as this strand shows it.
    pub conversion: Conversion,
    pub has_unknown: bool,

    pub codes: &'a [u8],
    /// The packed bases. They go on past the read's end.
    pub planes: &'a [Planes],
}

impl Query<'_> {
    /// The 64 bases from `start`. Those past the read's end are arbitrary.
    #[inline(always)]
    pub fn window(&self, start: usize) -> Planes {
        Planes::window(self.planes, start)
    }

    /// How many of these bases differ from the base `shift` further on, or have no such base.
    #[inline(always)]
    pub fn differing_from_shifted(&self, bases: &Range<usize>, shift: usize) -> usize {
        let (end, mut differing) = (bases.end.saturating_sub(shift), shift);
        for at in (bases.start..end).step_by(WORD_BASES) {
            let mismatches = self.window(at).mismatches(self.window(at + shift));
            differing += (mismatches & low_bits(end - at)).ones();
        }
        differing
    }

    /// The share of the words of ten among these bases that stand in them earlier too, as in a tandem repeat.
    #[inline(always)]
    pub fn recurring_share(&self, bases: &Range<usize>) -> f64 {
        const WORD: usize = 10;
        // A word's slot and its low plane tell it from every other word.
        let mut seen = [u16::MAX; 1 << WORD];
        let words = (bases.len() + 1).saturating_sub(WORD);
        let mut recurring = 0;
        for first in (0..words).step_by(WORD_BASES - WORD) {
            let window = self.conversion.applied(self.window(bases.start + first));
            for at in 0..(words - first).min(WORD_BASES - WORD) {
                let low = window.low >> at & low_bits(WORD);
                let slot = (window.high >> at ^ (low * 421) >> 3) & low_bits(WORD);
                let earlier = std::mem::replace(&mut seen[slot.widen()], low as u16);
                recurring += usize::from(u64::from(earlier) == low);
            }
        }
        share(recurring, words)
    }

    /// Where the bases before `end` start that are free of N.
    #[inline]
    pub fn known_from(&self, end: usize) -> usize {
        let searched = &self.codes[..if self.has_unknown { end } else { 0 }];
        let last = searched.iter().rposition(|&code| code >= UNKNOWN);
        last.map_or(0, |at| at + 1)
    }
}

/// A read that is too long to align is taken for an empty one.
fn alignable<'a>(read: &Read<'a>) -> &'a [u8] {
    let fits = read.letters.len() <= MAX_READ_BASES;
    if fits { read.letters } else { &[] }
}

fn padded(len: usize) -> usize {
    (len + WORD_BASES - 1) & !(WORD_BASES - 1)
}

impl Queries {
    pub fn prepare(&mut self, hash: &Fingerprint, reads: &[Read]) {
        self.entries.clear();
        // Reversing a read looks up to a word in front of it.
        let mut offset = WORD_BASES;
        for read in reads {
            self.entries.push(Entry {
                offset,
                len: 0,
                conversion: read.conversion,
                has_unknown: false,
            });
            offset += 2 * padded(alignable(read).len());
        }
        // What lies between the strands is never compared, so it may stay from the last group.
        self.symbols.resize(offset + 2 * WORD_BASES, 0);
        (self.codes).resize(self.symbols.len() + hash.overhead(), UNKNOWN);
        (self.planes).resize(self.symbols.len() / WORD_BASES, Planes::ALL_UNKNOWN);
        for (id, read) in reads.iter().enumerate() {
            self.replace(hash, id, alignable(read));
        }
    }

    /// Fills the buffers with noise. No result may depend on what lies behind a read there, and the gate checks that.
    pub fn spoil(&mut self, reads: &[Read]) {
        let bases = reads.iter().map(|read| 2 * padded(alignable(read).len()));
        let noise = (0..bases.sum::<usize>() + 4 * WORD_BASES).zip(0..);
        self.codes = Vec::from_iter(noise.map(|(_, nth)| b"ACGTN"[scramble(nth).widen() % 5]));
        self.symbols = Vec::from_iter(self.codes.iter().map(|code| code & 3));
        let planes = bytemuck::cast([1, 2, 3].map(scramble));
        self.planes = vec![planes; self.codes.len()];
    }

    /// Encodes other letters for a read: its bases before the tail, or all of them again.
    pub fn replace(&mut self, hash: &Fingerprint, id: usize, letters: &[u8]) {
        with_simd!(simd => self.encode(simd, hash, id, letters));
    }

    #[inline(always)]
    fn encode<S: Simd>(&mut self, simd: S, hash: &Fingerprint, id: usize, letters: &[u8]) {
        let entry = &mut self.entries[id];
        let len = letters.len();
        let both = entry.offset..entry.offset + 2 * padded(len);
        let mut unknown = 0;
        let words = padded(len) / WORD_BASES;
        let planes = &mut self.planes[both.start / WORD_BASES..][..2 * words];
        let (forward_planes, reverse_planes) = planes.split_at_mut(words);
        let codes = &mut self.codes[both.start - WORD_BASES..both.end];
        let (forward, reverse) = codes.split_at_mut(WORD_BASES + padded(len));
        forward[WORD_BASES..][..len].copy_from_slice(letters);
        let splat = |value: u8| u8x64::splat(simd, value);
        let blocks = forward[WORD_BASES..].chunks_exact_mut(WORD_BASES);
        for (nth, (block, planes)) in blocks.zip(forward_planes).enumerate() {
            // As `code`, a vector at a time.
            let letters = u8x64::from_slice(simd, block);
            let wide: u16x32<S> = letters.bitcast();
            let known = (wide >> 1u32 ^ wide >> 2u32).bitcast::<u8x64<S>>() & splat(3);
            let codes = letters.simd_eq(splat(b'N')).select(splat(UNKNOWN), known);
            codes.store_slice(block);
            *planes = Planes::pack(simd, codes);
            unknown |= planes.unknown & low_bits(len - nth * WORD_BASES);
        }
        let backwards = forward[..WORD_BASES + len].rchunks_exact(WORD_BASES);
        let blocks = reverse.chunks_exact_mut(WORD_BASES).zip(reverse_planes);
        for ((block, planes), opposite) in blocks.zip(backwards) {
            let opposite = u8x64::from_slice(simd, opposite).reverse();
            let codes = (opposite ^ splat(3)).min(splat(UNKNOWN));
            codes.store_slice(block);
            *planes = Planes::pack(simd, codes);
        }
        entry.len = len;
        entry.has_unknown = unknown != 0;
        let mut hashed = &self.codes[both.start..both.end + hash.overhead()];
        if entry.conversion != Conversion::None {
            hashed.clone_into(&mut self.converted);
            let (forward, reverse) = self.converted.split_at_mut(padded(len));
            entry.conversion.apply(forward);
            entry.conversion.opposite().apply(reverse);
            hashed = &self.converted;
        }
        hash.write(hashed, &mut self.symbols[both]);
    }

    #[inline]
    pub fn has_unknown(&self, read: usize) -> bool {
        self.entries[read].has_unknown
    }

    #[inline]
    pub fn bases(&self, read: usize) -> usize {
        self.entries[read].len
    }

    #[inline]
    pub fn offset(&self, read: usize, strand: Strand) -> usize {
        let entry = &self.entries[read];
        entry.offset + strand.index() * padded(entry.len)
    }

    #[inline(always)]
    pub fn get(&self, read: usize, strand: Strand) -> Query<'_> {
        let (entry, offset) = (&self.entries[read], self.offset(read, strand));
        Query {
            strand,
            conversion: match strand {
                Strand::Forward => entry.conversion,
                Strand::Reverse => entry.conversion.opposite(),
            },
            has_unknown: entry.has_unknown,
            codes: &self.codes[offset..][..entry.len],
            planes: &self.planes[offset / WORD_BASES..],
        }
    }
}

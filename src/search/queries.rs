//! Both strands of a group's reads, as codes, as fingerprints and as planes.

use std::ops::Range;

use fearless_simd::Simd;

use crate::cpu::with_simd;
use crate::dna::planes::{Planes, WORD_BASES, low_bits};
use crate::dna::{Strand, UNKNOWN, code, reverse_into};
use crate::hash::fingerprint::Fingerprint;
use crate::input::reads::{MAX_READ_BASES, Read};

/// Each strand starts on a word, and at the same offset among the codes and among the symbols.
#[derive(Default)]
pub struct Queries {
    codes: Vec<u8>,
    planes: Vec<Planes>,
    /// The strands' fingerprints, followed by those of the ball members being looked up.
    pub symbols: Vec<u8>,
    forward: Vec<Range<usize>>,
}

/// One strand of one read.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub strand: Strand,
    pub codes: &'a [u8],
    /// Runs on past the read's end.
    pub planes: &'a [Planes],
}

impl Query<'_> {
    #[inline(always)]
    pub fn has_unknown(&self) -> bool {
        let (len, mut unknown) = (self.codes.len(), 0);
        for (nth, planes) in self.planes[..len.div_ceil(WORD_BASES)].iter().enumerate() {
            unknown |= planes.unknown & low_bits(len - nth * WORD_BASES);
        }
        unknown != 0
    }
    /// The 64 bases from `start`. Those past the read's end are arbitrary.
    #[inline(always)]
    pub fn window(&self, start: usize) -> Planes {
        let pair = &self.planes[start / WORD_BASES..][..2];
        pair[0].joined(pair[1], (start % WORD_BASES) as u32)
    }
}

/// The same bases, counted from the read's start if they were from the strand's, or the reverse.
#[inline(always)]
pub fn oriented(range: &Range<usize>, strand: Strand, len: usize) -> Range<usize> {
    std::hint::select_unpredictable(
        strand.is_reverse(),
        len - range.end..len - range.start,
        range.clone(),
    )
}

#[inline(always)]
fn padded(len: usize) -> usize {
    (len + WORD_BASES - 1) & !(WORD_BASES - 1)
}

impl Queries {
    /// A read that is too long to align is taken for an empty one.
    pub fn prepare(&mut self, hash: &Fingerprint, reads: &[Read]) {
        with_simd!(simd => self.prepare_with(simd, hash, reads));
    }

    #[inline(always)]
    fn prepare_with<S: Simd>(&mut self, simd: S, hash: &Fingerprint, reads: &[Read]) {
        self.forward.clear();
        let mut end = 0;
        for len in reads
            .iter()
            .map(|read| read.letters.len())
            .map(|len| if len > MAX_READ_BASES { 0 } else { len })
        {
            self.forward.push(end..end + len);
            end += 2 * padded(len);
        }
        // What lies between the strands is never compared, so it may stay from the last group.
        self.codes
            .resize(end + 2 * WORD_BASES + hash.overhead(), UNKNOWN);
        for (read, span) in reads.iter().zip(&self.forward) {
            let (forward, reverse) = self.codes[span.start..].split_at_mut(padded(span.len()));

            reverse_into(reverse, &read.letters[..span.len()], |letter| {
                (code(letter) ^ 3).min(UNKNOWN)
            });
            reverse_into(forward, &reverse[..span.len()], |code| {
                (code ^ 3).min(UNKNOWN)
            });
        }
        self.planes.clear();
        for codes in self.codes.as_chunks().0 {
            self.planes.push(Planes::pack(simd, codes));
        }
        self.symbols.clear();
        hash.append(&self.codes, &mut self.symbols);
    }

    /// Drops the fingerprints that were added after the reads' own.
    pub fn forget_variants(&mut self, hash: &Fingerprint) {
        self.symbols.truncate(self.codes.len() - hash.overhead());
    }

    #[inline(always)]
    pub fn bases(&self, read: usize) -> usize {
        self.forward[read].len()
    }

    #[inline(always)]
    pub fn offset(&self, read: usize, strand: Strand) -> usize {
        let span = &self.forward[read];
        span.start + strand as usize * padded(span.end - span.start)
    }

    #[inline(always)]
    pub fn get(&self, read: usize, strand: Strand) -> Query<'_> {
        let offset = self.offset(read, strand);
        Query {
            strand,
            codes: &self.codes[offset..][..self.bases(read)],
            planes: &self.planes[offset / WORD_BASES..],
        }
    }
}

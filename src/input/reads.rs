//! A batch of clean reads.

use std::ops::Range;

/// Longer reads are left unmapped.
pub const MAX_READ_BASES: usize = 10_000;

/// The second mate of a pair always follows the first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mate {
    #[default]
    Single,
    First,
    Second,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Read<'a> {
    /// A valid QNAME.
    pub name: &'a [u8],
    pub comment: &'a [u8],
    /// A, C, G, T and N.
    pub letters: &'a [u8],
    /// Phred+33, or empty if the file has none.
    pub qualities: &'a [u8],
    pub mate: Mate,
}

impl Read<'_> {
    /// Decides among equal choices, so that the copies of a repeat get equal shares of its reads.
    #[inline(always)]
    pub fn tie_breaker(&self) -> u64 {
        stable_hash(self.name, stable_hash(self.letters, 0))
    }
}

#[derive(Default)]
pub struct Reads {
    bytes: Vec<u8>,
    /// Where each read's name, comment, letters and qualities start, and where the last ends.
    bounds: Vec<([usize; 5], Mate)>,
}

impl Reads {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.bounds.clear();
    }

    pub fn count(&self) -> usize {
        self.bounds.len()
    }

    #[inline(always)]
    pub fn push(&mut self, read: Read) {
        let mut bounds = [self.bytes.len(); 5];
        for (field, end) in [read.name, read.comment, read.letters, read.qualities]
            .into_iter()
            .zip(&mut bounds[1..])
        {
            self.bytes.extend_from_slice(field);
            *end = self.bytes.len();
        }
        self.bounds.push((bounds, read.mate));
    }

    #[inline(always)]
    pub fn get(&self, nth: usize) -> Read<'_> {
        let (bounds, mate) = self.bounds[nth];
        let field = |nth: usize| &self.bytes[bounds[nth]..bounds[nth + 1]];
        Read {
            name: field(0),
            comment: field(1),
            letters: field(2),
            qualities: field(3),
            mate,
        }
    }

    /// Consecutive ranges of about `size` reads that keep mates together.
    pub fn groups(&self, size: usize) -> impl Iterator<Item = Range<usize>> {
        let mut start = 0;
        std::iter::from_fn(move || {
            let end = self.count().min(start + size);
            let end = end + usize::from(end > start && self.bounds[end - 1].1 == Mate::First);
            (start < end).then(|| std::mem::replace(&mut start, end)..end)
        })
    }
}

/// A hash that is the same on every machine, for breaking ties and dealing out shards.
#[inline(always)]
pub fn stable_hash(bytes: &[u8], seed: u64) -> u64 {
    let mix =
        |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let (words, rest) = bytes.as_chunks::<8>();
    let hash = words
        .iter()
        .fold(seed, |hash, &word| mix(hash, u64::from_le_bytes(word)));
    crate::dna::scramble(mix(
        hash,
        rest.iter()
            .fold(1, |word, &byte| word << 8 | u64::from(byte)),
    ))
}

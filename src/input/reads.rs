//! A batch of clean reads.

use std::ops::Range;

use crate::dna::{conversion::Conversion, quality::ASCII_OFFSET};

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

impl Mate {
    /// The number of the other mate of the read with this number.
    #[inline]
    pub fn other_of(self, id: usize) -> Option<usize> {
        match self {
            Mate::Single => None,
            Mate::First => Some(id + 1),
            Mate::Second => Some(id - 1),
        }
    }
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
    /// What bisulfite has done to these letters.
    pub conversion: Conversion,
    /// The tags that it came with, encoded as in BAM.
    pub tags: &'a [u8],
    pub remarks: Remarks,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Remarks {
    pub fails_qc: bool,
    /// Whether it should have come with a mate, and did not.
    pub is_stray: bool,
    /// Whether it is too short for `--read-structure`, and so is not aligned.
    pub is_too_short: bool,
}

impl Read<'_> {
    /// The sum of its qualities of 15 and more, by which Picard and samtools choose among duplicates.
    pub fn quality_sum(&self) -> i32 {
        self.qualities
            .iter()
            .map(|quality| i32::from(quality - ASCII_OFFSET))
            .map(|quality| if quality >= 15 { quality } else { 0 })
            .sum()
    }

    /// Decides among equal choices, so that the copies of a repeat get equal shares of its reads.
    #[inline(always)]
    pub fn tie_breaker(&self) -> u64 {
        stable_hash(self.name, stable_hash(self.letters, 0))
    }
}

#[derive(Default)]
pub struct Reads {
    bytes: Vec<u8>,
    /// Where each read's name, comment, tags, letters and qualities start, and where the last ends.
    bounds: Vec<([usize; 6], Mate, Conversion, Remarks)>,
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
        let mut bounds = [self.bytes.len(); 6];
        for (field, end) in [
            read.name,
            read.comment,
            read.tags,
            read.letters,
            read.qualities,
        ]
        .into_iter()
        .zip(&mut bounds[1..])
        {
            if !field.is_empty() {
                self.bytes.extend_from_slice(field);
            }
            *end = self.bytes.len();
        }
        self.bounds
            .push((bounds, read.mate, read.conversion, read.remarks));
    }

    #[inline]
    pub fn get(&self, nth: usize) -> Read<'_> {
        let (bounds, mate, conversion, remarks) = self.bounds[nth];
        let field = |nth: usize| &self.bytes[bounds[nth]..bounds[nth + 1]];
        Read {
            name: field(0),
            comment: field(1),
            tags: field(2),
            letters: field(3),
            qualities: field(4),
            mate,
            conversion,
            remarks,
        }
    }

    /// The numbers of each fragment's reads.
    pub fn fragments(&self) -> impl Iterator<Item = Range<usize>> {
        fragments(self.bounds.iter().map(|bounds| bounds.1))
    }
}

/// For reads that are these mates in this order, the numbers of each fragment's reads.
pub fn fragments(mates: impl Iterator<Item = Mate>) -> impl Iterator<Item = Range<usize>> {
    mates
        .enumerate()
        .filter(|(_, mate)| *mate != Mate::Second)
        .map(|(nth, mate)| nth..nth + 1 + usize::from(mate == Mate::First))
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

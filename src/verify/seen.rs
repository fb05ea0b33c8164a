//! Keeps a diagonal from being verified twice.

use std::collections::HashSet;
use std::hash::{BuildHasherDefault, Hasher};

use super::verifier::Source;
use crate::search::Candidate;

#[derive(Default)]
struct Scrambler(u64);

impl Hasher for Scrambler {
    fn finish(&self) -> u64 {
        crate::dna::scramble(self.0)
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes
            .iter()
            .fold(self.0, |hash, &byte| hash.rotate_left(8) ^ u64::from(byte));
    }

    fn write_u64(&mut self, value: u64) {
        self.0 = value;
    }
}

/// The diagonals that have been candidates for the reads of a group.
#[derive(Default)]
pub struct Seen(HashSet<u64, BuildHasherDefault<Scrambler>>);

impl Seen {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    #[inline(always)]
    pub fn is_new(&mut self, candidate: &Candidate, source: Source) -> bool {
        let owner = u64::from(candidate.read) << 2 | (candidate.strand as u64) << 1 | source as u64;
        self.0.insert((candidate.diagonal as u64) << 24 | owner)
    }
}

//! Gathers the hits on one diagonal, so that it is verified once.

use std::collections::HashSet;
use std::hash::{BuildHasherDefault, Hasher};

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

    /// A diagonal is new again for each `purpose`, of which there are up to 2^12.
    #[inline]
    pub fn is_new(&mut self, candidate: &Candidate, purpose: usize) -> bool {
        let owner = (candidate.read << 12 | purpose & 0xfff) << 1 | candidate.strand.index();
        self.0
            .insert(candidate.diagonal.bits() << 26 | owner as u64)
    }
}

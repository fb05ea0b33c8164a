//! Gathers the hits on one diagonal, so that it is verified once.

use rustc_hash::FxHashSet;

use crate::search::Candidate;

/// The diagonals that have been candidates for the reads of a group.
#[derive(Default)]
pub struct Seen(FxHashSet<u64>);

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

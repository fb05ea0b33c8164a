//! Groups the reads of a sample by locus, so that no one locus can stand for the library.
//!
//! One amplicon, microRNA or mitochondrion may be most of a library's reads. They share one
//! composition, one set of variants and one insert size, however many they are.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::index::TextPos;
use crate::input::reads::stable_hash;
use crate::tuning::Tuning;

/// What the reads of one locus have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LocusId {
    /// The number of the window of the text in which they start.
    Window(u64),
    /// For reads without a sure place, a hash of their first bases.
    Sequence(u64),
}

impl LocusId {
    pub fn at(start: TextPos, tuning: &Tuning) -> LocusId {
        LocusId::Window(start.bits() / tuning.locus_bases as u64)
    }

    pub fn of_sequence(letters: &[u8], tuning: &Tuning) -> LocusId {
        let start = letters.get(..tuning.least_insert).unwrap_or(letters);
        LocusId::Sequence(stable_hash(start, 0))
    }
}

/// How many reads each locus has given.
pub struct Loci<K = LocusId>(FxHashMap<K, usize>);

impl<K> Default for Loci<K> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<K: Eq + Hash> Loci<K> {
    /// Counts one more read of a locus, and says whether the locus still had room for it.
    pub fn admits(&mut self, locus: K, tuning: &Tuning) -> bool {
        let reads = self.0.entry(locus).or_default();
        *reads += 1;
        *reads <= tuning.most_per_locus
    }
}

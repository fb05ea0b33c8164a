//! Searches the index for a group of reads at a time: tasks go in, and candidates come out. What to
//! search for is decided in `align`.

mod balls;
pub mod batch;
pub mod chance;
pub mod differences;
pub mod evalues;
pub mod exhaustive;
pub mod group;
pub mod locate;
pub mod lookup;
pub mod probe;
pub mod proof;
pub mod queries;
pub mod scan;
pub mod state;
mod suffixes;
pub mod tails;
pub mod task;
mod tiling;

use crate::dna::Strand;
use crate::index::TextPos;

/// A diagonal on which a seed of a read occurs, and where the read may therefore belong.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Candidate {
    /// The read's number in its group.
    pub read: usize,
    pub strand: Strand,
    /// Where the strand's first base would lie.
    pub diagonal: TextPos,
    /// A base of the strand that is believed to lie on that diagonal.
    pub seed_base: usize,
    /// Whether it is one of many from a search for mismatches only, and so not worth trying with
    /// gaps.
    pub is_gapless: bool,
}

impl Candidate {
    #[inline(always)]
    pub fn new(read: usize, strand: Strand, diagonal: TextPos, seed_base: usize) -> Self {
        Self {
            read,
            strand,
            diagonal,
            seed_base,
            is_gapless: false,
        }
    }
}

//! A task in, candidates out, for a group of reads at a time. What to search for is decided
//! elsewhere.

mod balls;
pub mod batch;
pub mod exhaustive;
pub mod flaws;
mod interleave;
pub mod locate;
pub mod lookup;
pub mod proof;
pub mod queries;
pub mod scale;
mod suffixes;
pub mod tails;
pub mod task;
mod tiling;
pub mod trail;
pub mod window;

use crate::dna::Strand;
use crate::index::TextPos;

/// A place where a read may belong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Candidate {
    /// The read's number in its group.
    pub read: usize,
    pub strand: Strand,
    /// Where the strand's first base would lie.
    pub diagonal: TextPos,
    /// A base of the strand that is believed to lie on that diagonal.
    pub anchor: usize,
    /// It is one of many from a search for mismatches only, and not worth trying with gaps.
    pub is_gapless: bool,
}

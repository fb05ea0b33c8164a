//! From reads to candidate places, for a group of reads at a time.

pub mod batch;
pub mod exhaustive;
mod interleave;
pub mod ladder;
pub mod locate;
pub mod lookup;
pub mod proof;
pub mod queries;
mod seeds;
pub mod tiers;
mod tiling;
pub mod trail;
pub mod window;

use crate::dna::Strand;
use crate::index::TextPos;

/// A place where a read may belong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Candidate {
    /// The read's number in its group.
    pub read: u32,
    pub strand: Strand,
    /// Where the strand's first base would lie.
    pub diagonal: TextPos,
    /// A base of the strand that is believed to lie on that diagonal.
    pub anchor: u32,
    /// It is one of many from a search for mismatches only, and not worth trying with gaps.
    pub is_gapless: bool,
}

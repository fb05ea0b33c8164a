//! Finds the fragments that are copies of one molecule.

pub mod libraries;
pub mod marking;
pub mod metrics;
mod molecules;
mod optical;
pub mod signature;
pub mod umis;

/// What makes fragments duplicates, beyond their ends.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rules {
    pub umi_tag: Option<[u8; 2]>,
    pub umi_mismatches: usize,
    /// Whether the two strands of a molecule show the halves of its UMI in opposite orders.
    pub is_duplex: bool,
    /// Whether a single read is a whole molecule, so that its duplicates share its 3' end too.
    pub has_both_ends: bool,
    /// In pixels; None if optical duplicates are not counted.
    pub optical_distance: Option<u32>,
}

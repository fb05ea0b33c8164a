//! Turns candidates into alignments. `cluster` keeps each diagonal once, `filter` compares by Hamming's
//! and Myers' distance, and `extend` aligns with affine gaps the few that `plan` chooses.

pub mod affine;
pub mod alignment;
pub mod alignments;
mod cluster;
pub mod edit;
mod extend;
mod far_side;
mod filter;
pub mod finish;
mod flanks;
mod gapped;
pub mod group;
pub mod hamming;
pub mod limits;
pub mod measure;
pub mod myers;
mod plan;
mod single_indel;
#[cfg(test)]
mod tests;
pub mod unique;
pub mod verifier;
pub mod within;

//! Turns candidates into alignments. `verifier` takes them through five steps, each in the file of
//! its name: `cluster`, `compare`, `bound`, `choose` and `align`.

pub mod affine;
pub mod align;
pub mod alignment;
pub mod alignments;
mod bound;
mod choose;
mod cluster;
mod compare;
pub mod edit;
mod far_side;
pub mod finish;
pub mod group;
pub mod hamming;
pub mod limits;
pub mod measure;
pub mod myers;
mod podium;
mod single_indel;
pub mod stretch;
#[cfg(test)]
mod tests;
pub mod unique;
pub mod verifier;
pub mod within;

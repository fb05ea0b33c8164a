//! Turns candidates into alignments. `compare` enters them in a read's table of `loci`, and settles most
//! without gaps. `verifier` takes the rest through Myers' filter, and has `extend` align the few that matter.

pub mod affine;
pub mod alignment;
pub mod alignments;
mod compare;
mod edit;
mod extend;
pub mod finish;
pub mod hamming;
pub mod loci;
pub mod measure;
pub mod myers;
mod promise;
mod single_indel;
pub mod stretch;
#[cfg(test)]
mod tests;
pub mod unique;
pub mod verifier;
pub mod within;

//! From candidates to alignments: each is compared with the text by the cheapest means that settles
//! it.

pub mod affine;
pub mod alignment;
pub mod edit;
mod gapped;
pub mod hamming;
pub mod myers;
pub mod places;
pub mod scoring;
mod seen;
mod single_indel;
mod triage;
pub mod verifier;
pub mod within;

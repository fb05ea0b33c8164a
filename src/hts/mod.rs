//! htslib, for CRAM, VCF and BCF. It opens no file itself: it reads and writes streams that are served
//! from here, and so it never looks for a reference in a cache or on the network.

pub mod streams;
pub mod variants;

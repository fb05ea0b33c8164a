//! The two measures of an alignment. Its score, as in bwa mem, chooses among the alignments at one
//! locus. Its cost, on the Phred scale, says how unlikely the read is given that alignment: it is the
//! one likelihood behind the choice of a locus, of a pair, and MAPQ.
//!
//! The costs come from the library's `profile`, which is estimated from a `sample` of its reads, to
//! which each of the `loci` adds only a few.

pub mod absent;
pub mod cost;
pub mod difference;
pub mod loci;
pub mod profile;
pub mod sample;
pub mod scoring;
pub mod traits;

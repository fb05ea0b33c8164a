//! The two measures of an alignment. Its score, as in bwa mem, chooses among the alignments at one
//! alignment. Its cost, on the Phred scale, says how unlikely the read is given that alignment: it is the
//! one likelihood behind the choice of an alignment, of a pair, and MAPQ.

pub mod cost;
pub mod scoring;

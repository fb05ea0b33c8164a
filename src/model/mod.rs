//! The two measures of an alignment. Its score, as in bwa mem, chooses among the alignments at one
//! place. Its cost, on the Phred scale, says how unlikely the read is given that place: it is the
//! one likelihood behind the choice of a place, of a pair, and MAPQ.

pub mod cost;
pub mod scoring;

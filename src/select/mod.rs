//! The choice among the alignments found, with MAPQ: for a read, for a pair, and for a chimera's parts.

mod doubt;
pub mod insert;
pub mod model;
pub mod pairs;
pub mod report;
mod single;
mod splits;
pub mod threshold;

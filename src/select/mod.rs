//! The choice among the alignments found, with MAPQ: for a read, for a pair, and for a chimera's parts.

mod absent;
mod doubt;
pub mod insert;
pub mod mapq;
pub mod pair_weights;
mod pairs;
pub mod relation;
pub mod report;
pub mod selector;
pub mod significance;
mod single;
mod splits;
#[cfg(test)]
mod tests;

//! Weighs a fragment's alignments: which are reported, which make a pair, and how sure they are.

mod absent;
pub mod doubt;
pub mod fragment;
pub mod insert;
pub mod mapq;
pub mod pairs;
pub mod relation;
pub mod report;
pub mod selector;
pub mod significance;
#[cfg(test)]
mod tests;

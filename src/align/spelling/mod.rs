//! Moves candidates and alignments between the reference and its second spellings (`index/spelling`).

pub mod circles;
pub mod panel;

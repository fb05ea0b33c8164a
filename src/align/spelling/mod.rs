//! Moves candidates and alignments between the reference and its second spellings (`index/spelling`).

pub mod circles;
mod insertions;
pub mod panel;
#[cfg(test)]
mod tests;
mod thread;
mod weigh;

//! CRAM, by htslib (see `hts`).

mod containers;
mod htslib;
pub mod reader;
pub mod reference;
pub mod writer;

/// The memory that one of htslib's threads takes, with the containers that wait for it.
pub const BYTES_PER_THREAD: usize = 28 << 20;

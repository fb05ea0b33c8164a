//! CRAM, by htslib. htslib opens no file itself: it reads and writes streams that are served from
//! here, and so it never looks for a reference in a cache or on the network.

mod containers;
mod htslib;
pub mod reader;
pub mod reference;
mod streams;
pub mod writer;

/// The memory that one of htslib's threads takes, with the containers that wait for it.
pub const BYTES_PER_THREAD: usize = 28 << 20;

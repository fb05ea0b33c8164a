//! From users' files to clean batches of reads, and to the reference's text.

pub mod alts;
pub mod bytes;
pub mod carried;
pub mod chunks;
mod clean;
pub mod collate;
pub mod cram_reference;
pub mod decompress;
pub mod gzip;
pub mod lines;
#[cfg(all(test, target_os = "linux"))]
mod many_cores;
pub mod mates;
mod namesakes;
pub mod parallel_gzip;
pub mod parse;
pub mod phred;
mod pump;
pub mod reads;
pub mod reference;
mod sam;
pub mod source;
mod streams;
mod tidy;
pub mod umi;
mod utf16;

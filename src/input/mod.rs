//! From users' files to clean batches of reads, and to the reference's text.

pub mod chunks;
pub mod decompress;
mod lines;
pub mod mates;
pub mod parse;
pub mod phred;
mod pump;
pub mod reads;
pub mod reference;
pub mod source;
mod tidy;
mod unaligned;
mod utf16;

//! From a file or a pipe to a stream of plain bytes: decompressed, in UTF-8, and tidied.

pub mod bytes;
pub mod decompress;
pub mod gzip;
pub mod lines;
#[cfg(all(test, target_os = "linux"))]
#[path = "../../../benches/replay/many_cores.rs"]
mod many_cores;
mod members;
pub mod parallel_gzip;
mod pump;
pub mod source;
pub mod tidy;
mod utf16;

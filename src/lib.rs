//! dbhash is a command, not a library: see `dbhash --help`.

mod cli;
mod cpu;
mod dna;
mod hash;
mod index;
mod input;
mod output;
mod pipeline;
mod place;
mod search;
#[cfg(test)]
mod testing;
mod verify;

/// For the binary and the benchmarks. Anything here may change in any release.
#[doc(hidden)]
pub mod internals {
    pub use crate::cli::run;
    pub use crate::index::bp64::{BLOCK, Bp64, pack};
}

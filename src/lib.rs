//! dbhash is a command, not a library: see `dbhash --help`.

mod align;
mod buffer;
mod cli;
mod cpu;
mod cram;
mod dna;
mod duplicates;
mod hash;
mod hts;
mod index;
mod input;
mod model;
mod numbers;
mod ordered;
mod output;
mod pipeline;
mod process;
mod qc;
mod run;
mod search;
mod select;
mod sort;
mod sync;
mod tags;
#[cfg(test)]
mod testing;
mod timing;
mod tuning;
mod verify;

/// For the binary and the benchmarks. Anything here may change in any release.
#[doc(hidden)]
pub mod internals {
    pub use crate::cpu::level;
    pub use crate::dna::Strand;
    pub use crate::index::bp64::{BLOCK, Bp64, pack};
    pub use crate::index::build::{build, plan::Plan, reference::Reference};
    pub use crate::index::{Index, Row, file::IndexFile};
    pub use crate::input::chunks::{Chunk, Chunker, ReadsFile};
    pub use crate::input::cram_reference::Decoding;
    pub use crate::input::{parse::Parser, reads::Read, reads::Reads, stream::source::Source};
    pub use crate::pipeline::{CHUNK_LIMITS, ledger::Duty, ledger::Ledger};
    pub use crate::process::allocator::Allocator;
    pub use crate::run::run;
    pub use crate::search::lookup::{Cursor, Lookup};
    pub use crate::search::scan::{DiagonalVotes, Wanted};
    pub use crate::search::{
        Candidate, evalues::Evalues, group::Group, locate::Locator, queries::Queries,
    };
    pub use crate::sort::files_for;
    pub use crate::timing::{Event, Kind, Stage, switch_on as start_timing, take as take_events};
    pub use crate::verify::alignments::Alignments;
    pub use crate::verify::myers::{Job, Myers};
    pub use crate::verify::verifier::Verifier;
}

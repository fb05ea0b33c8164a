//! The process and its surroundings: threads, memory, signals and messages.

pub mod allocator;
pub mod drafts;
pub mod log;
pub mod machine;
pub mod progress;
pub mod signals;

use anyhow::{Context, Result};

/// Without a number of threads, there is one for each core that is available.
pub fn start(threads: Option<u16>, verbosity: u8) -> Result<()> {
    log::set_verbosity(verbosity);
    signals::watch()?;
    let threads = threads.map_or_else(
        || std::thread::available_parallelism().map_or(1, usize::from),
        usize::from,
    );
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .start_handler(machine::spreader(threads))
        .build_global()
        .with_context(|| format!("cannot start {threads} threads"))
}

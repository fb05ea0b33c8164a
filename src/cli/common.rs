//! The flags that `index` and `align` share.

use anyhow::{Context, Result};
use clap::Args;

use super::{log, machine, signals};

#[derive(Args)]
pub struct Common {
    /// Threads [default: all cores available]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// 1: errors, 2: warnings, 3: progress and a summary, 4: details
    #[arg(
        short,
        long,
        value_name = "LEVEL",
        default_value_t = 3,
        hide_short_help = true
    )]
    verbosity: u8,
}

impl Common {
    pub fn apply(&self) -> Result<()> {
        log::set_verbosity(self.verbosity);
        signals::watch()?;
        let threads = self.threads.map_or_else(
            || std::thread::available_parallelism().map_or(1, usize::from),
            usize::from,
        );
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .start_handler(machine::spreader(threads))
            .build_global()
            .with_context(|| format!("cannot start {threads} threads"))
    }
}

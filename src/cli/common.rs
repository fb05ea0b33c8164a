//! The flags that `index` and `align` share.

use clap::Args;

#[derive(Args)]
pub struct Common {
    /// Threads [default: all cores available]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// 1: errors, 2: warnings, 3: progress and a summary, 4: details
    #[arg(
        short,
        long,
        value_name = "LEVEL",
        default_value_t = 3,
        hide_short_help = true
    )]
    pub verbosity: u8,
}

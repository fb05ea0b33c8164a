//! The flags of `dbhash inspect`.

use std::path::PathBuf;

use clap::Args;

#[derive(Args)]
pub struct Flags {
    /// The index, or the FASTA that it lies beside
    pub index: PathBuf,
    /// Check the whole file against its checksum, and the FASTA beside it for changes
    #[arg(long)]
    pub verify: bool,
}

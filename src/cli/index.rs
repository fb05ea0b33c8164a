//! The flags of `dbhash index`.

use std::path::PathBuf;

use clap::{Args, value_parser};

use super::{common::Common, values};
use crate::hash::fingerprint::MAX_BLOCK;
use crate::index::build::plan::AuxiliaryLayout;

#[derive(Args)]
pub struct Flags {
    /// The reference, as FASTA; it may be compressed
    pub reference: PathBuf,
    /// The index to write [default: REFERENCE.dbh, or REFERENCE.meth.dbh]
    #[arg(short, long, value_name = "PATH")]
    pub output: Option<PathBuf>,
    /// Build the index for bisulfite and EM-seq reads
    #[arg(long)]
    pub meth: bool,
    /// Store a population's haplotypes, from VCF or BCF, by which `align` then places reads
    #[arg(long, value_name = "FILE")]
    pub variants: Option<PathBuf>,
    /// Leave out the panel's alleles that are rarer than this
    #[arg(long, value_name = "FRACTION", default_value_t = 0.005, value_parser = values::fraction, requires = "variants", hide_short_help = true)]
    pub min_frequency: f64,
    #[command(flatten)]
    pub common: Common,
    /// The most memory to use, as in 8G [default: what the machine or cgroup allows]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    pub memory: Option<usize>,
    /// Where to spill if memory is short [default: the index's folder]
    #[arg(long, value_name = "FOLDER")]
    pub temp_dir: Option<PathBuf>,
    /// m, the bases that are hashed to one word [default: w + 1]
    #[arg(long, value_name = "m", value_parser = value_parser!(u32).range(1..=i64::from(MAX_BLOCK)), hide_short_help = true)]
    pub block: Option<u32>,
    /// w, the symbols of a word [default: log4 of m times the reference's length]
    #[arg(long, value_name = "w", value_parser = value_parser!(u32).range(1..i64::from(MAX_BLOCK)), hide_short_help = true)]
    pub word: Option<u32>,
    /// Sample every Nth position: less is faster and larger [default: the least that keeps the index within 1.4 bytes a base]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=4096), hide_short_help = true)]
    pub sa_rate: Option<u32>,
    /// The layout of the auxiliary hash
    #[arg(
        long,
        value_name = "LAYOUT",
        value_enum,
        default_value_t,
        hide_short_help = true
    )]
    pub aux: AuxiliaryLayout,
}

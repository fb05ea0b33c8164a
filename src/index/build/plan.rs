//! Turns the user's options and the reference's size into parameters and a use of memory.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::reference::Reference;
use crate::hash::fingerprint::Fingerprint;
use crate::index::memory::in_units;
use crate::index::track::BASES_PER_BYTE;
use crate::index::wavelet::SUPERBLOCK_BITS;
use crate::index::{bp64, packed};
use crate::numbers::Widen;

/// The samples of the suffix array between two checkpoints, which one walk finds.
pub const WALK_SAMPLES: usize = 1000;
pub const WALKS_AT_ONCE: usize = 32;
/// How many sampled rows are in memory at a time when they are spilled.
pub const SPILL_SAMPLES: usize = 32 * WALKS_AT_ONCE * WALK_SAMPLES;
/// The repeat track is filled in about this many times as fast as symbols are merged.
pub const TRACK_SPEED: usize = 2;
/// m − w. Each block pays this many bases, and docs/tuning.md says why 1 is best above 0.
const DEFAULT_OVERHEAD: u32 = 1;
/// What an index of 1.4 bytes a base leaves for the samples, in thousandths of a bit a base.
const SAMPLE_MILLIBITS: usize = 2700;
/// Fewer partitions are no faster, and take more memory.
const USUAL_PARTITIONS: usize = 40;
/// Every merge copies the BWT, so more partitions than this are too slow.
const MOST_PARTITIONS: usize = 400;
const SMALLEST_PARTITION: usize = 1 << 18;
/// libsais counts in 32 bits.
const LARGEST_PARTITION: usize = 1 << 30;
/// Bytes a symbol for a partition: its text and order; then its ranks, unsorted and sorted.
const SORTING_BYTES: usize = 5;
const MERGING_BYTES: usize = 16;
/// The program, its buffers, and huge pages that are only partly used.
const FIXED_BYTES: usize = 24 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum AuxiliaryLayout {
    /// BP64-columnar, which makes room for longer keys
    #[default]
    Packed,
    /// One number a key
    Plain,
    /// No auxiliary hash
    None,
}

#[derive(Clone, Debug, Default)]
pub struct BuildOptions {
    pub block: Option<u32>,
    pub word: Option<u32>,
    pub sample_rate: Option<usize>,
    pub auxiliary: AuxiliaryLayout,
    pub memory: Option<usize>,
    pub temp_dir: PathBuf,
    /// `--meth`.
    pub is_converted: bool,
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub hash: Fingerprint,
    pub sample_rate: usize,
    pub auxiliary: AuxiliaryLayout,
    pub superblock_bits: u32,
    pub is_converted: bool,
    pub symbols: usize,
    pub partition_symbols: usize,
    pub partitions_at_once: usize,
    /// Where the sampled rows wait, if memory cannot hold them.
    pub spill_to: Option<PathBuf>,
    pub spill_bytes: usize,
    /// An upper bound on the size of the index.
    pub file_bytes: usize,
}

impl Plan {
    pub fn new(options: &BuildOptions, reference: &Reference) -> Result<Plan> {
        let copies = 1 + usize::from(options.is_converted);
        let symbols = copies * reference.packed.length();
        ensure!(
            symbols + 1 < 1 << bp64::VALUE_BITS,
            "the reference has {symbols} bases, and the limit is 2^{}",
            bp64::VALUE_BITS
        );
        let sample_width = |rate: usize| packed::width_for(symbols / rate);
        let densest = (1..).find(|&rate| 1000 * sample_width(rate) <= SAMPLE_MILLIBITS * rate);
        let sample_rate = options.sample_rate.or(densest).unwrap_or(1);
        let samples = symbols / sample_rate + 1;
        let sample_bytes = packed::bytes_for(samples, sample_width(sample_rate));

        let lists = size_of_val(&reference.contigs[..])
            + reference.names.len()
            + size_of_val(&reference.packed.ambiguous[..]);
        let text_bytes = reference.packed.length() * 3 / 8 + lists + reference.panel_bytes();
        let bwt_bytes = symbols / 2;
        let auxiliary_bytes = symbols / 8;
        let track_bytes = symbols / BASES_PER_BYTE;
        let held = FIXED_BYTES + text_bytes + bwt_bytes + samples / 30;
        let merging = |partition: usize, at_once: usize| {
            held + bwt_bytes + partition * (MERGING_BYTES + SORTING_BYTES * at_once)
        };
        // The track takes less than packing the auxiliary hash has freed.
        let sampling = |rows: usize| held + sample_bytes + (8 * rows).max(2 * auxiliary_bytes);

        let memory = options.memory.unwrap_or(usize::MAX);
        let smallest = (symbols / MOST_PARTITIONS)
            .max(SMALLEST_PARTITION)
            .min(symbols);
        let least = merging(smallest, 1).max(sampling(samples.min(SPILL_SAMPLES)));
        ensure!(
            memory >= least && reference.packed.is_whole(),
            "indexing {} bases needs at least {} of memory, and {} is allowed (see --memory)",
            reference.bases(),
            in_units(least),
            in_units(memory)
        );
        let threads = rayon::current_num_threads();
        let at_once = (1..=threads)
            .rev()
            .find(|&at_once| merging(smallest, at_once) <= memory)
            .unwrap_or(1);
        let fitting = (memory - merging(0, at_once)) / (MERGING_BYTES + SORTING_BYTES * at_once);
        let usual = symbols.div_ceil(copies * USUAL_PARTITIONS.max(4 * at_once));
        Ok(Plan {
            hash: choose_hash(options, symbols)?,
            sample_rate,
            auxiliary: options.auxiliary,
            superblock_bits: SUPERBLOCK_BITS,
            is_converted: options.is_converted,
            symbols,
            partition_symbols: usual.min(fitting).min(LARGEST_PARTITION).max(smallest),
            partitions_at_once: at_once,
            spill_to: (sampling(samples) > memory).then(|| options.temp_dir.clone()),
            spill_bytes: 8 * samples,
            file_bytes: text_bytes
                + bwt_bytes
                + auxiliary_bytes
                + sample_bytes
                + track_bytes
                + symbols / 100_000
                + 4096,
        })
    }

    /// The whole build, in units of one merged symbol.
    pub fn work(&self) -> usize {
        self.symbols + self.symbols / 4 + self.symbols / TRACK_SPEED
    }
}

/// w = log4(mn), as in the paper.
fn choose_hash(options: &BuildOptions, symbols: usize) -> Result<Fingerprint> {
    let best_word = |block: u32| (block.widen() * symbols).max(1).ilog2().div_ceil(2);
    let word = options.word.unwrap_or_else(|| match options.block {
        Some(block) => best_word(block).min(block),
        None => best_word(best_word(16) + DEFAULT_OVERHEAD),
    });
    Fingerprint::new(
        options
            .block
            .unwrap_or(word.saturating_add(DEFAULT_OVERHEAD)),
        word,
    )
}

//! The index of a sorted file, built from the offsets of its pieces as they are written.

use std::io::Write;

use anyhow::{Context, Result};
use noodles_core::Position;
use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;
use noodles_csi::binning_index::index::reference_sequence::index::{BinnedIndex, LinearIndex};
use noodles_csi::binning_index::{
    self, BinningIndex, Indexer, ReferenceSequence as _, index::ReferenceSequence,
};

use super::bgzf::{self, Deflater};
use super::packing::{Format, Piece};
use crate::index::contigs::Contigs;

/// A leaf bin has 2^14 positions, and each level above eight times as many.
const LEAF_BITS: u8 = 14;
/// The levels of a `.bai`, which holds 2^29 positions, and of a `.csi` that holds any contig.
const BAI_DEPTH: u8 = 5;
const CSI_DEPTH: u8 = 6;
pub const EXTENSIONS: [&str; 3] = ["bai", "csi", "crai"];

pub enum Indexing {
    Bam {
        indexer: Indexer<LinearIndex>,
        contigs: usize,
        is_csi: bool,
    },
    /// The lines of a `.crai`.
    Cram(Vec<u8>),
}

impl Indexing {
    /// None for a format that has no index.
    pub fn of(format: Format, contigs: &Contigs) -> Option<Self> {
        let is_csi = contigs
            .ids()
            .any(|id| contigs.length(id) >= 1 << (LEAF_BITS + 3 * BAI_DEPTH));
        match format {
            Format::Bam => {
                let indexer = Indexer::new(LEAF_BITS, if is_csi { CSI_DEPTH } else { BAI_DEPTH })?;
                Some(Indexing::Bam {
                    indexer,
                    contigs: contigs.table.len(),
                    is_csi,
                })
            }
            Format::Cram => Some(Indexing::Cram(Vec::new())),
            Format::Sam | Format::CompressedSam => None,
        }
    }

    pub fn extension(&self) -> &'static str {
        EXTENSIONS[if let Indexing::Bam { is_csi, .. } = self {
            usize::from(*is_csi)
        } else {
            2
        }]
    }

    /// Takes in a piece that starts at this offset of the file.
    #[inline(never)]
    pub fn add(&mut self, piece: &Piece, offset: u64) -> Result<()> {
        match self {
            Indexing::Bam { indexer, .. } => {
                let mut start = offset << 16;
                for mark in &piece.marks {
                    let end = (offset << 16) + mark.end;
                    let place = mark.span.as_ref().and_then(|(contig, span)| {
                        Some((
                            *contig,
                            Position::new(span.start + 1)?,
                            Position::new(span.end)?,
                            mark.is_mapped,
                        ))
                    });
                    indexer
                        .add_record(place, Chunk::new(start.into(), end.into()))
                        .context("cannot index a record")?;
                    start = end;
                }
            }
            Indexing::Cram(lines) => {
                for slice in &piece.slices {
                    let [contig, start, span] = slice.place;
                    writeln!(
                        lines,
                        "{contig}\t{start}\t{span}\t{}\t{}\t{}",
                        offset + slice.offset as u64,
                        slice.landmark,
                        slice.bytes
                    )?;
                }
            }
        }
        Ok(())
    }

    pub fn into_bytes(self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match self {
            Indexing::Bam {
                indexer,
                contigs,
                is_csi: false,
            } => noodles_bam::bai::io::Writer::new(&mut bytes)
                .write_index(&indexer.build(contigs))?,
            Indexing::Bam {
                indexer,
                contigs,
                is_csi: true,
            } => noodles_csi::io::Writer::new(&mut bytes)
                .write_index(&binned(&indexer.build(contigs)))?,
            Indexing::Cram(lines) => {
                Deflater::default().push(&mut bytes, &lines, drop);
                bytes.extend(bgzf::END);
            }
        }
        Ok(bytes)
    }
}

/// Gives each bin the offset of the first record that reaches into it, as samtools expects. noodles
/// would give that of the first one inside it.
fn binned(index: &binning_index::Index<LinearIndex>) -> noodles_csi::Index {
    let first_leaf = |bin: usize| {
        let level = (7 * bin + 1).ilog2() / 3;
        (bin - ((1 << (3 * level)) - 1) / 7) << (3 * (u32::from(CSI_DEPTH) - level))
    };
    let contigs = index.reference_sequences().iter().map(|contig| {
        let offsets: BinnedIndex = contig
            .bins()
            .keys()
            .map(|&bin| {
                (
                    bin,
                    contig
                        .index()
                        .get(first_leaf(bin))
                        .copied()
                        .unwrap_or_default(),
                )
            })
            .collect();
        ReferenceSequence::new(contig.bins().clone(), offsets, contig.metadata().cloned())
    });
    noodles_csi::Index::builder()
        .set_min_shift(LEAF_BITS)
        .set_depth(CSI_DEPTH)
        .set_reference_sequences(contigs.collect())
        .set_unplaced_unmapped_record_count(index.unplaced_unmapped_record_count().unwrap_or(0))
        .build()
}

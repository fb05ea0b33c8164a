//! The index of sorted BAM, built from the offsets of its pieces as they are written.

use anyhow::{Context, Result};
use noodles_core::Position;
use noodles_csi::binning_index::index::reference_sequence::index::{BinnedIndex, LinearIndex};
use noodles_csi::binning_index::index::reference_sequence::{Metadata, bin::Chunk};
use noodles_csi::binning_index::{
    self, BinningIndex, Indexer, ReferenceSequence as _, index::ReferenceSequence,
};

use super::packing::{LEAF_BITS, Piece};
use crate::index::contigs::Contigs;

/// Each level of bins has eight times the positions of the one below. The levels of a `.bai`,
/// which holds 2^29 positions, and of a `.csi` that holds any contig.
const BAI_DEPTH: u8 = 5;
const CSI_DEPTH: u8 = 6;

pub struct Indexing {
    indexer: Indexer<LinearIndex>,
    /// The mapped and the unmapped records of each contig, and last of none. The indexer only sees marks.
    counts: Vec<[u64; 2]>,
    is_csi: bool,
}

impl Indexing {
    pub fn new(contigs: &Contigs) -> Result<Self> {
        let is_csi = contigs
            .ids()
            .any(|id| contigs.length(id) >= 1 << (LEAF_BITS + 3 * BAI_DEPTH));
        let depth = if is_csi { CSI_DEPTH } else { BAI_DEPTH };
        Ok(Self {
            indexer: Indexer::new(LEAF_BITS, depth).context("cannot start the index")?,
            counts: vec![[0; 2]; contigs.table.len() + 1],
            is_csi,
        })
    }

    pub fn extension(&self) -> &'static str {
        if self.is_csi { "csi" } else { "bai" }
    }

    /// Takes in a piece that starts at this offset of the file.
    #[inline(never)]
    pub fn add(&mut self, piece: &Piece, offset: u64) -> Result<()> {
        let mut start = offset << 16;
        for mark in &piece.marks {
            let end = (offset << 16) + mark.end;
            let place = mark.span.as_ref().and_then(|(contig, span)| {
                Some((
                    *contig,
                    Position::new(span.start + 1)?,
                    Position::new(span.end)?,
                    true,
                ))
            });
            self.indexer
                .add_record(place, Chunk::new(start.into(), end.into()))
                .context("cannot index a record")?;
            start = end;
            let contig = place.map_or(self.counts.len() - 1, |(contig, ..)| contig);
            self.counts[contig] = [0, 1].map(|kind| self.counts[contig][kind] + mark.counts[kind]);
        }
        Ok(())
    }

    pub fn into_bytes(self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let index = counted(&self.indexer.build(self.counts.len() - 1), &self.counts);
        match self.is_csi {
            true => noodles_csi::io::Writer::new(&mut bytes).write_index(&binned(&index))?,
            false => noodles_bam::bai::io::Writer::new(&mut bytes).write_index(&index)?,
        }
        Ok(bytes)
    }
}

/// The index with the counts of records, in place of those of marks.
fn counted(
    index: &binning_index::Index<LinearIndex>,
    counts: &[[u64; 2]],
) -> binning_index::Index<LinearIndex> {
    let contigs =
        index
            .reference_sequences()
            .iter()
            .zip(counts)
            .map(|(contig, &[mapped, unmapped])| {
                let metadata = (contig.metadata()).map(|marks| {
                    Metadata::new(
                        marks.start_position(),
                        marks.end_position(),
                        mapped,
                        unmapped,
                    )
                });
                ReferenceSequence::new(contig.bins().clone(), contig.index().clone(), metadata)
            });
    binning_index::Index::builder()
        .set_min_shift(index.min_shift())
        .set_depth(index.depth())
        .set_reference_sequences(contigs.collect())
        .set_unplaced_unmapped_record_count(counts.last().into_iter().flatten().sum())
        .build()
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

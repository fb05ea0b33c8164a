//! Turns a piece of encoded records into bytes of the output file. Pieces can be packed on any
//! thread, and only need to be written in order.

use std::ops::Range;

use anyhow::Result;
use noodles_sam::alignment::io::Write;

use super::bam::Encoded;
use super::bgzf::{BLOCK_BYTES, Deflater};
use super::header::Header;
use crate::output::counted::Counted;

/// The bytes of records that a piece of sorted output holds.
pub const PIECE_BYTES: usize = 4 * BLOCK_BYTES;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Sam,
    /// SAM in BGZF.
    CompressedSam,
    Bam,
    Cram,
}

/// A leaf bin of the index has 2^14 positions.
pub const LEAF_BITS: u8 = 14;

/// Neighbouring records of sorted BAM that start in one leaf bin and end in one. The index takes them
/// as one, which spares the one thread that writes it.
pub struct Mark {
    /// The contig's number and the span of the first.
    pub span: Option<(usize, Range<usize>)>,
    /// How many are mapped, and how many are not.
    pub counts: [u64; 2],
    /// Where the last ends, as a virtual offset from the piece's start.
    pub end: u64,
}

#[derive(Default)]
pub struct Piece {
    /// For CRAM these are still records of BAM, which htslib encodes on threads of its own.
    pub bytes: Vec<u8>,
    pub marks: Vec<Mark>,
    /// Empty without `--qc`.
    pub counted: Counted,
}

impl Piece {
    fn mark(&mut self, span: Option<(usize, Range<usize>)>, is_unmapped: bool, end: u64) {
        let leaves = |span: &Option<(usize, Range<usize>)>| {
            (span.as_ref()).map(|(contig, span)| {
                [
                    *contig,
                    span.start >> LEAF_BITS,
                    span.end.saturating_sub(1) >> LEAF_BITS,
                ]
            })
        };
        let mut mark = (self
            .marks
            .pop_if(|last| leaves(&last.span) == leaves(&span)))
        .unwrap_or(Mark {
            span,
            counts: [0; 2],
            end,
        });
        mark.counts[usize::from(is_unmapped)] += 1;
        mark.end = end;
        self.marks.push(mark);
    }
}

/// The buffers that packing needs on each thread.
#[derive(Default)]
pub struct Room {
    /// The records to pack.
    pub records: Vec<u8>,
    pub deflater: Deflater,
}

pub struct Packer {
    pub format: Format,
    /// Whether the records come as SAM text; else they come as BAM.
    pub takes_text: bool,
    pub is_sorted: bool,
    level: u8,
    /// Only for SAM that is made from held records.
    header: noodles_sam::Header,
}

impl Packer {
    /// Records that are held until the run's end come as BAM.
    pub fn new(format: Format, level: u8, header: &Header, is_held: bool, is_sorted: bool) -> Self {
        let is_text = matches!(format, Format::Sam | Format::CompressedSam);
        Self {
            format,
            takes_text: is_text && !is_held,
            is_sorted,
            level,
            header: match is_text && is_held {
                true => header.for_noodles(),
                false => noodles_sam::Header::default(),
            },
        }
    }

    /// What a file of SAM or BAM starts with.
    pub fn pack_header(&self, header: &Header) -> Vec<u8> {
        let plain = match self.format {
            Format::Sam => return header.to_sam(),
            Format::CompressedSam => header.to_sam(),
            Format::Bam | Format::Cram => header.to_bam(),
        };
        let mut packed = Vec::new();
        Deflater::default().push(&mut packed, &plain, self.level, drop);
        packed
    }

    /// Packs the buffered records into a piece, and empties the buffer.
    #[inline(never)]
    pub fn pack(&self, Room { records, deflater }: &mut Room, piece: &mut Piece) -> Result<()> {
        piece.bytes.clear();
        piece.marks.clear();
        if matches!(self.format, Format::Sam | Format::CompressedSam) && !self.takes_text {
            let mut writer = noodles_sam::io::Writer::new(Vec::new());
            for record in noodles_bam::io::Reader::from(&records[..]).records() {
                writer.write_alignment_record(&self.header, &record?)?;
            }
            *records = writer.into_inner();
        }
        match self.format {
            Format::Sam | Format::Cram => std::mem::swap(records, &mut piece.bytes),
            Format::Bam if self.is_sorted => {
                let mut starts = vec![0];
                let mut end = 0;
                deflater.push(&mut piece.bytes, records, self.level, |end| {
                    starts.push(end)
                });
                for record in Encoded::each(records) {
                    end += record.0.len();
                    let offset = if end == records.len() {
                        piece.bytes.len() << 16
                    } else {
                        starts[end / BLOCK_BYTES] << 16 | (end % BLOCK_BYTES)
                    };
                    piece.mark(record.span(), record.flags().is_unmapped(), offset as u64);
                }
            }
            Format::Bam | Format::CompressedSam => {
                deflater.push(&mut piece.bytes, records, self.level, drop)
            }
        }
        records.clear();
        Ok(())
    }
}

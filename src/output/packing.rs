//! Turns a piece of encoded records into bytes of the output file. Pieces can be packed on any
//! thread, and only need to be written in order.

use std::ops::Range;

use anyhow::Result;
use noodles_fasta::Repository;
use noodles_sam::alignment::io::Write;

use super::bam::Encoded;
use super::bgzf::{self, BLOCK_BYTES, Deflater};
use super::cram::{self, Slice};
use super::header::Header;
use crate::index::Index;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Sam,
    /// SAM in BGZF.
    CompressedSam,
    Bam,
    Cram,
}

/// A record of sorted BAM, for the index.
pub struct Mark {
    /// Its contig's number and its span.
    pub span: Option<(usize, Range<usize>)>,
    pub is_mapped: bool,
    /// Where it ends, as a virtual offset from the piece's start.
    pub end: u64,
}

#[derive(Default)]
pub struct Piece {
    pub bytes: Vec<u8>,
    pub marks: Vec<Mark>,
    pub slices: Vec<Slice>,
}

/// What packing needs on each thread.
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
    is_sorted: bool,
    header: noodles_sam::Header,
    repository: Repository,
}

impl Packer {
    /// Also returns what the file starts with. Records that are `held` until the run's end come as BAM.
    pub fn new(
        format: Format,
        mut header: Header,
        index: &'static Index<'static>,
        location: &str,
        [is_held, is_sorted]: [bool; 2],
    ) -> Result<(Self, Vec<u8>)> {
        let takes_text = matches!(format, Format::Sam | Format::CompressedSam) && !is_held;
        let (mut start, mut repository) = (Vec::new(), Repository::default());
        match format {
            Format::Sam => start = header.to_sam(),
            Format::CompressedSam => Deflater::default().push(&mut start, &header.to_sam(), drop),
            Format::Bam => Deflater::default().push(&mut start, &header.to_bam(), drop),
            Format::Cram => {
                cram::describe_contigs(&mut header, index, location)?;
                (start, repository) = (cram::start(&header.to_sam()), cram::repository(index));
            }
        }
        let header = if takes_text || format == Format::Bam {
            Default::default()
        } else {
            header.for_noodles()
        };
        Ok((
            Self {
                format,
                takes_text,
                is_sorted,
                header,
                repository,
            },
            start,
        ))
    }

    /// What the file ends with.
    pub fn end(&self) -> &'static [u8] {
        match self.format {
            Format::Sam => &[],
            Format::CompressedSam | Format::Bam => &bgzf::END,
            Format::Cram => cram::END,
        }
    }

    /// The bytes of records that a piece should hold: a full container of CRAM, or some blocks.
    pub fn piece_bytes(&self) -> usize {
        if self.format == Format::Cram {
            3 << 20
        } else {
            4 * BLOCK_BYTES
        }
    }

    /// Frees the contigs that CRAM has been given so far, which sorted records do not come back to.
    pub fn forget_contigs(&self) {
        self.repository.clear();
    }

    /// Packs the room's records, and leaves it empty.
    #[inline(never)]
    pub fn pack(&self, Room { records, deflater }: &mut Room, piece: &mut Piece) -> Result<()> {
        piece.bytes.clear();
        piece.marks.clear();
        piece.slices.clear();
        if matches!(self.format, Format::Sam | Format::CompressedSam) && !self.takes_text {
            let mut writer = noodles_sam::io::Writer::new(Vec::new());
            for record in noodles_bam::io::Reader::from(&records[..]).records() {
                writer.write_alignment_record(&self.header, &record?)?;
            }
            *records = writer.into_inner();
        }
        match self.format {
            Format::Sam => std::mem::swap(records, &mut piece.bytes),
            Format::Cram => cram::push_records(
                &mut piece.bytes,
                &mut piece.slices,
                records,
                (&self.header, &self.repository),
                self.is_sorted,
            )?,
            Format::Bam if self.is_sorted => {
                let (mut starts, mut end) = (vec![0], 0);
                deflater.push(&mut piece.bytes, records, |end| starts.push(end));
                for record in Encoded::each(records) {
                    end += record.0.len();
                    let offset = if end == records.len() {
                        piece.bytes.len() << 16
                    } else {
                        starts[end / BLOCK_BYTES] << 16 | (end % BLOCK_BYTES)
                    };
                    piece.marks.push(Mark {
                        span: record.span(),
                        is_mapped: !record.flags().is_unmapped(),
                        end: offset as u64,
                    });
                }
            }
            Format::Bam | Format::CompressedSam => deflater.push(&mut piece.bytes, records, drop),
        }
        records.clear();
        Ok(())
    }
}

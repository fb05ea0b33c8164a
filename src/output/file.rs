//! The file of alignments and its index, written piece by piece.

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use super::bam::Encoded;
use super::bgzf;
use super::header::Header;
use super::indexing::Indexing;
use super::packing::{Format, Packer, Piece};
use super::sink::Sink;
use crate::cram::writer::{CramOptions, Writer};
use crate::index::contigs::Contigs;

enum Encoder {
    /// The pieces are the file's own bytes.
    Direct {
        offset: u64,
        indexing: Option<Indexing>,
        end: &'static [u8],
    },
    Cram(Writer),
}

pub struct AlignmentFile {
    sink: Sink,
    index_sink: Option<Sink>,
    encoder: Encoder,
}

impl AlignmentFile {
    /// Starts SAM or BAM. Sorted BAM gets an index beside `path` if it goes to a file.
    pub fn direct(
        mut sink: Sink,
        path: &Path,
        header: &Header,
        contigs: &Contigs,
        packer: &Packer,
    ) -> Result<Self> {
        let is_indexed = packer.format == Format::Bam && packer.is_sorted && sink.is_file();
        let indexing = is_indexed.then(|| Indexing::new(contigs)).transpose()?;
        let index_sink = indexing
            .as_ref()
            .map(|indexing| Sink::create(&path.with_added_extension(indexing.extension())))
            .transpose()?;
        let start = packer.pack_header(header);
        sink.write_all(&start)?;
        let encoder = Encoder::Direct {
            offset: start.len() as u64,
            indexing,
            end: match packer.format {
                Format::Sam => &[],
                _ => &bgzf::END,
            },
        };
        Ok(Self {
            sink,
            index_sink,
            encoder,
        })
    }

    /// Starts CRAM, with an index in the same way.
    pub fn cram(
        sink: Sink,
        path: &Path,
        header: &Header,
        is_sorted: bool,
        settings: &CramOptions,
    ) -> Result<Self> {
        let index_sink = (is_sorted && sink.is_file())
            .then(|| Sink::create(&path.with_added_extension("crai")))
            .transpose()?;
        let crai = index_sink.as_ref().map(Sink::second_handle).transpose()?;
        let writer = Writer::new(sink.second_handle()?, crai, &header.to_sam(), settings)?;
        Ok(Self {
            sink,
            index_sink,
            encoder: Encoder::Cram(writer),
        })
    }

    pub fn write(&mut self, piece: &Piece) -> Result<()> {
        match &mut self.encoder {
            Encoder::Direct {
                offset, indexing, ..
            } => {
                if let Some(indexing) = indexing {
                    indexing.add(piece, *offset)?;
                }
                *offset += piece.bytes.len() as u64;
                Ok(self.sink.write_all(&piece.bytes)?)
            }
            Encoder::Cram(writer) => {
                Encoded::each(&piece.bytes).try_for_each(|record| writer.write(record.body()))
            }
        }
    }

    /// Ends the file and its index, and returns them to be given their names.
    pub fn end(mut self) -> Result<impl Iterator<Item = Sink>> {
        match self.encoder {
            Encoder::Direct { indexing, end, .. } => {
                self.sink.write_all(end)?;
                if let Some((indexing, sink)) = indexing.zip(self.index_sink.as_mut()) {
                    sink.write_all(&indexing.into_bytes()?)?;
                }
            }
            Encoder::Cram(writer) => writer.finish()?,
        }
        Ok([self.sink].into_iter().chain(self.index_sink))
    }
}

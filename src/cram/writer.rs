//! Writes CRAM 3.0, which every reader knows, and its index.

use std::io::Write;

use anyhow::Result;

use super::htslib::File;
use super::reference::{copy_from_index, serve};
use crate::hts::streams::Stream;
use crate::index::Index;
use crate::index::contigs::ContigId;

pub struct CramOptions {
    /// The index whose contigs the reads are stored against. Without one, every base is stored.
    pub reference: Option<&'static Index<'static>>,
    pub level: Option<u8>,
    pub threads: usize,
}

pub struct Writer(File);

impl Writer {
    /// With a reference, each @SQ line of the header must have its M5.
    pub fn new(
        output: impl Write + Send + 'static,
        crai: Option<impl Write + Send + 'static>,
        header: &[u8],
        options: &CramOptions,
    ) -> Result<Self> {
        let mut file = File::open(Stream::Output(Box::new(output)), c"dbhash")?;
        file.set_version(c"3.0")?;
        if let Some(level) = options.level {
            file.set_level(level)?;
        }
        if options.reference.is_none() {
            file.store_all_bases()?;
        }
        // The header comes first, or htslib would put the name of the served FASTA into its UR fields.
        file.write_header(header)?;
        if let Some(index) = options.reference {
            let contigs = index.contigs;
            let listed = contigs
                .ids()
                .map(|id| (contigs.name(id), contigs.length(id)));
            serve(&mut file, listed, |nth, start, out| {
                copy_from_index(index, ContigId(u32::try_from(nth)?), start, out);
                Ok(())
            })?;
        }
        if let Some(crai) = crai {
            file.index_into(Stream::Output(Box::new(crai)))?;
        }
        file.set_threads(options.threads)?;
        Ok(Self(file))
    }

    /// Takes a record of BAM without its size.
    pub fn write(&mut self, record: &[u8]) -> Result<()> {
        self.0.write(record)
    }

    pub fn finish(self) -> Result<()> {
        self.0.close()
    }
}

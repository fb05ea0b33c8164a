//! Reads CRAM 3.0 and 3.1.

use std::ffi::CString;
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Result, ensure};

use super::containers::Containers;
use super::htslib::File;
use super::reference::serve;
use crate::hts::streams::Stream;

pub struct Reader {
    /// None after the last record.
    file: Option<File>,
    /// The records of the containers that htslib has been given.
    records_given: Arc<AtomicU64>,
    records_read: u64,
}

impl Reader {
    /// Also returns the header's text. Reads that are stored without a name get `name` and a number.
    pub fn open(bytes: impl Read + Send + 'static, name: &str) -> Result<(Self, Vec<u8>)> {
        let containers = Containers::new(bytes)?;
        let records_given = containers.records.clone();
        let mut file = File::open(Stream::Input(Box::new(containers)), &CString::new(name)?)?;
        file.skip_md()?;
        let header = file.read_header()?;
        let reader = Self {
            file: Some(file),
            records_given,
            records_read: 0,
        };
        Ok((reader, header))
    }

    /// Comes before the first record. `contigs` are the header's, and `copy` fills a buffer with the
    /// bases of the nth of them from a start on.
    pub fn start<'a>(
        &mut self,
        contigs: impl Iterator<Item = (&'a [u8], usize)>,
        copy: impl FnMut(usize, usize, &mut [u8]) -> Result<()> + Send + 'static,
        threads: usize,
    ) -> Result<()> {
        self.file.as_mut().map_or(Ok(()), |file| {
            serve(file, contigs, copy)?;
            file.set_threads(threads)
        })
    }

    /// Appends the next record as BAM holds it, without its size, and says whether there was one.
    pub fn append_record(&mut self, out: &mut Vec<u8>) -> Result<bool> {
        let Some(mut file) = self.file.take() else {
            return Ok(false);
        };
        if file.read(out)? {
            self.records_read += 1;
            self.file = Some(file);
            return Ok(true);
        }
        // On several threads, htslib takes a container that it cannot parse for the end of the file.
        ensure!(
            self.records_read == self.records_given.load(Ordering::Relaxed),
            "it is damaged: a container does not decode"
        );
        file.close().map(|()| false)
    }
}

//! The file that sorted items spill to, in compressed frames. It has no name, so no limit on open files
//! binds and nothing is left behind.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result};
use zstd::bulk::{Compressor, Decompressor};

use super::slab::{Item, Key, Slab, pieces};
use crate::timing::{self, Stage};

/// zstd at about the speed of a disk.
const LEVEL: i32 = -4;

/// Where a compressed slab lies in the file.
#[derive(Clone, Copy)]
pub struct Frame {
    pub first: Key,
    pub last: Key,
    offset: u64,
    stored: usize,
    bytes: usize,
    count: usize,
}

pub struct SpillFile {
    folder: PathBuf,
    file: File,
    end: AtomicU64,
}

impl SpillFile {
    pub fn new(folder: PathBuf) -> Result<Self> {
        let file = tempfile::tempfile_in(&folder).with_context(|| {
            format!(
                "cannot make a temporary file in {} (see --temp-dir)",
                folder.display()
            )
        })?;
        Ok(Self {
            folder,
            file,
            end: AtomicU64::new(0),
        })
    }

    fn trouble(&self) -> String {
        format!(
            "cannot spill to {} (see --temp-dir and --memory)",
            self.folder.display()
        )
    }

    /// Writes sorted items as frames. Any number of threads may do so at once.
    pub fn store(&self, items: &[Item], frame_bytes: usize) -> Result<Vec<Frame>> {
        let mut compressor = Compressor::new(LEVEL)?;
        let mut slab = Slab::default();
        let frames = pieces(items, frame_bytes).map(|items| {
            for (nth, &(key, bytes)) in items.iter().enumerate() {
                super::prefetch_ahead(items, nth);
                slab.push(key, bytes);
            }
            let (bytes, stored) = slab.dump(|bytes| (bytes.len(), compressor.compress(bytes)));
            let stored = stored?;
            let offset = self.end.fetch_add(stored.len() as u64, Ordering::Relaxed);
            timing::lap(Stage::Shared);
            self.file.write_all_at(&stored, offset)?;
            timing::lap(Stage::SpillFile);
            anyhow::Ok(Frame {
                first: items[0].0,
                last: items[items.len() - 1].0,
                offset,
                stored: stored.len(),
                bytes,
                count: items.len(),
            })
        });
        frames
            .collect::<Result<_>>()
            .with_context(|| self.trouble())
    }

    pub fn load(&self, frame: &Frame, decompressor: &mut Decompressor) -> Result<Slab> {
        let mut stored = vec![0; frame.stored];
        let bytes = (self.file.read_exact_at(&mut stored, frame.offset))
            .and_then(|()| decompressor.decompress(&stored, frame.bytes))
            .with_context(|| self.trouble())?;
        Ok(Slab::from_dump(bytes, frame.count))
    }
}

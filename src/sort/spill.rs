//! The files that sorted items spill to, in compressed frames. They have no names, so nothing is left
//! behind, and many runs share one, so no limit on open files binds.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use anyhow::{Context, Result};
use zstd::bulk::{Compressor, Decompressor};

use super::slab::{Item, Key, Slab, pieces};
use crate::timing::{self, Stage};

/// zstd at about the speed of a disk.
const LEVEL: i32 = -4;

/// The kernel lets one thread at a time write to a file, so many threads need several.
pub fn files_for(threads: usize) -> usize {
    threads.div_ceil(16)
}

/// Where a compressed slab lies.
#[derive(Clone, Copy)]
pub struct Frame {
    pub first: Key,
    pub last: Key,
    file: usize,
    offset: u64,
    stored: usize,
    bytes: usize,
    count: usize,
}

pub struct SpillFiles {
    folder: PathBuf,
    /// Each with its length.
    files: Vec<(File, AtomicU64)>,
    runs: AtomicUsize,
}

impl SpillFiles {
    pub fn new(folder: PathBuf) -> Result<Self> {
        let files = (0..files_for(rayon::current_num_threads()))
            .map(|_| Ok((tempfile::tempfile_in(&folder)?, AtomicU64::new(0))));
        let files = files.collect::<Result<_>>().with_context(|| {
            format!(
                "cannot make a temporary file in {} (see --temp-dir)",
                folder.display()
            )
        })?;
        Ok(Self {
            folder,
            files,
            runs: AtomicUsize::new(0),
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
        let number = self.runs.fetch_add(1, Ordering::Relaxed) % self.files.len();
        let (file, end) = &self.files[number];
        let frames = pieces(items, frame_bytes).map(|items| {
            for (nth, &(key, bytes)) in items.iter().enumerate() {
                super::prefetch_ahead(items, nth);
                slab.push(key, bytes);
            }
            let (bytes, stored) = slab.dump(|bytes| (bytes.len(), compressor.compress(bytes)));
            let stored = stored?;
            let offset = end.fetch_add(stored.len() as u64, Ordering::Relaxed);
            timing::lap(Stage::Shared);
            file.write_all_at(&stored, offset)?;
            timing::lap(Stage::SpillFile);
            anyhow::Ok(Frame {
                first: items[0].0,
                last: items[items.len() - 1].0,
                file: number,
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
        let bytes = (self.files[frame.file]
            .0
            .read_exact_at(&mut stored, frame.offset))
        .and_then(|()| decompressor.decompress(&stored, frame.bytes))
        .with_context(|| self.trouble())?;
        Ok(Slab::from_dump(bytes, frame.count))
    }
}

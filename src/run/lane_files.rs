//! Opens a lane's files, and reads their headers.

use std::path::Path;

use anyhow::Result;

use super::lanes::Lane;
use crate::input::chunks::ReadsFile;
use crate::input::collate::Room;
use crate::input::cram_reference::Decoding;
use crate::input::stream::source::Source;
use crate::process::log;
use crate::process::progress::Progress;

/// A lane's files, open but not yet read.
pub struct Sources(Source, Option<Source>, Vec<Source>);

impl Sources {
    pub fn open(lane: &Lane) -> Result<Self> {
        let open = |path: &Path| Source::open_reads(path, lane.reads_files().count());
        Ok(Self(
            open(&lane.reads)?,
            lane.mates.as_deref().map(open).transpose()?,
            // Index reads are short, so they need no threads of their own to be inflated.
            (lane.umis.iter().map(|path| Source::open(path))).collect::<Result<_>>()?,
        ))
    }

    pub fn read_headers(self, lane: &Lane, decoding: &Decoding) -> Result<Files> {
        let mut decoding = decoding.clone();
        decoding.name_prefix = lane.name_prefix();
        let open = |source| ReadsFile::open(source, &decoding);
        Ok(Files {
            reads: open(self.0)?,
            mates: self.1.map(open).transpose()?,
            umis: self.2.into_iter().map(open).collect::<Result<_>>()?,
        })
    }
}

/// A lane's files, of which the headers have been read.
pub struct Files {
    pub reads: ReadsFile,
    pub mates: Option<ReadsFile>,
    pub umis: Vec<ReadsFile>,
}

impl Files {
    pub fn each(&self) -> impl Iterator<Item = &ReadsFile> {
        [&self.reads].into_iter().chain(&self.mates)
    }

    pub fn has_cram(&self) -> bool {
        self.each().any(|file| file.is_cram)
    }

    pub fn has_sorted(&self) -> bool {
        self.each().any(ReadsFile::is_sorted)
    }

    /// Whether any is SAM, BAM or CRAM.
    pub fn has_header(&self) -> bool {
        self.each().any(|file| file.header_lines().is_some())
    }

    /// Brings together the mates of those that are sorted by position.
    pub fn collate(&mut self, memory: usize, folder: &Path, may_draw: bool) -> Result<()> {
        let room = Room {
            memory: memory / self.each().count(),
            folder: folder.into(),
        };
        let files = [&mut self.reads].into_iter().chain(&mut self.mates);
        for file in files.filter(|file| file.is_sorted()) {
            log::note(format!(
                "{} is sorted by position, so its reads are first grouped by name",
                file.name
            ));
            let gauge = file.gauge.clone();
            let progress = Progress::new("grouping", gauge.size, may_draw);
            file.collate(&room, || progress.set(gauge.bytes_read(), String::new()))?;
        }
        Ok(())
    }
}

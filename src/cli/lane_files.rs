//! Opens a lane's files, and reads their headers.

use std::path::Path;

use anyhow::{Context, Result};

use super::lanes::Lane;
use super::log;
use super::progress::Progress;
use crate::input::chunks::ReadsFile;
use crate::input::collate::Room;
use crate::input::cram_reference::Decoding;
use crate::input::source::Source;
use crate::output::header::Line;

/// A lane's files, open but not yet read.
pub struct Sources(Source, Option<Source>);

impl Sources {
    pub fn open(lane: &Lane) -> Result<Self> {
        let open = |path: &Path| Source::open_reads(path, lane.files().count());
        Ok(Self(
            open(&lane.reads)?,
            lane.mates.as_deref().map(open).transpose()?,
        ))
    }

    pub fn read_headers(self, decoding: &Decoding) -> Result<Files> {
        let open = |source| ReadsFile::open(source, decoding);
        Ok(Files {
            reads: open(self.0)?,
            mates: self.1.map(open).transpose()?,
        })
    }
}

/// A lane's files, of which the headers have been read.
pub struct Files {
    pub reads: ReadsFile,
    pub mates: Option<ReadsFile>,
}

impl Files {
    fn each(&self) -> impl Iterator<Item = &ReadsFile> {
        [&self.reads].into_iter().chain(&self.mates)
    }

    pub fn has_cram(&self) -> bool {
        self.each().any(|file| file.is_cram)
    }

    pub fn has_sorted(&self) -> bool {
        self.each().any(ReadsFile::is_sorted)
    }

    /// The lines that carry over; None if all are FASTQ or FASTA.
    pub fn header_lines(&self) -> Option<Vec<String>> {
        let mut headers = self.each().filter_map(ReadsFile::header_lines);
        let mut lines = headers.next()?.to_vec();
        for line in headers.flatten() {
            if !lines.contains(line) {
                lines.push(line.clone());
            }
        }
        Some(lines)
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

/// The header lines that carry over from SAM, BAM and CRAM: those of the first lane, whose files are
/// open, and of each later one that keeps its own read groups.
pub fn carried_lines(lanes: &[Lane], first: &Files, decoding: &Decoding) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for (nth, lane) in lanes.iter().enumerate() {
        let name = lane.reads.display();
        let header = match (nth, &lane.read_group) {
            (0, _) => first.header_lines(),
            (_, None) => Sources::open(lane)?.read_headers(decoding)?.header_lines(),
            (_, Some(_)) => continue,
        };
        for text in header.iter().flatten() {
            if lane.read_group.is_some() && text.starts_with("@RG") {
                continue;
            }
            let line = Line::parse(text).with_context(|| name.to_string())?;
            if nth == 0 || !lines.contains(&line) {
                lines.push(line);
            }
        }
    }
    Ok(lines)
}

//! The files that `dbhash align` writes.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::align_flags::Flags;
use super::lanes::Lane;
use super::reference::{alt_files, index_beside};
use super::signals::ensure_index_unchanged;
use super::{formats, usage_error};
use crate::index::contigs::Contigs;
use crate::output::indexing::{self, Indexing};
use crate::output::packing::{Format, Packer, Piece};
use crate::output::sink::{Sink, ensure_not_among, folder_of, is_stdout};
use crate::output::statistics::Statistics;
use crate::output::{bgzf, multiqc};
use crate::pipeline::Compression;

pub struct Outputs {
    path: PathBuf,
    alignments: Sink,
    /// The bytes written to it.
    offset: u64,
    index: Option<(Indexing, Sink)>,
    /// The contig that the last container of sorted CRAM lay on.
    contig: i32,
    unaligned: Option<Sink>,
    /// With the sample's name.
    statistics: Option<(Sink, String)>,
    metrics: Option<Sink>,
    pub format: Format,
    pub is_terminal: bool,
    pub unaligned_format: Option<Compression>,
}

fn file_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

/// No output may be an input, or another output.
fn ensure_apart(flags: &Flags, lanes: &[Lane], paths: &[&Path]) -> Result<()> {
    if paths.iter().filter(|path| is_stdout(path)).count() > 1 {
        usage_error(
            "align",
            "only one output can go to standard output; name a file with -o",
        )
        .exit();
    }
    let beside = [false, true].map(|is_converted| index_beside(&flags.reference, is_converted));
    let alts = alt_files(&flags.reference);
    let named = [&flags.reference]
        .into_iter()
        .chain(&beside)
        .chain(&alts)
        .chain(&flags.input.lanes)
        .map(PathBuf::as_path);
    let inputs = named.chain(lanes.iter().flat_map(Lane::files)).map(|path| {
        if path == Path::new("-") {
            Path::new("/dev/stdin")
        } else {
            path
        }
    });
    let inputs: Vec<&Path> = inputs
        .chain(flags.records.header.iter().map(Path::new))
        .collect();
    for (nth, path) in paths
        .iter()
        .enumerate()
        .filter(|(_, path)| !is_stdout(path))
    {
        ensure_not_among(path, inputs.iter().copied(), "an input")?;
        ensure_not_among(path, paths[..nth].iter().copied(), "another output")?;
    }
    Ok(())
}

impl Outputs {
    pub fn create(flags: &Flags, lanes: &[Lane]) -> Result<Self> {
        let (path, records) = (
            flags.output.as_deref().unwrap_or(Path::new("-")),
            &flags.records,
        );
        let (unaligned, stats, metrics) = (
            records.unaligned.as_deref(),
            records.stats.as_deref(),
            flags.finishing.duplicate_metrics.as_deref(),
        );
        let indexes = indexing::EXTENSIONS.map(|extension| {
            (flags.sort && !is_stdout(path)).then(|| path.with_added_extension(extension))
        });
        let paths = [Some(path), unaligned, stats, metrics]
            .into_iter()
            .chain(indexes.iter().map(Option::as_deref));
        ensure_apart(flags, lanes, &Vec::from_iter(paths.flatten()))?;
        let (format, unaligned_format) = (
            formats::of_alignments(path, records.output_format),
            unaligned.map(formats::of_unaligned),
        );
        let sample_of = |path: &Path| {
            file_name(path)
                .trim_end_matches(".json")
                .trim_end_matches("_mqc")
                .to_owned()
        };
        let mut alignments = Sink::create(path)?;
        alignments.may_be_closed = is_stdout(path);
        Ok(Self {
            path: path.into(),
            alignments,
            offset: 0,
            index: None,
            contig: 0,
            unaligned: unaligned.map(Sink::create).transpose()?,
            statistics: stats
                .map(|path| Sink::create(path).map(|sink| (sink, sample_of(path))))
                .transpose()?,
            metrics: metrics.map(Sink::create).transpose()?,
            format,
            is_terminal: is_stdout(path) && std::io::stdout().is_terminal(),
            unaligned_format,
        })
    }

    /// Where a sort spills unless it is told: beside a file, where there is known to be room.
    pub fn folder(&self) -> PathBuf {
        if self.alignments.is_file() {
            folder_of(&self.path).into()
        } else {
            std::env::temp_dir()
        }
    }

    /// The name of the alignments' file, if they go to one.
    pub fn name(&self) -> Option<String> {
        self.alignments.is_file().then(|| file_name(&self.path))
    }

    /// Writes the start of the file. If it is sorted, and of a kind that can be, it will be indexed.
    pub fn start(&mut self, bytes: &[u8], contigs: &Contigs, is_sorted: bool) -> Result<()> {
        if let Some(indexing) =
            Indexing::of(self.format, contigs).filter(|_| is_sorted && self.alignments.is_file())
        {
            let sink = Sink::create(&self.path.with_added_extension(indexing.extension()))?;
            self.index = Some((indexing, sink));
        }
        self.offset = bytes.len() as u64;
        Ok(self.alignments.write_all(bytes)?)
    }

    pub fn write(&mut self, piece: &Piece, packer: &Packer) -> Result<()> {
        ensure_index_unchanged()?;
        if let Some((indexing, _)) = &mut self.index {
            indexing.add(piece, self.offset)?;
            if piece.slices.last().is_some_and(|last| {
                std::mem::replace(&mut self.contig, last.place[0]) != last.place[0]
            }) {
                packer.forget_contigs();
            }
        }
        self.offset += piece.bytes.len() as u64;
        Ok(self.alignments.write_all(&piece.bytes)?)
    }

    pub fn write_unaligned(&mut self, bytes: &[u8]) -> Result<()> {
        Ok(self
            .unaligned
            .as_mut()
            .map_or(Ok(()), |sink| sink.write_all(bytes))?)
    }

    pub fn write_metrics(&mut self, table: &str) -> Result<()> {
        Ok(self
            .metrics
            .as_mut()
            .map_or(Ok(()), |sink| sink.write_all(table.as_bytes()))?)
    }

    /// No file gets its name until all are written.
    pub fn finish(mut self, packer: &Packer, statistics: &Statistics, seconds: f64) -> Result<()> {
        ensure_index_unchanged()?;
        if self.unaligned_format == Some(Compression::Bgzf) {
            self.write_unaligned(&bgzf::END)?;
        }
        if let Some((sink, sample)) = &mut self.statistics {
            sink.write_all(
                format!("{:#}\n", multiqc::to_json(sample, statistics, seconds)).as_bytes(),
            )?;
        }
        self.alignments.write_all(packer.end())?;
        let (mut index, mut outdated) = (None, Vec::new());
        if let Some((indexing, mut sink)) = self.index {
            // A reader may prefer an old index of another kind.
            outdated = indexing::EXTENSIONS
                .map(|extension| self.path.with_added_extension(extension))
                .into();
            sink.write_all(&indexing.into_bytes()?)?;
            index = Some(sink);
        }
        let sinks = [
            self.unaligned,
            self.statistics.map(|(sink, _)| sink),
            self.metrics,
            Some(self.alignments),
            index,
        ];
        Sink::finish(sinks.into_iter().flatten(), &outdated)
    }
}

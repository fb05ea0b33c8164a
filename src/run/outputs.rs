//! The files that `dbhash align` writes.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::formats;
use super::lanes::Lane;
use super::reference::{alt_files, index_beside, location};
use crate::cli::align::Flags;
use crate::cli::usage;
use crate::cram::writer;
use crate::index::Index;
use crate::input::bed;
use crate::output::file::AlignmentFile;
use crate::output::header::Header;
use crate::output::packing::{Format, Packer, Piece};
use crate::output::sink::{Sink, ensure_not_among, folder_of, is_stdout};
use crate::output::{bgzf, cram, stale};
use crate::pipeline::Compression;
use crate::process::log;
use crate::process::signals::ensure_index_unchanged;
use crate::qc::files::{self, QcFiles};
use crate::qc::multiqc;
use crate::qc::statistics::Statistics;

/// The outputs before anything is written. They are made first, so that a bad name fails at once.
pub struct Drafts {
    path: PathBuf,
    alignments: Sink,
    others: Others,
    pub format: Format,
    pub is_terminal: bool,
    /// For `--unaligned` and for `--unaligned-mates`.
    pub unaligned_formats: [Option<Compression>; 2],
    qc: Vec<Sink>,
}

/// The files beside the alignments.
struct Others {
    /// Each with what it ends with.
    unaligned: Vec<(Sink, &'static [u8])>,
    /// With the sample's name.
    statistics: Option<(Sink, String)>,
    metrics: Option<Sink>,
    /// Where an older index of the alignments may lie.
    index_names: Vec<PathBuf>,
}

pub struct Outputs {
    alignments: AlignmentFile,
    qc: Option<QcFiles>,
    others: Others,
}

fn file_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

/// No output may be an input, or another output.
fn ensure_apart(
    flags: &Flags,
    lanes: &[Lane],
    paths: &[&Path],
    index_names: &[PathBuf],
) -> Result<()> {
    if paths.iter().filter(|path| is_stdout(path)).count() > 1 {
        return Err(usage::error(
            "only one output can go to standard output; name a file with -o",
        ));
    }
    let beside = [false, true].map(|is_converted| index_beside(&flags.reference, is_converted));
    let alts = alt_files(&flags.reference);
    let named = [&flags.reference]
        .into_iter()
        .chain(&beside)
        .chain(&alts)
        .chain(&flags.input.lanes)
        .chain(&flags.input.input_reference)
        .chain(&flags.records.targets)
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
    for name in index_names {
        ensure_not_among(name, inputs.iter().copied(), "an input")?;
        ensure_not_among(name, paths.iter().copied(), "another output")?;
    }
    Ok(())
}

impl Drafts {
    pub fn create(flags: &Flags, lanes: &[Lane]) -> Result<Self> {
        let path = flags.output.as_deref().unwrap_or(Path::new("-"));
        let unaligned =
            [&flags.records.unaligned, &flags.records.unaligned_mates].map(Option::as_deref);
        let qc = (flags.records.qc.as_deref())
            .map(|prefix| files::paths(prefix, flags.sort, flags.records.targets.is_some()))
            .unwrap_or_default();
        let stats = flags.records.stats.as_deref();
        let metrics = flags.finishing.duplicate_metrics.as_deref();
        let format = formats::of_alignments(path, flags.records.output_format)?;
        if format == Format::Sam && flags.records.compression_level.is_some() {
            let message =
                "--compression-level needs output that is compressed: .bam, .cram or .sam.gz";
            return Err(usage::error(message));
        }
        let mut index_names = match is_stdout(path) {
            true => Vec::new(),
            false => stale::index_names(path, format),
        };
        let named = [Some(path), stats, metrics]
            .into_iter()
            .chain(unaligned)
            .flatten();
        let paths = Vec::from_iter(named.chain(qc.iter().map(PathBuf::as_path)));
        ensure_apart(flags, lanes, &paths, &index_names)?;
        let all_qc = (flags.records.qc.iter()).flat_map(|prefix| files::paths(prefix, true, true));
        let older = all_qc.skip(qc.len()).filter(|path| path.exists());
        let older = Vec::from_iter(older.map(|path| path.display().to_string()));
        if !older.is_empty() {
            let names = older.join(", ");
            log::warning(format!(
                "an earlier run has left QC files that this one does not measure again; remove {names}"
            ));
        }
        let [firsts, seconds] = unaligned.map(|path| path.map(formats::of_unaligned).transpose());
        let unaligned_formats = [firsts?, seconds?];
        let create_unaligned = |(path, format)| {
            let end: &[u8] = if format == Some(Compression::Bgzf) {
                &bgzf::END
            } else {
                &[]
            };
            Ok((Sink::create(path)?, end))
        };
        let sample_of = |path: &Path| {
            file_name(path)
                .trim_end_matches(".json")
                .trim_end_matches("_mqc")
                .to_owned()
        };
        let mut alignments = Sink::create(path)?;
        alignments.may_be_closed = is_stdout(path);
        index_names.retain(|_| alignments.is_file());
        let others = Others {
            unaligned: (unaligned.into_iter().flatten().zip(unaligned_formats))
                .map(create_unaligned)
                .collect::<Result<_>>()?,
            statistics: stats
                .map(|path| Sink::create(path).map(|sink| (sink, sample_of(path))))
                .transpose()?,
            metrics: metrics.map(Sink::create).transpose()?,
            index_names,
        };
        Ok(Self {
            path: path.into(),
            alignments,
            others,
            format,
            is_terminal: is_stdout(path) && std::io::stdout().is_terminal(),
            unaligned_formats,
            qc: (qc.iter().map(|path| Sink::create(path))).collect::<Result<_>>()?,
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

    /// Writes the header. `cram_threads` is how many threads may encode CRAM.
    pub fn start(
        self,
        flags: &Flags,
        mut header: Header,
        index: &'static Index<'static>,
        cram_threads: usize,
    ) -> Result<(Outputs, Packer)> {
        let targets = (flags.records.targets.as_deref())
            .map(|path| bed::read(path, &index.contigs))
            .transpose()?;
        let qc = (flags.records.qc.as_deref())
            .map(|prefix| QcFiles::new(file_name(prefix), self.qc, index.contigs, targets));
        let level = flags.records.compression_level;
        let packer = Packer::new(
            self.format,
            level.unwrap_or(bgzf::USUAL_LEVEL),
            &header,
            flags.holds_records(),
            flags.sort,
        );
        let sink = self.alignments;
        let path = &self.path;
        let alignments = if self.format == Format::Cram {
            let settings = writer::CramOptions {
                reference: cram_reference(&location(&flags.reference), &mut header, index)?,
                level,
                threads: cram_threads,
            };
            AlignmentFile::cram(sink, path, &header, flags.sort, &settings)?
        } else {
            AlignmentFile::direct(sink, path, &header, &index.contigs, &packer)?
        };
        let others = self.others;
        Ok((
            Outputs {
                alignments,
                qc,
                others,
            },
            packer,
        ))
    }
}

/// Describes the contigs in the header and returns the index, if CRAM can be stored against it.
fn cram_reference(
    fasta: &Path,
    header: &mut Header,
    index: &'static Index<'static>,
) -> Result<Option<&'static Index<'static>>> {
    let (rewritten, sums) = rayon::join(|| cram::rewritten_letter(fasta), || cram::sums(index));
    if let Some(letter) = rewritten? {
        log::warning(format!(
            "{} has `{letter}` among its bases, which CRAM cannot refer to; so every base is stored, and the file is larger",
            fasta.display()
        ));
        return Ok(None);
    }
    cram::describe_contigs(header, index, sums, fasta)?;
    Ok(Some(index))
}

impl Outputs {
    pub fn write(&mut self, piece: &Piece) -> Result<()> {
        ensure_index_unchanged()?;
        (self.qc.iter_mut()).try_for_each(|qc| qc.add(&piece.counted))?;
        self.alignments.write(piece)
    }

    pub fn write_unaligned(&mut self, bytes: &[Vec<u8>; 2]) -> Result<()> {
        let mut files = self.others.unaligned.iter_mut().zip(bytes);
        Ok(files.try_for_each(|((sink, _), bytes)| sink.write_all(bytes))?)
    }

    pub fn write_metrics(&mut self, table: &str) -> Result<()> {
        Ok((self.others.metrics.iter_mut())
            .try_for_each(|sink| sink.write_all(table.as_bytes()))?)
    }

    /// No file gets its name until all are written.
    pub fn finish(self, statistics: &mut Statistics, seconds: f64) -> Result<()> {
        let mut others = self.others;
        let alignments = self.alignments.end()?;
        ensure_index_unchanged()?;
        let mut sinks = self.qc.map_or(Ok(Vec::new()), |qc| qc.finish(statistics))?;
        for (mut sink, end) in others.unaligned {
            sink.write_all(end)?;
            sinks.push(sink);
        }
        if let Some((sink, sample)) = &mut others.statistics {
            sink.write_all(
                format!("{:#}\n", multiqc::to_json(sample, statistics, seconds)).as_bytes(),
            )?;
        }
        sinks.extend(others.statistics.map(|(sink, _)| sink));
        sinks.extend(others.metrics);
        let mut older = others.index_names;
        older.retain(|name| name.is_file() || name.is_symlink());
        Sink::finish(sinks.into_iter().chain(alignments), &older)?;
        for name in older.iter().filter(|name| !name.exists()) {
            log::note(format!("removed the older index {}", name.display()));
        }
        Ok(())
    }
}

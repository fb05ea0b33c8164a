//! The files that `dbhash align` writes.

use std::io::{IsTerminal, Write};
use std::path::Path;

use anyhow::Result;
use noodles_sam::Header;

use super::align_flags::{Flags, Format};
use super::reference::index_beside;
use super::usage_error;
use crate::input::decompress::BGZF_END;
use crate::output::sink::{Sink, ensure_not_among, is_stdout};
use crate::output::statistics::Statistics;
use crate::output::{bam, header, multiqc};
use crate::pipeline::{Product, Unaligned};

pub struct Outputs {
    alignments: Sink,
    unaligned: Option<Sink>,
    /// With the sample's name.
    statistics: Option<(Sink, String)>,
    pub is_bam: bool,
    pub is_terminal: bool,
    pub unaligned_format: Unaligned,
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

impl Outputs {
    pub fn create(flags: &Flags) -> Result<Self> {
        let (path, records) = (
            flags.output.as_deref().unwrap_or(Path::new("-")),
            &flags.records,
        );
        let paths: Vec<&Path> = [
            Some(path),
            records.unaligned.as_deref(),
            records.stats.as_deref(),
        ]
        .into_iter()
        .flatten()
        .collect();
        if paths.iter().filter(|path| is_stdout(path)).count() > 1 {
            usage_error(
                "align",
                "only one output can go to standard output; name a file with -o",
            )
            .exit();
        }
        if records.output_format.is_none()
            && (has_extension(path, "cram") || has_extension(path, "gz"))
        {
            usage_error(
                "align",
                "-o writes SAM or BAM; for other formats, pipe into `samtools view`",
            )
            .exit();
        }
        let index = index_beside(&flags.reference);
        let inputs = [&flags.reference, &index, &flags.reads]
            .into_iter()
            .chain(&flags.mates)
            .map(|path| {
                if path == Path::new("-") {
                    Path::new("/dev/stdin")
                } else {
                    path
                }
            });
        let inputs = inputs.chain(records.header.iter().map(Path::new));
        for (nth, path) in paths
            .iter()
            .enumerate()
            .filter(|(_, path)| !is_stdout(path))
        {
            ensure_not_among(path, inputs.clone(), "an input")?;
            ensure_not_among(path, paths[..nth].iter().copied(), "another output")?;
        }
        let sample_of = |path: &Path| {
            path.file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .trim_end_matches(".json")
                .trim_end_matches("_mqc")
                .to_owned()
        };
        Ok(Self {
            alignments: Sink::create(path)?,
            unaligned: records.unaligned.as_deref().map(Sink::create).transpose()?,
            statistics: records
                .stats
                .as_deref()
                .map(|path| Sink::create(path).map(|sink| (sink, sample_of(path))))
                .transpose()?,
            is_bam: records
                .output_format
                .map_or(has_extension(path, "bam"), |format| format == Format::Bam),
            is_terminal: is_stdout(path) && std::io::stdout().is_terminal(),
            unaligned_format: match &records.unaligned {
                None => Unaligned::Dropped,
                Some(path) if has_extension(path, "gz") => Unaligned::Compressed,
                Some(_) => Unaligned::Plain,
            },
        })
    }

    pub fn write_header(&mut self, header: &Header) -> Result<()> {
        let mut bytes = header::to_sam(header)?;
        if self.is_bam {
            bytes.clear();
            bam::push_header(&mut bytes, header)?;
        }
        Ok(self.alignments.write_all(&bytes)?)
    }

    pub fn write(&mut self, product: &Product) -> Result<()> {
        self.alignments.write_all(&product.alignments)?;
        Ok(self
            .unaligned
            .as_mut()
            .map_or(Ok(()), |sink| sink.write_all(&product.unaligned))?)
    }

    /// No file gets its name until all are written.
    pub fn finish(mut self, statistics: &Statistics, seconds: f64) -> Result<()> {
        if let Some(sink) = self
            .unaligned
            .as_mut()
            .filter(|_| self.unaligned_format == Unaligned::Compressed)
        {
            sink.write_all(&BGZF_END)?;
        }
        if let Some((sink, sample)) = &mut self.statistics {
            sink.write_all(
                format!("{:#}\n", multiqc::to_json(sample, statistics, seconds)).as_bytes(),
            )?;
        }
        if self.is_bam {
            self.alignments.write_all(&BGZF_END)?;
        }
        [
            self.unaligned,
            self.statistics.map(|(sink, _)| sink),
            Some(self.alignments),
        ]
        .into_iter()
        .flatten()
        .try_for_each(Sink::finish)
    }
}

//! `dbhash align`.

use std::ffi::OsString;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use indicatif::HumanCount;

use super::align_flags::{Flags, Offset};
use super::outputs::Outputs;
use super::progress::Progress;
use super::{log, reference, usage_error};
use crate::index::Index;
use crate::input::chunks::{Chunk, Chunker, Limits};
use crate::input::parse::{Oddities, Parser, encoding_of};
use crate::input::{phred::Encoding, reads::MAX_READ_BASES, source::Source};
use crate::output::records::Style;
use crate::output::sink::is_same_file;
use crate::output::statistics::{Statistics, percent};
use crate::output::{header, summary};
use crate::pipeline::prelude::{self, Learnt};
use crate::pipeline::{CHUNK_LIMITS, Pipeline};
use crate::place::{Aligner, Settings, insert::InsertModel};
use crate::search::tiers::Tier;

pub fn run(flags: &Flags, arguments: &[OsString]) -> Result<()> {
    let started = Instant::now();
    let mates = mates_file(flags);
    let mut outputs = Outputs::create(flags)?;
    flags.common.apply()?;
    let (reads, mates) = (
        Source::open(&flags.reads)?,
        mates.map(Source::open).transpose()?,
    );
    let gauge = reads.gauge.clone();
    let reads_bytes = [&reads]
        .into_iter()
        .chain(&mates)
        .map(|source| source.gauge.size)
        .sum();
    let file = reference::open_or_build(&flags.reference, flags.input.load, reads_bytes)?;
    let (index, settings) = (file.index()?, flags.settings());

    let chunker = Chunker::new(reads, mates, flags.interleaved)?;
    let mut first = Chunk::default();
    chunker
        .next(&mut first, prelude::limits(chunker.is_interleaved))
        .1?;
    let style = style(flags, &chunker);
    let keeps_comments = style.copies_comments || flags.records.unaligned.is_some();
    let parser = Parser {
        file_names: chunker.names.clone(),
        encoding: encoding(flags, &chunker, &first),
        keeps_comments,
        shard: flags.input.shard,
    };
    let insert = insert_model(flags, &index, &settings, &parser, &first)?;
    let command: Vec<_> = arguments
        .iter()
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    let header = header::build(&index.contigs, &header_lines(flags, &chunker)?, &command)?;
    outputs.write_header(&header)?;

    // FASTQ has two bytes for each base.
    let bytes = flags
        .input
        .batch_bases
        .map_or(usize::MAX, |bases| (bases as usize).saturating_mul(2))
        .min(CHUNK_LIMITS.bytes);
    let pipeline = Pipeline {
        chunker: &chunker,
        limits: Limits {
            bytes,
            ..CHUNK_LIMITS
        },
        parser: &parser,
        aligner: &Aligner::new(&index, settings, insert),
        style: &style,
        bam_header: outputs.is_bam.then_some(&header),
        unaligned: outputs.unaligned_format,
    };
    let progress = Progress::new("aligning", gauge.size, !outputs.is_terminal);
    let (mut reads, mut warned) = (0, Oddities::default());
    let statistics = pipeline.run(first, |product| {
        reads += product.reads as u64;
        progress.set(gauge.bytes_read(), format!("({} reads)", HumanCount(reads)));
        warn_once(&product.oddities, &mut warned, &progress);
        outputs.write(product)
    })?;
    drop(progress);
    outputs.finish(&statistics, started.elapsed().as_secs_f64())?;
    summarise(flags, &statistics, started.elapsed().as_secs_f64());
    Ok(())
}

fn mates_file(flags: &Flags) -> Option<&Path> {
    let is_stdin = |path: &Path| path == Path::new("-") || path == Path::new("/dev/stdin");
    // GATK's line has a needless `-` after its interleaved input.
    let mates = flags
        .mates
        .as_deref()
        .filter(|mates| !(flags.interleaved && is_stdin(mates)));
    if flags.interleaved && mates.is_some() {
        usage_error(
            "align",
            "-p takes both mates from one file; leave out -p or the second file",
        )
        .exit();
    }
    if [Some(flags.reference.as_path()), Some(&flags.reads), mates]
        .into_iter()
        .flatten()
        .filter(|path| is_stdin(path))
        .count()
        > 1
    {
        usage_error(
            "align",
            "only one file can come from standard input; for interleaved pairs use -p",
        )
        .exit();
    }
    mates
}

fn style(flags: &Flags, chunker: &Chunker) -> Style {
    Style {
        read_group: flags.read_group.as_ref().map(|group| group.id.clone()),
        copies_comments: flags.records.copy_comment || chunker.has_tags,
        spells_matches: flags.records.eqx,
        soft_clips_supplementary: flags.records.soft_clip_supplementary,
        marks_parts_secondary: flags.records.mark_secondary,
        omits_unaligned: flags.records.no_unaligned,
    }
}

fn encoding(flags: &Flags, chunker: &Chunker, first: &Chunk) -> Encoding {
    match (flags.input.phred, encoding_of(first)) {
        (Some(Offset::Sanger), _) | (None, Encoding::Phred33) => Encoding::Phred33,
        (Some(Offset::OldIllumina), Encoding::Solexa) => Encoding::Solexa,
        (Some(Offset::OldIllumina), _) => Encoding::Phred64,
        (None, _) if chunker.has_tags => Encoding::Phred33,
        (None, found) => {
            let name = if found == Encoding::Solexa {
                "Solexa"
            } else {
                "Phred+64"
            };
            log::warning(format!(
                "{} has {name} qualities, which are converted; --phred 33 would leave them",
                chunker.names[0]
            ));
            found
        }
    }
}

fn insert_model(
    flags: &Flags,
    index: &Index,
    settings: &Settings,
    parser: &Parser,
    first: &Chunk,
) -> Result<InsertModel> {
    if flags
        .mates
        .as_ref()
        .is_some_and(|mates| is_same_file(&flags.reads, mates))
    {
        log::warning(format!(
            "the same file is given for both mates: {}",
            flags.reads.display()
        ));
    }
    let given = flags.pairs.insert_size.clone();
    if given.is_some() && parser.file_names.len() == 1 && !flags.interleaved && !first.has_pairs() {
        log::warning("-I has no effect on single reads; for interleaved pairs add -p");
    }
    if given.is_some() || (flags.pairs.no_pairing && flags.pairs.no_rescue) {
        return Ok(given.unwrap_or_default());
    }
    match prelude::learn_insert(index, settings, parser, first)? {
        Learnt::Insert(model) => {
            for library in &model.libraries {
                let (name, sizes) = (library.orientation.name(), &library.sizes);
                log::note(format!(
                    "{name} pairs, insert size {:.0} ± {:.0}; proper from {} to {}",
                    library.mean,
                    library.deviation,
                    sizes.start,
                    sizes.end - 1
                ));
            }
            return Ok(model);
        }
        Learnt::TooFewPairs => log::note(format!(
            "too few pairs to learn the insert size from; FR pairs of up to {} count as proper (see -I)",
            InsertModel::default().longest() - 1
        )),
        Learnt::NoPairs => {}
    }
    Ok(InsertModel::default())
}

fn header_lines(flags: &Flags, chunker: &Chunker) -> Result<Vec<String>> {
    let carried = chunker
        .header_lines
        .iter()
        .filter(|line| flags.read_group.is_none() || !line.starts_with(b"@RG"));
    let mut lines: Vec<String> = carried
        .map(|line| String::from_utf8_lossy(line).into_owned())
        .collect();
    for given in &flags.records.header {
        let text = match given.starts_with('@') {
            true => header::unescaped(given),
            false => std::fs::read_to_string(given).with_context(|| {
                format!("-H {given}: it does not start with `@`, and cannot be read as a file")
            })?,
        };
        ensure!(
            text.trim_start().starts_with('@'),
            "-H {given}: it holds no header lines"
        );
        lines.extend(text.lines().map(String::from));
    }
    lines.extend(flags.read_group.iter().map(|group| group.line.clone()));
    Ok(lines)
}

fn warn_once(found: &Oddities, warned: &mut Oddities, progress: &Progress) {
    if let (Some(first), None) = (&found.changed_name, &warned.changed_name) {
        progress.bar.suspend(|| {
            log::warning(format!(
                "names that SAM forbids are changed, the first in {first}"
            ))
        });
        warned.changed_name = Some(first.clone());
    }
    if let (Some(first), None) = (&found.long_read, &warned.long_read) {
        let limit = HumanCount(MAX_READ_BASES as u64);
        progress.bar.suspend(|| {
            log::warning(format!(
                "reads of over {limit} bases are left unmapped, and need a long-read aligner such as minimap2; {first}"
            ))
        });
        warned.long_read = Some(first.clone());
    }
}

fn summarise(flags: &Flags, statistics: &Statistics, seconds: f64) {
    summary::lines(statistics, seconds)
        .into_iter()
        .for_each(log::note);
    for (tier, reads) in Tier::ALL.into_iter().zip(statistics.tiers) {
        log::detail(format!(
            "{:.2}% of reads ended in tier {tier:?}",
            percent(reads, statistics.reads)
        ));
    }
    summary::hints(statistics, !flags.pairs.no_pairing)
        .for_each(|hint| log::note(format!("hint: {hint}")));
}

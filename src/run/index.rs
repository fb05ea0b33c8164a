//! `dbhash index`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};

use super::reference::{index_beside, stamp_of};
use crate::cli::index::Flags;
use crate::cli::usage;
use crate::index::build::panel::{BuiltPanel, Origin};
use crate::index::build::plan::{BuildOptions, Plan};
use crate::index::build::{build, reference::Reference};
use crate::index::{file::IndexFile, memory::in_units};
use crate::input::reference::read_reference;
use crate::input::stream::source::Source;
use crate::input::variants;
use crate::numbers::{Widen, with_commas};
use crate::output::sink::{Sink, ensure_not_among, folder_of};
use crate::process::progress::Progress;
use crate::process::{self, log, machine};

pub fn run(flags: &Flags) -> Result<()> {
    let started = Instant::now();
    if let Some((block, word)) = flags
        .block
        .zip(flags.word)
        .filter(|(block, word)| block < word)
    {
        return Err(usage::error(format!(
            "--block ({block}) must be at least --word ({word})"
        )));
    }
    if flags.meth && flags.variants.is_some() {
        return Err(usage::error(
            "--variants cannot work with --meth, since a converted read does not tell a C to T allele from the conversion",
        ));
    }
    process::start(flags.common.threads, flags.common.verbosity)?;
    let source = Source::open(&flags.reference)?;
    if source.gauge.size.is_none() && flags.output.is_none() {
        return Err(usage::error(
            "a reference from a pipe needs -o to name its index",
        ));
    }
    let path = flags
        .output
        .clone()
        .unwrap_or_else(|| index_beside(&flags.reference, flags.meth));
    let variants = flags.variants.as_deref().map(Source::open).transpose()?;
    let inputs = [&flags.reference].into_iter().chain(&flags.variants);
    ensure_not_among(&path, inputs.map(PathBuf::as_path), "the input")?;
    let has_panel = || IndexFile::open_unverified(&path).is_ok_and(|old| old.header.has_panel());
    if variants.is_none() && path.is_file() && has_panel() {
        log::warning(format!(
            "{} has a panel, and is being replaced by an index without one; to keep it, stop now and add --variants",
            path.display()
        ));
    }
    let mut sink = Sink::create(&path)?;
    let temp_dir = flags
        .temp_dir
        .clone()
        .unwrap_or_else(|| folder_of(&path).to_owned());
    std::fs::read_dir(&temp_dir)
        .with_context(|| format!("cannot use the folder {}", temp_dir.display()))?;
    let memory = flags.memory.or_else(machine::spare_memory);
    let settings = BuildOptions {
        block: flags.block,
        word: flags.word,
        sample_rate: flags.sa_rate.map(|rate| rate.widen()),
        auxiliary: flags.aux,
        memory,
        temp_dir,
        is_converted: flags.meth,
    };

    let reading = Progress::new("reading", None, true);
    let stamp = stamp_of(&flags.reference)?;
    let mut reference = read_reference(
        source,
        memory.map_or(usize::MAX, |memory| memory / 3),
        false,
    )?;
    drop(reading);
    let mut plan = Plan::new(&settings, &reference)?;
    if let Some(variants) = variants {
        reference.panel = Some(read_panel(variants, &reference, flags, memory)?);
        plan = Plan::new(&settings, &reference)?;
    }
    ensure_room(&plan, &path)?;
    log::detail(format!(
        "m = {}, w = {}, partitions of {} symbols",
        plan.hash.block(),
        plan.hash.word(),
        plan.partition_symbols
    ));
    let indexing = Progress::counting("indexing", plan.work(), true);
    build(&reference, stamp, &plan, &mut sink, &|work| {
        indexing.advance(work)
    })?;
    Sink::finish([sink], &[])?;
    drop(indexing);
    let size = std::fs::metadata(&path)
        .map(|metadata| format!(" ({})", in_units(metadata.len().widen())))
        .unwrap_or_default();
    log::note(format!(
        "indexed {} bases in {:.1} s: {}{size}",
        with_commas(reference.bases()),
        started.elapsed().as_secs_f64(),
        path.display()
    ));
    Ok(())
}

fn read_panel(
    source: Source,
    reference: &Reference,
    flags: &Flags,
    memory: Option<usize>,
) -> Result<BuiltPanel> {
    let name = Path::new(&source.name)
        .file_name()
        .unwrap_or_default()
        .as_encoded_bytes()
        .to_vec();
    let (text, min_frequency) = (reference.packed.text(), flags.min_frequency);
    let (alleles, haplotypes) = variants::read(source, reference.contigs(), text, min_frequency)?;
    let spelling = Progress::new("spelling the haplotypes", None, true);
    let origin = Origin {
        name,
        haplotypes,
        min_frequency,
    };
    let panel = BuiltPanel::new(alleles, origin, &text, memory.unwrap_or(usize::MAX))?;
    drop(spelling);
    log::note(format!("the panel has {}", panel.description));
    Ok(panel)
}

/// The spilled rows are gone before the index is written, so one disk need not hold both.
fn ensure_room(plan: &Plan, path: &Path) -> Result<()> {
    if !path.exists() || path.is_file() {
        machine::ensure_disk(folder_of(path), plan.file_bytes, "the index")?;
    }
    plan.spill_to.as_ref().map_or(Ok(()), |folder| {
        machine::ensure_disk(folder, plan.spill_bytes, "spilling (see --temp-dir)")
    })
}

//! `dbhash align`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use super::budget::Budget;
use super::input_headers::carried_lines;
use super::lane_files::{Files, Sources};
use super::lanes::{self, Lane};
use super::outputs::{Drafts, Outputs};
use super::prelude::Prelude;
use super::{details, reference};
use crate::align::Aligner;
use crate::cli::align::Flags;
use crate::cli::usage;
use crate::duplicates::libraries::{Libraries, ReadGroup};
use crate::duplicates::{metrics, signature::Signer};
use crate::index::{Index, contigs::ContigId, spelling::circles::Unrolled};
use crate::input::parse::Oddities;
use crate::input::reads::MAX_READ_BASES;
use crate::input::{carried, cram_reference::Decoding};
use crate::numbers::with_commas;
use crate::output::header::{self, Header, Line};
use crate::output::packing::Format;
use crate::pipeline::held::{Held, Purpose};
use crate::pipeline::{Pipeline, Plan, Worker};
use crate::pipeline::{library::Follower, sampler::Sampler};
use crate::process::progress::Progress;
use crate::process::{self, log, signals};
use crate::qc::damage::Damage;
use crate::qc::statistics::Statistics;
use crate::qc::summary;
use crate::sync::lock;

pub fn run(flags: &mut Flags, arguments: &[OsString]) -> Result<()> {
    let started = Instant::now();
    if flags.duplicate_rules().is_some() && flags.input.shard.is_some() {
        return Err(usage::error(
            "--mark-duplicates and --remove-duplicates cannot work with --shard, since a fragment's duplicates lie in other shards; mark them after merging the shards",
        ));
    }
    process::start(flags.common.threads, flags.common.verbosity)?;
    details::start();
    if let Some(own) =
        (flags.input.drop_tags.iter()).find(|&&name| carried::is_own(name, flags.meth.meth))
    {
        log::warning(format!(
            "--drop-tags removes the input's tags, and dbhash still writes its own {}",
            own.escape_ascii()
        ));
    }
    let lanes = lanes::of(flags)?;
    flags.input.has_umi_reads = lanes.iter().any(|lane| !lane.umis.is_empty());
    let flags = &*flags;
    ensure_one_source_of_umis(flags)?;
    let mut settings = flags.settings()?;
    let drafts = Drafts::create(flags, &lanes)?;
    if let Some(fasta) = &flags.input.input_reference {
        (fasta.metadata()).with_context(|| format!("--input-reference {}", fasta.display()))?;
    }
    let sources = Sources::open(&lanes[0])?;
    let size = |path: &Path| {
        path.metadata()
            .ok()
            .filter(|file| file.is_file())
            .map(|file| file.len())
    };
    let file = reference::open_or_build(
        &flags.reference,
        flags.meth.meth,
        flags.input.load,
        lanes.iter().flat_map(Lane::files).map(size).sum(),
    )?;
    let mut index = signals::keep_index(file).index()?;
    let circular = reference::circular(&flags.input.circular, &index.contigs)?;
    choose_panel(flags, &mut index, &circular)?;
    let unrolled = Box::leak(Box::new(Unrolled::of(&circular, &index)));
    let alts = match flags.input.ignore_alt {
        true => Vec::new(),
        false => reference::alts(&flags.reference, &index.contigs)?,
    };
    let index: &'static Index = Box::leak(Box::new(index.with_spellings(alts.leak(), unrolled)));
    if index.masked_share() >= settings.tuning.masked_share {
        log::note(
            "the reference has many scattered Ns, as from masking its variants; reads are searched longer to allow for them",
        );
        settings.tuning.allow_for_masking();
    }
    let sampler = Sampler::new(index, &settings);
    let aligner = Aligner::new(index, settings);
    let budget = Budget::new(flags.finishing.memory, drafts.format == Format::Cram);
    let folder = (flags.finishing.temp_dir.clone()).unwrap_or_else(|| drafts.folder());
    let held = (flags.holds_records())
        .then(|| Held::new(budget.output_bytes(0), &folder))
        .transpose()?;
    let mut opener = Opener {
        flags,
        aligner: &aligner,
        sampler: &sampler,
        decoding: Decoding::new(
            flags.input.input_reference.clone(),
            index,
            folder.clone(),
            budget.decoding_threads(),
        ),
        budget,
        folder,
        may_draw: !drafts.is_terminal,
        met: Kinds::default(),
        has_met_wrong_direction: false,
    };
    let files = sources.read_headers(&lanes[0], &opener.decoding)?;
    let has_other_use = flags.holds_records() || drafts.format == Format::Cram;
    opener.met.note(&files);
    if lanes.len() == 1
        && let Some(message) = idle_flag(flags, has_other_use, opener.met)
    {
        return Err(usage::error(message));
    }
    let given = given_lines(flags)?;
    let carried = carried_lines(&lanes, &files, &opener.decoding, &given)?;
    let header = build_header(
        flags,
        &aligner,
        &lanes,
        [carried, given].concat(),
        arguments,
    )?;
    let prelude = opener.prelude(&lanes[0], files, held.as_ref())?;

    let groups = header.read_groups().map(|line| ReadGroup {
        id: line.id(),
        sample: line.get("SM"),
        library: line.get("LB"),
    });
    let signer = flags.duplicate_rules().map(|rules| Signer {
        libraries: Libraries::new(groups),
        rules,
    });
    let sample = drafts.name().or_else(|| {
        header
            .read_groups()
            .find_map(|group| group.get("SM"))
            .map(String::from)
    });
    let unaligned = drafts.unaligned_formats;
    let may_draw = opener.may_draw;
    let (mut outputs, packer) = drafts.start(flags, header, index, budget.encoding_threads())?;

    let purpose = Purpose {
        sorts: flags.sort,
        signer,
        removes_duplicates: flags.finishing.remove_duplicates,
        counts: flags.records.qc.is_some(),
    };
    let plan = Plan {
        packer: &packer,
        held: held.as_ref().map(|held| (held, &purpose)),
        unaligned,
        screen: flags.screen(),
        counts: purpose.counts,
        plots_damage: flags.records.stats.is_some(),
        shard: flags.input.shard,
        batch_bases: flags.input.batch_bases.unwrap_or(usize::MAX),
    };
    let progress = Progress::new(
        "aligning",
        lanes.iter().map(|lane| size(&lane.reads)).sum(),
        may_draw,
    );
    let mut run = Run {
        flags,
        plan: &plan,
        opener: &mut opener,
        outputs: &mut outputs,
        progress,
    };
    let mut statistics = run.align(&lanes, prelude)?;
    drop(run);
    if let Some(message) = idle_flag(flags, has_other_use, opener.met) {
        log::warning(message);
    }

    if let Some(held) = held {
        let progress = Progress::counting(
            if flags.sort { "merging" } else { "writing" },
            held.record_count(),
            may_draw,
        );
        let tally = held.drain(&packer, &purpose, |piece, records| {
            progress.advance(records);
            outputs.write(piece)
        })?;
        if let Some(Signer { libraries, .. }) = &purpose.signer {
            let counts = tally.into_list(libraries.names.len());
            statistics.duplicates = Some(counts.iter().map(metrics::Counts::duplicate_reads).sum());
            outputs.write_metrics(&metrics::table(
                sample.as_deref().unwrap_or("dbhash"),
                &libraries.names,
                &counts,
            ))?;
        }
    }
    outputs.finish(&mut statistics, started.elapsed().as_secs_f64())?;
    summary::lines(&statistics, started.elapsed().as_secs_f64())
        .into_iter()
        .for_each(log::note);
    details::finish(&statistics)?;
    summary::warnings(&statistics, flags.input.read_structure.is_some()).for_each(log::warning);
    for hint in summary::hints(
        &statistics,
        !flags.pairs.no_pairing,
        opener.has_met_wrong_direction,
    ) {
        log::note(format!("hint: {hint}"));
    }
    Ok(())
}

/// Takes the panel out of the index if it is not wanted, and else says that it is used.
fn choose_panel(flags: &Flags, index: &mut Index, circular: &[ContigId]) -> Result<()> {
    let panel = index.spellings.panel.take_if(|_| flags.input.no_variants);
    if flags.input.no_variants && panel.is_none() {
        log::note("--no-variants changes nothing, since the index has no panel");
    }
    let Some(panel) = &index.spellings.panel else {
        return Ok(());
    };
    if flags.within.is_some() {
        return Err(usage::error(
            "--within lists the reference's own matches, and cannot use the index's panel; add --no-variants",
        ));
    }
    log::note(format!(
        "using the panel {}: {}",
        panel.title(),
        panel.description
    ));
    if (circular.iter()).any(|&id| !panel.within(index.contigs.span(id)).is_empty()) {
        log::warning("the panel's alleles on circular contigs are not used");
    }
    Ok(())
}

fn ensure_one_source_of_umis(flags: &Flags) -> Result<()> {
    let rules = flags.duplicate_rules().unwrap_or_default();
    if flags.finishing.umi_in_name && (flags.has_inline_umi() || flags.input.has_umi_reads) {
        Err(usage::error(
            "--umi-in-name and the UMI from the reads' bases would both be RX; give only one",
        ))
    } else if rules.umi_tag.is_none() && (rules.is_duplex || rules.umi_mismatches > 0) {
        Err(usage::error(
            "--umi-mismatches and --duplex need UMIs: --umi-tag, --umi-in-name, --umi-reads, or an M in --read-structure",
        ))
    } else {
        Ok(())
    }
}

/// The kinds of file that the reads have come in.
#[derive(Clone, Copy, Default)]
struct Kinds {
    has_tags: bool,
    has_cram: bool,
    has_sorted: bool,
}

impl Kinds {
    fn note(&mut self, files: &Files) {
        self.has_tags |= files.has_header();
        self.has_cram |= files.has_cram();
        self.has_sorted |= files.has_sorted();
    }
}

/// What to say of a flag that this run has no use for.
fn idle_flag(flags: &Flags, output_holds_memory: bool, input: Kinds) -> Option<&'static str> {
    let finishing = &flags.finishing;
    let limits_memory = finishing.memory.is_some() || finishing.temp_dir.is_some();
    if flags.input.input_reference.is_some() && !input.has_cram {
        Some("--input-reference is for reads in CRAM, and these are not")
    } else if limits_memory && !(output_holds_memory || input.has_sorted || input.has_cram) {
        Some("--memory and --temp-dir need --sort, --mark-duplicates, CRAM or sorted input")
    } else if input.has_tags || flags.records.copy_comment {
        None
    } else if !flags.input.drop_tags.is_empty() {
        Some("--drop-tags needs reads that bring tags: SAM, BAM, CRAM, or comments with -C")
    } else if !flags.input.reverse_tags.is_empty() {
        Some("--reverse-tags needs reads that bring tags: SAM, BAM, CRAM, or comments with -C")
    } else {
        None
    }
}

/// Makes each lane ready to run.
struct Opener<'a> {
    flags: &'a Flags,
    aligner: &'a Aligner<'a>,
    sampler: &'a Sampler<'a>,
    decoding: Decoding,
    budget: Budget,
    /// Where to spill.
    folder: PathBuf,
    may_draw: bool,
    met: Kinds,
    has_met_wrong_direction: bool,
}

impl Opener<'_> {
    /// The records that are held give up the memory that this lane's input needs.
    fn prelude(&mut self, lane: &Lane, mut files: Files, held: Option<&Held>) -> Result<Prelude> {
        self.met.note(&files);
        if let Some(held) = held {
            let input_shares = usize::from(files.has_cram()) + usize::from(files.has_sorted());
            held.limit_to(self.budget.output_bytes(input_shares))?;
        }
        files.collate(self.budget.input_bytes(), &self.folder, self.may_draw)?;
        let prelude = Prelude::of(self.flags, lane, files, self.aligner, self.sampler)?;
        self.has_met_wrong_direction |= prelude.is_direction_wrong;
        Ok(prelude)
    }
}

/// The aligning of all lanes.
struct Run<'a, 'b> {
    flags: &'a Flags,
    plan: &'a Plan<'a>,
    opener: &'a mut Opener<'b>,
    outputs: &'a mut Outputs,
    progress: Progress,
}

impl Run<'_, '_> {
    fn align(&mut self, lanes: &[Lane], first: Prelude) -> Result<Statistics> {
        let workers: Vec<Mutex<Worker>> = std::iter::repeat_with(Mutex::default)
            .take(rayon::current_num_threads())
            .collect();
        let has_pairs = first.has_pairs;
        let mut first = Some(first);
        let mut records_before = 0;
        let mut bytes_before = 0;
        let mut reads = 0;
        let mut statistics = Statistics {
            panel: (self.opener.aligner.index.spellings.panel).map(|panel| panel.title()),
            ..Statistics::default()
        };
        for lane in lanes {
            let open = || {
                self.progress.bar.suspend(|| {
                    let files = Sources::open(lane)?.read_headers(lane, &self.opener.decoding)?;
                    self.opener
                        .prelude(lane, files, self.plan.held.map(|(held, _)| held))
                })
            };
            let Prelude {
                gauge,
                chunker,
                parser,
                early,
                beginning,
                ..
            } = first.take().map_or_else(open, Ok)?;
            let follower = Follower::new(self.opener.aligner, self.opener.sampler, beginning);
            let pipeline = Pipeline {
                plan: self.plan,
                follower: &follower,
                chunker: &chunker,
                parser: &parser,
                style: &self.flags.style(lane.read_group.as_ref(), has_pairs),
                early: Mutex::new(early),
                records_before,
            };
            pipeline.run(&workers, |product| {
                reads += product.reads;
                self.progress.set(
                    bytes_before + gauge.bytes_read(),
                    format!("({} reads)", with_commas(reads)),
                );
                warn(&product.oddities, &self.progress);
                self.outputs.write(&product.piece)?;
                self.outputs.write_unaligned(&product.unaligned)
            })?;
            if let Some(name) = chunker.file_without_end_marker() {
                let message = format!(
                    "{name} is BGZF without an end marker; bcl2fastq2 writes it so, but from another program it may be cut short"
                );
                self.progress
                    .bar
                    .suspend(|| log::warning_once("marker", message));
            }
            let mut damage = Damage::default();
            for worker in &workers {
                damage.add(&std::mem::take(&mut lock(worker).statistics().damage));
            }
            statistics.lanes.push((follower.main_profile(), damage));
            records_before += chunker.records_cut();
            bytes_before += gauge.bytes_read();
        }
        workers
            .iter()
            .for_each(|worker| statistics.add(lock(worker).statistics()));
        Ok(statistics)
    }
}

/// The header lines of `-H`.
fn given_lines(flags: &Flags) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for given in &flags.records.header {
        let text = match given.starts_with('@') {
            true => header::unescaped(given),
            false => std::fs::read_to_string(given).with_context(|| {
                format!("-H {given}: it does not start with `@`, and cannot be read as a file")
            })?,
        };
        let text = text.trim_start_matches('\u{feff}');
        ensure!(
            text.trim_start().starts_with('@'),
            "-H {given}: it holds no header lines"
        );
        for line in text
            .split(['\n', '\r'])
            .filter(|line| !line.trim().is_empty())
        {
            lines.push(Line::parse(line.trim_start()).context("-H")?);
        }
    }
    Ok(lines)
}

fn build_header<'a>(
    flags: &Flags,
    aligner: &Aligner<'a>,
    lanes: &[Lane],
    mut lines: Vec<Line>,
    arguments: &[OsString],
) -> Result<Header<'a>> {
    lines.extend(lanes.iter().filter_map(|lane| lane.read_group.clone()));
    let command: Vec<_> = arguments
        .iter()
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    let mut header = Header::new(aligner.index.contigs, lines, &command, flags.sort)?;
    if let Some(panel) = &aligner.index.spellings.panel {
        header.describe_program(&format!("with the panel {}", panel.title()));
    }
    for (contig, name, value) in aligner.index.spellings.header_fields() {
        header.describe(contig, name, value);
    }
    Ok(header)
}

fn warn(found: &Oddities, progress: &Progress) {
    let warn = |kind, message: String| progress.bar.suspend(|| log::warning_once(kind, message));
    if let Some(first) = &found.changed_name {
        warn(
            "name",
            format!("names that SAM forbids are changed, the first in {first}"),
        );
    }
    if let Some(first) = &found.long_read {
        let limit = with_commas(MAX_READ_BASES);
        warn(
            "long",
            format!(
                "reads of over {limit} bases are left unmapped, and need a long-read aligner such as minimap2; {first}"
            ),
        );
    }
    if let Some(first) = &found.dropped_bases {
        let advice = "the rest is dropped; +T would align it, and +S drops it without this warning";
        warn("dropped", format!("--read-structure {first}; {advice}"));
    }
    if let Some(first) = &found.stray_mate {
        warn(
            "stray",
            format!(
                "reads whose mate is not beside them are aligned as single reads, the first in {first}"
            ),
        );
    }
}

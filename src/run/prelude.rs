//! Learns from a lane's first chunk what its reads are like.

use std::collections::VecDeque;
use std::ops::Range;

use anyhow::{Result, ensure};

use super::lane_files::Files;
use super::lanes::Lane;
use crate::align::Aligner;
use crate::cli::align::{Flags, Offset};
use crate::duplicates::umis;
use crate::input::chunks::{Chunk, Chunker};
use crate::input::parse::{Parser, encoding_of};
use crate::input::phred::Encoding;
use crate::input::reads::Reads;
use crate::input::stream::bytes::Gauge;
use crate::model::{profile::Profile, sample::Sample};
use crate::output::sink::is_same_file;
use crate::pipeline::direction::Direction;
use crate::pipeline::library::Beginning;
use crate::pipeline::sampler::{Sampler, Threads};
use crate::pipeline::{CHUNK_LIMITS, FIRST_CHUNK_LIMITS};
use crate::process::log;
use crate::select::insert::InsertModel;

/// A share of fewer reads than this says too little for a warning.
const FEWEST_READS: usize = 100;

/// A lane that is ready to run.
pub struct Prelude {
    pub gauge: Gauge,
    pub chunker: Chunker,
    pub parser: Parser,
    /// The chunks that were cut to learn from, with their numbers.
    pub early: VecDeque<(usize, Result<Chunk>)>,
    pub has_pairs: bool,
    pub beginning: Beginning,
    /// Whether a converted library is of another direction than the flags say.
    pub is_direction_wrong: bool,
}

impl Prelude {
    pub fn of(
        flags: &Flags,
        lane: &Lane,
        Files { reads, mates, umis }: Files,
        aligner: &Aligner,
        sampler: &Sampler,
    ) -> Result<Self> {
        let gauge = reads.gauge.clone();
        let mut first = Chunk::default();
        let chunker = Chunker::new(reads, mates, umis, flags.interleaved);
        chunker.next(&mut first, FIRST_CHUNK_LIMITS).1?;
        let parser = Parser {
            file_names: chunker.names.clone(),
            umi_file_names: chunker.umi_names.clone(),
            structures: flags.input.read_structure.clone().unwrap_or_default(),
            expects_mates: flags.interleaved,
            encoding: encoding(flags, &chunker, &first),
            keeps_comments: flags.records.unaligned.is_some(),
            makes_tags: flags.records.copy_comment,
            dropped_tags: flags.input.drop_tags.clone(),
            per_base_tags: flags.per_base_tags(),
            name_prefix: lane.name_prefix(),
            takes_umis: flags.finishing.umi_in_name,
            conversion: flags.conversion(),
        };
        let mut reads = Reads::default();
        parser.parse(&first, &mut reads)?;
        match reads.count() {
            0 => log::warning(format!("{} has no reads", chunker.names[0])),
            _ => check(flags, lane, first.has_pairs())?,
        }
        check_umis(flags, lane, &reads)?;
        let is_direction_wrong =
            flags.meth.meth && warn_of_direction(flags, lane, sampler, &reads)?;
        let has_pairs = first.has_pairs();
        let tuning = &aligner.settings.tuning;
        let pairs = &flags.pairs;
        let learns_insert = pairs.insert_size.is_none() && !(pairs.no_pairing && pairs.no_rescue);
        let threads = &mut Threads::All;
        let glance = sampler.glance(&reads, usize::MAX, threads)?;
        let insert = match learns_insert && has_pairs {
            true => announced(InsertModel::learn(&glance.inserts, tuning)),
            false => pairs.insert_size.clone().unwrap_or_default(),
        };
        let mut early = VecDeque::from([(0, Ok(first))]);
        let mut sample = Sample::new(glance.distances);
        sampler.sample(&reads, &mut sample, threads)?;
        while !sample.is_full(tuning)
            && let Some(reads) = read_ahead(&chunker, &parser, &mut early)
        {
            sampler.sample(&reads, &mut sample, threads)?;
        }
        if !flags.meth.meth
            && sample.tried >= FEWEST_READS
            && 2 * sample.looking_converted > sample.tried
        {
            let file = lane.reads.display();
            log::warning_once(
                "converted",
                format!(
                    "the reads of {file} look converted by bisulfite or EM-seq; such reads need --meth"
                ),
            );
        }
        let beginning = Beginning {
            profile: Profile::of(&sample, tuning),
            traits: glance.traits,
            insert,
            learns_insert,
        };
        Ok(Self {
            gauge,
            chunker,
            parser,
            early,
            has_pairs,
            beginning,
            is_direction_wrong,
        })
    }
}

/// Cuts one more chunk, and returns its reads. A fault is kept for the run, which first writes the
/// records that come before it.
fn read_ahead(
    chunker: &Chunker,
    parser: &Parser,
    early: &mut VecDeque<(usize, Result<Chunk>)>,
) -> Option<Reads> {
    let mut chunk = Chunk::default();
    let (number, has_reads) = chunker.next(&mut chunk, CHUNK_LIMITS);
    if matches!(has_reads, Ok(false)) {
        return None;
    }
    let mut reads = Reads::default();
    let is_sound = has_reads.is_ok() && parser.parse(&chunk, &mut reads).is_ok();
    early.push_back((number, has_reads.map(|_| chunk)));
    is_sound.then_some(reads)
}

fn encoding(flags: &Flags, chunker: &Chunker, first: &Chunk) -> Encoding {
    match (flags.input.phred, encoding_of(first)) {
        (Some(Offset::Sanger), _) | (None, Encoding::Phred33) => Encoding::Phred33,
        (Some(Offset::OldIllumina), Encoding::Solexa) => Encoding::Solexa,
        (Some(Offset::OldIllumina), _) => Encoding::Phred64,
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

/// Warns if the first reads do not fit the flags.
fn check(flags: &Flags, lane: &Lane, has_pairs: bool) -> Result<()> {
    let file = lane.reads.display();
    ensure!(
        !(flags.meth.bismark && flags.sort && has_pairs),
        "{file}: --bismark keeps mates side by side, as the extractor needs them, so pairs cannot also have --sort"
    );
    if lane
        .mates
        .as_ref()
        .is_some_and(|mates| is_same_file(&lane.reads, mates))
    {
        log::warning(format!("the same file is given for both mates: {file}"));
    }
    let structures = flags.input.read_structure.as_ref();
    ensure!(
        has_pairs || structures.is_none_or(|structures| structures.count() == 1),
        "{file}: --read-structure has one for each mate, but these are single reads"
    );
    // Among several lanes, the others may have the kind of read that a flag is for.
    if flags.input.lanes.is_none() {
        ensure!(
            has_pairs || flags.records.unaligned_mates.is_none(),
            "{file}: --unaligned-mates is for pairs, but these are single reads"
        );
        if flags.finishing.both_ends && lane.mates.is_some() {
            log::warning(
                "--both-ends has no effect on pairs, whose duplicates share both ends anyway",
            );
        }
    }
    if flags.pairs.insert_size.is_some() && lane.mates.is_none() && !flags.interleaved && !has_pairs
    {
        log::warning("-I has no effect on single reads; for interleaved pairs add -p");
    }
    Ok(())
}

fn check_umis(flags: &Flags, lane: &Lane, reads: &Reads) -> Result<()> {
    let rules = flags.duplicate_rules().unwrap_or_default();
    let Some(tag) = rules.umi_tag.filter(|_| reads.count() > 0) else {
        return Ok(());
    };
    let file = lane.reads.display();
    let mut umi = Vec::new();
    let has_umi = (0..reads.count()).any(|nth| {
        umis::of_fragment(&[reads.get(nth)], tag, false, &mut umi);
        !umi.is_empty()
    });
    ensure!(
        has_umi,
        "{file}: the first reads have no tag {}; -C takes tags from the comments of FASTQ, --umi-in-name from the names, and --read-structure or --umi-reads from the bases",
        tag.escape_ascii()
    );
    ensure!(
        rules.umi_mismatches == 0 || umis::is_sequence(&umi),
        "{file}: --umi-mismatches needs UMIs of bases, and the first is `{}`",
        umi.escape_ascii()
    );
    // Equal halves are taken for chance, so a library in which the mates always agree must be refused here.
    let has_halves = |ids: Range<usize>| {
        let mut umi = Vec::new();
        umis::of_fragment(
            &Vec::from_iter(ids.map(|nth| reads.get(nth))),
            tag,
            false,
            &mut umi,
        );
        !umi.is_empty() && umis::push_as_seen(&umi, false, &rules, &mut Vec::new()).is_ok()
    };
    ensure!(
        reads.fragments().any(has_halves),
        "{file}: --duplex needs UMIs of two halves, such as ACGT+TTGA, and the first is `{}`",
        umi.escape_ascii()
    );
    Ok(())
}

/// Names the flag that a converted library needs if it has another, and says whether it has.
fn warn_of_direction(flags: &Flags, lane: &Lane, sampler: &Sampler, reads: &Reads) -> Result<bool> {
    if flags.direction() == Direction::Either {
        return Ok(false);
    }
    let found = Direction::of(&sampler.conversion_leads(reads)?, &flags.settings()?.tuning);
    let (kind, advice) = match found.filter(|&found| found != flags.direction()) {
        None => return Ok(false),
        Some(Direction::Directional) => ("a directional library", "leave out --pbat"),
        Some(Direction::Pbat) => (
            "a PBAT library, or the mates' files are swapped",
            "add --pbat",
        ),
        Some(Direction::Either) => ("a non-directional library", "use --non-directional"),
    };
    log::warning(format!(
        "the first reads of {} are of {kind}; {advice}, or many will be lost or read as methylated",
        lane.reads.display()
    ));
    Ok(true)
}

fn announced(learnt: Option<InsertModel>) -> InsertModel {
    let Some(model) = learnt else {
        let model = InsertModel::default();
        log::note(format!(
            "too few pairs to learn the insert size from; FR pairs of up to {} count as proper (see -I)",
            model.longest() - 1
        ));
        return model;
    };
    for peak in model.peaks() {
        let name = peak.orientation.name();
        let sizes = &peak.sizes;
        log::note(format!(
            "{name} pairs, insert size {:.0} ± {:.0}; proper from {} to {}",
            peak.mean,
            peak.deviation,
            sizes.start,
            sizes.end - 1
        ));
    }
    model
}

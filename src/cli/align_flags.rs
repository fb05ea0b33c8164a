//! The flags of `dbhash align`, and the settings that they stand for.

use std::path::PathBuf;

use clap::{Args, ValueEnum, value_parser};

use super::{Common, values};
use crate::index::file::Loading;
use crate::input::parse::Shard;
use crate::output::header::ReadGroup;
use crate::place::{self, insert::InsertModel};
use crate::search::{exhaustive::Within, tiers};
use crate::verify::myers::MAX_EXACT_EDITS;
use crate::verify::scoring::{Costs, GapPenalty, Scoring};
use crate::verify::verifier;

const EXAMPLES: &str = "\
Examples:
  dbhash align ref.fa reads.fq > out.sam
  dbhash align -R '@RG\\tID:a\\tSM:a' ref.fa 1.fq 2.fq | samtools sort -o a.bam";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Sam,
    Bam,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Offset {
    #[value(name = "33")]
    Sanger,
    #[value(name = "64")]
    OldIllumina,
}

#[derive(Args)]
#[command(after_help = EXAMPLES, args_override_self = true)]
pub struct Flags {
    /// An index, or the FASTA that it lies beside
    pub reference: PathBuf,
    /// FASTQ, FASTA or unaligned BAM, compressed or not; - for a pipe
    pub reads: PathBuf,
    /// The second mates
    pub mates: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    /// Write to a file; BAM if it ends in .bam
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// The read group's header line
    #[arg(short = 'R', long, value_name = "LINE", value_parser = values::read_group)]
    pub read_group: Option<ReadGroup>,
    /// Both mates are in READS
    #[arg(short = 'p', long)]
    pub interleaved: bool,
    /// Search harder, for short or damaged reads
    #[arg(long, conflicts_with = "within")]
    sensitive: bool,
    /// Report every place within K edits
    #[arg(long, value_name = "K", value_parser = value_parser!(u32).range(..=i64::from(MAX_EXACT_EDITS)))]
    within: Option<u32>,
    #[command(flatten)]
    pub input: InputFlags,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    scores: ScoreFlags,
    #[command(flatten)]
    pub pairs: PairFlags,
    #[command(flatten)]
    pub records: OutputFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub struct InputFlags {
    /// The offset of the qualities [default: told from the first reads]
    #[arg(long, value_name = "OFFSET", hide_short_help = true)]
    pub phred: Option<Offset>,
    /// Align only the ith of n shares of the reads; together they give the records of one run
    #[arg(long, value_name = "i/n", value_parser = values::shard, hide_short_help = true)]
    pub shard: Option<Shard>,
    /// The most bases in a batch. The records are the same for any
    #[arg(short = 'K', long, value_name = "BASES", value_parser = value_parser!(u64).range(1..), hide_short_help = true)]
    pub batch_bases: Option<u64>,
    /// How the index gets into memory [default: shared if the reads are few for its size, else copy]
    #[arg(long, value_name = "HOW", hide_short_help = true)]
    pub load: Option<Loading>,
}

#[derive(Args)]
#[command(next_help_heading = "Search")]
struct SearchFlags {
    /// With --within, count mismatches only
    #[arg(long, requires = "within", hide_short_help = true)]
    no_gaps: bool,
    /// Leave out a seed with more occurrences than this
    #[arg(short = 'c', long, value_name = "N", default_value_t = tiers::Settings::default().max_occurrences, value_parser = value_parser!(u32).range(1..=1_000_000), conflicts_with = "within", hide_short_help = true)]
    max_occurrences: u32,
    /// The mismatches, insertions and deletions allowed in a seed of the last tier
    #[arg(long, value_name = "N", default_value_t = tiers::Settings::default().seed_differences, value_parser = value_parser!(u8).range(..=2), conflicts_with = "within", hide_short_help = true)]
    seed_differences: u8,
    /// Leave out a seed that is expected to occur by chance more often than this
    #[arg(long, value_name = "E", default_value_t = tiers::Settings::default().max_evalue, value_parser = values::positive, conflicts_with = "within", hide_short_help = true)]
    max_evalue: f64,
    /// The identity at which a candidate passes Myers' filter, and at which --sensitive reports it
    #[arg(long, value_name = "PERCENT", default_value_t = verifier::Settings::default().min_identity, value_parser = value_parser!(u32).range(50..=100), conflicts_with = "within", hide_short_help = true)]
    min_identity: u32,
    /// Try other bases where the quality is at most this
    #[arg(long, value_name = "Q", default_value_t = tiers::QUALITY_THRESHOLD, value_parser = value_parser!(u8).range(..=93), conflicts_with_all = ["within", "ignore_qualities"], hide_short_help = true)]
    quality_threshold: u8,
    /// Treat all bases alike, in the search and in MAPQ
    #[arg(long, hide_short_help = true)]
    ignore_qualities: bool,
    /// Search on after a read is proven, to measure what stopping saves
    #[arg(long, conflicts_with = "within", hide_short_help = true)]
    no_early_stop: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Scores")]
struct ScoreFlags {
    /// The score of a match; it scales the defaults of -B, -O, -E and -L
    #[arg(short = 'A', long, value_name = "N", default_value_t = 1, value_parser = value_parser!(i32).range(1..=100), hide_short_help = true)]
    match_score: i32,
    /// The penalty for a mismatch [default: 4]
    #[arg(short = 'B', long, value_name = "N", value_parser = value_parser!(i32).range(0..=1000), hide_short_help = true)]
    mismatch_penalty: Option<i32>,
    /// The penalty for opening a deletion and an insertion [default: 6]
    #[arg(short = 'O', long, value_name = "N[,N]", value_parser = values::two_within(0..=1000), hide_short_help = true)]
    gap_open: Option<[i32; 2]>,
    /// The penalty for each base of a deletion and of an insertion [default: 1]
    #[arg(short = 'E', long, value_name = "N[,N]", value_parser = values::two_within(1..=1000), hide_short_help = true)]
    gap_extend: Option<[i32; 2]>,
    /// The penalty for clipping the 5' and the 3' end [default: 5]
    #[arg(short = 'L', long, value_name = "N[,N]", value_parser = values::two_within(0..=10_000), hide_short_help = true)]
    clip_penalty: Option<[i32; 2]>,
    /// The least score to report [default: follows the read's length and the reference's size]
    #[arg(short = 'T', long, value_name = "N", value_parser = value_parser!(i32).range(0..), conflicts_with = "within", hide_short_help = true)]
    min_score: Option<i32>,
}

#[derive(Args)]
#[command(next_help_heading = "Pairs")]
pub struct PairFlags {
    /// The insert size of an FR library [default: learnt from the first pairs]
    #[arg(short = 'I', long, value_name = "MEAN[,SD[,MAX[,MIN]]]", value_parser = values::insert_model, hide_short_help = true)]
    pub insert_size: Option<InsertModel>,
    /// Do not look for a read beside its mate
    #[arg(short = 'S', long, hide_short_help = true)]
    pub no_rescue: bool,
    /// Place each mate on its own, and mark no pair as proper
    #[arg(short = 'P', long, hide_short_help = true)]
    pub no_pairing: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// The format [default: by the name given to -o, else sam]
    #[arg(
        long,
        value_name = "FORMAT",
        ignore_case = true,
        hide_short_help = true
    )]
    pub output_format: Option<Format>,
    /// Add a header line that starts with @, or those of a file
    #[arg(short = 'H', long, value_name = "LINE|FILE", hide_short_help = true)]
    pub header: Vec<String>,
    /// Turn each read's comment into tags
    #[arg(short = 'C', long, hide_short_help = true)]
    pub copy_comment: bool,
    /// Write the other places found as secondary records
    #[arg(short = 'a', long, hide_short_help = true)]
    all: bool,
    /// List the near-best places in XA if there are at most so many; also -h N
    #[arg(long, value_name = "N", default_value = "5", value_parser = values::two_within(0..=i32::MAX), hide_short_help = true)]
    max_alternatives: [i32; 2],
    /// Mark the other parts of a chimeric read as secondary, not supplementary
    #[arg(short = 'M', long, hide_short_help = true)]
    pub mark_secondary: bool,
    /// Soft-clip supplementary and secondary records
    #[arg(short = 'Y', long, hide_short_help = true)]
    pub soft_clip_supplementary: bool,
    /// Make the part at a chimeric read's 5' end its primary; implies -q
    #[arg(short = '5', long, hide_short_help = true)]
    five_prime_primary: bool,
    /// Do not lower a supplementary record's MAPQ to its primary's
    #[arg(short = 'q', long, hide_short_help = true)]
    keep_supplementary_mapq: bool,
    /// Write = and X in place of M
    #[arg(long, hide_short_help = true)]
    pub eqx: bool,
    /// Write the unaligned reads as FASTQ: pairs interleaved, and only if neither mate aligns; compressed if FILE ends in .gz
    #[arg(long, value_name = "FILE", hide_short_help = true)]
    pub unaligned: Option<PathBuf>,
    /// Leave those reads out of the alignments
    #[arg(long, hide_short_help = true)]
    pub no_unaligned: bool,
    /// Write the summary for MultiQC, which finds it by the name NAME_mqc.json
    #[arg(long, value_name = "NAME_mqc.json", hide_short_help = true)]
    pub stats: Option<PathBuf>,
}

impl ScoreFlags {
    fn scoring(&self) -> Scoring {
        let (usual, matched) = (Scoring::default(), self.match_score);
        let open = self.gap_open.unwrap_or([matched * usual.deletion.open; 2]);
        let extend = self
            .gap_extend
            .unwrap_or([matched * usual.deletion.extend; 2]);
        let [deletion, insertion] = [0, 1].map(|kind| GapPenalty {
            open: open[kind],
            extend: extend[kind],
        });
        let mismatch = self.mismatch_penalty.unwrap_or(matched * usual.mismatch);
        Scoring {
            matched,
            mismatch,
            deletion,
            insertion,
            clip: self
                .clip_penalty
                .unwrap_or(usual.clip.map(|clip| matched * clip)),
        }
    }
}

impl Flags {
    pub fn settings(&self) -> place::Settings {
        let (search, records, scoring) = (&self.search, &self.records, self.scores.scoring());
        let uses_qualities = !search.ignore_qualities;
        place::Settings {
            search: tiers::Settings {
                quality_threshold: uses_qualities.then_some(search.quality_threshold),
                max_occurrences: search.max_occurrences,
                seed_differences: search.seed_differences,
                max_evalue: search.max_evalue,
                is_sensitive: self.sensitive,
            },
            verify: verifier::Settings {
                scoring,
                costs: Costs::new(&scoring),
                uses_qualities,
                min_identity: search.min_identity,
                keeps_all: records.all,
            },
            within: self.within.map(|differences| Within {
                differences,
                gaps: !search.no_gaps,
            }),
            min_score: self.scores.min_score,
            stops_at_proof: !search.no_early_stop,
            rescues_mates: !self.pairs.no_rescue,
            pairs_mates: !self.pairs.no_pairing,
            reports_all: records.all,
            // bwa's second number is for hits on ALT contigs, and no contig is one here.
            max_alternatives: records.max_alternatives[0] as usize,
            first_part_is_primary: records.five_prime_primary,
            keeps_supplementary_mapq: records.keep_supplementary_mapq || records.five_prime_primary,
        }
    }
}

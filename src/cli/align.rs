//! The flags of `dbhash align`, and the settings that they stand for.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::RangedU64ValueParser;
use clap::{ArgGroup, Args, ValueEnum, value_parser};

use super::{common::Common, values};
use crate::align::Settings;
use crate::dna::conversion::Conversion;
use crate::duplicates::Rules;
use crate::index::file::Loading;
use crate::input::structure::Structures;
use crate::model::scoring::{GapPenalty, Scoring};
use crate::output::{header::Line, records::Style};
use crate::pipeline::{Shard, direction::Direction};
use crate::qc::screen::Screen;
use crate::search::exhaustive::Within;
use crate::select::{insert::InsertModel, selector::ReportOptions};
use crate::tuning::Tuning;
use crate::{search::group, tags, verify::myers::MAX_EXACT_EDITS};

const EXAMPLES: &str = "\
Examples:
  dbhash align ref.fa reads.fq > out.sam
  dbhash align ref.fa 1.fq.gz 2.fq.gz --sort --mark-duplicates -o a.bam";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum FormatFlag {
    Sam,
    Bam,
    Cram,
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
#[command(group(ArgGroup::new("duplicates").args(["mark_duplicates", "remove_duplicates"]).multiple(true)))]
#[command(group(ArgGroup::new("umis").args(["umi_tag", "umi_in_name", "read_structure", "umi_reads", "lanes"]).multiple(true)))]
pub struct Flags {
    /// An index, or the FASTA that it lies beside
    pub reference: PathBuf,
    /// FASTQ or FASTA, compressed or not, or BAM or CRAM; - for a pipe
    #[arg(required_unless_present = "lanes")]
    pub reads: Option<PathBuf>,
    /// The second mates
    pub mates: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
    /// Write to a file: .sam, .sam.gz, .bam or .cram
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// The read group's header line
    #[arg(short = 'R', long, value_name = "LINE", value_parser = values::read_group)]
    pub read_group: Option<Line>,
    /// Sort by position, and index a BAM or CRAM file
    #[arg(long)]
    pub sort: bool,
    /// Mark duplicates, as Picard does
    #[arg(long)]
    mark_duplicates: bool,
    /// Both mates are in READS
    #[arg(short = 'p', long)]
    pub interleaved: bool,
    /// Search harder, for short or damaged reads
    #[arg(long, conflicts_with = "within")]
    sensitive: bool,
    /// Report every alignment within K edits
    #[arg(long, value_name = "K", hide_short_help = true, value_parser = value_parser!(u8).range(..=MAX_EXACT_EDITS as i64))]
    pub within: Option<u8>,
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
    #[command(flatten)]
    pub finishing: FinishingFlags,
    #[command(flatten)]
    pub meth: MethFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub struct InputFlags {
    /// Align several lanes: each line has one or two files, a read group's fields and any UMI:FILE, with tabs between them
    #[arg(long, value_name = "FILE", conflicts_with_all = ["reads", "read_group"], hide_short_help = true)]
    pub lanes: Option<PathBuf>,
    /// Take an inline UMI off the reads, as in 3M2S+T: M goes to RX, S is dropped, and T is aligned. With a comma, one for each mate
    #[arg(long, value_name = "STRUCTURE[,STRUCTURE]", value_parser = Structures::parse, hide_short_help = true)]
    pub read_structure: Option<Structures>,
    /// Take each fragment's UMI from this index read's FASTQ, and write it as RX; give it twice for a UMI of two halves
    #[arg(
        long,
        value_name = "FILE",
        conflicts_with = "umi_in_name",
        hide_short_help = true
    )]
    pub umi_reads: Vec<PathBuf>,
    /// Whether any lane has such files, which is known once the table is read.
    #[arg(skip)]
    pub has_umi_reads: bool,
    /// The FASTA that CRAM input was written against [default: REFERENCE or the header's path, by their M5 sums]
    #[arg(long, value_name = "FASTA", hide_short_help = true)]
    pub input_reference: Option<PathBuf>,
    /// Leave out these of the input's tags too, besides those known to describe an earlier alignment
    #[arg(long, value_name = "TAG[,TAG…]", value_delimiter = ',', value_parser = values::tag_name, hide_short_help = true)]
    pub drop_tags: Vec<[u8; 2]>,
    /// These of the input's tags hold a value for each base, and are turned and cut with SEQ, as OQ, tp and t0 are
    #[arg(long, value_name = "TAG[,TAG…]", value_delimiter = ',', value_parser = values::tag_name, hide_short_help = true)]
    pub reverse_tags: Vec<[u8; 2]>,
    /// Treat ALT contigs as any other, and leave REFERENCE.alt unread
    #[arg(short = 'j', long, hide_short_help = true)]
    pub ignore_alt: bool,
    /// Leave the index's panel unused, which gives the records of an index without one
    #[arg(long, hide_short_help = true)]
    pub no_variants: bool,
    /// These contigs are circular, so reads and pairs may cross their origins; `all` names every one
    #[arg(
        long,
        value_name = "NAME[,NAME…]",
        value_delimiter = ',',
        conflicts_with = "within",
        hide_short_help = true
    )]
    pub circular: Vec<String>,
    /// The offset of the qualities [default: told from the first reads]
    #[arg(long, value_name = "OFFSET", hide_short_help = true)]
    pub phred: Option<Offset>,
    /// Align only the ith of n shares of the reads; together they give the records of one run
    #[arg(long, value_name = "i/n", value_parser = values::shard, hide_short_help = true)]
    pub shard: Option<Shard>,
    /// The most bases in a batch. The records are the same for any
    #[arg(short = 'K', long, value_name = "BASES", value_parser = RangedU64ValueParser::<usize>::new().range(1..), hide_short_help = true)]
    pub batch_bases: Option<usize>,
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
    #[arg(short = 'c', long, value_name = "N", default_value_t = Tuning::default().max_occurrences, value_parser = RangedU64ValueParser::<usize>::new().range(1..=1_000_000), conflicts_with = "within", hide_short_help = true)]
    max_occurrences: usize,
    /// The mismatches, insertions and deletions allowed in a seed from a suffix
    #[arg(long, value_name = "N", default_value_t = Tuning::default().seed_differences, value_parser = value_parser!(u8).range(..=2), conflicts_with = "within", hide_short_help = true)]
    seed_differences: u8,
    /// Leave out a seed that is expected to occur by chance more often than this
    #[arg(long, value_name = "E", default_value_t = Tuning::default().max_evalue, value_parser = values::positive, conflicts_with = "within", hide_short_help = true)]
    max_evalue: f64,
    /// The identity at which a candidate passes Myers' filter, and at which --sensitive reports what it finds
    #[arg(long, value_name = "PERCENT", default_value_t = group::Criteria::default().min_identity, value_parser = RangedU64ValueParser::<usize>::new().range(50..=100), conflicts_with = "within", hide_short_help = true)]
    min_identity: usize,
    /// Try other bases where the quality is at most this
    #[arg(long, value_name = "Q", default_value_t = Tuning::default().quality_threshold, value_parser = value_parser!(u8).range(..=93), conflicts_with_all = ["within", "ignore_qualities"], hide_short_help = true)]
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
    #[arg(
        short = 'T',
        long,
        value_name = "N",
        allow_negative_numbers = true,
        conflicts_with = "within",
        hide_short_help = true
    )]
    min_score: Option<i32>,
}

#[derive(Args)]
#[command(next_help_heading = "Pairs")]
pub struct PairFlags {
    /// The insert size of an FR library [default: learnt from the pairs]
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
    pub output_format: Option<FormatFlag>,
    /// From 0, for none, to 9 [default: 1; samtools has 6. For CRAM 5, as in samtools]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(..=9), hide_short_help = true)]
    pub compression_level: Option<u8>,
    /// Add a header line that starts with @, or those of a file
    #[arg(short = 'H', long, value_name = "LINE|FILE", hide_short_help = true)]
    pub header: Vec<String>,
    /// Turn each read's comment into tags
    #[arg(short = 'C', long, hide_short_help = true)]
    pub copy_comment: bool,
    /// Write the other alignments found as secondary records
    #[arg(short = 'a', long, hide_short_help = true)]
    all: bool,
    /// List the near-best alignments in XA if there are at most N, or the second number with ALT contigs among them; also -h N
    #[arg(long, value_name = "N[,N]", default_value = "5,200", value_parser = values::two_within(0..=i32::MAX), hide_short_help = true)]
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
    /// Add the ms tag, so that `samtools markdup` can take merged shards as they are
    #[arg(long, hide_short_help = true)]
    mate_score: bool,
    /// Write = and X in place of M
    #[arg(long, hide_short_help = true)]
    pub eqx: bool,
    /// Write the unaligned reads as FASTQ: pairs interleaved, and only if neither mate aligns; compressed if FILE ends in .gz or .zst
    #[arg(long, value_name = "FILE", hide_short_help = true)]
    pub unaligned: Option<PathBuf>,
    /// Write the second mates of those pairs here, in step with the first
    #[arg(
        long,
        value_name = "FILE",
        requires = "unaligned",
        hide_short_help = true
    )]
    pub unaligned_mates: Option<PathBuf>,
    /// Leave a read unmapped unless this share of it aligns; adapter does not count
    #[arg(long, value_name = "FRACTION", value_parser = values::fraction, hide_short_help = true)]
    min_aligned: Option<f64>,
    /// Leave a read unmapped if it has more edits than this for each aligned base
    #[arg(long, value_name = "FRACTION", value_parser = values::fraction, hide_short_help = true)]
    max_divergence: Option<f64>,
    /// Leave the unaligned reads out of the alignments
    #[arg(long, hide_short_help = true)]
    pub no_unaligned: bool,
    /// Write the summary for MultiQC, which finds it by the name NAME_mqc.json
    #[arg(long, value_name = "NAME_mqc.json", hide_short_help = true)]
    pub stats: Option<PathBuf>,
    /// Write what samtools flagstat and idxstats would, with --sort what mosdepth would, and a row for MultiQC
    #[arg(long, value_name = "PREFIX", value_parser = values::prefix, hide_short_help = true)]
    pub qc: Option<PathBuf>,
    /// With --qc and --sort, also measure the depth on these regions
    #[arg(long, value_name = "BED", requires_all = ["qc", "sort"], hide_short_help = true)]
    pub targets: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Sorting and duplicates")]
pub struct FinishingFlags {
    /// The most that sorting, duplicates and CRAM hold, as in 4G; the rest spills [default: 2G, or a third of what is free]
    #[arg(long, value_name = "SIZE", value_parser = values::sort_memory, hide_short_help = true)]
    pub memory: Option<usize>,
    /// Where to spill [default: the output's folder, or else TMPDIR]
    #[arg(long, value_name = "FOLDER", hide_short_help = true)]
    pub temp_dir: Option<PathBuf>,
    /// Find duplicates as --mark-duplicates does, and leave them out
    #[arg(long, hide_short_help = true)]
    pub remove_duplicates: bool,
    /// Take single reads for whole molecules, as merged reads are, so that duplicates share both ends
    #[arg(long, requires = "duplicates", hide_short_help = true)]
    pub both_ends: bool,
    /// Write Picard's DuplicationMetrics table
    #[arg(
        long,
        value_name = "FILE",
        requires = "duplicates",
        hide_short_help = true
    )]
    pub duplicate_metrics: Option<PathBuf>,
    /// The table counts duplicates this near on one tile as optical; 2500 suits patterned flow cells
    #[arg(
        long,
        value_name = "PIXELS",
        default_value_t = 100,
        requires = "duplicate_metrics",
        hide_short_help = true
    )]
    optical_distance: u32,
    /// Reads are duplicates only if they agree in this tag of either mate, such as RX or MI
    #[arg(long, value_name = "TAG", value_parser = values::tag_name, requires = "duplicates", hide_short_help = true)]
    umi_tag: Option<[u8; 2]>,
    /// Take each read's UMI from the end of its name, after : or _, and write it as RX
    #[arg(long, hide_short_help = true)]
    pub umi_in_name: bool,
    /// Join a UMI to a much commoner one within N mismatches, as UMI-tools' directional method does
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u8).range(..=4), requires_all = ["duplicates", "umis"], hide_short_help = true)]
    umi_mismatches: u8,
    /// The UMIs A+B and B+A on opposite strands are one molecule
    #[arg(long, requires_all = ["duplicates", "umis"], hide_short_help = true)]
    duplex: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Methylation")]
pub struct MethFlags {
    /// The reads are converted by bisulfite or EM-seq; see `dbhash index --meth`
    #[arg(long, hide_short_help = true)]
    pub meth: bool,
    /// The first read may be of an original strand or of its complement
    #[arg(
        long,
        requires = "meth",
        conflicts_with = "within",
        hide_short_help = true
    )]
    non_directional: bool,
    /// The first read is of the complement of an original strand
    #[arg(
        long,
        requires = "meth",
        conflicts_with = "non_directional",
        hide_short_help = true
    )]
    pbat: bool,
    /// Write only what Bismark's extractor takes: mapped primary records, and of pairs only proper ones
    #[arg(long, requires = "meth", conflicts_with_all = ["all", "within", "eqx", "no_pairing"], hide_short_help = true)]
    pub bismark: bool,
}

impl ScoreFlags {
    fn scoring(&self) -> Scoring {
        let usual = Scoring::default();
        let matched = self.match_score;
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
    /// Whether no record is written until the last read is aligned.
    pub fn holds_records(&self) -> bool {
        self.sort || self.duplicate_rules().is_some()
    }

    fn takes_umis(&self) -> bool {
        self.finishing.umi_in_name || self.input.has_umi_reads || self.has_inline_umi()
    }

    pub fn has_inline_umi(&self) -> bool {
        (self.input.read_structure.as_ref()).is_some_and(Structures::has_umi)
    }

    pub fn screen(&self) -> Option<Screen> {
        let OutputFlags {
            min_aligned,
            max_divergence,
            ..
        } = self.records;
        min_aligned.or(max_divergence).map(|_| Screen {
            min_aligned: min_aligned.unwrap_or(0.0),
            max_divergence: max_divergence.unwrap_or(f64::INFINITY),
        })
    }

    /// None if duplicates are not sought.
    pub fn duplicate_rules(&self) -> Option<Rules> {
        let flags = &self.finishing;
        (self.mark_duplicates || flags.remove_duplicates).then(|| Rules {
            umi_tag: flags.umi_tag.or(self.takes_umis().then_some(*b"RX")),
            has_both_ends: flags.both_ends,
            umi_mismatches: flags.umi_mismatches.into(),
            is_duplex: flags.duplex,
            optical_distance: flags
                .duplicate_metrics
                .as_ref()
                .map(|_| flags.optical_distance),
        })
    }

    /// The direction that a converted library is said to have.
    pub fn direction(&self) -> Direction {
        match (self.meth.non_directional, self.meth.pbat) {
            (true, _) => Direction::Either,
            (false, true) => Direction::Pbat,
            (false, false) => Direction::Directional,
        }
    }

    /// What a single read or a first mate shows.
    pub fn conversion(&self) -> Conversion {
        match (self.meth.meth, self.meth.pbat) {
            (false, _) => Conversion::None,
            (true, false) => Conversion::CToT,
            (true, true) => Conversion::GToA,
        }
    }

    pub fn style(&self, read_group: Option<&Line>, has_pairs: bool) -> Style {
        Style {
            read_group: read_group.map(|group| group.id().into()),
            spells_matches: self.records.eqx,
            soft_clips_supplementary: self.records.soft_clip_supplementary,
            marks_parts_secondary: self.records.mark_secondary,
            adds_mate_score: self.records.mate_score,
            omits_unaligned: self.records.no_unaligned,
            is_for_bismark: self.meth.bismark,
            omits_single_reads: self.meth.bismark && has_pairs,
            per_base_tags: self.per_base_tags(),
        }
    }

    pub fn per_base_tags(&self) -> Vec<[u8; 2]> {
        [&tags::PER_BASE[..], &self.input.reverse_tags].concat()
    }

    pub fn settings(&self) -> Result<Settings> {
        let search = &self.search;
        let records = &self.records;
        let mut tuning = Tuning {
            quality_threshold: search.quality_threshold,
            max_occurrences: search.max_occurrences,
            seed_differences: search.seed_differences,
            max_evalue: search.max_evalue,
            stops_at_proof: !search.no_early_stop,
            lists_all: records.all,
            pairs_mates: !self.pairs.no_pairing,
            ..if self.sensitive {
                Tuning::sensitive()
            } else {
                Tuning::default()
            }
        };
        tuning
            .change(&std::env::var("DBHASH_TUNING").unwrap_or_default())
            .context("DBHASH_TUNING")?;
        let differences = self.within.map(usize::from);
        Ok(Settings {
            verify: group::Criteria {
                uses_qualities: !search.ignore_qualities,
                min_identity: search.min_identity,
                ..group::Criteria::new(&self.scores.scoring(), &tuning)
            },
            tuning,
            options: ReportOptions {
                min_score: self.scores.min_score,
                listed_within: differences,
                max_alternatives: records.max_alternatives.map(|most| most as usize),
                first_part_is_primary: records.five_prime_primary,
                keeps_supplementary_mapq: records.keep_supplementary_mapq
                    || records.five_prime_primary,
            },
            within: differences.map(|differences| Within {
                differences,
                gaps: !search.no_gaps,
            }),
            skips_panel: false,
            skips_rescue: self.pairs.no_rescue,
            is_non_directional: self.meth.non_directional,
        })
    }
}

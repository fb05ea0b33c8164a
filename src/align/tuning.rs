//! Every threshold by which a read is searched and weighed. docs/tuning.md says what each rule earns.

use anyhow::{Context, Result, bail};

use crate::dna::quality::Phred;

macro_rules! tunables {
    ($($(#[$doc:meta])* $name:ident: $kind:ty = $value:expr,)*) => {
        #[derive(Clone, Debug)]
        pub struct Tuning {
            $($(#[$doc])* pub $name: $kind,)*
        }

        impl Default for Tuning {
            fn default() -> Self {
                Self { $($name: $value,)* }
            }
        }

        impl Tuning {
            fn set(&mut self, name: &str, value: &str) -> Result<()> {
                match name {
                    $(stringify!($name) => self.$name = value.parse()?,)*
                    _ => bail!("there is no such threshold"),
                }
                Ok(())
            }
        }
    };
}

tunables! {
    // The user's flags.
    /// `--sensitive`.
    is_sensitive: bool = false,
    /// `-c`, in occurrences of one seed.
    max_occurrences: u64 = 500,
    /// `--seed-differences`.
    seed_differences: u8 = 1,
    /// `--max-evalue`.
    max_evalue: f64 = 2.0,
    /// `--quality-threshold`; BW-ERNE's choice.
    quality_threshold: u8 = 15,
    /// Off with `--no-early-stop`.
    stops_at_proof: bool = true,
    /// `-a`, which wants all equal alignments, and those that the mate rules out.
    lists_all: bool = false,
    /// Off with `-P`.
    pairs_mates: bool = true,

    // The rungs and rules that can be switched off, to measure what they earn.
    cuts_tails: bool = true,
    samples: bool = true,
    matched_blocks: bool = true,
    quality_balls: bool = true,
    suffixes: bool = true,
    common_blocks: bool = true,
    balls: bool = true,
    long_balls: bool = true,
    frequent_blocks: bool = true,
    inexact_suffixes: bool = true,
    stops_at_tie: bool = true,

    // Tails, in bases.
    /// A shorter insert has no alignment of its own in a large genome.
    least_insert: usize = 20,
    /// With fewer good bases, the bad ones are needed to place the read.
    least_good: usize = 65,
    /// A shorter tail costs the proof less than a block.
    least_tail: usize = 12,
    /// Qualities below this make a bad tail: such a base is wrong once in four.
    bad_quality: Phred = Phred(6),

    // Proof, in differences.
    /// With every alignment seen that has one difference more than the best, the others weigh under 10^-5.
    margin: usize = 2,
    /// For each mate of the only pair: an unseen pair has both margins against it.
    mate_margin: usize = 1,
    /// Mates that are no pair lose to a pair with so many more.
    unpaired_differences: usize = 3,
    /// With a proper pair in hand, a mate is not searched for a better alignment beyond so many.
    most_ruled_out: usize = 7,
    /// What the balls prove while a read has no alignment: enough to find one with two.
    lost_bound: usize = 3,

    // When more work cannot change the record.
    /// A read that cannot be proven is left alone once its unseen alignments weigh this little.
    safe_doubt: f64 = 1e-5,
    /// The same for the suffixes and the common blocks, and for the frequent ones: each takes many
    /// times the work of the matched blocks. MAPQ keeps the doubt that is left.
    costly_doubt: f64 = 3e-3,
    costliest_doubt: f64 = 1e-2,
    /// In blocks. Each that the best alignment matches leaves about a hundredth of the doubt.
    most_matched: usize = 4,
    /// Two mates' doubts are not quite independent, so their product must be lower.
    safe_pair_doubt: f64 = 1e-6,
    /// The work for one base of a read, in steps of backward search. A mate finds more for less.
    work_per_base: usize = 150,
    mate_work_per_base: usize = 30,
    /// A short read has no long stretch to tell the copies of a repeat apart, so it must see them all.
    short_work_per_base: usize = 400,
    /// For a tandem repeat from end to end, any alignment of which would get a low MAPQ.
    periodic_work_per_base: usize = 8,
    /// For a mate of a foreign library that is adrift: its best alignment is distant and has a close
    /// rival, so its own copy of the repeat is most likely not in the reference. In any other library
    /// that copy is more likely still unseen.
    adrift_work_per_base: usize = 4,
    /// The most of any share that one round may spend on dynamic programming.
    round_work_per_base: usize = 5,
    /// What a foreign library's other mates get of their shares, in percent: few have an alignment to find.
    foreign_percent: usize = 50,
    /// Distant, in differences for 100 bases; and close.
    adrift_percent: usize = 5,
    adrift_lead: Phred = Phred(90),

    // Lengths, in bases.
    /// A clipped end this long may belong elsewhere.
    long_clip: usize = 14,
    /// And one this long is searched on its own: with a few bases more it scores enough to report.
    least_part: usize = 25,
    /// Past this length a block that is not yet unique seldom becomes so.
    longest_block: usize = 48,
    /// Keeps the time linear in the length of a read that lies in a repeat.
    longest_seed: usize = 80,
    /// From one exact seed to the next.
    stride: usize = 4,
    /// The same for a long mate, since one seed of the two mates is enough; unless it has a
    /// difference in every `damaged_spacing` bases, and so few long matches.
    mate_stride: usize = 8,
    damaged_spacing: usize = 25,
    /// A seed with differences mostly finds what its neighbours within so many bases would.
    inexact_stride: usize = 8,
    /// A read is short, and gets balls, if it holds at most so many of their blocks.
    short_blocks: usize = 3,
    /// A long read with so many good bases in a row is not lost for its errors, so h∨ cannot help it.
    good_run: usize = 30,
    /// A read is a tandem repeat if at most so many percent of its bases differ from those a unit on.
    periodic_percent: usize = 15,
    /// A read lies in a repeat if its blocks had to grow by this share of it.
    repetitive: f64 = 0.1,

    // Occurrences. Each is about where one more costs more than the steps or the block that it saves.
    rare: u64 = 8,
    suffix_occurrences: u64 = 16,
    common_occurrences: u64 = 48,
    matched_occurrences: u64 = 24,
    member_occurrences: u64 = 60,
    /// For one read in all, as a multiple of `-c`. A mate finds more of them for less.
    seeds_alone: u64 = 4,
    seeds_with_mate: u64 = 1,

    // The mate's window.
    /// For one read in all, and in its first round.
    most_rescues: usize = 100,
    first_rescues: usize = 8,
    /// From one window, which may be a tandem repeat.
    rescue_candidates: usize = 3,
    /// An alignment less likely than its read's best by more than this loses even with a mate.
    anchor_margin: Phred = Phred(80),

    // Verification: see `Limits`.
    /// In edits, and what is added beside the mate.
    edit_margin: usize = 2,
    rescue_edit_margin: usize = 2,
    edit_percent: usize = 10,
    /// In matches. An alignment further behind changes no MAPQ, even if it alone has a mate.
    kept_margin: usize = 25,
    gap_margin: usize = 5,
    rescue_gap_margin: usize = 15,
    /// In alignments a round. A longer read has more parts that may lead.
    most_closest: usize = 12,
    most_close: usize = 2,
    most_leading: usize = 2,
    bases_per_leader: usize = 50,

    // What is reported.
    /// How much likelier than the best chance match an alignment must be.
    significance: Phred = Phred(17),
    /// The evidence that rules out chance in a mate's window of some hundred bases.
    rescue_evidence: Phred = Phred(50),
    /// bwa mem's thresholds, in matches, which a long read keeps: a shorter match is seldom its origin.
    usual_matches: usize = 30,
    rescued_matches: usize = 19,

    // The priors behind MAPQ.
    /// The odds against a fragment being chimeric, with its mates at two given alignments.
    unpaired_cost: Phred = Phred(90),
    /// The most that a pair may score below its mates apart, in matches, whatever the qualities say.
    unpaired_matches: usize = 30,
    /// The odds against a read belonging nowhere.
    nowhere_prior: Phred = Phred(5),
    /// The copies about as near as the alignment that are expected beside it: for any read, for one
    /// that lies wholly in a repeat, and for each rival that was seen.
    unique_copies: f64 = 0.01,
    repeat_copies: f64 = 5.0,
    copies_per_rival: f64 = 0.05,
    /// How much likelier a read with many differences is to be from another copy if it is clipped.
    piece_copies: f64 = 30.0,
    /// An alignment of fewer bases has near copies more often.
    usual_bases: f64 = 100.0,
    /// A read that is this far from its alignment is twice as likely to be from a copy of it.
    suspect_divergence: f64 = 0.03,
    /// With so many differences, a gap between two costs is half noise from choosing alignments.
    noisy_differences: usize = 16,
    /// And it is believed to be at most this much wider than the gap between the scores.
    beyond_scores: Phred = Phred(20),
    /// How much likelier a read is to have one difference fewer from its origin.
    shared_difference: Phred = Phred(2),
    /// The odds against a copy's own difference lying in a given block, where there are many.
    lucky_difference: Phred = Phred(6),
    /// How often the twin of a mate with a long gap or clip is missed in its window.
    hidden_copy: f64 = 0.02,
    /// The costs assume independent differences, and real ones come together, so MAPQ is lowered by
    /// this; and by more where few bases are aligned and any may be damaged.
    caution: Phred = Phred(5),
    short_caution: Phred = Phred(12),
}

impl Tuning {
    /// For `--sensitive`.
    pub fn sensitive() -> Tuning {
        Tuning {
            is_sensitive: true,
            stride: 1,
            inexact_stride: 4,
            mate_stride: 1,
            short_blocks: 5,
            suffix_occurrences: 32,
            member_occurrences: 150,
            costly_doubt: 1e-5,
            costliest_doubt: 1e-5,
            mate_margin: 2,
            seeds_alone: 16,
            seeds_with_mate: 16,
            work_per_base: 8000,
            mate_work_per_base: 8000,
            short_work_per_base: 8000,
            round_work_per_base: 10,
            matched_occurrences: 48,
            most_close: 4,
            adrift_work_per_base: 8000,
            foreign_percent: 100,
            rescue_edit_margin: 4,
            rescue_gap_margin: 25,
            rescue_candidates: 4,
            anchor_margin: Phred(120),
            periodic_work_per_base: 8000,
            ..Tuning::default()
        }
    }

    /// Whether so many bases lie in a repeat, if their blocks had to grow by so many.
    pub fn is_repetitive(&self, growth: usize, bases: usize) -> bool {
        growth as f64 > self.repetitive * bases as f64
    }

    /// Applies changes such as `balls=false,margin=3`, which are for experiments.
    pub fn change(&mut self, changes: &str) -> Result<()> {
        changes
            .split(',')
            .filter(|change| !change.is_empty())
            .try_for_each(|change| {
                let (name, value) = change.split_once('=').unwrap_or((change, ""));
                self.set(name, value).with_context(|| format!("`{change}`"))
            })
    }
}

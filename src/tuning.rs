//! The thresholds of every decision about a read, grouped by that decision. docs/tuning.md says what
//! each rule earns. A constant elsewhere belongs to a kernel's layout or to a file format.

use anyhow::{Context, Result, bail};

use crate::dna::quality::Phred;
use crate::numbers::real;

macro_rules! tunables {
    ($($(#[$doc:meta])* $name:ident: $kind:ty = $value:expr,)* ; $($rule:ident),*) => {
        #[derive(Clone, Debug)]
        pub struct Tuning {
            /// `--sensitive`.
            pub is_sensitive: bool,
            /// `-a`, which wants all equal alignments, even those that the mate rules out.
            pub lists_all: bool,
            $($(#[$doc])* pub $name: $kind,)*
            $(pub $rule: bool,)*
        }

        impl Default for Tuning {
            fn default() -> Self {
                Self { is_sensitive: false, lists_all: false, $($name: $value,)* $($rule: true,)* }
            }
        }

        impl Tuning {
            fn set(&mut self, name: &str, value: &str) -> Result<()> {
                match name {
                    $(stringify!($name) => self.$name = value.parse()?,)*
                    $(stringify!($rule) => self.$rule = value.parse()?,)*
                    _ => bail!("there is no such threshold"),
                }
                Ok(())
            }
        }
    };
}

tunables! {
    // The user's flags.
    /// `-c`, in occurrences of one seed.
    max_occurrences: usize = 500,
    /// `--seed-differences`.
    seed_differences: u8 = 1,
    /// `--max-evalue`.
    max_evalue: f64 = 2.0,
    /// `--quality-threshold`. The default is BW-ERNE's.
    quality_threshold: u8 = 15,

    // Which 3' end is left out of the search (`search/tails.rs`). Lengths are in bases.
    /// A shorter insert cannot be placed in a large genome, so its adapter is not cut.
    least_insert: usize = 16,
    /// Qualities below this make a bad tail: such a base is wrong once in four.
    bad_quality: Phred = Phred(6),

    // What the repeat track spares (`align/state.rs`).
    /// An alignment is safe if the unique stretches that it matches make any rival this much less likely.
    safe_price: Phred = Phred(40),
    /// A reference is taken to have its variants masked if this share of its stretches of 64 bases has a few Ns.
    masked_share: f64 = 0.008,

    // When a search stops (`align/policy.rs`). Margins and bounds are in differences.
    /// The proof must reach this far beyond the best alignment. What is then unseen weighs under 10^-5.
    margin: usize = 2,
    /// The margin for each mate of the only pair, since an unseen pair has both against it.
    mate_margin: usize = 1,
    /// Mates that are no pair lose to a proper pair that has this many more differences.
    unpaired_differences: usize = 3,
    /// The balls prove at least this for a read that has no alignment yet, and as much more as it
    /// takes to miss only `lost_share` of the library's reads.
    lost_bound: usize = 3,
    lost_share: f64 = 5e-4,
    /// If one more difference costs this much, the balls prove a margin of one only.
    safe_difference: Phred = Phred(33),
    /// A read that cannot be proven is left alone once its unseen alignments weigh this little.
    safe_doubt: f64 = 1e-5,
    /// The same before the suffixes and the common and frequent blocks, which take many times the work
    /// of the matched blocks. MAPQ keeps the doubt that is left.
    costly_doubt: f64 = 3e-3,
    /// The same for a pair. The doubts of two mates are not quite independent, so it is lower.
    safe_pair_doubt: f64 = 1e-6,

    // How much work a read may have (`align/state.rs`), in steps of backward search for each base.
    work_per_base: usize = 150,
    /// A read with a mate finds more for less.
    mate_work_per_base: usize = 20,
    /// The most that one round may spend on dynamic programming.
    round_work_per_base: usize = 5,
    /// A short single read has no long stretch to tell the copies of a repeat apart, so it must see them all.
    short_work_per_base: usize = 700,
    /// A read of up to this many bases is short, and gets the work of one with as many.
    short_read: usize = 64,
    /// A short match says less than its length if it repeats a unit of up to this many bases.
    longest_unit: usize = 6,

    // Which rung comes next (`align/rungs.rs`). Each can be switched off, to measure what it earns.
    /// A stretch gets balls if it has room for at most this many of their blocks.
    short_blocks: usize = 4,
    /// A read lies in a repeat if its blocks had to grow by this share of its length.
    repetitive: f64 = 0.1,
    /// A clipped end or a tail of this many bases may belong elsewhere, so the proof leaves it out.
    long_clip: usize = 14,

    // Which seeds a rung looks up (`align/rungs.rs`). Lengths are in bases.
    /// This limit keeps the time linear in the length of a read that lies in a repeat.
    longest_seed: usize = 80,
    /// A long read's seed from a suffix grows until it has this few occurrences, since the copies that
    /// share the longest stretch are the likeliest. If it ends with too many, this many are tried.
    best_few: usize = 2,
    /// The distance from one exact seed to the next.
    stride: usize = 4,
    /// The same for a long read with a mate, since one seed of the two is enough.
    mate_stride: usize = 8,
    /// The most matched blocks on a strand. Each leaves about a hundredth of the doubt.
    most_matched: usize = 3,
    /// The blocks of a short read may be this many bases shorter than is usual for a ball.
    ball_shortfall: usize = 3,
    /// The most occurrences of a rare block, and of any other seed. Each limit is about where one more
    /// occurrence costs more than the steps that it saves.
    rare: usize = 8,
    usual_occurrences: usize = 24,
    /// This many occurrences that are only compared without gaps count as one. They are quick, and a
    /// short read in a large family is placed only by seeing them all, unless it has a mate.
    gapless_discount: usize = 16,
    mate_gapless_discount: usize = 4,
    /// The most occurrences of all a read's seeds, as a multiple of `-c`.
    most_seeds: usize = 4,
    /// A read among ALT alleles may take this many seeds with an occurrence on every ALT contig, or on
    /// `most_alt_copies` of them. GRCh38 has 525 alleles of the HLA genes.
    alt_seeds: usize = 16,
    most_alt_copies: usize = 1000,

    // Where mate rescue looks (`align/rescue.rs`).
    /// The most alignments of the mate beside which a read is sought: in all, and in the first round.
    most_rescues: usize = 100,
    first_rescues: usize = 4,
    /// More probes than this tell no more diagonals apart.
    most_probes: usize = 30,

    // Which candidates are kept, and which are aligned with gaps (`verify/compare.rs` and `verifier.rs`).
    /// A rival may have this many edits more than the closest alignment.
    edit_margin: usize = 2,
    /// In matches. An alignment further behind the best changes no MAPQ, even if it alone has a mate.
    kept_margin: usize = 25,
    /// Nor does one behind this many rivals, which leave no MAPQ to lose and are too many for XA.
    most_kept: usize = 8,
    /// A stretch with fewer matches than this is a seed's chance match and little more. A clipped end
    /// of this many bases is searched on its own, since with those that both parts share it could score enough.
    substantial_matches: usize = 20,
    /// A match of fewer bases between random flanks is no candidate (`search/chance.rs`).
    lone_bases: usize = 26,
    /// The most loci of a read that are aligned in one round although they do not lead.
    most_rivals: usize = 2,
    /// What an end must score, in matches, to be taken for genome where adapter is expected. Adapter
    /// gets that far once in a thousand times.
    genomic_matches: usize = 5,

    // What is reported (`select/significance.rs` and `report.rs`).
    /// In the choice of a single read's alignment, the cost counts this many times as much as the score.
    cost_weight: usize = 6,
    /// How much likelier than the best chance match an alignment must be.
    significance: Phred = Phred(17),
    /// The evidence that rules out chance among the few hundred positions beside a mate.
    rescue_evidence: Phred = Phred(50),
    /// bwa mem's least score, in matches, which a long read keeps: a shorter match is seldom its origin.
    usual_matches: usize = 30,
    /// An alignment that scores less must explain this percentage of the insert, as a small RNA does
    /// and either primer of a dimer does not.
    explained_percent: usize = 66,
    /// XA lists the alignments with at least this percentage of the score, as in bwa mem.
    alternative_percent: i32 = 80,
    /// The most supplementary alignments of one read.
    most_parts: usize = 64,

    // Which pair is chosen (`select/pairs.rs`).
    /// The odds against a fragment being chimeric, with its mates at two given loci.
    unpaired_cost: Phred = Phred(90),
    /// The same for two loci near one another, as in a tandem array that is longer or shorter in the sample.
    near_cost: Phred = Phred(50),

    // MAPQ (`select/mapq.rs` and `doubt.rs`).
    /// How many near copies a locus is expected to have: any locus, one that lies wholly in a repeat,
    /// and for each rival that was seen.
    unique_copies: f64 = 0.01,
    repeat_copies: f64 = 5.0,
    copies_per_rival: f64 = 0.05,
    /// An alignment of fewer bases than this has near copies more often.
    usual_bases: f64 = 50.0,
    /// With more differences than `quiet_differences`, part of a lead is noise from the choice among
    /// alignments; with `noisy_differences` more, half of it is.
    quiet_differences: usize = 3,
    noisy_differences: usize = 16,
    /// Such a lead is believed to be at most this much larger than the lead in scores.
    beyond_scores: Phred = Phred(10),
    /// The odds against a near copy having the read's base where the alignment does not.
    shared_difference: Phred = Phred(2),
    /// The odds against a near copy's own difference lying in one given block of many.
    lucky_difference: Phred = Phred(6),
    /// How often mate rescue misses the near copy of a mate that has a long clip, or a gap of
    /// `long_gap` bases, which can defeat Myers' filter.
    hidden_copy: f64 = 0.02,
    long_gap: usize = 4,
    /// The costs take differences as independent, and real ones come together, so MAPQ is lowered by
    /// this, unless a panel's haplotypes say which come together.
    caution: Phred = Phred(2),

    // Copies that the reference lacks (`model/absent.rs` and `select/absent.rs`).
    /// A read is clearly of a repeat if this share of its words recur in it, or its blocks grew by this share of it.
    clear_sign: f64 = 0.4,
    /// So many rivals are half such a sign.
    telling_rivals: usize = 2,
    /// The shares of such reads that are of absent copies in a real genome, and the most that is believed.
    absent_tandem: f64 = 0.5,
    absent_dispersed: f64 = 0.1,
    most_absent: f64 = 0.9,
    /// How far an absent copy may be from its nearest sibling, and how often a read of an array's absent units is clipped.
    sibling_divergence: f64 = 0.1,
    sibling_clipped: f64 = 0.2,
    /// How often a mate leads a read of an array's absent units to a wrong place.
    misplaced_in_array: f64 = 0.01,
    /// How often mates are no proper pair although both are right, against when one is of an absent copy.
    apart_share: f64 = 0.03,
    /// A search ends once the chance is this low that the reference has the read's origin.
    least_presence: f64 = 0.02,
    /// The share of reads that are far from their origin for another reason, such as a diverged haplotype.
    far_from_origin: f64 = 0.01,

    // What a difference costs (`model/profile.rs` and `cost.rs`).
    /// The prior: most reads have `usual_divergence` variants a base, and `far_share` of them have
    /// `far_divergence`, as if they were of another copy. `usual_clipped` of them are clipped at a given end.
    usual_divergence: f64 = 0.003,
    far_divergence: f64 = 0.03,
    far_share: f64 = 0.1,
    usual_clipped: f64 = 0.01,
    /// The prior counts as this many reads, as this many mismatches for a rate, and as this many
    /// variants for the shares of their kinds.
    prior_reads: f64 = 20.0,
    prior_mismatches: f64 = 3.0,
    prior_variants: f64 = 50.0,
    /// A read that was found by luck stands for at most this many unmapped ones. The rest of those
    /// are taken to be from elsewhere.
    most_missed_each: f64 = 12.0,
    /// However many variants a read has, one more is no likelier than at this rate.
    most_divergence: f64 = 0.06,
    /// A clip starts at one of about this many bases.
    clip_positions: f64 = 10.0,
    /// If this share of the first or last bases is deaminated, ends are clipped by cost and not by score.
    notable_damage: f64 = 0.05,
    /// If a read has this many gaps on average, the balls of a short read allow for gaps.
    many_gaps_per_read: f64 = 0.1,

    // What is learnt from the reads (`model/loci.rs`, `pipeline/sampler.rs` and `library.rs`).
    /// Reads that start within one window of this many bases are of one locus, and so many of them count.
    locus_bases: usize = 32,
    most_per_locus: usize = 8,
    /// The profile is learnt from the reads that reach this MAPQ under the prior. Reads are tried
    /// until there are `profile_reads` of those, or `most_profile_tries` were tried.
    profile_mapq: u8 = 10,
    profile_reads: usize = 700,
    most_profile_tries: usize = 16_384,
    /// All else is learnt from the reads that reach this MAPQ on their own.
    confident_mapq: u8 = 20,
    /// The fragments of each chunk that are held against what was learnt, and that are learnt from if they do not fit.
    glanced_fragments: usize = 12,
    learnt_fragments: usize = 256,
    /// The profile is learnt anew once the share of reads with some trait has changed by this much.
    changed_share: f64 = 0.15,
    /// The insert size is learnt anew once this many more pairs have a rare layout than it explains.
    rare_pairs: f64 = 3.0,

    // Which layouts are proper (`select/insert.rs`).
    /// Neither an insert size nor a direction is learnt from fewer fragments.
    fewest_learnt: usize = 20,
    /// An orientation, or a direction of conversion, counts if it has this share of the fragments, and a further peak if it has the second.
    least_orientation_share: f64 = 0.1,
    least_peak_share: f64 = 0.015,
    /// A peak is of a few loci if its pairs lie together this many times as often as all pairs do.
    local_crowding: f64 = 3.0,
    /// Sizes whose deviation is more than this share of their mean are chimeras, and no further peak.
    widest_peak: f64 = 0.3,
    /// Amplicons have one length, yet a fragment with an indel is still a pair. So a peak has at
    /// least this deviation, and sizes within `least_reach` of its mean are proper.
    least_deviation: f64 = 10.0,
    least_reach: f64 = 100.0,

    // Rules that are on unless `--no-early-stop` or `-P` switches them off, or a developer does to measure what they earn.
    ; stops_at_proof, pairs_mates, cuts_tails, uses_track, opens, stops_at_tie, samples, matched_blocks,
    quality_balls, suffixes, common_blocks, balls, frequent_blocks, inexact_suffixes,
    // The gate switches this off, to fill the buffers behind the reads with noise.
    keeps_buffers
}

impl Tuning {
    /// For `--sensitive`.
    pub fn sensitive() -> Tuning {
        Tuning {
            is_sensitive: true,
            stride: 1,
            mate_stride: 1,
            short_blocks: 5,
            costly_doubt: 1e-5,
            mate_margin: 2,
            most_seeds: 16,
            work_per_base: 8000,
            mate_work_per_base: 8000,
            short_work_per_base: 12_000,
            round_work_per_base: 10,
            usual_occurrences: 48,
            edit_margin: 4,
            lone_bases: 0,
            best_few: 8,
            most_rivals: 4,
            most_kept: usize::MAX,
            safe_price: Phred::MAX,
            ..Tuning::default()
        }
    }

    /// Makes the search find what `-T` lets be reported: any part of a read with this many matches.
    /// No seed can find one that has fewer than `seed_bases`, since those occur by chance.
    pub fn reach_down_to(&mut self, matches: usize, seed_bases: usize) {
        let matches = matches.max(seed_bases);
        for least in [
            &mut self.lone_bases,
            &mut self.substantial_matches,
            &mut self.long_clip,
        ] {
            *least = matches.min(*least);
        }
        for stride in [&mut self.stride, &mut self.mate_stride] {
            *stride = (matches + 1 - seed_bases).min(*stride);
        }
    }

    /// Keeps the loci that XA or `-a` may list. Besides those in XA, there must be room for the record's own
    /// alignment and one that is too many.
    pub fn make_room_for(&mut self, alternatives: usize) {
        self.most_kept = self.most_kept.max(alternatives + 2);
        if self.lists_all {
            (self.most_kept, self.kept_margin, self.edit_margin) = (usize::MAX, 1 << 14, 1 << 14);
        }
    }

    /// Whether a search may stop short of a read's own proof.
    pub fn takes_shortcuts(&self) -> bool {
        self.stops_at_proof && !self.lists_all
    }

    /// Whether a search may also give up on a better place that no caller could trust.
    pub fn may_give_up(&self) -> bool {
        self.takes_shortcuts() && !self.is_sensitive
    }

    /// For a reference whose variants are masked. An unseen alignment may differ there by nothing but
    /// Ns, so the search cannot stop at what mismatches would cost it.
    pub fn allow_for_masking(&mut self) {
        self.safe_price = Phred::MAX;
        self.safe_difference = Phred::MAX;
    }

    /// Whether a stretch lies in a repeat, given the bases by which its blocks had to grow.
    pub fn is_repetitive(&self, growth: usize, bases: usize) -> bool {
        real(growth) > self.repetitive * real(bases)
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

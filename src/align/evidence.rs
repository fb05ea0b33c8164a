//! Plain facts about a read, from which the policy decides.

use std::ops::Range;

use super::rungs::Rung;
use crate::dna::quality::Phred;
use crate::search::{evalues::Evalues, state::Work};
use crate::select::significance::Unreportable;
use crate::tuning::Tuning;

/// All that the policy may look at.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub evalues: &'a Evalues,
    /// The differences that the library has for each base.
    pub divergence: f64,
    pub read: &'a Facts,
    /// None for a single read, and for the further parts of a chimera.
    pub mate: Option<&'a Facts>,
    /// Whether each mate has an alignment without a near rival, and the two lie as a proper pair.
    pub is_only_pair: bool,
    /// Whether, besides, most of their bases lie apart, so that their proofs add up.
    pub is_apart: bool,
    /// None until a `Step::Weigh`, and again after any search.
    pub weights: Option<Weights>,
}

/// What the search of one read has found so far.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    /// The bases in question: the read without its tail, or a further part of it.
    pub scope: Range<usize>,
    pub is_further_part: bool,
    /// The highest rung that was tried on the scope.
    pub rung: Rung,
    /// Every alignment of the scope with fewer differences has been seen.
    pub bound: usize,
    /// For each strand, its rare blocks and the bases that are left for more.
    pub tilings: [(usize, usize); 2],
    pub best: Option<Best>,
    /// The bases by which the rare blocks had to grow.
    pub growth: usize,
    pub has_frequent_seed: bool,
    /// Whether the read has too few bases to spare any, or to tell the copies of a repeat apart.
    pub is_short: bool,
    /// Whether gaps are common in the library.
    pub has_many_gaps: bool,
    /// Whether it is sought beside a mate too.
    pub has_mate: bool,
    /// Whether it is a second mate whose fragment is so short that both mates hold all of it.
    pub repeats_mate: bool,
    /// How many ALT contigs the reference has, and whether most of the read's alignments lie on them.
    pub alt_contigs: usize,
    pub is_among_alts: bool,
    /// The occurrences that each seed may have on top of its usual limit, since they are on ALT contigs.
    pub alt_allowance: usize,
    /// The share of the scope's words that recur in it. None while nothing hints at a repeat.
    pub recurring: Option<f64>,
    /// The chance that it is of a copy that the reference lacks, by all that the search has shown.
    pub absence: f64,
    /// The bound at which that copy wins, whatever more is found. None where no copy is likely to be absent.
    pub radius: Option<usize>,
    /// The most bases in a row whose qualities h∨ leaves alone. None until the rare blocks have failed.
    pub good_run: Option<usize>,
    /// Nothing, unless it is a short read without a mate.
    pub too_short_for: Unreportable,
    /// Beside how many alignments of its mate it was sought.
    pub rescues: usize,
    /// The occurrences of the seeds that were taken.
    pub taken: usize,
    /// The work on the whole read, over all its parts.
    pub work: Work,
}

impl Facts {
    /// The best alignment, if it rules out chance.
    pub fn significant(&self) -> Option<&Best> {
        self.best.as_ref().filter(|best| best.is_significant)
    }

    /// Whether an absent copy wins, whatever more the search may find.
    pub fn is_absent(&self) -> bool {
        self.radius.is_some_and(|radius| self.bound >= radius)
    }

    pub fn is_repetitive(&self, tuning: &Tuning) -> bool {
        tuning.is_repetitive(self.growth, self.scope.len())
    }
}

/// The likeliest alignment for the scope.
#[derive(Clone, Debug, Default)]
pub struct Best {
    /// Whether it rules out chance.
    pub is_significant: bool,
    /// The aligned bases if a long end is clipped, and else the scope.
    pub part: Range<usize>,
    /// That part's differences, and the bound that is proven for it.
    pub differences: usize,
    pub bound: usize,
    /// The differences of the whole scope, where a clip counts as many as would cost the same.
    pub whole_differences: usize,
    pub has_gaps: bool,
    /// The disjoint stretches that it matches, and that the repeat track knows to be unique.
    pub unique_stretches: usize,
    /// How much less likely those make an alignment at any other locus.
    pub price_of_hiding: Phred,
    /// What one more mismatch would cost.
    pub next_cost: Phred,
    /// How much likelier it is than the next alignment; `Phred::MAX` without one.
    pub lead: Phred,
    pub is_tied: bool,
}

/// Where a read stands that the rare blocks have not settled.
pub struct Standing<'a> {
    pub best: Option<&'a Best>,
    /// The part of the read that is still searched for, its proof, and the proof that it needs.
    pub part: Range<usize>,
    pub proven: usize,
    pub needed: usize,
    /// Until the suffixes have been tried, a clipped alignment in a repeat may be a piece of a better one.
    pub may_be_a_piece: bool,
    pub may_be_beaten: bool,
}

/// The facts that take a while to work out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weights {
    /// The weight of the alignments that may be unseen, beside the best one's.
    pub doubt: f64,
    pub pair: Option<PairFacts>,
    /// For the read and for its mate: the fewest differences of a promising alignment beside
    /// which the other has not been sought.
    pub unsought: [Option<usize>; 2],
}

/// The likeliest proper pair. Arrays hold the read's own value, then its mate's.
#[derive(Clone, Copy, Debug, Default)]
pub struct PairFacts {
    /// As in `Best`.
    pub differences: [usize; 2],
    pub bounds: [usize; 2],
    /// The weight of the pairs of which neither mate has been seen.
    pub doubt: f64,
    /// Whether a pair is as likely in which both mates lie elsewhere.
    pub is_tied: bool,
}

impl Weights {
    /// The same as the mate sees them.
    pub fn swapped(self, doubt: f64) -> Weights {
        fn swap<T>([own, mate]: [T; 2]) -> [T; 2] {
            [mate, own]
        }
        let pair = self.pair.map(|pair| PairFacts {
            differences: swap(pair.differences),
            bounds: swap(pair.bounds),
            ..pair
        });
        Weights {
            doubt,
            pair,
            unsought: swap(self.unsought),
        }
    }
}

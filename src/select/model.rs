//! MAPQ as a posterior: an alignment's likelihood against those of the other alignments seen, of the alignments
//! that may be unseen, and of the read belonging nowhere.

use std::ops::Range;

use super::insert::InsertModel;
use crate::align::tuning::Tuning;
use crate::dna::quality::Phred;
use crate::index::Index;
use crate::input::reads::Read;
use crate::model::cost::SHORT_READ;
use crate::search::queries::Queries;
use crate::search::state::SearchState;
use crate::verify::alignment::Alignment;
use crate::verify::alignments::Alignments;
use crate::verify::group::{self, Group};

pub const MAX_MAPQ: u8 = 60;

/// What the search of one read leaves behind.
#[derive(Default)]
pub struct Findings {
    /// The read's number in its group.
    pub read: usize,
    pub search: SearchState,
    pub alignments: Alignments,
}

/// What the user wants reported.
#[derive(Clone, Debug)]
pub struct ReportOptions {
    /// `-T`.
    pub min_score: Option<i32>,
    /// `--within`: all alignments found are reported, and none is missing within so many differences.
    pub listed_within: Option<usize>,
    /// `-h`: without and with ALT alignments among them.
    pub max_alternatives: [usize; 2],
    /// `-5`.
    pub first_part_is_primary: bool,
    /// `-q`.
    pub keeps_supplementary_mapq: bool,
}

impl Default for ReportOptions {
    fn default() -> Self {
        Self {
            min_score: None,
            listed_within: None,
            max_alternatives: [5, 200],
            first_part_is_primary: false,
            keeps_supplementary_mapq: false,
        }
    }
}

/// Weighs alignments. Its methods are spread over this folder's files.
pub struct Selector<'a> {
    /// The group of reads that the alignments are of.
    pub reads: &'a [Read<'a>],
    pub queries: &'a Queries,
    pub index: &'a Index<'a>,
    pub tuning: &'a Tuning,
    pub settings: &'a group::Settings,
    pub options: &'a ReportOptions,
    pub insert: &'a InsertModel,
    /// 10 log10 of the alignments on both strands: the evidence of the best chance match.
    pub chance: Phred,
}

/// Room for the sums behind a pair's MAPQs.
#[derive(Default)]
pub struct PairSupport {
    /// For each alignment of each mate: the weight of the mate's alignments that it would be a proper pair
    /// with, and whether one of those pairs is as good as the chosen one.
    pub support: [Vec<(f64, bool)>; 2],
}

/// An alignment, and how sure it is.
#[derive(PartialEq, Eq)]
pub struct Choice {
    /// Among the read's alignments.
    pub alignment: usize,
    pub mapq: u8,
    /// How many alignments are as good, this one included.
    pub ties: usize,
}

/// A shift by a unit or two of a tandem repeat moves the read too little to make it wrong.
pub fn is_same_locus(alignment: &Alignment, other: &Alignment) -> bool {
    let shared = alignment
        .span
        .end
        .min(other.span.end)
        .since(alignment.span.start.max(other.span.start));
    alignment.strand == other.strand
        && 10 * shared >= 9 * alignment.span.end.since(alignment.span.start)
}

/// Whether an alignment counts against the chosen one. An ALT contig's never does against the primary assembly.
pub fn is_rival(other: &Alignment, chosen: &Alignment) -> bool {
    other.competes_with(chosen) && (chosen.is_alt || !other.is_alt)
}

/// The MAPQ for a posterior that is known to be too sure by so much.
pub fn cautious(posterior: Phred, caution: Phred) -> u8 {
    (posterior - caution)
        .max(posterior.scaled(1, 2))
        .capped(MAX_MAPQ)
}

impl Selector<'_> {
    pub fn group(&self) -> Group<'_> {
        Group {
            index: self.index,
            settings: self.settings,
            reads: self.reads,
            queries: self.queries,
        }
    }

    /// How much likelier the read is to come from the alignment than to be random.
    pub fn evidence(&self, alignment: &Alignment, len: usize) -> Phred {
        // Converted bases agree by chance in 3 of 8, and so are worth 4.25 each.
        let lost = if self.index.is_converted {
            Phred(7).scaled(alignment.part.len(), 4)
        } else {
            Phred::ZERO
        };
        Phred::BASE.times(len) - alignment.cost - lost
    }

    /// The likelihood of a rival relative to the chosen alignment's.
    pub fn weight(&self, rival: &Alignment, chosen: &Alignment) -> f64 {
        // What lies past a clip may have lowered the cost of one twin, and not been tried for the other.
        let is_clipped = chosen.clipped_score < chosen.score;
        if is_clipped && rival.part == chosen.part && rival.edits + chosen.edits == 0 {
            return 1.0;
        }
        let noisy = self.tuning.noisy_differences;
        let behind = rival.cost - chosen.cost;
        if chosen.differences > 3 {
            let by_scores = Phred(
                Phred::BASE.0 * (chosen.clipped_score - rival.clipped_score).max(0)
                    / self.settings.scoring.matched,
            );
            behind
                .scaled(noisy, noisy + chosen.differences - 3)
                .min(by_scores + self.tuning.beyond_scores)
        } else {
            behind
        }
        .ratio()
    }

    /// From the weights for and against an alignment that aligns so many bases, its mate's included.
    /// Where the mates overlap, a variant shows in both, so those `shared` bases count only once.
    pub fn mapq(&self, right: f64, wrong: f64, bases: usize, shared: usize) -> u8 {
        let caution = if bases <= SHORT_READ {
            self.tuning.short_caution
        } else {
            self.tuning.caution
        };
        // Filters expect 0 of an alignment that is no likelier than the others together.
        if wrong >= 0.9 * right {
            0
        } else {
            cautious(
                Phred::of(wrong / (right + wrong)).scaled(bases - shared, bases.max(1)),
                caution,
            )
        }
    }

    /// The bases of the scope whose proof tells of an alignment, and its differences there: the aligned
    /// ones if a long end is clipped, and else all.
    pub fn part_to_prove(
        &self,
        alignment: &Alignment,
        scope: &Range<usize>,
    ) -> (Range<usize>, usize) {
        match alignment.clipped_in(scope) < self.tuning.long_clip {
            true => (scope.clone(), alignment.differences_in(scope)),
            false => (alignment.part.clone(), alignment.differences),
        }
    }
}

//! What the choice among a read's alignments draws on.

use std::cell::Cell;
use std::ops::Range;

use super::doubt::{self, Doubt, Searched};
use super::insert::InsertModel;
use super::relation::relation;
use crate::dna::quality::Phred;
use crate::index::Index;
use crate::input::reads::Read;
use crate::model::absent::RepeatSigns;
use crate::search::state::SearchState;
use crate::search::{evalues::Evalues, queries::Queries};
use crate::tuning::Tuning;
use crate::verify::alignment::Alignment;
use crate::verify::alignments::Alignments;
use crate::verify::group::{self, Group};

/// What the search of one read leaves behind.
#[derive(Default)]
pub struct Findings {
    /// The read's number in its group.
    pub read: usize,
    /// Whether adapter follows the bases that are searched, so that they are the whole insert.
    pub ends_at_adapter: bool,
    /// Those of the part that was searched first.
    pub signs: RepeatSigns,
    pub search: SearchState,
    pub alignments: Alignments,
    /// The last price of hiding, which is asked for again in every round that searches the mate.
    pub last_price: Cell<(Priced, [Phred; 2])>,
}

/// All that a price of hiding depends on.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Priced {
    revision: usize,
    first_segment: usize,
    part: [usize; 2],
    prices: [Phred; 2],
}

/// What the user wants reported.
#[derive(Clone, Debug)]
pub struct ReportOptions {
    /// `-T`.
    pub min_score: Option<i32>,
    /// `--within`: all alignments found are reported, and none is missing within this many differences.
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
    pub evalues: &'a Evalues,
    pub tuning: &'a Tuning,
    pub criteria: &'a group::Criteria,
    pub options: &'a ReportOptions,
    pub insert: &'a InsertModel,
    /// 10 log10 of the positions on both strands, which is the evidence of the best chance match.
    pub chance: Phred,
}

/// How far an alignment is proven.
pub struct Proven {
    /// As `part_to_prove` gives them.
    pub part: Range<usize>,
    pub differences: usize,
    /// Every alignment of that part with fewer differences has been seen.
    pub bound: usize,
}

/// An alignment, and how sure it is.
#[derive(PartialEq, Eq)]
pub struct Choice {
    /// Its number among the read's alignments.
    pub alignment: usize,
    pub mapq: u8,
    /// How many alignments are as good, this one included.
    pub ties: usize,
}

/// The other alignments of the same bases that reach half its score.
#[inline(always)]
pub fn near_copies(alignment: &Alignment, found: &Findings) -> usize {
    let is_near_copy = |other: &&Alignment| {
        2 * other.score > alignment.score && relation(other, alignment).is_alternative()
    };
    match found.alignments.list() {
        [_] => 0,
        all => all.iter().filter(is_near_copy).count().saturating_sub(1),
    }
}

impl Selector<'_> {
    pub fn group(&self) -> Group<'_> {
        Group {
            index: self.index,
            criteria: self.criteria,
            tuning: self.tuning,
            reads: self.reads,
            queries: self.queries,
        }
    }

    pub fn has_track(&self) -> bool {
        self.tuning.uses_track && !self.index.track.is_empty()
    }

    /// What weighs against the nth of a read's alignments, besides the others that were seen.
    pub fn doubt(&self, nth: usize, scope: &Range<usize>, found: &Findings) -> Doubt {
        let Findings {
            search, alignments, ..
        } = found;
        let alignment = &alignments.list()[nth];
        let searched = self.searched(alignment, scope, found);
        let price_of_hiding = |prices| {
            let part = if searched.is_clipped {
                &alignment.part
            } else {
                scope
            };
            let priced = Priced {
                revision: search.proof.revision(),
                first_segment: alignment.segments.start,
                part: [part.start, part.end],
                prices,
            };
            if found.last_price.get().0 != priced {
                let query = self.queries.get(found.read, alignment.strand);
                let differing = alignments.differences(alignment, &query, &self.index.text);
                let price = (search.proof).price_of_hiding(part, search.len, &differing, prices);
                found.last_price.set((priced, price));
            }
            found.last_price.get().1
        };
        doubt::of(
            &searched,
            &self.criteria.costs,
            self.tuning,
            price_of_hiding,
        )
    }

    /// What the search of the scope has shown about one of its alignments.
    #[inline(always)]
    pub(super) fn searched(
        &self,
        alignment: &Alignment,
        scope: &Range<usize>,
        found: &Findings,
    ) -> Searched {
        let search = &found.search;
        let Proven {
            part,
            differences,
            bound,
        } = self.proof_for(alignment, scope, found);
        Searched {
            scope_bases: scope.len(),
            aligned_bases: alignment.part.len(),
            is_clipped: part != *scope,
            differences,
            variants: alignment.variants + differences - alignment.differences,
            bound,
            rivals: near_copies(alignment, found),
            growth: search.growth,
            copies_by_seeds: search.copies_by_seeds,
            beyond_chance: self.evidence(alignment, found) - self.chance,
        }
    }

    #[inline(always)]
    pub fn proof_for(
        &self,
        alignment: &Alignment,
        scope: &Range<usize>,
        found: &Findings,
    ) -> Proven {
        let (part, differences) = self.part_to_prove(alignment, scope);
        Proven {
            bound: found.search.proof.bound_within(&part, found.search.len),
            part,
            differences,
        }
    }

    /// The bases for which an alignment needs a proof, and its differences there. They are the
    /// aligned bases if a long end is clipped, and else the whole scope.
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

//! What the choice among a read's alignments draws on.

use std::cell::Cell;
use std::ops::{Deref, Range};

use super::insert::InsertModel;
use super::relation::relation;
use crate::search::{differences::Differences, group::Group, state::SearchState};
use crate::verify::{alignment::Alignment, alignments::Alignments, hamming::for_each_mismatch};
use crate::{cpu::with_simd, model::absent::RepeatSigns};

/// What the search of one read has found.
#[derive(Default)]
pub struct Hits {
    /// The read's number in its group.
    pub read: usize,
    /// Whether adapter follows the bases that are searched, so that they are the whole insert.
    pub ends_at_adapter: bool,
    /// Those of the part that was searched first.
    pub signs: RepeatSigns,
    pub search: SearchState,
    pub alignments: Alignments,
    /// The last weight of an unseen copy, after all that it depends on. Each round and MAPQ ask for it again.
    pub(super) last_missed: Cell<([usize; 4], f64)>,
}

impl Hits {
    /// The other alignments of the same bases that reach half its score.
    #[inline(always)]
    pub fn near_copies(&self, alignment: &Alignment) -> usize {
        let is_near = |other: &&Alignment| {
            2 * other.score > alignment.score && relation(other, alignment).is_alternative()
        };
        match self.alignments.list() {
            [_] => 0,
            all => all.iter().filter(is_near).count().saturating_sub(1),
        }
    }
}

/// What the user wants reported.
#[derive(Clone, Debug, Default)]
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

/// Weighs the alignments of a group of reads. Its methods are spread over this folder's files.
pub struct Selector<'a> {
    pub group: Group<'a>,
    pub options: &'a ReportOptions,
    pub insert: &'a InsertModel,
}

impl<'a> Deref for Selector<'a> {
    type Target = Group<'a>;

    fn deref(&self) -> &Group<'a> {
        &self.group
    }
}

/// How far an alignment is proven.
pub struct Proven {
    /// The bases that need the proof, and its differences there.
    pub part: Range<usize>,
    pub differences: usize,
    /// Every alignment of that part with fewer differences has been seen.
    pub bound: usize,
}

impl Selector<'_> {
    pub fn has_track(&self) -> bool {
        self.tuning.uses_track && !self.index.track.is_empty()
    }

    /// The bases that an alignment does not match. A deletion counts against the base after it.
    pub fn differences(&self, alignment: &Alignment, found: &Hits) -> Differences {
        let query = self.queries.get(found.read, alignment.strand);
        let mut differing = Differences::none(query.codes.len());
        let (mut add, mut done) = (|at| differing.add(alignment.strand, at), 0);
        for segment in found.alignments.segments(alignment) {
            (done..segment.start.max(done + usize::from(done > 0))).for_each(&mut add);
            with_simd!(_ => for_each_mismatch(&query, &self.index.text, segment, |at, _| add(at)));
            done = segment.end;
        }
        (done..query.codes.len()).for_each(add);
        differing
    }

    #[inline(always)]
    pub fn proof_for(&self, alignment: &Alignment, found: &Hits) -> Proven {
        let (part, differences) = self.part_to_prove(alignment, found);
        Proven {
            bound: found.search.bound_within(&part),
            part,
            differences,
        }
    }

    /// The aligned bases if a long end is clipped, and else the whole scope; with the differences there.
    #[inline(always)]
    pub fn part_to_prove(&self, alignment: &Alignment, found: &Hits) -> (Range<usize>, usize) {
        let scope = &found.alignments.scope;
        match alignment.clipped_in(scope) < self.tuning.long_clip {
            true => (scope.clone(), alignment.differences_in(scope)),
            false => (alignment.part.clone(), alignment.differences),
        }
    }
}

//! A group of reads, and what they are compared with.

use super::{Candidate, evalues::Evalues, queries::Queries};
use crate::dna::planes::WORD_BASES;
use crate::index::{Index, contigs::ContigId, spelling::ContigSpan};
use crate::input::reads::Read;
use crate::model::{cost::Costs, profile::Profile, sample::Sample, scoring::Scoring};
use crate::tuning::Tuning;

#[derive(Clone, Debug)]
pub struct Criteria {
    /// What alignments are found and weighed by.
    pub scoring: Scoring,
    pub costs: Costs,
    /// `-L`, which may be larger than the scoring's.
    pub clip: [i32; 2],
    pub uses_qualities: bool,
    /// `--min-identity`, in percent.
    pub min_identity: usize,
}

impl Default for Criteria {
    fn default() -> Self {
        Self::new(&Scoring::default(), &Tuning::default())
    }
}

impl Criteria {
    /// The costs are those of the prior.
    pub fn new(given: &Scoring, tuning: &Tuning) -> Self {
        let scoring = given.for_searching();
        Self {
            scoring,
            costs: Costs::new(&Profile::of(&Sample::default(), tuning), &scoring, tuning),
            clip: given.clip,
            uses_qualities: true,
            min_identity: 85,
        }
    }

    pub fn max_edits(&self, len: usize) -> usize {
        len * (100 - self.min_identity) / 100
    }
}

#[derive(Clone, Copy)]
pub struct Group<'a> {
    pub index: &'a Index<'a>,
    pub evalues: &'a Evalues,
    pub criteria: &'a Criteria,
    pub tuning: &'a Tuning,
    pub reads: &'a [Read<'a>],
    pub queries: &'a Queries,
}

impl Group<'_> {
    /// Prefetches the text under a candidate and under the diagonals around it, which the filters read too.
    #[inline(always)]
    pub fn prefetch_band(&self, candidate: &Candidate) {
        let bases = self.queries.bases(candidate.read) + WORD_BASES / 2;
        (self.index.text).prefetch(candidate.diagonal - WORD_BASES / 4, bases);
    }

    /// The contig that a candidate lies in.
    #[inline(always)]
    pub fn contig_of(&self, candidate: &Candidate) -> ContigSpan {
        let seed = candidate.diagonal + candidate.seed_base;
        self.contig_span(self.index.spellings.contig_at(seed, &self.index.contigs))
    }

    #[inline(always)]
    pub fn may_lead(&self, candidate: &Candidate) -> bool {
        self.index.spellings.alts.is_empty() || self.contig_of(candidate).spelling.may_lead()
    }

    #[inline]
    pub fn contig_span(&self, contig: ContigId) -> ContigSpan {
        self.index.spellings.of(contig, &self.index.contigs)
    }
}

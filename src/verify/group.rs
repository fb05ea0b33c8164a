//! A group of reads, and what they are compared with.

use super::measure::{ContigSpan, ReadStrand};
use crate::dna::Strand;
use crate::index::Index;
use crate::index::contigs::ContigId;
use crate::input::reads::Read;
use crate::model::{cost::Costs, profile::Profile, sample::Sample, scoring::Scoring};
use crate::search::queries::Queries;
use crate::tuning::Tuning;

#[derive(Clone, Debug)]
pub struct Settings {
    /// What alignments are found and weighed by.
    pub scoring: Scoring,
    pub costs: Costs,
    /// `-L`, which may be larger than the scoring's.
    pub clip: [i32; 2],
    pub uses_qualities: bool,
    /// `--min-identity`, in percent.
    pub min_identity: usize,
    /// For each contig, whether it is an ALT contig; empty if none is.
    pub alts: Vec<bool>,
    pub alt_count: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self::new(&Scoring::default(), &Tuning::default())
    }
}

impl Settings {
    /// The costs are those of the prior.
    pub fn new(given: &Scoring, tuning: &Tuning) -> Self {
        let scoring = given.for_searching();
        Self {
            scoring,
            costs: Costs::new(&Profile::of(&Sample::default(), tuning), &scoring, tuning),
            clip: given.clip,
            uses_qualities: true,
            min_identity: 85,
            alts: Vec::new(),
            alt_count: 0,
        }
    }

    pub fn set_alts(&mut self, alts: Vec<bool>) {
        self.alt_count = alts.iter().filter(|&&is_alt| is_alt).count();
        self.alts = alts;
    }

    pub fn max_edits(&self, len: usize) -> usize {
        len * (100 - self.min_identity) / 100
    }
}

#[derive(Clone, Copy)]
pub struct Group<'a> {
    pub index: &'a Index<'a>,
    pub settings: &'a Settings,
    pub tuning: &'a Tuning,
    pub reads: &'a [Read<'a>],
    pub queries: &'a Queries,
}

impl<'a> Group<'a> {
    #[inline(always)]
    pub fn read_strand(&self, read: usize, strand: Strand) -> ReadStrand<'a> {
        let Settings {
            scoring,
            costs,
            uses_qualities,
            ..
        } = self.settings;
        let qualities = if *uses_qualities {
            self.reads[read].qualities
        } else {
            &[]
        };
        ReadStrand {
            query: self.queries.get(read, strand),
            qualities,
            text: &self.index.text,
            scoring,
            costs,
        }
    }

    /// Whether a read's ends are aligned wherever that costs less than the clip that scores best. A
    /// short read cannot spare those bases, and a damaged end is what its users want to see.
    #[inline]
    pub fn ends_by_cost(&self, len: usize) -> bool {
        len <= self.tuning.short_read || self.settings.costs.has_damaged_ends
    }

    #[inline]
    pub fn contig_span(&self, contig: ContigId) -> ContigSpan {
        let is_alt = self.settings.alts.get(contig.index()) == Some(&true);
        let circle = self.index.circle(contig);
        ContigSpan {
            contig,
            span: circle.map_or_else(
                || self.index.contigs.span(contig),
                |circle| circle.unrolled.clone(),
            ),
            period: circle.map_or(0, |circle| circle.period),
            is_alt,
        }
    }
}

//! Measures an alignment: its score, its cost and its differences.

use std::ops::Range;

use super::alignment::{Alignment, Segment, Status};
use super::hamming::for_each_mismatch;
use crate::dna::UNKNOWN;
use crate::dna::quality::Phred;
use crate::index::contigs::ContigId;
use crate::index::{TextPos, text::Text};
use crate::model::cost::{Cost, Costs, Gap};
use crate::model::scoring::Scoring;
use crate::search::queries::Query;

/// The contig that a candidate lies in.
#[derive(Clone, Debug, Default)]
pub struct ContigSpan {
    pub contig: ContigId,
    pub span: Range<TextPos>,
    pub is_alt: bool,
}

/// A strand of a read, with all that it takes to measure its alignments.
#[derive(Clone, Copy)]
pub struct ReadStrand<'a> {
    pub query: Query<'a>,
    /// In the read's own order; empty if there are none, or they are ignored.
    pub qualities: &'a [u8],
    pub text: &'a Text<'a>,
    pub scoring: &'a Scoring,
    pub costs: &'a Costs,
}

impl ReadStrand<'_> {
    pub fn bases(&self) -> usize {
        self.query.codes.len()
    }

    /// The bases that lie within the contig on this diagonal.
    pub fn inside(&self, contig: &ContigSpan, diagonal: TextPos) -> Range<usize> {
        contig.span.start.since(diagonal).min(self.bases())
            ..contig.span.end.since(diagonal).min(self.bases())
    }

    /// Looks at the codes only if the read has an N, since they have mostly left the cache.
    #[inline(always)]
    fn is_unknown(&self, at: usize) -> bool {
        self.query.has_unknown && self.query.codes[at] >= UNKNOWN
    }

    #[inline]
    fn error_cost(&self, at: usize) -> Phred {
        if self.is_unknown(at) {
            return Phred::BASE;
        }
        let at = self
            .query
            .strand
            .oriented(&(at..at + 1), self.bases())
            .start;
        self.qualities
            .get(at)
            .map_or(Phred::MAX, |&quality| Costs::of_error(quality))
    }

    /// The gaps after a segment. They are left-aligned, so one that is in a homopolymer is followed
    /// by that base.
    fn gaps(&self, segment: &Segment, next: &Segment) -> impl Iterator<Item = Gap> + use<> {
        let (inserted, deleted) = segment.gap_to(next);
        let codes = self.query.codes;
        let lengthens = codes[segment.end..next.start]
            .iter()
            .all(|&code| code == codes[next.start]);
        let shortens =
            deleted == 1 && self.text.window(segment.span().end).code(0) == codes[segment.end];
        let gap = |bases, is_insertion, is_in_run| Gap {
            bases,
            is_insertion,
            is_in_run,
            read_len: codes.len(),
        };
        [
            gap(inserted, true, lengthens),
            gap(deleted, false, shortens),
        ]
        .into_iter()
        .filter(|gap| gap.bases > 0)
    }

    /// There must be at least one segment.
    #[inline(always)]
    pub fn measure(&self, segments: &[Segment], contig: &ContigSpan, status: Status) -> Alignment {
        let scoring = self.scoring;
        let costs = self.costs;
        let len = self.bases();
        let strand = self.query.strand;
        let mut score = 0;
        let mut edits = 0;
        let mut differences = 0;
        let mut cost = Cost::of_read(len);
        for (nth, segment) in segments.iter().enumerate() {
            score += scoring.of_matches(segment.bases().len());
            for_each_mismatch(&self.query, self.text, segment, |at| {
                score -=
                    scoring.matched + scoring.mismatch_of(UNKNOWN * u8::from(self.is_unknown(at)));
                edits += 1;
                differences += 1;
                cost += costs.of_mismatch(self.error_cost(at));
            });
            let Some(next) = segments.get(nth + 1) else {
                break;
            };
            for gap in self.gaps(segment, next) {
                score -= if gap.is_insertion {
                    scoring.insertion
                } else {
                    scoring.deletion
                }
                .of(gap.bases);
                edits += gap.bases;
                differences += gap.differences();
                cost += costs.of_gap(gap);
            }
        }
        let first = segments[0];
        let last = segments[segments.len() - 1];
        let part = strand.oriented(&(first.start..last.end), len);
        let mut clipped_score = score;
        let mut cost = cost.least() + Phred::BASE.times(len - part.len());
        for (end, is_clipped) in [part.start > 0, part.end < len].into_iter().enumerate() {
            if is_clipped {
                clipped_score -= scoring.clip[end];
                cost += costs.of_clips(len)[end];
            }
        }
        Alignment {
            strand,
            contig: contig.contig,
            is_alt: contig.is_alt,
            span: first.span().start..last.span().end,
            part,
            segments: 0..0,
            score,
            clipped_score,
            cost,
            edits,
            differences,
            status,
            has_had_rescue: false,
        }
    }
}

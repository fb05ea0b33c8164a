//! Measures an alignment: its score, its cost and its differences.

use std::{hint::select_unpredictable, ops::Range};

use super::alignment::{Alignment, Segment};
use super::hamming::{Mismatches, for_each_mismatch};
use crate::cpu::inlined;
use crate::dna::quality::{ASCII_OFFSET, Phred};
use crate::dna::{Strand, UNKNOWN, conversion::one_hot};
use crate::index::{TextPos, spelling::ContigSpan, text::Text};
use crate::model::difference::{Change, Gap, QUALITIES, Site};
use crate::model::{cost::Costs, sample::Observed, scoring::Scoring};
use crate::search::{group::Group, queries::Query};

/// The vector kernel has 16 bits for a score, and bars a pair of bases by taking this from it up to twice.
pub const MOST_SCORE: i16 = 15_008;

/// A mismatch at a base of the strand, or the gap after the nth segment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Difference {
    Mismatch(usize),
    Gap(usize),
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

impl<'a> Group<'a> {
    #[inline(always)]
    pub fn read_strand(&self, read: usize, strand: Strand) -> ReadStrand<'a> {
        let (criteria, given) = (self.criteria, self.reads[read].qualities);
        ReadStrand {
            query: self.queries.get(read, strand),
            qualities: if criteria.uses_qualities { given } else { &[] },
            text: &self.index.text,
            scoring: &criteria.scoring,
            costs: &criteria.costs,
        }
    }
}

impl<'a> ReadStrand<'a> {
    /// The same with other scores.
    pub fn under(&self, scoring: &'a Scoring) -> Self {
        Self { scoring, ..*self }
    }

    /// With the scores that follow from the costs, unless those are too high for the vector kernel.
    pub fn for_paths(&self) -> Self {
        let by_costs = self.under(&self.costs.path_scoring);
        let fits = by_costs.fits_vectors();
        if fits { by_costs } else { *self }
    }

    /// Whether every score of dynamic programming is below `MOST_SCORE`.
    pub fn fits_vectors(&self) -> bool {
        let clips = self.scoring.clip[0] + self.scoring.clip[1];
        self.scoring.of_matches(self.bases() + 1) + 2 * clips < MOST_SCORE.into()
    }

    pub fn bases(&self) -> usize {
        self.query.codes.len()
    }

    /// The bases that lie within the contig on this diagonal.
    pub fn inside(&self, contig: &ContigSpan, diagonal: TextPos) -> Range<usize> {
        contig.span.start.since(diagonal).min(self.bases())
            ..contig.span.end.since(diagonal).min(self.bases())
    }

    /// A base of the strand, given its code and the text's, in a read that ends after `len` bases.
    /// None if either is unknown.
    #[inline(always)]
    pub fn site(&self, at: usize, [to, from]: [u8; 2], len: usize) -> Option<Site> {
        let is_reverse = self.query.strand.is_reverse();
        let complement = 3 * u8::from(is_reverse);
        let own_at = select_unpredictable(is_reverse, self.bases() - 1 - at, at);
        let quality = self.qualities.get(own_at);
        let quality = quality.map_or(QUALITIES, |&quality| (quality - ASCII_OFFSET).into());
        let behind = len.saturating_sub(own_at + 1);
        let (from, to) = (from ^ complement, to ^ complement);
        ((from | to) < UNKNOWN).then(|| Site::new(Change { from, to }, quality, [own_at, behind]))
    }

    /// Notes an alignment's bases and gaps. The read's tail starts after `len` bases.
    pub fn observe(&self, segments: &[Segment], len: usize, observed: &mut Observed) {
        let searched = self.query.strand.oriented(&(0..len), self.bases());
        for segment in segments {
            for at in segment.bases().filter(|at| searched.contains(at)) {
                let (own, under) = (self.query.codes[at], self.text.code(segment.diagonal + at));
                // A converted base is a match.
                let is_match = self.query.conversion.origins(own) & one_hot(under) != 0;
                let own = if is_match { under } else { own };
                observed.sites.extend(self.site(at, [own, under], len));
            }
        }
        for pair in segments.windows(2) {
            observed.gaps.extend(self.gaps(&pair[0], &pair[1]));
        }
    }

    /// The gaps after a segment. They are left-aligned, so one that is in a homopolymer is followed
    /// by that base.
    fn gaps(&self, segment: &Segment, next: &Segment) -> impl Iterator<Item = Gap> + use<> {
        let ((inserted, deleted), codes) = (segment.gap_to(next), self.query.codes);
        let lengthens = (segment.end..next.start).all(|at| codes[at] == codes[next.start]);
        let shortens = deleted == 1 && self.text.code(segment.span().end) == codes[segment.end];
        let gap = |bases, is_insertion| Gap {
            bases,
            is_insertion,
            is_in_homopolymer: if is_insertion { lengthens } else { shortens },
        };
        let both = [gap(inserted, true), gap(deleted, false)];
        both.into_iter().filter(|gap| gap.bases > 0)
    }

    /// There must be at least one segment.
    #[inline(always)]
    pub fn measure(&self, segments: &[Segment], contig: &ContigSpan) -> Alignment {
        self.measure_without(segments, contig, None, |_| false)
    }

    /// The same for one segment, on a diagonal that has been compared.
    #[inline(always)]
    pub fn measure_on(
        &self,
        on: &[Segment; 1],
        contig: &ContigSpan,
        mask: &Mismatches,
    ) -> Alignment {
        self.measure_without(on, contig, Some(mask), |_| false)
    }

    /// Measures as if the reference had the differences that are known.
    #[inline(always)]
    pub fn measure_without(
        &self,
        segments: &[Segment],
        contig: &ContigSpan,
        mask: Option<&Mismatches>,
        is_known: impl Fn(Difference) -> bool,
    ) -> Alignment {
        let (scoring, costs) = (self.scoring, self.costs);
        let (len, strand) = (self.bases(), self.query.strand);
        let (mut score, mut edits, mut differences) = (0, 0, 0);
        let mut cost = costs.of_read(len);
        for (nth, segment) in segments.iter().enumerate() {
            score += scoring.of_matches(segment.bases().len());
            let mut add_mismatch = inlined(
                #[inline(always)]
                |at: usize, under: u8| {
                    if is_known(Difference::Mismatch(at)) {
                        return;
                    }
                    let codes = [self.query.codes[at], under];
                    match self.site(at, codes, len) {
                        Some(site) => costs.add_mismatch(&mut cost, site),
                        // An N, in the read or the reference, costs what an unexplained base does.
                        None => cost.total += Phred::BASE,
                    }
                    score -= scoring.matched + scoring.mismatch_of(codes[0] | codes[1]);
                    edits += 1;
                    differences += 1;
                },
            );
            match mask {
                Some(mask) => mask.for_each(
                    segment,
                    #[inline(always)]
                    |at| add_mismatch(at, self.text.code(mask.diagonal + at)),
                ),
                None => for_each_mismatch(&self.query, self.text, segment, add_mismatch),
            }
            let Some(next) = segments.get(nth + 1) else {
                break;
            };
            if is_known(Difference::Gap(nth)) {
                score += scoring.of_matches(next.start - segment.end);
                continue;
            }
            for gap in self.gaps(segment, next) {
                let penalty = [scoring.deletion, scoring.insertion][usize::from(gap.is_insertion)];
                score -= penalty.of(gap.bases);
                edits += gap.bases;
                differences += gap.differences();
                costs.add_gap(&mut cost, gap);
            }
        }
        let (first, last) = (segments[0], segments[segments.len() - 1]);
        let part = strand.oriented(&(first.start..last.end), len);
        let mut clipped_score = score;
        cost.total += costs.of_random(len - part.len());
        for (end, is_clipped) in [part.start > 0, part.end < len].into_iter().enumerate() {
            if is_clipped {
                clipped_score -= scoring.clip[end];
                cost.total += costs.clips[end];
            }
        }
        let loss = scoring.of_matches(len) - clipped_score;
        Alignment {
            strand,
            contig: contig.contig,
            spelling: contig.spelling,
            span: first.span().start..last.span().end,
            part,
            score,
            clipped_score,
            cost: costs.tempered(cost, || scoring.as_phred(loss)),
            variants: cost.variants,
            edits,
            differences,
            is_final: true,
            promise: clipped_score,
            ..Alignment::default()
        }
    }
}

//! Settles the ends of an alignment that is reported. The search has left a read's tail out, has
//! stopped aligning once the choice was clear, and has used no large `-L`.

use std::ops::Range;

use super::affine::{Affine, Band, NARROW};
use super::alignment::{Alignment, Segment};
use super::alignments::Alignments;
use super::group::Group;
use super::measure::ReadStrand;
use super::{hamming::Mismatches, stretch::Stretches};
use crate::dna::overlap;
use crate::index::{TextPos, spelling::ContigSpan};
use crate::model::scoring::Scoring;
use crate::search::tails::Tail;

#[derive(Default)]
pub struct Finisher {
    affine: Affine,
    mismatches: Mismatches,
    stretches: Stretches,
    segments: Vec<Segment>,
}

impl Finisher {
    /// Aligns the clipped ends of a read's nth alignment where that is better. The group must hold the whole read.
    #[inline(never)]
    pub fn extend(
        &mut self,
        group: &Group,
        read: usize,
        tail: Option<Tail>,
        alignments: &mut Alignments,
        nth: usize,
    ) {
        let alignment = &alignments.list()[nth];
        let read_strand = group.read_strand(read, alignment.strand);
        let contig = group.contig_span(alignment.contig);
        let len = tail.map_or(read_strand.bases(), |tail| tail.start);
        let is_forced = group.criteria.clip != group.criteria.scoring.clip;
        let is_open = !alignment.is_final && alignment.part.len() < len;
        let may_go_on = is_open || tail.is_some_and(|tail| !tail.is_artefact);
        if is_forced || (may_go_on && !alignment.spelling.follows_panel) {
            self.realign(&read_strand, &contig, group.criteria.clip, alignments, nth);
        } else if tail.is_some() && alignment.part.end == len {
            self.add_matching_tail(&read_strand, &contig, alignments.segments(alignment));
            let longer = read_strand.measure(&self.segments, &contig);
            if is_genome(group, read, alignment, &longer) {
                alignments.replace(nth, longer, &self.segments);
            }
        }
    }

    /// Takes the segments on past their 3' end, as far as that scores best without a gap. Leaves them in `self.segments`.
    fn add_matching_tail(
        &mut self,
        read_strand: &ReadStrand,
        contig: &ContigSpan,
        segments: &[Segment],
    ) {
        let is_left = read_strand.query.strand.is_reverse();
        segments.clone_into(&mut self.segments);
        let segment = &mut self.segments[if is_left { 0 } else { segments.len() - 1 }];
        self.mismatches
            .compare(&read_strand.query, read_strand.text, segment.diagonal);
        let inside = read_strand.inside(contig, segment.diagonal);
        let (bases, _) = self.stretches.best(read_strand, &self.mismatches, &inside);
        match is_left {
            _ if overlap(&bases, &segment.bases()).is_empty() => {}
            true => segment.start = segment.start.min(bases.start),
            false => segment.end = segment.end.max(bases.end),
        }
    }

    /// Aligns the read again with gaps, under the user's penalties for clipping.
    fn realign(
        &mut self,
        read_strand: &ReadStrand,
        contig: &ContigSpan,
        given_clip: [i32; 2],
        alignments: &mut Alignments,
        nth: usize,
    ) {
        let alignment = &alignments.list()[nth];
        let segments = alignments.segments(alignment);
        let len = read_strand.bases();
        let usual_clip = read_strand.scoring.clip;
        let first = segments[0].diagonal;
        let last = segments[segments.len() - 1].diagonal;
        // No penalty keeps a read from being clipped at a contig's end.
        let mut overhangs = [first < contig.span.start, last + len > contig.span.end];
        overhangs.rotate_left(alignment.strand.index());
        let clip = [0, 1].map(|end| {
            if overhangs[end] {
                usual_clip[end]
            } else {
                given_clip[end]
            }
        });
        // An end that may not be clipped may lie past an insertion of nearly its length.
        let reach = usize::from(clip != usual_clip) * (len - alignment.part.len()).min(3 * NARROW);
        let band = Band::around([first.min(last) - reach, first.max(last) + reach], len);
        let clipped_score = |alignment: &Alignment| {
            alignment.score
                - clip[0] * i32::from(alignment.part.start > 0)
                - clip[1] * i32::from(alignment.part.end < len)
        };
        let scoring = Scoring {
            clip,
            ..*read_strand.scoring
        };
        (self.affine).align(
            &read_strand.under(&scoring),
            band,
            &contig.span,
            &mut self.segments,
        );
        let aligned =
            (!self.segments.is_empty()).then(|| read_strand.measure(&self.segments, contig));
        if let Some(aligned) = aligned
            && clipped_score(&aligned) > clipped_score(alignment)
            && aligned.competes_with(alignment)
        {
            alignments.replace(nth, aligned, &self.segments);
        }
        alignments.loci.cells += band.cells(len);
    }

    /// Clips what lies past the end of the read's fragment, unless that is genome too.
    pub fn confine(
        &mut self,
        group: &Group,
        read: usize,
        fragment: &Range<TextPos>,
        alignments: &mut Alignments,
        nth: usize,
    ) {
        let alignment = &alignments.list()[nth];
        self.segments.clear();
        self.segments.extend(
            alignments
                .segments(alignment)
                .iter()
                .filter_map(|segment| segment.within(fragment)),
        );
        if !self.segments.is_empty() {
            let clipped = group
                .read_strand(read, alignment.strand)
                .measure(&self.segments, &group.contig_span(alignment.contig));
            if !is_genome(group, read, &clipped, alignment) {
                alignments.replace(nth, clipped, &self.segments);
            }
        }
    }
}

/// Whether the bases that `longer` adds at the 3' end match too well for adapter, or all do.
fn is_genome(group: &Group, read: usize, shorter: &Alignment, longer: &Alignment) -> bool {
    longer.score
        >= shorter.score
            + group
                .criteria
                .scoring
                .of_matches(group.tuning.genomic_matches)
        || (longer.edits == shorter.edits && longer.part.end == group.queries.bases(read))
}

//! Settles the ends of an alignment that is reported. The search has left a read's tail out, has
//! stopped aligning once the choice was clear, and has used no large `-L`.

use std::ops::Range;

use super::affine::{Affine, Band, NARROW};
use super::alignment::{Alignment, Segment, Status};
use super::alignments::Alignments;
use super::group::Group;
use super::hamming::Mismatches;
use crate::dna::overlap;
use crate::index::TextPos;
use crate::model::scoring::Scoring;
use crate::search::tails::Tail;

#[derive(Default)]
pub struct Finisher {
    affine: Affine,
    mismatches: Mismatches,
    segments: Vec<Segment>,
}

impl Finisher {
    /// Aligns a clipped end, if that scores better. The group must hold the whole read.
    #[inline(never)]
    pub fn extend(
        &mut self,
        group: &Group,
        read: usize,
        tail: Option<Tail>,
        alignments: &mut Alignments,
        nth: usize,
    ) {
        let alignment = alignments.list()[nth].clone();
        let settings = group.settings;
        let is_forced = settings.clip != settings.scoring.clip;
        let is_open = alignment.status == Status::Ungapped
            && alignment.part.len() < tail.map_or(usize::MAX, |tail| tail.start);
        if is_forced || is_open || tail.is_some_and(|tail| !tail.is_artefact) {
            self.realign(group, read, &alignment, alignments, nth);
        } else if tail.is_some_and(|tail| alignment.part.end == tail.start) {
            self.extend_into_tail(group, read, &alignment, alignments, nth);
        }
        let len = tail.map_or(group.queries.bases(read), |tail| tail.start);
        if group.ends_by_cost(len) {
            let part = alignments.list()[nth].part.clone();
            self.unclip(group, read, 0..part.start, alignments, nth);
            self.unclip(group, read, part.end..len, alignments, nth);
        }
    }

    /// Aligns a short clipped end without gaps, if that costs less than the clip.
    fn unclip(
        &mut self,
        group: &Group,
        read: usize,
        clipped: Range<usize>,
        alignments: &mut Alignments,
        nth: usize,
    ) {
        if !(1..group.tuning.long_clip).contains(&clipped.len()) {
            return;
        }
        let alignment = &alignments.list()[nth];
        let read_strand = group.read_strand(read, alignment.strand);
        let contig = group.contig_span(alignment.contig);
        let clipped = alignment.strand.oriented(&clipped, read_strand.bases());
        alignments
            .segments(alignment)
            .clone_into(&mut self.segments);
        let before = read_strand.measure(&self.segments, &contig, alignment.status);
        for segment in &mut self.segments {
            if segment.start == clipped.end || segment.end == clipped.start {
                let bases = segment.start.min(clipped.start)..segment.end.max(clipped.end);
                *segment = Segment::new(
                    overlap(&bases, &read_strand.inside(&contig, segment.diagonal)),
                    segment.diagonal,
                );
            }
        }
        let after = read_strand.measure(&self.segments, &contig, alignment.status);
        if after.cost < before.cost {
            alignments.replace(nth, after, &self.segments);
        }
    }

    fn realign(
        &mut self,
        group: &Group,
        read: usize,
        alignment: &Alignment,
        alignments: &mut Alignments,
        nth: usize,
    ) {
        let read_strand = group.read_strand(read, alignment.strand);
        let contig = group.contig_span(alignment.contig);
        let settings = group.settings;
        let segments = alignments.segments(alignment);
        let first = segments[0].diagonal;
        let last = segments[segments.len() - 1].diagonal;
        // No penalty keeps a read from being clipped at a contig's end.
        let mut overhangs = [
            first < contig.span.start,
            last + read_strand.bases() > contig.span.end,
        ];
        if alignment.strand.is_reverse() {
            overhangs.reverse();
        }
        let clip = [0, 1].map(|end| {
            if overhangs[end] {
                settings.scoring.clip[end]
            } else {
                settings.clip[end]
            }
        });
        let scoring = Scoring {
            clip,
            ..settings.scoring
        };
        // An end that may not be clipped may lie past an insertion of nearly its length.
        let reach = if clip == settings.scoring.clip {
            0
        } else {
            (read_strand.bases() - alignment.part.len()).min(3 * NARROW)
        };
        let band = Band::around(first.min(last) - reach, first.max(last) + reach);
        let clipped_score = |alignment: &Alignment| {
            alignment.score
                - clip[0] * i32::from(alignment.part.start > 0)
                - clip[1] * i32::from(alignment.part.end < read_strand.bases())
        };
        let aligned =
            self.affine
                .alignment(&read_strand, &scoring, band, &contig, &mut self.segments);
        alignments.cells += std::mem::take(&mut self.affine.cells_filled);
        if let Some(aligned) = aligned.filter(|aligned| {
            clipped_score(aligned) > clipped_score(alignment) && aligned.competes_with(alignment)
        }) {
            alignments.replace(nth, aligned, &self.segments);
        }
    }

    fn extend_into_tail(
        &mut self,
        group: &Group,
        read: usize,
        alignment: &Alignment,
        alignments: &mut Alignments,
        nth: usize,
    ) {
        let read_strand = group.read_strand(read, alignment.strand);
        let contig = group.contig_span(alignment.contig);
        alignments
            .segments(alignment)
            .clone_into(&mut self.segments);
        let is_left = alignment.strand.is_reverse();
        let Some(segment) = (if is_left {
            self.segments.first_mut()
        } else {
            self.segments.last_mut()
        }) else {
            return;
        };
        self.mismatches
            .compare(&read_strand.query, read_strand.text, segment.diagonal);
        let seed_base = if is_left { segment.start } else { segment.end };
        let (bases, _) = self.mismatches.extend(
            &read_strand.query,
            read_strand.scoring,
            seed_base,
            read_strand.inside(&contig, segment.diagonal),
        );
        *segment = Segment::new(
            if is_left {
                bases.start..segment.end
            } else {
                segment.start..bases.end
            },
            segment.diagonal,
        );
        let longer = read_strand.measure(&self.segments, &contig, alignment.status);
        if is_genome(group, read, alignment, &longer) {
            alignments.replace(nth, longer, &self.segments);
        }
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
            let clipped = group.read_strand(read, alignment.strand).measure(
                &self.segments,
                &group.contig_span(alignment.contig),
                alignment.status,
            );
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
                .settings
                .scoring
                .of_matches(group.tuning.genomic_matches)
        || (longer.edits == shorter.edits && longer.part.end == group.queries.bases(read))
}

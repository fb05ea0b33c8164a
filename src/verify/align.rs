//! Aligns a locus with gaps, once, under the scores that follow from the library's costs.

use super::affine::{Affine, Band};
use super::alignment::Segment;
use super::alignments::Alignments;
use super::cluster::Locus;
use super::group::Group;
use super::stretch::{self, keep};
use crate::cpu::with_simd;

#[derive(Default)]
pub struct Extender {
    affine: Affine,
    path: Vec<Segment>,
}

impl Extender {
    /// Adds the likeliest alignment of the locus to the read's alignments.
    #[inline(never)]
    pub fn align(
        &mut self,
        group: &Group,
        locus: &Locus,
        promise: i32,
        alignments: &mut Alignments,
    ) {
        let candidate = &locus.candidate;
        // The two sides of a long gap are two loci, and the first one's alignment takes in both.
        if alignments.has_final(candidate.strand, candidate.diagonal, candidate.seed_base) {
            return;
        }
        let read_strand = group.read_strand(candidate.read, candidate.strand);
        let len = read_strand.bases();
        let contig = group.contig_of(candidate);
        let band = Band::around(locus.spread, len);
        let scoring = &read_strand.costs.path_scoring;
        alignments.cells += band.cells(len);
        (self.affine).align(&read_strand, scoring, band, &contig.span, &mut self.path);
        let (Some(first), Some(last)) = (self.path.first(), self.path.last()) else {
            return alignments.pass_over(locus.edits);
        };
        // A short read with many edits may score less than a chance match in the same band.
        if 2 * (last.end - first.start) < alignments.limits.stretch.len() && locus.passes_filter {
            alignments.pass_over(locus.edits);
        }
        let measure = |path: &[Segment]| with_simd!(_ => read_strand.measure(path, &contig));
        let mut alignment = measure(&self.path);
        let mut whole = None;
        // The record ends where the user's scores would end it, but the bases beyond are evidence all the same.
        let (kept, _) = with_simd!(_ => stretch::of_path(&read_strand, &self.path));
        if !kept.is_empty() && kept.len() < alignment.part.len() {
            let cost = alignment.cost;
            let bases = alignment.part.len();
            whole = alignments
                .goes_by_cost
                .then(|| (alignment, self.path.clone()));
            keep(&mut self.path, &kept);
            alignment = measure(&self.path);
            // A record that shows less than half of the path must earn its place on its own.
            if whole.is_none() && 2 * kept.len() > bases {
                alignment.cost = alignment.cost.min(cost);
            }
        }
        let edits = alignment.edits + alignment.clipped_in(&alignments.limits.stretch);
        group.note_edits(candidate, edits, alignments);
        alignment.promise = alignment.promise.min(promise);
        alignments.add(alignment, &self.path);
        if let Some((alignment, path)) = whole {
            alignments.add(alignment, &path);
        }
    }
}

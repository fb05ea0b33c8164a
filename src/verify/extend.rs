//! Aligns a locus with gaps, once, under the scores that follow from the library's costs.

use super::affine::{Affine, Band};
use super::alignment::Segment;
use super::alignments::Alignments;
use super::compare::Locus;
use super::stretch::{self, keep};
use crate::{cpu::with_simd, search::group::Group};

impl Affine {
    /// Adds the likeliest alignment of the locus to the read's alignments, and says whether that stands for the locus.
    #[inline(never)]
    pub fn extend(&mut self, group: &Group, locus: &Locus, alignments: &mut Alignments) -> bool {
        let candidate = &locus.candidate;
        // The two sides of a long gap are two loci, and the first one's alignment takes in both.
        if alignments.covers(candidate, |one| one.is_final) {
            return true;
        }
        let read_strand = group.read_strand(candidate.read, candidate.strand);
        let contig = group.contig_of(candidate);
        let band = Band::around(locus.spread, read_strand.bases());
        alignments.loci.cells += band.cells(read_strand.bases());
        self.align(&read_strand.for_paths(), band, &contig.span);
        if self.path.is_empty() {
            return false;
        }
        let measure = |path: &[Segment]| with_simd!(_ => read_strand.measure(path, &contig));
        let mut alignment = measure(&self.path);
        let (cost, bases) = (alignment.cost, alignment.part.len());
        let mut whole = None;
        // The record ends where the user's scores would end it, but the bases beyond are evidence all the same.
        let (kept, _) = with_simd!(_ => stretch::of_path(&read_strand, &self.path));
        if !kept.is_empty() && kept.len() < bases {
            whole = (alignments.goes_by_cost).then(|| (alignment, self.path.clone()));
            keep(&mut self.path, &kept);
            alignment = measure(&self.path);
            // A record that shows less than half of the path must earn its place on its own.
            if whole.is_none() && 2 * kept.len() > bases {
                alignment.cost = alignment.cost.min(cost);
            }
        }
        let edits = alignment.edits + alignment.clipped_in(&alignments.loci.stretch);
        alignments.loci.note_edits(group, candidate, edits);
        alignment.promise = alignment.promise.min(locus.promise);
        alignments.add(alignment, &self.path);
        if let Some((alignment, path)) = whole {
            alignments.add(alignment, &path);
        }
        // A short read with many edits may score less than a chance match in the same band.
        2 * bases >= alignments.loci.stretch.len() || !locus.passes_filter
    }
}

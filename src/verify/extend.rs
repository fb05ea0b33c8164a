//! Aligns a locus with gaps, once, under the scores that follow from the library's costs.

use super::affine::{Affine, Band};
use super::alignment::Segment;
use super::alignments::Alignments;
use super::compare::Locus;
use super::stretch::{self, keep};
use super::{hamming::Mismatches, measure::ReadStrand, single_indel::between};
use crate::{cpu::with_simd, index::TextPos, search::group::Group};

#[derive(Default)]
pub struct Extender {
    affine: Affine,
    masks: [Mismatches; 2],
}

impl Extender {
    /// Where two diagonals of a locus are known, most reads simply pass from the one to the other.
    #[inline(always)]
    fn across_one_gap(
        &mut self,
        strand: &ReadStrand,
        diagonals: [TextPos; 2],
    ) -> Option<[Segment; 2]> {
        for (mask, diagonal) in self.masks.iter_mut().zip(diagonals) {
            mask.compare(&strand.query, strand.text, diagonal);
        }
        let ([lower, higher], len) = (&self.masks, strand.bases());
        // A read that matches one diagonal nearly as well is in a tandem repeat, where other gaps may do too.
        let loss = strand
            .scoring
            .insertion_loss(higher.diagonal.since(lower.diagonal));
        let is_clear = strand.scoring.of_edits(lower.count.min(higher.count)) > loss;
        let path = between(lower, higher, len).or_else(|| between(higher, lower, len));
        path.filter(|_| is_clear && lower.unknown + higher.unknown == 0)
    }

    /// Adds the likeliest alignment of the locus to the read's alignments, and says whether that stands for the locus.
    #[inline(never)]
    pub fn extend(&mut self, group: &Group, locus: &Locus, alignments: &mut Alignments) -> bool {
        let candidate = &locus.candidate;
        // The two sides of a long gap are two loci, and the first one's alignment takes in both.
        if alignments.has_settled(candidate) {
            return true;
        }
        let read_strand = group.read_strand(candidate.read, candidate.strand);
        let contig = group.contig_of(candidate);
        let ([lowest, highest], len) = (locus.spread, read_strand.bases());
        let is_inside = contig.span.start <= lowest && highest + len <= contig.span.end;
        if (lowest < highest && is_inside)
            && let Some(path) = with_simd!(_ => self.across_one_gap(&read_strand, locus.spread))
        {
            path[..].clone_into(&mut self.affine.path);
        } else {
            let band = Band::around(locus.spread, len);
            alignments.loci.cells += band.cells(len);
            (self.affine).align(&read_strand.for_paths(), band, &contig.span);
        }
        let path = &mut self.affine.path;
        if path.is_empty() {
            return false;
        }
        let measure = |path: &[Segment]| with_simd!(_ => read_strand.measure(path, &contig));
        let mut alignment = measure(path);
        let (cost, bases) = (alignment.cost, alignment.part.len());
        let mut whole = None;
        // The record ends where the user's scores would end it, but the bases beyond are evidence all the same.
        let (kept, _) = with_simd!(_ => stretch::of_path(&read_strand, path));
        if !kept.is_empty() && kept.len() < bases {
            whole = (alignments.goes_by_cost).then(|| (alignment, path.clone()));
            keep(path, &kept);
            alignment = measure(path);
            // A record that shows less than half of the path must earn its place on its own.
            if whole.is_none() && 2 * kept.len() > bases {
                alignment.cost = alignment.cost.min(cost);
            }
        }
        let edits = alignment.edits + alignment.clipped_in(&alignments.loci.stretch);
        alignments.loci.note_edits(group, candidate, edits);
        alignment.promise = alignment.promise.min(locus.promise);
        alignments.add(alignment, path);
        if let Some((alignment, path)) = whole {
            alignments.add(alignment, &path);
        }
        // A short read with many edits may score less than a chance match in the same band.
        2 * bases >= alignments.loci.stretch.len() || !locus.passes_filter
    }
}

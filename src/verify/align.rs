//! Aligns a locus with gaps, once, under the scores that follow from the library's costs.

use std::ops::Range;

use super::affine::{Affine, Band};
use super::alignment::Segment;
use super::alignments::Alignments;
use super::cluster::Locus;
use super::group::Group;
use super::hamming::for_each_mismatch;
use super::measure::ReadStrand;
use crate::cpu::with_simd;
use crate::dna::overlap;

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
        if let Some(kept) = with_simd!(_ => best_stretch(&read_strand, &self.path)) {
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

pub fn keep(path: &mut Vec<Segment>, bases: &Range<usize>) {
    path.retain_mut(|segment| {
        *segment = Segment::new(overlap(&segment.bases(), bases), segment.diagonal);
        segment.start < segment.end
    });
}

/// The bases of a path that have the best clipped score under the user's scores, unless those are all.
#[inline(always)]
pub fn best_stretch(read_strand: &ReadStrand, path: &[Segment]) -> Option<Range<usize>> {
    let ReadStrand {
        query,
        text,
        scoring,
        ..
    } = read_strand;
    let [left, right] = scoring.clips(query.strand);
    let whole = path[0].start..path[path.len() - 1].end;
    // The best stretch that ends at the walk's last base, and its score. Before it, the best of all.
    let mut open = whole.start..whole.start;
    let mut score = if whole.start > 0 { -left } else { 0 };
    let mut best = (i32::MIN, whole.clone());
    let mut pass = |difference: Range<usize>, penalty: i32| {
        score += scoring.of_matches(difference.start - open.end);
        let clipped_score = score - right * i32::from(difference.start < query.codes.len());
        if clipped_score >= best.0 && open.start < difference.start {
            best = (clipped_score, open.start..difference.start);
        }
        score -= penalty;
        open.end = difference.end;
        if score < -left {
            score = -left;
            open.start = difference.end;
        }
    };
    for (nth, segment) in path.iter().enumerate() {
        for_each_mismatch(query, text, segment, |at| {
            let code = query.codes[at] | text.code(segment.diagonal + at);
            pass(at..at + 1, scoring.mismatch_of(code))
        });
        let next = path.get(nth + 1).unwrap_or(segment);
        let penalty = match segment.gap_to(next) {
            (0, deleted) => scoring.deletion.of(deleted),
            (inserted, _) => scoring.insertion.of(inserted),
        };
        pass(segment.end..next.start.max(segment.end), penalty);
    }
    Some(best.1).filter(|kept| *kept != whole)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::Strand;
    use crate::testing::{Random, queries_of, reference_of};
    use crate::verify::group::Criteria;

    #[test]
    fn no_other_stretch_of_a_path_scores_better() {
        let mut random = Random::new(1);
        let genome = random.letters(200);
        let reference = reference_of(std::slice::from_ref(&genome));
        let diagonal = reference.contigs[0].start;
        let criteria = Criteria::default();
        let mut trimmed = 0;
        for _ in 0..200 {
            let [split, deleted] = [1 + random.below(38), 1 + random.below(20)];
            let edits = random.below(7);
            let read = [&genome[..split], &genome[split + deleted..40 + deleted]].concat();
            let queries = queries_of(&[random.mutated(&read, edits, false)]);
            let read_strand = ReadStrand {
                query: queries.get(0, Strand::Forward),
                qualities: &[],
                text: &reference.text(),
                scoring: &criteria.scoring,
                costs: &criteria.costs,
            };
            let path = [
                Segment::new(0..split, diagonal),
                Segment::new(split..40, diagonal + deleted),
            ];
            let score = |bases: Range<usize>| {
                let mut path = path.to_vec();
                keep(&mut path, &bases);
                read_strand
                    .measure(&path, &Default::default())
                    .clipped_score
            };
            let stretches = (0..40).flat_map(|start| (start + 1..=40).map(move |end| start..end));
            let kept = best_stretch(&read_strand, &path);
            trimmed += usize::from(kept.is_some());
            assert_eq!(
                Some(score(kept.unwrap_or(0..40))),
                stretches.map(score).max()
            );
        }
        assert!((40..190).contains(&trimmed), "{trimmed}");
    }
}

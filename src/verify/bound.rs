//! Works out what each open locus promises, from Myers' edit distance and from where its ends match.

use super::affine::Band;
use super::alignment::{Alignment, Segment};
use super::alignments::Alignments;
use super::choose::Bounds;
use super::cluster::Locus;
use super::far_side::{self, FarSides};
use super::group::Group;
use super::myers::{self, Job, Myers};

#[derive(Default)]
pub struct Bounder {
    myers: Myers,
    far_sides: FarSides,
    bounds: Vec<Bounds>,
}

impl Bounder {
    /// Counts the edits of the loci. A diagonal on which neither filter has found anything is no locus.
    pub fn count_edits(
        &mut self,
        group: &Group,
        loci: &mut Vec<Locus>,
        alignments: &mut [impl AsMut<Alignments>],
    ) {
        let mut jobs = Vec::with_capacity(loci.len().min(myers::BATCH));
        for batch in loci.chunks_mut(myers::BATCH) {
            jobs.clear();
            jobs.extend(batch.iter().map(|Locus { candidate, .. }| {
                let query = group.queries.get(candidate.read, candidate.strand);
                let Alignments {
                    limits, closest, ..
                } = alignments[candidate.read].as_mut();
                let stretch = candidate
                    .strand
                    .oriented(&limits.stretch, query.codes.len());
                group.prefetch_band(candidate);
                Job {
                    query,
                    limit: (*closest + limits.edit_margin)
                        .min(group.criteria.max_edits(stretch.len())),
                    segment: Segment::new(stretch, candidate.diagonal),
                }
            }));
            let distances = self.myers.distances(&group.index.text, &jobs);
            for ((locus, job), &edits) in batch.iter_mut().zip(&jobs).zip(distances) {
                locus.edits = edits;
                locus.passes_filter = edits <= job.limit;
            }
        }
        loci.retain(|locus| {
            let alignments = alignments[locus.candidate.read].as_mut();
            if locus.passes_filter {
                group.note_edits(&locus.candidate, locus.edits, alignments);
            } else if locus.bases.is_empty() {
                alignments.pass_over(locus.edits);
            }
            locus.passes_filter || !locus.bases.is_empty()
        });
    }

    /// The bounds of one read's loci. A locus spreads to the diagonals on which its ends match.
    #[inline(never)]
    pub fn bound(
        &mut self,
        group: &Group,
        loci: &mut [Locus],
        alignments: &Alignments,
    ) -> &[Bounds] {
        self.bounds.clear();
        for locus in loci {
            let bounds = self.bounds_of(group, locus, alignments);
            self.bounds.push(bounds);
        }
        &self.bounds
    }

    fn bounds_of(&mut self, group: &Group, locus: &mut Locus, alignments: &Alignments) -> Bounds {
        let candidate = locus.candidate;
        let read_strand = group.read_strand(candidate.read, candidate.strand);
        let scoring = read_strand.scoring;
        let len = read_strand.bases();
        let mut bounds = Bounds {
            part: candidate.strand.oriented(&locus.bases, len),
            promise: locus.clipped_score,
            behind_closest: (locus.passes_filter)
                .then(|| scoring.of_edits(locus.edits.saturating_sub(alignments.closest))),
            spelling: group.contig_of(&candidate).spelling,
            cells: 0,
        };
        let needs_no_gap =
            locus.passes_filter && locus.bases.len() == len && locus.edits == locus.mismatches;
        let most = locus.clipped_score + scoring.least_gap_loss();
        let may_lead = alignments
            .best()
            .is_none_or(|best| best.clipped_score <= most);
        let is_known =
            || alignments.has_final(candidate.strand, candidate.diagonal, candidate.seed_base);
        if (needs_no_gap && !(locus.has_weak_end && may_lead)) || is_known() {
            return bounds;
        }
        let stretch = &alignments.limits.stretch;
        if locus.passes_filter {
            bounds.part = stretch.clone();
            let by_edits = scoring.of_matches(stretch.len()) - scoring.of_edits(locus.edits);
            bounds.promise = bounds.promise.max(by_edits);
        }
        // Where the filter counts few edits, no end can lie beyond its band.
        let is_worth_a_look = !locus.passes_filter || 2 * locus.edits >= far_side::LONG_END;
        let most = most + scoring.of_matches(len - locus.bases.len());
        let may_rival =
            |best: &Alignment| most >= best.promise && 4 * locus.bases.len() >= best.part.len();
        if is_worth_a_look
            && alignments.cells < alignments.limits.most_cells
            && !locus.bases.is_empty()
            && !alignments.is_outranked(locus.clipped_score)
            && alignments.best().is_none_or(may_rival)
        {
            let gain = self.far_sides.reach(&read_strand, locus);
            bounds.promise = bounds.promise.max(locus.clipped_score + gain);
        }
        bounds.cells = Band::around(locus.spread, len).cells(len);
        bounds
    }
}

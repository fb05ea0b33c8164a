//! Takes a batch of candidates through the comparisons, from the cheapest to the costliest.

use std::ops::Range;

use super::alignment::{Segment, compete};
use super::alignments::Alignments;
use super::compare::{Comparer, Locus};
use super::myers::{self, Job, Myers};
use super::promise::Promises;
use super::{affine::NARROW, extend::Extender};
use crate::index::TextPos;
use crate::search::group::Group;

#[derive(Default)]
pub struct Verifier {
    /// Takes the candidates first. Those that it does not settle wait for `finish`.
    pub comparer: Comparer,
    myers: Myers,
    promises: Promises,
    extender: Extender,
    /// The parts and the promises of the loci that nothing ahead of them competes with.
    leaders: Vec<(Range<usize>, i32)>,
}

impl Verifier {
    /// Filters the loci that wait, and aligns with gaps those that could change a record.
    #[inline(never)]
    pub fn finish(&mut self, group: &Group, reads: &mut [impl AsMut<Alignments>]) {
        self.count_edits(group, reads);
        let mut open = std::mem::take(&mut self.comparer.open);
        cluster(group, &mut open);
        for loci in open.chunk_by_mut(|a, b| a.candidate.read == b.candidate.read) {
            let alignments = reads[loci[0].candidate.read].as_mut();
            (loci.iter_mut()).for_each(|locus| self.promises.estimate(group, locus, alignments));
            loci.sort_by_key(|locus| (!group.may_lead(&locus.candidate), -locus.promise));
            self.align_or_drop(group, loci, alignments);
        }
        open.clear();
        self.comparer.open = open;
    }

    /// A diagonal on which neither filter has found anything is no locus.
    fn count_edits(&mut self, group: &Group, reads: &mut [impl AsMut<Alignments>]) {
        let open = &mut self.comparer.open;
        let mut jobs = Vec::with_capacity(open.len().min(myers::BATCH));
        for batch in open.chunks_mut(myers::BATCH) {
            jobs.clear();
            for Locus { candidate, .. } in &*batch {
                let query = group.queries.get(candidate.read, candidate.strand);
                let loci = &reads[candidate.read].as_mut().loci;
                let stretch = candidate.strand.oriented(&loci.stretch, query.codes.len());
                let most = group.criteria.max_edits(stretch.len());
                group.prefetch_band(candidate);
                jobs.push(Job {
                    query,
                    limit: most.min(loci.closest + group.tuning.edit_margin),
                    segment: Segment::new(stretch, candidate.diagonal),
                });
            }
            let distances = self.myers.distances(&group.index.text, &jobs);
            for ((locus, job), &edits) in batch.iter_mut().zip(&jobs).zip(distances) {
                (locus.edits, locus.passes_filter) = (edits, edits <= job.limit);
            }
        }
        open.retain(|locus| {
            let loci = &mut reads[locus.candidate.read].as_mut().loci;
            if locus.passes_filter {
                loci.note_edits(group, &locus.candidate, locus.edits);
            } else if locus.bases.is_empty() {
                loci.drop_locus(locus.edits);
            }
            locus.passes_filter || !locus.bases.is_empty()
        });
    }

    /// A locus leads unless another that competes for its bases promises more, or the best alignment did.
    /// Leaders may be reported, so many are aligned. Of their rivals MAPQ needs only the closest few.
    fn align_or_drop(&mut self, group: &Group, loci: &[Locus], alignments: &mut Alignments) {
        let (tuning, scoring) = (group.tuning, &group.criteria.scoring);
        let len = group.queries.bases(loci[0].candidate.read);
        // What a locus must promise that has failed Myers' filter, or it is a chance match.
        let is_strict = !alignments.goes_by_cost && !alignments.loci.is_rescue;
        let least = scoring.of_matches(usize::from(is_strict) * tuning.lone_bases * 3 / 4);
        let closest = alignments.loci.closest;
        // An alignment competes by what its locus promised. Gaps that hid its score hide that of a near copy too.
        self.leaders.clear();
        (self.leaders).extend(alignments.best().map(|one| (one.part.clone(), one.promise)));
        let [mut aligned, mut rivals] = [0; 2];
        for locus in loci.iter().filter(|one| one.needs_gaps || !one.is_measured) {
            let part = match locus.passes_filter {
                true => alignments.loci.stretch.clone(),
                false => locus.candidate.strand.oriented(&locus.bases, len),
            };
            let leaders = self.leaders.iter().filter(|one| compete(&one.0, &part));
            let behind = leaders.map(|leader| leader.1 - locus.promise).max();
            let by_edits = scoring.of_edits(locus.edits.saturating_sub(closest));
            let shortfall = behind.map(|behind| match locus.passes_filter {
                true => behind.min(by_edits),
                false => behind,
            });
            let is_rival = shortfall > Some(0);
            let is_near = shortfall <= Some(scoring.of_edits(tuning.edit_margin))
                && !alignments.is_outranked(locus.promise, tuning.most_kept);
            // Whatever was spent, a new leader is aligned, and so is a first rival, without which it would seem unique.
            let is_owed = (aligned == 0 && behind < Some(0))
                || (aligned < 2 - usize::from(is_rival) && alignments.list().len() < 2);
            let is_chosen = (is_owed || alignments.loci.cells < alignments.loci.most_cells)
                && locus.needs_gaps
                && (locus.passes_filter || locus.promise >= least)
                && (!is_rival || (is_near && rivals < tuning.most_rivals));
            aligned += usize::from(is_chosen);
            rivals += usize::from(is_chosen && is_rival);
            if !(is_chosen && self.extender.extend(group, locus, alignments)) {
                alignments.loci.drop_locus(locus.edits);
            }
            if behind < Some(0) && locus.needs_gaps {
                self.leaders.push((part, locus.promise));
            }
        }
    }
}

/// Sorts the loci by read, and joins those that fit into one narrow band. The closest stands for them.
fn cluster(group: &Group, loci: &mut Vec<Locus>) {
    // Those of two reads, or of two strands, lie far apart in this order.
    let order = |Locus { candidate, .. }: &Locus, diagonal: TextPos| {
        diagonal + ((2 * candidate.read + candidate.strand.index()) << 40)
    };
    loci.sort_unstable_by_key(|locus| order(locus, locus.spread[0]));
    loci.dedup_by(|next, kept| {
        let spread = [kept.spread[0], next.spread[1]];
        let is_near = order(next, spread[1]).since(order(kept, spread[0])) <= NARROW / 2
            && group.contig_of(&next.candidate).contig == group.contig_of(&kept.candidate).contig;
        if is_near {
            if (next.edits, -next.promise) < (kept.edits, -kept.promise) {
                std::mem::swap(next, kept);
            }
            kept.spread = spread;
        }
        is_near
    });
}

//! Verification for `--within`: every alignment within the given differences, once each.

use std::collections::BTreeSet;

use super::alignment::{Segment, share_a_base};
use super::myers::{self, Job, Myers};
use super::{alignments::Alignments, edit::EditTable, hamming};
use crate::cpu::with_simd;
use crate::index::{contigs::ContigId, position::positions};
use crate::search::{Candidate, exhaustive::Within, group::Group};

/// The alignment with the fewest edits that ends on one diagonal.
struct Ending {
    end: Candidate,
    edits: usize,
    contig: ContigId,
    path: Vec<Segment>,
}

#[derive(Default)]
pub struct Lister {
    seen: BTreeSet<Candidate>,
    myers: Myers,
    table: EditTable,
    endings: Vec<Ending>,
}

impl Lister {
    pub fn check(&mut self, group: &Group, candidates: &[Candidate], within: Within) {
        let (text, limit) = (&group.index.text, within.differences);
        let job = |one: &Candidate| {
            group.prefetch_band(one);
            Job::whole(group.queries.get(one.read, one.strand), one.diagonal, limit)
        };
        let count = |job: &Job| with_simd!(_ => hamming::count(&job.query, text, &job.segment));
        for batch in candidates.chunks(myers::BATCH) {
            let jobs = Vec::from_iter(batch.iter().map(job));
            let distances = match within.gaps {
                true => self.myers.distances(text, &jobs).to_vec(),
                false => jobs.iter().map(count).collect(),
            };
            for (candidate, edits) in batch.iter().zip(distances) {
                let locus = Candidate::new(candidate.read, candidate.strand, candidate.diagonal, 0);
                if edits <= limit && self.seen.insert(locus) {
                    self.trace_endings(group, locus, within);
                }
            }
        }
    }

    /// An alignment that touches the locus's diagonal ends within the longest gap of it, and all the
    /// best alignments with that end lie within twice that.
    fn trace_endings(&mut self, group: &Group, locus: Candidate, within: Within) {
        let strand = group.read_strand(locus.read, locus.strand);
        let reach = within.differences * usize::from(within.gaps);
        let (ends, contigs) = (locus.diagonal.around(reach), group.index.contigs);
        let band = locus.diagonal.around(2 * reach);
        let [first, last] = [ends.start, ends.end + strand.bases()].map(|at| contigs.at(at).0);
        for contig in (first..=last).map(ContigId) {
            self.table.fill(&strand, &band, &contigs.span(contig));
            for diagonal in positions(&ends) {
                let edits = self.table.edits(diagonal);
                let is_within = edits <= within.differences;
                self.endings.extend(is_within.then(|| Ending {
                    end: Candidate { diagonal, ..locus },
                    edits,
                    contig,
                    path: self.table.trace(diagonal),
                }));
            }
        }
    }

    /// Takes the endings by their edits, and keeps each that shares no base with one kept before.
    pub fn finish(&mut self, group: &Group, within: Within, reads: &mut [impl AsMut<Alignments>]) {
        let (endings, reach) = (&mut self.endings, 2 * within.differences);
        endings.sort_unstable_by_key(|ending| (ending.end, ending.edits));
        endings.dedup_by_key(|ending| ending.end);
        let mut is_kept = vec![false; endings.len()];
        let mut order = Vec::from_iter(0..endings.len());
        order.sort_by_key(|&nth| (endings[nth].end.read, endings[nth].edits));
        for nth in order {
            let Ending { end, path, .. } = &endings[nth];
            let is_same = |other: &Ending| {
                (other.end.read, other.end.strand) == (end.read, end.strand)
                    && share_a_base(path, &other.path)
            };
            let mut near = nth.saturating_sub(reach)..endings.len().min(nth + reach + 1);
            if !path.is_empty() && !near.any(|other| is_kept[other] && is_same(&endings[other])) {
                let contig = group.contig_span(endings[nth].contig);
                let alignment = (group.read_strand(end.read, end.strand)).measure(path, &contig);
                reads[end.read].as_mut().push(alignment, path);
                is_kept[nth] = true;
            }
        }
        endings.clear();
        self.seen.clear();
    }
}

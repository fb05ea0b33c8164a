//! Verification for `--within`: every place within so many differences, once each.

use super::alignment::{Origin, Run, share_a_base};
use super::cluster::Seen;
use super::edit::EditTable;
use super::group::Group;
use super::hamming;
use super::myers::{self, Job, Myers};
use super::places::Places;
use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::dna::Strand;
use crate::index::position::positions;
use crate::index::{TextPos, contigs::ContigId};
use crate::search::{Candidate, exhaustive::Within};

/// The alignment with the fewest edits that ends at one position.
struct Ending {
    read: usize,
    strand: Strand,
    diagonal: TextPos,
    edits: usize,
    contig: ContigId,
    runs: std::ops::Range<usize>,
}

#[derive(Default)]
pub struct Lister {
    seen: Seen,
    myers: Myers,
    table: EditTable,
    traced: Vec<Run>,
    runs: Vec<Run>,
    endings: Vec<Ending>,
}

impl Lister {
    pub fn check(&mut self, group: &Group, candidates: &[Candidate], within: Within) {
        match within.gaps {
            true => self.check_with_gaps(group, candidates, within.differences),
            false => {
                with_simd!(_ => self.check_without_gaps(group, candidates, within.differences))
            }
        }
    }

    #[inline(always)]
    fn check_without_gaps(&mut self, group: &Group, candidates: &[Candidate], limit: usize) {
        for (
            nth,
            &Candidate {
                read,
                strand,
                diagonal,
                ..
            },
        ) in candidates.iter().enumerate()
        {
            let query = group.queries.get(read, strand);
            if let Some(ahead) = candidates.get(nth + PREFETCH_DISTANCE) {
                group.index.text.prefetch(ahead.diagonal, query.codes.len());
            }
            let whole = Run::new(0..query.codes.len(), diagonal);
            let edits = hamming::count(&query, &group.index.text, &whole);
            if edits <= limit {
                let contig = group.index.contigs.at(diagonal);
                if whole.within(&group.index.contigs.span(contig)) == Some(whole) {
                    self.runs.push(whole);
                    self.endings.push(Ending {
                        read,
                        strand,
                        diagonal,
                        edits,
                        contig,
                        runs: self.runs.len() - 1..self.runs.len(),
                    });
                }
            }
        }
    }

    fn check_with_gaps(&mut self, group: &Group, candidates: &[Candidate], limit: usize) {
        let job = |candidate: &Candidate| {
            Job::whole(
                group.queries.get(candidate.read, candidate.strand),
                candidate.diagonal,
                limit,
            )
        };
        for batch in candidates.chunks(myers::BATCH) {
            let distances = self
                .myers
                .distances(&group.index.text, &Vec::from_iter(batch.iter().map(job)))
                .to_vec();
            for (candidate, edits) in batch.iter().zip(distances) {
                if edits <= limit && self.seen.is_new(candidate, 0) {
                    self.trace_endings(group, candidate, limit);
                }
            }
        }
    }

    /// An alignment that touches the candidate's diagonal ends within `limit` of it, and all the
    /// best alignments with that end lie within twice that.
    fn trace_endings(
        &mut self,
        group: &Group,
        &Candidate {
            read,
            strand,
            diagonal: touched,
            ..
        }: &Candidate,
        limit: usize,
    ) {
        let subject = group.subject(read, strand);
        let reach = limit;
        let contigs = &group.index.contigs;
        for contig in (contigs.at(touched - reach).0
            ..=contigs.at(touched + reach + subject.bases()).0)
            .map(ContigId)
        {
            self.table
                .fill(&subject, &touched.around(2 * reach), &contigs.span(contig));
            for diagonal in positions(&touched.around(reach)) {
                let edits = self.table.edits(&subject, diagonal);
                if edits <= limit {
                    self.table.trace(&subject, diagonal, &mut self.traced);
                    self.runs.extend_from_slice(&self.traced);
                    self.endings.push(Ending {
                        read,
                        strand,
                        diagonal,
                        edits,
                        contig,
                        runs: self.runs.len() - self.traced.len()..self.runs.len(),
                    });
                }
            }
        }
    }

    /// Takes the endings by their edits, and keeps each that shares no base with one kept before.
    pub fn finish(&mut self, group: &Group, within: Within, places: &mut [impl AsMut<Places>]) {
        self.endings.sort_unstable_by_key(|ending| {
            (ending.read, ending.strand, ending.diagonal, ending.edits)
        });
        self.endings
            .dedup_by_key(|ending| (ending.read, ending.strand, ending.diagonal));
        let reach = if within.gaps {
            2 * within.differences
        } else {
            0
        };
        let mut is_kept = vec![false; self.endings.len()];
        let mut order: Vec<usize> = (0..self.endings.len()).collect();
        order.sort_by_key(|&nth| (self.endings[nth].read, self.endings[nth].edits));
        for nth in order {
            let ending = &self.endings[nth];
            let runs = &self.runs[self.endings[nth].runs.clone()];
            let is_same = |other: &Ending| {
                (other.read, other.strand) == (ending.read, ending.strand)
                    && share_a_base(runs, &self.runs[other.runs.clone()])
            };
            let mut neighbours = nth.saturating_sub(reach)..self.endings.len().min(nth + reach + 1);
            is_kept[nth] = !runs.is_empty()
                && !neighbours.any(|other| is_kept[other] && is_same(&self.endings[other]));
            if is_kept[nth] {
                let place = group.subject(ending.read, ending.strand).measure(
                    runs,
                    &group.site(ending.contig),
                    Origin::FewestEdits,
                );
                places[ending.read].as_mut().push(place, runs);
            }
        }
        self.endings.clear();
        self.runs.clear();
        self.seen.clear();
    }
}

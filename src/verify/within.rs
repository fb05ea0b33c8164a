//! Verification for `--within`: every alignment within the given differences, once each.

use rustc_hash::FxHashSet;

use super::alignment::{Segment, share_a_base};
use super::alignments::Alignments;
use super::edit::EditTable;
use super::group::Group;
use super::hamming;
use super::myers::{self, Job, Myers};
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
    segments: std::ops::Range<usize>,
}

#[derive(Default)]
pub struct Lister {
    seen: FxHashSet<(usize, usize, u64)>,
    myers: Myers,
    table: EditTable,
    traced: Vec<Segment>,
    segments: Vec<Segment>,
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
        for (nth, candidate) in candidates.iter().enumerate() {
            let Candidate {
                read,
                strand,
                diagonal,
                ..
            } = *candidate;
            let query = group.queries.get(read, strand);
            if let Some(ahead) = candidates.get(nth + PREFETCH_DISTANCE) {
                group.index.text.prefetch(ahead.diagonal, query.codes.len());
            }
            let whole = Segment::new(0..query.codes.len(), diagonal);
            let edits = hamming::count(&query, &group.index.text, &whole);
            if edits <= limit {
                let contig = group.index.contigs.at(diagonal);
                if whole.within(&group.index.contigs.span(contig)) == Some(whole) {
                    self.segments.push(whole);
                    self.endings.push(Ending {
                        read,
                        strand,
                        diagonal,
                        edits,
                        contig,
                        segments: self.segments.len() - 1..self.segments.len(),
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
                let key = (
                    candidate.read,
                    candidate.strand.index(),
                    candidate.diagonal.bits(),
                );
                if edits <= limit && self.seen.insert(key) {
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
        let read_strand = group.read_strand(read, strand);
        let reach = limit;
        let contigs = &group.index.contigs;
        for contig in (contigs.at(touched - reach).0
            ..=contigs.at(touched + reach + read_strand.bases()).0)
            .map(ContigId)
        {
            self.table.fill(
                &read_strand,
                &touched.around(2 * reach),
                &contigs.span(contig),
            );
            for diagonal in positions(&touched.around(reach)) {
                let edits = self.table.edits(&read_strand, diagonal);
                if edits <= limit {
                    self.table.trace(&read_strand, diagonal, &mut self.traced);
                    self.segments.extend_from_slice(&self.traced);
                    self.endings.push(Ending {
                        read,
                        strand,
                        diagonal,
                        edits,
                        contig,
                        segments: self.segments.len() - self.traced.len()..self.segments.len(),
                    });
                }
            }
        }
    }

    /// Takes the endings by their edits, and keeps each that shares no base with one kept before.
    pub fn finish(
        &mut self,
        group: &Group,
        within: Within,
        alignments: &mut [impl AsMut<Alignments>],
    ) {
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
            let segments = &self.segments[self.endings[nth].segments.clone()];
            let is_same = |other: &Ending| {
                (other.read, other.strand) == (ending.read, ending.strand)
                    && share_a_base(segments, &self.segments[other.segments.clone()])
            };
            let mut neighbours = nth.saturating_sub(reach)..self.endings.len().min(nth + reach + 1);
            is_kept[nth] = !segments.is_empty()
                && !neighbours.any(|other| is_kept[other] && is_same(&self.endings[other]));
            if is_kept[nth] {
                let alignment = group
                    .read_strand(ending.read, ending.strand)
                    .measure(segments, &group.contig_span(ending.contig));
                alignments[ending.read].as_mut().push(alignment, segments);
            }
        }
        self.endings.clear();
        self.segments.clear();
        self.seen.clear();
    }
}

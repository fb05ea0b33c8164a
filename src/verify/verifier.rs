//! Takes a batch of candidates through the comparisons, from the cheapest to the costliest.

use super::alignments::Alignments;
use super::extend::Extender;
use super::filter::Filter;
use super::group::Group;
use crate::search::Candidate;

#[derive(Default)]
pub struct Verifier {
    filter: Filter,
    extender: Extender,
}

impl Verifier {
    /// For a new group of reads.
    pub fn clear(&mut self) {
        self.filter.seen.clear();
    }

    /// Compares the candidates without gaps. Those that this does not settle wait for `finish`.
    pub fn start(
        &mut self,
        group: &Group,
        candidates: &[Candidate],
        alignments: &mut [impl AsMut<Alignments>],
    ) {
        self.filter.count_mismatches(group, candidates, alignments);
        self.filter.extend_without_gaps(group, alignments);
    }

    /// Compares the candidates that wait with gaps.
    pub fn finish(&mut self, group: &Group, alignments: &mut [impl AsMut<Alignments>]) {
        self.filter.count_edits(group, alignments);
        self.filter.pending.sort_by_key(|one| one.candidate.read);
        for own in self
            .filter
            .pending
            .chunk_by_mut(|a, b| a.candidate.read == b.candidate.read)
        {
            let alignments = alignments[own[0].candidate.read].as_mut();
            self.extender.extend(group, own, alignments);
        }
        self.filter.pending.clear();
    }
}

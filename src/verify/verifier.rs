//! Takes a batch of candidates through the comparisons, from the cheapest to the dearest.

use super::extend::Extender;
use super::filter::Filter;
use super::group::Group;
use super::places::Places;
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
        places: &mut [impl AsMut<Places>],
    ) {
        self.filter.count_mismatches(group, candidates, places);
        self.filter.extend_without_gaps(group, places);
    }

    /// Compares the candidates that wait with gaps.
    pub fn finish(&mut self, group: &Group, places: &mut [impl AsMut<Places>]) {
        self.filter.count_edits(group, places);
        self.filter.unsettled.sort_by_key(|one| one.candidate.read);
        for own in self
            .filter
            .unsettled
            .chunk_by_mut(|a, b| a.candidate.read == b.candidate.read)
        {
            let places = places[own[0].candidate.read].as_mut();
            self.extender.extend(group, own, places);
        }
        self.filter.unsettled.clear();
    }
}

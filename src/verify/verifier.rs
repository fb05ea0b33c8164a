//! Takes a batch of candidates through the comparisons, from the cheapest to the costliest.

use super::align::Extender;
use super::alignments::Alignments;
use super::bound::Bounder;
use super::choose::{Bounds, Chooser};
use super::cluster::{self, Locus};
use super::compare::Comparer;
use super::group::Group;
use crate::search::Candidate;

#[derive(Default)]
pub struct Verifier {
    comparer: Comparer,
    bounder: Bounder,
    chooser: Chooser,
    extender: Extender,
    /// The loci that comparing without gaps has left open.
    open: Vec<Locus>,
}

impl Verifier {
    /// For a new group of reads.
    pub fn clear(&mut self) {
        self.comparer.seen.clear();
    }

    /// Compares the candidates without gaps. Those that this does not settle wait for `finish`.
    pub fn start(
        &mut self,
        group: &Group,
        candidates: &[Candidate],
        alignments: &mut [impl AsMut<Alignments>],
    ) {
        self.comparer
            .run(group, candidates, alignments, &mut self.open);
    }

    /// Bounds the loci that wait, and aligns the chosen ones with gaps.
    pub fn finish(&mut self, group: &Group, alignments: &mut [impl AsMut<Alignments>]) {
        self.bounder.count_edits(group, &mut self.open, alignments);
        cluster::gather(group, &mut self.open);
        for loci in (self.open).chunk_by_mut(|a, b| a.candidate.read == b.candidate.read) {
            let alignments = alignments[loci[0].candidate.read].as_mut();
            let bounds = self.bounder.bound(group, loci, alignments);
            let best = alignments.best().map(Bounds::of);
            let allowance = alignments.allowance(&group.criteria.scoring);
            for &(nth, is_chosen) in self.chooser.choose(bounds, best, allowance, group.tuning) {
                match is_chosen {
                    true => {
                        (self.extender).align(group, &loci[nth], bounds[nth].promise, alignments)
                    }
                    false => alignments.pass_over(loci[nth].edits),
                }
            }
        }
        self.open.clear();
    }
}

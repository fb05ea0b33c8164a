//! Chooses the alignment of a read on its own.

use super::mapq::{self, Case};
use super::relation::{is_tie, lot, relation};
use super::selector::{Choice, Findings, Selector};
use crate::input::reads::Read;
use crate::verify::alignment::Alignment;
use crate::verify::alignments::Alignments;

impl Selector<'_> {
    /// The likeliest of the alignments that are allowed; on an ALT contig only if there is no other.
    /// Where two costs are too close to trust, a much higher score decides, except for a short or damaged read.
    pub fn likeliest(
        &self,
        alignments: &Alignments,
        hash: impl Fn() -> u64,
        is_allowed: impl Fn(&Alignment) -> bool,
    ) -> Option<usize> {
        let rank = |alignment: &Alignment| {
            let score = alignment.clipped_score * i32::from(!alignments.goes_by_cost);
            let score = self.criteria.scoring.as_phred(score);
            (
                alignment.spelling.rank(),
                alignment.cost.times(self.tuning.cost_weight) - score,
            )
        };
        let mut known_hash = None;
        let mut lot = |alignment| lot(*known_hash.get_or_insert_with(&hash), alignment);
        let allowed = alignments
            .list()
            .iter()
            .enumerate()
            .filter(|(_, alignment)| is_allowed(alignment));
        let best = allowed
            .min_by(|(_, a), (_, b)| rank(a).cmp(&rank(b)).then_with(|| lot(a).cmp(&lot(b))));
        best.map(|(nth, _)| nth)
    }

    pub fn choose(&self, read: &Read, found: &Findings) -> Option<usize> {
        self.likeliest(
            &found.alignments,
            || read.tie_breaker(),
            |alignment| self.accepts(alignment, found),
        )
    }

    /// For an alignment of which no mate says anything.
    pub fn weigh_alone(&self, chosen: usize, found: &Findings) -> Choice {
        let absent = self.absent_alone((&found.alignments.list()[chosen], found));
        self.weigh(chosen, absent, found)
    }

    pub fn weigh(&self, chosen: usize, absent: f64, found: &Findings) -> Choice {
        let len = found.search.len;
        let alignments = found.alignments.list();
        let case = Case {
            alignments,
            chosen,
            doubt: self.doubt(chosen, &(0..len), found),
            absent,
            mate: None,
        };
        let alignment = &alignments[chosen];
        let is_tied = |other: &&Alignment| {
            is_tie(other.cost, alignment.cost)
                && relation(other, alignment).is_alternative()
                && self.accepts(other, found)
        };
        Choice {
            alignment: chosen,
            mapq: mapq::of(&case, &self.criteria.scoring, self.tuning),
            ties: alignments.iter().filter(is_tied).count(),
        }
    }
}

//! An alignment as its gap-free runs, and the measuring of one.

use std::ops::Range;

use super::hamming::{Mismatches, for_each_mismatch};
use super::scoring::{Costs, SHORT_READ, Scoring, plus};
use crate::dna::quality::Phred;
use crate::dna::{PHRED_PER_BASE, Strand, UNKNOWN};
use crate::index::contigs::ContigId;
use crate::index::{TextPos, text::Text};
use crate::search::queries::{Query, oriented};

/// Bases of a strand that lie on one diagonal: base i lies at `diagonal + i`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub start: u32,
    pub end: u32,
    pub diagonal: TextPos,
}

impl Run {
    #[inline(always)]
    pub fn new(bases: Range<usize>, diagonal: TextPos) -> Run {
        Run {
            start: bases.start as u32,
            end: bases.end as u32,
            diagonal,
        }
    }

    #[inline(always)]
    pub fn bases(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    #[inline(always)]
    pub fn span(&self) -> Range<TextPos> {
        self.diagonal + TextPos::from(self.start)..self.diagonal + TextPos::from(self.end)
    }

    /// The bases inserted and deleted between this run and the next.
    #[inline(always)]
    pub fn gap_to(&self, next: &Run) -> (usize, usize) {
        (
            (next.start - self.end) as usize,
            (next.span().start - self.span().end) as usize,
        )
    }

    /// Adds a base on the left of runs that are being traced from right to left.
    #[inline(always)]
    pub fn trace(runs: &mut Vec<Run>, base: usize, diagonal: TextPos) {
        match runs.last_mut() {
            Some(run) if run.diagonal == diagonal && run.start as usize == base + 1 => {
                run.start -= 1
            }
            _ => runs.push(Run::new(base..base + 1, diagonal)),
        }
    }
}

/// Two alignments are at the same place if they put some base of the read at the same position.
#[inline(always)]
pub fn share_a_base(first: &[Run], second: &[Run]) -> bool {
    first.iter().any(|a| {
        second
            .iter()
            .any(|b| a.diagonal == b.diagonal && a.start < b.end && b.start < a.end)
    })
}

/// Where a read aligns, and how well.
#[derive(Clone, Debug, Default)]
pub struct Place {
    pub strand: Strand,
    pub contig: ContigId,
    pub span: Range<TextPos>,
    /// The aligned part, counted from the read's own start.
    pub part: Range<usize>,
    /// Among the read's runs.
    pub runs: Range<u32>,
    pub score: i32,
    /// The score less the penalties for clipping.
    pub merit: i32,
    pub cost: Phred,
    /// NM.
    pub edits: u32,
    /// Mismatches, and for each gap about as many as would cost the same.
    pub differences: u32,
    pub origin: Origin,
    /// Whether the window beside it has been scanned for the read's mate.
    pub is_mate_sought: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    /// The best without gaps. One with gaps may be better.
    #[default]
    Provisional,
    /// The best score at its place.
    Settled,
    /// The fewest edits from end to end, which suits a short and damaged read better.
    FewestEdits,
}

/// A strand of a read, with all that it takes to measure its alignments.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub query: Query<'a>,
    /// In the read's own order; empty if there are none, or they are ignored.
    pub qualities: &'a [u8],
    pub text: &'a Text<'a>,
    pub scoring: &'a Scoring,
    pub costs: &'a Costs,
}

impl Subject<'_> {
    #[inline(always)]
    pub fn bases(&self) -> usize {
        self.query.codes.len()
    }

    #[inline(always)]
    fn error_cost(&self, at: usize) -> Phred {
        if self.query.codes[at] >= UNKNOWN {
            return PHRED_PER_BASE;
        }
        let at = oriented(&(at..at + 1), self.query.strand, self.bases()).start;
        self.qualities
            .get(at)
            .map_or(Phred::MAX, |&quality| Costs::of_error(quality))
    }

    /// Whether the inserted bases, which are left-aligned, are all the base that follows them.
    #[inline(always)]
    fn lengthens_run(&self, start: usize, inserted: usize) -> bool {
        self.query.codes[start..start + inserted]
            .iter()
            .all(|&code| code == self.query.codes[start + inserted])
    }

    /// There must be at least one run.
    #[inline(always)]
    pub fn measure(&self, runs: &[Run], contig: ContigId, origin: Origin) -> Place {
        self.measure_with(runs, None, contig, origin)
    }

    /// The mismatches of a single run may be known already.
    #[inline(always)]
    pub fn measure_with(
        &self,
        runs: &[Run],
        known: Option<&Mismatches>,
        contig: ContigId,
        origin: Origin,
    ) -> Place {
        let (scoring, costs, len, strand) =
            (self.scoring, self.costs, self.bases(), self.query.strand);
        let (mut score, mut edits, mut differences, mut cost) = (0, 0, 0, Costs::base(len));
        for (nth, run) in runs.iter().enumerate() {
            score += scoring.matched * run.bases().len() as i32;
            let count = |at: usize| {
                score -= scoring.matched + scoring.mismatch_of(self.query.codes[at]);
                (edits, differences) = (edits + 1, differences + 1);
                let error = self.error_cost(at);
                cost = plus(
                    cost,
                    [
                        costs.mismatch[0].min(error),
                        costs.mismatch[1].min(error),
                        costs.mismatch[2].min(error),
                    ],
                );
            };
            match known {
                Some(mismatches) => mismatches.for_each(run, count),
                None => for_each_mismatch(&self.query, self.text, run, count),
            }
            let (inserted, deleted) = runs.get(nth + 1).map_or((0, 0), |next| run.gap_to(next));
            if inserted > 0 {
                score -= scoring.insertion.of(inserted);
                cost = plus(
                    cost,
                    costs.of_insertion(inserted, self.lengthens_run(run.bases().end, inserted)),
                );
                differences +=
                    1 + inserted as u32 / 4 + u32::from(inserted > 1 && len <= SHORT_READ);
            }
            if deleted > 0 {
                score -= scoring.deletion.of(deleted);
                let is_in_run = deleted == 1
                    && self.text.window(run.span().end).code(0)
                        == self.query.codes[run.bases().end];
                cost = plus(cost, costs.of_deletion(deleted, is_in_run));
                differences +=
                    1 + deleted as u32 / 10 + u32::from(deleted > 1 && len <= SHORT_READ);
            }
            cost = plus(
                cost,
                [costs.of_gap_in_short_read(inserted + deleted, len); 3],
            );
            edits += (inserted + deleted) as u32;
        }
        let (first, last) = (runs[0], runs[runs.len() - 1]);
        let part = oriented(&(first.bases().start..last.bases().end), strand, len);
        let clipped = |penalties: [i32; 2]| {
            penalties[0] * i32::from(part.start > 0) + penalties[1] * i32::from(part.end < len)
        };
        let cost = cost[0].min(cost[1]).min(cost[2])
            + clipped(costs.of_clips(len))
            + PHRED_PER_BASE * (len - part.len()) as Phred;
        let (span, merit) = (
            first.span().start..last.span().end,
            score - clipped(scoring.clip),
        );
        Place {
            strand,
            contig,
            span,
            part,
            runs: 0..0,
            score,
            merit,
            cost,
            edits,
            differences,
            origin,
            is_mate_sought: false,
        }
    }
}

impl Place {
    /// Whether the two explain mostly the same bases, so that at most one of them can be right.
    #[inline(always)]
    pub fn competes_with(&self, other: &Place) -> bool {
        let shared = self
            .part
            .end
            .min(other.part.end)
            .saturating_sub(self.part.start.max(other.part.start));
        2 * shared >= self.part.len().min(other.part.len())
    }
}

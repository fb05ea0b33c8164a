//! An alignment as its gap-free runs, and what is known of it.

use std::ops::Range;

use crate::dna::quality::Phred;
use crate::dna::{Strand, overlap};
use crate::index::TextPos;
use crate::index::contigs::ContigId;

/// Bases of a strand that lie on one diagonal: base i lies at `diagonal + i`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub start: usize,
    pub end: usize,
    pub diagonal: TextPos,
}

impl Run {
    pub fn new(bases: Range<usize>, diagonal: TextPos) -> Run {
        Run {
            start: bases.start,
            end: bases.end,
            diagonal,
        }
    }

    pub fn bases(&self) -> Range<usize> {
        self.start..self.end
    }

    pub fn span(&self) -> Range<TextPos> {
        self.diagonal + self.start..self.diagonal + self.end
    }

    /// The bases inserted and deleted between this run and the next.
    pub fn gap_to(&self, next: &Run) -> (usize, usize) {
        (
            next.start - self.end,
            next.span().start.since(self.span().end),
        )
    }

    /// What of it lies within a span of the text, if anything.
    pub fn within(&self, span: &Range<TextPos>) -> Option<Run> {
        let bases = overlap(
            &self.bases(),
            &(span.start.since(self.diagonal)..span.end.since(self.diagonal)),
        );
        (!bases.is_empty()).then(|| Run::new(bases, self.diagonal))
    }

    /// Adds a base on the left of runs that are being traced from right to left.
    pub fn trace(runs: &mut Vec<Run>, base: usize, diagonal: TextPos) {
        match runs.last_mut() {
            Some(run) if run.diagonal == diagonal && run.start == base + 1 => run.start -= 1,
            _ => runs.push(Run::new(base..base + 1, diagonal)),
        }
    }
}

/// Two alignments are at the same place if they put some base of the read at the same position.
pub fn share_a_base(first: &[Run], second: &[Run]) -> bool {
    first.iter().any(|a| {
        second
            .iter()
            .any(|b| a.diagonal == b.diagonal && a.start < b.end && b.start < a.end)
    })
}

/// Whether two parts of a read are mostly the same bases, so that at most one place for them is right.
pub fn compete(first: &Range<usize>, second: &Range<usize>) -> bool {
    2 * overlap(first, second).len() >= first.len().min(second.len())
}

/// Where a read aligns, and how well.
#[derive(Clone, Debug, Default)]
pub struct Place {
    pub strand: Strand,
    pub contig: ContigId,
    /// Whether that is an ALT contig.
    pub is_alt: bool,
    pub span: Range<TextPos>,
    /// The aligned part, counted from the read's own start.
    pub part: Range<usize>,
    /// Among the read's runs.
    pub runs: Range<usize>,
    pub score: i32,
    /// The score less the penalties for clipping.
    pub merit: i32,
    pub cost: Phred,
    /// Mismatches, and inserted and deleted bases.
    pub edits: usize,
    /// Mismatches, and for each gap about as many as would cost the same.
    pub differences: usize,
    pub origin: Origin,
    /// Whether the window beside it has been scanned for the read's mate.
    pub is_mate_sought: bool,
}

impl Place {
    pub fn competes_with(&self, other: &Place) -> bool {
        compete(&self.part, &other.part)
    }

    /// The differences of an alignment of the whole stretch that would be as likely as this place.
    pub fn differences_in(&self, stretch: &Range<usize>) -> usize {
        let clipped = |bases: usize| if bases == 0 { 0 } else { 1 + (bases + 2) / 5 };
        self.differences
            + clipped(self.part.start.saturating_sub(stretch.start))
            + clipped(stretch.end.saturating_sub(self.part.end))
    }

    /// The bases of the stretch that it leaves out.
    pub fn clipped_in(&self, stretch: &Range<usize>) -> usize {
        stretch.len() - overlap(&self.part, stretch).len()
    }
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

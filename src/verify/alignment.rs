//! An alignment as its gap-free segments, and what is known of it.

use std::ops::Range;

use crate::dna::quality::Phred;
use crate::dna::{Strand, overlap};
use crate::index::TextPos;
use crate::index::{contigs::ContigId, spelling::Spelling};

/// Bases of a strand that lie on one diagonal: base i lies at `diagonal + i`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    pub start: usize,
    pub end: usize,
    pub diagonal: TextPos,
}

impl Segment {
    pub fn new(bases: Range<usize>, diagonal: TextPos) -> Segment {
        Segment {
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

    /// The bases inserted and deleted between this segment and the next.
    pub fn gap_to(&self, next: &Segment) -> (usize, usize) {
        let deleted = next.span().start.since(self.span().end);
        (next.start.saturating_sub(self.end), deleted)
    }

    /// What of it lies within a span of the text, if anything.
    pub fn within(&self, span: &Range<TextPos>) -> Option<Segment> {
        let inside = span.start.since(self.diagonal)..span.end.since(self.diagonal);
        let bases = overlap(&self.bases(), &inside);
        (!bases.is_empty()).then(|| Segment::new(bases, self.diagonal))
    }
}

/// Whether two alignments put some base of the read at the same position, and so are of one locus.
pub fn share_a_base(first: &[Segment], second: &[Segment]) -> bool {
    let meet = |a: Segment, b: Segment| a.start < b.end && b.start < a.end;
    let is_met = |&a: &Segment| (second.iter()).any(|&b| a.diagonal == b.diagonal && meet(a, b));
    first.iter().any(is_met)
}

/// Whether two parts of a read are mostly the same bases, so that at most one alignment for them is right.
pub fn compete(first: &Range<usize>, second: &Range<usize>) -> bool {
    2 * overlap(first, second).len() >= first.len().min(second.len())
}

/// Where a read aligns, and how well.
#[derive(Clone, Debug, Default)]
pub struct Alignment {
    pub strand: Strand,
    pub contig: ContigId,
    pub spelling: Spelling,
    /// On a circle it is unrolled, until the alignment is reported.
    pub span: Range<TextPos>,
    /// The aligned part, counted from the read's own start.
    pub part: Range<usize>,
    /// Its segments, as a range in the list of all the read's segments.
    pub segments: Range<usize>,
    pub score: i32,
    /// The score less the penalties for clipping.
    pub clipped_score: i32,
    pub cost: Phred,
    /// Mismatches, and inserted and deleted bases.
    pub edits: usize,
    /// Mismatches, and for each gap about as many as would cost the same.
    pub differences: usize,
    /// The differences that neither quality nor damage explains.
    pub variants: usize,
    /// Whether gaps cannot improve it.
    pub is_final: bool,
    /// The clipped score that the filters expected of its locus, if that was less.
    pub promise: i32,
    /// Whether mate rescue has looked beside it.
    pub has_had_rescue: bool,
}

impl Alignment {
    pub fn competes_with(&self, other: &Alignment) -> bool {
        compete(&self.part, &other.part)
    }

    /// How many positions of the text both alignments cover.
    pub fn shared_span(&self, other: &Alignment) -> usize {
        (self.span.end.min(other.span.end)).since(self.span.start.max(other.span.start))
    }

    /// The differences of an alignment of the whole stretch that would be as likely as this one.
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

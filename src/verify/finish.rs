//! Settles the ends of an alignment that is reported. The search has left a read's tail out, has
//! stopped aligning once the choice was clear, and has used no large `-L`.

use std::ops::Range;

use super::affine::{Affine, Band, NARROW};
use super::alignment::{Alignment, Segment};
use super::{alignments::Alignments, measure::ReadStrand, stretch};
use crate::search::{group::Group, tails::Tail};
use crate::{cpu::with_simd, dna::overlap, index::TextPos, model::scoring::Scoring};

/// The nth alignment of a read. The group must hold the whole read.
pub struct Reported<'a> {
    group: &'a Group<'a>,
    strand: ReadStrand<'a>,
    alignments: &'a mut Alignments,
    nth: usize,
}

impl<'a> Reported<'a> {
    pub fn new(group: &'a Group, read: usize, alignments: &'a mut Alignments, nth: usize) -> Self {
        Self {
            group,
            strand: group.read_strand(read, alignments.list()[nth].strand),
            alignments,
            nth,
        }
    }

    /// Aligns the clipped ends where that is better.
    #[inline(never)]
    pub fn extend(self, tail: Option<Tail>, affine: &mut Affine) {
        let (criteria, alignment) = (self.group.criteria, &self.alignments.list()[self.nth]);
        let len = tail.map_or(self.strand.bases(), |tail| tail.start);
        let is_forced = criteria.clip != criteria.scoring.clip;
        let is_open = !alignment.is_final && alignment.part.len() < len;
        let may_go_on = is_open || tail.is_some_and(|tail| !tail.is_artefact);
        if is_forced || (may_go_on && !alignment.spelling.follows_panel) {
            self.realign(affine);
        } else if tail.is_some() && alignment.part.end == len {
            self.add_matching_tail(&mut affine.path);
        }
    }

    /// Takes the alignment on past its 3' end, as far as that scores best without a gap, if those bases are genome.
    fn add_matching_tail(self, path: &mut Vec<Segment>) {
        let alignment = &self.alignments.list()[self.nth];
        let contig = self.group.contig_span(alignment.contig);
        self.alignments.segments(alignment).clone_into(path);
        let (is_left, last) = (alignment.strand.is_reverse(), path.len() - 1);
        let end = &mut path[if is_left { 0 } else { last }];
        let inside = self.strand.inside(&contig, end.diagonal);
        let whole = [Segment::new(inside, end.diagonal)];
        let (bases, _) = with_simd!(_ => stretch::of_path(&self.strand, &whole));
        match is_left {
            _ if overlap(&bases, &end.bases()).is_empty() => return,
            true if bases.start < end.start => end.start = bases.start,
            false if bases.end > end.end => end.end = bases.end,
            _ => return,
        }
        let longer = self.strand.measure(path, &contig);
        if self.is_genome(alignment, &longer) {
            self.alignments.replace(self.nth, longer, path);
        }
    }

    /// Aligns the read again with gaps, under the user's penalties for clipping.
    fn realign(self, affine: &mut Affine) {
        let alignment = &self.alignments.list()[self.nth];
        let contig = self.group.contig_span(alignment.contig);
        let (path, len) = (self.alignments.segments(alignment), self.strand.bases());
        let (first, last) = (path[0].diagonal, path[path.len() - 1].diagonal);
        // No penalty keeps a read from being clipped at a contig's end.
        let mut overhangs = [first < contig.span.start, last + len > contig.span.end];
        overhangs.rotate_left(alignment.strand.index());
        let (usual, given) = (*self.strand.scoring, self.group.criteria.clip);
        let clip = [0, 1].map(|end| [given, usual.clip][usize::from(overhangs[end])][end]);
        // An end that may not be clipped may lie past an insertion of nearly its length.
        let reach = usize::from(clip != usual.clip) * (len - alignment.part.len()).min(3 * NARROW);
        let band = Band::around([first.min(last) - reach, first.max(last) + reach], len);
        let clipped_score = |Alignment { score, part, .. }: &Alignment| {
            score - clip[0] * i32::from(part.start > 0) - clip[1] * i32::from(part.end < len)
        };
        let scoring = Scoring { clip, ..usual };
        affine.align(&self.strand.under(&scoring), band, &contig.span);
        if !affine.path.is_empty()
            && let aligned = self.strand.measure(&affine.path, &contig)
            && clipped_score(&aligned) > clipped_score(alignment)
            && aligned.competes_with(alignment)
        {
            self.alignments.replace(self.nth, aligned, &affine.path);
        }
        self.alignments.loci.cells += band.cells(len);
    }

    /// Clips what lies past the end of the read's fragment, unless that is genome too.
    pub fn confine(self, fragment: &Range<TextPos>) {
        let alignment = &self.alignments.list()[self.nth];
        let contig = self.group.contig_span(alignment.contig);
        let segments = self.alignments.segments(alignment).iter();
        let path = Vec::from_iter(segments.filter_map(|segment| segment.within(fragment)));
        if !path.is_empty()
            && let clipped = self.strand.measure(&path, &contig)
            && !self.is_genome(&clipped, alignment)
        {
            self.alignments.replace(self.nth, clipped, &path);
        }
    }

    /// Whether the bases that `longer` adds at the 3' end match too well for adapter, or all do.
    fn is_genome(&self, shorter: &Alignment, longer: &Alignment) -> bool {
        let least = (self.strand.scoring).of_matches(self.group.tuning.genomic_matches);
        longer.score >= shorter.score + least
            || (longer.edits == shorter.edits && longer.part.end == self.strand.bases())
    }
}

//! The second spellings of a locus, and the rules by which they compete with the reference's own.
//!
//! - An ALT contig is a contig of the index. Its alignments stay on it, and yield to the primary assembly's.
//! - A circle is unrolled behind the text. Its alignments compete there, and are rolled up for their records.
//! - A panel's haplotypes are spelt by their alleles. An alignment to one is lifted to the reference before it competes.
//!
//! `align/spelling` moves candidates and alignments between the spellings.

pub mod circles;
pub mod panel;
pub mod seeds;

use std::ops::Range;

use super::contigs::{ContigId, Contigs};
use super::position::TextPos;
use crate::dna::planes::WORD_BASES;
use crate::dna::quality::Phred;
use circles::{Circle, Origins};
use panel::{Fit, Panel, RECOMBINANT};

/// All the second spellings that a run knows.
#[derive(Clone, Copy, Default)]
pub struct Spellings<'a> {
    /// Both in the order of the contigs. They come from the user, and are not in the file.
    pub alts: &'a [ContigId],
    pub circles: &'a [Circle],
    pub origins: Option<&'a Origins>,
    pub panel: Option<Panel<'a>>,
}

impl<'a> Spellings<'a> {
    #[inline]
    fn is_alt(&self, contig: ContigId) -> bool {
        // The primary assembly mostly comes first.
        self.alts.first().is_some_and(|&first| first <= contig)
            && self.alts.binary_search(&contig).is_ok()
    }

    /// None if the contig is linear.
    #[inline]
    pub fn circle(&self, contig: ContigId) -> Option<&'a Circle> {
        let nth = (self.circles).binary_search_by_key(&contig, |circle| circle.contig);
        nth.ok().map(|nth| &self.circles[nth])
    }

    #[inline]
    pub fn of(&self, contig: ContigId, contigs: &Contigs) -> ContigSpan {
        let circle = self.circle(contig);
        let spelling = Spelling {
            is_alt: self.is_alt(contig),
            period: circle.map_or(0, |circle| circle.period),
            ..Spelling::default()
        };
        let span = circle.map_or_else(|| contigs.span(contig), |circle| circle.unrolled.clone());
        ContigSpan {
            contig,
            span,
            spelling,
        }
    }

    /// As `Contigs::at`, and for the positions of unrolled circles too.
    #[inline(always)]
    pub fn contig_at(&self, position: TextPos, contigs: &Contigs) -> ContigId {
        let has_started = |circle: &Circle| circle.unrolled.start - WORD_BASES <= position;
        match self.circles.partition_point(has_started) {
            0 => contigs.at(position),
            started => self.circles[started - 1].contig,
        }
    }

    /// What it costs that two mates are of one haplotype. It may be negative, down to `least_linkage`.
    #[inline]
    pub fn linkage(&self, first: Spelling, second: Spelling) -> Phred {
        match (&self.panel, first.fit, second.fit) {
            (Some(panel), Some(first), Some(second)) => panel.linkage(first, second),
            _ => Phred::ZERO,
        }
    }

    pub fn least_linkage(&self) -> Phred {
        self.panel.as_ref().map_or(Phred::ZERO, |_| -RECOMBINANT)
    }

    /// The fields by which SAM's `@SQ` lines tell of them.
    pub fn header_fields(&self) -> impl Iterator<Item = (ContigId, &'static str, &'static str)> {
        let alts = self.alts.iter().map(|&contig| (contig, "AH", "*"));
        alts.chain((self.circles.iter()).map(|circle| (circle.contig, "TP", "circular")))
    }
}

/// A contig as reads are aligned to it.
#[derive(Clone, Debug, Default)]
pub struct ContigSpan {
    pub contig: ContigId,
    pub span: Range<TextPos>,
    pub spelling: Spelling,
}

/// The spelling that an alignment lies on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spelling {
    is_alt: bool,
    /// The length of the contig if it is circular, and else 0.
    period: usize,
    /// Whether it has been weighed over a panel, and what that showed if it covers any of its sites.
    pub is_weighed: bool,
    pub fit: Option<Fit>,
    /// Whether its path counts the panel's SNPs as matches, so that the reference alone would undo it.
    pub follows_panel: bool,
}

impl Spelling {
    #[cfg(test)]
    pub const ALT: Spelling = Spelling {
        is_alt: true,
        period: 0,
        fit: None,
        is_weighed: false,
        follows_panel: false,
    };

    /// Whether an alignment may be a read's best, set the margins of its search, and be part of a pair.
    /// One on an ALT contig may not, or it would hide the primary assembly.
    #[inline(always)]
    pub fn may_lead(self) -> bool {
        !self.is_alt
    }

    /// Where only some alignments get their turn, those of a lower rank get it first, whatever their scores.
    #[inline(always)]
    pub fn rank(self) -> u8 {
        self.is_alt.into()
    }

    /// Whether this is taken for the other's locus in another haplotype, and so never counts against it.
    #[inline(always)]
    pub fn yields_to(self, other: Spelling) -> bool {
        self.rank() > other.rank()
    }

    /// Whether a supplementary record here shows the read a second time, and is no further part of it.
    /// As in bwa mem, it then keeps all its bases and its own MAPQ.
    #[inline(always)]
    pub fn shows_read_again(self) -> bool {
        self.is_alt
    }

    /// Whether its cost knows which of its variants come together, as it does over phased haplotypes.
    #[inline(always)]
    pub fn knows_linkage(self) -> bool {
        self.fit.is_some_and(|fit| fit.haplotypes.set != 0)
    }

    /// Whether its positions are those of the BWT and the repeat track, as an unrolled circle's are not.
    #[inline(always)]
    pub fn is_indexed(self) -> bool {
        self.period == 0
    }

    /// A distance or an offset without its whole turns.
    #[inline]
    pub fn within_turn(self, bases: isize) -> isize {
        (bases.checked_rem_euclid(self.period.cast_signed())).unwrap_or(bases)
    }

    /// How far apart two positions lie, the shorter way round. None on a linear contig.
    pub fn distance_around(self, first: TextPos, second: TextPos) -> Option<usize> {
        let apart = first.distance(second).checked_rem(self.period)?;
        Some(apart.min(self.period - apart))
    }
}

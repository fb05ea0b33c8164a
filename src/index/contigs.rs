//! The contigs' names, and where each lies in the text.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::position::TextPos;
use crate::numbers::Widen;

/// SAM's limit.
pub const MAX_CONTIG_BASES: usize = (1 << 31) - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Contig {
    pub start: TextPos,
    pub end: TextPos,
    /// Where its name ends among the names, which follow one another without a separator.
    pub name_end: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ContigId(pub u32);

impl ContigId {
    /// For tables that hold something for each contig.
    pub fn index(self) -> usize {
        self.0.widen()
    }
}

#[derive(Clone, Copy)]
pub struct Contigs<'a> {
    pub table: &'a [Contig],
    pub names: &'a [u8],
}

impl<'a> Contigs<'a> {
    pub fn ids(&self) -> impl Iterator<Item = ContigId> + use<> {
        (0..self.table.len() as u32).map(ContigId)
    }

    pub fn name(&self, id: ContigId) -> &'a [u8] {
        let nth = id.index();
        let start = nth
            .checked_sub(1)
            .map_or(0, |previous| self.table[previous].name_end);
        &self.names[start..self.table[nth].name_end]
    }

    #[inline(always)]
    pub fn span(&self, id: ContigId) -> Range<TextPos> {
        let contig = &self.table[id.index()];
        contig.start..contig.end
    }

    pub fn length(&self, id: ContigId) -> usize {
        let span = self.span(id);
        span.end.since(span.start)
    }

    /// The contig that holds the position, or the one before it for a position between two.
    #[inline(always)]
    pub fn at(&self, position: TextPos) -> ContigId {
        ContigId(self.table[1..].partition_point(|contig| contig.start <= position) as u32)
    }

    pub fn bases(&self) -> usize {
        self.ids().map(|id| self.length(id)).sum()
    }
}

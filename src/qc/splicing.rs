//! Tells RNA by its reads that skip a stretch of the reference and go on in the same direction.

use super::CONFIDENT_MAPQ;
use crate::dna::scramble;
use crate::index::TextPos;
use crate::numbers::Bits;
use crate::output::records::Records;
use crate::select::report::Role;

/// Nearly all introns have this many bases.
const INTRON: std::ops::Range<usize> = 40..1_000_000;
/// Junctions within so many bases count as one locus.
const LOCUS_BASES: u64 = 256;

#[derive(Clone, Copy, Debug, Default)]
pub struct Splicing {
    skipping: usize,
    /// Reads whose parts lie in any other way, as after ligation.
    rearranged: usize,
    /// A bit for the hash of each locus with a junction.
    loci: u64,
}

impl Splicing {
    #[inline]
    pub fn count(&mut self, records: &Records, id: usize) {
        let Some((placement, own)) = records.placement(id, 0) else {
            return;
        };
        if placement.mapq < CONFIDENT_MAPQ {
            return;
        }
        let alignments = &records.work.states[id].found.alignments;
        if let Some((_, other)) =
            (records.placement(id, 1)).filter(|(part, _)| part.role == Role::Supplementary)
        {
            let mut parts = [own, other];
            parts.sort_by_key(|part| part.span.start);
            let [left, right] = parts;
            let is_in_order = (left.contig, left.strand) == (right.contig, right.strand)
                && (left.part.start < right.part.start) != own.strand.is_reverse();
            match is_in_order && INTRON.contains(&right.span.start.since(left.span.end)) {
                true => self.note_junction(left.span.end),
                false => self.rearranged += 1,
            }
        } else if own.edits >= INTRON.start {
            let mut gaps = alignments.segments(own).windows(2);
            if let Some(pair) = gaps.find(|pair| INTRON.contains(&pair[0].gap_to(&pair[1]).1)) {
                self.note_junction(pair[0].span().end);
            }
        }
    }

    fn note_junction(&mut self, at: TextPos) {
        self.skipping += 1;
        self.loci |= 1 << (scramble(at.bits() / LOCUS_BASES) % 64);
    }

    pub fn add(&mut self, other: &Splicing) {
        self.skipping += other.skipping;
        self.rearranged += other.rearranged;
        self.loci |= other.loci;
    }

    /// Hi-C has as many of the other layouts, and the deletions of an edited amplicon lie at one locus.
    pub fn is_spliced(&self, mapped_reads: usize) -> bool {
        100 * self.skipping >= mapped_reads
            && self.skipping > 2 * self.rearranged
            && self.loci.ones() >= 6
    }
}

//! Gathers the hits on one diagonal, and the diagonals of one locus, so that each is verified once.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::affine::NARROW;
use super::group::Group;
use crate::dna::planes::low_bits;
use crate::index::TextPos;
use crate::search::Candidate;

/// Where a read may align with gaps: a candidate, and the diagonals near it that match too.
#[derive(Clone, Debug)]
pub struct Locus {
    pub candidate: Candidate,
    /// The lowest and the highest of its diagonals.
    pub spread: [TextPos; 2],
    /// The bases that score best without gaps, and their clipped score. Empty if they look like chance.
    pub bases: Range<usize>,
    pub clipped_score: i32,
    /// The Hamming and the edit distance of the searched stretch.
    pub mismatches: usize,
    pub edits: usize,
    /// False if Myers' filter gave up at its limit, so that `edits` is only the least there can be.
    pub passes_filter: bool,
    /// Whether it has two mismatches near an end.
    pub has_weak_end: bool,
}

/// Sorts the loci by read, and joins those that fit into one narrow band. The closest stands for them.
pub fn gather(group: &Group, loci: &mut Vec<Locus>) {
    // Those of two reads, or of two strands, lie far apart in this order.
    let order = |Locus { candidate, .. }: &Locus, diagonal: TextPos| {
        ((2 * candidate.read + candidate.strand.index()) as u64) << 40
            | diagonal.bits() & low_bits(38)
    };
    loci.sort_unstable_by_key(|locus| order(locus, locus.spread[0]));
    loci.dedup_by(|next, kept| {
        let spread = [kept.spread[0], next.spread[1]];
        let is_near = order(next, spread[1]) - order(kept, spread[0]) <= NARROW as u64 / 2
            && group.contig_of(&next.candidate).contig == group.contig_of(&kept.candidate).contig;
        if is_near {
            if (next.edits, -next.clipped_score) < (kept.edits, -kept.clipped_score) {
                std::mem::swap(next, kept);
            }
            kept.spread = spread;
        }
        is_near
    });
}

/// The diagonals that have been candidates for the reads of a group.
#[derive(Default)]
pub struct Seen(FxHashSet<u64>);

impl Seen {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// A diagonal is new again for each `purpose`, of which there are up to 2^12.
    #[inline]
    pub fn is_new(&mut self, candidate: &Candidate, purpose: usize) -> bool {
        let owner = (candidate.read << 12 | purpose & 0xfff) << 1 | candidate.strand.index();
        self.0
            .insert(candidate.diagonal.bits() << 26 | owner as u64)
    }
}

//! A read's table of loci: each diagonal that it was compared on, in order, and how far they are verified.

use std::ops::Range;

use super::myers::MAX_EXACT_EDITS;
use crate::index::TextPos;
use crate::search::{Candidate, group::Group, proof::Proof};
use crate::{buffer::recycle, dna::Strand};

/// More edits than any read has.
pub const FAR: usize = 1 << 16;

/// A place, above two marks. It is one word, since entering one moves those after it.
#[derive(Clone, Copy)]
pub struct Entry(usize);

/// The read has few enough mismatches there to be of this locus.
const SIMILAR: usize = 1;
/// A mate has led there. A locus that was dropped on its own merits is then compared again.
const BESIDE_MATE: usize = 2;

impl Entry {
    pub fn mark(&mut self, is_similar: bool) {
        self.0 |= SIMILAR * usize::from(is_similar);
    }
}

/// The reverse strand's diagonals follow all those of the forward one.
#[inline(always)]
fn place(strand: Strand, diagonal: TextPos) -> usize {
    4 * (diagonal.offset_from(TextPos(0)) + (1 << 40 << strand.index())).cast_unsigned()
}

#[derive(Default)]
pub struct Loci {
    table: Vec<Entry>,
    /// The bases whose edits are counted, from the read's own start. Alignments may go beyond them.
    pub stretch: Range<usize>,
    /// Whether this round's candidates come from mate rescue.
    pub is_rescue: bool,
    /// The cells of dynamic programming that the read has had, and may have had by the end of the round.
    pub cells: usize,
    pub most_cells: usize,
    /// The fewest edits with which the stretch is known to align.
    pub closest: usize,
    /// The fewest edits that a locus which was dropped may have.
    dropped: usize,
}

impl Loci {
    pub fn restart(&mut self, len: usize, most_cells: usize) {
        recycle(&mut self.table);
        (self.stretch, self.is_rescue) = (0..len, false);
        (self.cells, self.most_cells) = (0, most_cells);
        (self.closest, self.dropped) = (FAR, FAR);
    }

    /// Every diagonal is new to another part of the read.
    pub fn turn(&mut self) {
        self.table.clear();
        self.stretch = 0..0;
    }

    /// Enters a diagonal, and returns its entry if it is to be compared in this round.
    #[inline(always)]
    pub fn enter(&mut self, strand: Strand, diagonal: TextPos) -> Option<&mut Entry> {
        let place = place(strand, diagonal);
        let entry = Entry(place + BESIDE_MATE * usize::from(self.is_rescue));
        let nth = self.table.partition_point(|old| old.0 < place);
        match self.table.get_mut(nth) {
            Some(old) if old.0 / 4 != place / 4 => self.table.insert(nth, entry),
            Some(old) if old.0 & BESIDE_MATE != 0 || !self.is_rescue => return None,
            Some(old) => *old = entry,
            None => self.table.push(entry),
        }
        self.table.get_mut(nth)
    }

    /// The first of these diagonals that the read is similar on, unless a mate has led there before.
    pub fn similar_within(&self, strand: Strand, diagonals: &Range<TextPos>) -> Option<TextPos> {
        let [start, end] = [diagonals.start, diagonals.end].map(|at| place(strand, at));
        let later = &self.table[self.table.partition_point(|entry| entry.0 < start)..];
        let mut within = later.iter().take_while(|entry| entry.0 < end);
        let entry = within.find(|entry| entry.0 % 4 == SIMILAR)?;
        Some(diagonals.start + (entry.0 - start) / 4)
    }

    /// Notes the edits with which the stretch aligns. Margins count from the closest alignment that may lead.
    #[inline(always)]
    pub fn note_edits(&mut self, group: &Group, candidate: &Candidate, edits: usize) {
        if edits < self.closest && group.may_lead(candidate) {
            self.closest = edits;
        }
    }

    /// The one way in which a locus is left without an alignment, although it may have as few as these edits.
    #[inline]
    pub(super) fn drop_locus(&mut self, edits: usize) {
        self.dropped = self.dropped.min(edits);
    }

    /// ZR: every locus within this many edits was a candidate, and none of them was dropped.
    pub fn proven_radius(&self, proof: &Proof) -> Option<usize> {
        let bound = proof.bound_with_gaps().min(self.dropped);
        bound.min(MAX_EXACT_EDITS + 1).checked_sub(1)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::testing::Random;

    #[test]
    fn the_table_agrees_with_a_set() {
        let mut random = Random::new(1);
        let mut loci = Loci::default();
        let mut plain = HashSet::new();
        for _ in 0..600 {
            let (strand, at) = (random.below(2), random.below(2000));
            let entry = loci.enter(Strand::BOTH[strand], TextPos::new(at) - 100);
            assert_eq!(entry.is_some(), plain.insert((strand, at)));
            entry.into_iter().for_each(|entry| entry.mark(true));
            let start = random.below(2000);
            let window = TextPos::new(start) - 100..TextPos::new(start) - 80;
            let first = (start..start + 20).find(|&at| plain.contains(&(strand, at)));
            assert_eq!(
                loci.similar_within(Strand::BOTH[strand], &window),
                first.map(|at| TextPos::new(at) - 100)
            );
        }
    }
}

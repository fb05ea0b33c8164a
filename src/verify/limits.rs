//! How far the verification of one read's candidates goes in one round.

use std::ops::Range;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Limits {
    /// The bases whose edits are counted, from the read's own start. Alignments may go beyond them.
    pub stretch: Range<usize>,
    /// A rival may have this many edits more than the closest alignment, and this percentage more.
    pub edit_margin: usize,
    pub edit_percent: usize,
    /// An alignment is kept if its clipped score is within this many matches of the best.
    pub kept_margin: usize,
    /// A candidate is aligned across a long gap if that could bring it within this many matches.
    pub gap_margin: usize,
    /// No alignment is begun once the read has had this many cells of dynamic programming.
    pub most_cells: usize,
    /// A tandem repeat fits many loci and diagonals about equally, so only its best candidate is aligned, and once.
    pub is_periodic: bool,
    /// Mate rescue compares a diagonal again, under wider margins, even if the index gave it before.
    pub is_rescue: bool,
}

impl Limits {
    /// The most edits that a rival of the closest alignment may have.
    pub fn edit_limit(&self, closest: usize) -> usize {
        closest + self.edit_margin + closest * self.edit_percent / 100
    }
}

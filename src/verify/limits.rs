//! How far the verification of one read's candidates goes in one round.

use std::ops::Range;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Limits {
    /// The bases whose edits are counted, from the read's own start. Alignments may go beyond them.
    pub stretch: Range<usize>,
    /// A rival may have this many edits more than the closest alignment, and this percentage more.
    pub edit_margin: usize,
    pub edit_percent: usize,
    /// The cells of dynamic programming that the read may have had by the end of the round.
    pub most_cells: usize,
    /// Mate rescue compares a diagonal again, under wider margins, even if the index gave it before.
    pub is_rescue: bool,
}

impl Limits {
    /// The most edits that a rival of the closest alignment may have.
    pub fn edit_limit(&self, closest: usize) -> usize {
        closest + self.edit_margin + closest * self.edit_percent / 100
    }
}

//! What is asked of the verification of one read's candidates.

use std::ops::Range;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Limits {
    /// The bases whose edits are counted, from the read's own start. Alignments may go beyond them.
    pub stretch: Range<usize>,
    /// A rival may have so many edits more than the closest alignment, and so many percent more.
    pub edit_margin: usize,
    pub edit_percent: usize,
    /// An alignment is kept if its clipped score is within so many matches of the best.
    pub kept_margin: usize,
    /// And sought past a long gap, if that could bring it within so many.
    pub gap_margin: usize,
    /// The most alignments with gaps: of candidates with the fewest edits, of the other rivals, and
    /// of those that lead without gaps.
    pub most_closest: usize,
    pub most_close: usize,
    pub most_leading: usize,
    /// No alignment is begun once the read has had so many cells.
    pub most_cells: usize,
    /// Whether a diagonal is compared again that the index has already given.
    pub is_rescue: bool,
}

impl Limits {
    /// The most edits that a rival of the closest alignment may have.
    pub fn edit_limit(&self, closest: usize) -> usize {
        closest + self.edit_margin + closest * self.edit_percent / 100
    }
}

//! How far the verification of one read's candidates goes in one round.

use std::ops::Range;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Limits {
    /// The bases whose edits are counted, from the read's own start. Alignments may go beyond them.
    pub stretch: Range<usize>,
    /// A rival may have this many edits more than the closest alignment.
    pub edit_margin: usize,
    /// An alignment without gaps is measured if its clipped score is within this many matches of the best.
    pub kept_margin: usize,
    /// A locus is neither measured nor aligned if this many rivals are ahead of it.
    pub most_kept: Option<usize>,
    /// As in `Tuning`.
    pub lone_bases: usize,
    /// The cells of dynamic programming that the read may have had by the end of the round.
    pub most_cells: usize,
    /// Mate rescue compares a diagonal again, since the index may have given it when it seemed too distant.
    pub is_rescue: bool,
}

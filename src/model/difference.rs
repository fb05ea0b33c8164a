//! The kinds of difference between a read and the reference.

/// Damage is told apart up to this many bases from either end of a read.
pub const END_BASES: usize = 16;
/// The qualities that are told apart. A higher one counts as the last.
pub const QUALITIES: usize = 64;

/// A base of the reference and the base that was read for it, as the read's own strand has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change {
    pub from: u8,
    pub to: u8,
}

impl Change {
    pub const COUNT: usize = 16;
    /// Deamination, which marks ancient DNA, and the same as the other strand shows it.
    pub const C_TO_T: Change = Change { from: 1, to: 3 };
    pub const G_TO_A: Change = Change { from: 2, to: 0 };

    /// The twelve in which the bases differ.
    pub fn all() -> impl Iterator<Item = Change> {
        (0..4)
            .flat_map(|from| (0..4).map(move |to| Change { from, to }))
            .filter(|change| change.from != change.to)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from((self.from & 3) << 2 | self.to & 3)
    }
}

/// One aligned base of a read. It is a mismatch, except while a sample is being counted.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub change: Change,
    /// Below `QUALITIES`. A base without a quality has the highest.
    pub quality: u8,
    /// How far it lies from the 5' and from the 3' end, up to `END_BASES`.
    pub depths: [u8; 2],
}

impl Site {
    #[inline(always)]
    pub fn new(change: Change, quality: usize, [before, behind]: [usize; 2]) -> Site {
        Site {
            change,
            quality: quality.min(QUALITIES - 1) as u8,
            depths: [before.min(END_BASES) as u8, behind.min(END_BASES) as u8],
        }
    }
}

/// One insertion or deletion.
#[derive(Clone, Copy, Debug)]
pub struct Gap {
    pub bases: usize,
    pub is_insertion: bool,
    /// Whether it only lengthens or shortens a homopolymer.
    pub is_in_homopolymer: bool,
}

impl Gap {
    /// For deletions and then insertions: one base, one base in a homopolymer, and several bases.
    pub const KINDS: usize = 6;

    pub fn kind(self) -> usize {
        let length = if self.bases > 1 {
            2
        } else {
            usize::from(self.is_in_homopolymer)
        };
        3 * usize::from(self.is_insertion) + length
    }

    /// About as many mismatches as would cost the same.
    pub fn differences(self) -> usize {
        1 + self.bases / if self.is_insertion { 4 } else { 10 }
    }
}

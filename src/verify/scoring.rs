//! Two measures of an alignment. Its score, as in bwa mem, chooses among the alignments at one
//! place. Its cost, on the Phred scale, says how unlikely the read is given that place.

use crate::dna::quality::{ASCII_OFFSET, Phred};
use crate::dna::{PHRED_PER_BASE, Strand};

/// A gap of n bases loses `open + n * extend`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GapPenalty {
    pub open: i32,
    pub extend: i32,
}

impl GapPenalty {
    #[inline(always)]
    pub fn of(self, bases: usize) -> i32 {
        self.open + self.extend * bases as i32
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scoring {
    pub matched: i32,
    pub mismatch: i32,
    pub deletion: GapPenalty,
    pub insertion: GapPenalty,
    /// For the 5' and the 3' end.
    pub clip: [i32; 2],
}

impl Default for Scoring {
    fn default() -> Self {
        let gap = GapPenalty { open: 6, extend: 1 };
        Self { matched: 1, mismatch: 4, deletion: gap, insertion: gap, clip: [5, 5] }
    }
}

impl Scoring {
    /// The penalties for clipping a strand on the left and on the right.
    #[inline(always)]
    pub fn clips(&self, strand: Strand) -> [i32; 2] {
        if strand.is_reverse() { [self.clip[1], self.clip[0]] } else { self.clip }
    }

    /// What an insertion loses against a perfect alignment: its bases match nothing.
    #[inline(always)]
    pub fn insertion_loss(&self, bases: usize) -> i32 {
        self.insertion.of(bases) + self.matched * bases as i32
    }

    #[inline(always)]
    pub fn least_gap_loss(&self) -> i32 {
        self.deletion.of(1).min(self.insertion_loss(1))
    }
}

/// The costs of differences in one kind of read.
#[derive(Clone, Copy, Debug)]
pub struct Model {
    /// For a base of high quality, where a variant is likelier than an error.
    pub mismatch: Phred,
    pub deletion_open: Phred,
    pub insertion_open: Phred,
}

/// A read is either clean or damaged (diverged, ancient, badly called), whichever explains it
/// better. So its first differences cost more than its tenth.
#[derive(Clone, Copy, Debug)]
pub struct Costs {
    pub models: [Model; 2],
    pub deletion_extend: Phred,
    pub insertion_extend: Phred,
    pub clip: [Phred; 2],
}

impl Costs {
    /// A match is worth one base of information, which puts the user's scores on the Phred scale.
    pub fn new(scoring: &Scoring) -> Self {
        let scaled = |score: i32| PHRED_PER_BASE * score / scoring.matched;
        let clean = Model {
            mismatch: scaled(scoring.matched + scoring.mismatch),
            deletion_open: scaled(scoring.deletion.open),
            insertion_open: scaled(scoring.insertion.open),
        };
        let damaged = Model {
            mismatch: clean.mismatch * 19 / 30,
            deletion_open: clean.deletion_open * 5 / 9,
            insertion_open: clean.insertion_open * 5 / 9,
        };
        Self {
            models: [clean, damaged],
            // Real gaps are long more often than a linear score allows.
            deletion_extend: scaled(scoring.deletion.extend) / 3,
            insertion_extend: scaled(scoring.insertion.extend) / 3 + PHRED_PER_BASE,
            clip: scoring.clip.map(scaled),
        }
    }

    /// What each model costs before any difference: its rarity, and its matches being less sure.
    #[inline(always)]
    pub fn base(len: usize) -> [Phred; 2] {
        [0, 20 + len as Phred / 5]
    }

    /// An error gives one particular base a third of the time, which adds 5.
    #[inline(always)]
    pub fn of_error(quality: u8) -> Phred {
        (Phred::from(quality - ASCII_OFFSET) + 5).max(PHRED_PER_BASE + 2)
    }

    /// What one more difference costs a read that has so many.
    pub fn of_next_difference(&self, differences: u32, len: usize) -> Phred {
        let cost = |differences: u32| {
            let [clean, damaged] = self.models.map(|model| model.mismatch * differences as Phred);
            clean.min(damaged + Self::base(len)[1])
        };
        cost(differences + 1) - cost(differences)
    }
}

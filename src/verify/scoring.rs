//! Two measures of an alignment. Its score, as in bwa mem, chooses among the alignments at one
//! place. Its cost, on the Phred scale, says how unlikely the read is given that place.

use crate::dna::quality::{ASCII_OFFSET, Phred};
use crate::dna::{PHRED_PER_BASE, Strand, UNKNOWN};

/// Up to this length a read has mostly been trimmed, and may be too damaged for a local alignment
/// to keep much of it.
pub const SHORT_READ: usize = 64;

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
        Self::symmetric(1, 4, GapPenalty { open: 6, extend: 1 }, 5)
    }
}

impl Scoring {
    /// Scores that are close to a diverged read's costs: a long gap is worth crossing for a short end.
    pub const DIVERGED: Scoring = Scoring::symmetric(
        4,
        11,
        GapPenalty {
            open: 22,
            extend: 1,
        },
        20,
    );
    /// And to those of a read that is rich in short indels.
    pub const INDEL_RICH: Scoring = Scoring::symmetric(3, 8, GapPenalty { open: 4, extend: 3 }, 15);

    const fn symmetric(matched: i32, mismatch: i32, gap: GapPenalty, clip: i32) -> Scoring {
        Scoring {
            matched,
            mismatch,
            deletion: gap,
            insertion: gap,
            clip: [clip; 2],
        }
    }
    /// The penalties for clipping a strand on the left and on the right.
    #[inline(always)]
    pub fn clips(&self, strand: Strand) -> [i32; 2] {
        if strand.is_reverse() {
            [self.clip[1], self.clip[0]]
        } else {
            self.clip
        }
    }

    /// The penalty where this base of a read does not match. As in bwa, an N costs 1.
    #[inline(always)]
    pub fn mismatch_of(&self, code: u8) -> i32 {
        if code >= UNKNOWN {
            self.mismatch.min(1)
        } else {
            self.mismatch
        }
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

/// A cost under each kind of read: clean, diverged, and rich in short indels. A read is of the kind
/// that explains it best, so its first differences cost more than its tenth.
pub type ByKind = [Phred; 3];

#[inline(always)]
pub fn plus(first: ByKind, second: ByKind) -> ByKind {
    [
        first[0] + second[0],
        first[1] + second[1],
        first[2] + second[2],
    ]
}

/// A match is worth one base of information, which puts the user's scores on the Phred scale. The
/// fractions turn bwa's scores into the rates of each kind of read.
#[derive(Clone, Copy, Debug)]
pub struct Costs {
    /// For a base of high quality, where a variant is likelier than an error.
    pub mismatch: ByKind,
    deletion: GapPenalty,
    insertion: GapPenalty,
    clip: [Phred; 2],
}

impl Costs {
    pub fn new(scoring: &Scoring) -> Self {
        let scaled = |score: i32| PHRED_PER_BASE * score / scoring.matched;
        let [deletion, insertion] = [scoring.deletion, scoring.insertion].map(|gap| GapPenalty {
            open: scaled(gap.open),
            extend: scaled(gap.extend),
        });
        let mismatch = scaled(scoring.matched + scoring.mismatch);
        Self {
            mismatch: [mismatch, mismatch * 19 / 30, mismatch * 22 / 30],
            deletion,
            insertion,
            clip: scoring.clip.map(scaled),
        }
    }

    /// What each kind costs before any difference: its rarity, and its matches being less sure.
    #[inline(always)]
    pub fn base(len: usize) -> ByKind {
        [0, 20 + len as Phred / 5, 22 + len as Phred / 4]
    }

    /// Real gaps are long more often than a linear score allows. A sequencer that miscounts runs of
    /// one base makes gaps of one base there.
    #[inline(always)]
    fn of_gap(gap: GapPenalty, bases: usize, is_in_run: bool) -> ByKind {
        let bases = bases as Phred;
        let clean = gap.open + gap.extend * (bases + bases.min(10)) / 6;
        let miscount = gap.open * if is_in_run { 2 } else { 4 } / 12 + gap.extend * bases;
        [
            clean,
            gap.open * 5 / 6 + gap.extend * bases / 6,
            miscount.min(clean),
        ]
    }

    #[inline(always)]
    pub fn of_deletion(&self, bases: usize, is_in_run: bool) -> ByKind {
        Self::of_gap(self.deletion, bases, is_in_run)
    }

    /// Inserted bases are explained by nothing, unless they lengthen a run.
    #[inline(always)]
    pub fn of_insertion(&self, bases: usize, is_in_run: bool) -> ByKind {
        let unexplained = PHRED_PER_BASE * bases as Phred;
        plus(
            Self::of_gap(self.insertion, bases, is_in_run),
            [
                unexplained,
                unexplained,
                unexplained / if is_in_run { 3 } else { 1 },
            ],
        )
    }

    /// For the 5' and the 3' end, besides their bases.
    #[inline(always)]
    pub fn of_clips(&self, len: usize) -> [Phred; 2] {
        if len > SHORT_READ {
            self.clip
        } else {
            [self.clip[0] * 3 / 2, self.clip[1] * 3 / 2]
        }
    }

    /// In a short read a long gap is too easy a way to fit the wrong copy of a repeat.
    #[inline(always)]
    pub fn of_gap_in_short_read(&self, bases: usize, len: usize) -> Phred {
        if bases > 1 && len <= SHORT_READ {
            self.deletion.open / 2
        } else {
            0
        }
    }

    /// An error gives one particular base a third of the time, which adds 5.
    #[inline(always)]
    pub fn of_error(quality: u8) -> Phred {
        (Phred::from(quality - ASCII_OFFSET) + 5).max(PHRED_PER_BASE + 2)
    }

    /// What one more difference costs a read that has so many.
    pub fn of_next_difference(&self, differences: u32, len: usize) -> Phred {
        let cost = |differences: u32| {
            plus(
                self.mismatch.map(|cost| cost * differences as Phred),
                Self::base(len),
            )
            .into_iter()
            .fold(Phred::MAX, Phred::min)
        };
        cost(differences + 1) - cost(differences)
    }
}

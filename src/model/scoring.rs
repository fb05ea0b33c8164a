//! Scores, as `-A -B -O -E -L` set them.

use crate::dna::{Strand, UNKNOWN, quality::Phred};

/// A gap of n bases loses `open + n * extend`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GapPenalty {
    pub open: i32,
    pub extend: i32,
}

impl GapPenalty {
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
        Self {
            matched: 1,
            mismatch: 4,
            deletion: gap,
            insertion: gap,
            clip: [5; 2],
        }
    }
}

impl Scoring {
    pub fn scaled(&self, factor: i32) -> Scoring {
        let gap = |gap: GapPenalty| GapPenalty {
            open: gap.open * factor,
            extend: gap.extend * factor,
        };
        Scoring {
            matched: self.matched * factor,
            mismatch: self.mismatch * factor,
            deletion: gap(self.deletion),
            insertion: gap(self.insertion),
            clip: self.clip.map(|clip| clip * factor),
        }
    }

    /// With no more than the usual penalty for clipping. A larger one says how a read is to be
    /// written, not where it is likely to be from, so alignments are found and weighed without it.
    pub fn for_searching(&self) -> Scoring {
        let usual = self.matched * Scoring::default().clip[0];
        Scoring {
            clip: self.clip.map(|clip| clip.min(usual)),
            ..*self
        }
    }

    pub fn of_matches(&self, bases: usize) -> i32 {
        self.matched * bases as i32
    }

    /// What this many mismatches lose against as many matches.
    pub fn of_edits(&self, edits: usize) -> i32 {
        (self.matched + self.mismatch) * edits as i32
    }

    /// A match is worth one base of information, which puts any score on the Phred scale.
    pub fn as_phred(&self, score: i32) -> Phred {
        Phred(Phred::BASE.0 * score / self.matched)
    }

    /// The penalties for clipping a strand on the left and on the right.
    pub fn clips(&self, strand: Strand) -> [i32; 2] {
        if strand.is_reverse() {
            [self.clip[1], self.clip[0]]
        } else {
            self.clip
        }
    }

    /// The penalty where this base, of the read or the text, does not match. As in bwa, an N costs 1.
    pub fn mismatch_of(&self, code: u8) -> i32 {
        if code >= UNKNOWN {
            self.mismatch.min(1)
        } else {
            self.mismatch
        }
    }

    /// What an insertion loses against a perfect alignment: its bases match nothing.
    pub fn insertion_loss(&self, bases: usize) -> i32 {
        self.insertion.of(bases) + self.of_matches(bases)
    }

    pub fn least_gap_loss(&self) -> i32 {
        self.deletion.of(1).min(self.insertion_loss(1))
    }
}

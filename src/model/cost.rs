//! What each difference between a read and an alignment costs.

use std::ops::AddAssign;

use super::scoring::{GapPenalty, Scoring};
use crate::dna::quality::Phred;

/// Up to this length a read has mostly been trimmed, and may be too damaged for a local alignment
/// to keep much of it.
pub const SHORT_READ: usize = 64;

/// A cost under each kind of read: clean, diverged, and rich in short indels. A read is of the kind
/// that explains it best, so its first differences cost more than its tenth.
#[derive(Clone, Copy, Debug)]
pub struct Cost([Phred; 3]);

impl Cost {
    /// What each kind costs before any difference: its rarity, and its matches being less sure.
    pub fn of_read(len: usize) -> Cost {
        let bases = Phred(1).times(len);
        Cost([
            Phred::ZERO,
            Phred(20) + bases.scaled(1, 5),
            Phred(22) + bases.scaled(1, 4),
        ])
    }

    /// Under the kind that explains the read best.
    pub fn least(self) -> Phred {
        self.0[0].min(self.0[1]).min(self.0[2])
    }
}

impl AddAssign for Cost {
    #[inline]
    fn add_assign(&mut self, other: Cost) {
        self.0 = [
            self.0[0] + other.0[0],
            self.0[1] + other.0[1],
            self.0[2] + other.0[2],
        ];
    }
}

/// One insertion or deletion.
#[derive(Clone, Copy)]
pub struct Gap {
    pub bases: usize,
    pub is_insertion: bool,
    /// Whether it only lengthens or shortens a run of one base.
    pub is_in_run: bool,
    pub read_len: usize,
}

impl Gap {
    /// In a short read a long gap is too easy a way to fit the wrong copy of a repeat.
    fn is_suspect(self) -> bool {
        self.bases > 1 && self.read_len <= SHORT_READ
    }

    /// About as many mismatches as would cost the same.
    pub fn differences(self) -> usize {
        1 + self.bases / if self.is_insertion { 4 } else { 10 } + usize::from(self.is_suspect())
    }
}

/// A match is worth one base of information, which puts the user's scores on the Phred scale. The
/// fractions turn bwa's scores into the rates of each kind of read.
#[derive(Clone, Copy, Debug)]
pub struct Costs {
    /// For a base of high quality, where a variant is likelier than an error.
    mismatch: [Phred; 3],
    /// To open and to extend: a deletion, then an insertion.
    gaps: [[Phred; 2]; 2],
    clip: [Phred; 2],
}

impl Costs {
    pub fn new(scoring: &Scoring) -> Self {
        let scaled = |score: i32| Phred(Phred::BASE.0 * score / scoring.matched);
        let gap = |gap: GapPenalty| [scaled(gap.open), scaled(gap.extend)];
        let mismatch = scaled(scoring.matched + scoring.mismatch);
        Self {
            mismatch: [mismatch, mismatch.scaled(19, 30), mismatch.scaled(22, 30)],
            gaps: [gap(scoring.deletion), gap(scoring.insertion)],
            clip: scoring.clip.map(scaled),
        }
    }

    /// A variant, or an error if that costs less.
    #[inline]
    pub fn of_mismatch(&self, error: Phred) -> Cost {
        let [clean, diverged, indel_rich] = self.mismatch;
        Cost([clean.min(error), diverged.min(error), indel_rich.min(error)])
    }

    /// An error gives one particular base a third of the time, which adds 5.
    #[inline]
    pub fn of_error(quality: u8) -> Phred {
        (Phred::of_quality(quality) + Phred(5)).max(Phred::BASE + Phred(2))
    }

    /// Real gaps are long more often than a linear score allows. A sequencer that miscounts runs of
    /// one base makes gaps there. Inserted bases are explained by nothing, unless they lengthen a run.
    pub fn of_gap(&self, gap: Gap) -> Cost {
        let [open, extend] = self.gaps[usize::from(gap.is_insertion)];
        let bases = gap.bases;
        let clean = open + extend.scaled(bases + bases.min(10), 6);
        let miscount = open.scaled(if gap.is_in_run { 2 } else { 4 }, 12) + extend.times(bases);
        let mut cost = Cost([
            clean,
            open.scaled(5, 6) + extend.scaled(bases, 6),
            miscount.min(clean),
        ]);
        if gap.is_insertion {
            let inserted = Phred::BASE.times(bases);
            cost += Cost([
                inserted,
                inserted,
                inserted.scaled(1, if gap.is_in_run { 3 } else { 1 }),
            ]);
        }
        if gap.is_suspect() {
            cost += Cost([open.scaled(1, 2); 3]);
        }
        cost
    }

    /// For the 5' and the 3' end, besides their bases.
    pub fn of_clips(&self, len: usize) -> [Phred; 2] {
        if len > SHORT_READ {
            self.clip
        } else {
            self.clip.map(|clip| clip.scaled(3, 2))
        }
    }

    /// What one more difference costs a read that has so many.
    pub fn of_next_difference(&self, differences: usize, len: usize) -> Phred {
        let cost = |differences: usize| {
            let mut cost = Cost::of_read(len);
            cost += Cost(self.mismatch.map(|one| one.times(differences)));
            cost.least()
        };
        cost(differences + 1) - cost(differences)
    }
}

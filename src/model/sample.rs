//! What some reads of a library show of its errors.

use super::absent::Distance;
use super::difference::{Gap, Site};
use super::loci::{Loci, LocusId};
use crate::tuning::Tuning;

/// The confident alignment of one read.
#[derive(Default)]
pub struct Observed {
    /// Its aligned bases.
    pub sites: Vec<Site>,
    pub gaps: Vec<Gap>,
    /// For the 5' and the 3' end.
    pub is_clipped: [bool; 2],
    /// Whether it has so many differences that the search could have missed it.
    pub was_lucky: bool,
}

/// What became of one read that was tried.
pub struct Trial {
    pub locus: LocusId,
    pub bases: usize,
    pub is_mapped: bool,
    /// Whether one of C and G is nearly gone from it, as after bisulfite.
    pub looks_converted: bool,
    /// None unless its place is sure.
    pub observed: Option<Observed>,
}

/// The reads that were tried, with no more than a few of any one locus.
#[derive(Default)]
pub struct Sample {
    /// The reads that count, and their bases.
    pub tried: usize,
    pub tried_bases: usize,
    /// Those of them that have no alignment. They are from elsewhere, or too far from their origin.
    pub unmapped: usize,
    pub looking_converted: usize,
    pub reads: Vec<Observed>,
    /// Of many more reads, since few are of absent copies.
    pub distances: Vec<Distance>,
    /// The reads that do not count, since their locus had given enough.
    surplus: usize,
    loci: Loci,
}

impl Sample {
    pub fn new(distances: Vec<Distance>) -> Self {
        Self {
            distances,
            ..Self::default()
        }
    }

    pub fn add(&mut self, trial: Trial, tuning: &Tuning) {
        if !self.loci.admits(trial.locus, tuning) {
            self.surplus += 1;
            return;
        }
        self.tried += 1;
        self.tried_bases += trial.bases;
        self.unmapped += usize::from(!trial.is_mapped);
        self.looking_converted += usize::from(trial.looks_converted);
        self.reads.extend(trial.observed);
    }

    /// Whether no more reads should be tried.
    pub fn is_full(&self, tuning: &Tuning) -> bool {
        self.reads.len() >= tuning.profile_reads
            || self.tried + self.surplus >= tuning.most_profile_tries
    }

    pub fn sites(&self) -> impl Iterator<Item = &Site> {
        self.reads.iter().flat_map(|read| &read.sites)
    }

    pub fn aligned_bases(&self) -> usize {
        self.reads.iter().map(|read| read.sites.len()).sum()
    }

    pub fn gaps(&self) -> impl Iterator<Item = &Gap> {
        self.reads.iter().flat_map(|read| &read.gaps)
    }
}

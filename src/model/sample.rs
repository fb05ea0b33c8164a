//! What some reads of a library show of its errors.

use std::ops::Range;

use super::difference::{Gap, Site};

/// One confident read of a sample.
#[derive(Clone, Default)]
pub struct Observed {
    /// Its aligned bases and its gaps, in the sample's lists.
    pub sites: Range<usize>,
    pub gaps: Range<usize>,
    /// For the 5' and the 3' end.
    pub is_clipped: [bool; 2],
    /// Whether it has so many differences that the search could have missed it.
    pub was_lucky: bool,
}

/// The confident alignments among the reads that were tried.
#[derive(Default)]
pub struct Sample {
    /// The reads that were tried, and their bases.
    pub tried: usize,
    pub tried_bases: usize,
    /// Those of them that have no alignment. They are from elsewhere, or too far from their origin.
    pub unmapped: usize,
    pub reads: Vec<Observed>,
    pub sites: Vec<Site>,
    pub gaps: Vec<Gap>,
}

impl Sample {
    /// Counts the sites and gaps that were pushed since the last read as one more read.
    pub fn end_read(&mut self, is_clipped: [bool; 2], was_lucky: bool) {
        let last = self.reads.last().cloned().unwrap_or_default();
        self.reads.push(Observed {
            sites: last.sites.end..self.sites.len(),
            gaps: last.gaps.end..self.gaps.len(),
            is_clipped,
            was_lucky,
        });
    }

    pub fn append(&mut self, other: Sample) {
        self.tried += other.tried;
        self.tried_bases += other.tried_bases;
        self.unmapped += other.unmapped;
        for read in other.reads {
            self.sites.extend(&other.sites[read.sites]);
            self.gaps.extend(&other.gaps[read.gaps]);
            self.end_read(read.is_clipped, read.was_lucky);
        }
    }
}

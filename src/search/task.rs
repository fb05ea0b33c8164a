//! What the index is asked for one read.

use std::ops::Range;

use crate::hash::{ball::Ball, quality_mask::QualityMask};

/// One search of a stretch of a read, on both strands.
#[derive(Clone, Debug, PartialEq)]
pub struct Task {
    /// The read's number in its group.
    pub read: usize,
    /// Counted from the read's own start.
    pub stretch: Range<usize>,
    pub method: Method,
    /// A seed with more occurrences is passed over.
    pub most_per_seed: usize,
    /// A seed is also passed over if it would take the read's occurrences past this many in all.
    pub most_per_read: usize,
    /// This many occurrences that are only compared without gaps count as one towards those limits.
    pub gapless_discount: usize,
}

impl Task {
    /// With a limit on the occurrences of each seed, and none on those of all together.
    pub fn unlimited(read: usize, stretch: Range<usize>, method: Method, most: usize) -> Task {
        Task {
            read,
            stretch,
            method,
            most_per_seed: most,
            most_per_read: usize::MAX,
            gapless_discount: 1,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Method {
    Blocks(Blocks),
    /// Evenly spaced occurrences of the rarest seeds that were passed over.
    Sample,
    Suffixes(Suffixes),
    Balls(Balls),
}

/// Disjoint exact blocks, each grown until it has at most `few` occurrences.
#[derive(Clone, Debug, PartialEq)]
pub struct Blocks {
    pub cut: Cut,
    /// The blocks that each strand should have in the end, including those that it has.
    pub wanted: usize,
    pub few: usize,
}

/// Where blocks are cut from a stretch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cut {
    /// From where the last ones stopped.
    Onwards,
    /// From its end again.
    Anew,
    /// From its end again, and only where the best alignment matches.
    Matched,
}

/// segemehl's seeds without differences: the longest match from each of many suffixes.
#[derive(Clone, Debug, PartialEq)]
pub struct Suffixes {
    /// The bases from one suffix to the next.
    pub stride: usize,
    /// A shorter match is left out.
    pub least: usize,
    /// A match ends here if it has at most `few` occurrences, and else as soon as it has, or at `longest`.
    pub usual: usize,
    pub longest: usize,
    pub few: usize,
    /// The occurrences that are taken of a match that has too many to take them all.
    pub samples: usize,
    /// Whether they count as exhausted blocks.
    pub are_proof: bool,
}

/// dB-rNA's balls around blocks that are spread from one end of the stretch to the other. They
/// overlap if they must, and are then segemehl's seeds with differences.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Balls {
    pub count: usize,
    pub bases: usize,
    pub radius: u8,
    /// How many of the blocks get the radius; the others get one less.
    pub inexact: usize,
    /// Whether the first and the last block are left out.
    pub skips_ends: bool,
    pub gaps: bool,
    /// h∨: only bases of at most this quality are changed.
    pub quality_threshold: Option<u8>,
    /// If the balls have no gaps, a member with more occurrences than this has them compared
    /// without gaps too.
    pub few: usize,
}

impl Balls {
    /// Of one mismatch each.
    pub fn new(count: usize, bases: usize, few: usize) -> Balls {
        Balls {
            count,
            bases,
            radius: 1,
            inexact: count,
            few,
            ..Balls::default()
        }
    }

    /// That of the nth block, before h∨.
    pub fn ball(&self, nth: usize) -> Ball {
        Ball {
            radius: self.radius - u8::from(nth >= self.inexact),
            gaps: self.gaps,
            mask: QualityMask::EVERY_BASE,
        }
    }
}

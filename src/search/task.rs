//! What the index is asked for one read.

use std::ops::Range;

/// One search of a stretch of a read, on both strands.
#[derive(Clone, Debug, PartialEq)]
pub struct Task {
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

#[derive(Clone, Debug, PartialEq)]
pub enum Method {
    Blocks(Blocks),
    /// Evenly spaced occurrences of the rarest seeds that were passed over.
    Sample,
    Suffixes(Suffixes),
    Balls(Balls),
}

/// Disjoint exact blocks, each grown until it is rare. Lengths are in bases.
#[derive(Clone, Debug, PartialEq)]
pub struct Blocks {
    /// The blocks that each strand should have in the end, including those that it has.
    pub wanted: usize,
    /// Whether to start again at the stretch's end, instead of where the last blocks stopped.
    pub is_anew: bool,
    /// A remainder that is shorter than this is not looked up.
    pub least: usize,
    /// A block with one occurrence ends once it has its share of the stretch. That share is at
    /// least `shortest`, and at most `usual`.
    pub shortest: usize,
    pub usual: usize,
    /// A block with several occurrences takes the bases that it can spare, up to this length.
    pub longest: usize,
    /// It then ends as soon as it has at most this many occurrences.
    pub few: usize,
    /// Whether blocks are cut only from the stretches that the best alignment matches.
    pub is_matched: bool,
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
}

/// dB-rNA's balls around blocks that are spread from one end of the stretch to the other. They
/// overlap if they must, and are then segemehl's seeds with differences.
#[derive(Clone, Debug, PartialEq)]
pub struct Balls {
    pub count: usize,
    pub bases: usize,
    pub radius: u8,
    /// How many of the blocks get the radius; the others are looked up as they are.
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

/// `count` blocks of `bases`, the first at the stretch's start and the last at its end.
pub fn spread(
    stretch: Range<usize>,
    count: usize,
    bases: usize,
) -> impl Iterator<Item = Range<usize>> + Clone {
    let slack = stretch.len() - bases;
    (0..count).map(move |nth| {
        let start = stretch.start
            + if count > 1 {
                slack * nth / (count - 1)
            } else {
                slack / 2
            };
        start..start + bases
    })
}

//! Plans a search that misses nothing: disjoint blocks whose radii, each plus one, add up to more
//! than the differences allowed. By the pigeonhole principle, one block is within its radius.

use std::ops::Range;

use super::seeds::spread;
use super::tiers::Effort;
use crate::hash::{ball::Ball, quality_mask::QualityMask};

/// Lookups and occurrences by chance, for one strand: about a tenth of a second.
const MAX_WORK: f64 = 1e6;
const MAX_RADIUS: u32 = 3;
/// Locating and verifying an occurrence takes about as long as this many lookups.
const OCCURRENCE_WORK: f64 = 3.0;

/// `--within`, with or without `--no-gaps`.
#[derive(Clone, Copy, Debug)]
pub struct Within {
    pub differences: u32,
    pub gaps: bool,
}

impl Within {
    /// The cheapest blocks for a read of this length, unless all choices are too dear.
    pub fn blocks(
        self,
        effort: &Effort,
        len: usize,
    ) -> Option<impl Iterator<Item = (Range<usize>, Ball)>> {
        let plans = (1..=self.differences as usize + 1)
            .rev()
            .filter_map(|count| {
                let widest = self.differences / count as u32;
                let longest = effort.usual_block() + 4 * (widest as usize + 1);
                let balls = spread(0..len, count, longest)
                    .zip(0..)
                    .map(move |(block, nth)| {
                        let radius = ((self.differences + 1 + nth) / count as u32 - 1) as u8;
                        (
                            block,
                            Ball {
                                radius,
                                gaps: self.gaps,
                                mask: QualityMask::EVERY_BASE,
                            },
                        )
                    });
                let work = |(block, ball): (Range<usize>, Ball)| {
                    ball.size(block.len()) * (1.0 + OCCURRENCE_WORK * effort.evalue(block.len()))
                };
                let is_possible =
                    widest <= MAX_RADIUS && len / count > effort.overhead + widest as usize;
                is_possible.then(|| (balls.clone().map(work).sum::<f64>(), balls))
            });
        plans
            .filter(|(work, _)| *work <= MAX_WORK)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, balls)| balls)
    }
}

//! h∨, which confines a ball to what low-quality bases can explain (Definition 3).
//!
//! The paper folds the mask into hash space and lets each masked symbol take any value. Here it
//! stays on the bases: substituting only those gives the fingerprints under h∨ that some string
//! really has, and no others.

use crate::dna::quality::ASCII_OFFSET;
use crate::numbers::Widen;

/// The bases of a block that may be changed, the first in the lowest bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QualityMask(u128);

impl QualityMask {
    pub const EVERY_BASE: QualityMask = QualityMask(!0);

    /// f_q: the bases whose quality (in ASCII) is at most `threshold`, among a block's first 128.
    pub fn of(qualities: impl Iterator<Item = u8>, threshold: u8) -> Self {
        let is_low = |quality: u8| u128::from(quality - ASCII_OFFSET <= threshold);
        Self(
            qualities
                .zip(0..u128::BITS)
                .fold(0, |mask, (quality, at)| mask | is_low(quality) << at),
        )
    }

    pub fn allows(self, at: usize) -> bool {
        self == Self::EVERY_BASE || (at < u128::BITS.widen() && self.0 >> at & 1 == 1)
    }

    pub fn count(self) -> u32 {
        self.0.count_ones()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash::{ball::Ball, fingerprint::Fingerprint};
    use crate::testing::Random;

    #[test]
    fn a_masked_ball_changes_exactly_the_symbols_under_the_papers_mask() {
        let mut random = Random::new(1);
        for _ in 0..200 {
            let word = 4 + random.below(10);
            let block = word + random.below(25);
            let hash = Fingerprint::new(block as u32, word as u32).unwrap();
            let mut bases = random.codes(block);
            let qualities: Vec<u8> = (0..block)
                .map(|_| ASCII_OFFSET + 12 + random.pick::<u8>(28))
                .collect();
            let is_masked = |at: usize| {
                hash.taps()
                    .iter()
                    .any(|tap| qualities[at + tap] - ASCII_OFFSET <= 15)
            };
            let centre = hash.of(&bases);
            let mut changed = vec![false; word];
            let ball = Ball {
                radius: 2,
                gaps: false,
                mask: QualityMask::of(qualities.iter().copied(), 15),
            };
            ball.for_each(&mut bases, usize::MAX, &mut |variant, _| {
                hash.of(variant)
                    .iter()
                    .zip(&centre)
                    .zip(&mut changed)
                    .for_each(|((a, b), seen)| *seen |= a != b);
            });
            assert_eq!(changed, (0..word).map(is_masked).collect::<Vec<_>>());
        }
    }
}

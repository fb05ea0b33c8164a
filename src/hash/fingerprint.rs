//! h⊕, the de Bruijn hash of Theorem 1, extended to strings of any length as in Definition 2.

use crate::numbers::Widen;
use anyhow::{Result, ensure};

/// No read is longer, so no longer block could be looked up.
pub const MAX_BLOCK: u32 = 10_000;

/// h⊕ from m bases to w symbols. Symbol i is the XOR of the bases at i + each tap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fingerprint {
    block: u32,
    word: u32,
    taps: Vec<usize>,
}

impl Fingerprint {
    pub fn new(block: u32, word: u32) -> Result<Self> {
        ensure!(word >= 1, "the word length must be at least 1");
        ensure!(
            block >= word,
            "the block length ({block}) must be at least the word length ({word})"
        );
        ensure!(
            block <= MAX_BLOCK,
            "the block length must be at most {MAX_BLOCK}"
        );
        let whole_words = (0..block.div_ceil(word) - 1).map(|nth| nth * word);
        let taps = whole_words
            .chain([block - word])
            .map(|tap| tap.widen())
            .collect();
        Ok(Self { block, word, taps })
    }

    pub fn block(&self) -> u32 {
        self.block
    }

    pub fn word(&self) -> u32 {
        self.word
    }

    pub fn taps(&self) -> &[usize] {
        &self.taps
    }

    /// m − w: how many more bases a string has than its fingerprint has symbols.
    #[inline(always)]
    pub fn overhead(&self) -> usize {
        (self.block - self.word).widen()
    }

    /// Appends h⊕(codes).
    #[inline]
    pub fn append(&self, codes: &[u8], symbols: &mut Vec<u8>) {
        let start = symbols.len();
        symbols.resize(start + codes.len().saturating_sub(self.overhead()), 0);
        self.write(codes, &mut symbols[start..]);
    }

    /// Writes as much of h⊕(codes) as fits. An unknown base hashes as some known one, and fails
    /// verification later.
    #[inline(always)]
    pub fn write(&self, codes: &[u8], symbols: &mut [u8]) {
        let from = |tap: usize| codes.get(tap..).unwrap_or_default();
        // The usual two taps take one pass.
        let (second, mask) = self.taps.get(1).map_or((0, 0), |&tap| (tap, 3));
        for ((symbol, first), second) in symbols.iter_mut().zip(codes).zip(from(second)) {
            *symbol = (first & 3) ^ (second & mask);
        }
        for &tap in self.taps.iter().skip(2) {
            for (symbol, code) in symbols.iter_mut().zip(from(tap)) {
                *symbol ^= code & 3;
            }
        }
    }

    #[cfg(test)]
    pub fn of(&self, codes: &[u8]) -> Vec<u8> {
        let mut symbols = Vec::new();
        self.append(codes, &mut symbols);
        symbols
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    /// The paper's formula, for exactly m bases.
    fn by_definition(pattern: &[u8], word: usize) -> Vec<u8> {
        let mut hash = pattern[pattern.len() - word..].to_vec();
        for piece in pattern.chunks(word).take(pattern.len().div_ceil(word) - 1) {
            hash.iter_mut()
                .zip(piece)
                .for_each(|(symbol, base)| *symbol ^= base);
        }
        hash
    }

    #[test]
    fn theorem_1_every_window_hashes_to_a_window_of_the_hash() {
        let mut random = Random::new(1);
        for _ in 0..200 {
            let word = 1 + random.below(16);
            let block = word + random.below(50);
            let text = random.codes(block + 20);
            let hash = Fingerprint::new(block as u32, word as u32)
                .unwrap()
                .of(&text);
            assert_eq!(hash.len(), text.len() - block + word);
            for (window, expected) in text.windows(block).zip(hash.windows(word)) {
                assert_eq!(by_definition(window, word), expected);
            }
        }
    }

    #[test]
    fn theorem_2_k_substitutions_change_at_most_2k_symbols() {
        let mut random = Random::new(2);
        for _ in 0..500 {
            let word = 1 + random.below(16);
            let block = word + random.below(50);
            let hash = Fingerprint::new(block as u32, word as u32).unwrap();
            let pattern = random.codes(block);
            let mut changed = pattern.clone();
            let substitutions = random.below(5);
            for _ in 0..substitutions {
                changed[random.below(block)] = random.pick::<u8>(4);
            }
            let distance = hash
                .of(&pattern)
                .iter()
                .zip(hash.of(&changed))
                .filter(|(a, b)| *a != b)
                .count();
            assert!(distance <= 2 * substitutions);
        }
    }

    #[test]
    fn a_block_shorter_than_its_word_is_refused() {
        assert!(Fingerprint::new(10, 11).is_err());
        assert!(Fingerprint::new(10, 0).is_err());
    }
}

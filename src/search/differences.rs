//! Where a read differs from one of its alignments.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use crate::dna::Strand;
use crate::dna::planes::{WORD_BASES, count_bits, last_bit_before};

/// A bit for each base of a read, for each strand in that strand's own order.
#[derive(Default)]
pub struct Differences {
    words: [SmallVec<[u64; 5]>; 2],
    pub len: usize,
}

impl Differences {
    /// For a read of this length that differs nowhere.
    #[inline]
    pub fn none(len: usize) -> Self {
        let words = std::array::from_fn(|_| smallvec![0; len / WORD_BASES + 1]);
        Self { words, len }
    }

    #[inline]
    pub fn add(&mut self, strand: Strand, at: usize) {
        for (strand, at) in [(strand, at), (strand.opposite(), self.len - 1 - at)] {
            self.words[strand.index()][at / WORD_BASES] |= 1 << (at % WORD_BASES);
        }
    }

    #[inline(always)]
    pub fn count(&self, strand: Strand, bases: Range<usize>) -> usize {
        count_bits(&self.words[strand.index()], bases)
    }

    /// The start of the longest stretch without a difference that ends at `end`.
    pub fn matched_from(&self, strand: Strand, end: usize) -> usize {
        last_bit_before(&self.words[strand.index()], end).map_or(0, |difference| difference + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn both_strands_agree_with_a_list_of_bases() {
        let mut random = Random::new(1);
        for _ in 0..300 {
            let len = 1 + random.below(260);
            let mut plain = vec![false; len];
            let mut differing = Differences::none(len);
            for _ in 0..random.below(9) {
                let at = random.below(len);
                plain[at] = true;
                differing.add(Strand::Forward, at);
            }
            for strand in Strand::BOTH {
                let end = random.below(len + 1);
                let bases = random.below(end + 1)..end;
                let count = plain[bases.clone()]
                    .iter()
                    .filter(|&&difference| difference)
                    .count();
                assert_eq!(differing.count(strand, bases), count);
                let last = plain[..end].iter().rposition(|&difference| difference);
                assert_eq!(
                    differing.matched_from(strand, end),
                    last.map_or(0, |at| at + 1)
                );
                plain.reverse();
            }
        }
    }
}

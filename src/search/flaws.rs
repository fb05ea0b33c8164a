//! Where a read differs from one of its places.

use std::ops::Range;

use crate::dna::Strand;
use crate::dna::planes::{WORD_BASES, count_bits, last_bit_before};

/// A bit for each base of a read, for each strand in that strand's own order.
#[derive(Default)]
pub struct Flaws {
    words: [Vec<u64>; 2],
    len: usize,
}

impl Flaws {
    pub fn clear(&mut self, len: usize) {
        self.len = len;
        for words in &mut self.words {
            words.clear();
            words.resize(len / WORD_BASES + 1, 0);
        }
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

    /// Where the bases before `end` start that are free of flaws.
    pub fn matched_from(&self, strand: Strand, end: usize) -> usize {
        last_bit_before(&self.words[strand.index()], end).map_or(0, |flaw| flaw + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn both_strands_agree_with_a_list_of_bases() {
        let mut random = Random::new(1);
        let mut flaws = Flaws::default();
        for _ in 0..300 {
            let len = 1 + random.below(260);
            let mut plain = vec![false; len];
            flaws.clear(len);
            for _ in 0..random.below(9) {
                let at = random.below(len);
                plain[at] = true;
                flaws.add(Strand::Forward, at);
            }
            for strand in Strand::BOTH {
                let end = random.below(len + 1);
                let bases = random.below(end + 1)..end;
                let count = plain[bases.clone()].iter().filter(|&&flaw| flaw).count();
                assert_eq!(flaws.count(strand, bases), count);
                let last = plain[..end].iter().rposition(|&flaw| flaw);
                assert_eq!(flaws.matched_from(strand, end), last.map_or(0, |at| at + 1));
                plain.reverse();
            }
        }
    }
}

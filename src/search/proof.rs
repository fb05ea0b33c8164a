//! What the exhausted blocks prove. A block is exhausted when all occurrences of all strings within
//! its radius have been examined, so an alignment that is still unseen differs from it by more.

use std::cell::Cell;
use std::ops::Range;

use super::differences::Differences;
use crate::cpu::with_simd;
use crate::dna::{Strand, quality::Phred};

struct Block {
    start: u16,
    end: u16,
    /// The differences that an unseen alignment must have in this block: its radius plus one.
    weight: u16,
    /// The greatest total weight of disjoint blocks, among this one and those before it. Only
    /// `heaviest_disjoint` uses this, as its table.
    best: Cell<u16>,
}

#[derive(Default)]
pub struct Proof {
    /// For each strand, by descending start: the order in which a tiling adds them.
    blocks: [Vec<Block>; 2],
    /// The start of each strand's last block, kept here since the blocks have mostly left the cache.
    last_starts: [Option<u16>; 2],
    bound: usize,
    /// Until this is set, the blocks are disjoint and exact, and only need counting.
    is_tangled: bool,
    /// The bound as it stood before the first ball that allowed only mismatches.
    bound_with_gaps: Option<usize>,
}

impl Proof {
    pub fn clear(&mut self) {
        self.blocks.iter_mut().for_each(Vec::clear);
        self.last_starts = [None; 2];
        self.bound = 0;
        self.is_tangled = false;
        self.bound_with_gaps = None;
    }

    /// Records an exhausted block. The bound changes only at the next `update`.
    #[inline]
    pub fn add(&mut self, strand: Strand, bases: &Range<usize>, radius: u8) {
        let weight = (usize::from(radius) + 1).min(bases.len()) as u16;
        let last = self.last_starts[strand.index()].replace(bases.start as u16);
        self.is_tangled |= weight != 1 || last.is_some_and(|last| usize::from(last) < bases.end);
        self.blocks[strand.index()].push(Block {
            start: bases.start as u16,
            end: bases.end as u16,
            weight,
            best: Cell::new(0),
        });
    }

    pub fn update(&mut self, len: usize) {
        self.bound = self.blocks[0].len().min(self.blocks[1].len());
        if !self.is_tangled {
            return;
        }
        for blocks in self
            .blocks
            .iter_mut()
            .filter(|blocks| !blocks.is_sorted_by(|a, b| a.start >= b.start))
        {
            blocks.sort_unstable_by_key(|block| !block.start);
        }
        self.bound = self.weigh(&(0..len), len);
    }

    /// A ball without gaps says nothing of alignments that have them, so ZR must not count it.
    pub fn leave_out_gaps(&mut self) {
        self.bound_with_gaps.get_or_insert(self.bound);
    }

    pub fn bound_with_gaps(&self) -> usize {
        self.bound_with_gaps.unwrap_or(self.bound)
    }

    /// The bound for a part of the read: every alignment of it with fewer differences has been
    /// seen.
    #[inline(always)]
    pub fn bound_within(&self, part: &Range<usize>, len: usize) -> usize {
        if part.len() == len {
            self.bound
        } else {
            self.weigh(part, len)
        }
    }

    fn weigh(&self, part: &Range<usize>, len: usize) -> usize {
        let [forward, reverse] = &self.blocks;
        let weight = |block: &Block| block.weight;
        heaviest_disjoint(forward, part, weight).min(heaviest_disjoint(
            reverse,
            &Strand::Reverse.oriented(part, len),
            weight,
        ))
    }

    /// For each strand, the least cost at which an alignment of this part can differ from every
    /// exhausted block, as an unseen one must. A difference costs `shared` at a base that is among
    /// `differing`, and `own` at any other.
    pub fn price_of_hiding(
        &self,
        part: &Range<usize>,
        len: usize,
        differing: &Differences,
        prices: [Phred; 2],
    ) -> [Phred; 2] {
        let [shared, own] = prices.map(|price| price.0 as u16);
        with_simd!(_ => Strand::BOTH.map(#[inline(always)] |strand| {
            heaviest_disjoint(&self.blocks[strand.index()], &strand.oriented(part, len), #[inline(always)] |block| {
                let shared_count = block.weight.min(differing.count(strand, block.start.into()..block.end.into()) as u16);
                shared_count * shared + (block.weight - shared_count) * own
            })
        }))
        .map(|price| Phred(price as i32))
    }
}

impl Block {
    fn is_within(&self, part: &Range<usize>) -> bool {
        part.start <= self.start.into() && usize::from(self.end) <= part.end
    }
}

#[inline(always)]
fn heaviest_disjoint(
    blocks: &[Block],
    part: &Range<usize>,
    weight: impl Fn(&Block) -> u16,
) -> usize {
    let mut best = 0u16;
    for (nth, block) in blocks.iter().enumerate() {
        if block.is_within(part) {
            let clear = blocks[..nth]
                .iter()
                .rev()
                .find(|earlier| earlier.start >= block.end);
            best = best.max(
                clear
                    .map_or(0, |earlier| earlier.best.get())
                    .saturating_add(weight(block)),
            );
        }
        block.best.set(best);
    }
    best.into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{dna::planes::set_bits, testing::Random};

    #[test]
    fn bounds_and_prices_match_trying_every_set_of_differences() {
        const LEN: usize = 12;
        let mut random = Random::new(1);
        let mut differing = Differences::default();
        for _ in 0..50 {
            let starts: Vec<_> = (0..random.below(6))
                .map(|_| random.below(LEN - 1))
                .collect();
            let blocks: Vec<_> = starts
                .iter()
                .map(|&start| start..LEN.min(start + 1 + random.below(5)))
                .collect();
            let mut proof = Proof::default();
            for block in &blocks {
                proof.add(Strand::Forward, block, 0);
                proof.add(Strand::Reverse, &Strand::Reverse.oriented(block, LEN), 0);
            }
            proof.update(LEN);
            let shared_count = (random.below(1 << LEN) & random.below(1 << LEN)) as u64;
            differing.clear(LEN);
            set_bits(shared_count).for_each(|at| differing.add(Strand::Forward, at));
            let hidden = (0..1u64 << LEN).filter(|set| {
                blocks
                    .iter()
                    .all(|block| block.clone().any(|at| set >> at & 1 == 1))
            });
            let least = |shared: u32, own: u32| {
                hidden
                    .clone()
                    .map(|set| {
                        shared * (set & shared_count).count_ones()
                            + own * (set & !shared_count).count_ones()
                    })
                    .min()
                    .unwrap()
            };
            assert_eq!(proof.bound, least(1, 1) as usize);
            let prices = proof.price_of_hiding(&(0..LEN), LEN, &differing, [Phred(2), Phred(19)]);
            let least = Phred(least(2, 19) as i32);
            let is_disjoint = proof.bound == blocks.len();
            assert!(
                prices
                    .iter()
                    .all(|&price| price == least || (price < least && !is_disjoint))
            );
        }
    }
}

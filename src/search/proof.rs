//! What the exhausted blocks prove. A block is exhausted when all occurrences of all strings within
//! its radius have been examined, so a place that is still unseen differs from it by more.

use std::ops::Range;

use crate::cpu::with_simd;
use crate::dna::Strand;

/// Chances are worked out for fewer differences than this.
pub const MAX_DIFFERENCES: usize = 24;

pub type Chances = [f64; MAX_DIFFERENCES];

#[derive(Clone, Copy)]
struct Block {
    start: u16,
    end: u16,
    /// The radius plus one.
    weight: u16,
    /// The heaviest disjoint choice among the blocks up to this one.
    best: u16,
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
    /// The chances that have been worked out since the last block came: for a part, and so many differences.
    known_chances: Vec<(Range<usize>, usize, Chances)>,
}

impl Proof {
    pub fn clear(&mut self) {
        self.blocks.iter_mut().for_each(Vec::clear);
        self.last_starts = [None; 2];
        self.known_chances.clear();
        (self.bound, self.is_tangled, self.bound_with_gaps) = (0, false, None);
    }

    /// Takes effect with `update`.
    pub fn add(&mut self, strand: Strand, bases: &Range<usize>, radius: u8) {
        self.known_chances.clear();
        let weight = (usize::from(radius) + 1).min(bases.len()) as u16;
        let last = self.last_starts[strand.index()].replace(bases.start as u16);
        self.is_tangled |= weight != 1 || last.is_some_and(|last| usize::from(last) < bases.end);
        self.blocks[strand.index()].push(Block {
            start: bases.start as u16,
            end: bases.end as u16,
            weight,
            best: 0,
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

    /// A ball without gaps says nothing of places that have them, so ZR must not count it.
    pub fn leave_out_gaps(&mut self) {
        self.bound_with_gaps.get_or_insert(self.bound);
    }

    pub fn bound_with_gaps(&self) -> usize {
        self.bound_with_gaps.unwrap_or(self.bound)
    }

    /// Every place where this part of the read aligns with fewer differences has been seen.
    pub fn bound_within(&mut self, part: &Range<usize>, len: usize) -> usize {
        if part.len() == len {
            self.bound
        } else {
            self.weigh(part, len)
        }
    }

    fn weigh(&mut self, part: &Range<usize>, len: usize) -> usize {
        let [forward, reverse] = &mut self.blocks;
        heaviest_disjoint(forward, part).min(heaviest_disjoint(
            reverse,
            &Strand::Reverse.oriented(part, len),
        ))
    }

    /// For each number of differences, the chance that a place with so many, scattered at random
    /// over this part of the read, is still unseen. Those past `most` may be left at 0.
    pub fn miss_chances(
        &mut self,
        part: &Range<usize>,
        len: usize,
        most: usize,
        room: &mut Vec<f64>,
    ) -> Chances {
        if let Some(known) = self
            .known_chances
            .iter()
            .find(|known| known.0 == *part && known.1 > most)
        {
            return known.2;
        }
        let (count, chances) = with_simd!(_ => match most {
            ..8 => (8, self.first_miss_chances::<8>(part, len, room)),
            8..16 => (16, self.first_miss_chances::<16>(part, len, room)),
            _ => (MAX_DIFFERENCES, self.first_miss_chances::<MAX_DIFFERENCES>(part, len, room)),
        });
        self.known_chances.push((part.clone(), count, chances));
        chances
    }

    #[inline(always)]
    fn first_miss_chances<const COUNT: usize>(
        &self,
        part: &Range<usize>,
        len: usize,
        room: &mut Vec<f64>,
    ) -> Chances {
        let mut chances = [0.0; MAX_DIFFERENCES];
        for strand in Strand::BOTH {
            room.resize(room.len().max((part.len() + 2) * COUNT), 0.0);
            let spoiling = ways_to_spoil::<COUNT>(
                &self.blocks[strand.index()],
                &strand.oriented(part, len),
                &mut room.as_chunks_mut().0[..part.len() + 2],
            );
            let mut all_ways = 1.0;
            for differences in 0..COUNT.min(part.len()) {
                chances[differences] += (spoiling[differences] / all_ways).clamp(0.0, 1.0) / 2.0;
                all_ways *= (part.len() - differences) as f64 / (differences + 1) as f64;
            }
        }
        chances
    }
}

impl Block {
    fn is_within(&self, part: &Range<usize>) -> bool {
        part.start <= self.start.into() && usize::from(self.end) <= part.end
    }
}

fn heaviest_disjoint(blocks: &mut [Block], part: &Range<usize>) -> usize {
    let mut best = 0;
    for nth in 0..blocks.len() {
        let block = blocks[nth];
        if block.is_within(part) {
            let clear = blocks[..nth]
                .iter()
                .rev()
                .find(|earlier| earlier.start >= block.end);
            best = best.max(clear.map_or(0, |earlier| earlier.best) + block.weight);
        }
        blocks[nth].best = best;
    }
    best.into()
}

/// For each number of differences, the ways to put them so that every block gets one. A block with
/// a radius counts as that many more blocks, which is near enough for a MAPQ.
#[inline(always)]
fn ways_to_spoil<const COUNT: usize>(
    blocks: &[Block],
    part: &Range<usize>,
    sums: &mut [[f64; COUNT]],
) -> [f64; COUNT] {
    // The difference before a base may lie no earlier than the start of a block that ends by it.
    // sums[at] holds that limit until it is reached, and then the ways whose last difference lies
    // before `at`; a start is stored one higher, so that 0 allows there to be no difference yet.

    sums[0] = [0.0; COUNT];
    sums.iter_mut().for_each(|sum| sum[0] = 0.0);
    for block in blocks.iter().filter(|block| block.is_within(part)) {
        let cut = |nth: u16| {
            usize::from(block.start) - part.start
                + usize::from(block.end - block.start) * usize::from(nth)
                    / usize::from(block.weight)
        };
        for nth in 0..block.weight {
            let limit = &mut sums[cut(nth + 1) + 1][0];
            *limit = limit.max((cut(nth) + 1) as f64);
        }
    }
    let (mut earliest, mut allowed, mut sum) = (0, [0.0; COUNT], [0.0; COUNT]);
    sum[0] = 1.0;
    for at in 1..sums.len() {
        earliest = earliest.max(sums[at][0] as usize);
        for count in 1..COUNT {
            sum[count] += allowed[count - 1];
        }
        sums[at] = sum;
        let barred = sums[earliest];
        for count in 0..COUNT {
            allowed[count] = sum[count] - barred[count];
        }
    }
    allowed
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn bounds_and_chances_match_trying_every_set_of_differences() {
        const LEN: usize = 12;
        let mut random = Random::new(1);
        for _ in 0..50 {
            let starts: Vec<_> = (0..random.below(6))
                .map(|_| random.below(LEN - 1))
                .collect();
            let blocks: Vec<_> = starts
                .iter()
                .map(|&start| start..LEN.min(start + 1 + random.below(5)))
                .collect();
            let mut proof = Proof::default();
            blocks.iter().for_each(|block| {
                Strand::BOTH
                    .into_iter()
                    .for_each(|strand| proof.add(strand, block, 0))
            });
            proof.update(LEN);
            let (mut missed, mut all) = ([0.0; LEN + 1], [0.0; LEN + 1]);
            for set in 0..1u32 << LEN {
                all[set.count_ones() as usize] += 1.0;
                missed[set.count_ones() as usize] += f64::from(
                    blocks
                        .iter()
                        .all(|block| block.clone().any(|at| set >> at & 1 == 1)),
                );
            }
            assert_eq!(
                Some(proof.bound),
                missed.iter().position(|&ways| ways > 0.0)
            );
            let chances = proof.miss_chances(&(0..LEN), LEN, LEN, &mut Vec::new());
            assert!(
                (0..LEN).all(|count| (chances[count] - missed[count] / all[count]).abs() < 1e-9)
            );
        }
    }
}

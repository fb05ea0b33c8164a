//! What the exhausted blocks prove. A block is exhausted when all occurrences of all strings within
//! its radius have been examined, so an alignment that is still unseen differs from it by more.

use std::cell::Cell;
use std::ops::Range;

use super::differences::Differences;
use crate::dna::{Strand, overlap, quality::Phred};
use crate::{buffer::recycle, numbers::Widen};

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
    /// Until this is set, all blocks weigh 1.
    has_balls: bool,
    /// The bound as it stood before the first ball that allowed only mismatches.
    bound_with_gaps: Option<usize>,
    /// Disjoint stretches, in the read's own order, whose one occurrence is known from the repeat track.
    /// They are a proof of their own, for both strands, and the better of the two proofs counts.
    pub unique: Vec<Range<usize>>,
    /// Goes up with every change, even from one read to the next.
    revision: usize,
}

impl Proof {
    pub fn revision(&self) -> usize {
        self.revision
    }

    pub fn clear(&mut self) {
        self.revision += 1;
        self.blocks.iter_mut().for_each(recycle);
        self.last_starts = [None; 2];
        recycle(&mut self.unique);
        self.bound = 0;
        self.is_tangled = false;
        self.has_balls = false;
        self.bound_with_gaps = None;
    }

    /// Records an exhausted block. The bound changes only at the next `update`.
    #[inline]
    pub fn add(&mut self, strand: Strand, bases: &Range<usize>, radius: u8) {
        let weight = (usize::from(radius) + 1).min(bases.len()) as u16;
        let last = self.last_starts[strand.index()].replace(bases.start as u16);
        self.has_balls |= weight != 1;
        self.is_tangled |= weight != 1 || last.is_some_and(|last| usize::from(last) < bases.end);
        self.blocks[strand.index()].push(Block {
            start: bases.start as u16,
            end: bases.end as u16,
            weight,
            best: Cell::new(0),
        });
    }

    /// The unique stretches after the `earlier` ones lie within `part`. They replace the earlier ones there, unless those are more.
    #[inline(always)]
    pub fn settle_unique(&mut self, earlier: usize, part: &Range<usize>) {
        self.revision += 1;
        let is_within = |stretch: &Range<usize>| !overlap(stretch, part).is_empty();
        let replaced = self.unique[..earlier].iter().filter(|one| is_within(one));
        let replaced = replaced.count();
        if self.unique.len() - earlier < replaced {
            self.unique.truncate(earlier);
        } else if replaced > 0 {
            (self.unique.extract_if(..earlier, |one| is_within(one))).for_each(drop);
        }
    }

    fn unique_within(&self, part: &Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let is_within = |one: &&Range<usize>| part.start <= one.start && one.end <= part.end;
        self.unique.iter().filter(is_within).cloned()
    }

    pub fn update(&mut self, len: usize) {
        self.revision += 1;
        self.bound = self.blocks[0].len().min(self.blocks[1].len());
        if !self.is_tangled {
            return;
        }
        for blocks in &mut self.blocks {
            blocks.sort_unstable_by_key(|block| !block.start);
        }
        self.bound = self.weigh(&(0..len), len);
    }

    /// A ball without gaps says nothing of alignments that have them, so ZR must not count it.
    pub fn leave_out_gaps(&mut self) {
        self.bound_with_gaps.get_or_insert(self.bound);
    }

    pub fn bound_with_gaps(&self) -> usize {
        (self.bound_with_gaps.unwrap_or(self.bound)).max(self.unique.len())
    }

    /// The bound for a part of the read: every alignment of it with fewer differences has been
    /// seen.
    #[inline(always)]
    pub fn bound_within(&self, part: &Range<usize>, len: usize) -> usize {
        if part.len() == len {
            self.bound.max(self.unique.len())
        } else {
            self.weigh(part, len).max(self.unique_within(part).count())
        }
    }

    fn weigh(&self, part: &Range<usize>, len: usize) -> usize {
        let of_strand = |strand: Strand| {
            let blocks = &self.blocks[strand.index()];
            let part = strand.oriented(part, len);
            match self.has_balls {
                true => heaviest_disjoint(blocks, &part, |block| block.weight),
                false => most_disjoint(blocks, &part),
            }
        };
        usize::from(of_strand(Strand::Forward).min(of_strand(Strand::Reverse)))
    }

    /// The least cost at which an alignment of this part on this strand can differ from every exhausted
    /// block, as an unseen one must. A difference costs `shared` at a base that is among `differing`, and
    /// `own` at any other.
    #[inline(always)]
    pub fn price_of_hiding(
        &self,
        strand: Strand,
        part: &Range<usize>,
        differing: &Differences,
        [shared, own]: [Phred; 2],
    ) -> Phred {
        let mut by_track = Phred::ZERO;
        for stretch in self.unique_within(part) {
            by_track += [own, shared][differing.count(Strand::Forward, stretch).min(1)];
        }
        let price = |block: &Block| {
            let differences = differing.count(strand, block.start.into()..block.end.into());
            let differences = differences.min(block.weight.into());
            (shared.times(differences) + own.times(block.weight.widen() - differences)).0 as u16
        };
        let part = strand.oriented(part, differing.len);
        let by_blocks = heaviest_disjoint(&self.blocks[strand.index()], &part, price);
        by_track.max(Phred(by_blocks.into()))
    }
}

/// `heaviest_disjoint` for blocks that all weigh 1.
fn most_disjoint(blocks: &[Block], part: &Range<usize>) -> u16 {
    let (mut count, mut free) = (0, part.end);
    for block in blocks {
        let fits = (block.end.widen() <= free) & (block.start.widen() >= part.start);
        count += u16::from(fits);
        free = std::hint::select_unpredictable(fits, block.start.into(), free);
    }
    count
}

#[inline(always)]
fn heaviest_disjoint(blocks: &[Block], part: &Range<usize>, weight: impl Fn(&Block) -> u16) -> u16 {
    let mut best = 0;
    for (nth, block) in blocks.iter().enumerate() {
        if part.start <= block.start.widen() && block.end.widen() <= part.end {
            let clear = blocks[..nth].iter().rfind(|one| one.start >= block.end);
            let before = clear.map_or(0, |earlier| earlier.best.get());
            best = before.saturating_add(weight(block)).max(best);
        }
        block.best.set(best);
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{dna::planes::set_bits, testing::Random};

    #[test]
    fn bounds_and_prices_match_trying_every_set_of_differences() {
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
            for block in &blocks {
                proof.add(Strand::Forward, block, 0);
                proof.add(Strand::Reverse, &Strand::Reverse.oriented(block, LEN), 0);
            }
            proof.update(LEN);
            let shared_count = (random.below(1 << LEN) & random.below(1 << LEN)) as u64;
            let mut differing = Differences::none(LEN);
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
            let each = [Phred(2), Phred(19)];
            let prices = Strand::BOTH
                .map(|strand| proof.price_of_hiding(strand, &(0..LEN), &differing, each));
            let least = Phred(least(2, 19) as i32);
            let is_disjoint = proof.bound == blocks.len();
            assert!(
                prices
                    .iter()
                    .all(|&price| price == least || (price < least && !is_disjoint))
            );
        }
    }

    #[test]
    fn the_track_is_a_proof_of_its_own_and_a_poorer_alignment_takes_nothing_from_it() {
        let mut proof = Proof::default();
        let add = |proof: &mut Proof, part: Range<usize>, stretches: &[[usize; 2]]| {
            let earlier = proof.unique.len();
            (proof.unique).extend(stretches.iter().map(|&[start, end]| start..end));
            proof.settle_unique(earlier, &part);
        };
        let bounds = |proof: &Proof| [0..100, 0..50].map(|part| proof.bound_within(&part, 100));
        add(&mut proof, 0..50, &[[0, 20], [25, 45]]);
        add(&mut proof, 0..100, &[[10, 40]]);
        assert_eq!(bounds(&proof), [2, 2]);
        add(&mut proof, 50..100, &[[60, 80]]);
        assert_eq!(bounds(&proof), [3, 2]);
        Strand::BOTH
            .into_iter()
            .for_each(|strand| proof.add(strand, &(80..100), 0));
        proof.update(100);
        assert_eq!((bounds(&proof), proof.bound_with_gaps()), ([3, 2], 3));
    }
}

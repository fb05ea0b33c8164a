//! Merges sorted partitions into the BWT of the text after them.

use anyhow::Result;
use rayon::prelude::*;

use super::plan::{Plan, WALK_SAMPLES};
use super::ranks;
use super::sort::SortedPartition;
use crate::cpu::{PREFETCH_DISTANCE, prefetch, with_simd};
use crate::dna::planes::{join, low_bits};
use crate::index::Row;
use crate::index::memory::HugeArray;
use crate::index::wavelet::{self, LINE_ROWS, Line, Superblock, Wavelet};

/// A new suffix is one number: its row, then a flag for checkpoints, then the symbol before it.
const ROW_SHIFT: u32 = 3;
const CHECKPOINT: usize = 4;
const TASK_SUFFIXES: usize = 1 << 16;
const TASK_LINES: usize = 1 << 12;

/// Text positions with their rows.
type Checkpoints = Vec<(usize, Row)>;

pub struct GrowingBwt {
    pub lines: HugeArray<Line>,
    superblocks: Vec<Superblock>,
    superblock_bits: u32,
    rows: usize,
    primary: Row,
    /// Every `checkpoint_spacing`th text position with its row. The walks that sample the suffix
    /// array start there.
    pub checkpoints: Checkpoints,
    checkpoint_spacing: usize,
}

impl GrowingBwt {
    pub fn of_empty_suffix(plan: &Plan) -> Result<Self> {
        let mut bwt = Self {
            lines: HugeArray::zeroed(1)?,
            superblocks: Vec::new(),
            superblock_bits: plan.superblock_bits,
            rows: 1,
            primary: Row(0),
            checkpoints: Vec::new(),
            checkpoint_spacing: plan.sample_rate * WALK_SAMPLES,
        };
        bwt.recount();
        Ok(bwt)
    }

    pub fn view(&self) -> Wavelet<'_> {
        let Self {
            superblock_bits,
            rows,
            primary,
            ..
        } = *self;
        Wavelet {
            lines: &self.lines,
            superblocks: &self.superblocks,
            superblock_bits,
            rows,
            primary,
        }
    }

    pub fn recount(&mut self) {
        self.superblocks = wavelet::count(&mut self.lines, self.rows, self.superblock_bits);
    }

    /// Adds the partition that ends where the BWT's text starts.
    pub fn merge(&mut self, partition: &SortedPartition) -> Result<()> {
        let (added, new_checkpoints) = self.place_suffixes(partition)?;
        let old_primary = self.primary.0;
        let last = partition.symbols()(added.len() - 1);
        let line = &mut self.lines[old_primary / LINE_ROWS];
        line.low[old_primary / 64 % 2] |= u64::from(last & 1) << (old_primary % 64);
        line.high[old_primary / 64 % 2] |= u64::from(last >> 1) << (old_primary % 64);

        self.rows += added.len();
        let mut lines = HugeArray::<Line>::zeroed(wavelet::lines_for(self.rows))?;
        let old = &self.lines[..];
        let added = &added[..];
        lines
            .par_chunks_mut(TASK_LINES)
            .enumerate()
            .for_each(|(nth, lines)| {
                with_simd!(_ => interleave(old, added, (nth * TASK_LINES) * LINE_ROWS, lines));
            });
        self.lines = lines;
        self.recount();

        self.checkpoints
            .par_iter_mut()
            .for_each(|(_, row)| row.0 += added_before(added, *row));
        for (position, row) in new_checkpoints {
            if position == partition.start {
                self.primary = row;
            }
            if position % self.checkpoint_spacing == 0 {
                self.checkpoints.push((position, row));
            }
        }
        Ok(())
    }

    /// The partition's suffixes in order, and the rows of its first position and its checkpoints.
    fn place_suffixes(
        &self,
        partition: &SortedPartition,
    ) -> Result<(HugeArray<usize>, Checkpoints)> {
        let mut ranks = ranks::rank(self.view(), partition)?;
        let symbols = partition.symbols();
        ranks
            .par_iter_mut()
            .enumerate()
            .with_min_len(TASK_SUFFIXES)
            .for_each(|(offset, rank)| {
                *rank = *rank << ROW_SHIFT
                    | offset
                        .checked_sub(1)
                        .map_or(CHECKPOINT, |before| symbols(before).into());
            });
        let first_checkpoint =
            partition.start.next_multiple_of(self.checkpoint_spacing) - partition.start;
        ranks
            .iter_mut()
            .skip(first_checkpoint)
            .step_by(self.checkpoint_spacing)
            .for_each(|rank| *rank |= CHECKPOINT);

        let ranks = &ranks[..];
        let mut added = HugeArray::<usize>::zeroed(ranks.len())?;
        let tasks = added
            .par_chunks_mut(TASK_SUFFIXES)
            .zip(partition.order.par_chunks(TASK_SUFFIXES))
            .enumerate();
        let checkpoints = tasks.flat_map_iter(|(task, (added, order))| {
            let mut checkpoints = Vec::new();
            for (nth, (suffix, &offset)) in added.iter_mut().zip(order).enumerate() {
                prefetch(
                    ranks,
                    order
                        .get(nth + 2 * PREFETCH_DISTANCE)
                        .map_or(0, |&ahead| ahead as usize),
                );
                let offset = offset as usize;
                *suffix = ranks[offset] + ((task * TASK_SUFFIXES + nth) << ROW_SHIFT);
                if *suffix & CHECKPOINT != 0 {
                    checkpoints.push((partition.start + offset, Row(*suffix >> ROW_SHIFT)));
                }
            }
            checkpoints
        });
        let checkpoints = checkpoints.collect();
        Ok((added, checkpoints))
    }
}

/// How many of the new suffixes go in before an old row.
fn added_before(added: &[usize], old: Row) -> usize {
    let mut low = 0;
    let mut high = added.len();
    while low < high {
        let middle = low.midpoint(high);
        if (added[middle] >> ROW_SHIFT) - middle <= old.0 {
            low = middle + 1
        } else {
            high = middle
        }
    }
    low
}

/// Fills the lines from `first_row` on with the old symbols, and the new ones among them.
#[inline(always)]
fn interleave(old: &[Line], added: &[usize], first_row: usize, lines: &mut [Line]) {
    let old_word = |word: usize| {
        old.get(word / 2)
            .map_or([0; 2], |line| [line.low[word % 2], line.high[word % 2]])
    };
    let mut next = added.partition_point(|suffix| suffix >> ROW_SHIFT < first_row);
    for word in 0..2 * lines.len() {
        let row = first_row + 64 * word;
        let from = row - next;
        let first = old_word(from / 64);
        let second = old_word(from / 64 + 1);
        let mut low = join(first[0], second[0], from % 64);
        let mut high = join(first[1], second[1], from % 64);
        while let Some(&suffix) = added
            .get(next)
            .filter(|&suffix| suffix >> ROW_SHIFT < row + 64)
        {
            let at = (suffix >> ROW_SHIFT) % 64;
            let before = low_bits(at);
            low = low & before | u64::from(suffix & 1 != 0) << at | (low & !before) << 1;
            high = high & before | u64::from(suffix & 2 != 0) << at | (high & !before) << 1;
            next += 1;
        }
        lines[word / 2].low[word % 2] = low;
        lines[word / 2].high[word % 2] = high;
    }
}

//! Ranks a partition's suffixes among the suffixes after it, by backward search.
//!
//! One search through the partition would wait for memory at every step. So many start at once from
//! all rows, and each knows its ranks from where its interval closes. The stretches before that,
//! short unless the text repeats, are filled in afterwards.

use anyhow::Result;
use rayon::prelude::*;

use super::sort::SortedPartition;
use crate::cpu::with_simd;
use crate::index::memory::HugeArray;
use crate::index::wavelet::Wavelet;
use crate::index::{Row, Rows};

/// Not a power of two, or the searches' writes would all fall into one cache set.
const SEARCH_SYMBOLS: usize = 4136;
const SEARCHES_AT_ONCE: usize = 32;
const UNRANKED: usize = usize::MAX;

/// For each offset of the partition, how many of the BWT's suffixes are smaller.
pub fn rank(bwt: Wavelet, partition: &SortedPartition) -> Result<HugeArray<usize>> {
    let symbols = partition.symbols();
    let mut ranks = HugeArray::zeroed(partition.order.len())?;
    let task = SEARCH_SYMBOLS * SEARCHES_AT_ONCE;
    ranks
        .par_chunks_mut(task)
        .enumerate()
        .for_each(|(nth, ranks)| {
            with_simd!(_ => search_together(bwt, |offset| symbols(nth * task + offset), ranks));
        });
    with_simd!(_ => fill_in(bwt, &symbols, &mut ranks));
    Ok(ranks)
}

#[inline(always)]
fn search_together(bwt: Wavelet, symbols: impl Fn(usize) -> u8, ranks: &mut [usize]) {
    let mut searches = [bwt.all(); SEARCHES_AT_ONCE];
    for step in (0..SEARCH_SYMBOLS).rev() {
        for (rows, offset) in searches
            .iter_mut()
            .zip((step..ranks.len()).step_by(SEARCH_SYMBOLS))
        {
            let start = bwt.step(symbols(offset), rows.start);
            let end = if rows.count() == 0 {
                start
            } else {
                bwt.step(symbols(offset), rows.end)
            };
            *rows = Rows { start, end };
            ranks[offset] = if start == end { start.0 } else { UNRANKED };
            bwt.prefetch(start);
        }
    }
}

#[inline(always)]
fn fill_in(bwt: Wavelet, symbols: impl Fn(usize) -> u8, ranks: &mut [usize]) {
    let mut row = bwt.primary;
    for (nth, ranks) in ranks.chunks_mut(SEARCH_SYMBOLS).enumerate().rev() {
        for (offset, rank) in ranks
            .iter_mut()
            .enumerate()
            .rev()
            .take_while(|(_, rank)| **rank == UNRANKED)
        {
            row = bwt.step(symbols(nth * SEARCH_SYMBOLS + offset), row);
            *rank = row.0;
        }
        row = Row(ranks[0]);
    }
}

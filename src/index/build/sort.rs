//! Sorts the suffixes that start in one partition, as suffixes of the whole text.
//!
//! A comparison that runs off the partition's end is settled by the suffix that starts there, the
//! pivot. So each symbol is tagged with whether the suffix after it is below, at or above the pivot,
//! and the tagged partition is sorted alone.

use std::ops::Range;

use anyhow::{Result, anyhow};
use libsais::SuffixArrayConstruction;

use super::hashed::HashedText;
use crate::cpu::with_simd;
use crate::index::memory::HugeArray;

const TAG_BITS: u32 = 2;
const AT_PIVOT: u8 = 1;
const ABOVE_PIVOT: u8 = 2;
/// Most suffixes differ from the pivot within this many symbols.
const GLANCE: usize = 16;

pub struct SortedPartition {
    pub start: usize,
    tagged: HugeArray<u8>,
    /// Offsets into the partition, by suffix.
    pub order: HugeArray<i32>,
}

impl SortedPartition {
    /// Looks a symbol up by its offset.
    #[inline(always)]
    pub fn symbols(&self) -> impl Fn(usize) -> u8 + Sync {
        let tagged: &[u8] = &self.tagged;
        move |offset| tagged[offset] >> TAG_BITS
    }
}

pub fn sort(text: HashedText, partition: Range<usize>) -> Result<SortedPartition> {
    let mut tagged = HugeArray::zeroed(partition.len())?;
    with_simd!(_ => text.unpack(partition.start, &mut tagged));
    tag(text, partition.clone(), &mut tagged);
    let mut order = HugeArray::zeroed(partition.len())?;
    SuffixArrayConstruction::for_text(&tagged[..])
        .in_borrowed_buffer(&mut order[..])
        .single_threaded()
        .run()
        .map_err(|error| anyhow!("cannot sort suffixes: {error:?}"))?;
    Ok(SortedPartition {
        start: partition.start,
        tagged,
        order,
    })
}

fn tag(text: HashedText, partition: Range<usize>, symbols: &mut [u8]) {
    let mut pivot = Pivot::new(text, partition.end);
    let mut head = [0; GLANCE];
    text.unpack(partition.end, &mut head);
    let head = (partition.end + GLANCE <= text.length()).then_some(u128::from_be_bytes(head));
    for next in 1..symbols.len() {
        let glance = symbols[next..]
            .first_chunk()
            .map(|&bytes| u128::from_be_bytes(bytes));
        let is_above = match (glance, head) {
            (Some(glance), Some(head)) if glance != head => glance > head,
            _ => pivot.is_below(partition.start + next),
        };
        symbols[next - 1] = symbols[next - 1] << TAG_BITS | (u8::from(is_above) * ABOVE_PIVOT);
    }
    if let Some(last) = symbols.last_mut() {
        *last = *last << TAG_BITS | AT_PIVOT;
    }
}

/// Compares earlier suffixes with the pivot, in ascending order. The Z algorithm keeps that linear
/// on periodic text.
struct Pivot<'a> {
    text: HashedText<'a>,
    start: usize,
    /// How far the pivot agrees with itself shifted by each offset; filled on demand.
    shifted: Vec<usize>,
    shifted_match: Range<usize>,
    /// The match with a prefix of the pivot that reaches furthest.
    last_match: Range<usize>,
}

impl<'a> Pivot<'a> {
    fn new(text: HashedText<'a>, start: usize) -> Self {
        Self {
            text,
            start,
            shifted: vec![0],
            shifted_match: 0..0,
            last_match: 0..0,
        }
    }

    fn is_below(&mut self, suffix: usize) -> bool {
        if self.start == self.text.length() {
            return true;
        }
        let known = if suffix < self.last_match.end {
            self.agreement(suffix - self.last_match.start)
                .min(self.last_match.end - suffix)
        } else {
            0
        };
        let common = self.text.common_prefix(suffix, self.start, known);
        if suffix + common > self.last_match.end {
            self.last_match = suffix..suffix + common;
        }
        let symbol = |at: usize| self.text.window(at + common).code(0);
        self.start + common == self.text.length() || symbol(self.start) < symbol(suffix)
    }

    fn agreement(&mut self, shift: usize) -> usize {
        for shift in self.shifted.len()..=shift {
            let Range { start, end } = self.shifted_match;
            let known = if shift < end {
                self.shifted[shift - start].min(end - shift)
            } else {
                0
            };
            let common = self
                .text
                .common_prefix(self.start, self.start + shift, known);
            if shift + common > end {
                self.shifted_match = shift..shift + common;
            }
            self.shifted.push(common);
        }
        self.shifted[shift]
    }
}

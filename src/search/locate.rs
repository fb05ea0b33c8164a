//! From rows to text positions: many rows walk back together until each meets a sample.
//!
//! The copies of a repeat mostly have the same bases in front too, so their rows stay neighbours. Such
//! rows step as one range, which splits by symbol (FMtree; Cheng, Wu and Xu 2018). Every row meets
//! exactly one sample in as many steps as the sample rate, so none needs to be taken out of a range.

use std::hint::select_unpredictable;

use fearless_simd::Simd;

use crate::cpu::with_simd;
use crate::index::wavelet::Wavelet;
use crate::index::{Index, Row, Rows, TextPos};
use crate::numbers::Widen;

/// Enough rows to cover memory's latency, and few enough that their lines stay in the cache.
const TOGETHER: usize = 256;
/// The fewest rows that set out as a range, and the fewest that go on as one.
const FIRST_RANGE: usize = 16;
const LEAST_RANGE: usize = 4;

/// A row on its way, or the number of the sample that it has met.
#[derive(Clone, Copy, Default)]
struct Walk {
    row: Row,
    /// The number of the seed that it set out from.
    seed: u32,
    steps: u32,
}

#[derive(Default)]
pub struct Locator {
    walks: Vec<Walk>,
    ranges: Vec<(Rows, u32)>,
    stepped: Vec<(Rows, u32)>,
    /// The walks that have reached a marked row, and the samples that are known.
    arrived: Vec<Walk>,
    samples: Vec<Walk>,
    /// For each seed, where its next position goes.
    slots: Vec<usize>,
    positions: Vec<TextPos>,
}

impl Locator {
    /// The positions of each seed's rows, one seed after the other. Their order within a seed depends
    /// on that seed alone.
    pub fn locate(&mut self, index: &Index, seeds: impl Iterator<Item = Rows>) -> &[TextPos] {
        let mut seeds = seeds.peekable();
        self.positions.clear();
        while seeds.peek().is_some() {
            self.slots.clear();
            let first = self.positions.len();
            let mut end = first;
            while let Some(rows) = seeds.next_if(|_| end < first + TOGETHER) {
                self.set_out(&index.bwt, rows, self.slots.len() as u32, FIRST_RANGE);
                self.slots.push(end);
                end += rows.count();
            }
            self.positions.resize(end, TextPos(0));
            with_simd!(simd => self.walk(simd, index, end - first));
        }
        &self.positions
    }

    /// Starts the rows on their way, as a range if there are enough of them.
    #[inline(always)]
    fn set_out(&mut self, bwt: &Wavelet, rows: Rows, seed: u32, least_range: usize) {
        bwt.prefetch(rows.start);
        if rows.count() >= least_range {
            bwt.prefetch(rows.end);
            self.ranges.push((rows, seed));
        } else {
            let steps = 0;
            (rows.iter()).for_each(|row| self.walks.push(Walk { row, seed, steps }));
        }
    }

    #[inline(always)]
    fn walk<S: Simd>(&mut self, simd: S, index: &Index, rows: usize) {
        // A copy stays in registers.
        let bwt = index.bwt;
        (self.arrived).resize(self.arrived.len().max(rows + 1), Walk::default());
        self.samples.clear();
        let (mut arrivals, mut steps) = (0, 0u32);
        while self.walks.len() + self.ranges.len() > 0 && steps.widen() < index.sample_rate {
            let (walks, arrived) = (&mut self.walks[..], &mut self.arrived[..]);
            let mut kept = 0;
            for turn in 0..walks.len() {
                // A walk is written to both lists and counted in one, without a branch to mispredict.
                let walk = walks[turn];
                let (symbol, is_marked) = bwt.read(walk.row);
                arrived[arrivals] = Walk { steps, ..walk };
                arrivals += usize::from(is_marked);
                let preceding = bwt.step_with(simd, symbol, walk.row);
                let row = select_unpredictable(is_marked, walk.row, preceding);
                bwt.prefetch(row);
                walks[kept] = Walk { row, ..walk };
                kept += usize::from(!is_marked);
            }
            self.walks.truncate(kept);
            std::mem::swap(&mut self.ranges, &mut self.stepped);
            for nth in 0..self.stepped.len() {
                let (rows, seed) = self.stepped[nth];
                let samples = bwt.marks_before(rows.start)..bwt.marks_before(rows.end);
                index.samples.prefetch(samples.start);
                (self.samples).extend(samples.map(Row).map(|row| Walk { row, seed, steps }));
                for symbol in 0..4 * usize::from(steps.widen() + 1 < index.sample_rate) {
                    let start = bwt.step_with(simd, symbol, rows.start);
                    let end = bwt.step_with(simd, symbol, rows.end);
                    self.set_out(&bwt, Rows { start, end }, seed, LEAST_RANGE);
                }
            }
            self.stepped.clear();
            steps += 1;
        }
        self.walks.clear();
        let arrived = &mut self.arrived[..arrivals];
        for walk in &mut *arrived {
            walk.row = Row(bwt.marks_before(walk.row));
            index.samples.prefetch(walk.row.0);
        }
        // The second half of a converted index lies on the same text as the first.
        let length = index.text.length();
        for walks in [&self.samples[..], arrived] {
            for walk in walks {
                let at = index.samples.get(walk.row.0) * index.sample_rate + walk.steps.widen();
                let slot = &mut self.slots[walk.seed.widen()];
                self.positions[*slot] = TextPos::new(at.checked_sub(length).unwrap_or(at));
                *slot += 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::build::plan::BuildOptions;
    use crate::testing::{Random, hashed_text, index_of};

    #[test]
    fn ranges_of_any_size_get_the_positions_of_the_suffix_array() {
        let mut random = Random::new(1);
        let unit = random.letters(80);
        let copies = Vec::from_iter((0..100).map(|_| random.mutated(&unit, 3, true)));
        for rate in [1, 2, 9, 30] {
            let settings = BuildOptions {
                sample_rate: Some(rate),
                ..BuildOptions::default()
            };
            let file = index_of(&[copies.concat(), b"CA".repeat(200)], &settings);
            let index = file.index().unwrap();
            let symbols = hashed_text(&index);
            let mut suffixes = Vec::from_iter(0..=symbols.len());
            suffixes.sort_by_key(|&start| &symbols[start..]);
            let seeds = Vec::from_iter((0..200).map(|nth| {
                let start = 1 + random.below(symbols.len());
                start..suffixes.len().min(start + random.below(1 << (nth % 11)))
            }));
            let rows = seeds.iter().map(|seed| Rows {
                start: Row(seed.start),
                end: Row(seed.end),
            });
            let mut positions = Locator::default().locate(&index, rows).to_vec();
            for seed in seeds {
                let mut found = Vec::from_iter(positions.drain(..seed.len()));
                let mut expected =
                    Vec::from_iter(suffixes[seed].iter().map(|&at| TextPos::new(at)));
                found.sort();
                expected.sort();
                assert_eq!(found, expected);
            }
            assert!(positions.is_empty());
        }
    }
}

//! Backward search for many strings at once. They step in turn, so that each one's next line of the BWT
//! arrives while the others step.

use std::hint::select_unpredictable;
use std::ops::Range;

use fearless_simd::Simd;

use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::index::{Index, Rows, wavelet::Wavelet};
use crate::numbers::Widen;

/// Enough to cover memory's latency, and few enough that a line is still there when its turn comes.
const IN_FLIGHT: usize = 64;

/// A search that reads a stretch of symbols from right to left.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cursor {
    /// The rows of the symbols from `at`. Empty if they do not occur, and before the search starts, unless
    /// it goes on in front of a string whose rows are known.
    pub rows: Rows,
    /// The same before the last step.
    before: Rows,
    at: u32,
    start: u32,
    /// `at` before the first step through the BWT.
    stepped_from: u32,
    /// Once `at` is this low, the search ends as soon as it has one row.
    pub shortest: u32,
    /// Once `at` is this low, the search ends as soon as it has at most `few` rows.
    enough: u32,
    few: u32,
    /// The last `at` with more than `few` rows, and how many it had. That count is 0 if none had more.
    pub last_frequent: [u32; 2],
    /// The number of rows when `at` was `shortest`.
    pub shortest_rows: u32,
}

impl Cursor {
    /// Searches for all these symbols.
    pub fn whole(symbols: Range<usize>) -> Self {
        Self::until_rare(symbols.clone(), [symbols.len(); 2], 0)
    }

    /// Searches for the first suffix that has one row and `shortest` symbols, or at most `few` rows
    /// and `enough` symbols.
    #[inline]
    pub fn until_rare(symbols: Range<usize>, [shortest, enough]: [usize; 2], few: usize) -> Self {
        let before_end = |count: usize| symbols.end.saturating_sub(count) as u32;
        Self {
            at: before_end(0),
            start: before_end(symbols.len()),
            stepped_from: before_end(0),
            shortest: before_end(shortest),
            enough: before_end(enough.max(shortest)),
            few: few.try_into().unwrap_or(u32::MAX),
            ..Self::default()
        }
    }

    /// Where the string starts that the search ended on.
    pub fn reached(&self) -> usize {
        self.at.widen()
    }

    pub fn is_absent(&self) -> bool {
        self.rows.count() == 0
    }

    /// Where the longest string starts that occurs, and its rows.
    #[inline]
    pub fn matched(&self) -> (usize, Rows) {
        let rows = select_unpredictable(self.is_absent(), self.before, self.rows);
        (self.reached() + usize::from(self.is_absent()), rows)
    }

    /// The steps of backward search that were taken. A jump through the auxiliary hash is one.
    pub fn steps(&self) -> usize {
        self.stepped_from.widen().saturating_sub(self.matched().0) + 1
    }

    #[inline(always)]
    fn goes_on(&self) -> bool {
        let may_be_one = u32::from(self.at <= self.shortest);
        let few = select_unpredictable(self.at > self.enough, may_be_one, self.few);
        (self.at > self.start) & (self.rows.count() > few.widen())
    }

    #[inline(always)]
    fn step<S: Simd>(&mut self, simd: S, bwt: &Wavelet, symbols: &[u8]) {
        self.before = self.rows;
        self.at -= 1;
        let symbol = symbols[self.reached()].into();
        self.rows.start = bwt.step_with(simd, symbol, self.before.start);
        self.rows.end = bwt.step_with(simd, symbol, self.before.end);
        let (at, count) = (self.at, self.rows.count() as u32);
        let is_frequent = self.rows.count() > self.few.widen();
        self.last_frequent = select_unpredictable(is_frequent, [at, count], self.last_frequent);
        self.shortest_rows = select_unpredictable(at == self.shortest, count, self.shortest_rows);
        self.prefetch(bwt);
    }

    #[inline(always)]
    fn prefetch(&self, bwt: &Wavelet) {
        bwt.prefetch(self.rows.start);
        bwt.prefetch(self.rows.end);
    }
}

#[derive(Default)]
pub struct Lookup {
    pub cursors: Vec<Cursor>,
    keys: Vec<usize>,
    active: Vec<usize>,
}

impl Lookup {
    /// Takes each cursor to its end.
    pub fn run(&mut self, index: &Index, symbols: &[u8]) {
        self.trace(index, symbols, |_, _| {});
    }

    /// The same, with a visit to each cursor and its number after its jump and after every step.
    #[inline(never)]
    pub fn trace(&mut self, index: &Index, symbols: &[u8], mut visit: impl FnMut(usize, &Cursor)) {
        with_simd!(simd => self.jump(simd, index, symbols));
        for (nth, cursor) in self.cursors.iter().enumerate() {
            visit(nth, cursor);
        }
        with_simd!(simd => self.walk(simd, index.bwt, symbols, visit));
    }

    /// Takes the first steps all at once, through the auxiliary hash.
    #[inline(always)]
    fn jump<S: Simd>(&mut self, simd: S, index: &Index, symbols: &[u8]) {
        let auxiliary = index.auxiliary;
        let key_symbols = auxiliary.key_symbols as u32;
        self.keys.resize(self.cursors.len(), 0);
        for (key, cursor) in self.keys.iter_mut().zip(&self.cursors) {
            if cursor.is_absent() {
                *key = auxiliary.key(&symbols[..cursor.reached()]);
                auxiliary.prefetch(*key);
            }
        }
        let (first, mut later) = self.keys.split_at(self.keys.len().min(PREFETCH_DISTANCE));
        first.iter().for_each(|&key| auxiliary.prefetch_again(key));
        self.active.resize(self.cursors.len(), 0);
        let mut active = 0;
        for (nth, (cursor, &key)) in self.cursors.iter_mut().zip(&self.keys).enumerate() {
            if let Some(&ahead) = later.split_off_first() {
                auxiliary.prefetch_again(ahead);
            }
            if cursor.is_absent() && cursor.at - cursor.start >= key_symbols.max(1) {
                cursor.rows = auxiliary.rows(simd, key);
                cursor.at -= key_symbols;
                cursor.stepped_from = cursor.at;
                cursor.shortest_rows = cursor.rows.count() as u32;
            } else if cursor.is_absent() {
                cursor.rows = index.bwt.all();
            }
            self.active[active] = nth;
            active += usize::from(cursor.goes_on());
        }
        self.active.truncate(active);
    }

    /// The BWT is a copy, which stays in registers.
    #[inline(always)]
    fn walk<S, V>(&mut self, simd: S, bwt: Wavelet, symbols: &[u8], mut visit: V)
    where
        S: Simd,
        V: FnMut(usize, &Cursor),
    {
        let (cursors, mut waiting) = (&mut self.cursors[..], &self.active[..]);
        let (mut flying, mut count) = ([0; IN_FLIGHT], 0);
        while count + waiting.len() > 0 {
            let joining = waiting.split_off(..waiting.len().min(IN_FLIGHT - count));
            for &nth in joining.unwrap_or_default() {
                cursors[nth].prefetch(&bwt);
                flying[count % IN_FLIGHT] = nth;
                count += 1;
            }
            for turn in 0..std::mem::take(&mut count).min(IN_FLIGHT) {
                let nth = flying[turn];
                let cursor = &mut cursors[nth];
                cursor.step(simd, &bwt, symbols);
                visit(nth, cursor);
                // A cursor that has ended is overwritten, without a branch to mispredict.
                flying[count % IN_FLIGHT] = nth;
                count += usize::from(cursor.goes_on());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::build::plan::{AuxiliaryLayout, BuildOptions};
    use crate::search::locate::Locator;
    use crate::testing::{Random, hashed_text, index_of};

    #[test]
    fn lookup_and_locate_agree_with_naive_search() {
        let mut random = Random::new(1);
        for auxiliary in [
            AuxiliaryLayout::Packed,
            AuxiliaryLayout::Plain,
            AuxiliaryLayout::None,
        ] {
            let settings = BuildOptions {
                auxiliary,
                sample_rate: Some(1 + random.below(20)),
                ..BuildOptions::default()
            };
            let file = index_of(
                &[random.letters(20_000), random.letters(50).repeat(9)],
                &settings,
            );
            let index = file.index().unwrap();
            let text = hashed_text(&index);
            let mut locator = Locator::default();
            let mut symbols = text[15_000..].to_vec();
            (0..200)
                .map(|nth| nth * 27)
                .for_each(|at| symbols[at] = random.pick::<u8>(4));
            let spans: Vec<_> = (0..300)
                .map(|_| (random.below(5400), 8 + random.below(30)))
                .collect();
            let mut lookup = Lookup::default();
            for &(start, len) in &spans {
                (lookup.cursors).push(Cursor::until_rare(start..start + len, [8, 8], 2));
            }
            lookup.run(&index, &symbols);
            for (cursor, (start, len)) in lookup.cursors.iter().zip(spans) {
                let pattern = &symbols[cursor.reached()..start + len];
                let expected: Vec<_> = (0..)
                    .zip(text.windows(pattern.len()))
                    .filter(|(_, window)| *window == pattern)
                    .map(|(at, _)| crate::index::TextPos(at))
                    .collect();
                let mut found = locator
                    .locate(&index, std::iter::once(cursor.rows))
                    .to_vec();
                found.sort();
                assert_eq!(found, expected);
                assert!(found.len() <= 2 || pattern.len() == len);
            }
        }
    }
}

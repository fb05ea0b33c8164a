//! Backward search for many strings at once.

use std::hint::select_unpredictable;
use std::ops::Range;

use fearless_simd::Simd;

use super::interleave::interleave;
use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::index::{Index, Rows, wavelet::Wavelet};
use crate::numbers::Widen;

/// A search that reads a stretch of symbols from right to left.
#[derive(Clone, Copy, Debug)]
pub struct Cursor {
    /// The rows of the symbols from `at`. Empty before the search starts, and if they do not occur.
    rows: Rows,
    /// The same before the last step.
    before: Rows,
    at: u32,
    start: u32,
    /// `at` before the first step through the BWT.
    stepped_from: u32,
    /// Once `at` is this low, the search ends as soon as it has one row.
    shortest: u32,
    /// Once `at` is this low, the search ends as soon as it has at most `few` rows.
    enough: u32,
    few: u32,
    /// The last `at` with more than `few` rows, and in the high half how many it had.
    last_frequent: usize,
    /// The number of rows when `at` was `shortest`.
    shortest_rows: u32,
}

impl Cursor {
    /// Searches for all these symbols.
    pub fn whole(symbols: Range<usize>) -> Self {
        Self::until_rare(symbols.clone(), [symbols.len(); 2], 0)
    }

    /// Searches for all these symbols, in front of a string whose rows are known.
    pub fn resumed(symbols: Range<usize>, rows: Rows) -> Self {
        Self {
            rows,
            ..Self::whole(symbols)
        }
    }

    /// Searches for the first suffix that has one row and `shortest` symbols, or at most `few` rows
    /// and `enough` symbols.
    #[inline]
    pub fn until_rare(symbols: Range<usize>, [shortest, enough]: [usize; 2], few: usize) -> Self {
        let before_end = |count: usize| symbols.end.saturating_sub(count) as u32;
        Self {
            rows: Rows::default(),
            before: Rows::default(),
            at: before_end(0),
            start: before_end(symbols.len()),
            stepped_from: before_end(0),
            shortest: before_end(shortest),
            enough: before_end(enough.max(shortest)),
            few: few.try_into().unwrap_or(u32::MAX),
            last_frequent: 0,
            shortest_rows: 0,
        }
    }

    /// The rows of the string that the search ended on.
    pub fn found(&self) -> Rows {
        self.rows
    }

    /// Where that string starts.
    pub fn reached(&self) -> usize {
        self.at.widen()
    }

    pub fn is_absent(&self) -> bool {
        self.rows.count() == 0
    }

    /// Where the longest string starts that occurs, and its rows.
    #[inline]
    pub fn matched(&self) -> (usize, Rows) {
        select_unpredictable(
            self.is_absent(),
            (self.reached() + 1, self.before),
            (self.reached(), self.rows),
        )
    }

    /// Where the longest string starts that had more than `few` rows, and how many it had. That
    /// count is 0 if no string had more.
    pub fn last_frequent(&self) -> (usize, u32) {
        (
            self.last_frequent & 0xffff_ffff,
            (self.last_frequent >> 32) as u32,
        )
    }

    /// Where the string starts at which the search could first have ended, and its rows. The search must have got that far.
    pub fn at_shortest(&self) -> (usize, u32) {
        (self.shortest.widen(), self.shortest_rows)
    }

    /// The steps of backward search that were taken.
    pub fn steps(&self) -> usize {
        (self.stepped_from.widen() + 1)
            .saturating_sub(self.matched().0)
            .max(1)
    }

    #[inline(always)]
    fn goes_on(&self) -> bool {
        let few = select_unpredictable(
            self.at > self.enough,
            u32::from(self.at <= self.shortest),
            self.few,
        );
        (self.at > self.start) & (self.rows.count() > few.widen())
    }

    /// Takes one step, and says whether another follows.
    #[inline(always)]
    fn step<S: Simd>(&mut self, simd: S, bwt: &Wavelet, symbols: &[u8]) -> bool {
        self.before = self.rows;
        self.at -= 1;
        let symbol = symbols[self.reached()].into();
        self.rows = Rows {
            start: bwt.step_with(simd, symbol, self.before.start),
            end: bwt.step_with(simd, symbol, self.before.end),
        };
        self.last_frequent = select_unpredictable(
            self.rows.count() > self.few.widen(),
            self.at.widen() | self.rows.count() << 32,
            self.last_frequent,
        );
        self.shortest_rows = select_unpredictable(
            self.at == self.shortest,
            self.rows.count() as u32,
            self.shortest_rows,
        );
        self.prefetch(bwt);
        self.goes_on()
    }

    #[inline(always)]
    fn prefetch(&self, bwt: &Wavelet) {
        bwt.prefetch(self.rows.start);
        bwt.prefetch(self.rows.end);
    }
}

#[derive(Default)]
pub struct Lookup {
    keys: Vec<usize>,
    active: Vec<u32>,
}

impl Lookup {
    /// Takes each cursor to its end.
    pub fn run(&mut self, index: &Index, symbols: &[u8], cursors: &mut [Cursor]) {
        self.jump(index, symbols, cursors);
        with_simd!(simd => {
            // A copy stays in registers.
            let bwt = index.bwt;
            interleave(cursors, &self.active, |cursor| cursor.prefetch(&bwt), #[inline(always)] |cursor| {
                cursor.step(simd, &bwt, symbols)
            })
        });
    }

    /// Takes each cursor to its end, and keeps in its path the rows of every suffix that occurs and
    /// is at least as long as a key.
    pub fn trace(
        &mut self,
        index: &Index,
        symbols: &[u8],
        cursors: &mut [Cursor],
        paths: &mut [Vec<Rows>],
    ) {
        self.jump(index, symbols, cursors);
        for (cursor, path) in cursors.iter().zip(paths.iter_mut()) {
            path.clear();
            let has_jumped = cursor.rows != index.bwt.all() || index.auxiliary.key_symbols == 0;
            path.extend((has_jumped && !cursor.is_absent()).then_some(cursor.rows));
        }
        self.active.retain(|&nth| !paths[nth.widen()].is_empty());
        let mut walks: Vec<_> = cursors.iter_mut().zip(paths).collect();
        with_simd!(simd => interleave(&mut walks, &self.active, |(cursor, _)| cursor.prefetch(&index.bwt), #[inline(always)] |(cursor, path)| {
            let goes_on = cursor.step(simd, &index.bwt, symbols);
            if !cursor.is_absent() {
                path.push(cursor.rows);
            }
            goes_on
        }));
    }

    /// Takes the first steps all at once, through the auxiliary hash.
    fn jump(&mut self, index: &Index, symbols: &[u8], cursors: &mut [Cursor]) {
        with_simd!(simd => self.jump_with(simd, index, symbols, cursors));
    }

    #[inline(always)]
    fn jump_with<S: Simd>(
        &mut self,
        simd: S,
        index: &Index,
        symbols: &[u8],
        cursors: &mut [Cursor],
    ) {
        let auxiliary = index.auxiliary;
        let key_symbols = index.auxiliary.key_symbols as u32;
        self.keys.resize(cursors.len(), 0);
        for (key, cursor) in self.keys.iter_mut().zip(&*cursors) {
            *key = if cursor.is_absent() {
                auxiliary.key(&symbols[..cursor.reached()])
            } else {
                0
            };
            auxiliary.prefetch(*key);
        }
        self.active.resize(cursors.len(), 0);
        let mut active = 0;
        let mut later = self.keys.chunks(PREFETCH_DISTANCE);
        for &key in later.next().unwrap_or_default() {
            auxiliary.prefetch_again(key);
        }
        for (nth, (cursor, &key)) in cursors.iter_mut().zip(&self.keys).enumerate() {
            if nth % PREFETCH_DISTANCE == 0 {
                for &key in later.next().unwrap_or_default() {
                    auxiliary.prefetch_again(key);
                }
            }
            if cursor.is_absent() && cursor.at - cursor.start >= key_symbols.max(1) {
                cursor.rows = auxiliary.rows(simd, key);
                cursor.at -= key_symbols;
                cursor.stepped_from = cursor.at;
                cursor.shortest_rows = cursor.rows.count() as u32;
            } else if cursor.is_absent() {
                cursor.rows = index.bwt.all();
            }
            self.active[active] = nth as u32;
            active += usize::from(cursor.goes_on());
        }
        self.active.truncate(active);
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
            let mut cursors: Vec<_> = spans
                .iter()
                .map(|&(start, len)| Cursor::until_rare(start..start + len, [8, 8], 2))
                .collect();
            Lookup::default().run(&index, &symbols, &mut cursors);
            for (cursor, (start, len)) in cursors.iter().zip(spans) {
                let pattern = &symbols[cursor.reached()..start + len];
                let expected: Vec<_> = (0..)
                    .zip(text.windows(pattern.len()))
                    .filter(|(_, window)| *window == pattern)
                    .map(|(at, _)| crate::index::TextPos(at))
                    .collect();
                let mut found = locator
                    .locate(&index, std::iter::once(cursor.found()))
                    .to_vec();
                found.sort();
                assert_eq!(found, expected);
                assert!(found.len() <= 2 || pattern.len() == len);
            }
        }
    }
}

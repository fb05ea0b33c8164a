//! Backward search for many strings at once.

use std::hint::select_unpredictable;
use std::ops::Range;

use fearless_simd::Simd;

use super::interleave::interleave;
use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::index::{Index, Rows, wavelet::Wavelet};

/// A search that reads a stretch of symbols from right to left.
#[derive(Clone, Copy, Debug)]
pub struct Cursor {
    /// The rows of the symbols from `at`, which are the most that were found to occur. Empty until
    /// the search starts.
    pub rows: Rows,
    /// Whether one more symbol makes a string that does not occur.
    pub is_absent: bool,
    at: u32,
    start: u32,
    /// `at` before the first step through the BWT.
    stepped_from: u32,
    /// From here on, the search ends as soon as it has one row.
    shortest: u32,
    /// And from here on, as soon as it has `few`.
    enough: u32,
    few: u32,
    /// The last `at` with more than `few` rows, and how many it had.
    crowd: [u32; 2],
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
    pub fn until_rare(symbols: Range<usize>, [shortest, enough]: [usize; 2], few: u64) -> Self {
        let before_end = |count: usize| symbols.end.saturating_sub(count) as u32;
        Self {
            rows: Rows::default(),
            is_absent: false,
            at: before_end(0),
            start: before_end(symbols.len()),
            stepped_from: before_end(0),
            shortest: before_end(shortest),
            enough: before_end(enough),
            few: few.try_into().unwrap_or(u32::MAX),
            crowd: [0; 2],
        }
    }

    /// The rows of the string that the search ended on.
    pub fn found(&self) -> Rows {
        if self.is_absent {
            Rows::default()
        } else {
            self.rows
        }
    }

    /// Where that string starts.
    pub fn reached(&self) -> usize {
        self.matched_from() - usize::from(self.is_absent)
    }

    /// Where the longest string starts that occurs.
    pub fn matched_from(&self) -> usize {
        self.at as usize
    }

    /// Where the longest string with more than a few rows starts, and its rows; none if they are 0.
    pub fn last_crowd(&self) -> (usize, u32) {
        (self.crowd[0] as usize, self.crowd[1])
    }

    /// The work done.
    pub fn steps(&self) -> usize {
        (self.stepped_from - self.at) as usize + 1
    }

    #[inline(always)]
    fn goes_on(&self) -> bool {
        let few = select_unpredictable(self.at > self.enough, 1, self.few);
        !self.is_absent
            & (self.at > self.start)
            & ((self.at > self.shortest) | (self.rows.count() > few.into()))
    }

    #[inline(always)]
    fn step(&mut self, bwt: &Wavelet, symbols: &[u8]) {
        let rows = bwt.extend(symbols[self.matched_from() - 1], self.rows);
        self.is_absent = rows.count() == 0;
        self.rows = select_unpredictable(self.is_absent, self.rows, rows);
        self.at -= u32::from(!self.is_absent);
        self.crowd = select_unpredictable(
            rows.count() > self.few.into(),
            [self.at, rows.count() as u32],
            self.crowd,
        );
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
        with_simd!(_ => {
            // A copy stays in registers.
            let bwt = index.bwt;
            interleave(cursors, &mut self.active, |cursor| cursor.prefetch(&bwt), #[inline(always)] |cursor| {
                cursor.step(&bwt, symbols);
                cursor.goes_on()
            })
        });
    }

    /// The same, and keeps for each cursor the rows of every suffix that occurs, from a key's length on.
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
            path.extend((has_jumped && !cursor.is_absent).then_some(cursor.rows));
            cursor.prefetch(&index.bwt);
        }
        self.active.retain(|&nth| !paths[nth as usize].is_empty());
        with_simd!(_ => while !self.active.is_empty() {
            self.active.retain(#[inline(always)] |&nth| {
                let (cursor, path) = (&mut cursors[nth as usize], &mut paths[nth as usize]);
                cursor.step(&index.bwt, symbols);
                cursor.prefetch(&index.bwt);
                path.extend((!cursor.is_absent).then_some(cursor.rows));
                cursor.goes_on()
            });
        });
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
        let (auxiliary, count) = (index.auxiliary, cursors.len());
        self.keys.clear();
        self.active.resize(count, 0);
        let mut active = 0;
        for ahead in 0..count + 2 * PREFETCH_DISTANCE {
            if let Some(cursor) = cursors.get(ahead) {
                let is_new = cursor.rows.count() == 0;
                let key = if is_new {
                    auxiliary.key(&symbols[..cursor.matched_from()])
                } else {
                    0
                };
                auxiliary.prefetch(key);
                self.keys.push(key);
            }
            if let Some(&key) = self.keys.get(ahead.wrapping_sub(PREFETCH_DISTANCE)) {
                auxiliary.prefetch_again(key);
            }
            let Some(nth) = ahead.checked_sub(2 * PREFETCH_DISTANCE) else {
                continue;
            };
            let (cursor, key_symbols) = (&mut cursors[nth], auxiliary.key_symbols as u32);
            if cursor.rows.count() == 0 && cursor.at - cursor.start >= key_symbols.max(1) {
                cursor.rows = auxiliary.rows(simd, self.keys[nth]);
                cursor.is_absent = cursor.rows.count() == 0;
                cursor.at = cursor.at + u32::from(cursor.is_absent) - key_symbols;
                cursor.stepped_from = cursor.at;
            } else if cursor.rows.count() == 0 {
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
    use crate::index::build::plan::{AuxiliaryLayout, Settings};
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
            let settings = Settings {
                auxiliary,
                sample_rate: Some(1 + random.below(20) as u32),
                ..Settings::default()
            };
            let file = index_of(
                &[random.letters(20_000), random.letters(50).repeat(9)],
                &settings,
            );
            let index = file.index().unwrap();
            let (text, mut locator) = (hashed_text(&index), Locator::default());
            let mut symbols = text[15_000..].to_vec();
            (0..200)
                .map(|nth| nth * 27)
                .for_each(|at| symbols[at] = random.below(4) as u8);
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
                let mut found = locator.locate(&index, cursor.found().iter()).to_vec();
                found.sort();
                assert_eq!(found, expected);
                assert!(found.len() <= 2 || pattern.len() == len);
            }
        }
    }
}

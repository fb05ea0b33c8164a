//! Backward search for many strings at once.

use fearless_simd::Simd;

use super::interleave::interleave;
use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::index::{Index, Rows};

/// A search that reads a stretch of symbols from right to left.
#[derive(Clone, Copy, Debug)]
pub struct Cursor {
    /// The rows of the symbols from `at`, which are the most that were found to occur.
    pub rows: Rows,
    pub at: u32,
    /// Whether one more symbol makes a string that does not occur.
    pub is_absent: bool,
    /// The last `at` with more than a few rows.
    pub crowded_at: u32,
    start: u32,
    /// From here on, the search ends as soon as it has one row.
    shortest: u32,
    /// And from here on, as soon as it has `few`.
    enough: u32,
    few: u32,
}

impl Cursor {
    /// Searches for all the symbols from `start` to `end`.
    #[inline(always)]
    pub fn whole(start: usize, end: usize) -> Self {
        Self::until_rare(start, end, [end - start; 2], 0)
    }

    /// Searches for the first suffix that has one row and `shortest` symbols, or at most `few` rows
    /// and `enough` symbols.
    #[inline(always)]
    pub fn until_rare(start: usize, end: usize, [shortest, enough]: [usize; 2], few: u32) -> Self {
        let (shortest, enough) = (
            end.saturating_sub(shortest) as u32,
            end.saturating_sub(enough) as u32,
        );
        Self {
            rows: Rows::default(),
            at: end as u32,
            is_absent: false,
            crowded_at: end as u32,
            start: start as u32,
            shortest,
            enough,
            few,
        }
    }

    /// The rows of the string that the search ended on.
    #[inline(always)]
    pub fn found(&self) -> Rows {
        if self.is_absent {
            Rows::default()
        } else {
            self.rows
        }
    }

    /// Where that string starts.
    #[inline(always)]
    pub fn reached(&self) -> usize {
        self.at as usize - usize::from(self.is_absent)
    }

    #[inline(always)]
    fn goes_on(&self) -> bool {
        let few = std::hint::select_unpredictable(self.at > self.enough, 1, self.few);
        !self.is_absent
            & (self.at > self.start)
            & ((self.at > self.shortest) | (self.rows.count() > few.into()))
    }
}

#[derive(Default)]
pub struct Lookup {
    keys: Vec<u32>,
    active: Vec<u32>,
}

impl Lookup {
    pub fn run(&mut self, index: &Index, symbols: &[u8], cursors: &mut [Cursor]) {
        with_simd!(simd => {
            self.jump(simd, index, symbols, cursors);
            self.step_until_done(index, symbols, cursors);
        });
    }

    /// Takes the first steps all at once, through the auxiliary hash.
    #[inline(always)]
    fn jump<S: Simd>(&mut self, simd: S, index: &Index, symbols: &[u8], cursors: &mut [Cursor]) {
        let (auxiliary, count) = (index.auxiliary, cursors.len());
        self.keys.clear();
        self.active.resize(count, 0);
        let mut active = 0;
        for ahead in 0..count + 2 * PREFETCH_DISTANCE {
            if let Some(cursor) = cursors.get(ahead) {
                let key = auxiliary.key(&symbols[..cursor.at as usize]);
                auxiliary.prefetch(key);
                self.keys.push(key as u32);
            }
            if let Some(&key) = self.keys.get(ahead.wrapping_sub(PREFETCH_DISTANCE)) {
                auxiliary.prefetch_again(key as usize);
            }
            let Some(nth) = ahead.checked_sub(2 * PREFETCH_DISTANCE) else {
                continue;
            };
            let cursor = &mut cursors[nth];
            if (cursor.at - cursor.start) as usize >= auxiliary.key_symbols.max(1) {
                cursor.rows = auxiliary.rows(simd, self.keys[nth] as usize);
                cursor.is_absent = cursor.rows.count() == 0;
                cursor.at = cursor.at + u32::from(cursor.is_absent) - auxiliary.key_symbols as u32;
            } else {
                cursor.rows = index.bwt.all();
            }
            self.active[active] = nth as u32;
            active += usize::from(cursor.goes_on());
        }
        self.active.truncate(active);
    }

    #[inline(always)]
    fn step_until_done(&mut self, index: &Index, symbols: &[u8], cursors: &mut [Cursor]) {
        let bwt = index.bwt;
        let prefetch = |cursor: &Cursor| {
            [cursor.rows.start, cursor.rows.end]
                .into_iter()
                .for_each(|row| bwt.prefetch(row))
        };
        interleave(
            cursors,
            &mut self.active,
            prefetch,
            #[inline(always)]
            |cursor| {
                let rows = bwt.extend(symbols[cursor.at as usize - 1], cursor.rows);
                cursor.is_absent = rows.count() == 0;
                cursor.rows = std::hint::select_unpredictable(cursor.is_absent, cursor.rows, rows);
                cursor.at -= u32::from(!cursor.is_absent);
                cursor.crowded_at = std::hint::select_unpredictable(
                    rows.count() > cursor.few.into(),
                    cursor.at,
                    cursor.crowded_at,
                );
                cursor.goes_on()
            },
        );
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
                .map(|&(start, len)| Cursor::until_rare(start, start + len, [8, 8], 2))
                .collect();
            Lookup::default().run(&index, &symbols, &mut cursors);
            for (cursor, (start, len)) in cursors.iter().zip(spans) {
                let pattern = &symbols[cursor.reached()..start + len];
                let expected: Vec<_> = (0..)
                    .zip(text.windows(pattern.len()))
                    .filter(|(_, window)| *window == pattern)
                    .map(|(at, _)| at)
                    .collect();
                let mut found = locator.locate(&index, cursor.found().iter()).to_vec();
                found.sort();
                assert_eq!(found, expected);
                assert!(found.len() <= 2 || pattern.len() == len);
            }
        }
    }
}

//! From rows to text positions: all rows walk back together until each meets a sample.

use std::hint::select_unpredictable;

use super::interleave::interleave;
use crate::cpu::with_simd;
use crate::index::{Index, Row, TextPos};

#[derive(Clone, Copy)]
struct Walk {
    row: Row,
    steps: usize,
}

#[derive(Default)]
pub struct Locator {
    walks: Vec<Walk>,
    positions: Vec<TextPos>,
    active: Vec<u32>,
}

impl Locator {
    pub fn locate(&mut self, index: &Index, rows: impl Iterator<Item = Row>) -> &[TextPos] {
        self.walks.clear();
        rows.for_each(|row| self.walks.push(Walk { row, steps: 0 }));
        with_simd!(_ => self.walk(index));
        &self.positions
    }

    #[inline(always)]
    fn walk(&mut self, index: &Index) {
        let bwt = index.bwt;
        let longest = index.sample_rate - 1;
        self.active.clear();
        self.active.extend(0..self.walks.len() as u32);
        interleave(
            &mut self.walks,
            &mut self.active,
            |walk| bwt.prefetch(walk.row),
            #[inline(always)]
            |walk| {
                let goes_on = !bwt.is_marked(walk.row) & (walk.steps < longest);
                *walk = Walk {
                    row: select_unpredictable(goes_on, bwt.preceding(walk.row), walk.row),
                    steps: walk.steps + usize::from(goes_on),
                };
                goes_on
            },
        );
        for walk in &mut self.walks {
            walk.row = Row(bwt.marks_before(walk.row));
            index.samples.prefetch(walk.row.0);
        }
        // The second half of a converted index lies on the same text as the first.
        let length = index.text.length();
        self.positions.resize(self.walks.len(), TextPos(0));
        for (walk, located) in self.walks.iter().zip(&mut self.positions) {
            let position = index.samples.get(walk.row.0) * index.sample_rate + walk.steps;
            *located = TextPos::new(position.checked_sub(length).unwrap_or(position));
        }
    }
}

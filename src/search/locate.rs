//! From rows to text positions: all rows walk back together until each meets a sample.

use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::index::{Index, Row, TextPos};

#[derive(Default)]
pub struct Locator {
    /// Each walk's row; when it has ended, the number of its sample.
    rows: Vec<Row>,
    positions: Vec<TextPos>,
    active: Vec<u32>,
}

impl Locator {
    pub fn locate(&mut self, index: &Index, rows: impl Iterator<Item = Row>) -> &[TextPos] {
        self.rows.clear();
        rows.for_each(|row| self.rows.push(row));
        with_simd!(_ => self.walk(index));
        &self.positions
    }

    #[inline(always)]
    fn walk(&mut self, index: &Index) {
        let (bwt, count) = (index.bwt, self.rows.len());
        self.positions.resize(count, 0);
        self.active.clear();
        self.active.extend(0..count as u32);
        for steps in 0..index.sample_rate {
            let mut active = 0;
            for nth in 0..self.active.len() {
                let id = self.active[nth] as usize;
                if steps == 0
                    && let Some(&ahead) = self.rows.get(id + PREFETCH_DISTANCE)
                {
                    bwt.prefetch(ahead);
                }
                let row = self.rows[id];
                let goes_on = !bwt.is_marked(row);
                let next = std::hint::select_unpredictable(goes_on, bwt.preceding(row), row);
                bwt.prefetch(next);
                (self.rows[id], self.positions[id]) = (next, steps.into());
                self.active[active] = id as u32;
                active += usize::from(goes_on);
            }
            self.active.truncate(active);
            if active == 0 {
                break;
            }
        }
        for row in &mut self.rows {
            row.0 = bwt.marks_before(*row);
            index.samples.prefetch(row.0);
        }
        for (position, sample) in self.positions.iter_mut().zip(&self.rows) {
            *position += (index.samples.get(sample.0) * u64::from(index.sample_rate)) as TextPos;
        }
    }
}

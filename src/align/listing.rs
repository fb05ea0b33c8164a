//! The search for `--within`: one round, with every occurrence examined.

use anyhow::{Result, bail};

use super::state::ReadState;
use crate::search::task::{Method, Task};
use crate::search::{Candidate, batch::Batch, exhaustive::Within, group::Group};
use crate::verify::within::Lister;

/// Occurrences that are located together.
const SLICE_ROWS: usize = 1 << 13;

#[derive(Default)]
pub struct Listing {
    batch: Batch,
    lister: Lister,
    candidates: Vec<Candidate>,
}

impl Listing {
    pub fn run(&mut self, group: &Group, states: &mut [ReadState], within: Within) -> Result<()> {
        let mut tasks = Vec::new();
        for id in (0..states.len()).filter(|&id| group.queries.bases(id) > 0) {
            let (name, len) = (group.reads[id].name.escape_ascii(), group.queries.bases(id));
            let Some(balls) = within.balls(group.evalues, len) else {
                bail!(
                    "read `{name}` has {len} bases, too few to list every alignment within {} differences in this reference; lower --within, or leave out the short reads",
                    within.differences
                );
            };
            let method = Method::Balls(balls);
            tasks.push(Task::unlimited(id, 0..len, method, usize::MAX));
        }
        self.batch.run(group, &tasks, states);
        let mut wanted = 0;
        for id in 0..states.len() {
            let search = &mut states[id].found.search;
            for seed in search.seeds.drain(..) {
                for start in (0..seed.rows.count()).step_by(SLICE_ROWS) {
                    let slice = seed.slice(start..seed.rows.count().min(start + SLICE_ROWS));
                    let is_full = wanted % SLICE_ROWS + slice.rows.count() >= SLICE_ROWS;
                    wanted += slice.rows.count();
                    self.batch.want(id, slice, &mut search.work);
                    if is_full {
                        self.check(group, within);
                    }
                }
            }
            if wanted >= SLICE_ROWS || id + 1 == states.len() {
                self.check(group, within);
                self.lister.finish(group, within, states);
                wanted = 0;
            }
        }
        Ok(())
    }

    fn check(&mut self, group: &Group, within: Within) {
        self.batch.locate(group.index, &mut self.candidates);
        self.lister.check(group, &self.candidates, within);
    }
}

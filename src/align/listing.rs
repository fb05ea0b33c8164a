//! The search for `--within`: one round, with every occurrence examined.

use anyhow::Result;

use super::state::ReadState;
use crate::index::{Row, Rows};
use crate::search::batch::Batch;
use crate::search::state::Seed;
use crate::search::{Candidate, exhaustive::Within};
use crate::verify::{group::Group, within::Lister};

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
        let index = group.index;
        within.search(index, &mut self.batch, group.reads, group.queries, states)?;
        let mut waiting = 0;
        let mut unfinished = 0;
        for id in 0..states.len() {
            let search = &mut states[id].found.search;
            search.proof.update(search.len);
            for seed in search.seeds.drain(..).flat_map(slices) {
                waiting += seed.rows.count();
                self.batch.want(id, seed, &mut search.work);
                if waiting >= SLICE_ROWS {
                    unfinished += std::mem::take(&mut waiting);
                    self.check(group, within);
                }
            }
            if unfinished > 0 || id + 1 == states.len() {
                self.check(group, within);
                self.lister.finish(group, within, states);
                waiting = 0;
                unfinished = 0;
            }
        }
        Ok(())
    }

    fn check(&mut self, group: &Group, within: Within) {
        self.batch.locate(group.index, &mut self.candidates);
        self.lister.check(group, &self.candidates, within);
    }
}

fn slices(seed: Seed) -> impl Iterator<Item = Seed> {
    let end = seed.rows.end.0;
    let slice = move |start: usize| Rows {
        start: Row(start),
        end: Row(end.min(start + SLICE_ROWS)),
    };
    (seed.rows.start.0..end)
        .step_by(SLICE_ROWS)
        .map(move |start| Seed {
            rows: slice(start),
            ..seed.clone()
        })
}

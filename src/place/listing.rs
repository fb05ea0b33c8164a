//! The search for `--within`: one round, with every occurrence examined.

use anyhow::{Result, bail};

use super::Aligner;
use crate::index::{Row, Rows};
use crate::input::reads::Read;
use crate::search::batch::Batch;
use crate::search::trail::{Seed, Trail};
use crate::search::{Candidate, exhaustive::Within, queries::Queries};
use crate::verify::{places::Places, within::Lister};

/// Occurrences that are located together.
const SLICE_ROWS: u64 = 1 << 13;

#[derive(Default)]
pub struct Listing {
    batch: Batch,
    lister: Lister,
    candidates: Vec<Candidate>,
}

impl Listing {
    pub fn run(
        &mut self,
        aligner: &Aligner,
        reads: &[Read],
        queries: &mut Queries,
        (trails, places): (&mut [Trail], &mut [Places]),
        within: Within,
    ) -> Result<()> {
        let mut first = 0;
        for (id, read) in reads.iter().enumerate() {
            let (len, differences) = (queries.bases(id), within.differences);
            match within.blocks(&aligner.effort, len) {
                Some(blocks) => blocks.for_each(|(block, ball)| {
                    self.batch.add_whole_ball(
                        &aligner.effort,
                        aligner.index,
                        queries,
                        id,
                        block,
                        ball,
                    )
                }),
                None if len == 0 => {}
                None => bail!(
                    "read `{}` has {len} bases, too few to list every place within {differences} differences in this reference; lower --within, or leave out the short reads",
                    read.name.escape_ascii()
                ),
            }
            if self.batch.is_full() || id + 1 == reads.len() {
                self.batch
                    .run(&aligner.effort, aligner.index, queries, trails);
                let (group, mut waiting) = (aligner.group(reads, queries), 0);
                for (id, trail) in trails.iter_mut().enumerate().take(id + 1).skip(first) {
                    trail.proof.update(trail.len);
                    for seed in trail.seeds.drain(..).flat_map(slices) {
                        waiting += seed.rows.count();
                        self.batch.want(id, seed);
                        if waiting >= SLICE_ROWS {
                            self.batch.locate(aligner.index, &mut self.candidates);
                            self.lister.check(&group, &self.candidates, within);
                            waiting = 0;
                        }
                    }
                }
                self.batch.locate(aligner.index, &mut self.candidates);
                self.lister.check(&group, &self.candidates, within);
                self.lister.finish(&group, within, places);
                first = id + 1;
            }
        }
        Ok(())
    }
}

fn slices(seed: Seed) -> impl Iterator<Item = Seed> {
    let end = seed.rows.end.0;
    let slice = move |start: u64| Rows {
        start: Row(start),
        end: Row(end.min(start + SLICE_ROWS)),
    };
    (seed.rows.start.0..end)
        .step_by(SLICE_ROWS as usize)
        .map(move |start| Seed {
            rows: slice(start),
            ..seed.clone()
        })
}

//! A search that misses nothing: disjoint blocks whose radii, each plus one, add up to more than
//! the differences allowed. By the pigeonhole principle, one block is within its radius.

use std::ops::Range;

use anyhow::{Result, bail};

use super::balls::Tree;
use super::batch::Batch;
use super::evalues::Evalues;
use super::queries::Queries;
use super::state::SearchState;
use super::task::{Method, Task, spread};
use crate::dna::Strand;
use crate::hash::{ball::Ball, quality_mask::QualityMask};
use crate::index::Index;
use crate::input::reads::Read;

/// Lookups and occurrences by chance, for one strand: about a tenth of a second.
const MAX_WORK: f64 = 1e6;
const MAX_RADIUS: usize = 3;
/// Locating and verifying an occurrence takes about as long as this many lookups.
const OCCURRENCE_WORK: f64 = 3.0;

/// `--within`, with or without `--no-gaps`.
#[derive(Clone, Copy, Debug)]
pub struct Within {
    pub differences: usize,
    pub gaps: bool,
}

impl Within {
    /// The cheapest blocks for a read of this length, unless all choices are too costly.
    fn blocks(
        self,
        evalues: &Evalues,
        len: usize,
    ) -> Option<impl Iterator<Item = (Range<usize>, Ball)>> {
        let plans = (1..=self.differences + 1).rev().filter_map(|count| {
            let widest = self.differences / count;
            let bases = (len / count).min(evalues.unique_bases + 2 + 4 * (widest + 1));
            let balls = spread(0..len, count, bases)
                .enumerate()
                .map(move |(nth, block)| {
                    let radius = ((self.differences + 1 + nth) / count - 1) as u8;
                    (
                        block,
                        Ball {
                            radius,
                            gaps: self.gaps,
                            mask: QualityMask::EVERY_BASE,
                        },
                    )
                });
            let work = |(_, ball): (_, Ball)| {
                ball.size(bases) * (1.0 + OCCURRENCE_WORK * evalues.evalue(bases))
            };
            let is_possible = widest <= MAX_RADIUS && bases > evalues.overhead + widest;
            is_possible.then(|| (balls.clone().map(work).sum::<f64>(), balls))
        });
        plans
            .filter(|(work, _)| *work <= MAX_WORK)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, balls)| balls)
    }

    /// Leaves in each search state the seeds that hold every alignment of its read.
    pub fn search(
        self,
        index: &Index,
        batch: &mut Batch,
        reads: &[Read],
        queries: &Queries,
        searches: &mut [impl AsMut<SearchState>],
    ) -> Result<()> {
        let task = &Task::unlimited(0..0, Method::Sample, usize::MAX);
        let evalues = Evalues::of(index);
        let mut trees = Vec::new();
        for (id, read) in reads
            .iter()
            .enumerate()
            .filter(|&(id, _)| queries.bases(id) > 0)
        {
            let Some(blocks) = self.blocks(&evalues, queries.bases(id)) else {
                bail!(
                    "read `{}` has {} bases, too few to list every alignment within {} differences in this reference; lower --within, or leave out the short reads",
                    read.name.escape_ascii(),
                    queries.bases(id),
                    self.differences
                );
            };
            for (bases, ball) in blocks {
                trees.extend(Strand::BOTH.map(|strand| Tree {
                    id,
                    strand,
                    bases: bases.clone(),
                    ball,
                    task,
                    few: usize::MAX,
                }));
            }
        }
        batch.walk(index, queries, &trees, searches);
        Ok(())
    }
}

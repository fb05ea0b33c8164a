//! What is learnt from the first reads. Their number is fixed, so that threads, batch sizes and
//! shards change nothing.

use anyhow::Result;
use rayon::prelude::*;

use crate::index::Index;
use crate::input::chunks::{Chunk, Limits};
use crate::input::parse::Parser;
use crate::input::reads::{Mate, Reads};
use crate::place::insert::{InsertModel, layout};
use crate::place::{Aligner, GROUP_READS, Settings, Workspace};

const FIRST_FRAGMENTS: usize = 4096;
const CONFIDENT_MAPQ: u8 = 20;

/// An interleaved file has two records for each pair of two files.
pub fn limits(is_interleaved: bool) -> Limits {
    let mates = if is_interleaved { 2 } else { 1 };
    Limits {
        records: FIRST_FRAGMENTS * mates,
        bytes: (16 << 20) * mates,
    }
}

pub enum Learnt {
    NoPairs,
    TooFewPairs,
    Insert(InsertModel),
}

pub fn learn_insert(
    index: &Index,
    settings: &Settings,
    parser: &Parser,
    first: &Chunk,
) -> Result<Learnt> {
    if !first.has_pairs() {
        return Ok(Learnt::NoPairs);
    }
    let mut reads = Reads::default();
    Parser {
        shard: None,
        ..parser.clone()
    }
    .parse(first, &mut reads)?;
    let apart = Settings {
        rescues_mates: false,
        pairs_mates: false,
        within: None,
        ..settings.clone()
    };
    let aligner = Aligner::new(index, apart, InsertModel::default());
    let groups = reads
        .groups(GROUP_READS)
        .collect::<Vec<_>>()
        .into_par_iter()
        .map_init(Workspace::default, |work, group| {
            let reads: Vec<_> = group.map(|nth| reads.get(nth)).collect();
            aligner.align(&reads, work)?;
            let confident = |id: usize| {
                work.reports[id]
                    .hits
                    .first()
                    .filter(|hit| hit.mapq >= CONFIDENT_MAPQ)
                    .map(|hit| &hit.place)
            };
            let firsts = (0..reads.len()).filter(|&id| reads[id].mate == Mate::First);
            Ok(firsts
                .filter_map(|id| layout(confident(id)?, confident(id + 1)?))
                .collect())
        });
    Ok(
        InsertModel::learn(&groups.collect::<Result<Vec<Vec<_>>>>()?.concat())
            .map_or(Learnt::TooFewPairs, Learnt::Insert),
    )
}

//! Merges sorted parts on all threads. Each task gathers one range of keys from the parts that reach
//! into it and sorts that, so no step is a serial k-way merge, and no task waits for a wave of others.

use std::sync::{Arc, OnceLock};

use anyhow::{Result, anyhow};
use zstd::bulk::Decompressor;

use super::slab::{Item, Key, Slab};
use super::spill::{Frame, SpillFiles};

/// A key and the number of a part. The number orders equal keys, so that a range can end among them.
type Bound = (Key, usize);

/// Sorted items, in memory or in a file.
pub struct Part {
    first: Key,
    last: Key,
    frame: Option<Frame>,
    /// The first task that needs a frame loads it, and the last one frees it.
    slab: OnceLock<Result<Slab>>,
}

impl Part {
    pub fn stored(frame: Frame) -> Part {
        Part {
            first: frame.first,
            last: frame.last,
            frame: Some(frame),
            slab: OnceLock::new(),
        }
    }

    /// None if the slab is empty.
    pub fn held(slab: Slab) -> Option<Part> {
        let first = slab.items().next()?.0;
        let last = slab.items().next_back()?.0;
        Some(Part {
            first,
            last,
            frame: None,
            slab: Ok(slab).into(),
        })
    }
}

pub struct Task {
    start: Bound,
    end: Bound,
    /// With their numbers, in the order of their first keys.
    parts: Vec<(usize, Arc<Part>)>,
}

/// Tasks of about `step` samples each. `samples` are keys that lie about a frame's bytes apart.
pub fn tasks(
    mut parts: Vec<Part>,
    mut samples: Vec<Key>,
    step: usize,
) -> impl Iterator<Item = Task> {
    use rayon::slice::ParallelSliceMut;
    parts.par_sort_unstable_by_key(|part| part.first);
    samples.par_sort_unstable();
    let splitters = Vec::from_iter(samples.into_iter().step_by(step).skip(1));
    let mut ends = Vec::new();
    for equal in splitters.chunk_by(Key::eq) {
        let key = equal[0];
        ends.push((key, 0));
        // A key that fills whole frames is cut between those.
        if equal.len() > 1 {
            let first = parts.partition_point(|part| part.first < key);
            let end = parts.partition_point(|part| part.first <= key);
            ends.extend(
                (first..end)
                    .step_by(step)
                    .skip(1)
                    .map(|number| (key, number)),
            );
        }
    }
    ends.push(([u64::MAX; 2], usize::MAX));

    let mut waiting = parts.into_iter().enumerate().peekable();
    let mut open = Vec::<(usize, Arc<Part>)>::new();
    let mut start = Bound::default();
    ends.into_iter().map(move |end| {
        while let Some((number, part)) =
            waiting.next_if(|(number, part)| (part.first, *number) < end)
        {
            open.push((number, Arc::new(part)));
        }
        let parts = open.clone();
        open.retain(|(number, part)| (part.last, *number) >= end);
        Task {
            start: std::mem::replace(&mut start, end),
            end,
            parts,
        }
    })
}

impl Task {
    /// The items of the range, in order.
    pub fn items(
        &self,
        files: &SpillFiles,
        decompressor: &mut Decompressor,
    ) -> Result<Vec<Item<'_>>> {
        let mut items = Vec::new();
        // The last parts are new to this task. Meanwhile, earlier tasks load the others.
        for (number, part) in self.parts.iter().rev() {
            let slab = part.slab.get_or_init(|| match &part.frame {
                Some(frame) => files.load(frame, decompressor),
                None => Ok(Slab::default()),
            });
            let slab = slab.as_ref().map_err(|error| anyhow!("{error:#}"))?;
            let from_start = slab.items_from(|key| (key, *number) < self.start);
            items.extend(from_start.take_while(|&(key, _)| (key, *number) < self.end));
        }
        items.sort_unstable_by_key(|item| item.0);
        Ok(items)
    }
}

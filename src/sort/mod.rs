//! Sorts more items than memory holds. One thread spills a sorted run while the others go on with their
//! own work, and all threads merge the runs.

mod merge;
mod slab;
mod spill;

use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::Result;
use rayon::prelude::*;
use zstd::bulk::Decompressor;

use crate::cpu::{PREFETCH_DISTANCE, prefetch};
use crate::dna::scramble;
use crate::numbers::Widen;
use crate::ordered::in_order;
use crate::sync::lock;
use merge::Part;
use slab::ENTRY_BYTES;
pub use slab::{Item, Key, Slab, pieces};
pub use spill::files_for;
use spill::{Frame, SpillFiles};

/// A task of the merge has the items of at most this many frames. Larger ones would fall out of the cache.
const MOST_TASK_FRAMES: usize = 32;
/// A small sort is cut into this many tasks for each thread, so that they end together.
const TASKS_PER_THREAD: usize = 8;

/// Readies the bytes of an item that soon follows the nth. Sorted items lie scattered.
#[inline(always)]
pub fn prefetch_ahead(items: &[Item], nth: usize) {
    if let Some((_, ahead)) = items.get(nth + PREFETCH_DISTANCE / 2) {
        (0..ahead.len().min(1024))
            .step_by(64)
            .for_each(|at| prefetch(ahead, at));
    }
}

/// Returns the pages of freed slabs to the system. glibc keeps what one thread freed from the others, which
/// would double what `--memory` allows.
pub fn give_back_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes no pointer, and only releases pages that are free.
    unsafe {
        libc::malloc_trim(0);
    }
}

#[derive(Default)]
struct Spilled {
    runs: Vec<Vec<Frame>>,
    samples: Vec<Key>,
}

pub struct Sorter {
    memory: usize,
    files: SpillFiles,
    spilled: Mutex<Spilled>,
}

impl Sorter {
    /// `memory` bounds the merge: half is for the frames that are partly merged, and a quarter for the
    /// tasks. The caller holds the slabs until then, and decides when to `spill`.
    pub fn new(memory: usize, folder: PathBuf) -> Result<Self> {
        Ok(Self {
            memory,
            files: SpillFiles::new(folder)?,
            spilled: Mutex::default(),
        })
    }

    fn frame_bytes(&self) -> usize {
        (self.memory / 2048).clamp(4 << 10, 128 << 10)
    }

    /// The keys at every frame's worth of a sorted slab's bytes. The merge is cut at these, and they
    /// depend on the slab alone. So the cuts, and the blocks of the output, do not depend on which
    /// slabs happened to spill together.
    fn samples<'s>(&self, slab: &'s Slab) -> impl Iterator<Item = Key> + use<'s> {
        let spacing = self.frame_bytes();
        // Slabs that start alike, as those of amplicons do, must not all be sampled at one place.
        let first = slab
            .items()
            .next()
            .map_or(0, |(_, bytes)| crc32fast::hash(bytes));
        let phase = scramble(u64::from(first) << 32 | slab.memory() as u64);
        let mut filled = phase.widen() % spacing;
        slab.items().filter_map(move |(key, bytes)| {
            filled += ENTRY_BYTES + bytes.len();
            let is_due = filled >= spacing;
            if is_due {
                filled %= spacing;
            }
            is_due.then_some(key)
        })
    }

    /// Writes sorted slabs to a file as one run, on this thread alone.
    pub fn spill(&self, slabs: &[Slab]) -> Result<()> {
        let mut items = Vec::with_capacity(slabs.iter().map(Slab::count).sum());
        slabs.iter().for_each(|slab| items.extend(slab.items()));
        items.sort_unstable_by_key(|item| item.0);
        let run = self.files.store(&items, self.frame_bytes())?;
        let samples = Vec::from_iter(slabs.iter().flat_map(|slab| self.samples(slab)));
        let mut spilled = lock(&self.spilled);
        spilled.runs.push(run);
        spilled.samples.extend(samples);
        Ok(())
    }

    /// Merges what was spilled with these sorted slabs. `make` turns each range of items into a product
    /// on any thread, and returns its bytes; `write` gets the products in the order of their keys.
    pub fn drain<R: Default, T: Default + Send>(
        self,
        slabs: Vec<Slab>,
        make: impl Fn(&mut R, &[Item], &mut T) -> Result<usize> + Sync,
        write: impl FnMut(&mut T) -> Result<()> + Send,
    ) -> Result<()> {
        let Spilled {
            mut runs,
            mut samples,
        } = std::mem::take(&mut *lock(&self.spilled));
        // The merge keeps up to one partly used frame of each run in memory, which limits the runs.
        let most_runs = (self.memory / 2 / self.frame_bytes()).max(2);
        while runs.len() > most_runs {
            let frames = Vec::from_iter(
                runs.drain(..most_runs.min(runs.len() + 1 - most_runs))
                    .flatten(),
            );
            let mut run = Vec::new();
            let store = |(): &mut (), items: &[Item], frames: &mut Vec<Frame>| {
                *frames = self.files.store(items, self.frame_bytes())?;
                Ok(0)
            };
            let firsts = frames.iter().map(|frame| frame.first).collect();
            self.merge(
                frames.into_iter().map(Part::stored).collect(),
                firsts,
                store,
                |frames| {
                    run.append(frames);
                    Ok(())
                },
            )?;
            runs.push(run);
        }
        samples.par_extend(slabs.par_iter().flat_map_iter(|slab| self.samples(slab)));
        let stored = runs.into_iter().flatten().map(Part::stored);
        let parts = stored.chain(slabs.into_iter().filter_map(Part::held));
        self.merge(parts.collect(), samples, make, write)
    }

    fn merge<R: Default, T: Default + Send>(
        &self,
        parts: Vec<Part>,
        samples: Vec<Key>,
        make: impl Fn(&mut R, &[Item], &mut T) -> Result<usize> + Sync,
        write: impl FnMut(&mut T) -> Result<()> + Send,
    ) -> Result<()> {
        let threads = rayon::current_num_threads();
        // Each thread has a task's items and its product, and as much again may wait for the output.
        let affordable = self.memory / 4 / (3 * threads) / self.frame_bytes();
        let step = (samples.len() / (TASKS_PER_THREAD * threads))
            .max(4)
            .min(affordable)
            .clamp(1, MOST_TASK_FRAMES);
        let gather =
            |(room, decompressor): &mut (R, Decompressor), task: merge::Task, product: &mut T| {
                make(room, &task.items(&self.files, decompressor)?, product)
            };
        let window_bytes = threads * step * self.frame_bytes();
        in_order(
            merge::tasks(parts, samples, step),
            window_bytes,
            gather,
            write,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    type Owned = Vec<(Key, Vec<u8>)>;

    /// The ranges that the merge makes, if every `run` slabs spill together.
    fn ranges(plain: &Owned, memory: usize, run: usize) -> Vec<Owned> {
        let sorter = Sorter::new(memory, std::env::temp_dir()).unwrap();
        let mut slab = Slab::default();
        let mut slabs = Vec::new();
        for items in plain.chunks(70) {
            items.iter().for_each(|(key, bytes)| slab.push(*key, bytes));
            slabs.push(slab.take());
            if slabs.len() == run {
                sorter.spill(&std::mem::take(&mut slabs)).unwrap();
            }
        }
        let mut ranges = Vec::new();
        let copy = |(): &mut (), items: &[Item], range: &mut Owned| {
            range.extend(items.iter().map(|&(key, bytes)| (key, bytes.to_vec())));
            Ok(0)
        };
        let keep = |range: &mut Owned| {
            ranges.push(std::mem::take(range));
            Ok(())
        };
        sorter.drain(slabs, copy, keep).unwrap();
        ranges
    }

    #[test]
    fn any_memory_and_any_runs_give_the_order_of_a_plain_sort_in_small_ranges() {
        let mut random = Random::new(1);
        for (memory, keys) in [
            (1 << 24, 1000),
            (64 << 10, 1 << 60),
            (16 << 10, 1000),
            (16 << 10, 2),
        ] {
            let mut plain = Owned::from_iter((0..6000).map(|_| {
                let len = random.below(60);
                ([random.pick::<u64>(keys), 0], vec![len as u8; len])
            }));
            let all = [1, 7, usize::MAX].map(|run| ranges(&plain, memory, run));
            plain.sort();
            for ranges in &all {
                let mut drained = ranges.concat();
                assert!(drained.is_sorted_by_key(|item| item.0));
                drained.sort();
                assert!(drained == plain);
            }
            assert!(memory > 1 << 20 || all[1].iter().all(|range| range.len() < 1200));
            assert!(keys < 1 << 60 || all.iter().all(|ranges| *ranges == all[0]));
        }
    }
}

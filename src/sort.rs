//! Sorts more items than memory holds. Sorted runs are spilled in compressed frames to one file
//! without a name, so no limit on open files binds and nothing is left behind.
//!
//! The merge takes the frames of all runs by their first keys, a wave at a time. Every item up to
//! the next frame's first key is then in memory, so a wave is inflated, sorted and written on all
//! threads, and no step is a serial k-way merge.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use rayon::prelude::*;

use crate::ordered::in_order;

pub type Key = [u64; 2];
/// A key and its bytes.
pub type Item<'a> = (Key, &'a [u8]);

const HEAD_BYTES: usize = size_of::<Key>() + 4;
/// zstd at about the speed of a disk.
const SPILL_LEVEL: i32 = -4;

/// Items, one after the other.
#[derive(Default)]
pub struct Slab {
    bytes: Vec<u8>,
    count: usize,
    /// The bytes of the items that the merge has already passed on.
    done: usize,
}

impl Slab {
    #[inline]
    pub fn push(&mut self, key: Key, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytemuck::bytes_of(&key));
        self.bytes
            .extend_from_slice(&bytes.len().to_le_bytes()[..4]);
        self.bytes.extend_from_slice(bytes);
        self.count += 1;
    }

    pub fn byte_count(&self) -> usize {
        self.bytes.len()
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.count = 0;
    }

    /// Moves the items to a new slab of exactly their size, and keeps this one's buffer.
    pub fn take(&mut self) -> Slab {
        let slab = Slab {
            bytes: self.bytes.clone(),
            ..*self
        };
        self.clear();
        slab
    }

    fn items(&self) -> impl Iterator<Item = Item<'_>> {
        let mut rest = &self.bytes[self.done..];
        std::iter::from_fn(move || {
            let (key, len) = rest.split_off(..HEAD_BYTES)?.split_at(size_of::<Key>());
            Some((
                bytemuck::pod_read_unaligned(key),
                rest.split_off(..bytemuck::pod_read_unaligned::<u32>(len) as usize)?,
            ))
        })
    }

    /// The slab's bytes, and those of the list of items that sorting it builds.
    fn memory(&self) -> usize {
        self.bytes.len() + 2 * self.count * size_of::<Item>()
    }
}

/// Where a compressed slab of a sorted run lies in the spill file.
#[derive(Clone, Copy, Default)]
struct Frame {
    first: Key,
    offset: u64,
    stored: usize,
    bytes: usize,
    count: usize,
}

pub struct Sorter {
    memory: usize,
    folder: PathBuf,
    slabs: Vec<Slab>,
    held: usize,
    file: File,
    file_bytes: u64,
    runs: Vec<Vec<Frame>>,
    /// All items that were added.
    pub count: usize,
}

/// Cuts the items into pieces of about `bytes` each.
pub fn pieces(items: &[Item], bytes: usize) -> Vec<Range<usize>> {
    let mut pieces = Vec::new();
    let mut start = 0;
    let mut filled = 0;
    for (nth, (_, item)) in items.iter().enumerate() {
        filled += HEAD_BYTES + item.len();
        if filled >= bytes || nth + 1 == items.len() {
            pieces.push(start..nth + 1);
            start = nth + 1;
            filled = 0;
        }
    }
    pieces
}

/// The slabs' items up to a key, in order, and the bytes that they take in each slab.
fn sorted(slabs: &[Slab], last: Key) -> (Vec<Item<'_>>, Vec<usize>) {
    let own = |slab| Slab::items(slab).take_while(move |item| item.0 <= last);
    let sizes: Vec<(usize, usize)> = slabs
        .par_iter()
        .map(|slab| {
            own(slab).fold((0, 0), |(count, bytes), item| {
                (count + 1, bytes + HEAD_BYTES + item.1.len())
            })
        })
        .collect();
    let mut items: Vec<Item> = vec![Default::default(); sizes.iter().map(|size| size.0).sum()];
    let mut rest = &mut items[..];
    let shares: Vec<_> = sizes
        .iter()
        .filter_map(|size| rest.split_off_mut(..size.0))
        .collect();
    shares.into_par_iter().zip(slabs).for_each(|(share, slab)| {
        share
            .iter_mut()
            .zip(own(slab))
            .for_each(|(slot, item)| *slot = item)
    });
    items.par_sort_unstable_by_key(|item| item.0);
    (items, sizes.into_iter().map(|size| size.1).collect())
}

impl Sorter {
    /// `memory` bounds the merge. Until then the caller decides when to `spill`.
    pub fn new(memory: usize, folder: PathBuf) -> Result<Self> {
        let file = tempfile::tempfile_in(&folder).with_context(|| {
            format!(
                "cannot make a temporary file in {} (see --temp-dir)",
                folder.display()
            )
        })?;
        Ok(Self {
            memory,
            folder,
            slabs: Vec::new(),
            held: 0,
            file,
            file_bytes: 0,
            runs: Vec::new(),
            count: 0,
        })
    }

    pub fn add(&mut self, slab: Slab) {
        self.held += slab.memory();
        self.count += slab.count;
        self.slabs.push(slab);
    }

    /// The memory that it takes now.
    pub fn held(&self) -> usize {
        self.held
    }

    pub fn has_spilled(&self) -> bool {
        !self.runs.is_empty()
    }

    fn frame_bytes(&self) -> usize {
        (self.memory / 1024).clamp(4 << 10, 256 << 10)
    }

    fn trouble(&self) -> String {
        format!(
            "cannot spill to {} (see --temp-dir and --memory)",
            self.folder.display()
        )
    }

    /// Moves all that is held to the file.
    pub fn spill(&mut self) -> Result<()> {
        let slabs = std::mem::take(&mut self.slabs);
        let mut run = Vec::new();
        self.file_bytes =
            self.store(&sorted(&slabs, [u64::MAX; 2]).0, self.file_bytes, &mut run)?;
        self.runs.push(run);
        self.held = 0;
        Ok(())
    }

    /// Writes sorted items as frames from an offset on, and returns where they end.
    fn store(&self, items: &[Item], mut offset: u64, run: &mut Vec<Frame>) -> Result<u64> {
        type Room = (Slab, zstd::bulk::Compressor<'static>);
        let compress = |(slab, compressor): &mut Room,
                        piece: &Range<usize>,
                        (frame, stored): &mut (Frame, Vec<u8>)| {
            slab.clear();
            items[piece.clone()]
                .iter()
                .for_each(|&(key, bytes)| slab.push(key, bytes));
            compressor.set_compression_level(SPILL_LEVEL)?;
            *stored = compressor.compress(&slab.bytes)?;
            *frame = Frame {
                first: items[piece.start].0,
                offset: 0,
                stored: stored.len(),
                bytes: slab.bytes.len(),
                count: slab.count,
            };
            Ok(())
        };
        in_order(
            &pieces(items, self.frame_bytes()),
            compress,
            |(frame, stored)| {
                self.file.write_all_at(stored, offset)?;
                run.push(Frame { offset, ..*frame });
                offset += stored.len() as u64;
                Ok(())
            },
        )
        .with_context(|| self.trouble())?;
        Ok(offset)
    }

    /// Passes all items on in the order of their keys, a wave at a time.
    pub fn drain(mut self, mut take: impl FnMut(&[Item]) -> Result<()>) -> Result<()> {
        if !self.has_spilled() {
            return take(&sorted(&self.slabs, [u64::MAX; 2]).0);
        }
        self.spill()?;
        // The merge keeps up to one partly used frame of each run in memory, which limits the runs.
        let most_runs = (self.memory / 2 / self.frame_bytes()).max(2);
        while self.runs.len() > most_runs {
            let frames = self.runs.drain(..most_runs).flatten().collect();
            let mut run = Vec::new();
            let mut end = self.file_bytes;
            self.merge(frames, |items| {
                self.store(items, end, &mut run).map(|stored| end = stored)
            })?;
            self.file_bytes = end;
            self.runs.push(run);
        }
        self.merge(self.runs.concat(), take)
    }

    fn merge(
        &self,
        mut frames: Vec<Frame>,
        mut take: impl FnMut(&[Item]) -> Result<()>,
    ) -> Result<()> {
        frames.sort_by_key(|frame| frame.first);
        let mut waiting = &frames[..];
        let mut slabs = Vec::<Slab>::new();
        // Larger waves would only fall out of the cache.
        let wave_bytes = (self.memory / 2).min(rayon::current_num_threads() << 24);
        while !waiting.is_empty() {
            let memory = waiting.iter().scan(0, |sum, frame| {
                Some(std::mem::replace(
                    sum,
                    *sum + frame.bytes + frame.count * size_of::<Item>(),
                ))
            });
            let (wave, rest) =
                waiting.split_at(memory.take_while(|&before| before <= wave_bytes).count());
            // One thread takes all the room, or the allocator would keep a wave's worth for each.
            let rooms = Vec::from_iter(wave.iter().map(|frame| Vec::with_capacity(frame.bytes)));
            let loaded = wave.par_iter().zip(rooms).map_init(
                zstd::bulk::Decompressor::default,
                |decompressor, (frame, mut bytes)| {
                    let mut stored = vec![0; frame.stored];
                    self.file.read_exact_at(&mut stored, frame.offset)?;
                    decompressor.decompress_to_buffer(&stored, &mut bytes)?;
                    Ok(Slab {
                        bytes,
                        count: frame.count,
                        done: 0,
                    })
                },
            );
            slabs.extend(
                loaded
                    .collect::<Result<Vec<_>>>()
                    .with_context(|| self.trouble())?,
            );
            let (items, sizes) = sorted(
                &slabs,
                rest.first().map_or([u64::MAX; 2], |next| next.first),
            );
            take(&items)?;
            slabs
                .iter_mut()
                .zip(sizes)
                .for_each(|(slab, bytes)| slab.done += bytes);
            slabs.retain(|slab| slab.done < slab.bytes.len());
            waiting = rest;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn any_memory_gives_the_order_of_a_plain_sort() {
        let mut random = Random::new(1);
        for (memory, keys) in [
            (1 << 24, 1000),
            (64 << 10, 1 << 30),
            (16 << 10, 1000),
            (16 << 10, 2),
        ] {
            let item = |_| ([random.pick::<u64>(keys), 0], random.below(60));
            let mut plain: Vec<(Key, Vec<u8>)> = (0..6000)
                .map(item)
                .map(|(key, len)| (key, vec![len as u8; len]))
                .collect();
            let mut sorter = Sorter::new(memory, std::env::temp_dir()).unwrap();
            let mut slab = Slab::default();
            let mut drained = Vec::new();
            for items in plain.chunks(70) {
                items.iter().for_each(|(key, bytes)| slab.push(*key, bytes));
                sorter.add(slab.take());
                if sorter.held() > memory {
                    sorter.spill().unwrap();
                }
            }
            sorter
                .drain(|items| {
                    drained.extend(items.iter().map(|&(key, bytes)| (key, bytes.to_vec())));
                    Ok(())
                })
                .unwrap();
            assert!(drained.is_sorted_by_key(|item| item.0));
            plain.sort();
            drained.sort();
            assert!(drained == plain);
        }
    }
}

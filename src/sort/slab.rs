//! Keyed items in one buffer.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

pub type Key = [u64; 2];
/// A key and its bytes.
pub type Item<'a> = (Key, &'a [u8]);

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    key: Key,
    start: usize,
    len: usize,
}

/// What an item takes besides its own bytes.
pub const ENTRY_BYTES: usize = size_of::<Entry>();

#[derive(Default)]
pub struct Slab {
    entries: Vec<Entry>,
    bytes: Vec<u8>,
}

impl Slab {
    #[inline]
    pub fn push(&mut self, key: Key, bytes: &[u8]) {
        self.entries.push(Entry {
            key,
            start: self.bytes.len(),
            len: bytes.len(),
        });
        self.bytes.extend_from_slice(bytes);
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// Its bytes, and those of the list of items that sorting it with others builds.
    pub fn memory(&self) -> usize {
        self.bytes.len() + self.count() * (ENTRY_BYTES + size_of::<Item>())
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.bytes.clear();
    }

    /// Moves the items to a sorted slab of exactly their size, and keeps this one's buffers.
    pub fn take(&mut self) -> Slab {
        self.entries.sort_unstable_by_key(|entry| entry.key);
        let slab = Slab {
            entries: self.entries.clone(),
            bytes: self.bytes.clone(),
        };
        self.clear();
        slab
    }

    pub fn items(&self) -> impl DoubleEndedIterator<Item = Item<'_>> {
        self.items_at(0..self.count())
    }

    fn items_at(&self, numbers: Range<usize>) -> impl DoubleEndedIterator<Item = Item<'_>> {
        (self.entries[numbers].iter())
            .map(|entry| (entry.key, &self.bytes[entry.start..][..entry.len]))
    }

    /// The items of a sorted slab from the first whose key is not early.
    pub(super) fn items_from(
        &self,
        is_early: impl Fn(Key) -> bool,
    ) -> impl Iterator<Item = Item<'_>> {
        self.items_at(self.entries.partition_point(|entry| is_early(entry.key))..self.count())
    }

    /// Passes the slab on as plain bytes, and empties it.
    pub(super) fn dump<T>(&mut self, take: impl FnOnce(&[u8]) -> T) -> T {
        self.bytes
            .extend_from_slice(bytemuck::cast_slice(&self.entries));
        let taken = take(&self.bytes);
        self.clear();
        taken
    }

    /// The reverse of `dump`, for a slab of `count` items.
    pub(super) fn from_dump(mut bytes: Vec<u8>, count: usize) -> Slab {
        let end = bytes.len() - count * ENTRY_BYTES;
        let entries = bytes[end..]
            .chunks(ENTRY_BYTES)
            .map(bytemuck::pod_read_unaligned)
            .collect();
        bytes.truncate(end);
        Slab { entries, bytes }
    }
}

/// Cuts the items into pieces of about `bytes` each.
pub fn pieces<'a, 'b>(items: &'a [Item<'b>], bytes: usize) -> impl Iterator<Item = &'a [Item<'b>]> {
    let mut filled = 0;
    items.split_inclusive(move |(_, item)| {
        filled += ENTRY_BYTES + item.len();
        let is_full = filled >= bytes;
        if is_full {
            filled = 0;
        }
        is_full
    })
}

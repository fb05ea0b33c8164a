//! The records that are held until the last read is aligned, to be sorted or marked as duplicates.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use noodles_sam::alignment::record::Flags;

use crate::cpu::{PREFETCH_DISTANCE, prefetch};
use crate::duplicates::marking::{self, Marks};
use crate::duplicates::metrics::Counts;
use crate::duplicates::signature::{Signed, Signer};
use crate::ordered::in_order;
use crate::output::bam::{Bam, Encoded};
use crate::output::packing::{PIECE_BYTES, Packer, Piece, Room};
use crate::output::records::Records;
use crate::sort::{Slab, Sorter, pieces};

/// The low bits of a key's second half count the records of a fragment, and the rest is its number.
const RECORD_BITS: u32 = 24;

/// What records are held for.
pub struct Purpose {
    pub sorts: bool,
    /// With `--mark-duplicates`.
    pub signer: Option<Signer>,
    pub removes_duplicates: bool,
}

/// The records and the signatures of one chunk.
#[derive(Default)]
pub struct Share {
    records: Slab,
    signed: Signed,
}

impl Share {
    /// Adds the fragment that these reads are.
    pub fn add(
        &mut self,
        purpose: &Purpose,
        records: &Records,
        ids: Range<usize>,
        fragment: usize,
        room: &mut Vec<u8>,
    ) -> Result<()> {
        if records.record_count(ids.start) == 0 {
            return Ok(());
        }
        records.write::<Bam>(ids.clone(), room);
        for (record, nth) in Encoded::each(room).zip(0..) {
            let order = (fragment as u64) << RECORD_BITS | u64::min(nth, (1 << RECORD_BITS) - 1);
            self.records.push(
                [
                    if purpose.sorts {
                        record.coordinate()
                    } else {
                        0
                    },
                    order,
                ],
                record.0,
            );
        }
        room.clear();
        match &purpose.signer {
            Some(signer) => signer.sign(records, ids, fragment, &mut self.signed),
            None => Ok(()),
        }
    }

    /// Moves what was added to a new share of exactly its size, and keeps this one's buffers.
    pub fn take(&mut self) -> Share {
        Share {
            records: self.records.take(),
            signed: self.signed.take(),
        }
    }
}

pub struct Held {
    memory: usize,
    records: Sorter,
    signatures: Sorter,
    /// For each library.
    counts: Vec<Counts>,
}

impl Held {
    pub fn new(memory: usize, folder: &Path) -> Result<Self> {
        Ok(Self {
            memory,
            records: Sorter::new(memory, folder.into())?,
            signatures: Sorter::new(memory, folder.into())?,
            counts: Vec::new(),
        })
    }

    pub fn add(&mut self, share: Share) {
        self.records.add(share.records);
        self.signatures.add(share.signed.slab);
        self.counts.resize(
            self.counts.len().max(share.signed.counts.len()),
            Counts::default(),
        );
        self.counts
            .iter_mut()
            .zip(&share.signed.counts)
            .for_each(|(sum, counts)| sum.add_records(counts));
    }

    /// Spills if more than the new limit is held. The merge keeps the limit that it was made with.
    pub fn limit_to(&mut self, memory: usize) -> Result<()> {
        self.memory = memory;
        if self.is_full() { self.spill() } else { Ok(()) }
    }

    pub fn is_full(&self) -> bool {
        self.records.held() + self.signatures.held() >= self.memory
    }

    pub fn spill(&mut self) -> Result<()> {
        self.signatures.spill()?;
        self.records.spill()?;
        give_back_memory();
        Ok(())
    }

    pub fn record_count(&self) -> usize {
        self.records.count
    }

    /// Passes on the finished pieces, each with its number of records, and returns each library's counts.
    pub fn drain(
        mut self,
        packer: &Packer,
        purpose: &Purpose,
        mut write: impl FnMut(&Piece, usize) -> Result<()> + Send,
    ) -> Result<Vec<Counts>> {
        if self.records.has_spilled() {
            self.records.spill()?;
        }
        give_back_memory();
        let marks = match &purpose.signer {
            Some(signer) => marking::mark(self.signatures, &mut self.counts, signer.rules)?,
            None => Marks::default(),
        };
        give_back_memory();
        self.records.drain(|items| {
            let pack =
                |room: &mut Room, range: &Range<usize>, (piece, count): &mut (Piece, usize)| {
                    let items = &items[range.clone()];
                    for (nth, &(key, record)) in items.iter().enumerate() {
                        if let Some((_, ahead)) = items.get(nth + PREFETCH_DISTANCE / 2) {
                            (0..ahead.len())
                                .step_by(64)
                                .for_each(|at| prefetch(ahead, at));
                        }
                        let is_duplicate = marks.has((key[1] >> RECORD_BITS) as usize);
                        if is_duplicate && purpose.removes_duplicates {
                            continue;
                        }
                        let start = room.records.len();
                        room.records.extend_from_slice(record);
                        if is_duplicate {
                            Encoded::set(&mut room.records[start..], Flags::DUPLICATE);
                        }
                    }
                    *count = items.len();
                    packer.pack(room, piece)
                };
            in_order(&pieces(items, PIECE_BYTES), pack, |(piece, count)| {
                write(piece, *count)
            })
        })?;
        Ok(self.counts)
    }
}

/// glibc keeps what one thread freed from the others, which would double what `--memory` allows.
fn give_back_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes no pointer, and only releases pages that are free.
    unsafe {
        libc::malloc_trim(0);
    }
}

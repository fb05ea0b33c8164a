//! The records that are held until the last read is aligned, to be sorted or marked as duplicates.

use std::ops::Range;
use std::path::Path;
use std::sync::{Condvar, Mutex};

use anyhow::Result;
use noodles_sam::alignment::record::Flags;

use super::ledger::{Duty, Ledger};
use crate::duplicates::marking::{self, Marks};
use crate::duplicates::metrics::Tally;
use crate::duplicates::signature::{Signed, Signer};
use crate::numbers::Widen;
use crate::output::bam::{Bam, Encoded};
use crate::output::packing::{PIECE_BYTES, Packer, Piece, Room};
use crate::output::records::Records;
use crate::sort::{Item, Slab, Sorter, give_back_memory, pieces, prefetch_ahead};
use crate::sync::{lock, wait_while};
use crate::timing::{self, Kind, Stage};

/// The low bits of a key's second half count the records of a fragment, and the rest is its number.
const RECORD_BITS: u32 = 24;

/// What records are held for.
pub struct Purpose {
    pub sorts: bool,
    /// With `--mark-duplicates`.
    pub signer: Option<Signer>,
    pub removes_duplicates: bool,
    /// `--qc`.
    pub counts: bool,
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

    fn memory(&self) -> usize {
        self.records.memory() + self.signed.slab.memory()
    }

    /// Moves what was added to a new share of exactly its size, and keeps this one's buffers.
    pub fn take(&mut self) -> Share {
        Share {
            records: self.records.take(),
            signed: self.signed.take(),
        }
    }
}

struct Holdings {
    ledger: Ledger,
    shares: Vec<Share>,
    records: usize,
    tally: Tally,
}

/// All workers add to it, in any order, and take turns at spilling.
pub struct Held {
    holdings: Mutex<Holdings>,
    has_room: Condvar,
    records: Sorter,
    signatures: Sorter,
}

/// The records' slabs and the signatures'.
fn slabs_of(shares: Vec<Share>) -> (Vec<Slab>, Vec<Slab>) {
    shares
        .into_iter()
        .map(|share| (share.records, share.signed.slab))
        .unzip()
}

impl Held {
    pub fn new(memory: usize, folder: &Path) -> Result<Self> {
        let holdings = Holdings {
            ledger: Ledger::new(memory, rayon::current_num_threads()),
            shares: Vec::new(),
            records: 0,
            tally: Tally::default(),
        };
        Ok(Self {
            holdings: Mutex::new(holdings),
            has_room: Condvar::new(),
            records: Sorter::new(memory, folder.into())?,
            signatures: Sorter::new(memory, folder.into())?,
        })
    }

    pub fn add(&self, share: Share) {
        timing::note_held(share.memory());
        let mut holdings = lock(&self.holdings);
        holdings.ledger.add(share.memory());
        holdings.records += share.records.count();
        holdings.tally.add(&share.signed.tally);
        holdings.shares.push(share);
    }

    /// Spills if more than the new limit is held. The merge keeps the limit that it was made with.
    pub fn limit_to(&self, memory: usize) -> Result<()> {
        lock(&self.holdings).ledger.memory = memory;
        self.make_room()
    }

    /// Returns once there is room for another chunk. Until then this thread spills, while the others align.
    pub fn make_room(&self) -> Result<()> {
        loop {
            let mut holdings = wait_while(&self.has_room, lock(&self.holdings), |holdings| {
                holdings.ledger.duty() == Duty::Wait
            });
            let Duty::Spill(run_bytes) = holdings.ledger.duty() else {
                return Ok(());
            };
            let mut shares = Vec::new();
            let mut bytes = 0;
            while bytes < run_bytes
                && let Some(share) = holdings.shares.pop()
            {
                bytes += share.memory();
                shares.push(share);
            }
            holdings.ledger.claim(bytes);
            drop(holdings);

            timing::start();
            timing::note_held(bytes);
            let (records, signatures) = slabs_of(shares);
            let spilled =
                (self.records.spill(&records)).and_then(|()| self.signatures.spill(&signatures));
            drop((records, signatures));
            // Waiting workers are woken only once the pages are back, or they would take new ones first.
            if lock(&self.holdings).ledger.free(bytes) {
                give_back_memory();
            }
            timing::finish(Stage::Shared, Kind::Spill, 0, 0);
            self.has_room.notify_all();
            spilled?;
        }
    }

    pub fn record_count(&self) -> usize {
        lock(&self.holdings).records
    }

    /// Passes on the finished pieces, each with its number of records, and returns each library's counts.
    pub fn drain(
        self,
        packer: &Packer,
        purpose: &Purpose,
        mut write: impl FnMut(&Piece, usize) -> Result<()> + Send,
    ) -> Result<Tally> {
        self.make_room()?;
        let holdings = &mut *lock(&self.holdings);
        let (records, signatures) = slabs_of(std::mem::take(&mut holdings.shares));
        let mut tally = std::mem::take(&mut holdings.tally);
        give_back_memory();
        let marks = match &purpose.signer {
            Some(signer) => marking::mark(self.signatures, signatures, &mut tally, signer.rules)?,
            None => Marks::default(),
        };
        let pack = |room: &mut Room, items: &[Item], packed: &mut Vec<(Piece, usize)>| {
            let pieces = Vec::from_iter(pieces(items, PIECE_BYTES));
            packed.resize_with(pieces.len(), Default::default);
            for (items, (piece, count)) in pieces.into_iter().zip(packed.iter_mut()) {
                copy_marked(items, &marks, purpose.removes_duplicates, &mut room.records);
                *count = items.len();
                if purpose.counts {
                    piece.counted.set_to(&room.records, purpose.sorts);
                }
                packer.pack(room, piece)?;
            }
            Ok(packed.iter().map(|(piece, _)| piece.bytes.capacity()).sum())
        };
        self.records.drain(records, pack, |packed| {
            (packed.iter()).try_for_each(|(piece, count)| write(piece, *count))
        })?;
        Ok(tally)
    }
}

fn copy_marked(items: &[Item], marks: &Marks, removes_duplicates: bool, out: &mut Vec<u8>) {
    for (nth, &(key, record)) in items.iter().enumerate() {
        prefetch_ahead(items, nth);
        let is_duplicate = marks.has((key[1] >> RECORD_BITS).widen());
        if is_duplicate && removes_duplicates {
            continue;
        }
        let start = out.len();
        out.extend_from_slice(record);
        if is_duplicate {
            Encoded::set(&mut out[start..], Flags::DUPLICATE);
        }
    }
}

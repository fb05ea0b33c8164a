//! Brings together the mates of a file that is sorted by position. The external sort orders its
//! records by a hash of their names, so the first pairs are a fair sample of the whole genome.

use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use anyhow::{Context, Result};
use rayon::prelude::*;

use super::dialect::{Dialect, Fields};
use super::mates::without_any_mate_number;
use super::reads::stable_hash;
use super::sam::SamRecords;
use super::stream::bytes::Gauge;
use crate::sort::{Item, Key, Slab, Sorter, give_back_memory};

/// The records pass into the sort in parcels of about this size.
const PARCEL_BYTES: usize = 256 << 10;
/// The merge only has to keep up with the aligning, and the spills with the one thread that reads.
const MOST_MERGING_THREADS: usize = 4;
/// A key ends in the record's number, so that no two keys are equal.
const NUMBER_BITS: u32 = 40;

/// What the sort may use.
pub struct Room {
    pub memory: usize,
    pub folder: PathBuf,
}

/// Mates share the first half. In a merged file, two read groups may have used the same names.
fn key_of(dialect: Dialect, fields: &Fields, number: u64) -> Key {
    let group = stable_hash(dialect.read_group(fields).unwrap_or_default(), 0);
    let fragment = stable_hash(without_any_mate_number(fields.name), group);
    // `x.1` and `x.2` may also be two pairs, whose records must not mingle.
    let name = stable_hash(fields.name, 0) >> (NUMBER_BITS + 1);
    let mate = u64::from(fields.flags.is_last_segment());
    [fragment, (name << 1 | mate) << NUMBER_BITS | number]
}

/// Reads all records, and returns them in their new order, each after its size. The gauge starts
/// again, and then tells how many have been passed on. `tick` is called now and then while reading.
pub fn collate(
    records: &mut SamRecords,
    room: &Room,
    gauge: &Gauge,
    mut tick: impl FnMut(),
) -> Result<Collated> {
    let dialect = records.dialect();
    let sorter = Sorter::new(room.memory, room.folder.clone())?;
    let mut slab = Slab::default();
    let mut slabs = Vec::new();
    let mut held = 0;
    let mut record = Vec::new();
    let mut count = 0;
    let mut has_spilled = false;
    for number in 0.. {
        record.clear();
        let has_record = records
            .append_record(&mut record)
            .with_context(|| format!("record {}", number + 1))?
            .is_some();
        if !has_record {
            break;
        }
        slab.push(key_of(dialect, &dialect.fields(&record)?, number), &record);
        count += 1;
        if slab.memory() >= PARCEL_BYTES.min(room.memory / 4) {
            held += slab.memory();
            slabs.push(slab.take());
            if held >= room.memory / 4 * 3 {
                spill(&sorter, std::mem::take(&mut slabs))?;
                held = 0;
                has_spilled = true;
            }
            tick();
        }
    }
    slabs.push(slab.take());
    if has_spilled {
        // The merge needs the memory.
        spill(&sorter, std::mem::take(&mut slabs))?;
        give_back_memory();
    }

    // The workers of the main pool wait for these records under a lock, so they cannot also merge.
    let merging = rayon::ThreadPoolBuilder::new()
        .num_threads(rayon::current_num_threads().min(MOST_MERGING_THREADS))
        .build()?;
    let (sender, parcels) = sync_channel(1);
    let gauge = gauge.clone();
    let file_bytes = gauge.bytes_read();
    gauge.set(0);
    std::thread::Builder::new().spawn(move || {
        if let Err(error) =
            merging.install(|| send_all(sorter, slabs, &sender, &gauge, [file_bytes, count]))
        {
            // The reader may have left, after an error of its own.
            let _ = sender.send(Err(error));
        }
    })?;
    Ok(Collated {
        parcels,
        current: Cursor::default(),
    })
}

fn spill(sorter: &Sorter, slabs: Vec<Slab>) -> Result<()> {
    let runs = rayon::current_num_threads().min(MOST_MERGING_THREADS);
    (slabs.par_chunks(slabs.len().div_ceil(runs))).try_for_each(|run| sorter.spill(run))
}

fn send_all(
    sorter: Sorter,
    slabs: Vec<Slab>,
    sender: &SyncSender<Result<Vec<u8>>>,
    gauge: &Gauge,
    [file_bytes, records]: [u64; 2],
) -> Result<()> {
    let bytes_per_record = file_bytes as f64 / records.max(1) as f64;
    let mut sent = 0;
    let pack = |(): &mut (), items: &[Item], (parcel, count): &mut (Vec<u8>, usize)| {
        for (_, record) in items {
            parcel.extend(u32::try_from(record.len())?.to_le_bytes());
            parcel.extend_from_slice(record);
        }
        *count = items.len();
        Ok(parcel.len())
    };
    sorter.drain(slabs, pack, |(parcel, count)| {
        sender.send(Ok(std::mem::take(parcel)))?;
        sent += *count;
        gauge.set((sent as f64 * bytes_per_record) as u64);
        Ok(())
    })?;
    gauge.set(file_bytes);
    Ok(())
}

/// The bytes of the collated records.
pub struct Collated {
    parcels: Receiver<Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
}

impl Read for Collated {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.current.read(into)?;
            if len > 0 || into.is_empty() {
                return Ok(len);
            }
            match self.parcels.recv() {
                Ok(Ok(parcel)) => self.current = Cursor::new(parcel),
                Ok(Err(error)) => return Err(io::Error::other(format!("{error:#}"))),
                Err(_ended) => return Ok(0),
            }
        }
    }
}

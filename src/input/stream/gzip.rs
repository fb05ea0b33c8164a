//! BGZF, whose blocks are inflated by whichever workers offer to, ahead of the one that reads them.

use std::collections::VecDeque;
use std::io::{self, BufReader, Cursor, Read};
use std::sync::{Arc, Condvar, Mutex};

use libdeflater::Decompressor;

use super::bytes::Bytes;
use super::members::{Gzip, Streams, skip_padding};
use crate::numbers::Widen;
use crate::sync::{lock, wait_while};

/// The empty block that ends a BGZF file (SAM specification, 4.1.2).
pub const BGZF_END: [u8; 28] =
    *b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0";
const HEADER_BYTES: usize = 18;
const MAX_BLOCK_BYTES: usize = 1 << 16;
/// A parcel takes blocks until they hold this many bytes.
const PARCEL_BYTES: usize = 256 << 10;
const PARCELS_AHEAD_OF_ONE_READER: usize = 8;

pub fn is_bgzf(head: &[u8]) -> bool {
    matches!(
        head,
        [
            0x1f,
            0x8b,
            8,
            4,
            _,
            _,
            _,
            _,
            _,
            _,
            6,
            0,
            b'B',
            b'C',
            2,
            0,
            ..
        ]
    )
}

/// What comes next in a file.
enum Parcel {
    Blocks(Vec<u8>),
    /// Plain gzip that was appended; empty at the end of the file.
    Rest(Bytes),
}

/// The file, before inflating.
struct Packed {
    bytes: Option<BufReader<Bytes>>,
    /// BGZF that is cut between two blocks is valid gzip: only the missing end marker shows it.
    is_at_marker: bool,
}

impl Packed {
    fn next(&mut self) -> io::Result<Parcel> {
        let mut blocks = Vec::new();
        let mut inflated = 0;
        while let Some(bytes) = self
            .bytes
            .as_mut()
            .filter(|_| inflated.max(blocks.len()) < PARCEL_BYTES)
        {
            let start = blocks.len();
            // Zeros anywhere but after an end marker stand where blocks were lost.
            if self.is_at_marker {
                skip_padding(bytes)?;
            }
            bytes.take(HEADER_BYTES as u64).read_to_end(&mut blocks)?;
            if let Some(size) = block_size(&blocks[start..]) {
                blocks.resize(start + size, 0);
                bytes.read_exact(&mut blocks[start + HEADER_BYTES..])?;
                inflated += inflated_size(&blocks[start..]);
                self.is_at_marker = blocks[start..] == BGZF_END;
            } else if blocks.get(start) == Some(&0) {
                return Err(io::Error::other("it has zeros in place of a block"));
            } else if let (head, Some(rest)) = (blocks.split_off(start), self.bytes.take())
                && !head.is_empty()
            {
                let rest =
                    Streams::<Gzip>::new(BufReader::new(Box::new(Cursor::new(head).chain(rest))))?;
                return Ok(Parcel::Rest(Box::new(
                    Cursor::new(inflate(&blocks)?).chain(rest),
                )));
            }
        }
        Ok(if blocks.is_empty() {
            Parcel::Rest(Box::new(io::empty()))
        } else {
            Parcel::Blocks(blocks)
        })
    }
}

fn block_size(block: &[u8]) -> Option<usize> {
    let size = usize::from(u16::from_le_bytes(*block.get(16..)?.first_chunk()?)) + 1;
    (is_bgzf(block) && size >= HEADER_BYTES + 8).then_some(size)
}

fn inflated_size(block: &[u8]) -> usize {
    block
        .last_chunk()
        .map_or(0, |&size| u32::from_le_bytes(size).widen())
}

fn inflate(mut blocks: &[u8]) -> io::Result<Vec<u8>> {
    let mut decompressor = Decompressor::new();
    let mut out = Vec::with_capacity(PARCEL_BYTES + MAX_BLOCK_BYTES);
    while let Some(block) = block_size(blocks).and_then(|size| blocks.split_off(..size)) {
        let start = out.len();
        out.resize(start + inflated_size(block).min(MAX_BLOCK_BYTES), 0);
        decompressor
            .gzip_decompress(block, &mut out[start..])
            .map_err(|_| io::Error::other("a block does not inflate"))?;
    }
    Ok(out)
}

/// The parcels that have been taken from the file and not yet read, each None while it is inflated.
#[derive(Default)]
struct Queue {
    parcels: VecDeque<Option<io::Result<Parcel>>>,
    /// The number of the first.
    first: usize,
    is_ended: bool,
}

/// A handle by which any thread can inflate a BGZF file.
#[derive(Clone)]
pub struct Inflater(Arc<(Mutex<Packed>, Mutex<Queue>, Condvar)>);

impl Inflater {
    pub fn new(bytes: BufReader<Bytes>) -> Self {
        Self(Arc::new((
            Mutex::new(Packed {
                bytes: Some(bytes),
                is_at_marker: false,
            }),
            Mutex::default(),
            Condvar::new(),
        )))
    }

    /// Inflates parcels until `parcels` of them wait to be read.
    pub fn work_ahead(&self, parcels: usize) {
        let (packed, queue, changed) = &*self.0;
        let is_wanted = |queue: &Queue| queue.parcels.len() < parcels && !queue.is_ended;
        while is_wanted(&lock(queue)) {
            let mut packed = lock(packed);
            if !is_wanted(&lock(queue)) {
                return;
            }
            let parcel = packed.next();
            let mut waiting = lock(queue);
            let number = waiting.first + waiting.parcels.len();
            waiting.parcels.push_back(None);
            waiting.is_ended = !matches!(parcel, Ok(Parcel::Blocks(_)));
            drop((waiting, packed));
            let parcel = match parcel {
                Ok(Parcel::Blocks(blocks)) => inflate(&blocks).map(Parcel::Blocks),
                last => last,
            };
            let mut waiting = lock(queue);
            let nth = number - waiting.first;
            waiting.parcels[nth] = Some(parcel);
            changed.notify_all();
        }
    }

    /// Has a thread of the pool inflate ahead, for a reader that is not one of its workers.
    pub fn work_ahead_in_pool(&self) {
        let inflater = self.clone();
        rayon::spawn(move || inflater.work_ahead(PARCELS_AHEAD_OF_ONE_READER));
    }

    /// Whether the last block has been read, and was no end marker.
    pub fn lacks_end_marker(&self) -> bool {
        let packed = lock(&self.0.0);
        packed.bytes.is_none() && !packed.is_at_marker
    }

    /// The inflated bytes.
    pub fn reader(&self) -> Inflated {
        Inflated {
            inflater: self.clone(),
            current: Box::new(io::empty()),
            is_last: false,
        }
    }
}

pub struct Inflated {
    inflater: Inflater,
    current: Bytes,
    is_last: bool,
}

impl Read for Inflated {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.current.read(into)?;
            if len > 0 || self.is_last || into.is_empty() {
                return Ok(len);
            }
            self.inflater.work_ahead(1);
            let (_, queue, changed) = &*self.inflater.0;
            let mut waiting = wait_while(changed, lock(queue), |queue| {
                matches!(queue.parcels.front(), Some(None))
            });
            waiting.first += 1;
            let parcel = waiting.parcels.pop_front().flatten();
            self.is_last = !matches!(parcel, Some(Ok(Parcel::Blocks(_))));
            match parcel.transpose()? {
                Some(Parcel::Blocks(bytes)) => self.current = Box::new(Cursor::new(bytes)),
                Some(Parcel::Rest(bytes)) => self.current = bytes,
                None => {}
            }
        }
    }
}

/// Bytes that came from BGZF, and that end in an error unless that had its end marker.
pub struct Marked(pub Bytes, pub Inflater);

impl Read for Marked {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        match self.0.read(into)? {
            0 if !into.is_empty() && self.1.lacks_end_marker() => Err(io::Error::other(
                "the BGZF data is cut short or damaged (it has no end marker)",
            )),
            len => Ok(len),
        }
    }
}

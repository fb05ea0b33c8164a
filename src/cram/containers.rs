//! Checks a CRAM file's containers on their way to htslib, which takes a file that is cut between
//! two of them for a whole one. Blocks in LZMA are inflated here, since hts-sys builds htslib without
//! it. Sections are those of the CRAM specification, version 3.1.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::numbers::Widen;
use anyhow::{Context, Result, ensure};

/// "CRAM", the version and the file's ID (6).
const DEFINITION_BYTES: usize = 26;
/// The start position of the container that ends a file (9).
const END_MARKER: u32 = u32::from_be_bytes(*b"\0EOF");
const RAW: u8 = 0;
const LZMA: u8 = 3;
const CUT: &str = "it is cut short";

fn push_itf8(out: &mut Vec<u8>, number: u32) {
    let bytes = number.to_be_bytes();
    match (0..4).find(|more| number >> (7 * (more + 1)) == 0) {
        Some(more) => {
            out.push(!(0xff >> more) | bytes[3 - more]);
            out.extend_from_slice(&bytes[4 - more..]);
        }
        None => {
            out.push(0xf0 | bytes[0] >> 4);
            out.extend_from_slice(&(number << 4).to_be_bytes()[..3]);
            out.push(bytes[3] & 15);
        }
    }
}

fn push_checksum(out: &mut Vec<u8>, start: usize) {
    out.extend(crc32fast::hash(&out[start..]).to_le_bytes());
}

/// Reads fields, and keeps their bytes.
struct Copying<'a, R> {
    source: &'a mut R,
    copy: Vec<u8>,
}

impl<'a, R: Read> Copying<'a, R> {
    fn new(source: &'a mut R) -> Self {
        let copy = Vec::new();
        Self { source, copy }
    }

    /// Room is made as the bytes come, whatever a damaged length claims.
    fn bytes(&mut self, len: usize) -> Result<&[u8]> {
        let start = self.copy.len();
        let given = self.source.take(len as u64).read_to_end(&mut self.copy)?;
        ensure!(given == len, CUT);
        Ok(&self.copy[start..])
    }

    fn word(&mut self) -> Result<u32> {
        self.bytes(4).map(bytemuck::pod_read_unaligned)
    }

    fn itf8(&mut self) -> Result<u32> {
        let first = self.bytes(1)?[0];
        let more = first.leading_ones().min(4);
        let rest = self.bytes(more.widen())?;
        let high = u32::from(first & 0xff >> (more + 1).min(4));
        let number =
            (rest.iter().take(3)).fold(high, |number, &byte| number << 8 | u32::from(byte));
        Ok(rest
            .get(3)
            .map_or(number, |&last| number << 4 | u32::from(last & 15)))
    }

    fn skip_ltf8(&mut self) -> Result<()> {
        let more = self.bytes(1)?[0].leading_ones();
        self.bytes(more.widen()).map(drop)
    }

    /// Reads the CRC32 of the bytes from `start` on.
    fn check_from(&mut self, start: usize) -> Result<()> {
        let sum = crc32fast::hash(&self.copy[start..]);
        ensure!(self.word()? == sum, "it is damaged: a checksum is wrong");
        Ok(())
    }

    /// Reads a block (8), keeps it inflated if it is in LZMA, and returns its length in the file.
    fn block(&mut self) -> Result<usize> {
        let start = self.copy.len();
        let method = self.bytes(2)?[0];
        let _content_id = self.itf8()?;
        let sizes_start = self.copy.len();
        let stored_size = self.itf8()?;
        let raw_size = self.itf8()?;
        let data_start = self.copy.len();
        self.bytes(stored_size.widen())?;
        self.check_from(start)?;
        let len = self.copy.len() - start;
        if method == LZMA && raw_size > 0 {
            let stored = self.copy.split_off(data_start);
            self.copy.truncate(sizes_start);
            self.copy[start] = RAW;
            push_itf8(&mut self.copy, raw_size);
            push_itf8(&mut self.copy, raw_size);
            let inflated = liblzma::bufread::XzDecoder::new(&stored[..stored_size.widen()])
                .take(raw_size.into())
                .read_to_end(&mut self.copy);
            ensure!(
                inflated.is_ok_and(|len| len == raw_size.widen()),
                "it is damaged: a block does not inflate"
            );
            push_checksum(&mut self.copy, start);
        }
        Ok(len)
    }
}

/// A container's header (7).
struct Header {
    length: usize,
    /// The bytes of the fields between the length and the landmarks.
    middle: Vec<u8>,
    is_end: bool,
    records: u32,
    blocks: u32,
    /// Where its slices start, counted from its first block.
    landmarks: Vec<usize>,
}

impl Header {
    fn read(source: &mut impl Read) -> Result<Self> {
        let mut fields = Copying::new(source);
        let length = fields.word()?.widen();
        let contig = fields.itf8()?.cast_signed();
        let start = fields.itf8()?;
        let _span = fields.itf8()?;
        let records = fields.itf8()?;
        // The records before it, and its bases.
        fields.skip_ltf8()?;
        fields.skip_ltf8()?;
        let blocks = fields.itf8()?;
        let slices = fields.itf8()?;
        ensure!(slices <= 1 << 20, "it is damaged: a container is absurd");
        let middle = fields.copy[4..].to_vec();
        let landmarks = (0..slices).map(|_| fields.itf8().map(|offset| offset.widen()));
        let landmarks = landmarks.collect::<Result<_>>()?;
        fields.check_from(0)?;
        Ok(Self {
            length,
            middle,
            is_end: contig == -1 && start == END_MARKER && records == 0,
            records,
            blocks,
            landmarks,
        })
    }

    fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = u32::try_from(self.length)?.to_le_bytes().to_vec();
        bytes.extend_from_slice(&self.middle);
        for &landmark in &self.landmarks {
            push_itf8(&mut bytes, u32::try_from(landmark)?);
        }
        push_checksum(&mut bytes, 0);
        Ok(bytes)
    }
}

/// The bytes of a file, each container only once it is known to be whole.
pub struct Containers<R> {
    source: BufReader<R>,
    checked: Cursor<Vec<u8>>,
    is_at_first: bool,
    is_past_end_marker: bool,
    /// The records of the containers so far.
    pub records: Arc<AtomicU64>,
}

impl<R: Read> Containers<R> {
    pub fn new(source: R) -> Result<Self> {
        let mut source = BufReader::new(source);
        let mut definition = Copying::new(&mut source);
        let bytes = definition.bytes(DEFINITION_BYTES)?;
        let major = bytes[4];
        let minor = bytes[5];
        ensure!(
            major == 3 && minor <= 1,
            "it is CRAM {major}.{minor}, and only 3.0 and 3.1 are read; try `samtools view -u FILE | dbhash align REFERENCE -`"
        );
        Ok(Self {
            checked: Cursor::new(definition.copy),
            source,
            is_at_first: true,
            is_past_end_marker: false,
            records: Arc::default(),
        })
    }

    /// Empty at the end of the file.
    fn next_container(&mut self) -> Result<Vec<u8>> {
        if self.source.fill_buf()?.is_empty() {
            return (self.is_past_end_marker.then(Vec::new))
                .context("it is cut short: it has no end marker");
        }
        let mut header = Header::read(&mut self.source)?;
        let mut body = Copying::new(&mut self.source);
        // Only the first container, which holds the SAM header, may have padding after its blocks.
        let most_blocks = match std::mem::take(&mut self.is_at_first) {
            true => header.blocks,
            false => u32::MAX,
        };
        let old_landmarks = header.landmarks.clone();
        let mut offset = 0;
        for _ in 0..most_blocks {
            if offset >= header.length {
                break;
            }
            if let Ok(slice) = old_landmarks.binary_search(&offset) {
                header.landmarks[slice] = body.copy.len();
            }
            offset += body.block()?;
        }
        body.bytes(header.length.saturating_sub(offset))?;
        header.length = body.copy.len();
        self.is_past_end_marker = header.is_end;
        self.records
            .fetch_add(header.records.into(), Ordering::Relaxed);
        Ok([header.to_bytes()?, body.copy].concat())
    }
}

impl<R: Read> Read for Containers<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.checked.fill_buf()?.is_empty() {
            let container = self.next_container();
            self.checked =
                Cursor::new(container.map_err(|error| io::Error::other(format!("{error:#}")))?);
        }
        self.checked.read(into)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_width_come_back() {
        for number in (0..32).flat_map(|bits| [(1 << bits) - 1, 1 << bits, u32::MAX >> bits]) {
            let mut bytes = Vec::new();
            push_itf8(&mut bytes, number);
            let mut rest = &bytes[..];
            assert_eq!(Copying::new(&mut rest).itf8().unwrap(), number);
            assert!(rest.is_empty());
        }
    }
}

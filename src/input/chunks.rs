//! Cuts the reads files into chunks of whole fragments. This is the serial part of reading, so it
//! only finds records: parsing them is left to the worker that takes the chunk.

use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, bail};

use super::decompress::Bytes;
use super::mates::{shared_name, split_title};
use super::reads::Mate;
use super::source::{Content, Source};
use super::tidy::{Record, Tidy};
use super::unaligned::Unaligned;

/// Four-line FASTQ from one file.
#[derive(Default)]
pub struct Part {
    pub bytes: Vec<u8>,
    pub records: Vec<(Record, Mate)>,
    /// How many records of the file come before it.
    pub records_before: u64,
}

/// The second part is empty unless the mates come in two files.
#[derive(Default)]
pub struct Chunk {
    pub parts: [Part; 2],
}

impl Chunk {
    pub fn has_pairs(&self) -> bool {
        !self.parts[1].records.is_empty()
            || self.parts[0]
                .records
                .iter()
                .any(|&(_, mate)| mate != Mate::Single)
    }
}

/// A chunk is full when its first part reaches either of these.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub records: usize,
    pub bytes: usize,
}

enum Records {
    Text(Tidy<Bytes>),
    Unaligned(Unaligned),
}

struct ReadsFile {
    name: String,
    records: Records,
    records_read: u64,
    is_interleaved: bool,
    /// A record that was read to see whether it is a mate, and is not.
    held: Option<(Record, Vec<u8>)>,
    chunks_cut: u64,
}

impl ReadsFile {
    fn open(source: Source, is_interleaved: bool) -> Result<Self> {
        let name = source.name.clone();
        let (content, bytes) = source.decode()?;
        let records = match content {
            Content::Blank | Content::Fastq | Content::Fasta => Records::Text(Tidy::new(bytes)),
            Content::Sam => Records::Unaligned(Unaligned::sam(bytes).context(name.clone())?),
            Content::Bam => Records::Unaligned(Unaligned::bam(bytes).context(name.clone())?),
            Content::Other(what) => {
                bail!("{name}: it is {what}; reads must be FASTQ, FASTA, BAM or SAM")
            }
        };
        Ok(Self {
            name,
            records,
            records_read: 0,
            is_interleaved,
            held: None,
            chunks_cut: 0,
        })
    }

    #[inline(always)]
    fn append_record(&mut self, out: &mut Vec<u8>) -> Result<Option<Record>> {
        let record = match (self.held.take(), &mut self.records) {
            (Some((record, bytes)), _) => {
                out.extend_from_slice(&bytes);
                Ok(Some(record))
            }
            (None, Records::Text(tidy)) => tidy.append_record(out),
            (None, Records::Unaligned(unaligned)) => unaligned.append_record(out),
        };
        let record =
            record.with_context(|| format!("{}: record {}", self.name, self.records_read + 1))?;
        self.records_read += u64::from(record.is_some());
        Ok(record)
    }

    fn fill(&mut self, part: &mut Part, limits: Limits) -> Result<()> {
        part.records_before = self.records_read;
        // Where the last record starts, if the next may be its mate.
        let mut waiting: Option<usize> = None;
        loop {
            let start = part.bytes.len();
            let is_full = part.records.len() >= limits.records || start >= limits.bytes;
            if is_full && waiting.is_none() {
                return Ok(());
            }
            let Some(record) = self.append_record(&mut part.bytes)? else {
                return Ok(());
            };
            let name = |start: usize| split_title(&part.bytes[start + 1..]).0;
            if let Some(previous) = waiting.take()
                && let Some((_, mate)) = part.records.last_mut()
                && shared_name(name(previous), name(start)).is_some()
            {
                *mate = Mate::First;
                part.records.push((record, Mate::Second));
            } else if is_full {
                self.held = Some((record, part.bytes.split_off(start)));
                self.records_read -= 1;
                return Ok(());
            } else {
                part.records.push((record, Mate::Single));
                waiting = self.is_interleaved.then_some(start);
            }
        }
    }
}

pub struct Chunker {
    first: Mutex<ReadsFile>,
    second: Option<Mutex<ReadsFile>>,
    pub names: Vec<String>,
    pub is_interleaved: bool,
    /// Whether the reads come from BAM or SAM.
    pub has_tags: bool,
    pub header_lines: Vec<Vec<u8>>,
}

fn lock(file: &Mutex<ReadsFile>) -> MutexGuard<'_, ReadsFile> {
    file.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Chunker {
    pub fn new(first: Source, second: Option<Source>, is_interleaved: bool) -> Result<Self> {
        let mut first = ReadsFile::open(first, is_interleaved)?;
        let second = second
            .map(|second| ReadsFile::open(second, false))
            .transpose()?;
        let names = [Some(&first), second.as_ref()]
            .into_iter()
            .flatten()
            .map(|file| file.name.clone())
            .collect();
        let (mut has_tags, mut header_lines) = (false, Vec::new());
        if let Records::Unaligned(unaligned) = &mut first.records {
            (has_tags, header_lines) = (true, std::mem::take(&mut unaligned.header_lines));
            first.is_interleaved = second.is_none();
        }
        Ok(Self {
            is_interleaved: first.is_interleaved,
            first: Mutex::new(first),
            second: second.map(Mutex::new),
            names,
            has_tags,
            header_lines,
        })
    }

    /// Returns the chunk's number, and whether it holds anything.
    pub fn next(&self, chunk: &mut Chunk, limits: Limits) -> (u64, Result<bool>) {
        for part in &mut chunk.parts {
            part.bytes.clear();
            part.records.clear();
        }
        let [first_part, second_part] = &mut chunk.parts;
        let mut first = lock(&self.first);
        let number = first.chunks_cut;
        first.chunks_cut += 1;
        let mut result = first.fill(first_part, limits);
        // Hand over hand: the next worker reads the first file while this one reads the second.
        let second = self.second.as_ref().map(lock);
        drop(first);
        if let Some(mut second) = second.filter(|_| result.is_ok()) {
            // Past the first file's end, one record shows whether the second is longer.
            result = second.fill(
                second_part,
                Limits {
                    records: first_part.records.len().max(1),
                    bytes: usize::MAX,
                },
            );
        }
        (
            number,
            result.map(|()| chunk.parts.iter().any(|part| !part.records.is_empty())),
        )
    }
}

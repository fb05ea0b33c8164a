//! Finds the header and the records of SAM, BAM and CRAM input. The header is taken as plain lines, since
//! few of them carry over and the rest need not be valid.

use std::io::{self, BufRead, BufReader, Read};

use anyhow::{Context, Result, ensure};

use super::cram_reference::Decoding;
use super::dialect::{Dialect, Fields};
use super::namesakes::Namesakes;
use super::stream::bytes::Bytes;
use super::stream::lines::{Lines, MAX_LINE_BYTES};
use crate::cram::reader::Reader;
use crate::numbers::Widen;

/// A header may list a million contigs.
const MAX_HEADER_BYTES: usize = 256 << 20;

enum Framing {
    Sam(Lines<Bytes>),
    /// Each record after its size, as in BAM.
    Sized(BufReader<Bytes>),
    Cram(Reader),
}

pub struct SamRecords {
    records: Framing,
    dialect: Dialect,
    /// None unless the file has several read groups and is not sorted by position.
    namesakes: Option<Namesakes>,
    /// The @RG, @PG and @CO lines, which carry over.
    pub header_lines: Vec<String>,
    pub is_sorted: bool,
}

fn read_size(bytes: &mut impl Read, limit: usize) -> Result<usize> {
    let mut size = [0; 4];
    bytes.read_exact(&mut size)?;
    let size = u32::from_le_bytes(size).widen();
    ensure!(
        size <= limit,
        "it is longer than the limit of {} MB",
        limit >> 20
    );
    Ok(size)
}

/// Reads a size and appends that many bytes. Memory is taken as they come, whatever the size
/// claims.
fn append_sized(bytes: &mut impl BufRead, limit: usize, out: &mut Vec<u8>) -> Result<()> {
    let mut missing = read_size(bytes, limit)?;
    while missing > 0 {
        let ahead = bytes.fill_buf()?;
        let len = ahead.len().min(missing);
        ensure!(len > 0, io::Error::from(io::ErrorKind::UnexpectedEof));
        out.extend_from_slice(&ahead[..len]);
        bytes.consume(len);
        missing -= len;
    }
    Ok(())
}

impl SamRecords {
    pub fn open(dialect: Dialect, bytes: Bytes) -> Result<Self> {
        let mut header = Vec::new();
        let records = match dialect {
            Dialect::Sam => {
                let mut lines = Lines::new(bytes);
                while lines.next_visible()? == Some(b'@') {
                    lines.append_line(&mut header)?;
                    header.push(b'\n');
                    ensure!(
                        header.len() <= MAX_HEADER_BYTES,
                        "the header is longer than the limit of 256 MB"
                    );
                }
                Framing::Sam(lines)
            }
            Dialect::Bam => {
                let mut bytes = BufReader::with_capacity(64 << 10, bytes);
                read_bam_header(&mut bytes, &mut header).context("the BAM header is damaged")?;
                Framing::Sized(bytes)
            }
        };
        Ok(Self::new(
            records,
            dialect,
            &String::from_utf8_lossy(&header),
        ))
    }

    pub fn open_cram(bytes: Bytes, decoding: &Decoding) -> Result<Self> {
        let (mut reader, header) = Reader::open(bytes, &format!("{}cram", decoding.name_prefix))?;
        let header = String::from_utf8_lossy(&header);
        decoding.start(&mut reader, &header)?;
        Ok(Self::new(Framing::Cram(reader), Dialect::Bam, &header))
    }

    fn new(records: Framing, dialect: Dialect, header: &str) -> Self {
        let lines = || header.trim_end_matches('\0').lines();
        let is_sorted =
            lines().any(|line| line.starts_with("@HD\t") && line.contains("\tSO:coordinate"));
        let groups = lines().filter(|line| line.starts_with("@RG\t")).count();
        Self {
            records,
            dialect,
            namesakes: (groups > 1 && !is_sorted).then(Namesakes::default),
            header_lines: lines()
                .filter(|line| {
                    ["@RG\t", "@PG\t", "@CO\t"]
                        .iter()
                        .any(|kind| line.starts_with(kind))
                })
                .map(String::from)
                .collect(),
            is_sorted,
        }
    }

    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// From now on the records are these, each after its size.
    pub fn continue_from(&mut self, bytes: Bytes) {
        self.records = Framing::Sized(BufReader::with_capacity(64 << 10, bytes));
    }

    /// Appends the next primary record, and returns its bases.
    pub fn append_record(&mut self, out: &mut Vec<u8>) -> Result<Option<usize>> {
        let Self {
            records, dialect, ..
        } = self;
        let Some(namesakes) = &mut self.namesakes else {
            return records.append_primary(*dialect, out);
        };
        let record = namesakes.next(*dialect, || {
            let mut record = Vec::new();
            Ok(records
                .append_primary(*dialect, &mut record)?
                .map(|_| record))
        })?;
        let append = |record: Vec<u8>| {
            out.extend_from_slice(&record);
            Ok(dialect.fields(&record)?.bases)
        };
        record.map(append).transpose()
    }
}

impl Framing {
    fn append_primary(&mut self, dialect: Dialect, out: &mut Vec<u8>) -> Result<Option<usize>> {
        let start = out.len();
        loop {
            match self {
                Framing::Sam(lines) => match lines.next_visible()? {
                    Some(_) => lines.append_line(out)?,
                    None => return Ok(None),
                },
                Framing::Sized(bytes) => match bytes.fill_buf()? {
                    [] => return Ok(None),
                    _ => append_sized(bytes, MAX_LINE_BYTES, out)
                        .context("it is cut short or damaged")?,
                },
                Framing::Cram(reader) => {
                    if !reader.append_record(out)? {
                        return Ok(None);
                    }
                }
            }
            let Fields { flags, bases, .. } = dialect.fields(&out[start..])?;
            if !flags.is_secondary() && !flags.is_supplementary() {
                return Ok(Some(bases));
            }
            out.truncate(start);
        }
    }
}

fn read_bam_header(bytes: &mut impl BufRead, text: &mut Vec<u8>) -> Result<()> {
    bytes.read_exact(&mut [0; 4])?;
    append_sized(bytes, MAX_HEADER_BYTES, text)?;
    let mut name = Vec::new();
    for _ in 0..read_size(bytes, MAX_HEADER_BYTES)? {
        name.clear();
        append_sized(bytes, MAX_LINE_BYTES, &mut name)?;
        bytes.read_exact(&mut [0; 4])?;
    }
    Ok(())
}

//! Finds the header and the records of SAM, BAM and CRAM input. The header is taken as plain lines, since
//! few of them carry over and the rest need not be valid.

use std::io::{self, BufRead, BufReader, Read};

use anyhow::{Context, Result, ensure};
use noodles_sam::alignment::record::Flags;

use super::cram_reference::Decoding;
use super::namesakes::Namesakes;
use super::stream::bytes::Bytes;
use super::stream::lines::{Lines, MAX_LINE_BYTES};
use crate::cram::reader::Reader;
use crate::tags;

/// A header may list a million contigs.
const MAX_HEADER_BYTES: usize = 256 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Sam,
    Bam,
}

/// The fields of a record that tell of its read, as its dialect has them.
pub struct Fields<'a> {
    pub name: &'a [u8],
    pub flags: Flags,
    pub bases: usize,
    pub letters: &'a [u8],
    /// Empty if there are none.
    pub qualities: &'a [u8],
    pub tags: &'a [u8],
}

impl Dialect {
    /// Cuts up a line of SAM, or a record of BAM without its size.
    pub fn fields(self, record: &[u8]) -> Result<Fields<'_>> {
        match self {
            Dialect::Sam => sam_fields(record),
            Dialect::Bam => {
                bam_fields(record).context("it is damaged: its fields do not fit its size")
            }
        }
    }

    pub fn read_group<'a>(self, fields: &Fields<'a>) -> Option<&'a [u8]> {
        match self {
            Dialect::Bam => tags::text(fields.tags, *b"RG"),
            Dialect::Sam => {
                let mut tags = fields.tags.split(|&byte| byte == b'\t');
                tags.find_map(|tag| tag.strip_prefix(b"RG:Z:"))
            }
        }
    }
}

fn sam_fields(line: &[u8]) -> Result<Fields<'_>> {
    let mut tabs = memchr::memchr_iter(b'\t', line).chain([line.len()]);
    let mut start = 0;
    let mut fields = [&line[..0]; 11];
    for field in &mut fields {
        let end = tabs.next().context("it has fewer than SAM's 11 fields")?;
        *field = &line[start..end];
        start = end + 1;
    }
    let flags = str::from_utf8(fields[1])
        .ok()
        .and_then(|flags| flags.parse::<u16>().ok())
        .context("its FLAG is not a number")?;
    let [letters, qualities] =
        [fields[9], fields[10]].map(|field| if field == b"*" { &[] } else { field });
    let bases = letters.len();
    // A lone `*` could also be the quality 9 of a single base. It is taken for no qualities.
    ensure!(
        qualities.is_empty() || qualities.len() == bases,
        "it has {bases} bases but {} qualities",
        qualities.len()
    );
    Ok(Fields {
        name: fields[0],
        flags: flags.into(),
        bases,
        letters,
        qualities,
        tags: line.get(start..).unwrap_or_default(),
    })
}

fn bam_fields(record: &[u8]) -> Option<Fields<'_>> {
    let (fixed, mut rest) = record.split_first_chunk::<32>()?;
    let short = |at: usize| u16::from_le_bytes([fixed[at], fixed[at + 1]]);
    let bases = usize::from(short(18)) << 16 | usize::from(short(16));
    let name = rest
        .split_off(..usize::from(fixed[8]))?
        .strip_suffix(&[0])?;
    rest.split_off(..4 * usize::from(short(12)))?;
    let letters = rest.split_off(..bases.div_ceil(2))?;
    let qualities = rest.split_off(..bases)?;
    let qualities = if qualities.first() == Some(&0xff) {
        &[]
    } else {
        qualities
    };
    Some(Fields {
        name,
        flags: short(14).into(),
        bases,
        letters,
        qualities,
        tags: rest,
    })
}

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
    let size = u32::from_le_bytes(size) as usize;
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

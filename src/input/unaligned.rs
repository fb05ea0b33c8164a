//! Unaligned BAM and SAM, rewritten as FASTQ with the tags in the comment.

use std::io::{self, BufRead, BufReader, Read};

use anyhow::{Context, Result, ensure};
use noodles_sam::alignment::io::Write as _;
use noodles_sam::alignment::record::Flags;

use super::decompress::Bytes;
use super::lines::{Lines, MAX_LINE_BYTES};
use super::tidy::Record;
use crate::dna::{complement, iupac};

/// These describe an earlier alignment, and would contradict the new one.
const STALE_TAGS: [&[u8]; 12] = [
    b"NM", b"MD", b"AS", b"XS", b"XA", b"SA", b"MC", b"MQ", b"NH", b"ZR", b"PG", b"ms",
];
/// A header may list a million contigs.
const MAX_HEADER_BYTES: u64 = 256 << 20;

enum Format {
    Sam(Lines<Bytes>),
    Bam {
        reader: noodles_bam::io::Reader<io::Take<BufReader<Bytes>>>,
        header: Box<noodles_sam::Header>,
        record: noodles_bam::Record,
    },
}

pub struct Unaligned {
    format: Format,
    line: Vec<u8>,
    /// The @RG and @CO lines, which carry over.
    pub header_lines: Vec<Vec<u8>>,
}

impl Unaligned {
    pub fn sam(bytes: Bytes) -> Result<Self> {
        let (mut lines, mut text) = (Lines::new(bytes), Vec::new());
        while lines.next_visible()? == Some(b'@') {
            lines.append_line(&mut text)?;
            text.push(b'\n');
            ensure!(
                text.len() as u64 <= MAX_HEADER_BYTES,
                "the header is longer than the limit of 256 MB"
            );
        }
        Ok(Self::new(Format::Sam(lines), &text))
    }

    pub fn bam(bytes: Bytes) -> Result<Self> {
        let mut reader =
            noodles_bam::io::Reader::from(BufReader::new(bytes).take(MAX_HEADER_BYTES));
        let header = reader.read_header().context("the BAM header is damaged")?;
        let mut text = noodles_sam::io::Writer::new(Vec::new());
        text.write_header(&header)?;
        Ok(Self::new(
            Format::Bam {
                reader,
                header: Box::new(header),
                record: Default::default(),
            },
            text.get_ref(),
        ))
    }

    fn new(format: Format, header: &[u8]) -> Self {
        let lines = header
            .split(|&byte| byte == b'\n')
            .filter(|line| line.starts_with(b"@RG\t") || line.starts_with(b"@CO\t"));
        Self {
            format,
            line: Vec::new(),
            header_lines: lines.map(Vec::from).collect(),
        }
    }

    fn read_line(&mut self) -> Result<bool> {
        self.line.clear();
        match &mut self.format {
            Format::Sam(lines) => {
                if lines.next_visible()?.is_some() {
                    lines.append_line(&mut self.line)?;
                }
            }
            Format::Bam {
                reader,
                header,
                record,
            } => {
                reader.get_mut().set_limit(MAX_LINE_BYTES as u64);
                // noodles makes room for whatever size a record claims.
                let claimed = reader
                    .get_mut()
                    .fill_buf()?
                    .first_chunk()
                    .map_or(0, |&size| u32::from_le_bytes(size));
                ensure!(
                    claimed as usize <= MAX_LINE_BYTES,
                    "it is longer than the limit of 16 MB"
                );
                if reader
                    .read_record(record)
                    .context("it is cut short or damaged")?
                    > 0
                {
                    noodles_sam::io::Writer::new(&mut self.line)
                        .write_alignment_record(header, record)
                        .context("it is not valid BAM")?;
                    self.line.pop();
                }
            }
        }
        Ok(!self.line.is_empty())
    }

    pub fn append_record(&mut self, out: &mut Vec<u8>) -> Result<Option<Record>> {
        while self.read_line()? {
            let mut fields = self.line.split(|&byte| byte == b'\t');
            let mut field = |skipped| {
                fields
                    .nth(skipped)
                    .context("it has fewer than SAM's 11 fields")
            };
            let (name, flags, bases, qualities) = (field(0)?, field(0)?, field(7)?, field(0)?);
            let flags = str::from_utf8(flags)
                .ok()
                .and_then(|flags| flags.parse::<u16>().ok())
                .context("its FLAG is not a number")?;
            let flags = Flags::from(flags);
            if flags.is_secondary() || flags.is_supplementary() {
                continue;
            }
            out.push(b'@');
            out.extend_from_slice(name);
            if flags.is_segmented() {
                out.extend_from_slice(if flags.is_last_segment() {
                    b"/2"
                } else {
                    b"/1"
                });
            }
            for tag in fields.filter(|tag| !STALE_TAGS.iter().any(|stale| tag.starts_with(stale))) {
                out.push(b'\t');
                out.extend_from_slice(tag);
            }
            out.push(b'\n');
            return append_bases(bases, qualities, flags.is_reverse_complemented(), out).map(Some);
        }
        Ok(None)
    }
}

fn append_bases(
    bases: &[u8],
    qualities: &[u8],
    is_reverse: bool,
    out: &mut Vec<u8>,
) -> Result<Record> {
    let bases = if bases == b"*" { &[] } else { bases };
    let opposite = |&byte: &u8| {
        iupac(byte).map_or(byte, |letter| {
            if crate::dna::is_plain(letter) {
                complement(letter)
            } else {
                b'N'
            }
        })
    };
    match is_reverse {
        true => out.extend(bases.iter().rev().map(opposite)),
        false => out.extend_from_slice(bases),
    }
    if qualities == b"*" {
        return Ok(Record::without_qualities(bases.len(), out));
    }
    ensure!(
        qualities.len() == bases.len(),
        "it has {} bases but {} qualities",
        bases.len(),
        qualities.len()
    );
    out.extend_from_slice(b"\n+\n");
    match is_reverse {
        true => out.extend(qualities.iter().rev()),
        false => out.extend_from_slice(qualities),
    }
    out.push(b'\n');
    Ok(Record {
        bases: bases.len(),
        has_qualities: true,
    })
}

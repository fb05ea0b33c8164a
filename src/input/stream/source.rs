//! Opens a file or a pipe as plain bytes, and tells what it holds.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::bytes::{Bytes, Gauge, Gauged, peek};
use super::decompress::decompressed;
use super::gzip::{Inflater, Marked};
use super::parallel_gzip::{Inflatable, threads_beside};
use super::pump::Pump;
use super::utf16::{ByteOrder, Utf16};
use crate::index::header::MAGIC;

const SNIFFED_BYTES: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// Nothing but blanks so far.
    Blank,
    Fastq,
    Fasta,
    Sam,
    Bam,
    Cram,
    Other(&'static str),
}

impl Content {
    pub fn description(self) -> &'static str {
        match self {
            Content::Blank => "empty",
            Content::Fastq => "FASTQ",
            Content::Fasta => "FASTA",
            Content::Sam => "SAM",
            Content::Bam => "BAM",
            Content::Cram => "CRAM",
            Content::Other(description) => description,
        }
    }

    fn of(head: &[u8]) -> Content {
        let mut lines = head
            .split(|&byte| byte == b'\n' || byte == b'\r')
            .map(<[u8]>::trim_ascii)
            .filter(|line| !line.is_empty());
        let first_line = lines.next().unwrap_or_default();
        // A read may be named like a header line, but bases follow it.
        let is_sam_header = [b"@HD", b"@SQ", b"@RG", b"@PG", b"@CO"].iter().any(|kind| {
            head.trim_ascii_start()
                .strip_prefix(*kind)
                .is_some_and(|rest| rest.starts_with(b"\t"))
        }) && lines
            .next()
            .is_none_or(|line| line[0] == b'@' || line.contains(&b'\t'));
        let fields: Vec<&[u8]> = first_line.split(|&byte| byte == b'\t').collect();
        let is_sam_record = fields.len() >= 10
            && first_line[0] != b'@'
            && [1, 3, 4]
                .iter()
                .all(|&nth| fields[nth].iter().all(u8::is_ascii_digit));
        match first_line {
            _ if head.starts_with(&MAGIC) => Content::Other("a dbhash index"),
            _ if is_sam_header || is_sam_record => Content::Sam,
            [] => Content::Blank,
            [b'@', ..] => Content::Fastq,
            [b'>' | b';', ..] => Content::Fasta,
            [b'B', b'A', b'M', 1, ..] => Content::Bam,
            [b'C', b'R', b'A', b'M', ..=9, ..] => Content::Cram,
            [b'P', b'K', 3, 4, ..] => Content::Other("a zip archive"),
            [b'<', ..] => Content::Other("an HTML or XML page, perhaps from a failed download"),
            _ if head.get(257..262) == Some(b"ustar") => Content::Other("a tar archive"),
            _ if head.contains(&0) => Content::Other("binary data"),
            _ if fields.len() >= 10 => Content::Sam,
            _ => Content::Other("text that starts with neither `@` nor `>`"),
        }
    }
}

pub struct Decoded {
    pub content: Content,
    pub bytes: Bytes,
    pub inflater: Option<Inflater>,
}

/// A file that is open. Nothing has been read from it, so opening a pipe does not block.
pub struct Source {
    pub name: String,
    pub gauge: Gauge,
    bytes: Bytes,
    /// A second handle, if it is a regular file.
    file: Option<File>,
    inflating_threads: Option<usize>,
}

impl Source {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Source> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin {
            "standard input".into()
        } else {
            path.display().to_string()
        };
        let mut file = None;
        let mut open = || -> Result<(Bytes, _)> {
            if is_stdin {
                return Ok((Box::new(Pump::start(|| Ok(io::stdin()))?), None));
            }
            let metadata = fs::metadata(path)?;
            let path = path.to_owned();
            ensure!(!metadata.is_dir(), "it is a folder, not a file");
            Ok(match metadata.is_file() {
                true => (
                    Box::new(file.insert(File::open(path)?).try_clone()?),
                    Some(metadata.len()),
                ),
                false => (Box::new(Pump::start(|| File::open(path))?), None),
            })
        };
        let (bytes, size) = open().with_context(|| name.clone())?;
        let gauge = Gauge::new(size);
        Ok(Source {
            name,
            bytes: Box::new(Gauged(bytes, gauge.clone())),
            gauge,
            file,
            inflating_threads: None,
        })
    }

    /// For one of a lane's `files`. Plain gzip is then inflated in parallel, if the threads are many.
    pub fn open_reads(path: &Path, files: usize) -> Result<Source> {
        Ok(Source {
            inflating_threads: threads_beside(rayon::current_num_threads(), files),
            ..Source::open(path)?
        })
    }

    /// The bytes, decompressed and in UTF-8 without a byte order mark.
    pub fn decode(self) -> Result<Decoded> {
        let inflatable =
            (self.file.zip(self.inflating_threads)).map(|(file, threads)| Inflatable {
                file,
                gauge: self.gauge,
                threads,
            });
        let decode = || -> io::Result<_> {
            // Downloads are sometimes compressed twice.
            let (once, outer) = decompressed(self.bytes, inflatable)?;
            let (twice, inner) = decompressed(once, None)?;
            let (head, mut bytes) = peek(twice, 3)?;
            let (mark_len, unit_of): (_, Option<ByteOrder>) = match head[..] {
                [0xef, 0xbb, 0xbf] => (3, None),
                [0xff, 0xfe, ..] => (2, Some(u16::from_le_bytes)),
                [0xfe, 0xff, ..] => (2, Some(u16::from_be_bytes)),
                _ => (0, None),
            };
            bytes.read_exact(&mut [0; 3][..mark_len])?;
            if let Some(unit_of) = unit_of {
                bytes = Box::new(Utf16::new(bytes, unit_of));
            }
            let (head, mut bytes) = peek(bytes, SNIFFED_BYTES)?;
            let content = Content::of(&head);
            // bcl2fastq2 writes no end marker. A cut record of FASTQ is still noticed.
            for inflater in outer
                .iter()
                .chain(&inner)
                .filter(|_| content != Content::Fastq)
            {
                bytes = Box::new(Marked(bytes, inflater.clone()));
            }
            Ok(Decoded {
                content,
                bytes,
                inflater: outer.or(inner),
            })
        };
        decode().context(self.name)
    }
}

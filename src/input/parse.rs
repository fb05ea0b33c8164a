//! Parses a chunk with needletail, and checks and cleans its names, bases and qualities.

use anyhow::{Context, Result, anyhow, bail};
use needletail::parser::{FastqReader, FastxReader, SequenceRecord};

use super::chunks::{Chunk, Part};
use super::mates::{shared_name, split_title, without_mate_number};
use super::phred::Encoding;
use super::reads::{MAX_READ_BASES, Mate, Read, Reads, stable_hash};
use crate::cpu::with_simd;
use crate::dna::{is_plain, iupac};

const MAX_NAME_BYTES: usize = 254;
const BUFFER_BYTES: usize = 32 << 10;

/// One of `count` shares of the reads, counted from 0. A read's name decides its share.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    pub index: u64,
    pub count: u64,
}

/// The first of each kind of oddity that a run survives.
#[derive(Clone, Debug, Default)]
pub struct Oddities {
    pub changed_name: Option<String>,
    pub long_read: Option<String>,
}

#[derive(Clone, Default)]
pub struct Parser {
    pub file_names: Vec<String>,
    pub encoding: Encoding,
    pub keeps_comments: bool,
    pub shard: Option<Shard>,
}

/// Room for the fields that have to be rewritten.
#[derive(Default)]
struct Rewritten {
    name: Vec<u8>,
    letters: Vec<u8>,
    qualities: Vec<u8>,
}

fn reader(part: &Part) -> FastqReader<&[u8]> {
    FastqReader::with_capacity(&part.bytes[..], BUFFER_BYTES)
}

fn next<'a>(reader: &'a mut FastqReader<&[u8]>) -> Result<SequenceRecord<'a>> {
    Ok(reader.next().context("a record is missing")??)
}

/// The encoding that a chunk's qualities show.
pub fn encoding_of(chunk: &Chunk) -> Encoding {
    let (mut lowest, mut highest) = (u8::MAX, 0);
    for part in &chunk.parts {
        let lines = part.bytes.split(|&byte| byte == b'\n').skip(3).step_by(4);
        for (line, _) in lines
            .zip(&part.records)
            .filter(|(_, (record, _))| record.has_qualities)
        {
            (lowest, highest) = line.iter().fold((lowest, highest), |(low, high), &byte| {
                (low.min(byte), high.max(byte))
            });
        }
    }
    Encoding::of(lowest, highest)
}

impl Parser {
    pub fn parse(&self, chunk: &Chunk, reads: &mut Reads) -> Result<Oddities> {
        reads.clear();
        let mut batch = Batch {
            parser: self,
            chunk,
            reads,
            rewritten: Rewritten::default(),
            oddities: Oddities::default(),
        };
        with_simd!(_ => if self.file_names.len() == 2 { batch.add_two_files() } else { batch.add_one_file() })?;
        Ok(batch.oddities)
    }
}

struct Batch<'a> {
    parser: &'a Parser,
    chunk: &'a Chunk,
    reads: &'a mut Reads,
    rewritten: Rewritten,
    oddities: Oddities,
}

impl Batch<'_> {
    #[inline(always)]
    fn add_one_file(&mut self) -> Result<()> {
        let part = &self.chunk.parts[0];
        let (mut reader, mut name, mut start) = (reader(part), Vec::new(), 0);
        for (nth, &(tidied, mate)) in part.records.iter().enumerate() {
            let record = next(&mut reader)?;
            start += record.id().len() + 2 * tidied.bases + b"@\n\n+\n\n".len();
            let own = split_title(record.id()).0;
            match mate {
                Mate::Single => without_mate_number(own).clone_into(&mut name),
                Mate::First => shared_name(own, split_title(&part.bytes[start + 1..]).0)
                    .unwrap_or(own)
                    .clone_into(&mut name),
                Mate::Second => {}
            }
            self.add(0, nth, &record, &name, mate)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn add_two_files(&mut self) -> Result<()> {
        let (parts, files) = (&self.chunk.parts, &self.parser.file_names);
        let [mut firsts, mut seconds] = parts.each_ref().map(reader);
        let pairs = parts[0].records.len().min(parts[1].records.len());
        for nth in 0..pairs {
            let (first, second) = (next(&mut firsts)?, next(&mut seconds)?);
            let names = [split_title(first.id()).0, split_title(second.id()).0];
            let Some(name) = shared_name(names[0], names[1]) else {
                let ([first, second], number) =
                    (names.map(shown), parts[0].records_before + nth as u64 + 1);
                bail!(
                    "the mates part ways at record {number}: {} has `{first}`, and {} has `{second}`",
                    files[0],
                    files[1]
                );
            };
            self.add(0, nth, &first, name, Mate::First)?;
            self.add(1, nth, &second, name, Mate::Second)?;
        }
        let Some(longer) = parts.iter().position(|part| part.records.len() > pairs) else {
            return Ok(());
        };
        let name = shown(
            split_title(
                next(if longer == 0 {
                    &mut firsts
                } else {
                    &mut seconds
                })?
                .id(),
            )
            .0,
        );
        let number = parts[longer].records_before + pairs as u64 + 1;
        bail!(
            "{} ends early: it has no mate for record {number} (`{name}`) of {}",
            files[1 - longer],
            files[longer]
        )
    }

    #[inline(always)]
    fn add(
        &mut self,
        file: usize,
        nth: usize,
        record: &SequenceRecord,
        name: &[u8],
        mate: Mate,
    ) -> Result<()> {
        let (parser, part) = (self.parser, &self.chunk.parts[file]);
        let whereabouts = || {
            format!(
                "{}: record {} (`{}`)",
                parser.file_names[file],
                part.records_before + nth as u64 + 1,
                shown(name)
            )
        };
        let letters = clean_letters(record.raw_seq(), &mut self.rewritten.letters)
            .with_context(whereabouts)?;
        let qualities = record
            .qual()
            .filter(|_| part.records[nth].0.has_qualities)
            .unwrap_or_default();
        let qualities = clean_qualities(qualities, parser.encoding, &mut self.rewritten.qualities)
            .with_context(whereabouts)?;
        let valid_name = if is_valid_name(name) {
            name
        } else {
            rewrite_name(
                name,
                part.records_before + nth as u64 + u64::from(file == 1 || mate != Mate::Second),
                &mut self.rewritten.name,
            );
            self.oddities.changed_name.get_or_insert_with(|| {
                format!(
                    "{} is written as `{}`",
                    whereabouts(),
                    shown(&self.rewritten.name)
                )
            });
            &self.rewritten.name
        };
        if letters.len() > MAX_READ_BASES {
            self.oddities
                .long_read
                .get_or_insert_with(|| format!("{} has {} bases", whereabouts(), letters.len()));
        }
        if parser
            .shard
            .is_none_or(|shard| stable_hash(valid_name, 0) % shard.count == shard.index)
        {
            let comment = if parser.keeps_comments {
                split_title(record.id()).1
            } else {
                &[]
            };
            self.reads.push(Read {
                name: valid_name,
                comment,
                letters,
                qualities,
                mate,
            });
        }
        Ok(())
    }
}

/// A name as it is safe to print.
fn shown(name: &[u8]) -> String {
    let cut = if name.len() > 80 { "..." } else { "" };
    format!("{}{cut}", name[..name.len().min(80)].escape_ascii())
}

#[inline(always)]
fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_graphic() & (byte != b'@')
}

#[inline(always)]
fn is_valid_name(name: &[u8]) -> bool {
    (1..=MAX_NAME_BYTES).contains(&name.len())
        && name != b"*"
        && name
            .iter()
            .fold(true, |valid, &byte| valid & is_name_byte(byte))
}

fn rewrite_name(name: &[u8], record_number: u64, out: &mut Vec<u8>) {
    out.clear();
    if name.is_empty() || name == b"*" {
        return out.extend(format!("unnamed{record_number}").bytes());
    }
    out.extend(
        name.iter()
            .map(|&byte| if is_name_byte(byte) { byte } else { b'_' }),
    );
    if name.len() > MAX_NAME_BYTES {
        // Names that differ only past the cut must stay apart.
        out.truncate(MAX_NAME_BYTES - 17);
        out.extend(format!("~{:016x}", stable_hash(name, 0)).bytes());
    }
}

#[inline(always)]
fn clean_letters<'a>(bytes: &'a [u8], rewritten: &'a mut Vec<u8>) -> Result<&'a [u8]> {
    if bytes.iter().fold(true, |clean, &byte| {
        clean & (is_plain(byte) | (byte == b'N'))
    }) {
        return Ok(bytes);
    }
    rewritten.clear();
    for (at, &byte) in bytes.iter().enumerate() {
        let letter = iupac(byte).ok_or_else(|| {
            anyhow!(
                "base {} is `{}`, which is no nucleotide",
                at + 1,
                byte.escape_ascii()
            )
        })?;
        rewritten.push(if is_plain(letter) { letter } else { b'N' });
    }
    Ok(rewritten)
}

#[inline(always)]
fn clean_qualities<'a>(
    bytes: &'a [u8],
    encoding: Encoding,
    rewritten: &'a mut Vec<u8>,
) -> Result<&'a [u8]> {
    let (lowest, highest) = encoding.valid().into_inner();
    let is_valid = |byte: u8| byte.wrapping_sub(lowest) <= highest - lowest;
    if !bytes
        .iter()
        .fold(true, |valid, &byte| valid & is_valid(byte))
    {
        let at = bytes.iter().take_while(|&&byte| is_valid(byte)).count();
        let hint = if encoding == Encoding::Phred33 {
            ""
        } else {
            " with an offset of 64 (see --phred)"
        };
        bail!(
            "quality {} is `{}`, which is out of range{hint}",
            at + 1,
            bytes[at].escape_ascii()
        );
    }
    if encoding == Encoding::Phred33 {
        return Ok(bytes);
    }
    rewritten.clear();
    rewritten.extend(bytes.iter().map(|&byte| encoding.to_phred33(byte)));
    Ok(rewritten)
}

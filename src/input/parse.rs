//! Parses a chunk into clean reads: FASTQ with needletail, and SAM and BAM field by field.

use anyhow::{Context, Result, bail, ensure};
use needletail::parser::{FastqReader, FastxReader, SequenceRecord};

use super::carried::{self, Sieve};
use super::chunks::{Chunk, Part, name_of};
use super::clean::{clean_letters, clean_qualities, is_valid_name, rewrite_name, shown};
use super::dialect::{Dialect, Fields};
use super::mates::{is_counted_on, shared_name, split_title, without_mate_number};
use super::phred::Encoding;
use super::reads::{MAX_READ_BASES, Mate, Read, Reads};
use super::structure::Structures;
use super::{umi, umi_reads};
use crate::cpu::with_simd;
use crate::dna::complement;
use crate::dna::conversion::Conversion;
use crate::dna::quality::ASCII_OFFSET;
use crate::tags;

const BUFFER_BYTES: usize = 32 << 10;
/// The letter for each half of a byte of BAM's bases.
const NIBBLES: &[u8; 16] = b"=ACNGNNNTNNNNNNN";

/// The first of each kind of oddity that a run survives.
#[derive(Clone, Debug, Default)]
pub struct Oddities {
    pub changed_name: Option<String>,
    pub long_read: Option<String>,
    pub stray_mate: Option<String>,
    pub dropped_bases: Option<String>,
}

#[derive(Clone, Default)]
pub struct Parser {
    pub file_names: Vec<String>,
    pub umi_file_names: Vec<String>,
    pub structures: Structures,
    /// `-p`.
    pub expects_mates: bool,
    /// The encoding of the qualities in FASTQ.
    pub encoding: Encoding,
    pub keeps_comments: bool,
    /// `-C`: whether comments become tags.
    pub makes_tags: bool,
    /// `--drop-tags`.
    pub dropped_tags: Vec<[u8; 2]>,
    /// The tags that hold a value for each base.
    pub per_base_tags: Vec<[u8; 2]>,
    /// What the names start with that are made up for reads without one.
    pub name_prefix: String,
    /// `--umi-in-name`.
    pub takes_umis: bool,
    /// The conversion of a single read or a first mate. A second mate shows the opposite.
    pub conversion: Conversion,
}

/// Room for the fields that have to be rewritten.
#[derive(Default)]
struct Rewritten {
    name: Vec<u8>,
    decoded: [Vec<u8>; 2],
    letters: Vec<u8>,
    qualities: Vec<u8>,
    tags: Vec<u8>,
    tags_with_umi: Vec<u8>,
}

/// A record as its file has it.
enum Raw<'a> {
    Fastq(SequenceRecord<'a>),
    Alignment(Dialect, Fields<'a>),
}

impl Raw<'_> {
    #[inline(always)]
    fn name(&self) -> &[u8] {
        match self {
            Raw::Fastq(record) => split_title(record.id()).0,
            Raw::Alignment(_, fields) => fields.name,
        }
    }
}

struct PartReader<'a> {
    part: &'a Part,
    fastq: FastqReader<&'a [u8]>,
}

impl<'a> PartReader<'a> {
    fn new(part: &'a Part) -> Self {
        Self {
            part,
            fastq: FastqReader::with_capacity(&part.bytes[..], BUFFER_BYTES),
        }
    }

    /// The records must be taken in order.
    #[inline(always)]
    fn take(&mut self, nth: usize) -> Result<Raw<'_>> {
        Ok(match self.part.dialect {
            None => Raw::Fastq(self.fastq.next().context("a record is missing")??),
            Some(dialect) => Raw::Alignment(
                dialect,
                dialect.fields(&self.part.bytes[self.part.entries[nth].bytes.clone()])?,
            ),
        })
    }
}

/// The encoding that the qualities of a chunk's FASTQ show.
pub fn encoding_of(chunk: &Chunk) -> Encoding {
    let mut lowest = u8::MAX;
    let mut highest = 0;
    for part in &chunk.parts {
        for entry in part
            .entries
            .iter()
            .filter(|entry| entry.record.has_qualities)
        {
            let line = &part.bytes[entry.bytes.end - 1 - entry.record.bases..entry.bytes.end - 1];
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
        if self.structures.count() == 0 && chunk.umis.is_empty() {
            return self.parse_whole(&chunk.parts, reads);
        }
        let mut whole = Reads::default();
        let mut oddities = self.parse_whole(&chunk.parts, &mut whole)?;
        let mut umis = Vec::new();
        for (part, name) in chunk.umis.iter().zip(&self.umi_file_names) {
            umi_reads::ensure_in_step(&chunk.parts[0], part, [&self.file_names[0], name])?;
            let parser = Parser {
                file_names: vec![name.clone()],
                encoding: self.encoding,
                ..Parser::default()
            };
            let mut own = Reads::default();
            parser.parse_whole(std::slice::from_ref(part), &mut own)?;
            ensure!(
                own.count() == whole.fragments().count(),
                "{name} has one UMI for two reads of {} that are no mates",
                self.file_names[0]
            );
            umis.push(own);
        }
        oddities.dropped_bases = self.structures.first_longer_read(&whole);
        self.structures
            .apply(&whole, &umis, &self.per_base_tags, reads);
        Ok(oddities)
    }

    /// Adds the reads with all their bases.
    fn parse_whole(&self, parts: &[Part], reads: &mut Reads) -> Result<Oddities> {
        let oddities = Oddities {
            stray_mate: parts[0].stray.clone(),
            ..Oddities::default()
        };
        let mut batch = Batch {
            parser: self,
            parts,
            reads,
            rewritten: Rewritten::default(),
            oddities,
        };
        with_simd!(_ => if self.file_names.len() == 2 { batch.add_two_files() } else { batch.add_one_file() })?;
        Ok(batch.oddities)
    }
}

struct Batch<'a> {
    parser: &'a Parser,
    parts: &'a [Part],
    reads: &'a mut Reads,
    rewritten: Rewritten,
    oddities: Oddities,
}

impl Batch<'_> {
    #[inline(always)]
    fn add_one_file(&mut self) -> Result<()> {
        let part = &self.parts[0];
        let mut reader = PartReader::new(part);
        let mut name = Vec::new();
        let mut is_pair = false;
        for (nth, entry) in part.entries.iter().enumerate() {
            let record = reader.take(nth)?;
            let own = record.name();
            if entry.mate == Mate::First {
                let [second, third] =
                    [1, 2].map(|ahead| name_of(part, nth + ahead).unwrap_or_default());
                is_pair = part.dialect.is_some() || !is_counted_on(own, second, third);
                let shared = shared_name(own, second);
                shared.as_deref().unwrap_or(own).clone_into(&mut name);
            }
            let mate = if is_pair { entry.mate } else { Mate::Single };
            if mate == Mate::Single {
                if part.dialect.is_some() {
                    own
                } else {
                    without_mate_number(own)
                }
                .clone_into(&mut name);
            }
            self.add(0, nth, &record, &name, mate)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn add_two_files(&mut self) -> Result<()> {
        let parts = self.parts;
        let files = &self.parser.file_names;
        let [mut firsts, mut seconds] = [&parts[0], &parts[1]].map(PartReader::new);
        let pairs = parts[0].entries.len().min(parts[1].entries.len());
        for nth in 0..pairs {
            let first = firsts.take(nth)?;
            let second = seconds.take(nth)?;
            let names = [first.name(), second.name()];
            let Some(name) = shared_name(names[0], names[1]) else {
                let [first, second] = names.map(shown);
                let number = parts[0].records_before + nth + 1;
                bail!(
                    "the mates part ways at record {number}: {} has `{first}`, and {} has `{second}`",
                    files[0],
                    files[1]
                );
            };
            self.add(0, nth, &first, &name, Mate::First)?;
            self.add(1, nth, &second, &name, Mate::Second)?;
        }
        let Some(longer) = parts.iter().position(|part| part.entries.len() > pairs) else {
            return Ok(());
        };
        let name = shown(name_of(&parts[longer], pairs).unwrap_or_default());
        let number = parts[longer].records_before + pairs + 1;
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
        record: &Raw,
        name: &[u8],
        mate: Mate,
    ) -> Result<()> {
        let parser = self.parser;
        let part = &self.parts[file];
        let number = part.records_before + nth + 1;
        let whereabouts = || {
            format!(
                "{}: record {number} (`{}`)",
                parser.file_names[file],
                shown(name)
            )
        };
        let Rewritten {
            name: new_name,
            decoded,
            letters,
            qualities,
            tags,
            tags_with_umi,
        } = &mut self.rewritten;
        let conversion = if mate == Mate::Second {
            parser.conversion.opposite()
        } else {
            parser.conversion
        };
        let mut read = Read {
            name,
            mate,
            conversion,
            ..Read::default()
        };
        let sieve = Sieve {
            dropped: &parser.dropped_tags,
            is_converted: conversion != Conversion::None,
            was_aligned: false,
        };
        match record {
            Raw::Fastq(record) => {
                let given = record
                    .qual()
                    .filter(|_| part.entries[nth].record.has_qualities)
                    .unwrap_or_default();
                read.letters =
                    clean_letters(record.raw_seq(), letters).with_context(whereabouts)?;
                read.qualities =
                    clean_qualities(given, parser.encoding, qualities).with_context(whereabouts)?;
                read.remarks.is_stray = mate == Mate::Single && parser.expects_mates;
                if parser.makes_tags {
                    carried::from_comment(split_title(record.id()).1, sieve, tags);
                    read.tags = tags;
                } else if parser.keeps_comments {
                    read.comment = split_title(record.id()).1;
                }
            }
            Raw::Alignment(dialect, fields) => {
                decode(*dialect, fields, sieve, decoded, tags).with_context(whereabouts)?;
                if fields.flags.is_reverse_complemented() {
                    carried::reverse(tags, &parser.per_base_tags, fields.bases);
                }
                read.letters = &decoded[0];
                read.tags = tags;
                read.remarks.fails_qc = fields.flags.is_qc_fail();
                read.remarks.is_stray = mate == Mate::Single && fields.flags.is_segmented();
                read.qualities = clean_qualities(&decoded[1], parser.encoding, qualities)
                    .with_context(whereabouts)?;
                // A second mate that is left alone still shows the second mate's conversion.
                if mate == Mate::Single && fields.flags.is_last_segment() {
                    read.conversion = conversion.opposite();
                }
            }
        }
        if parser.takes_umis {
            tags_with_umi.clear();
            // The qualities of another UMI would pass for this one's.
            let others = tags::each(read.tags).filter(|tag| !matches!(&tag.name, b"RX" | b"QX"));
            others.for_each(|tag| tag.push_binary(tags_with_umi));
            umi::push_tag(name, tags_with_umi).with_context(whereabouts)?;
            read.tags = tags_with_umi;
        }
        if !is_valid_name(name) {
            rewrite_name(
                name,
                &parser.name_prefix,
                number - usize::from(file == 0 && mate == Mate::Second),
                new_name,
            );
            self.oddities.changed_name.get_or_insert_with(|| {
                format!("{} is written as `{}`", whereabouts(), shown(new_name))
            });
            read.name = new_name;
        }
        if read.letters.len() > MAX_READ_BASES {
            self.oddities.long_read.get_or_insert_with(|| {
                format!("{} has {} bases", whereabouts(), read.letters.len())
            });
        }
        self.reads.push(read);
        Ok(())
    }
}

/// `samtools calmd -e` writes `=` for each base that matches the old reference.
fn ensure_spelled_out(letters: &[u8]) -> Result<()> {
    match memchr::memchr(b'=', letters) {
        None => Ok(()),
        Some(at) => bail!(
            "base {} is `=`, which stands for a base of the reference that it was aligned to; give the reads from before `samtools calmd -e`",
            at + 1
        ),
    }
}

/// Sets the letters and the qualities as the sequencer read them, and the tags as they stand.
fn decode(
    dialect: Dialect,
    fields: &Fields,
    sieve: Sieve,
    [letters, qualities]: &mut [Vec<u8>; 2],
    tags: &mut Vec<u8>,
) -> Result<()> {
    letters.clear();
    qualities.clear();
    let flags = fields.flags;
    let sieve = Sieve {
        was_aligned: !flags.is_unmapped() || (flags.is_segmented() && !flags.is_mate_unmapped()),
        ..sieve
    };
    if dialect == Dialect::Sam {
        ensure_spelled_out(fields.letters)?;
        letters.extend_from_slice(clean_letters(fields.letters, &mut Vec::new())?);
        qualities.extend_from_slice(fields.qualities);
        carried::from_sam(fields.tags, sieve, tags);
    } else {
        letters.extend(
            fields
                .letters
                .iter()
                .flat_map(|byte| [byte >> 4, byte & 15].map(|nibble| NIBBLES[usize::from(nibble)])),
        );
        letters.truncate(fields.bases);
        ensure_spelled_out(letters)?;
        qualities.extend(
            fields
                .qualities
                .iter()
                .map(|quality| quality.saturating_add(ASCII_OFFSET)),
        );
        carried::from_bam(fields.tags, sieve, tags)?;
    }
    if fields.flags.is_reverse_complemented() {
        letters.reverse();
        letters
            .iter_mut()
            .for_each(|letter| *letter = complement(*letter));
        qualities.reverse();
    }
    Ok(())
}

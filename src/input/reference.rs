//! Reads a reference FASTA piece by piece, since one line may hold a chromosome.

use std::collections::HashSet;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::mates::split_title;
use super::stream::bytes::Bytes;
use super::stream::lines::Lines;
use super::stream::source::{Content, Decoded, Source};
use crate::dna::{is_plain, iupac};
use crate::index::build::reference::Reference;
use crate::index::contigs::MAX_CONTIG_BASES;

fn lines_of(source: Source) -> Result<Lines<Bytes>> {
    let name = source.name.clone();
    let Decoded { content, bytes, .. } = source.decode()?;
    match content {
        Content::Fasta | Content::Blank => Ok(Lines::new(bytes)),
        Content::Fastq => {
            bail!(
                "{name}: it is FASTQ, and a reference must be FASTA; the reference comes first, then the reads"
            )
        }
        _ => bail!(
            "{name}: it is {}; a reference must be FASTA",
            content.description()
        ),
    }
}

fn name_in(title: &[u8]) -> &[u8] {
    split_title(title[1..].trim_ascii_start()).0
}

/// What a FASTA is made of, as CRAM sees it.
pub enum Token<'a> {
    /// In upper case and without blanks, but otherwise unchecked and unchanged.
    Bases(&'a [u8]),
    /// The name of the contig whose bases came last.
    EndOf(&'a [u8]),
}

pub fn for_each_token(source: Source, mut take: impl FnMut(Token) -> Result<()>) -> Result<()> {
    let file = source.name.clone();
    let mut lines = lines_of(source)?;
    let mut title = Vec::new();
    let mut bases = Vec::new();
    let mut read_all = || loop {
        let first = lines.next_visible()?;
        if matches!(first, None | Some(b'>')) && !title.is_empty() {
            take(Token::EndOf(name_in(&title)))?;
            title.clear();
        }
        match first {
            None => return anyhow::Ok(()),
            Some(b'>') => lines.append_line(&mut title)?,
            Some(b';') => lines.append_line(&mut Vec::new())?,
            Some(_) => {
                let (piece, _) = lines.piece()?;
                bases.clear();
                bases.extend(piece.iter().map(u8::to_ascii_uppercase));
                if bases.iter().fold(false, |any, &byte| any | (byte <= b' ')) {
                    bases.retain(u8::is_ascii_graphic);
                }
                take(Token::Bases(&bases))?;
            }
        }
    };
    read_all().context(file)
}

/// Text past `max_bytes` is only counted. With `stops_there` the rest is not even read.
pub fn read_reference(source: Source, max_bytes: usize, stops_there: bool) -> Result<Reference> {
    let name = source.name.clone();
    let mut reader = ContigReader {
        lines: lines_of(source)?,
        reference: Reference::new(max_bytes),
        names: HashSet::new(),
        letters: Vec::new(),
        stops_there,
    };
    reader.read_all().context(name)?;
    Ok(reader.reference)
}

/// The first byte of a contig's name that SAM forbids (SAM specification, 1.2.1).
pub fn forbidden_in_name(name: &[u8]) -> Option<u8> {
    let is_forbidden = |byte: &&u8| !byte.is_ascii_graphic() || b"\\,\"'`()[]{}<>".contains(byte);
    name.first()
        .filter(|byte| b"*=".contains(byte))
        .or_else(|| name.iter().find(is_forbidden))
        .copied()
}

struct ContigReader {
    lines: Lines<Bytes>,
    reference: Reference,
    names: HashSet<Vec<u8>>,
    letters: Vec<u8>,
    stops_there: bool,
}

impl ContigReader {
    fn has_enough(&self) -> bool {
        self.stops_there && !self.reference.packed.is_whole()
    }

    fn read_all(&mut self) -> Result<()> {
        let mut title = Vec::new();
        while let Some(first) = self.lines.next_visible()?.filter(|_| !self.has_enough()) {
            title.clear();
            self.lines.append_line(&mut title)?;
            if first == b';' {
                continue;
            }
            ensure!(
                first == b'>',
                "it does not start with `>`; a reference must be FASTA"
            );
            let name = name_in(&title);
            let number = self.names.len() + 1;
            ensure!(!name.is_empty(), "contig {number} has no name");
            self.read_contig(name).with_context(|| {
                format!(
                    "contig {number} (`{}`)",
                    name[..name.len().min(200)].escape_ascii()
                )
            })?;
        }
        ensure!(
            !self.names.is_empty(),
            "it is empty; a reference needs at least one contig"
        );
        self.reference.packed.finish();
        Ok(())
    }

    fn read_contig(&mut self, name: &[u8]) -> Result<()> {
        if let Some(byte) = forbidden_in_name(name) {
            bail!(
                "SAM forbids `{}` there in a contig's name",
                byte.escape_ascii()
            );
        }
        ensure!(
            self.names.insert(name.to_vec()),
            "an earlier contig has the same name"
        );
        self.reference.start_contig(name);
        let mut bases = 0;
        while let Some(first) = self
            .lines
            .next_visible()?
            .filter(|&first| first != b'>' && !self.has_enough())
        {
            if first == b';' {
                self.letters.clear();
                self.lines.append_line(&mut self.letters)?;
            } else {
                self.read_line_of_bases(&mut bases)?;
            }
        }
        ensure!(bases > 0 || self.has_enough(), "it has no bases");
        Ok(())
    }

    fn read_line_of_bases(&mut self, bases: &mut usize) -> Result<()> {
        loop {
            let (piece, is_last) = self.lines.piece()?;
            self.letters.clear();
            self.letters
                .extend(piece.iter().map(u8::to_ascii_uppercase));
            if !self.letters.iter().fold(true, |clean, &byte| {
                clean & (is_plain(byte) | (byte == b'N'))
            }) {
                self.letters.clear();
                for &byte in piece.iter().filter(|byte| !byte.is_ascii_whitespace()) {
                    let at = *bases + self.letters.len() + 1;
                    let hint = if byte.is_ascii_alphabetic() || byte == b'*' {
                        "; is it protein?"
                    } else {
                        ""
                    };
                    let letter = iupac(byte).ok_or_else(|| {
                        anyhow!(
                            "base {at} is `{}`, which is no nucleotide{hint}",
                            byte.escape_ascii()
                        )
                    })?;
                    self.letters.push(letter);
                }
            }
            *bases += self.letters.len();
            ensure!(
                *bases <= MAX_CONTIG_BASES,
                "it is longer than SAM's limit of {MAX_CONTIG_BASES} bases; split it"
            );
            self.reference.extend(&self.letters);
            if is_last || self.has_enough() {
                return Ok(());
            }
        }
    }
}

//! Finds the contigs that CRAM input was written against. Each is sought when the first read needs
//! it, so a contig without reads may be missing.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::os::unix::{ffi::OsStringExt, fs::FileExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail};
use md5::{Digest, Md5};
use percent_encoding::percent_decode_str;

use super::reference::{Token, for_each_token};
use super::stream::source::Source;
use crate::cram::reader::Reader;
use crate::cram::reference::{copy_from_index, m5_in_index, m5_of};
use crate::index::Index;
use crate::index::contigs::ContigId;
use crate::numbers::Widen;
use crate::sync::lock;

/// What an @SQ line says of a contig.
struct Wanted {
    name: String,
    length: usize,
    m5: Option<String>,
    uri: Option<String>,
}

impl Wanted {
    fn parse(line: &str) -> Option<Self> {
        let fields = line.strip_prefix("@SQ\t")?.split('\t');
        let field = |name: &str| fields.clone().find_map(|field| field.strip_prefix(name));
        Some(Self {
            name: field("SN:")?.into(),
            length: field("LN:")?.parse().ok()?,
            m5: field("M5:").map(str::to_lowercase),
            uri: field("UR:").map(String::from),
        })
    }

    /// The file that its UR names, if that is on this machine.
    fn local_path(&self) -> Option<PathBuf> {
        let text = self.uri.as_deref()?;
        let prefixes = ["file://localhost", "file://", "file:"];
        let in_uri = prefixes.iter().find_map(|prefix| text.strip_prefix(prefix));
        // Picard escapes the path, as a URI must, and other programs do not.
        let unescaped =
            in_uri.map(|path| OsString::from_vec(percent_decode_str(path).collect()).into());
        let mut paths = unescaped
            .into_iter()
            .chain([PathBuf::from(in_uri.unwrap_or(text))]);
        paths.find(|path| path.is_file())
    }
}

/// Where a contig's bases are.
#[derive(Clone)]
enum Found {
    InIndex(&'static Index<'static>, ContigId),
    /// From an offset on.
    InFile(Arc<File>, u64),
}

/// A FASTA's bases in a temporary file, where any stretch can be read whatever the FASTA's form.
struct PlainCopy {
    by_m5: HashMap<String, Found>,
    by_name_and_length: HashMap<(Vec<u8>, usize), Found>,
}

impl PlainCopy {
    fn of(fasta: &Path, folder: &Path) -> Result<Self> {
        let trouble = || {
            format!(
                "cannot copy it to a temporary file in {} (see --temp-dir)",
                folder.display()
            )
        };
        let file = Arc::new(tempfile::tempfile_in(folder).with_context(trouble)?);
        let mut copy = Self {
            by_m5: HashMap::new(),
            by_name_and_length: HashMap::new(),
        };
        let mut writer = BufWriter::with_capacity(1 << 20, &*file);
        let mut sum = Md5::new();
        let mut contig = 0..0;
        for_each_token(Source::open(fasta)?, |piece| {
            match piece {
                Token::Bases(bases) => {
                    writer.write_all(bases).with_context(trouble)?;
                    sum.update(bases);
                    contig.end += bases.len() as u64;
                }
                Token::EndOf(name) => {
                    let found = Found::InFile(file.clone(), contig.start);
                    let named = (name.to_vec(), (contig.end - contig.start).widen());
                    copy.by_name_and_length.insert(named, found.clone());
                    copy.by_m5.insert(m5_of(std::mem::take(&mut sum)), found);
                    contig.start = contig.end;
                }
            }
            Ok(())
        })?;
        writer.flush().with_context(trouble)?;
        Ok(copy)
    }

    /// Without an M5, htslib still checks the stretch that each slice of one contig covers.
    fn find(&self, wanted: &Wanted) -> Option<Found> {
        let named = || (wanted.name.clone().into_bytes(), wanted.length);
        match &wanted.m5 {
            Some(m5) => self.by_m5.get(m5).cloned(),
            None => self.by_name_and_length.get(&named()).cloned(),
        }
    }
}

/// The contigs of the reference that is aligned to, whose sums are worked out as they are needed.
struct Indexed {
    index: &'static Index<'static>,
    unsummed_by_length: HashMap<usize, Vec<ContigId>>,
    by_m5: HashMap<String, ContigId>,
}

impl Indexed {
    fn new(index: &'static Index<'static>) -> Self {
        let mut unsummed_by_length = HashMap::<_, Vec<_>>::new();
        for id in index.contigs.ids() {
            let length = index.contigs.length(id);
            unsummed_by_length.entry(length).or_default().push(id);
        }
        Self {
            index,
            unsummed_by_length,
            by_m5: HashMap::new(),
        }
    }

    fn find(&mut self, m5: &str, length: usize) -> Option<Found> {
        for id in self.unsummed_by_length.remove(&length).unwrap_or_default() {
            self.by_m5.insert(m5_in_index(self.index, id), id);
        }
        Some(Found::InIndex(self.index, *self.by_m5.get(m5)?))
    }
}

/// What has been read of the references. All lanes share it.
#[derive(Default)]
struct Known {
    indexed: Option<Indexed>,
    copies: HashMap<PathBuf, PlainCopy>,
}

/// How CRAM input is decoded.
#[derive(Clone, Default)]
pub struct Decoding {
    /// `--input-reference`.
    given: Option<PathBuf>,
    index: Option<&'static Index<'static>>,
    temporary_folder: PathBuf,
    threads: usize,
    known: Arc<Mutex<Known>>,
    /// What the names start with that are made up for reads without one.
    pub name_prefix: String,
}

impl Decoding {
    pub fn new(
        given: Option<PathBuf>,
        index: &'static Index<'static>,
        temporary_folder: PathBuf,
        threads: usize,
    ) -> Self {
        Self {
            given,
            index: Some(index),
            temporary_folder,
            threads,
            known: Arc::default(),
            name_prefix: String::new(),
        }
    }

    /// Gives a reader the contigs of its header.
    pub fn start(&self, reader: &mut Reader, header: &str) -> Result<()> {
        let wanted: Arc<[Wanted]> = header.lines().filter_map(Wanted::parse).collect();
        let listed = wanted.clone();
        let mut found = vec![None; wanted.len()];
        let decoding = self.clone();
        let copy = move |nth: usize, start: usize, out: &mut [u8]| {
            let whereabouts = match &mut found[nth] {
                Some(whereabouts) => whereabouts,
                unknown => unknown.insert(decoding.find(&wanted[nth])?),
            };
            match whereabouts {
                Found::InIndex(index, id) => copy_from_index(index, *id, start, out),
                Found::InFile(file, offset) => file.read_exact_at(out, *offset + start as u64)?,
            }
            Ok(())
        };
        let contigs = listed
            .iter()
            .map(|contig| (contig.name.as_bytes(), contig.length));
        reader.start(contigs, copy, self.threads)
    }

    fn find_in(&self, fasta: &Path, wanted: &Wanted) -> Result<Option<Found>> {
        let copies = &mut lock(&self.known).copies;
        if !copies.contains_key(fasta) {
            copies.insert(fasta.into(), PlainCopy::of(fasta, &self.temporary_folder)?);
        }
        Ok(copies[fasta].find(wanted))
    }

    fn find(&self, wanted: &Wanted) -> Result<Found> {
        let name = wanted.name.escape_debug();
        let advice = "give the FASTA that it was written against with --input-reference";
        if let Some(given) = &self.given {
            let found = self.find_in(given, wanted).context("--input-reference")?;
            let lack = match wanted.m5 {
                Some(_) => "M5 sum",
                None => "name and length",
            };
            return found.with_context(|| {
                let given = given.display();
                format!(
                    "it needs the contig `{name}`, and none in {given} has its {lack}; {advice}"
                )
            });
        }
        let Some(m5) = &wanted.m5 else {
            bail!("it needs the contig `{name}`, which has no M5 sum to know it by; {advice}");
        };
        let in_index = self.index.and_then(|index| {
            let indexed = &mut lock(&self.known).indexed;
            let indexed = indexed.get_or_insert_with(|| Indexed::new(index));
            indexed.find(m5, wanted.length)
        });
        let found = match (in_index, wanted.local_path()) {
            (None, Some(path)) => self.find_in(&path, wanted).with_context(|| {
                format!("it needs the contig `{name}`; {advice}, since its header's cannot be used")
            })?,
            (in_index, _) => in_index,
        };
        found.with_context(|| {
            format!(
                "it needs the contig `{name}`, and neither the reference nor a file that its header names has one with its M5 sum; {advice}"
            )
        })
    }
}

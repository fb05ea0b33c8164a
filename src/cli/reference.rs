//! From the reference that a user names to its index.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::log;
use crate::index::build::build;
use crate::index::build::plan::{Plan, Settings};
use crate::index::file::{IndexFile, Loading, checksum_of};
use crate::index::header::{MAGIC, SourceStamp};
use crate::input::{reference::read_reference, source::Source};

const EXTENSION: &str = "dbh";
/// Indexing this much takes about a second.
const MAX_BASES_IN_MEMORY: u64 = 16_000_000;
/// A larger FASTA is read again only if it has been touched since it was indexed.
const ALWAYS_CHECKED_BYTES: u64 = 256 << 20;

pub fn index_beside(fasta: &Path) -> PathBuf {
    fasta.with_added_extension(EXTENSION)
}

/// A pipe gets an empty stamp, which is never checked.
pub fn stamp_of(fasta: &Path) -> Result<SourceStamp> {
    if fasta == Path::new("-") || !fasta.is_file() {
        return Ok(SourceStamp::default());
    }
    let stamp = File::open(fasta).and_then(|file| {
        Ok(SourceStamp {
            bytes: file.metadata()?.len(),
            checksum: checksum_of(&file)?.into(),
        })
    });
    stamp.with_context(|| fasta.display().to_string())
}

pub struct Whereabouts {
    pub index: PathBuf,
    pub fasta: Option<PathBuf>,
}

impl Whereabouts {
    /// None if the path is no index and has none beside it.
    pub fn of(path: &Path) -> Option<Self> {
        let mut magic = [0; MAGIC.len()];
        let has_magic = path.is_file()
            && File::open(path)
                .and_then(|mut file| file.read_exact(&mut magic))
                .is_ok()
            && magic == MAGIC;
        let has_extension = path
            .extension()
            .is_some_and(|extension| extension == EXTENSION);
        match has_magic || has_extension {
            true => Some(Self {
                index: path.to_owned(),
                fasta: has_extension.then(|| path.with_extension("")),
            }),
            false => Some(Self {
                index: index_beside(path),
                fasta: Some(path.to_owned()),
            })
            .filter(|beside| beside.index.exists()),
        }
    }

    pub fn open(&self, loading: Loading) -> Result<IndexFile> {
        let file = IndexFile::open(&self.index, loading)?;
        let stamp = file.header.source;
        if let Some(fasta) = self
            .fasta
            .as_ref()
            .filter(|fasta| fasta.is_file() && stamp != SourceStamp::default())
        {
            let (now, index) = (fs::metadata(fasta)?, fs::metadata(&self.index)?);
            let is_untouched = now.len() > ALWAYS_CHECKED_BYTES
                && (now.ctime(), now.ctime_nsec()) < (index.mtime(), index.mtime_nsec());
            ensure!(
                now.len() == stamp.bytes && (is_untouched || stamp_of(fasta)? == stamp),
                "{0} has changed since {1} was built from it; rebuild the index with `dbhash index {0}`",
                fasta.display(),
                self.index.display()
            );
        }
        Ok(file)
    }
}

/// A mapping starts at once, and a copy is searched faster. The copy pays for itself once the reads
/// are about a quarter of the index's size; those in a pipe may be any number.
fn faster_loading(index: &Path, reads_bytes: Option<u64>) -> Loading {
    let index_bytes = fs::metadata(index).map_or(0, |metadata| metadata.len());
    if reads_bytes.is_some_and(|bytes| bytes < index_bytes / 4) {
        Loading::Shared
    } else {
        Loading::Copy
    }
}

pub fn open_or_build(
    path: &Path,
    loading: Option<Loading>,
    reads_bytes: Option<u64>,
) -> Result<IndexFile> {
    let whereabouts = Whereabouts::of(path);
    let alt = whereabouts
        .as_ref()
        .and_then(|whereabouts| whereabouts.fasta.as_deref())
        .unwrap_or(path)
        .with_added_extension("alt");
    if alt.exists() {
        log::warning(format!(
            "{} is not used: ALT contigs are treated as any other, so reads in their regions get a low MAPQ",
            alt.display()
        ));
    }
    if let Some(whereabouts) = whereabouts {
        return whereabouts
            .open(loading.unwrap_or_else(|| faster_loading(&whereabouts.index, reads_bytes)));
    }
    let reference = read_reference(
        Source::open(path)?,
        MAX_BASES_IN_MEMORY * 3 / 8 + 1024,
        true,
    )?;
    ensure!(
        reference.is_whole(),
        "{0} has no index, and is too large to index on every run; first run `dbhash index {0}`",
        path.display()
    );
    log::note(format!(
        "{0} has no index, so it is indexed in memory; `dbhash index {0}` would keep one",
        path.display()
    ));
    let mut bytes = Vec::new();
    build(
        &reference,
        SourceStamp::default(),
        &Plan::new(&Settings::default(), &reference)?,
        &mut bytes,
        &|_| (),
    )?;
    IndexFile::from_bytes(&bytes)
}

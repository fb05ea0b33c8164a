//! From the reference that a user names to its index and its ALT contigs.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::index::build::build;
use crate::index::build::plan::{BuildOptions, Plan};
use crate::index::contigs::{ContigId, Contigs};
use crate::index::file::{IndexFile, Loading, checksum_of};
use crate::index::header::{MAGIC, SourceStamp};
use crate::input::stream::source::Source;
use crate::input::{alts::read_alts, reference::read_reference};
use crate::numbers::with_commas;
use crate::process::{log, signals};

const EXTENSION: &str = "dbh";
/// The name of a converted index has this before its extension.
const CONVERTED: &str = "meth";
/// Indexing this much takes about a second.
const MAX_BASES_IN_MEMORY: usize = 16_000_000;
/// A larger FASTA is read again only if it has been touched since it was indexed.
const ALWAYS_CHECKED_BYTES: u64 = 256 << 20;

pub fn index_beside(fasta: &Path, is_converted: bool) -> PathBuf {
    if is_converted {
        fasta.with_added_extension(CONVERTED)
    } else {
        fasta.into()
    }
    .with_added_extension(EXTENSION)
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|extension| extension == wanted)
}

/// The FASTA that an index lies beside, by its name; any other path as it is.
fn fasta_of(path: &Path) -> PathBuf {
    let stem = if has_extension(path, EXTENSION) {
        path.with_extension("")
    } else {
        return path.into();
    };
    if has_extension(&stem, CONVERTED) && !stem.exists() {
        stem.with_extension("")
    } else {
        stem
    }
}

/// Where a reader of CRAM may find the FASTA.
pub fn location(reference: &Path) -> PathBuf {
    let fasta = fasta_of(reference);
    std::path::absolute(&fasta).unwrap_or(fasta)
}

/// The status time, which no program can set back. It is kept only where it saves reading the
/// file, so that the index of a small FASTA depends on its bytes alone.
fn changed_at(metadata: &fs::Metadata) -> [i64; 2] {
    if metadata.len() > ALWAYS_CHECKED_BYTES {
        [metadata.ctime(), metadata.ctime_nsec()]
    } else {
        [0; 2]
    }
}

/// A pipe gets an empty stamp, which is never checked.
pub fn stamp_of(fasta: &Path) -> Result<(SourceStamp, [i64; 2])> {
    if fasta == Path::new("-") || !fasta.is_file() {
        return Ok(Default::default());
    }
    let stamp = File::open(fasta).and_then(|file| {
        let metadata = file.metadata()?;
        Ok((
            SourceStamp {
                bytes: metadata.len(),
                checksum: checksum_of(&file)?.into(),
            },
            changed_at(&metadata),
        ))
    });
    stamp.with_context(|| fasta.display().to_string())
}

fn command(fasta: &Path, is_converted: bool) -> String {
    format!(
        "`dbhash index {}{}`",
        if is_converted { "--meth " } else { "" },
        fasta.display()
    )
}

pub struct Whereabouts {
    pub index: PathBuf,
    pub fasta: Option<PathBuf>,
}

impl Whereabouts {
    /// None if the path is no index and has none of this kind beside it.
    pub fn of(path: &Path, is_converted: bool) -> Option<Self> {
        let mut magic = [0; MAGIC.len()];
        let has_magic = path.is_file()
            && File::open(path)
                .and_then(|mut file| file.read_exact(&mut magic))
                .is_ok()
            && magic == MAGIC;
        match has_magic || has_extension(path, EXTENSION) {
            true => Some(Self {
                index: path.to_owned(),
                fasta: has_extension(path, EXTENSION).then(|| fasta_of(path)),
            }),
            false => Some(Self {
                index: index_beside(path, is_converted),
                fasta: Some(path.to_owned()),
            })
            .filter(|beside| beside.index.exists()),
        }
    }

    /// With `is_thorough`, even a large FASTA that has not been touched is read again.
    pub fn open(&self, loading: Loading, is_thorough: bool) -> Result<IndexFile> {
        signals::guard_index(&self.index);
        let file = IndexFile::open(&self.index, loading)?;
        let header = &file.header;
        if let Some(fasta) = self
            .fasta
            .as_ref()
            .filter(|fasta| fasta.is_file() && header.source != SourceStamp::default())
        {
            let now = fs::metadata(fasta)?;
            let is_untouched = !is_thorough
                && header.source_changed_at != [0; 2]
                && header.source_changed_at == changed_at(&now);
            ensure!(
                now.len() == header.source.bytes
                    && (is_untouched || stamp_of(fasta)?.0 == header.source),
                "{} has changed since {} was built from it; rebuild the index with {}{}",
                fasta.display(),
                self.index.display(),
                command(fasta, header.is_converted()),
                if header.has_panel() {
                    " and its --variants"
                } else {
                    ""
                }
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
    is_converted: bool,
    loading: Option<Loading>,
    reads_bytes: Option<u64>,
) -> Result<IndexFile> {
    let command = command(&fasta_of(path), is_converted);
    if let Some(whereabouts) = Whereabouts::of(path, is_converted) {
        let file = whereabouts.open(
            loading.unwrap_or_else(|| faster_loading(&whereabouts.index, reads_bytes)),
            false,
        )?;
        match (file.header.is_converted(), is_converted) {
            (true, false) => bail!(
                "{}: the index is for converted reads; add --meth, or run {command} for a plain one",
                whereabouts.index.display()
            ),
            (false, true) => bail!(
                "{}: the index is a plain one; --meth needs that of {command}",
                whereabouts.index.display()
            ),
            _ => {}
        }
        if !file.header.has_track() {
            log::note(format!(
                "{} has format {}, without the repeat track; a new index from {command} aligns faster",
                whereabouts.index.display(),
                file.header.version
            ));
        }
        return Ok(file);
    }
    let reference = read_reference(
        Source::open(path)?,
        MAX_BASES_IN_MEMORY * 3 / 8 + 1024,
        true,
    )?;
    let lack = match (is_converted, index_beside(path, true).exists()) {
        (true, _) => "has no index for --meth",
        (false, true) => "has an index only for --meth",
        (false, false) => "has no index",
    };
    ensure!(
        reference.packed.is_whole(),
        "{} {lack}, and is too large to index on every run; first run {command}",
        path.display()
    );
    log::note(format!(
        "{} {lack}, so it is indexed in memory; {command} would keep one",
        path.display()
    ));
    let mut bytes = Vec::new();
    let settings = BuildOptions {
        is_converted,
        ..BuildOptions::default()
    };
    build(
        &reference,
        Default::default(),
        &Plan::new(&settings, &reference)?,
        &mut bytes,
        &|_| (),
    )?;
    IndexFile::from_bytes(&bytes)
}

/// Where bwa looks for the list of ALT contigs.
pub fn alt_files(reference: &Path) -> [PathBuf; 2] {
    ["alt", "64.alt"].map(|extension| fasta_of(reference).with_added_extension(extension))
}

pub fn alts(reference: &Path, contigs: &Contigs) -> Result<Vec<ContigId>> {
    let files = alt_files(reference);
    let Some(path) = files.iter().find(|path| path.symlink_metadata().is_ok()) else {
        if contigs.ids().any(|id| contigs.name(id).ends_with(b"_alt")) {
            log::warning(format!(
                "contigs are named as ALT contigs, but there is no {}, so reads in their regions get a MAPQ near 0; put the reference's .alt file or a list of their names there, or give -j",
                files[0].display()
            ));
        }
        return Ok(Vec::new());
    };
    let alts = read_alts(Source::open(path)?, contigs)?;
    let count = alts.len();
    if count == 0 {
        log::warning(format!(
            "{} lists none of the reference's contigs, so there are no ALT contigs",
            path.display()
        ));
        return Ok(Vec::new());
    }
    log::note(format!(
        "using {} for {} ALT contigs",
        path.display(),
        with_commas(count)
    ));
    Ok(alts)
}

/// The contigs that `--circular` names, in their order.
pub fn circular(names: &[String], contigs: &Contigs) -> Result<Vec<ContigId>> {
    let mut unmet = BTreeSet::from_iter(names.iter().map(String::as_bytes));
    let takes_all = unmet.remove(&b"all"[..]);
    let ids = Vec::from_iter(
        contigs
            .ids()
            .filter(|&id| unmet.remove(contigs.name(id)) || takes_all),
    );
    match unmet.first() {
        None => Ok(ids),
        Some(name) => bail!(
            "--circular: the reference has no contig named `{}`",
            name.escape_ascii()
        ),
    }
}

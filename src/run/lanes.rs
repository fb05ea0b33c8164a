//! The lanes of a run: those of `--lanes`, or the one of the command line.

use std::collections::HashSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::cli::align::Flags;
use crate::cli::usage;
use crate::input::stream::{lines::Lines, source::Content, source::Source};
use crate::output::header::Line;
use crate::output::sink::folder_of;
use crate::process::log;

/// What a cell of the table starts with that names a file of UMIs.
const UMI_MARK: &str = "UMI:";

pub struct Lane {
    /// From 1.
    pub number: usize,
    pub reads: PathBuf,
    pub mates: Option<PathBuf>,
    /// As `--umi-reads`.
    pub umis: Vec<PathBuf>,
    pub read_group: Option<Line>,
}

impl Lane {
    /// What keeps the names that are made up for its reads apart from those of other lanes.
    pub fn name_prefix(&self) -> String {
        match self.number {
            1 => String::new(),
            number => format!("lane{number}:"),
        }
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.reads_files()
            .chain(self.umis.iter().map(PathBuf::as_path))
    }

    pub fn reads_files(&self) -> impl Iterator<Item = &Path> {
        [&self.reads]
            .into_iter()
            .chain(&self.mates)
            .map(PathBuf::as_path)
    }
}

fn is_stdin(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdin")
}

pub fn of(flags: &Flags) -> Result<Vec<Lane>> {
    let lanes = match &flags.input.lanes {
        Some(_) if !flags.input.umi_reads.is_empty() => {
            return Err(usage::error(
                "with --lanes, give each lane's --umi-reads in its line of the table, as UMI:FILE",
            ));
        }
        Some(table) => read_table(table)?,
        None => {
            // GATK's line has a needless `-` after its interleaved input.
            let mates = flags
                .mates
                .clone()
                .filter(|mates| !(flags.interleaved && is_stdin(mates)));
            vec![Lane {
                number: 1,
                reads: flags.reads.clone().unwrap_or_default(),
                mates,
                umis: flags.input.umi_reads.clone(),
                read_group: flags.read_group.clone(),
            }]
        }
    };
    if let Some(field) = flags.read_group.as_ref().and_then(Line::field_after_blank) {
        log::warning(format!(
            "-R has a blank before `{field}`, so that is no field of its own; fields need a tab, or \\t, between them"
        ));
    }
    if flags.interleaved && lanes.iter().all(|lane| lane.mates.is_some()) {
        return Err(usage::error(
            "-p takes both mates from one file; leave out -p or the second file",
        ));
    }
    if lanes
        .iter()
        .flat_map(Lane::files)
        .chain([&*flags.reference])
        .filter(|path| is_stdin(path))
        .count()
        > 1
    {
        return Err(usage::error(
            "only one file can come from standard input; for interleaved pairs use -p",
        ));
    }
    Ok(lanes)
}

/// Whether a file can be opened twice, and is of a kind that has a header.
pub fn may_have_header(path: &Path) -> bool {
    let content = || Some(Source::open(path).ok()?.decode().ok()?.content);
    path.is_file() && matches!(content(), Some(Content::Sam | Content::Bam | Content::Cram))
}

fn read_table(path: &Path) -> Result<Vec<Lane>> {
    let mut lines = Lines::new(Source::open(path)?.decode()?.bytes);
    let mut lanes = Vec::<Lane>::new();
    let mut ids = HashSet::new();
    let mut inodes = HashSet::new();
    for number in 1.. {
        let mut add = || {
            let mut line = Vec::new();
            if lines.ahead()?.is_empty() {
                return Ok(false);
            }
            lines.append_line(&mut line)?;
            let line = str::from_utf8(&line).context("it is not UTF-8")?.trim();
            if line.is_empty() || line.starts_with('#') {
                return Ok(true);
            }
            let lane = parse(
                lanes.len() + 1,
                line,
                if path.is_file() {
                    folder_of(path)
                } else {
                    Path::new("")
                },
            )?;
            ensure!(
                (lane.read_group.as_ref()).is_none_or(|group| ids.insert(group.id().to_owned())),
                "an earlier lane has the same ID"
            );
            let mut own_inodes = Vec::new();
            for file in lane.files() {
                let metadata = file
                    .metadata()
                    .with_context(|| file.display().to_string())?;
                let inode = (metadata.dev(), metadata.ino());
                ensure!(
                    !inodes.contains(&inode),
                    "an earlier lane has {} too",
                    file.display()
                );
                own_inodes.extend(metadata.is_file().then_some(inode));
            }
            inodes.extend(own_inodes);
            ensure!(
                lane.read_group.is_some() || lane.reads_files().all(may_have_header),
                "give its read group's fields, such as ID:a and SM:s; only a file of SAM, BAM or CRAM may keep its own"
            );
            lanes.push(lane);
            anyhow::Ok(true)
        };
        if !add().with_context(|| format!("{}: line {number}", path.display()))? {
            break;
        }
    }
    ensure!(!lanes.is_empty(), "{}: it lists no lanes", path.display());
    Ok(lanes)
}

/// A line holds one or two files, and a read group's fields or its whole line as `-R` takes it.
fn parse(number: usize, line: &str, folder: &Path) -> Result<Lane> {
    // A spreadsheet quotes a cell that holds a comma.
    let cells = line.split('\t').map(str::trim).map(|cell| {
        cell.strip_prefix('"')
            .and_then(|cell| cell.strip_suffix('"'))
            .unwrap_or(cell)
    });
    let is_field = |cell: &&str| {
        let has_form =
            matches!(cell.as_bytes(), [first, _, b':', ..] if first.is_ascii_alphabetic());
        (cell.starts_with("@RG") || has_form)
            && !cell[3..].starts_with("//")
            && !folder.join(cell).exists()
    };
    let (fields, files): (Vec<&str>, Vec<&str>) =
        cells.filter(|cell| !cell.is_empty()).partition(is_field);
    let (marked, mut files): (Vec<&str>, Vec<&str>) =
        (files.into_iter()).partition(|cell| cell.starts_with(UMI_MARK));
    // A file after both mates' needs no mark.
    let third = files.pop_if(|last| folder.join(last).is_file()).into_iter();
    let mut umis = Vec::from_iter(marked.iter().map(|cell| &cell[UMI_MARK.len()..]));
    match files.len() {
        2 => umis.extend(third),
        _ => files.extend(third),
    }
    ensure!(
        matches!(files.len(), 1 | 2) && (!fields.is_empty() || folder.join(files[0]).exists()),
        "give one or two files that exist and a read group's fields, such as ID:a and SM:s, with tabs between them"
    );
    Ok(Lane {
        number,
        reads: folder.join(files[0]),
        mates: files.get(1).map(|file| folder.join(file)),
        umis: umis.iter().map(|file| folder.join(file)).collect(),
        read_group: (!fields.is_empty())
            .then(|| read_group(&fields))
            .transpose()?,
    })
}

fn read_group(fields: &[&str]) -> Result<Line> {
    let text = fields.join("\t");
    let text = text.strip_prefix("@RG").map_or(&*text, str::trim_start);
    let line = Line::read_group(&format!("@RG\t{text}"))?;
    if let Some(field) = line.field_after_blank() {
        bail!("there is a blank before `{field}`; a read group's fields need tabs between them");
    }
    Ok(line)
}

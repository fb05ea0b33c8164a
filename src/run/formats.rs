//! The format that an output's name and the flags ask for. If the two disagree, the user is told.

use std::path::Path;

use anyhow::Result;

use crate::cli::align::FormatFlag;
use crate::cli::usage;
use crate::output::packing::Format;
use crate::pipeline::Compression;
use crate::process::log;

fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

fn is_other_compression(extension: &str) -> bool {
    matches!(extension, "zst" | "zstd" | "bz2" | "xz" | "lz4" | "zip")
}

pub fn of_alignments(path: &Path, given: Option<FormatFlag>) -> Result<Format> {
    let extension = extension(path);
    let is_gzip = matches!(&*extension, "gz" | "bgz");
    let named = match &*extension {
        "sam" => Some(FormatFlag::Sam),
        "bam" => Some(FormatFlag::Bam),
        "cram" => Some(FormatFlag::Cram),
        _ => None,
    };
    let chosen = given.or(named).unwrap_or(FormatFlag::Sam);
    if is_other_compression(&extension) || (is_gzip && chosen == FormatFlag::Cram) {
        return Err(usage::error(format!(
            "-o cannot compress this as .{extension}; it writes .sam, .sam.gz, .bam or .cram"
        )));
    }
    if named.is_some_and(|named| named != chosen) {
        let message = format!(
            "--output-format is not what the name {} says",
            path.display()
        );
        if [named, given].contains(&Some(FormatFlag::Cram)) {
            return Err(usage::error(format!(
                "{message}; leave it out, or change the .{extension}"
            )));
        }
        log::warning(message);
    }
    Ok(match chosen {
        FormatFlag::Sam if is_gzip => Format::CompressedSam,
        FormatFlag::Sam => Format::Sam,
        FormatFlag::Bam => Format::Bam,
        FormatFlag::Cram => Format::Cram,
    })
}

pub fn of_unaligned(path: &Path) -> Result<Compression> {
    Ok(match &*extension(path) {
        "gz" | "bgz" => Compression::Bgzf,
        "zst" | "zstd" => Compression::Zstd,
        other if is_other_compression(other) || matches!(other, "sam" | "bam" | "cram") => {
            return Err(usage::error(format!(
                "--unaligned writes FASTQ, plain or compressed as .gz or .zst, and not .{other}"
            )));
        }
        _ => Compression::Plain,
    })
}

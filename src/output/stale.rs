//! The names under which readers look for an output's index. An older index that stayed under one of
//! them would give wrong answers about the new file.

use std::path::{Path, PathBuf};

use super::packing::Format;

/// htslib and htsjdk try both `s.bam.bai` and `s.bai`, and each prefers another.
pub fn index_names(output: &Path, format: Format) -> Vec<PathBuf> {
    // `s.crai` may belong to an `s.cram` beside `s.bam`, so a short name counts only for its own format.
    let (own_extension, kinds): (_, &[_]) = match format {
        Format::Sam => ("sam", &[]),
        Format::CompressedSam => ("gz", &["bai", "csi", "tbi"]),
        Format::Bam => ("bam", &["bai", "csi"]),
        Format::Cram => ("cram", &["crai"]),
    };
    // An index may lie beside a symbolic link, or beside the file that it leads to.
    let target = output.is_symlink().then(|| output.canonicalize().ok());
    let mut names = Vec::new();
    for path in [output].into_iter().chain(target.flatten().as_deref()) {
        names.extend(["bai", "csi", "crai", "tbi"].map(|kind| path.with_added_extension(kind)));
        if (path.extension()).is_some_and(|extension| extension.eq_ignore_ascii_case(own_extension))
        {
            names.extend(kinds.iter().map(|kind| path.with_extension(kind)));
        }
    }
    names
}

//! What CRAM output needs to know of its reference.

use std::path::Path;

use anyhow::{Result, ensure};
use rayon::prelude::*;

use super::header::Header;
use crate::cram::reference::m5_in_index;
use crate::index::Index;
use crate::input::reference::{Piece, for_each_piece};
use crate::input::source::Source;

/// A letter of the FASTA that the index holds as another: U as T, or `.` as N. With such a FASTA, no
/// reader could decode records that were stored against the index's bases.
pub fn rewritten_letter(fasta: &Path) -> Result<Option<char>> {
    let mut found = None;
    if fasta.is_file() {
        for_each_piece(Source::open(fasta)?, |piece| {
            if let (Piece::Bases(bases), None) = (piece, found) {
                found = memchr::memchr2(b'U', b'.', bases).map(|at| char::from(bases[at]));
            }
            Ok(())
        })?;
    }
    Ok(found)
}

/// Adds M5 and UR, by which a reader finds the reference.
pub fn describe_contigs(header: &mut Header, index: &Index, fasta: &Path) -> Result<()> {
    let ids: Vec<_> = index.contigs.ids().collect();
    let sums: Vec<_> = ids.par_iter().map(|&id| m5_in_index(index, id)).collect();
    let location = fasta.display().to_string();
    for (id, sum) in ids.into_iter().zip(sums) {
        ensure!(
            header.describe(id, "M5", &sum).eq_ignore_ascii_case(&sum),
            "the @SQ line of `{}` has another M5 than its bases give",
            index.contigs.name(id).escape_ascii()
        );
        header.describe(id, "UR", &location);
    }
    Ok(())
}

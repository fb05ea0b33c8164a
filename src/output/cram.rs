//! What CRAM output needs to know of its reference.

use std::cmp::Reverse;
use std::path::Path;

use anyhow::{Result, ensure};
use rayon::prelude::*;

use super::header::Header;
use crate::cram::reference::m5_in_index;
use crate::index::{Index, contigs::ContigId};
use crate::input::reference::{Token, for_each_token};
use crate::input::stream::source::Source;

/// A letter of the FASTA that the index holds as another: U as T, or `.` as N. With such a FASTA, no
/// reader could decode records that were stored against the index's bases.
pub fn rewritten_letter(fasta: &Path) -> Result<Option<char>> {
    let mut found = None;
    if fasta.is_file() {
        for_each_token(Source::open(fasta)?, |piece| {
            if let (Token::Bases(bases), None) = (piece, found) {
                found = memchr::memchr2(b'U', b'.', bases).map(|at| char::from(bases[at]));
            }
            Ok(())
        })?;
    }
    Ok(found)
}

/// The M5 sum of each contig. The longest are begun first, so that none is left to one thread at the end.
pub fn sums(index: &Index) -> Vec<(ContigId, String)> {
    let mut ids = Vec::from_iter(index.contigs.ids());
    ids.sort_by_key(|&id| Reverse(index.contigs.length(id)));
    let with_sum = |id| (id, m5_in_index(index, id));
    let mut sums: Vec<_> = ids.into_iter().par_bridge().map(with_sum).collect();
    sums.sort_unstable();
    sums
}

/// Adds M5 and UR, by which a reader finds the reference.
pub fn describe_contigs(
    header: &mut Header,
    index: &Index,
    sums: Vec<(ContigId, String)>,
    fasta: &Path,
) -> Result<()> {
    let location = fasta.display().to_string();
    for (id, sum) in sums {
        ensure!(
            header.describe(id, "M5", &sum).eq_ignore_ascii_case(&sum),
            "the @SQ line of `{}` has another M5 than its bases give",
            index.contigs.name(id).escape_ascii()
        );
        header.describe(id, "UR", &location);
    }
    Ok(())
}

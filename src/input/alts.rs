//! Reads the `.alt` file that lists a reference's ALT contigs. As in bwa, a line's first word is a
//! contig's name and the rest does not count, so SAM, BED, a `.fai` and a bare list all serve.

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};

use super::mates::split_title;
use super::stream::lines::Lines;
use super::stream::source::Source;
use crate::index::contigs::{ContigId, Contigs};

/// The contigs that the file lists, in their order.
pub fn read_alts(source: Source, contigs: &Contigs) -> Result<Vec<ContigId>> {
    let file = source.name.clone();
    let mut lines = Lines::new(source.decode()?.bytes);
    let mut names = HashSet::new();
    let mut line = Vec::new();
    for number in 1.. {
        if lines.ahead().context(file.clone())?.is_empty() {
            break;
        }
        line.clear();
        let name = lines
            .append_line(&mut line)
            .and_then(|()| name_in(line.trim_ascii_start()));
        names.extend(
            name.with_context(|| {
                format!("{file}: line {number} is damaged (-j ignores the file)")
            })?
            .map(Vec::from),
        );
    }
    Ok(contigs
        .ids()
        .filter(|&id| names.contains(contigs.name(id)))
        .collect())
}

fn name_in(line: &[u8]) -> Result<Option<&[u8]>> {
    if matches!(line, [] | [b'@' | b'#', ..]) {
        return Ok(None);
    }
    let name = split_title(line).0;
    ensure!(
        super::reference::forbidden_in_name(name).is_none(),
        "it does not start with a contig's name"
    );
    Ok(Some(name))
}

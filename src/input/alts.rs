//! Reads the `.alt` file that lists a reference's ALT contigs: SAM, of which only the names count,
//! or a bare list of them.

use std::collections::HashSet;

use anyhow::{Context, Result, ensure};

use super::lines::Lines;
use super::source::Source;
use crate::index::contigs::Contigs;

/// For each contig, whether the file lists it.
pub fn read_alts(source: Source, contigs: &Contigs) -> Result<Vec<bool>> {
    let file = source.name.clone();
    let (mut lines, mut names, mut line) = (
        Lines::new(source.decode()?.bytes),
        HashSet::new(),
        Vec::new(),
    );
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
        .map(|id| names.contains(contigs.name(id)))
        .collect())
}

fn name_in(line: &[u8]) -> Result<Option<&[u8]>> {
    if matches!(line, [] | [b'@' | b'#', ..]) {
        return Ok(None);
    }
    let fields: Vec<&[u8]> = line.split(|&byte| byte == b'\t').collect();
    ensure!(
        super::reference::forbidden_in_name(fields[0]).is_none(),
        "it does not start with a contig's name"
    );
    let is_number =
        |nth: usize| !fields[nth].is_empty() && fields[nth].iter().all(u8::is_ascii_digit);
    ensure!(
        fields.len() == 1 || (fields.len() >= 11 && [1, 3, 4].into_iter().all(is_number)),
        "it is neither a name alone nor a whole SAM record"
    );
    Ok(Some(fields[0]))
}

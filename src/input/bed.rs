//! The targets of `--targets`, from BED as people save it.

use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use rustc_hash::FxHashMap;

use super::clean::shown;
use super::stream::{lines::Lines, source::Source};
use crate::index::contigs::{ContigId, Contigs};
use crate::process::log;

pub struct Target {
    pub contig: ContigId,
    pub span: Range<usize>,
    /// Empty if it has none.
    pub name: Vec<u8>,
}

/// Finds contigs by the names that another file has for them.
pub struct Names<'a>(FxHashMap<&'a [u8], ContigId>);

impl<'a> Names<'a> {
    pub fn of(contigs: &Contigs<'a>) -> Self {
        Self(contigs.ids().map(|id| (contigs.name(id), id)).collect())
    }

    pub fn get(&self, name: &[u8]) -> Option<ContigId> {
        self.0.get(name).copied()
    }

    /// What to say if the reference has a contig of this name but for its `chr`.
    pub fn other_convention(&self, name: &[u8]) -> Option<String> {
        let other = (name.strip_prefix(b"chr")).map_or([b"chr", name].concat(), <[u8]>::to_vec);
        self.get(&other).map(|_| {
            format!(
                "it names a contig `{}` that the reference calls `{}`; add or remove the `chr`",
                shown(name),
                shown(&other)
            )
        })
    }
}

/// In the order of the reference. Those on contigs that it lacks are left out, with a warning.
pub fn read(path: &Path, contigs: &Contigs) -> Result<Vec<Target>> {
    let file = path.display();
    let names = Names::of(contigs);
    let mut lines = Lines::new(Source::open(path)?.decode()?.bytes);
    let mut targets = Vec::new();
    let mut unknown = Vec::new();
    let mut line = Vec::new();
    for number in 1.. {
        let mut add = || {
            if lines.ahead()?.is_empty() {
                return Ok(false);
            }
            line.clear();
            lines.append_line(&mut line)?;
            let Some(Row { contig, span, name }) = parse(&line)? else {
                return Ok(true);
            };
            match (names.get(contig), names.other_convention(contig)) {
                (Some(id), _) => {
                    let length = contigs.length(id);
                    ensure!(
                        span.end <= length,
                        "it ends at {}, but {} has {length} bases; is it of another build of the genome?",
                        span.end,
                        shown(contig)
                    );
                    targets.push(Target {
                        contig: id,
                        span,
                        name: name.into(),
                    });
                }
                (None, Some(trouble)) => bail!(trouble),
                (None, None) => unknown.push(shown(contig)),
            }
            Ok(true)
        };
        if !add().with_context(|| format!("{file}: line {number}"))? {
            break;
        }
    }
    match (unknown.first(), targets.is_empty()) {
        (None, true) => bail!("{file}: it lists no targets"),
        (Some(first), true) => bail!(
            "{file}: the reference has none of its contigs; it names `{first}`, and the reference starts with `{}`",
            shown(contigs.name(ContigId(0)))
        ),
        (Some(first), false) => log::warning(format!(
            "{file}: {} targets are left out, since the reference lacks their contigs, such as `{first}`",
            unknown.len()
        )),
        (None, false) => {}
    }
    targets.sort_by_key(|target| (target.contig, target.span.start));
    Ok(targets)
}

struct Row<'a> {
    contig: &'a [u8],
    span: Range<usize>,
    name: &'a [u8],
}

/// None for a line that is no target. Tabs part the fields, or blanks in a line without tabs.
fn parse(line: &[u8]) -> Result<Option<Row<'_>>> {
    let line = line.trim_ascii();
    let first_word = line.split(u8::is_ascii_whitespace).next();
    if line.starts_with(b"#") || matches!(first_word, Some(b"" | b"track" | b"browser")) {
        return Ok(None);
    }
    let separator = if line.contains(&b'\t') { b'\t' } else { b' ' };
    let mut fields = (line.split(|&byte| byte == separator))
        .filter(|field| separator == b'\t' || !field.is_empty());
    let [contig, start, end, name] =
        std::array::from_fn(|_| fields.next().unwrap_or_default().trim_ascii());
    // Read as BED, each of its targets would lack its first base.
    let has_strand = matches!(name, b"+" | b"-") && fields.count() == 1;
    ensure!(
        !(matches!(first_word, Some(b"@HD" | b"@SQ")) || has_strand),
        "it is a Picard interval list, and not BED; convert it with `picard IntervalListToBed`"
    );
    let number = |field| str::from_utf8(field).ok()?.parse::<usize>().ok();
    match number(start).zip(number(end)) {
        Some((start, end)) if start <= end => Ok(Some(Row {
            contig,
            span: start..end,
            name,
        })),
        _ => bail!("`{}` is not a contig, a start and an end", shown(line)),
    }
}

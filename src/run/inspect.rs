//! `dbhash inspect`.

use std::io::{BufWriter, Write};

use anyhow::{Context, Result, ensure};

use super::reference::Whereabouts;
use crate::cli::inspect::Flags;
use crate::index::auxiliary::Offsets;
use crate::index::file::{IndexFile, Loading};
use crate::index::header::{REBUILD, SECTION_NAMES};

pub fn run(flags: &Flags) -> Result<()> {
    let whereabouts = Whereabouts::of(&flags.index, false)
        .or_else(|| Whereabouts::of(&flags.index, true))
        .with_context(|| {
            format!(
                "{}: it is no index, and none lies beside it; run `dbhash index`",
                flags.index.display()
            )
        })?;
    let file = if flags.verify {
        whereabouts.open(Loading::Shared, true)?
    } else {
        IndexFile::open_unverified(&whereabouts.index)?
    };
    let index = file.index()?;
    let header = &file.header;
    let mut out = BufWriter::new(std::io::stdout().lock());
    let layout = match index.auxiliary.offsets {
        _ if header.key_symbols == 0 => "none",
        Offsets::Plain(_) => "plain",
        Offsets::Packed(_) => "packed",
    };
    let bases = index.contigs.bases();
    writeln!(
        out,
        "format\t{}\nbases\t{bases}\ncontigs\t{}",
        header.version,
        index.contigs.table.len()
    )?;
    writeln!(
        out,
        "block\t{}\nword\t{}\nsa-rate\t{}",
        header.block, header.word, header.sample_rate
    )?;
    if index.is_converted {
        writeln!(out, "for\t--meth")?;
    }
    writeln!(
        out,
        "aux\t{layout}\naux key symbols\t{}",
        header.key_symbols
    )?;
    if let Some(panel) = &index.spellings.panel {
        let description = panel.description;
        ensure!(
            !flags.verify || panel.matches_checksum(),
            "{}: the panel is damaged; {REBUILD}",
            whereabouts.index.display()
        );
        writeln!(out, "panel\t{}", panel.title().escape_debug())?;
        for (name, count) in [
            ("alleles", description.alleles),
            ("phased alleles", description.phased),
            ("haplotypes", description.haplotypes),
            ("stretches", panel.stretches.len()),
            ("seeds", panel.seeds.entries.len()),
        ] {
            writeln!(out, "panel {name}\t{count}")?;
        }
        writeln!(out, "panel min-frequency\t{}", description.min_frequency)?;
    }
    writeln!(
        out,
        "verified\t{}\n\npart\tbytes\tbytes a base",
        if flags.verify { "yes" } else { "no" }
    )?;
    for (name, bytes) in SECTION_NAMES
        .into_iter()
        .zip(header.section_bytes())
        .take(SECTION_NAMES.len() - usize::from(!header.has_panel()))
        .chain([("whole file", header.file_bytes())])
    {
        writeln!(
            out,
            "{name}\t{bytes}\t{:.3}",
            crate::numbers::share(bytes, bases)
        )?;
    }
    writeln!(out, "\ncontig\tbases")?;
    for id in index.contigs.ids() {
        writeln!(
            out,
            "{}\t{}",
            String::from_utf8_lossy(index.contigs.name(id)),
            index.contigs.length(id)
        )?;
    }
    Ok(out.flush()?)
}

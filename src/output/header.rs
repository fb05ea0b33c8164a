//! The SAM header: the contigs, the user's own lines and this run, through noodles.

use std::num::NonZero;

use anyhow::{Context, Result, anyhow, bail, ensure};
use noodles_sam::Header;
use noodles_sam::header::record::value::Map;
use noodles_sam::header::record::value::map::program::tag;
use noodles_sam::header::record::value::map::{Program, ReferenceSequence};

use crate::index::contigs::Contigs;

const FIRST_LINE: &str = "@HD\tVN:1.6\tSO:unsorted\tGO:query";

/// Turns `\t`, `\n` and `\\` into what they stand for, as bwa does.
pub fn unescaped(text: &str) -> String {
    text.split("\\\\")
        .map(|piece| piece.replace("\\t", "\t").replace("\\n", "\n"))
        .collect::<Vec<_>>()
        .join("\\")
}

/// Header values are printable ASCII, so anything else is spelled out.
fn printable(text: &str) -> String {
    text.chars()
        .flat_map(|letter| {
            letter
                .escape_default()
                .filter(move |_| !is_printable(letter))
                .chain(is_printable(letter).then_some(letter))
        })
        .collect()
}

fn is_printable(letter: char) -> bool {
    (' '..='~').contains(&letter)
}

/// A line in which only the tabs between fields are left unprintable.
fn tidy_line(line: &str) -> String {
    line.split('\t')
        .filter(|field| !field.is_empty())
        .map(printable)
        .collect::<Vec<_>>()
        .join("\t")
}

fn parse(text: &str) -> Result<Header> {
    text.parse()
        .map_err(|error| anyhow!("{:#}", anyhow::Error::from(error)))
}

/// `-R`.
#[derive(Clone, Debug)]
pub struct ReadGroup {
    pub id: String,
    pub line: String,
}

impl ReadGroup {
    pub fn parse(text: &str) -> Result<ReadGroup> {
        let line = unescaped(text);
        let line = line.trim_end_matches(['\n', '\r']);
        ensure!(!line.contains(['\n', '\r']), "a read group is one line");
        ensure!(
            line.starts_with("@RG\t"),
            "it must start with `@RG\\t`, as in '@RG\\tID:lane1\\tSM:sample1'"
        );
        let line = tidy_line(line);
        let header =
            parse(&line).context("it needs an ID, and fields such as `SM:name`, each once")?;
        noodles_sam::io::Writer::new(Vec::new())
            .write_header(&header)
            .context("its fields must be such as `SM:name`")?;
        let id = header
            .read_groups()
            .keys()
            .next()
            .context("it needs an ID")?
            .to_string();
        Ok(ReadGroup { id, line })
    }
}

/// The header with the user's lines, which are those of `-H`, of `-R` and of an unaligned BAM.
pub fn build(contigs: &Contigs, lines: &[String], command: &[String]) -> Result<Header> {
    let mut text = String::new();
    let (first, others): (Vec<_>, Vec<_>) = lines
        .iter()
        .filter(|line| !line.trim().is_empty())
        .map(|line| tidy_line(line))
        .partition(|line| line.starts_with("@HD"));
    for line in [first.last().map_or(FIRST_LINE, |line| line)]
        .into_iter()
        .chain(others.iter().map(String::as_str))
    {
        ensure!(
            line.starts_with('@'),
            "the header line `{line}` does not start with `@`"
        );
        text.extend([line, "\n"]);
    }
    let mut header = parse(&text).context("the header lines are not valid SAM")?;

    // A user's @SQ lines only add fields such as M5: the index decides the contigs and their order.
    let mut described = std::mem::take(header.reference_sequences_mut());
    for id in contigs.ids() {
        let length = NonZero::new(contigs.length(id) as usize).context("a contig has no bases")?;
        let contig = described
            .swap_remove(contigs.name(id))
            .unwrap_or_else(|| Map::<ReferenceSequence>::new(length));
        ensure!(
            contig.length() == length,
            "the @SQ line of `{}` has another length than the index",
            contigs.name(id).escape_ascii()
        );
        header
            .reference_sequences_mut()
            .insert(contigs.name(id).into(), contig);
    }
    if let Some(name) = described.keys().next() {
        bail!("there is an @SQ line for `{name}`, which is not in the index");
    }

    let program = Map::<Program>::builder()
        .insert(tag::NAME, "dbhash")
        .insert(tag::VERSION, env!("CARGO_PKG_VERSION"))
        .insert(tag::COMMAND_LINE, printable(&command.join(" ")))
        .build()?;
    header
        .programs_mut()
        .add("dbhash", program)
        .context("the @PG lines do not form a chain")?;
    Ok(header)
}

pub fn to_sam(header: &Header) -> Result<Vec<u8>> {
    let mut writer = noodles_sam::io::Writer::new(Vec::new());
    writer
        .write_header(header)
        .context("the header lines are not valid SAM")?;
    Ok(writer.into_inner())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, fuzz_rounds, reference_of};

    #[test]
    fn a_fuzzed_read_group_is_refused_or_gives_a_valid_header() {
        let (mut random, mut accepted) = (Random::new(1), 0);
        let reference = reference_of(&[b"ACGT".to_vec()]);
        let contigs = Contigs {
            table: &reference.contigs,
            names: &reference.names,
        };
        let pieces = [
            "\\t", "\t", "\n", "\\n", "\\", "ID:", "SM:", "PL:", "PI:", "x", "é", " ", ":", "@RG",
            "\0", "\r", "\\tLB:1", "1",
        ];
        for _ in 0..fuzz_rounds(3000) {
            let start = ["@RG\\tID:a", "@RG\t", ""][random.below(3)];
            let text = (0..random.below(6)).fold(start.to_owned(), |text, _| {
                text + pieces[random.below(pieces.len())]
            });
            let Ok(group) = ReadGroup::parse(&text) else {
                continue;
            };
            let sam = String::from_utf8(
                to_sam(&build(&contigs, &[group.line], &[text]).unwrap()).unwrap(),
            )
            .unwrap();
            assert!(
                sam.lines()
                    .map(|line| &line[..3])
                    .eq(["@HD", "@SQ", "@RG", "@PG"]),
                "{sam}"
            );
            assert!(
                sam.parse::<Header>()
                    .unwrap()
                    .read_groups()
                    .contains_key(group.id.as_bytes())
            );
            accepted += 1;
        }
        assert!(accepted > 200);
    }
}

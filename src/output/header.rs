//! The SAM header: the contigs, the user's own lines and this run. It is kept as lines, since
//! noodles refuses some that the specification and samtools allow.

use std::collections::{HashMap, HashSet};
use std::num::NonZero;

use anyhow::{Context, Result, bail, ensure};
use noodles_sam::header::record::value::Map;
use noodles_sam::header::record::value::map::ReferenceSequence;

use crate::index::contigs::{ContigId, Contigs};

/// Turns `\t`, `\n` and `\\` into what they stand for, as bwa does.
pub fn unescaped(text: &str) -> String {
    text.split("\\\\")
        .map(|piece| piece.replace("\\t", "\t").replace("\\n", "\n"))
        .collect::<Vec<_>>()
        .join("\\")
}

/// Spells out the control characters, which would break a line or a field.
fn printable(text: &str) -> String {
    text.chars()
        .map(|letter| {
            if letter.is_control() {
                letter.escape_default().to_string()
            } else {
                letter.to_string()
            }
        })
        .collect()
}

/// A header line, such as `@RG`, and its fields.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Line {
    kind: String,
    fields: Vec<String>,
}

impl Line {
    pub fn parse(text: &str) -> Result<Line> {
        let mut fields = text.split('\t').map(printable);
        let kind = fields.next().unwrap_or_default();
        let mut line = Line {
            fields: fields
                .filter(|field| kind == "@CO" || !field.is_empty())
                .collect(),
            kind,
        };
        let mut check = || {
            let needed: &[&str] = match &*line.kind {
                "@CO" => {
                    line.fields.resize(line.fields.len().max(1), String::new());
                    return Ok(());
                }
                "@HD" => &["VN"],
                "@SQ" => &["SN", "LN"],
                "@RG" | "@PG" => &["ID"],
                _ => bail!("it must start with @HD, @SQ, @RG, @PG or @CO, and a tab"),
            };
            // A field without a value says nothing, and SAM forbids it.
            line.fields
                .retain(|field| !(field.len() == 3 && field.ends_with(':')));
            let mut names = HashSet::new();
            for field in &line.fields {
                let is_sound = matches!(field.as_bytes(), &[first, second, b':', ..] if first.is_ascii_alphabetic() && second.is_ascii_alphanumeric());
                ensure!(
                    is_sound && names.insert(&field[..2]),
                    "its fields must be such as `SM:name`, each once"
                );
            }
            needed.iter().try_for_each(|name| {
                line.get(name)
                    .map(drop)
                    .with_context(|| format!("it needs a field {name}"))
            })
        };
        check()
            .with_context(|| format!("the header line `{}` is not valid SAM", printable(text)))?;
        Ok(line)
    }

    fn new(kind: &str, fields: &[(&str, &str)]) -> Line {
        Line {
            kind: kind.into(),
            fields: fields
                .iter()
                .map(|(name, value)| format!("{name}:{}", printable(value)))
                .collect(),
        }
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.fields
            .iter()
            .find_map(|field| field.strip_prefix(name)?.strip_prefix(':'))
    }

    /// A field of a read group that stands inside another's value, where a tab was surely meant.
    pub fn field_after_blank(&self) -> Option<&str> {
        const NAMES: [&str; 9] = [
            "ID:", "SM:", "LB:", "PL:", "PU:", "PM:", "CN:", "DT:", "BC:",
        ];
        // A description is free text.
        let fields = self.fields.iter().filter(|field| !field.starts_with("DS:"));
        let mut words = fields.flat_map(|field| field.split(' ').skip(1));
        words.find(|word| {
            (NAMES.iter()).any(|name| word.starts_with(name) && self.get(&name[..2]).is_none())
        })
    }

    pub fn id(&self) -> &str {
        self.get("ID").unwrap_or_default()
    }

    pub fn is_program(&self) -> bool {
        self.kind == "@PG"
    }

    pub fn remove(&mut self, name: &str) {
        self.fields.retain(|field| !field.starts_with(name));
    }

    pub fn set(&mut self, name: &str, value: &str) {
        let field = format!("{name}:{}", printable(value));
        match self.fields.iter_mut().find(|old| old.starts_with(name)) {
            Some(old) => *old = field,
            None => self.fields.push(field),
        }
    }

    /// `-R`.
    pub fn read_group(text: &str) -> Result<Line> {
        let line = unescaped(text);
        let line = line.trim_end_matches(['\n', '\r']);
        ensure!(!line.contains(['\n', '\r']), "a read group is one line");
        ensure!(
            line.starts_with("@RG\t"),
            "it must start with `@RG\\t`, as in '@RG\\tID:lane1\\tSM:sample1'"
        );
        let mut line = Line::parse(line)?;
        // The ID goes into a tag, which holds only ASCII.
        let id: String = line
            .id()
            .chars()
            .map(|letter| {
                if letter.is_ascii() {
                    letter.to_string()
                } else {
                    letter.escape_default().to_string()
                }
            })
            .collect();
        line.set("ID", &id);
        Ok(line)
    }
}

pub struct Header<'a> {
    contigs: Contigs<'a>,
    first: Line,
    /// The fields of the @SQ lines besides name and length.
    described: HashMap<ContigId, Line>,
    /// The @RG, @PG and @CO lines.
    others: Vec<Line>,
}

impl<'a> Header<'a> {
    /// The lines are those of `-H`, of `-R` and of SAM or BAM input.
    pub fn new(
        contigs: Contigs<'a>,
        lines: Vec<Line>,
        command: &[String],
        is_sorted: bool,
    ) -> Result<Self> {
        let first = Line::new("@HD", &[("VN", "1.6"), ("SO", "unsorted"), ("GO", "query")]);
        let mut header = Header {
            contigs,
            first,
            described: HashMap::new(),
            others: Vec::new(),
        };
        let mut ids = HashMap::new();
        let mut taken = HashMap::new();
        for line in lines {
            match &*line.kind {
                "@HD" => header.first = line,
                "@SQ" => {
                    if ids.is_empty() {
                        ids = contigs.ids().map(|id| (contigs.name(id), id)).collect();
                    }
                    header.describe_as_given(line, &ids)?;
                }
                "@CO" => header.others.push(line),
                _ => {
                    let next = header.others.len();
                    let first = *taken
                        .entry((line.kind.clone(), line.id().to_owned()))
                        .or_insert(next);
                    ensure!(
                        first == next || header.others[first] == line,
                        "there are two {} lines with the ID `{}`",
                        line.kind,
                        line.id()
                    );
                    header.others.extend((first == next).then_some(line));
                }
            }
        }
        if is_sorted || header.first.get("SO") == Some("coordinate") {
            header.first.remove("GO");
            header.first.remove("SS");
            header
                .first
                .set("SO", if is_sorted { "coordinate" } else { "unsorted" });
        }
        header.add_program(command)?;
        header.others.sort_by_key(|line| {
            ["@RG", "@PG", "@CO"]
                .iter()
                .position(|&kind| kind == line.kind)
        });
        Ok(header)
    }

    /// A user's @SQ line only adds fields such as M5: the index decides the contigs and their order.
    fn describe_as_given(&mut self, mut line: Line, ids: &HashMap<&[u8], ContigId>) -> Result<()> {
        let name = line.get("SN").unwrap_or_default();
        let &id = ids.get(name.as_bytes()).with_context(|| {
            format!("there is an @SQ line for `{name}`, which is not in the index")
        })?;
        ensure!(
            line.get("LN").and_then(|length| length.parse().ok()) == Some(self.contigs.length(id)),
            "the @SQ line of `{name}` has another length than the index"
        );
        line.remove("SN");
        line.remove("LN");
        self.described.insert(id, line);
        Ok(())
    }

    /// Gives a contig a field, unless the user has; then returns the user's value.
    pub fn describe(&mut self, id: ContigId, name: &str, value: &str) -> &str {
        let line = self
            .described
            .entry(id)
            .or_insert_with(|| Line::new("@SQ", &[]));
        if line.get(name).is_none() {
            line.set(name, value);
        }
        line.get(name).unwrap_or_default()
    }

    /// Adds this run after the last program that no other follows.
    fn add_program(&mut self, command: &[String]) -> Result<()> {
        let programs = || self.others.iter().filter(|line| line.is_program());
        let parents: HashMap<&str, Option<&str>> =
            programs().map(|line| (line.id(), line.get("PP"))).collect();
        let mut rooted = HashSet::new();
        for line in programs() {
            if let Some(parent) = line
                .get("PP")
                .filter(|parent| !parents.contains_key(parent))
            {
                bail!(
                    "the @PG line `{}` follows `{parent}`, which no @PG line is",
                    line.id()
                );
            }
            let chain = std::iter::successors(Some(line.id()), |id| *parents.get(id)?);
            let chain = Vec::from_iter(
                chain
                    .take_while(|id| !rooted.contains(id))
                    .take(parents.len() + 1),
            );
            ensure!(
                chain.len() <= parents.len(),
                "the @PG lines from `{}` on run into a cycle",
                line.id()
            );
            rooted.extend(chain);
        }
        let id = (0..)
            .map(|nth| {
                if nth == 0 {
                    "dbhash".into()
                } else {
                    format!("dbhash.{nth}")
                }
            })
            .find(|id| !parents.contains_key(&**id))
            .unwrap_or_default();
        let mut line = Line::new(
            "@PG",
            &[
                ("ID", &id),
                ("PN", "dbhash"),
                ("VN", env!("CARGO_PKG_VERSION")),
                ("CL", &command.join(" ")),
            ],
        );
        let followed: HashSet<_> = parents.values().flatten().collect();
        if let Some(last) = programs().rfind(|line| !followed.contains(&line.id())) {
            line.set("PP", last.id());
        }
        self.others.push(line);
        Ok(())
    }

    /// Gives this run's own @PG line a description.
    pub fn describe_program(&mut self, description: &str) {
        if let Some(own) = self.others.iter_mut().rfind(|line| line.is_program()) {
            own.set("DS", description);
        }
    }

    pub fn read_groups(&self) -> impl Iterator<Item = &Line> {
        self.others.iter().filter(|line| line.kind == "@RG")
    }

    pub fn to_sam(&self) -> Vec<u8> {
        let mut text = Vec::new();
        let mut push = |start: &[&[u8]], fields: &[String]| {
            start.iter().for_each(|bytes| text.extend_from_slice(bytes));
            fields
                .iter()
                .for_each(|field| text.extend([b"\t", field.as_bytes()].concat()));
            text.push(b'\n');
        };
        push(&[b"@HD"], &self.first.fields);
        for id in self.contigs.ids() {
            let length = self.contigs.length(id).to_string();
            push(
                &[
                    b"@SQ\tSN:",
                    self.contigs.name(id),
                    b"\tLN:",
                    length.as_bytes(),
                ],
                self.described.get(&id).map_or(&[], |line| &line.fields),
            );
        }
        self.others
            .iter()
            .for_each(|line| push(&[line.kind.as_bytes()], &line.fields));
        text
    }

    /// The header as BAM holds it, before compression.
    pub fn to_bam(&self) -> Vec<u8> {
        let sized = |bytes: &[u8]| [&bytes.len().to_le_bytes()[..4], bytes].concat();
        let mut bytes = [
            b"BAM\x01",
            &sized(&self.to_sam())[..],
            &self.contigs.table.len().to_le_bytes()[..4],
        ]
        .concat();
        for id in self.contigs.ids() {
            bytes.extend(sized(&[self.contigs.name(id), &[0]].concat()));
            bytes.extend_from_slice(&self.contigs.length(id).to_le_bytes()[..4]);
        }
        bytes
    }

    /// As much as noodles needs to turn records of BAM into SAM.
    pub fn for_noodles(&self) -> noodles_sam::Header {
        let mut header = noodles_sam::Header::default();
        for id in self.contigs.ids() {
            let length = NonZero::new(self.contigs.length(id)).unwrap_or(NonZero::<usize>::MIN);
            header.reference_sequences_mut().insert(
                self.contigs.name(id).into(),
                Map::<ReferenceSequence>::new(length),
            );
        }
        header
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, fuzz_rounds, reference_of};

    #[test]
    fn a_fuzzed_read_group_is_refused_or_gives_a_valid_header() {
        let mut random = Random::new(1);
        let mut accepted = 0;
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
            let Ok(group) = Line::read_group(&text) else {
                continue;
            };
            let sam = String::from_utf8(
                Header::new(contigs, vec![group.clone()], &[text], false)
                    .unwrap()
                    .to_sam(),
            )
            .unwrap();
            assert!(
                sam.lines()
                    .map(|line| &line[..3])
                    .eq(["@HD", "@SQ", "@RG", "@PG"]),
                "{sam}"
            );
            assert!(
                sam.parse::<noodles_sam::Header>()
                    .unwrap()
                    .read_groups()
                    .contains_key(group.id().as_bytes())
            );
            accepted += 1;
        }
        assert!(accepted > 200);
    }
}

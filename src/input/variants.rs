//! The panel of `index --variants`, from VCF or BCF. The file is streamed.

use anyhow::{Context, Result, bail, ensure};

use super::bed::Names;
use super::clean::shown;
use super::genotypes::Calls;
use super::stream::bytes::{Bytes, peek};
use super::{stream::source::Source, vcf_text::VcfText};
use crate::dna::{is_plain, iupac};
use crate::hts::variants::{Reader, Row};
use crate::index::build::panel::alleles::{Alleles, Carriers};
use crate::index::build::panel::split;
use crate::index::contigs::{ContigId, Contigs};
use crate::index::{TextPos, text::Text};
use crate::numbers::with_commas;
use crate::process::{log, progress::Progress};

/// A read across a longer deletion is better shown as a split read, which callers expect.
const LONGEST_DELETION: usize = 1000;
/// REF may differ from the reference in so many rows, or in one of `ROWS_PER_WRONG`, as after a liftover.
const FEW_WRONG: usize = 5;
const ROWS_PER_WRONG: usize = 1000;

/// What was left out, and why.
#[derive(Clone, Copy)]
enum Omission {
    Symbolic,
    Breakend,
    Filtered,
    ForeignContig,
    WrongReference,
    LongDeletion,
    Complex,
    NoFrequency,
}

const OMISSIONS: [&str; 8] = [
    "symbolic alleles",
    "breakends",
    "rows that failed a FILTER",
    "rows on contigs that the reference lacks",
    "rows whose REF is not the reference's",
    "deletions of over 1,000 bases",
    "complex alleles that are too long to split into SNPs and indels",
    "alleles that have neither genotypes nor a frequency",
];

struct Gatherer<'a> {
    contigs: Contigs<'a>,
    names: Names<'a>,
    text: Text<'a>,
    min_frequency: f64,
    alleles: Alleles,
    calls: Calls,
    contig: Option<ContigId>,
    /// Where the last row with phased genotypes lies: on each contig, and of all.
    last_phased: Vec<Option<TextPos>>,
    latest_phased: Option<TextPos>,
    /// The rows whose REF was compared, and the most haplotypes that a row had.
    compared: usize,
    haplotypes: usize,
    omitted: [usize; OMISSIONS.len()],
    /// The first row of a contig that the reference lacks, and the first with a wrong REF, each with its trouble.
    first_foreign: Option<String>,
    first_wrong: Option<String>,
    /// The alleles that are too rare, and those that have no phase.
    rare: usize,
    unphased: usize,
}

/// Returns the alleles, and the number of haplotypes.
pub fn read(
    source: Source,
    contigs: Contigs,
    text: Text,
    min_frequency: f64,
) -> Result<(Alleles, usize)> {
    let file = source.name.clone();
    let gauge = source.gauge.clone();
    let bytes = source.decode()?.bytes;
    let read = || {
        let mut reader = open(bytes)?;
        let mut gatherer = Gatherer {
            contigs,
            names: Names::of(&contigs),
            text,
            min_frequency,
            alleles: Alleles::default(),
            calls: Calls::new(reader.samples()),
            last_phased: vec![None; contigs.table.len()],
            latest_phased: None,
            contig: None,
            compared: 0,
            haplotypes: 0,
            omitted: [0; OMISSIONS.len()],
            first_foreign: None,
            first_wrong: None,
            rare: 0,
            unphased: 0,
        };
        let progress = Progress::new("reading the panel", gauge.size, true);
        for number in 1usize.. {
            if number % 4096 == 0 {
                progress.set(
                    gauge.bytes_read(),
                    format!("({} rows)", with_commas(number)),
                );
            }
            match reader.next().with_context(|| format!("row {number}"))? {
                Some(mut row) => gatherer.add(&mut row)?,
                None => break,
            }
        }
        drop(progress);
        gatherer.finish(&file)
    };
    read().context(file.clone())
}

fn open(bytes: Bytes) -> Result<Reader> {
    let (head, bytes) = peek(bytes, 4096)?;
    match head.trim_ascii_start() {
        text if text.starts_with(b"##fileformat=VCF") => {
            Reader::open(Box::new(VcfText::new(bytes)), true)
        }
        [b'B', b'C', b'F', 2, ..] => Reader::open(bytes, false),
        [] => bail!("it is empty"),
        _ => bail!("it is neither BCF nor VCF, which starts with `##fileformat=VCF`"),
    }
}

fn show(row: &Row) -> String {
    let usual = row.alleles().next().unwrap_or_default();
    format!(
        "{}:{} with REF {}",
        shown(row.contig()),
        row.position() + 1,
        shown(usual)
    )
}

impl Gatherer<'_> {
    fn omit(&mut self, why: Omission) {
        self.omitted[why as usize] += 1;
    }

    fn add(&mut self, row: &mut Row) -> Result<()> {
        let Some(contig) = self.names.get(row.contig()) else {
            self.first_foreign.get_or_insert_with(|| {
                let cause = self
                    .names
                    .other_convention(row.contig())
                    .unwrap_or_else(|| {
                        format!(
                            "the reference starts with `{}`; is the panel of another genome?",
                            shown(self.contigs.name(ContigId(0)))
                        )
                    });
                format!("its first row is {}, and {cause}", show(row))
            });
            self.omit(Omission::ForeignContig);
            return Ok(());
        };
        if self.contig.replace(contig) != Some(contig) {
            self.alleles.start_contig();
        }
        if !row.has_passed() {
            self.omit(Omission::Filtered);
            return Ok(());
        }
        let mut alleles = row.alleles().map(<[u8]>::to_ascii_uppercase);
        let usual = alleles.next().unwrap_or_default();
        let alts = Vec::from_iter(
            alleles
                .enumerate()
                .filter(|(_, own)| self.is_spelt_out(&usual, own)),
        );
        if alts.is_empty() {
            return Ok(());
        }
        let Some(position) = self.place(row, contig, &usual)? else {
            return Ok(());
        };
        let (genotypes, sets) = (row.integers(c"GT"), row.integers(c"PS"));
        (self.calls).read(&genotypes, &sets, row.alleles().len() - 1, position.bits());
        self.haplotypes = self.haplotypes.max(self.calls.haplotypes);
        if self.calls.is_phased {
            // Haplotypes are gathered as the rows stream past, so another order would give other ones.
            let last = self.last_phased[contig.index()].replace(position);
            let latest = self.latest_phased.replace(position);
            ensure!(
                last.is_none() || (last == latest && last <= Some(position)),
                "{} is out of order; sort the file, as with `bcftools sort`",
                show(row)
            );
        }
        let stated = (!self.calls.is_called).then(|| stated_frequencies(row));
        for (alt, own) in alts {
            let stated = stated.iter().flatten().filter_map(|all| all.get(alt));
            let stated = stated.copied().find(|frequency| frequency.is_finite());
            let Some(frequency) = self.calls.frequency(alt).or(stated) else {
                self.omit(Omission::NoFrequency);
                continue;
            };
            // AF has only the digits of an f32.
            if frequency <= 0.0 || (frequency as f32) < self.min_frequency as f32 {
                self.rare += 1;
                continue;
            }
            let (calls, frequency) = (&self.calls, frequency.min(1.0));
            let phased =
                (calls.is_phased).then_some((&calls.carriers[alt][..], &calls.is_present[..]));
            self.unphased += usize::from(phased.is_none());
            (self.alleles).add(position, &usual, &own, &Carriers { frequency, phased })?;
        }
        Ok(())
    }

    /// Whether an ALT allele is bases that can be used. `*` stands for a deletion that has its own row.
    fn is_spelt_out(&mut self, usual: &[u8], own: &[u8]) -> bool {
        match own {
            b"*" | b"." => return false,
            [b'.', ..] | [.., b'.'] => self.omit(Omission::Breakend),
            _ if own.contains(&b'[') || own.contains(&b']') => self.omit(Omission::Breakend),
            _ if !own.iter().all(|&letter| iupac(letter).is_some()) => {
                self.omit(Omission::Symbolic)
            }
            _ if usual.len() > own.len() + LONGEST_DELETION => self.omit(Omission::LongDeletion),
            _ if !split::is_possible(usual, own) => self.omit(Omission::Complex),
            _ => return true,
        }
        false
    }

    /// Where REF lies in the text, if it is what the reference has there.
    fn place(&mut self, row: &Row, contig: ContigId, usual: &[u8]) -> Result<Option<TextPos>> {
        self.compared += 1;
        let span = self.contigs.span(contig);
        let offset = usize::try_from(row.position())
            .ok()
            .filter(|offset| offset + usual.len() <= self.contigs.length(contig));
        let start = offset.map(|offset| span.start + offset);
        let letters = |start: TextPos| {
            (0..usual.len())
                .map(move |at| start + at)
                .map(|at| self.text.letter(at))
        };
        let agrees =
            |(&theirs, ours): (&u8, u8)| theirs == ours || !is_plain(theirs) || !is_plain(ours);
        if start.is_some_and(|start| usual.iter().zip(letters(start)).all(agrees)) {
            return Ok(start);
        }
        self.first_wrong.get_or_insert(match start {
            Some(start) => format!(
                "{}, where the reference has {}",
                show(row),
                shown(&Vec::from_iter(letters(start)))
            ),
            None => format!(
                "{}, which lies outside that contig's {} bases",
                show(row),
                self.contigs.length(contig)
            ),
        });
        self.omit(Omission::WrongReference);
        // A panel of another build need not be read to its end.
        if self.omitted[Omission::WrongReference as usize] > ROWS_PER_WRONG.max(self.compared / 2) {
            self.ensure_same_genome()?;
        }
        Ok(None)
    }

    fn ensure_same_genome(&self) -> Result<()> {
        let wrong = self.omitted[Omission::WrongReference as usize];
        ensure!(
            wrong
                <= FEW_WRONG
                    .min(self.compared / 2)
                    .max(self.compared / ROWS_PER_WRONG),
            "REF differs from the reference in {} of {} rows, such as {}; is the panel for another build of the genome?",
            with_commas(wrong),
            with_commas(self.compared),
            self.first_wrong.as_deref().unwrap_or_default()
        );
        Ok(())
    }

    fn finish(self, file: &str) -> Result<(Alleles, usize)> {
        if let (None, Some(first)) = (self.contig, &self.first_foreign) {
            bail!("it has no contig in common with the reference: {first}");
        }
        self.ensure_same_genome()?;
        ensure!(
            self.alleles.count() + self.rare > 0
                || self.omitted[Omission::NoFrequency as usize] == 0,
            "it does not say how common its alleles are; it needs genotypes in GT, or in INFO either AF, AC and AN, or gnomAD's AF_joint, AC_joint and AN_joint"
        );
        let omitted = (self.omitted.iter().zip(OMISSIONS)).filter(|(count, _)| **count > 0);
        let omitted =
            Vec::from_iter(omitted.map(|(&count, what)| format!("{} {what}", with_commas(count))));
        if !omitted.is_empty() {
            log::warning(format!("{file}: left out: {}", omitted.join(", ")));
        }
        for (count, what) in [
            (
                self.rare,
                format!(
                    "are rarer than --min-frequency {}, and are left out",
                    self.min_frequency
                ),
            ),
            (
                self.unphased,
                "have no phased genotypes, so only their frequencies are used".into(),
            ),
        ] {
            if count > 0 {
                log::note(format!("{file}: {} alleles {what}", with_commas(count)));
            }
        }
        ensure!(
            self.alleles.count() > 0,
            "it has no allele that can be used"
        );
        Ok((self.alleles, self.haplotypes))
    }
}

/// What INFO says of each allele's frequency, in each way: AF, and AC over AN; and the same in gnomAD's joint files.
fn stated_frequencies(row: &mut Row) -> Vec<Vec<f64>> {
    let mut ways = Vec::new();
    for [share, count, all] in [
        [c"AF", c"AC", c"AN"],
        [c"AF_joint", c"AC_joint", c"AN_joint"],
    ] {
        let all = row.numbers(all).first().copied().unwrap_or(f64::NAN);
        ways.push(row.numbers(share));
        ways.push(row.numbers(count).iter().map(|count| count / all).collect());
    }
    ways
}

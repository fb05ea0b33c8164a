//! Takes UMIs and other barcodes off the reads, by a read structure in fgbio's notation or from index reads.

use std::ops::Range;

use anyhow::{Result, anyhow, ensure};
use read_structure::{ReadStructure, SegmentType, SkipHandling};

use super::reads::{MAX_READ_BASES, Mate, Read, Reads};
use crate::dna::quality::ASCII_OFFSET;
use crate::tags::{self, Tag};

/// The tags for each kind of barcode and, last, for its qualities, as the SAM specification names them. The UMI
/// is first. CB names a cell, and CR has the bases that were read for it.
const BARCODES: [(SegmentType, &[[u8; 2]]); 3] = [
    (SegmentType::MolecularBarcode, &[*b"RX", *b"QX"]),
    (SegmentType::SampleBarcode, &[*b"BC", *b"QT"]),
    (SegmentType::CellularBarcode, &[*b"CB", *b"CR", *b"CY"]),
];

/// `--read-structure`: one for all reads, or one for each mate. None by default.
#[derive(Clone, Debug, Default)]
pub struct Structures(Vec<ReadStructure>);

impl Structures {
    pub fn parse(text: &str) -> Result<Self> {
        let parse = |text: &str| {
            // The library's sums must not overflow.
            let is_small = |number: &str| {
                number
                    .parse()
                    .map_or(number.is_empty(), |bases: usize| bases <= MAX_READ_BASES)
            };
            let compact = text.replace(char::is_whitespace, "");
            ensure!(
                compact
                    .split(|letter: char| !letter.is_ascii_digit())
                    .all(is_small),
                "a segment is longer than any read"
            );
            ensure!(text.is_ascii(), "it has a letter that is not ASCII");
            let structure: ReadStructure = text.parse().map_err(|error| anyhow!("{error}"))?;
            ensure!(
                structure.templates().count() == 1,
                "it needs exactly one T, the bases to align"
            );
            Ok(structure)
        };
        let structures = text.split(',').map(parse).collect::<Result<Vec<_>>>();
        let structures = structures
            .map_err(|error| anyhow!("{error}; a structure looks like 3M2S+T or 8M+T,+T"))?;
        ensure!(
            structures.len() <= 2,
            "give one structure, or one for each mate"
        );
        Ok(Self(structures))
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn has_umi(&self) -> bool {
        (self.0.iter()).any(|structure| structure.molecular_barcodes().next().is_some())
    }

    fn of_mate(&self, mate: usize) -> Option<&ReadStructure> {
        self.0.get(mate).or(self.0.first())
    }

    /// Describes the first read that has bases past the end of its structure.
    pub fn first_longer_read(&self, whole: &Reads) -> Option<String> {
        (0..whole.count())
            .map(|nth| whole.get(nth))
            .find_map(|read| {
                let structure = self.of_mate(usize::from(read.mate == Mate::Second))?;
                let (len, name) = (read.letters.len(), read.name.escape_ascii());
                let covered = structure.fixed_length().filter(|&covered| covered < len)?;
                Some(format!(
                    "{structure} covers {covered} bases, and `{name}` has {len}"
                ))
            })
    }

    /// Copies the reads without their barcodes, which go into the tags of both mates. Each of `umi_reads`
    /// has one more UMI for every fragment.
    pub fn apply(
        &self,
        whole: &Reads,
        umi_reads: &[Reads],
        per_base: &[[u8; 2]],
        reads: &mut Reads,
    ) {
        let mut barcodes: [Barcode; BARCODES.len()] = Default::default();
        let mut tags = Vec::new();
        for (fragment, ids) in whole.fragments().enumerate() {
            barcodes.iter_mut().for_each(Barcode::clear);
            let mut templates = [None, None];
            for (mate, nth) in ids.clone().enumerate() {
                let read = whole.get(nth);
                templates[mate] = match self.of_mate(mate) {
                    Some(structure) => split(structure, &read, &mut barcodes),
                    None => Some(0..read.letters.len()),
                };
            }
            for umi in umi_reads.iter().map(|reads| reads.get(fragment)) {
                barcodes[0].push(umi.letters, umi.qualities);
            }
            for (nth, template) in ids.zip(templates) {
                let mut read = whole.get(nth);
                read.remarks.is_too_short = template.is_none();
                let template = template.unwrap_or(0..read.letters.len());
                retag(&read, &template, &barcodes, per_base, &mut tags);
                reads.push(Read {
                    letters: &read.letters[template.clone()],
                    qualities: read.qualities.get(template).unwrap_or_default(),
                    tags: &tags,
                    ..read
                });
            }
        }
    }
}

/// The segments of one kind in a fragment, joined as the SAM specification recommends.
#[derive(Default)]
struct Barcode {
    letters: Vec<u8>,
    qualities: Vec<u8>,
}

impl Barcode {
    fn clear(&mut self) {
        self.letters.clear();
        self.qualities.clear();
    }

    fn push(&mut self, letters: &[u8], qualities: &[u8]) {
        if letters.is_empty() {
            return self.push_unknown(1);
        }
        if !self.letters.is_empty() {
            self.letters.push(b'-');
            self.qualities.push(b' ');
        }
        self.letters.extend_from_slice(letters);
        self.qualities.extend_from_slice(qualities);
    }

    fn push_unknown(&mut self, bases: usize) {
        self.push(&vec![b'N'; bases], &vec![ASCII_OFFSET; bases]);
    }
}

/// Adds a read's barcodes, and returns the bases to align. A read that is too short has none, and Ns
/// stand for its barcodes, so that its mate's keep their places.
fn split(structure: &ReadStructure, read: &Read, barcodes: &mut [Barcode]) -> Option<Range<usize>> {
    let number_of = |kind| BARCODES.iter().position(|barcode| barcode.0 == kind);
    let len = read
        .letters
        .len()
        .min(structure.fixed_length().unwrap_or(usize::MAX));
    let letters = &read.letters[..len];
    // The library wants qualities, which FASTA lacks.
    let Ok(segments) = structure.extract(letters, letters, SkipHandling::Include) else {
        for segment in structure.iter() {
            if let Some(nth) = number_of(segment.kind) {
                barcodes[nth].push_unknown(segment.length.unwrap_or(1));
            }
        }
        return None;
    };
    let mut template = None;
    let mut bases = 0..0;
    for (segment, letters, _) in segments {
        bases = bases.end..bases.end + letters.len();
        if let Some(nth) = number_of(segment.kind) {
            barcodes[nth].push(
                letters,
                read.qualities.get(bases.clone()).unwrap_or_default(),
            );
        } else if segment.kind == SegmentType::Template {
            template = Some(bases.clone());
        }
    }
    template
}

/// Sets `out` to the read's tags, cut to the template, and then those of the barcodes.
fn retag(
    read: &Read,
    template: &Range<usize>,
    barcodes: &[Barcode],
    per_base: &[[u8; 2]],
    out: &mut Vec<u8>,
) {
    let named = BARCODES.iter().map(|barcode| barcode.1).zip(barcodes);
    let named = named.filter(|(_, barcode)| !barcode.letters.is_empty());
    let is_cut = template.len() < read.letters.len();
    out.clear();
    for tag in tags::each(read.tags) {
        let is_replaced = named.clone().any(|(names, _)| names.contains(&tag.name));
        if !(is_replaced || (is_cut && tags::is_modification(tag.name))) {
            tag.push_part(per_base, read.letters.len(), template, false, out);
        }
    }
    for (names, Barcode { letters, qualities }) in named {
        for (nth, &name) in (1..).zip(names) {
            let value = if nth < names.len() {
                letters
            } else {
                qualities
            };
            if value.len() == letters.len() {
                Tag {
                    name,
                    kind: b'Z',
                    value,
                }
                .push_binary(out);
            }
        }
    }
}

//! Builds a panel from its alleles.

pub mod alleles;
mod haplotypes;
mod seeds;
pub mod split;

use anyhow::{Context, Result, ensure};
use bytemuck::{bytes_of, cast_slice};
use rayon::prelude::*;

use super::packer::TextPacker;
use crate::dna::{LETTERS, planes::Planes};
use crate::index::memory::in_units;
use crate::index::spelling::panel::{
    self, Allele, Counts, DIRECTORY_BASES, Description, FLANK_BASES, Kind, PARTS,
};
use crate::index::{TextPos, text::Text};
use crate::numbers::Widen;
use alleles::Alleles;

const TOO_LARGE: &str = "the panel is too large; raise --min-frequency";
/// About the most memory that an allele and its seeds take while they are built.
const BUILDING_BYTES: usize = 200;
/// The most alleles that one is held against, so that thousands at one site take linear time.
const MOST_NEIGHBOURS: usize = 256;

/// The parts of `Panel`.
pub struct BuiltPanel {
    pub description: Description,
    name: Vec<u8>,
    alleles: Vec<Allele>,
    directory: Vec<u32>,
    stretches: Vec<Counts>,
    inserted: Vec<Planes>,
    long_insertions: Vec<u32>,
    seeds: seeds::Table,
}

/// What a panel's file says beside its alleles.
pub struct Origin {
    pub name: Vec<u8>,
    pub haplotypes: usize,
    pub min_frequency: f64,
}

impl BuiltPanel {
    pub fn new(mut alleles: Alleles, origin: Origin, text: &Text, memory: usize) -> Result<Self> {
        let needed = size_of_val(text.words) + alleles.count() * BUILDING_BYTES;
        ensure!(
            needed <= memory,
            "a panel of {} alleles needs about {} of memory, and {} is allowed (see --memory and --min-frequency)",
            alleles.count(),
            in_units(needed),
            in_units(memory)
        );
        // An indel lies in front of a SNP at its position.
        let order = |allele: &Allele| (allele.position, !allele.kind, allele.bases);
        alleles.list.par_sort_by_key(order);
        alleles.move_left(text);
        let Alleles {
            mut list,
            inserted,
            stretches,
        } = alleles;
        let description = Description {
            checksum: 0,
            alleles: list.len(),
            phased: list.iter().filter(|allele| allele.set != 0).count(),
            haplotypes: origin.haplotypes,
            min_frequency: origin.min_frequency,
            part_bytes: [0; PARTS],
        };
        let deletions = list.iter().filter(|allele| allele.kind() == Kind::Deletion);
        let ends = deletions.map(|allele| Allele {
            position: allele.end(),
            kind: Kind::DeletionEnd.stored(),
            ..*allele
        });
        list.extend(Vec::from_iter(ends));
        list.par_sort_by_key(order);
        list.shrink_to_fit();
        let count = u32::try_from(list.len()).context(TOO_LARGE)?;

        let inserted = spell_insertions(&mut list, &inserted, text)?;
        let first_from = |entry| {
            list.partition_point(|allele| allele.position < TextPos::new(entry * DIRECTORY_BASES))
                as u32
        };
        let mut built = Self {
            description,
            name: origin.name,
            directory: (0..text.length() / DIRECTORY_BASES + 2)
                .into_par_iter()
                .map(first_from)
                .collect(),
            stretches: stretches.finish(),
            long_insertions: Vec::from_iter(
                (0..count).filter(|&nth| seeds::has_own_seeds(&list[nth.widen()])),
            ),
            seeds: seeds::tabulate(&list, text, &inserted.text())?,
            inserted: inserted.words,
            alleles: list,
        };
        built.description.part_bytes = built.parts().map(<[u8]>::len);
        built.description.checksum = panel::checksum_of(&built.parts());
        Ok(built)
    }

    fn parts(&self) -> [&[u8]; PARTS] {
        [
            &self.name,
            cast_slice(&self.alleles),
            cast_slice(&self.directory),
            cast_slice(&self.stretches),
            cast_slice(&self.inserted),
            cast_slice(&self.long_insertions),
            cast_slice(&self.seeds.buckets),
            cast_slice(&self.seeds.entries),
            cast_slice(&self.seeds.contested),
        ]
    }

    /// What the file holds of it, each piece on a new cache line.
    pub fn pieces(&self) -> impl Iterator<Item = &[u8]> + Clone {
        [bytes_of(&self.description)]
            .into_iter()
            .chain(self.parts())
    }
}

/// Packs the inserted bases in the order of their alleles, which then refer to that text.
fn spell_insertions(alleles: &mut [Allele], codes: &[u8], text: &Text) -> Result<TextPacker> {
    let mut inserted = TextPacker::new(usize::MAX);
    let mut letters = Vec::new();
    for allele in (alleles.iter_mut()).filter(|allele| allele.kind() == Kind::Insertion) {
        let flank = usize::from(seeds::has_own_seeds(allele)) * FLANK_BASES;
        letters.clear();
        text.append_codes(allele.position - flank, flank, &mut letters);
        letters.extend(&codes[allele.inserted_at.widen()..][..allele.length()]);
        text.append_codes(allele.position, flank, &mut letters);
        (letters.iter_mut())
            .for_each(|code: &mut u8| *code = *LETTERS.get(usize::from(*code)).unwrap_or(&b'N'));
        allele.inserted_at = u32::try_from(inserted.length() + flank).context(TOO_LARGE)?;
        inserted.extend(&letters);
    }
    inserted.finish();
    Ok(inserted)
}

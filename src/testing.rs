//! Seeded inputs and plain twins that the unit tests share.

use crate::dna::{LETTERS, Strand, scramble};
use crate::hash::fingerprint::Fingerprint;
use crate::index::build::plan::{BuildOptions, Plan};
use crate::index::build::{build, reference::Reference};
use crate::index::file::IndexFile;
use crate::index::{Index, TextPos, text::Text};
use crate::input::reads::Read;
use crate::model::difference::{Change, Site};
use crate::model::loci::LocusId;
use crate::model::sample::{Observed, Sample, Trial};
use crate::search::{group::Criteria, queries::Queries};
use crate::verify::{alignment::Alignment, measure::ReadStrand};

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(scramble(seed))
    }

    pub fn number(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        scramble(self.0)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.number() % bound as u64) as usize
    }

    /// A number below the bound, of whichever type is wanted.
    pub fn pick<T: TryFrom<usize>>(&mut self, bound: usize) -> T {
        T::try_from(self.below(bound)).ok().unwrap()
    }

    pub fn codes(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| self.pick(4)).collect()
    }

    pub fn letters(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| LETTERS[self.below(4)]).collect()
    }

    /// A copy with up to `edits` differences.
    pub fn mutated(&mut self, letters: &[u8], edits: usize, gaps: bool) -> Vec<u8> {
        let mut copy = letters.to_vec();
        for _ in 0..edits {
            let at = self.below(copy.len());
            let letter = LETTERS[self.below(4)];
            match self.below(if gaps { 4 } else { 1 }) {
                2 => copy.insert(at, letter),
                3 => drop(copy.remove(at)),
                _ => copy[at] = letter,
            }
        }
        copy
    }
}

/// `DBHASH_FUZZ=100` runs the fuzzing tests 100 times as long.
pub fn fuzz_rounds(usual: usize) -> usize {
    usual * std::env::var("DBHASH_FUZZ").map_or(1, |factor| factor.parse().unwrap())
}

pub fn reference_of(contigs: &[Vec<u8>]) -> Reference {
    let mut reference = Reference::new(usize::MAX);
    for (nth, letters) in contigs.iter().enumerate() {
        reference.start_contig(format!("c{nth}").as_bytes());
        reference.extend(letters);
    }
    reference.packed.finish();
    reference
}

pub fn index_bytes(contigs: &[Vec<u8>], options: &BuildOptions) -> Vec<u8> {
    built(&reference_of(contigs), options)
}

/// The bytes of a reference's index.
pub fn built(reference: &Reference, options: &BuildOptions) -> Vec<u8> {
    let plan = Plan::new(options, reference).unwrap();
    let mut bytes = Vec::new();
    build(reference, Default::default(), &plan, &mut bytes, &|_| ()).unwrap();
    bytes
}

pub fn index_of(contigs: &[Vec<u8>], options: &BuildOptions) -> IndexFile {
    IndexFile::from_bytes(&index_bytes(contigs, options)).unwrap()
}

pub fn queries_of(reads: &[Vec<u8>]) -> Queries {
    let reads: Vec<_> = reads
        .iter()
        .map(|letters| Read {
            letters,
            ..Read::default()
        })
        .collect();
    let mut queries = Queries::default();
    queries.prepare(&Fingerprint::new(9, 8).unwrap(), &reads);
    queries
}

/// The forward strand of the first read, without qualities.
pub fn first_strand<'a>(
    queries: &'a Queries,
    text: &'a Text<'a>,
    criteria: &'a Criteria,
) -> ReadStrand<'a> {
    ReadStrand {
        query: queries.get(0, Strand::Forward),
        qualities: &[],
        text,
        scoring: &criteria.scoring,
        costs: &criteria.costs,
    }
}

/// Reads of which a tenth of the bases have quality 10 and the others 40. The bases for which
/// `is_changed` holds are mismatches, and a C among them reads as T if it is the first base.
pub fn sample_of(
    reads: usize,
    len: usize,
    mut is_changed: impl FnMut(&Site, &mut Random) -> bool,
) -> Sample {
    let mut random = Random::new(1);
    let mut sample = Sample::default();
    for nth in 0..reads {
        let mut observed = Observed::default();
        for at in 0..len {
            let from = random.pick(4);
            let quality = if random.below(10) == 0 { 10 } else { 40 };
            let mut site = Site::new(Change { from, to: from }, quality, [at, len - 1 - at]);
            if is_changed(&site, &mut random) {
                site.change.to ^= if at == 0 { 2 } else { 1 + random.pick::<u8>(3) };
            }
            observed.sites.push(site);
        }
        let trial = Trial {
            locus: LocusId::Window(nth as u64),
            bases: len,
            is_mapped: true,
            looks_converted: false,
            observed: Some(observed),
        };
        sample.add(trial, &Default::default());
    }
    sample
}

/// An exact alignment of this part of a read, on the forward strand.
pub fn alignment_at(start: usize, part: std::ops::Range<usize>) -> Alignment {
    let score = part.len().try_into().unwrap();
    Alignment {
        span: TextPos::new(start)..TextPos::new(start + part.len()),
        part,
        score,
        clipped_score: score,
        ..Alignment::default()
    }
}

/// h⊕(T), a symbol at a time.
pub fn hashed_text(index: &Index) -> Vec<u8> {
    let mut codes = Vec::new();
    index.text.append_codes(
        Default::default(),
        index.text.length() + index.hash.overhead(),
        &mut codes,
    );
    index.hash.of(&codes)
}

/// For each end in `text`, the fewest edits that turn `pattern` into text that ends there. N
/// matches nothing.
pub fn edit_row(pattern: &[u8], text: &[u8], free_start: bool) -> Vec<usize> {
    let mut row: Vec<usize> = (0..=text.len())
        .map(|end| if free_start { 0 } else { end })
        .collect();
    for &base in pattern {
        let mut next = vec![row[0] + 1];
        for (at, &other) in text.iter().enumerate() {
            next.push(
                (row[at] + usize::from(base != other || base == b'N'))
                    .min(row[at + 1] + 1)
                    .min(next[at] + 1),
            );
        }
        row = next;
    }
    row
}

pub fn edit_distance(first: &[u8], second: &[u8]) -> usize {
    edit_row(first, second, false)[second.len()]
}

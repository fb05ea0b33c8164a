//! Spells the haplotypes around each allele, and holds their seeds against the reference.

use std::sync::atomic::{AtomicU32, Ordering};

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;

use crate::dna::planes::{Planes, WORD_BASES, low_bits};
use crate::index::spelling::panel::{Allele, Haplotypes, Kind};
use crate::index::spelling::seeds::{Hit, SEED_BASES, Seed, Seeds, sample};
use crate::index::{TextPos, text::Text};
use crate::numbers::Widen;

/// A seed with more places, in the panel or in the reference, is of a repeat that it cannot resolve.
const MOST_PLACES: usize = 16;
/// Alleles of unknown phase may come in any combination, so a seed has at most this many after its first.
const MOST_UNLINKED: usize = 2;
/// And an allele is spelt in at most this many such combinations.
const MOST_COMBINATIONS: usize = 64;
/// The bases of all the seeds that hold one given base.
const SPELT_BASES: usize = 2 * SEED_BASES - 1;
/// The alleles, or the words of the text, that a thread takes at once.
const PIECE: usize = 4096;

pub struct Table {
    pub buckets: Vec<u32>,
    pub entries: Vec<u64>,
    pub contested: Vec<u64>,
}

pub fn has_own_seeds(allele: &Allele) -> bool {
    allele.kind() == Kind::Insertion && allele.length() >= SEED_BASES
}

pub fn tabulate(alleles: &[Allele], text: &Text, inserted: &Text) -> Result<Table> {
    let mut hits: Vec<[u64; 2]> = Vec::new();
    // In rounds, since collecting all at once would hold every hit twice.
    for round in (0..alleles.len()).step_by(64 * PIECE) {
        let numbers = (round..alleles.len().min(round + 64 * PIECE)).into_par_iter();
        let pieces = numbers.fold_chunks(PIECE, Vec::new, |mut hits, nth| {
            Speller {
                text,
                inserted,
                start: TextPos(0),
                starts: 0,
                combinations: 0,
                hits: &mut hits,
            }
            .spell(&alleles[nth..]);
            hits
        });
        for mut piece in pieces.collect::<Vec<_>>() {
            piece.sort_unstable();
            piece.dedup();
            hits.extend(piece);
        }
    }
    hits.par_sort_unstable();
    hits.dedup();
    ensure!(u32::try_from(hits.len()).is_ok(), super::TOO_LARGE);
    let is_rare = hits
        .chunk_by(|a, b| a[0] == b[0])
        .flat_map(|same| same.iter().map(|_| same.len() <= MOST_PLACES));
    let mut is_kept = Vec::from_iter(is_rare).into_iter();
    hits.retain(|_| is_kept.next() == Some(true));

    let (buckets, entries) = Seeds::tabulate(&hits);
    let seeds = Seeds::view(&buckets, &entries).context("the table of seeds has no buckets")?;
    let (is_kept, contested) = find_in_reference(&seeds, text);
    drop((buckets, entries));
    let mut is_kept = is_kept.into_iter();
    hits.retain(|_| is_kept.next() == Some(true));
    let (buckets, entries) = Seeds::tabulate(&hits);
    Ok(Table {
        buckets,
        entries,
        contested,
    })
}

/// For each entry whether the reference has its seed seldom enough, and a bit for each word in which such a seed starts.
fn find_in_reference(seeds: &Seeds, text: &Text) -> (Vec<bool>, Vec<u64>) {
    let counts = Vec::from_iter(seeds.entries.iter().map(|_| AtomicU32::new(0)));
    let pieces = (0..text.words.len().div_ceil(PIECE))
        .into_par_iter()
        .map(|piece| {
            let start = piece * PIECE * WORD_BASES;
            let mut own = Vec::new();
            sample(
                PIECE * WORD_BASES + SEED_BASES - 1,
                |at| text.window(TextPos::new(start + at)),
                |at, seed| own.push(((start + at) / WORD_BASES, seed)),
            );
            let mut found = Vec::new();
            seeds.find_all(&own, |word, _, entry, _| {
                // Which places of a frequent seed are noted depends on the threads, but none of those is used.
                if counts[entry].fetch_add(1, Ordering::Relaxed) < MOST_PLACES as u32 {
                    found.push((entry, word));
                }
            });
            found
        });
    let found: Vec<_> = pieces.collect();
    let is_kept = Vec::from_iter(
        counts
            .iter()
            .map(|count| count.load(Ordering::Relaxed).widen() <= MOST_PLACES),
    );
    let mut contested = vec![0; text.words.len().div_ceil(64)];
    for &(_, word) in found.iter().flatten().filter(|(entry, _)| is_kept[*entry]) {
        contested[word / 64] |= 1 << (word % 64);
    }
    (is_kept, contested)
}

/// The start of a haplotype's spelling.
#[derive(Clone, Copy)]
struct Spelt {
    bases: Planes,
    filled: usize,
    /// Where the reference goes on.
    next: TextPos,
    /// The haplotypes that are spelt so.
    carriers: Haplotypes,
    unlinked: usize,
}

impl Spelt {
    fn push(&mut self, bases: Planes, count: usize) {
        let count = count.min(SPELT_BASES - self.filled);
        let placed = |plane: u64| (plane & low_bits(count)) << self.filled;
        self.bases.low |= placed(bases.low);
        self.bases.high |= placed(bases.high);
        self.bases.unknown |= placed(bases.unknown);
        self.filled += count;
    }
}

/// Makes the seeds whose first allele is a given one, so that they start with the reference's bases.
struct Speller<'a> {
    text: &'a Text<'a>,
    inserted: &'a Text<'a>,
    /// Where the first of them starts, and how many may start.
    start: TextPos,
    starts: usize,
    combinations: usize,
    hits: &'a mut Vec<[u64; 2]>,
}

impl Speller<'_> {
    /// For the first of these alleles.
    fn spell(&mut self, alleles: &[Allele]) {
        let allele = &alleles[0];
        self.start = allele.position - (SEED_BASES - 1);
        self.starts = match allele.kind() {
            Kind::Snp(_) => SEED_BASES,
            Kind::Insertion | Kind::Deletion => SEED_BASES - 1,
            Kind::DeletionEnd => return,
        };
        let nothing = Spelt {
            bases: Planes::default(),
            filled: 0,
            next: self.start,
            carriers: allele.carriers(),
            unlinked: 0,
        };
        self.branch(self.with(nothing, allele), alleles);
        if has_own_seeds(allele) {
            let (inserted, start) = (self.inserted, allele.inserted().start);
            let window = |at| inserted.window(start + at);
            sample(allele.length() + SEED_BASES - 1, window, |at, seed| {
                self.add(seed, start + at, true)
            });
        }
    }

    fn add(&mut self, seed: Seed, position: TextPos, is_inserted: bool) {
        let hit = Hit {
            position,
            is_inserted,
            is_flipped: seed.is_flipped,
        };
        self.hits.push([seed.hash, hit.packed()]);
    }

    /// The spelling up to the end of an allele.
    fn with(&self, mut spelt: Spelt, allele: &Allele) -> Spelt {
        spelt.push(
            self.text.window(spelt.next),
            allele.position.since(spelt.next),
        );
        match allele.kind() {
            Kind::Snp(code) => spelt.push(
                Planes {
                    low: code.into(),
                    high: (code >> 1).into(),
                    unknown: 0,
                },
                1,
            ),
            Kind::Insertion => spelt.push(
                self.inserted.window(allele.inserted().start),
                allele.length(),
            ),
            Kind::Deletion | Kind::DeletionEnd => {}
        }
        spelt.next = allele.end();
        spelt
    }

    /// Finishes a spelling that ends in the first of these alleles, in each way that its haplotypes go on.
    fn branch(&mut self, mut spelt: Spelt, alleles: &[Allele]) {
        let end = spelt.next + (SPELT_BASES - spelt.filled);
        // A haplotype has one of a site's alleles.
        let site = |allele: &Allele| (allele.position, allele.kind);
        let later = &alleles[alleles.partition_point(|one| site(one) == site(&alleles[0]))..];
        let near = later.iter().take(super::MOST_NEIGHBOURS).enumerate();
        for (nth, allele) in near.take_while(|(_, allele)| allele.position < end) {
            if allele.position < spelt.next || allele.kind() == Kind::DeletionEnd {
                continue;
            }
            let mut carrying = self.with(spelt, allele);
            let is_possible = if spelt.carriers.is_linked_to(allele.carriers()) {
                carrying.carriers.set &= allele.set;
                spelt.carriers.set &= !allele.set;
                if spelt.carriers.set == 0 {
                    return self.branch(carrying, &later[nth..]);
                }
                carrying.carriers.set != 0
            } else {
                carrying.unlinked += 1;
                self.combinations += usize::from(carrying.unlinked <= MOST_UNLINKED);
                carrying.unlinked <= MOST_UNLINKED && self.combinations <= MOST_COMBINATIONS
            };
            if is_possible {
                self.branch(carrying, &later[nth..]);
            }
        }
        spelt.push(self.text.window(spelt.next), SPELT_BASES);
        // An indel in a tandem repeat leaves the seeds as they are that end within the repeat.
        let differing = spelt.bases.mismatches(self.text.window(self.start));
        sample(
            self.starts + SEED_BASES - 1,
            |_| spelt.bases,
            |at, seed| {
                if differing >> at & low_bits(SEED_BASES) != 0 {
                    self.add(seed, self.start + at, false);
                }
            },
        );
    }
}

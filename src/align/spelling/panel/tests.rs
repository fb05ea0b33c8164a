//! Holds the panel's structures to haplotypes that are spelt out in full.

use std::collections::HashSet;

use super::weigh::Weigher;
use crate::dna::{Strand, code, quality::Phred};
use crate::index::build::panel::alleles::{Alleles, Carriers};
use crate::index::build::panel::{BuiltPanel, Origin};
use crate::index::contigs::ContigId;
use crate::index::file::IndexFile;
use crate::index::spelling::ContigSpan;
use crate::index::spelling::panel::{DISCOUNT, Kind, RECOMBINANT, STRANGER, WHOLE};
use crate::index::spelling::seeds::{SEED_BASES, Seed, sample};
use crate::model::cost::Cost;
use crate::numbers::{real, share};
use crate::search::group::Criteria;
use crate::testing::{Random, built, first_strand, queries_of, reference_of};
use crate::verify::affine::{Affine, Band};
use crate::verify::alignment::Segment;

const BASES: usize = 4000;

struct Population {
    file: IndexFile,
    letters: Vec<u8>,
    haplotypes: Vec<Vec<u8>>,
    /// For each allele, the share of the haplotypes that have it, with the reference as one more.
    shares: Vec<f64>,
}

fn population(random: &mut Random, count: usize) -> Population {
    let letters = random.letters(BASES);
    let mut reference = reference_of(std::slice::from_ref(&letters));
    let mut pieces = vec![Vec::new(); count];
    let mut alleles = Alleles::default();
    let mut shares = Vec::new();
    let mut done = 0;
    while done < BASES - 200 {
        let at = done + 1 + random.below(20);
        let other = b"ACGT"[(usize::from(code(letters[at])) + 1 + random.below(3)) % 4];
        let first = random.below(count);
        let carriers =
            Vec::from_iter(first as u32..(first + 1 + random.below(count - first)) as u32);
        for (nth, haplotype) in (0..).zip(&mut pieces) {
            haplotype.extend(&letters[done..at]);
            haplotype.push(if carriers.contains(&nth) {
                other
            } else {
                letters[at]
            });
        }
        shares.push(share(carriers.len(), count + 1));
        let carriers = Carriers {
            frequency: share(carriers.len(), count),
            phased: Some((&carriers, &vec![true; count])),
        };
        (alleles.add(
            reference.contigs[0].start + at,
            &letters[at..=at],
            &[other],
            &carriers,
        ))
        .unwrap();
        done = at + 1;
    }
    let origin = Origin {
        name: Vec::new(),
        haplotypes: count,
        min_frequency: 0.0,
    };
    reference.panel =
        Some(BuiltPanel::new(alleles, origin, &reference.packed.text(), usize::MAX).unwrap());
    let bytes = built(&reference, &Default::default());
    Population {
        file: IndexFile::from_bytes(&bytes).unwrap(),
        letters,
        haplotypes: pieces,
        shares,
    }
}

fn seeds_of(letters: &[u8], strand: Strand) -> Vec<(usize, Seed)> {
    let queries = queries_of(&[letters.into()]);
    let mut seeds = Vec::new();
    sample(
        letters.len(),
        |at| queries.get(0, strand).window(at),
        |at, seed| seeds.push((at, seed)),
    );
    seeds
}

#[test]
fn a_seed_is_sampled_by_its_bases_alone_and_alike_on_both_strands() {
    let mut letters = Random::new(1).letters(3000);
    letters[1500] = b'N';
    let seeds = seeds_of(&letters, Strand::Forward);
    let one_by_one = (letters.windows(SEED_BASES).enumerate())
        .flat_map(|(at, bases)| Some((at, seeds_of(bases, Strand::Forward).pop()?.1)));
    assert_eq!(seeds, Vec::from_iter(one_by_one));
    assert!((300..450).contains(&seeds.len()));
    assert!(
        !seeds
            .iter()
            .any(|(at, _)| (1500 - SEED_BASES + 1..=1500).contains(at))
    );
    let mirrored = seeds_of(&letters, Strand::Reverse).into_iter().rev();
    let mirrored = mirrored.map(|(at, seed)| {
        (
            letters.len() - SEED_BASES - at,
            Seed {
                is_flipped: !seed.is_flipped,
                ..seed
            },
        )
    });
    assert_eq!(seeds, Vec::from_iter(mirrored));
}

#[test]
fn the_stretches_counts_give_each_alleles_frequency() {
    let Population { file, shares, .. } = population(&mut Random::new(1), 500);
    let index = file.index().unwrap();
    let panel = index.spellings.panel.unwrap();
    let alleles = panel.within(index.contigs.span(ContigId(0)));
    assert!(alleles.len() == shares.len() && panel.stretches.len() > 3);
    for (allele, expected) in alleles.iter().zip(shares) {
        let counts = panel.counts(allele.stretch).iter().enumerate();
        let carrying = counts.filter(|(nth, _)| allele.set >> nth & 1 == 1);
        let found = carrying.map(|(_, &count)| f64::from(count)).sum::<f64>() / WHOLE;
        assert!((found - expected).abs() < 0.001, "{found} {expected}");
    }
}

#[test]
fn each_seed_of_a_haplotype_is_the_references_or_leads_to_its_place() {
    let Population {
        file,
        letters,
        haplotypes,
        ..
    } = population(&mut Random::new(2), 20);
    let index = file.index().unwrap();
    let start = index.contigs.span(ContigId(0)).start;
    let usual = HashSet::<u64>::from_iter(
        seeds_of(&letters, Strand::Forward)
            .iter()
            .map(|(_, seed)| seed.hash),
    );
    for haplotype in haplotypes {
        let mut seeds = seeds_of(&haplotype, Strand::Forward);
        seeds.retain(|(_, seed)| !usual.contains(&seed.hash));
        let mut found = Vec::new();
        index
            .spellings
            .panel
            .unwrap()
            .seeds
            .find_all(&seeds, |at, seed, _, hit| {
                assert_eq!(
                    (hit.position, hit.is_flipped),
                    (start + at, seed.is_flipped)
                );
                found.push((at, seed));
            });
        assert!(found == seeds && !found.is_empty());
    }
}

#[test]
fn the_kernel_counts_a_known_snp_as_a_match_and_the_weigher_forgives_it() {
    let criteria = Criteria::default();
    let mut random = Random::new(3);
    let Population {
        file, haplotypes, ..
    } = population(&mut random, 20);
    let index = file.index().unwrap();
    let panel = index.spellings.panel.unwrap();
    let span = index.contigs.span(ContigId(0));
    let (mut affine, mut path) = (Affine::default(), Vec::new());
    for _ in 0..300 {
        let start = random.below(BASES / 2);
        let queries = queries_of(&[haplotypes[random.below(20)][start..][..120].into()]);
        let read_strand = first_strand(&queries, &index.text, &criteria);
        let diagonal = span.start + start;
        affine.snps.clear();
        for allele in panel.within(diagonal..diagonal + 120) {
            if let Kind::Snp(code) = allele.kind() {
                affine.snps.push((allele.position, code));
            }
        }
        affine.align(&read_strand, Band::around([diagonal; 2], 120), &span);
        path.clone_from(&affine.path);
        assert_eq!(path, [Segment::new(0..120, diagonal)]);
        let mut alignment = read_strand.measure(&path, &ContigSpan::default());
        Weigher::default().weigh(&read_strand, &panel, &path, &mut alignment);
        assert_eq!((alignment.differences, alignment.clipped_score), (0, 120));
    }
}

#[test]
fn an_alignments_likelihood_is_its_mean_over_the_haplotypes() {
    let criteria = Criteria::default();
    let mut random = Random::new(4);
    let Population {
        file,
        letters,
        haplotypes,
        ..
    } = population(&mut random, 20);
    let index = file.index().unwrap();
    let panel = index.spellings.panel.unwrap();
    let mut all = haplotypes;
    all.push(letters);
    for _ in 0..300 {
        let start = random.below(BASES / 2);
        let read = &all[random.below(all.len())][start..start + 100];
        let queries = queries_of(&[read.into()]);
        let read_strand = first_strand(&queries, &index.text, &criteria);
        let likelihood = |haplotype: &Vec<u8>| {
            let differing = (0..100).filter(|&at| read[at] != haplotype[start + at]);
            let price = |at: usize| {
                let mut cost = Cost::default();
                let site = read_strand.site(at, [read[at], haplotype[start + at]].map(code), 100);
                criteria.costs.add_mismatch(&mut cost, site.unwrap());
                cost.total.ratio()
            };
            differing.map(price).product::<f64>()
        };
        let has_alleles = *read != all[20][start..start + 100];
        let sum = all.iter().map(likelihood).sum::<f64>();
        let mean = (sum - DISCOUNT * f64::from(has_alleles)) / real(all.len());
        let expected = criteria.costs.of_read(100).total
            + Phred::of((1.0 - STRANGER) * mean + STRANGER * likelihood(&all[20]));
        let path = [Segment::new(
            0..100,
            index.contigs.span(ContigId(0)).start + start,
        )];
        let mut alignment = read_strand.measure(&path, &ContigSpan::default());
        Weigher::default().weigh(&read_strand, &panel, &path, &mut alignment);
        assert!(
            (alignment.cost - expected).0.abs() <= 1
                && expected < RECOMBINANT + Phred::of(1.0 - DISCOUNT),
            "{alignment:?} {expected:?}"
        );
        assert_eq!(alignment.differences, 0);
    }
}

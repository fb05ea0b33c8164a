//! Verification as a table: a read and its one seed, and the alignment and the work that they lead to.

use super::alignments::Alignments;
use super::verifier::Verifier;
use crate::dna::{Strand, complement};
use crate::input::reads::Read;
use crate::search::{Candidate, evalues::Evalues, group::Group, proof::Proof};
use crate::testing::{Random, index_of, queries_of};

/// Verifies the read on each diagonal, where its base 30 is the seed.
fn verified(genome: &[u8], letters: &[u8], diagonals: &[usize], most_cells: usize) -> Alignments {
    let file = index_of(&[genome.to_vec()], &Default::default());
    let index = file.index().unwrap();
    let group = Group {
        index: &index,
        evalues: &Evalues::of(&index),
        criteria: &Default::default(),
        tuning: &Default::default(),
        reads: &[Read {
            letters,
            ..Read::default()
        }],
        queries: &queries_of(&[letters.to_vec()]),
    };
    let candidates = Vec::from_iter(diagonals.iter().map(|&diagonal| Candidate {
        read: 0,
        strand: Strand::Forward,
        diagonal: index.contigs.table[0].start + diagonal,
        seed_base: 30,
        is_gapless: false,
    }));
    let mut alignments = [Alignments::default()];
    alignments[0].restart(letters.len(), false, most_cells);
    let mut verifier = Verifier::default();
    verifier.comparer.run(&group, &candidates, &mut alignments);
    verifier.finish(&group, &mut alignments);
    let [alignments] = alignments;
    alignments
}

#[test]
fn only_a_read_that_the_filters_cannot_settle_gets_dynamic_programming() {
    let genome = Random::new(1).letters(2000);
    let joined = |pieces: &[(usize, usize)]| -> Vec<u8> {
        pieces
            .iter()
            .flat_map(|&(start, end)| genome[500 + start..500 + end].to_vec())
            .collect()
    };
    let changed = |bases: &mut dyn Iterator<Item = usize>| {
        let mut read = joined(&[(0, 150)]);
        bases.for_each(|at| read[at] = complement(read[at]));
        read
    };
    for (name, read, segments, aligned_bases, needs_cells) in [
        ("exact", joined(&[(0, 150)]), 1, 150, false),
        (
            "two mismatches",
            changed(&mut [60, 90].into_iter()),
            1,
            150,
            false,
        ),
        (
            "a single indel",
            joined(&[(0, 90), (93, 150)]),
            2,
            147,
            false,
        ),
        (
            "two gaps",
            joined(&[(0, 60), (62, 110), (111, 150)]),
            3,
            147,
            true,
        ),
        (
            "a gap wider than the band",
            joined(&[(0, 80), (125, 195)]),
            2,
            150,
            false,
        ),
        (
            "that gap and another",
            joined(&[(0, 80), (125, 160), (161, 196)]),
            3,
            150,
            true,
        ),
        (
            "an end that matches nowhere",
            changed(&mut (110..150)),
            1,
            110,
            true,
        ),
    ] {
        let alignments = verified(&genome, &read, &[500, 500, 1500], usize::MAX);
        let [only] = alignments.list() else {
            panic!("{name}: {:?}", alignments.list())
        };
        let found = (
            only.segments.len(),
            only.part.len(),
            alignments.loci.cells > 0,
        );
        assert_eq!(found, (segments, aligned_bases, needs_cells), "{name}");
    }
}

/// That of seven exact blocks on each strand.
fn proof_for(read: &[u8]) -> Proof {
    let mut proof = Proof::default();
    for block in (0..7).rev() {
        for strand in Strand::BOTH {
            proof.add(strand, &(20 * block..20 * block + 20), 0);
        }
    }
    proof.update(read.len());
    proof
}

#[test]
fn a_candidate_that_is_not_aligned_limits_the_proven_radius() {
    // Two copies, of which the second has a mismatch besides the read's three deleted bases.
    let mut genome = Random::new(1).letters(1000).repeat(2);
    genome[1580] = complement(genome[1580]);
    let read = [&genome[500..560], &genome[562..610], &genome[611..650]].concat();
    let radius = |most_cells| {
        let alignments = verified(&genome, &read, &[500, 1500], most_cells);
        alignments.loci.proven_radius(&proof_for(&read))
    };
    assert_eq!([radius(usize::MAX), radius(0)], [Some(6), Some(3)]);
}

#[test]
fn a_gapless_locus_that_is_outranked_limits_the_proven_radius() {
    // Twelve exact copies outrank the last one, which has a mismatch.
    let mut genome = Random::new(1).letters(300).repeat(13);
    genome[3700] = complement(genome[3700]);
    let (read, diagonals) = (&genome[..150], Vec::from_iter((0..3900).step_by(300)));
    let alignments = verified(&genome, read, &diagonals, usize::MAX);
    assert_eq!(alignments.list().len(), 12);
    assert_eq!(alignments.loci.proven_radius(&proof_for(read)), Some(0));
}

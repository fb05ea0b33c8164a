//! Verification as a table: a read and its one seed, and the alignment and the work that they lead to.

use super::alignments::Alignments;
use super::group::Group;
use super::limits::Limits;
use super::verifier::Verifier;
use crate::dna::{Strand, complement};
use crate::input::reads::Read;
use crate::search::{Candidate, proof::Proof};
use crate::testing::{Random, index_of, queries_of};

/// Verifies the read on each diagonal, where its base 30 is the seed.
fn verified(genome: &[u8], letters: &[u8], diagonals: &[usize], most_cells: usize) -> Alignments {
    let file = index_of(&[genome.to_vec()], &Default::default());
    let index = file.index().unwrap();
    let group = Group {
        index: &index,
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
    alignments[0].clear(false);
    alignments[0].aim(Limits {
        stretch: 0..letters.len(),
        edit_margin: 2,
        kept_margin: 25,
        most_cells,
        ..Limits::default()
    });
    let mut verifier = Verifier::default();
    verifier.start(&group, &candidates, &mut alignments);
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
        let found = (only.segments.len(), only.part.len(), alignments.cells > 0);
        assert_eq!(found, (segments, aligned_bases, needs_cells), "{name}");
    }
}

#[test]
fn a_candidate_that_is_not_aligned_limits_the_proven_radius() {
    // Two copies, of which the second has a mismatch besides the read's three deleted bases.
    let mut genome = Random::new(1).letters(1000).repeat(2);
    genome[1580] = complement(genome[1580]);
    let read = [&genome[500..560], &genome[562..610], &genome[611..650]].concat();
    let mut proof = Proof::default();
    for block in (0..7).rev() {
        Strand::BOTH
            .into_iter()
            .for_each(|strand| proof.add(strand, &(20 * block..20 * block + 20), 0));
    }
    proof.update(read.len());
    let radius =
        |most_cells| verified(&genome, &read, &[500, 1500], most_cells).proven_radius(&proof);
    assert_eq!([radius(usize::MAX), radius(0)], [Some(6), Some(3)]);
}

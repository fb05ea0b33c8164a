//! The search as tables: a read and its genome, and how far it climbs and why it ends.

use super::state::{ReadState, Reason, Rung};
use super::{Aligner, Settings, Workspace};
use crate::dna::complement;
use crate::input::reads::{Mate, Read};
use crate::select::insert::InsertModel;
use crate::testing::{Random, index_of};
use crate::tuning::Tuning;

/// Unique sequence, then two more copies of its bases from 10,000 to 12,000.
fn genome() -> Vec<u8> {
    let unique = Random::new(1).letters(100_000);
    [&unique[..], &unique[10_000..12_000].repeat(2)].concat()
}

/// The bases from `start` on, with a mismatch at each of these.
fn read(genome: &[u8], start: usize, changed: impl IntoIterator<Item = usize>) -> Vec<u8> {
    let mut letters = genome[start..start + 150].to_vec();
    (changed.into_iter()).for_each(|at| letters[at] = complement(letters[at]));
    letters
}

fn reversed(letters: &[u8]) -> Vec<u8> {
    letters.iter().rev().map(|&one| complement(one)).collect()
}

/// Aligns a single read or two mates.
fn searched(genome: &[u8], fragment: &[&[u8]], tuning: Tuning) -> Vec<ReadState> {
    let file = index_of(&[genome.to_vec()], &Default::default());
    let mates = [&[Mate::Single][..], &[Mate::First, Mate::Second]][fragment.len() - 1];
    let reads = Vec::from_iter(fragment.iter().zip(mates).map(|(letters, &mate)| Read {
        letters,
        mate,
        ..Read::default()
    }));
    let settings = Settings {
        tuning,
        ..Settings::default()
    };
    let (index, mut work) = (file.index().unwrap(), Workspace::default());
    let mut aligner = Aligner::new(&index, settings);
    aligner.insert = InsertModel::inward(400.0, 50.0, 1..700);
    aligner.align(&reads, &mut work).unwrap();
    work.states
}

#[test]
fn a_single_read_climbs_until_proof_or_until_more_work_cannot_change_its_record() {
    use {Reason::*, Rung::*};
    let (genome, mut random) = (genome(), Random::new(2));
    for (name, letters, expected, is_mapped) in [
        ("exact", read(&genome, 500, []), (RareBlocks, Plain), true),
        (
            "a mismatch",
            read(&genome, 500, [70]),
            (RareBlocks, Plain),
            true,
        ),
        (
            "diverged",
            read(&genome, 500, (5..60).step_by(6)),
            (RareBlocks, Safe),
            true,
        ),
        (
            "three equal copies",
            read(&genome, 10_500, []),
            (RareBlocks, Tied),
            true,
        ),
        ("foreign", random.letters(150), (Suffixes, Exhausted), false),
        (
            "short and foreign",
            random.letters(35),
            (Balls, Exhausted),
            false,
        ),
    ] {
        let state = &searched(&genome, &[&letters], Tuning::default())[0];
        let found = (state.ending, state.placement(0).is_some());
        assert_eq!(found, (expected, is_mapped), "{name}");
    }
}

#[test]
fn the_flags_that_ask_for_more_keep_a_read_going() {
    let genome = genome();
    let letters = read(&genome, 10_500, [40, 90]);
    let bound = |tuning| searched(&genome, &[&letters], tuning)[0].progress.bound;
    let listing = Tuning {
        lists_all: true,
        ..Tuning::default()
    };
    let thorough = Tuning {
        stops_at_proof: false,
        ..Tuning::default()
    };
    let bounds = [Tuning::default(), listing, thorough].map(bound);
    assert!(bounds[0] < bounds[1] && bounds[1] < bounds[2], "{bounds:?}");
}

#[test]
fn only_a_long_stretch_beside_an_alignment_is_searched_on_its_own() {
    let genome = genome();
    let parts = |kept: usize| {
        let chimera = [&genome[500..500 + kept], &genome[50_000..50_150 - kept]].concat();
        let state = &searched(&genome, &[&chimera], Tuning::default())[0];
        state.report.placements.len()
    };
    assert_eq!([100, 135].map(parts), [2, 1]);
}

#[test]
fn a_mate_is_found_by_a_probe_or_else_by_a_scan() {
    let genome = genome();
    let first = read(&genome, 500, []);
    for (name, changed, is_scanned) in [("exact", 0..0, false), ("without a seed", 4..150, true)] {
        let second = reversed(&read(&genome, 750, changed.step_by(10)));
        let states = searched(&genome, &[&first, &second], Tuning::default());
        assert!(states[1].report.is_proper, "{name}");
        assert_eq!(states[1].work().scanned > 0, is_scanned, "{name}");
        assert_eq!(states[1].work().steps > 0, is_scanned, "{name}");
    }
}

#[test]
fn a_mate_in_a_repeat_is_sure_beside_a_unique_one_and_shows_its_copy() {
    let genome = genome();
    let mates = [
        read(&genome, 9800, []),
        reversed(&read(&genome, 10_050, [])),
    ];
    let second = &searched(&genome, &[&mates[0], &mates[1]], Tuning::default())[1];
    let (placement, _) = second.placement(0).unwrap();
    assert_eq!((second.ending.1, placement.mapq), (Reason::Tied, 60));
    assert_eq!(placement.rival_score, 150);
}

#[test]
fn each_anchor_in_an_array_has_its_own_window_searched() {
    // The windows of the four units overlap, and only the last one reaches the mate.
    let mut random = Random::new(3);
    let unit = random.letters(200);
    let genome = [random.letters(5000), unit.repeat(4), random.letters(5000)].concat();
    let second = reversed(&read(&genome, 6050, (4..150).step_by(10)));
    let states = searched(&genome, &[&unit[..150], &second], Tuning::default());
    let starts = Vec::from_iter(
        states
            .iter()
            .map(|state| state.placement(0).unwrap().1.span.start),
    );
    assert!(states[0].report.is_proper && starts[1].since(starts[0]) == 450);
    let anchors = states[0].found.alignments.list();
    assert!(anchors.len() == 4 && anchors.iter().all(|one| one.has_had_rescue));
}

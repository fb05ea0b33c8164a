//! The choice as tables: the alignments found, and the doubt, the pair and the records that they lead to.

use std::ops::Range;

use super::fragment::Choice;
use super::insert::InsertModel;
use super::report::{Report, Role};
use super::selector::{Hits, Selector};
use crate::dna::{Strand, quality::Phred};
use crate::index::{contigs::ContigId, spelling::Spelling};
use crate::input::reads::Read;
use crate::search::evalues::Evalues;
use crate::search::group::{Criteria, Group};
use crate::testing::{Random, alignment_at, index_of, queries_of};
use crate::verify::alignment::{Alignment, Segment};

/// An alignment of these bases of a read of 100, which costs this much besides its clips.
fn found(start: usize, part: Range<usize>, cost: i32) -> Alignment {
    Alignment {
        cost: Phred(cost) + Phred::BASE.times(100 - part.len()),
        ..alignment_at(start, part)
    }
}

/// Alignments of all of a read, by their starts and costs.
fn whole(strand: Strand, places: &[(usize, i32)]) -> Vec<Alignment> {
    let alignment = |&(start, cost): &(usize, i32)| Alignment {
        strand,
        ..found(start, 0..100, cost)
    };
    places.iter().map(alignment).collect()
}

/// The hits of a read for which so many exact blocks of ten bases were looked up.
fn hits(read: usize, list: &[Alignment], blocks: usize) -> Hits {
    let mut hits = Hits {
        read,
        ..Hits::default()
    };
    hits.search.restart(100);
    for block in (0..blocks).rev() {
        for strand in Strand::BOTH {
            (hits.search.proof).add(strand, &(10 * block..10 * block + 10), 0);
        }
    }
    hits.search.proof.update(100);
    hits.alignments.restart(100, false, 0);
    for one in list {
        let segment = Segment::new(one.part.clone(), one.span.start - one.part.start);
        hits.alignments.push(one.clone(), &[segment]);
    }
    hits.alignments.sort();
    hits
}

/// The fragment's name decides its ties.
fn with_selector<T>(name: &str, run: impl FnOnce(&Selector) -> T) -> T {
    let file = index_of(&[Random::new(1).letters(20_000)], &Default::default());
    let (index, circles) = (file.index().unwrap(), Default::default());
    let read = Read {
        name: name.as_bytes(),
        letters: name.as_bytes(),
        ..Read::default()
    };
    let mut evalues = Evalues::of(&index);
    evalues.chance = Phred(80);
    run(&Selector {
        group: Group {
            index: &index.with_spellings(&[ContigId(1)], &circles),
            criteria: &Criteria::default(),
            tuning: &Default::default(),
            reads: &[read; 2],
            queries: &queries_of(&[2, 3].map(|seed| Random::new(seed).letters(100))),
            evalues: &evalues,
        },
        options: &Default::default(),
        insert: &InsertModel::inward(400.0, 50.0, 1..700),
    })
}

#[test]
fn a_single_read_gets_its_likeliest_alignment_and_its_other_parts() {
    use Role::*;
    let alt = |alignment| Alignment {
        spelling: Spelling::ALT,
        score: 101,
        clipped_score: 101,
        ..alignment
    };
    let forward = |places| whole(Strand::Forward, places);
    for (name, alignments, expected) in [
        ("unique", forward(&[(1000, 0)]), vec![(Primary, 1000, 60)]),
        (
            "the likelier",
            forward(&[(1000, 30), (5000, 0)]),
            vec![(Primary, 5000, 28)],
        ),
        (
            "two rivals",
            forward(&[(1000, 0), (5000, 30), (7000, 30)]),
            vec![(Primary, 1000, 25)],
        ),
        (
            "a close rival",
            forward(&[(1000, 0), (5000, 6)]),
            vec![(Primary, 1000, 5)],
        ),
        (
            "a shift in a tandem repeat",
            forward(&[(1000, 0), (1004, 3)]),
            vec![(Primary, 1000, 60)],
        ),
        ("no better than chance", vec![found(1000, 0..15, 0)], vec![]),
        (
            "a chimera",
            vec![found(5000, 60..100, 0), found(1000, 0..60, 0)],
            vec![(Primary, 1000, 60), (Supplementary, 5000, 60)],
        ),
        (
            "a better ALT copy",
            vec![alt(found(5000, 0..100, 0)), found(1000, 0..100, 30)],
            vec![(Primary, 1000, 60), (Supplementary, 5000, 28)],
        ),
    ] {
        let (hits, mut report) = (hits(0, &alignments, 10), Report::default());
        with_selector("r", |selector| {
            let chosen = selector.likeliest(&hits, |_| true);
            let choice = chosen.map(|nth| selector.weigh(nth, None, &hits));
            selector.report(choice, &hits, &mut report);
        });
        let start = |nth: usize| hits.alignments.list()[nth].span.start.0;
        let records =
            (report.placements.iter()).map(|one| (one.role, start(one.alignment), one.mapq));
        assert_eq!(Vec::from_iter(records), expected, "{name}");
    }
}

/// The proper pair among first and second mates that are given by their starts and costs, and whether it is tied.
fn paired(name: &str, mates: [&[(usize, i32)]; 2]) -> Option<([Choice; 2], bool)> {
    let hits = [0, 1].map(|own| hits(own, &whole(Strand::BOTH[own], mates[own]), 10));
    with_selector(name, |selector| {
        let pair = selector.best_pair(hits.each_ref())?;
        let choices =
            selector.weigh_pair(hits.each_ref(), pair.alignments, &mut Default::default());
        Some((choices, pair.is_tied))
    })
}

#[test]
fn the_likeliest_pair_is_chosen_unless_a_chimera_is_likelier() {
    for (name, firsts, seconds, expected) in [
        (
            "the only pair",
            &[(1000, 0)][..],
            &[(1300, 0)][..],
            Some([0, 0]),
        ),
        ("too far apart", &[(1000, 0)], &[(2000, 0)], None),
        ("facing away", &[(1300, 0)], &[(1000, 0)], None),
        (
            "the mate decides",
            &[(1000, 0), (50_000, 60)],
            &[(50_300, 0)],
            Some([1, 0]),
        ),
        (
            "but not against four mismatches",
            &[(1000, 0), (50_000, 120)],
            &[(50_300, 0)],
            None,
        ),
        (
            "nor against two, if they lie near",
            &[(1000, 0), (5000, 60)],
            &[(5300, 0)],
            None,
        ),
        (
            "the usual size decides",
            &[(1000, 0)],
            &[(1100, 0), (1300, 0)],
            Some([0, 1]),
        ),
        (
            "the sum decides",
            &[(1000, 0), (50_000, 20)],
            &[(1300, 30), (50_300, 0)],
            Some([1, 1]),
        ),
    ] {
        let pair = paired("r", [firsts, seconds]);
        let chosen = pair.map(|(choices, is_tied)| (choices.map(|one| one.alignment), is_tied));
        assert_eq!(chosen, expected.map(|pair| (pair, false)), "{name}");
    }
}

#[test]
fn a_mate_breaks_a_tie_and_counts_for_less_where_it_overlaps() {
    for (name, seconds, expected) in [
        ("only one copy has a mate", &[(1300, 0)][..], 60),
        ("both have one", &[(1300, 0), (5300, 0)], 0),
        (
            "the rival's mate has a mismatch",
            &[(1300, 0), (5300, 30)],
            28,
        ),
        (
            "which may be the read's own variant",
            &[(1000, 0), (5000, 30)],
            13,
        ),
    ] {
        let (choices, _) = paired("r", [&[(1000, 0), (5000, 0)], seconds]).unwrap();
        assert_eq!(choices[0].mapq, expected, "{name}");
    }
}

#[test]
fn equal_pairs_tie_and_share_the_fragments() {
    let copies = [&[(1000, 0), (50_000, 0)][..], &[(1300, 0), (50_300, 0)]];
    let mut counts = [0; 2];
    for nth in 0..100 {
        let ([first, second], is_tied) = paired(&format!("r{nth}"), copies).unwrap();
        assert!(is_tied && first.alignment == second.alignment);
        counts[first.alignment] += 1;
    }
    assert!((35..65).contains(&counts[0]), "{counts:?}");
}

#[test]
fn proof_lowers_the_doubt_and_signs_of_a_repeat_raise_it() {
    let doubt = |blocks, rivals: usize, growth| {
        let places = Vec::from_iter((1..=1 + rivals).map(|nth| (400 * nth, 0)));
        let mut hits = hits(0, &whole(Strand::Forward, &places), blocks);
        hits.search.growth = growth;
        let chosen = &hits.alignments.list()[0];
        with_selector("r", |selector| {
            Phred::of(selector.doubt(chosen, &hits).total()).0
        })
    };
    let proven = doubt(2, 0, 0);
    assert!((70..90).contains(&proven), "{proven}");
    assert!(doubt(3, 0, 0) > proven + 15 && doubt(0, 0, 0) < 25);
    assert!(doubt(2, 40, 0) < proven - 15 && doubt(2, 0, 80) < proven - 15);
}

//! The choice as a table: the alignments found, and the records that they lead to.

use super::insert::InsertModel;
use super::report::{Report, Role};
use super::selector::{Findings, Selector};
use crate::dna::{Strand, quality::Phred};
use crate::index::{contigs::ContigId, spelling::Spelling};
use crate::input::reads::Read;
use crate::testing::{Random, alignment_at, index_of, queries_of};
use crate::verify::alignment::{Alignment, Segment};
use crate::verify::group::Criteria;

/// An alignment of these bases of a read of 100, which costs this much besides its clips.
fn found(start: usize, part: std::ops::Range<usize>, cost: i32) -> Alignment {
    Alignment {
        cost: Phred(cost) + Phred::BASE.times(100 - part.len()),
        ..alignment_at(start, part)
    }
}

/// The role, start and MAPQ of each record of a single read or of two mates, and whether they are proper.
fn reported(mates: &[&[Alignment]]) -> (Vec<(Role, i64, u8)>, bool) {
    let file = index_of(&[Random::new(1).letters(20_000)], &Default::default());
    let reads = [Read::default(); 2];
    let circles = Default::default();
    let selector = Selector {
        reads: &reads,
        queries: &queries_of(&[2, 3].map(|seed| Random::new(seed).letters(100))),
        index: &file
            .index()
            .unwrap()
            .with_spellings(&[ContigId(1)], &circles),
        evalues: &crate::search::evalues::Evalues::of(&file.index().unwrap()),
        tuning: &Default::default(),
        criteria: &Criteria::default(),
        options: &Default::default(),
        insert: &InsertModel::inward(400.0, 50.0, 1..700),
        chance: Phred(80),
    };
    let mut findings = [0, 1].map(|read| Findings {
        read,
        ..Findings::default()
    });
    for (
        Findings {
            search, alignments, ..
        },
        list,
    ) in findings.iter_mut().zip(mates)
    {
        search.restart(100, &(0..100));
        for block in (0..10).rev() {
            Strand::BOTH
                .into_iter()
                .for_each(|strand| search.proof.add(strand, &(10 * block..10 * block + 10), 0));
        }
        search.proof.update(100);
        alignments.clear(false);
        for alignment in *list {
            alignments.push(
                alignment.clone(),
                &[Segment::new(alignment.part.clone(), alignment.span.start)],
            );
        }
    }
    let mut reports = [Report::default(), Report::default()];
    match mates.len() {
        1 => selector.report(
            (selector.choose(&reads[0], &findings[0]))
                .map(|nth| selector.weigh_alone(nth, &findings[0])),
            &findings[0],
            &mut reports[0],
        ),
        _ => selector.report_pair(
            &reads,
            findings.each_mut(),
            reports.each_mut(),
            &mut Default::default(),
        ),
    }
    let records = reports.iter().zip(&findings).flat_map(|(report, found)| {
        let start = |nth: usize| found.alignments.list()[nth].span.start.0;
        report
            .placements
            .iter()
            .map(move |placement| (placement.role, start(placement.alignment), placement.mapq))
    });
    (records.collect(), reports[0].is_proper)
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
    for (name, alignments, expected) in [
        (
            "unique",
            vec![found(1000, 0..100, 0)],
            vec![(Primary, 1000, 60)],
        ),
        (
            "the likelier",
            vec![found(1000, 0..100, 30), found(5000, 0..100, 0)],
            vec![(Primary, 5000, 28)],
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
        assert_eq!(reported(&[&alignments]).0, expected, "{name}");
    }
}

#[test]
fn mates_are_a_pair_unless_that_costs_more_than_a_chimera() {
    let mate = [Alignment {
        strand: Strand::Reverse,
        ..found(1300, 0..100, 0)
    }];
    for (name, cost_beside_mate, start, is_proper) in [
        ("the mate breaks a tie", 0, 1000, true),
        ("and outweighs two mismatches", 60, 1000, true),
        ("but not four", 120, 50_000, false),
    ] {
        let own = [
            found(50_000, 0..100, 0),
            found(1000, 0..100, cost_beside_mate),
        ];
        let (records, found_proper) = reported(&[&own, &mate]);
        assert_eq!((records[0].1, found_proper), (start, is_proper), "{name}");
        assert!(
            records[0].2 >= 25 && records[1].2 == 60,
            "{name}: {records:?}"
        );
    }
}

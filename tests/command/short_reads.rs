//! Short and damaged reads, and the two claims of completeness, against brute force.

use std::collections::BTreeSet;

use crate::support::Lab;
use crate::support::sam::Record;
use crate::support::sequences::{changed, fasta, reverse};

/// With near copies, a tandem repeat, a run of one base, Ns and contig ends.
fn awkward_lab() -> Lab {
    Lab::with(|random| {
        let unit = random.bases(60);
        let copies: String = (0..12).map(|_| random.mutated(&unit, 3, true)).collect();
        vec![
            random.bases(300)
                + &copies
                + &"CAG".repeat(15)
                + "N"
                + &random.bases(40)
                + &"T".repeat(30)
                + &unit,
            reverse(&unit) + "NN" + &random.bases(200),
            unit[..25].into(),
        ]
    })
}

/// Some of them span two contigs.
fn awkward_reads(lab: &mut Lab, len: usize, gaps: bool) -> Vec<String> {
    let joined = lab.contigs.concat();
    let read = |nth: usize| {
        let start = lab.random.below(joined.len() - len);
        let read = lab
            .random
            .mutated(&joined[start..start + len], nth % 4, gaps);
        lab.random.on_either_strand(read)
    };
    (0..120).map(read).collect()
}

/// Strand, contig, end and differences, for every end with at most `limit`.
fn brute_force(lab: &Lab, read: &str, limit: i64, gaps: bool) -> Vec<(bool, String, i64, i64)> {
    let mut found = Vec::new();
    for (is_reverse, strand) in [(false, read.to_owned()), (true, reverse(read))] {
        for (nth, contig) in lab.contigs.iter().enumerate() {
            let mut row = vec![0; contig.len() + 1];
            let gap = if gaps { 1 } else { 99 };
            for base in strand.chars() {
                let mut next = vec![row[0] + gap];
                for (at, letter) in contig.chars().enumerate() {
                    next.push(
                        (row[at] + i64::from(base != letter || base == 'N'))
                            .min(row[at + 1] + gap)
                            .min(next[at] + gap),
                    );
                }
                row = next;
            }
            found.extend(
                (0..)
                    .zip(row)
                    .filter(|&(_, edits)| edits <= limit)
                    .map(|(end, edits)| (is_reverse, format!("c{nth}"), end, edits)),
            );
        }
    }
    found
}

fn edits(record: &Record) -> i64 {
    record.number("NM")
        + record
            .operations()
            .filter(|(_, kind)| "SH".contains(*kind))
            .map(|(len, _)| len as i64)
            .sum::<i64>()
}

/// Pairs of a base of the read and its position.
fn cells(record: &Record) -> BTreeSet<(bool, &str, i64, i64)> {
    let mut base = 0;
    let mut position = record.start;
    let mut cells = BTreeSet::new();
    for kind in record
        .operations()
        .flat_map(|(len, kind)| std::iter::repeat_n(kind, len))
    {
        cells.extend((kind == 'M').then_some((
            record.is_reverse(),
            &*record.contig,
            base,
            position,
        )));
        base += i64::from(kind != 'D');
        position += i64::from("MD".contains(kind));
    }
    cells
}

fn by_read<'a>(
    reads: &'a [String],
    records: &'a [Record],
) -> impl Iterator<Item = (&'a String, &'a [Record])> {
    reads.iter().zip(records.chunk_by(|a, b| a.name == b.name))
}

#[test]
fn within_without_gaps_lists_exactly_the_places_of_brute_force() {
    let mut lab = awkward_lab();
    for (len, limit) in [(12, 0), (14, 1), (20, 2), (23, 4), (50, 7)] {
        let reads = awkward_reads(&mut lab, len, false);
        for (read, records) in by_read(
            &reads,
            &lab.align_reads(&format!("--within {limit} --no-gaps"), &reads),
        ) {
            let mut found: Vec<_> = records
                .iter()
                .filter(|record| record.is_mapped())
                .map(|record| {
                    (
                        record.is_reverse(),
                        record.contig.clone(),
                        record.end(),
                        edits(record),
                    )
                })
                .collect();
            found.sort();
            assert_eq!(found, brute_force(&lab, read, limit, false), "{read}");
            assert!(records.iter().all(|record| record.number("ZR") == limit
                && (!record.is_mapped() || record.number("NH") == found.len() as i64)));
        }
    }
}

#[test]
fn within_lists_every_place_of_brute_force_once() {
    let mut lab = awkward_lab();
    for (len, limit) in [(16, 1), (20, 2), (24, 3), (50, 6)] {
        let reads = awkward_reads(&mut lab, len, true);
        for (read, records) in by_read(
            &reads,
            &lab.align_reads(&format!("--within {limit}"), &reads),
        ) {
            let mapped: Vec<_> = records.iter().filter(|record| record.is_mapped()).collect();
            assert!(mapped.iter().all(|record| edits(record) <= limit));
            assert!(mapped.iter().enumerate().all(|(nth, record)| {
                mapped[..nth]
                    .iter()
                    .all(|other| cells(record).is_disjoint(&cells(other)))
            }));
            for (is_reverse, contig, end, differences) in brute_force(&lab, read, limit, true) {
                let stands_for_it = |record: &&Record| {
                    record.is_reverse() == is_reverse
                        && record.contig == contig
                        && (record.end() - end).abs() <= 2 * differences
                        && edits(record) <= differences
                };
                assert!(mapped.iter().any(stands_for_it), "{read} {contig} {end}");
            }
        }
    }
}

#[test]
fn every_place_within_zr_was_examined() {
    let mut lab = awkward_lab();
    let mut checked = 0;
    for (len, flags) in [
        (22, ""),
        (35, ""),
        (35, "--sensitive"),
        (70, ""),
        (70, "-c 3"),
        (120, ""),
    ] {
        let reads = awkward_reads(&mut lab, len, true);
        for (read, records) in by_read(
            &reads,
            &lab.align_reads(&format!("-a -T -99 {flags}"), &reads),
        ) {
            let radius = records[0]
                .tag("ZR")
                .map_or(-1, |radius| radius.parse().unwrap());
            for (is_reverse, contig, end, _) in brute_force(&lab, read, radius, true) {
                let unclipped_end = |record: &Record| {
                    record.end()
                        + record
                            .operations()
                            .last()
                            .filter(|(_, kind)| *kind != 'M')
                            .map_or(0, |(len, _)| len as i64)
                };
                let is_there = |record: &Record| {
                    record.is_reverse() == is_reverse
                        && record.contig == contig
                        && (unclipped_end(record) - end).abs() <= 16
                };
                assert!(
                    records.iter().any(is_there),
                    "{flags} {read} {contig} {end} {records:?}"
                );
                checked += 1;
            }
        }
    }
    assert!(checked > 2000);
}

/// Without `-a`, most of these proofs come from the repeat track, and no rival is ever looked up.
#[test]
fn a_read_without_a_rival_has_no_other_place_within_zr() {
    let mut lab = Lab::with(|random| {
        let unit = random.bases(130);
        let mut contigs = vec![random.bases(900) + "N" + &random.bases(150) + &"CAG".repeat(30)];
        for edits in 1..9 {
            let copy = random.mutated(&unit, edits, edits % 3 == 0);
            contigs.push(random.bases(edits * 3) + &random.on_either_strand(copy));
        }
        contigs
    });
    let mut raised = 0;
    for len in [40, 70, 110] {
        let reads = awkward_reads(&mut lab, len, true);
        lab.write("own.fa", fasta("r", &reads));
        let [with, without] = ["", "uses_track=false"].map(|tuning| {
            lab.shell(&format!(
                "DBHASH_TUNING={tuning} dbhash align -h 100 ref.fa own.fa"
            ))
            .records()
        });
        let radius = |record: &Record| {
            record
                .tag("ZR")
                .map_or(-1, |radius| radius.parse().unwrap())
        };
        for ((read, records), (_, plain)) in by_read(&reads, &with).zip(by_read(&reads, &without)) {
            let primary = &records[0];
            if !primary.is_mapped() || primary.tag("XS").is_some_and(|score| score != "0") {
                continue;
            }
            raised += usize::from(radius(primary) != radius(&plain[0]));
            for (is_reverse, contig, end, _) in brute_force(&lab, read, radius(primary), true) {
                let is_primary = (is_reverse, &contig) == (primary.is_reverse(), &primary.contig)
                    && (primary.end() - end).abs() <= 16;
                assert!(is_primary, "{read} {contig} {end} {records:?}");
            }
        }
    }
    assert!(raised > 10, "{raised}");
}

#[test]
fn too_many_differences_for_a_read_are_refused() {
    let lab = Lab::with(|random| vec![random.bases(1_000_000)]);
    lab.write("short.fa", format!(">short\n{}\n", lab.piece(0, 14)));
    lab.run("align --within 9 ref.fa short.fa")
        .fails(&["`short`", "14 bases", "--within"]);
    lab.run("align --no-gaps ref.fa short.fa")
        .is_misuse(&["--within"]);
    lab.run("align --within 1 -c 5 ref.fa short.fa")
        .is_misuse(&["--within"]);
}

#[test]
fn the_threshold_follows_the_read_so_that_short_ones_are_placed_and_random_ones_are_not() {
    let mut lab = Lab::with(|random| vec![random.bases(1_000_000)]);
    let reads: Vec<_> = (0..300)
        .map(|nth| lab.random.mutated(&lab.piece(nth * 3000, 22), 1, true))
        .collect();
    let placed = lab
        .align_reads("", &reads)
        .iter()
        .zip(0..)
        .filter(|(record, nth)| record.is_mapped() && (record.start - nth * 3000).abs() < 5)
        .count();
    assert!(placed >= 297, "{placed}");
    let random: Vec<_> = (0..1000)
        .map(|nth| lab.random.bases([16, 22, 35, 100][nth % 4]))
        .collect();
    assert!(
        lab.align_reads("", &random)
            .iter()
            .filter(|record| record.is_mapped())
            .count()
            <= 15
    );
}

#[test]
fn a_contaminated_read_is_placed() {
    let lab = Lab::with(|random| vec![random.bases(1_000_000)]);
    let records = lab.align_reads(
        "",
        &[
            lab.piece(500, 24) + &"A".repeat(16),
            format!("CTACACGACGC{}", lab.piece(500, 24)),
        ],
    );
    assert!(
        records
            .iter()
            .all(|record| record.start <= 500 && record.end() >= 524 && record.cigar.contains('S'))
    );
}

#[test]
fn the_seed_flags_set_how_damaged_a_read_may_be() {
    let lab = Lab::with(|random| vec![random.bases(1_000_000)]);
    let is_placed = |flags: &str, mismatches: &[usize]| {
        lab.align_reads(
            flags,
            &[changed(&lab.piece(900, 32), mismatches.iter().copied())],
        )[0]
        .start
            == 900
    };
    let in_every_block = [3, 5, 12, 21, 28];
    let everywhere = [2, 7, 12, 17, 22, 27];
    let placed = ["", "--seed-differences 0", "--max-evalue 1e-3"].map(|flags| {
        is_placed(
            &format!("--sensitive --min-identity 80 {flags}"),
            &in_every_block,
        )
    });
    assert_eq!(placed, [true, false, false]);
    assert!(is_placed(
        "--sensitive --seed-differences 2 --max-evalue 500 --min-identity 80",
        &everywhere
    ));
    assert!(!is_placed(
        "--sensitive --seed-differences 2 --max-evalue 500 --min-identity 90",
        &everywhere
    ));
}

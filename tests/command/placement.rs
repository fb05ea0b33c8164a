//! Situations in which aligners are known to misplace a read, or to be too sure of it.

use crate::support::Lab;
use crate::support::sam::Record;
use crate::support::sequences::{changed, reverse};

fn lab() -> Lab {
    Lab::with(|random| vec![random.bases(200_000)])
}

/// Flawless pairs of 75 bases, spread over the genome.
fn library(lab: &mut Lab, count: usize, sizes: std::ops::Range<usize>) -> Vec<[String; 2]> {
    let pair = |_| {
        let start = lab.random.below(180_000);
        let size = sizes.start + lab.random.below(sizes.len());
        [
            lab.piece(start, 75),
            reverse(&lab.piece(start + size - 75, 75)),
        ]
    };
    (0..count).map(pair).collect()
}

fn align_pairs(lab: &Lab, flags: &str, pairs: &[[String; 2]]) -> Vec<Record> {
    lab.write_pairs(&[0, 1].map(|mate| pairs.iter().map(|pair| pair[mate].clone()).collect()));
    lab.align(&format!("{flags} 1.fq 2.fq"))
        .into_iter()
        .filter(|record| record.flags & 0x900 == 0)
        .collect()
}

#[test]
fn the_shorter_part_of_a_chimera_is_found_however_long_the_other() {
    let lab = lab();
    let reads: Vec<_> = (0..60)
        .map(|nth| lab.piece(1000 * nth, 32 + nth / 2) + &lab.piece(100_000 + 1000 * nth, 190))
        .collect();
    let reads: Vec<_> = reads
        .iter()
        .enumerate()
        .map(|(nth, read)| {
            if nth % 2 == 0 {
                reverse(read)
            } else {
                read.clone()
            }
        })
        .collect();
    let records = lab.align_reads("", &reads);
    assert!(
        records
            .iter()
            .skip(1)
            .step_by(2)
            .map(|record| (record.flags & 0x800, record.start))
            .eq((0..60).map(|nth| (0x800, 1000 * nth)))
    );
}

#[test]
fn a_chimeras_longer_part_stays_primary_where_the_shorter_lies_beside_the_mate() {
    let mut lab = lab();
    let mut pairs = library(&mut lab, 100, 300..400);
    pairs[0] = [
        lab.piece(90_000, 110) + &lab.piece(5000, 40),
        reverse(&lab.piece(5250, 100)),
    ];
    assert_eq!(align_pairs(&lab, "", &pairs)[0].start, 90_000);
}

#[test]
fn the_insert_size_follows_the_input_whatever_the_threads_and_shards() {
    let mut lab = lab();
    let pairs = [
        library(&mut lab, 5500, 180..220),
        library(&mut lab, 3000, 500..600),
    ]
    .concat();
    let records = align_pairs(&lab, "-t 3 -K 5000", &pairs);
    assert!(records.iter().all(Record::is_proper));
    let mut shards = [1, 2]
        .map(|nth| lab.align(&format!("-t 1 --shard {nth}/2 1.fq 2.fq")))
        .concat();
    shards.sort_by_key(|record| {
        (
            record.name[1..].parse::<usize>().unwrap(),
            record.flags & 0x80,
        )
    });
    assert!(shards == records);
}

#[test]
fn a_second_peak_is_proper_and_a_distant_mate_is_not() {
    let mut lab = lab();
    let pairs = [
        library(&mut lab, 400, 150..185),
        library(&mut lab, 50, 310..360),
        library(&mut lab, 5, 6000..10_000),
    ]
    .concat();
    let records = align_pairs(&lab, "", &pairs);
    assert!(
        records
            .iter()
            .enumerate()
            .all(|(nth, record)| record.is_proper() == (nth < 900))
    );
}

#[test]
fn what_lies_past_the_mate_stays_aligned_if_it_is_genome() {
    let mut lab = lab();
    let mut pairs = library(&mut lab, 100, 100..200);
    let variant = changed(&lab.piece(5000, 120), [112]);
    pairs[0] = [variant.clone(), reverse(&variant)[14..].into()];
    pairs[1] = [
        reverse(&changed(&lab.piece(9000, 100), [50])),
        changed(&lab.piece(9095, 100), [50]),
    ];
    assert!(
        align_pairs(&lab, "", &pairs)
            .iter()
            .take(4)
            .map(|record| &record.cigar)
            .eq(["120M", "106M", "100M", "100M"])
    );
}

#[test]
fn a_read_across_a_run_of_n_is_placed_by_its_longer_side() {
    let mut genome = String::new();
    let lab = Lab::with(|random| {
        genome = random.bases(100_000);
        vec![
            (0..100)
                .map(|nth| genome[1000 * nth..][..970].to_owned() + &"N".repeat(30))
                .collect(),
        ]
    });
    let reads: Vec<_> = (1..99)
        .map(|nth| genome[1000 * nth - 90..][..95 + nth % 16].to_owned())
        .collect();
    assert!(
        lab.align_reads("", &reads)
            .iter()
            .map(Record::spot)
            .map(|spot| spot.0)
            .eq((1..99).map(|nth| 1000 * nth - 90))
    );
}

#[test]
fn a_large_clipping_penalty_keeps_contig_ends_and_insertions() {
    let lab = Lab::new();
    let inserted = lab.piece(300, 100) + &changed(&lab.piece(375, 25), 0..25) + &lab.piece(400, 12);
    let records = lab.align_reads(
        "-L 1000",
        &[lab.piece(19_920, 80) + "NN" + &lab.piece(0, 23), inserted],
    );
    assert_eq!(
        [records[0].spot(), records[1].spot()],
        [(19_920, "80M25S"), (300, "100M25I12M")]
    );
    assert!(records.iter().all(|record| record.mapq == 60));
}

#[test]
fn no_insertion_stands_beside_a_deletion() {
    let lab = Lab::with(|random| vec![random.bases(100) + &"AC".repeat(6) + &random.bases(100)]);
    let record = lab
        .align_reads(
            "",
            &[lab.piece(0, 100) + "GGTGTTTGGTTGTG" + &lab.piece(112, 100)],
        )
        .remove(0);
    let kinds: String = record.operations().map(|(_, kind)| kind).collect();
    assert!(
        !kinds.contains("ID") && !kinds.contains("DI") && !kinds.contains('S'),
        "{record:?}"
    );
}

#[test]
fn a_poor_mate_is_kept_beside_its_partner_but_a_scrap_does_not_displace_a_real_place() {
    let mut lab = lab();
    let mut pairs = library(&mut lab, 100, 300..400);
    pairs[0][1].truncate(24);
    pairs[1][1] = changed(&pairs[1][1], (5..75).step_by(9));
    pairs[2][1] = pairs[2][1][..21].to_owned() + &lab.piece(190_000, 54);
    let records = align_pairs(&lab, "-T 30", &pairs);
    assert!(
        records[1].is_proper()
            && records[3].is_proper()
            && (189_990..=190_000).contains(&records[5].start)
    );
}

#[test]
fn equal_places_get_mapq_0_also_in_an_inverted_repeat_and_across_a_long_deletion() {
    let lab = Lab::with(|random| {
        let repeat = |_| {
            let arm = random.bases(500);
            arm.clone() + &random.bases(50) + &reverse(&arm) + &random.bases(950)
        };
        vec![(0..60).map(repeat).collect()]
    });
    let reads = (0..60).flat_map(|nth| {
        [0, 60 + 2 * nth]
            .map(|lost| lab.piece(2000 * nth + 50, 70) + &lab.piece(2000 * nth + 120 + lost, 70))
    });
    let records = lab.align_reads("", &reads.collect::<Vec<_>>());
    assert!(
        records
            .iter()
            .all(|record| record.is_mapped() && record.mapq == 0)
    );
}

#[test]
fn a_base_that_one_strain_of_a_thousand_shares_does_not_make_it_sure() {
    let lab = Lab::with(|random| {
        let ancestor = random.bases(600);
        (0..1000)
            .map(|nth| {
                if nth == 0 {
                    changed(&ancestor, [275])
                } else {
                    changed(&ancestor, [nth % 150])
                }
            })
            .collect()
    });
    assert!(
        lab.align_reads("", &[lab.piece(200, 150), reverse(&lab.piece(200, 150))])
            .iter()
            .all(|record| record.mapq < 20)
    );
}

#[test]
fn copies_that_differ_only_under_a_reads_ns_are_equal() {
    let unknown = || (10..100).step_by(20);
    let lab = Lab::with(|random| {
        let copy = random.bases(100);
        vec![copy.clone() + &random.bases(50_000) + &changed(&copy, unknown())]
    });
    let read = unknown().fold(lab.piece(0, 100), |read, at| {
        [&read[..at], "N", &read[at + 1..]].concat()
    });
    let record = lab.align_reads("", &[read]).remove(0);
    assert_eq!((record.mapq, record.number("NH")), (0, 2));
}

#[test]
fn one_long_gap_wins_over_a_short_one_and_a_mismatch_that_score_the_same() {
    let repeat = "ACGTT".repeat(4) + "ACCTTGC";
    let lab = Lab::with(|random| vec![random.bases(3000) + &repeat + &random.bases(3000)]);
    let read = lab.piece(3000, 20) + &lab.piece(3027, 130);
    let records = lab.align_reads("", &[reverse(&read), read]);
    for record in records {
        assert!(
            record.start == 3000 && record.cigar.contains("M7D"),
            "{record:?}"
        );
    }
}

//! Reads in repeats: near copies show in XS and with `-a`, and those that were not visited count against MAPQ.

use crate::support::Lab;
use crate::support::sequences::{Random, changed, reverse};

#[test]
fn a_copy_that_is_two_percent_away_shows_in_xs() {
    let lab = Lab::with(|random| {
        let gene = random.bases(12_000);
        let copy = reverse(&random.mutated(&gene, 240, false));
        vec![gene, random.bases(100_000) + &copy]
    });
    let reads = Vec::from_iter((0..200).map(|nth| lab.piece(55 * nth, 150)));
    let records = lab.align_reads("", &reads);
    let seem_unique = (records.iter()).filter(|record| record.number("XS") <= 100);
    assert!(seem_unique.count() <= 10);
}

#[test]
fn all_alignments_of_a_pair_include_every_isoform_that_holds_it() {
    let lab = Lab::with(|random| {
        let exons = [(); 3].map(|()| random.bases(200));
        let isoform = |nth: usize| {
            let last = if nth.is_multiple_of(4) { 2 } else { 1 };
            random.bases(100) + &exons[0] + &exons[last] + &random.bases(100)
        };
        (1..=60).map(isoform).collect()
    });
    lab.write_pairs(&[vec![lab.piece(150, 75)], vec![reverse(&lab.piece(330, 75))]]);
    let records = lab.align("-a 1.fq 2.fq");
    let count = |mate: u16| {
        (records.iter())
            .filter(|record| record.flags & mate != 0)
            .count()
    };
    assert_eq!([count(0x40), count(0x80)], [60, 45]);
}

#[test]
fn a_read_that_matches_one_unit_of_a_satellite_by_one_base_is_not_sure() {
    let mut unit = String::new();
    let lab = Lab::with(|random| {
        unit = random.bases(400);
        // Hundreds of units are one error away from a read that has the first one's own variant.
        vec![changed(&unit, [200]) + &unit.repeat(400)]
    });
    let reads = Vec::from_iter((80..180).step_by(10).map(|start| lab.piece(start, 150)));
    let records = lab.align_reads("", &reads);
    assert!(records.iter().all(|record| record.number("NM") == 0));
    let mapqs = Vec::from_iter(records.iter().map(|record| record.mapq));
    assert!(mapqs.iter().all(|&mapq| mapq < 10), "{mapqs:?}");
}

#[test]
fn a_copy_behind_many_others_is_listed_if_xa_has_room_for_it() {
    let lab = Lab::with(|random| {
        let gene = random.bases(300);
        let near = (0..10).map(|nth| changed(&gene, [140 + nth]));
        let further = (0..3).map(|nth| changed(&gene, [140 + nth, 150]));
        Vec::from_iter([gene.clone()].into_iter().chain(near).chain(further))
    });
    // A perfect match would be proven before the further copies were seen.
    let reads = [changed(&lab.piece(100, 100), [52, 54])];
    let listed = |flags| {
        let record = &lab.align_reads(flags, &reads)[0];
        assert_eq!([record.number("AS"), record.number("XS")], [90, 85]);
        record.tag("XA").map(|list| list.matches(';').count())
    };
    assert_eq!([listed(""), listed("-h 13")], [None, Some(13)]);
}

#[test]
fn reads_of_copies_that_the_reference_lacks_are_counted_and_unsure() {
    let gene = Random::new(2).bases(400);
    let mut lab = Lab::with(|random| {
        let copies = (0..30).map(|_| random.mutated(&gene, 8, false));
        let family = String::from_iter(copies);
        vec![random.bases(100_000), family]
    });
    let mut reads = lab.reads(1500, 150);
    let present = (0..500).map(|nth| lab.contigs[1][nth * 23..][..150].to_owned());
    reads.extend(Vec::from_iter(present));
    let learnt = |reads: &[String]| {
        let records = lab.align_reads("--stats stats.json", reads);
        let statistics: serde_json::Value =
            serde_json::from_slice(&lab.read("stats.json")).unwrap();
        let percent = statistics["summary"]["profiles"][0]["absent_percent"].as_f64();
        (percent.unwrap(), records)
    };
    assert!(learnt(&reads).0 < 0.1);
    let mut random = Random::new(3);
    reads.extend((0..500).map(|nth| random.mutated(&gene[nth / 2..][..150], 10, false)));
    let (percent, records) = learnt(&reads);
    assert!((12.0..25.0).contains(&percent), "{percent}");
    let absent = &records[records.len() - 500..];
    assert!(absent.iter().all(|record| record.mapq < 20));
    lab.run("align ref.fa these.fq")
        .says(&["copies that the reference lacks"]);
}

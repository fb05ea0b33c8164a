//! References with ALT contigs.

use crate::support::Lab;
use crate::support::sequences::{changed, reverse};

/// c1 is a reversed copy of 2,000 bases from 5,000 on, with a variant at 5,550, and c2 is new sequence.
fn lab() -> Lab {
    let lab = Lab::with(|random| {
        let primary = random.bases(20_000);
        vec![
            primary.clone(),
            reverse(&changed(&primary[5000..7000], [550])),
            random.bases(1000),
        ]
    });
    lab.write(
        "ref.fa.alt",
        "@HD\tVN:1.6\nc1\t16\tc0\t5001\t60\t2000M\t*\t0\t0\t*\t*\nabsent\r\n\nc2\n",
    );
    lab
}

#[test]
fn the_primary_record_lies_on_the_primary_assembly_and_a_better_alt_place_is_supplementary() {
    let lab = lab();
    let reads = [
        lab.piece(6000, 100),
        changed(&lab.piece(5500, 100), [50]),
        lab.contigs[2][..100].into(),
    ];
    let records = lab.align_reads("", &reads);
    let shown: Vec<_> = records
        .iter()
        .map(|record| (record.flags, &*record.contig, record.tag("pa")))
        .collect();
    assert_eq!(
        shown,
        [
            (0, "c0", None),
            (0, "c0", Some("0.95")),
            (2064, "c1", None),
            (0, "c2", None)
        ]
    );
    assert!(
        [0, 1, 3].iter().all(|&nth| records[nth].mapq == 60)
            && records[0].tag("XA") == Some("c1,-901,100M,0;")
    );
    assert_eq!(lab.align_reads("-h 5,0", &reads)[0].tag("XA"), None);
    let ignoring = lab.align_reads("-j", &reads);
    assert_eq!((ignoring[0].mapq, &*ignoring[1].contig), (0, "c1"));
}

#[test]
fn mates_are_paired_on_the_primary_assembly() {
    let lab = lab();
    lab.write_pairs(&[
        vec![changed(&lab.piece(5500, 100), [50])],
        vec![reverse(&lab.piece(5800, 100))],
    ]);
    let records = lab.align("-K 100000000 -Y 1.fq 2.fq");
    let shown: Vec<_> = records
        .iter()
        .map(|record| (record.flags & 0x802, &*record.contig))
        .collect();
    assert!(
        shown == [(2, "c0"), (0x802, "c1"), (2, "c0")]
            && records[0].mapq == 60
            && records[2].mapq == 60
    );
}

#[test]
fn the_file_is_announced_marked_in_the_header_and_checked() {
    let lab = lab();
    let run = lab.shell("mv ref.fa.alt ref.fa.64.alt; dbhash align ref.fa.dbh /dev/null");
    assert!(
        run.says(&["ref.fa.64.alt for 2 ALT contigs"])
            .text()
            .contains("LN:20000\n@SQ\tSN:c1\tLN:2000\tAH:*\n")
    );
    assert!(!lab.run("align -j ref.fa /dev/null").text().contains("AH:"));
    for listed in ["c1\t2000\t7\nc2\t0\tc0\t50", "c1 an ALT contig\r\n c2\t\n"] {
        lab.write("ref.fa.alt", listed);
        lab.run("align ref.fa /dev/null")
            .succeeds()
            .says(&["for 2 ALT contigs"]);
    }
    for damaged in ["c1\n>c2", "c1\n\0\x01\x02"] {
        lab.write("ref.fa.alt", damaged);
        lab.run("align ref.fa /dev/null")
            .fails(&["ref.fa.alt: line 2"]);
    }
}

#[test]
fn contigs_named_as_alt_contigs_without_the_file_get_one_warning() {
    let lab = Lab::new();
    lab.shell("sed s/c1/chr1_KI270762v1_alt/ ref.fa > named.fa")
        .succeeds();
    lab.run("align named.fa reads.fq")
        .succeeds()
        .warns_once(&["named.fa.alt"]);
    assert!(
        !lab.run("align -j named.fa reads.fq")
            .succeeds()
            .stderr
            .contains("warning")
    );
}

#[test]
fn hundreds_of_alleles_change_neither_the_primary_record_nor_its_mapq() {
    let mut lab = Lab::with(|random| {
        let primary = random.bases(20_000);
        let alleles =
            Vec::from_iter((0..300).map(|_| random.mutated(&primary[5000..6000], 20, false)));
        [vec![primary], alleles].concat()
    });
    lab.write(
        "ref.fa.alt",
        String::from_iter((1..=300).map(|nth| format!("c{nth}\n"))),
    );
    let haplotype = lab.random.mutated(&lab.piece(5000, 1000), 20, true);
    let reads = Vec::from_iter((0..80).map(|nth| haplotype[10 * nth..][..150].to_owned()));
    let records = lab.align_reads("", &reads);
    let mut primaries = records.iter().filter(|record| record.flags & 0x800 == 0);
    assert!(primaries.all(|record| record.contig == "c0" && record.mapq >= 30));
}

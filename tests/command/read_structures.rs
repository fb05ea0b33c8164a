//! UMIs that are read inline or in index reads, and merged reads.

use crate::support::Lab;
use crate::support::sam::Record;
use crate::support::sequences::{ADAPTER, fastq, reverse};

fn duplicates(records: &[Record]) -> Vec<bool> {
    Vec::from_iter(records.iter().map(|record| record.flags & 0x400 != 0))
}

/// More pairs than the first chunk holds. Each fragment comes thrice, twice with one UMI.
fn with_umis(lab: &mut Lab) -> ([Vec<String>; 2], [Vec<String>; 2]) {
    let pairs = lab.pairs(1800).map(|mates| [&mates[..]; 3].concat());
    let umis = [0, 1].map(|_| {
        let [one, other] = [0, 1].map(|_| Vec::from_iter((0..1800).map(|_| lab.random.bases(4))));
        [&one[..], &one, &other].concat()
    });
    (pairs, umis)
}

#[test]
fn a_umi_marks_the_same_duplicates_from_the_bases_an_index_read_or_the_name() {
    let mut lab = Lab::new();
    let (pairs, umis) = with_umis(&mut lab);
    for mate in 0..2 {
        let title = |nth: usize| format!("@r{nth}:{}+{}", umis[0][nth], umis[1][nth]);
        let record = |prefix: &dyn Fn(usize) -> String, nth: usize, bases: &str| {
            let bases = prefix(nth) + bases;
            format!("{}\n{bases}\n+\n{}\n", title(nth), "F".repeat(bases.len()))
        };
        let file = |prefix: &dyn Fn(usize) -> String, reads: &[String]| {
            String::from_iter((0..reads.len()).map(|nth| record(prefix, nth, &reads[nth])))
        };
        lab.write(
            &format!("{mate}.fq"),
            file(&|_| String::new(), &pairs[mate]),
        );
        lab.write(
            &format!("i{mate}.fq"),
            file(&|_| String::new(), &umis[mate]),
        );
        lab.write(
            &format!("inline{mate}.fq"),
            file(&|nth| umis[mate][nth].clone() + "CT", &pairs[mate]),
        );
    }
    lab.write("lanes.tsv", "0.fq\t1.fq\tUMI:i0.fq\ti1.fq\tID:a\n");
    for rules in ["", "--duplex --umi-mismatches 1"] {
        let align = |flags: &str| {
            let mut records = lab.align(&format!("--mark-duplicates {rules} {flags}"));
            for record in &mut records {
                assert_eq!(
                    record.tag("QX"),
                    (!flags.contains("name")).then_some("FFFF FFFF")
                );
                record
                    .tags
                    .retain(|tag| !tag.starts_with("QX") && !tag.starts_with("RG"));
            }
            records
        };
        let expected = align("--umi-in-name 0.fq 1.fq");
        let marked = duplicates(&expected).iter().filter(|&&is| is).count();
        assert!((3600..3700).contains(&marked), "{marked}");
        assert!(expected == align("--read-structure 4M2S+T inline0.fq inline1.fq"));
        assert!(expected == align("--umi-reads i0.fq --umi-reads i1.fq 0.fq 1.fq"));
        assert!(expected == align("--lanes lanes.tsv"));
    }
    let one_mate = lab.align("--read-structure 6S+T,4M2S90T inline0.fq inline1.fq");
    assert_eq!(one_mate[0].tag("RX"), Some(&*umis[1][0]));
    assert_eq!(
        [one_mate[0].bases.len(), one_mate[1].bases.len()],
        [100, 90]
    );

    // The warning names the structure, and is gone once that is given.
    lab.run("align ref.fa inline0.fq inline1.fq")
        .warns_once(&["inline UMI", "--read-structure 4M2S+T\n"]);
    lab.run("align ref.fa inline0.fq 1.fq")
        .warns_once(&["--read-structure 4M2S+T,+T\n"]);
    for reads in ["0.fq 1.fq", "--read-structure 4M2S+T inline0.fq inline1.fq"] {
        assert_eq!(
            lab.run(&format!("align -v 2 ref.fa {reads}"))
                .succeeds()
                .stderr,
            ""
        );
    }
}

#[test]
fn a_read_too_short_for_its_structure_is_unmapped_whole_and_counted() {
    let lab = Lab::new();
    lab.write_pairs(&[
        vec![lab.piece(500, 60)],
        vec![format!("ACG{}", lab.piece(700, 80))],
    ]);
    let run = lab.run("align ref.fa --read-structure 3M80T 1.fq 2.fq");
    let records = run.says(&["1 reads are too short"]).records();
    assert!(!records[0].is_mapped() && records[0].bases == lab.piece(500, 60));
    assert_eq!(
        (records[1].spot(), records[1].tag("RX")),
        ((700, "80M"), Some("NNN-ACG"))
    );
}

#[test]
fn a_bad_structure_and_index_reads_out_of_step_are_errors() {
    let lab = Lab::new();
    for structure in [
        "3M2X+T",
        "3M",
        "+M+T",
        "0M+T",
        "M+T",
        "+T,+T,+T",
        "99999999999999999999M+T",
        "īT",
    ] {
        lab.run(&format!(
            "align ref.fa reads.fq --read-structure {structure}"
        ))
        .is_misuse(&[structure]);
    }
    lab.run("align ref.fa reads.fq --read-structure 3M+T,+T")
        .fails(&["single reads"]);
    lab.run("align ref.fa reads.fq --read-structure 3S+T --mark-duplicates --duplex")
        .is_misuse(&["need UMIs"]);
    let umis = |count| fastq(&vec!["ACGT".to_owned(); count]);
    for (text, words) in [
        (umis(199), ["i.fq ends early", "200"]),
        (umis(201), ["reads.fq ends early", "201"]),
        (
            umis(200).replace("@r7\n", "@x7\n"),
            ["part ways at record 8", "`x7`"],
        ),
    ] {
        lab.write("i.fq", text);
        lab.run("align ref.fa reads.fq --umi-reads i.fq")
            .fails(&words);
    }
}

#[test]
fn merged_reads_are_duplicates_only_if_both_ends_agree() {
    let lab = Lab::new();
    let molecule = lab.piece(500, 60);
    let reads = [
        molecule.clone(),
        lab.piece(500, 59),
        reverse(&molecule),
        format!("{molecule}{}", &ADAPTER[..30]),
    ];
    let count = |flags| {
        let marks = duplicates(&lab.align_reads(flags, &reads));
        (marks.iter().filter(|&&is| is).count(), marks[1])
    };
    assert_eq!(
        [
            count("--mark-duplicates"),
            count("--mark-duplicates --both-ends")
        ],
        [(2, true), (1, false)]
    );
}

#[test]
fn with_both_ends_a_merged_read_loses_to_a_pair_of_its_molecule() {
    let lab = Lab::new();
    let molecule = lab.piece(500, 150);
    let reads = [
        ("pair", molecule[..100].to_owned()),
        ("pair", reverse(&molecule[50..])),
        ("merged", molecule.clone()),
        ("turned", reverse(&molecule)),
        ("shorter", molecule[..140].to_owned()),
    ];
    lab.write(
        "mixed.fa",
        String::from_iter(reads.map(|(name, bases)| format!(">{name}\n{bases}\n"))),
    );
    let records = lab.align("-p --mark-duplicates --both-ends mixed.fa");
    assert_eq!(duplicates(&records), [false, false, true, true, false]);
}

#[test]
fn reads_of_different_cells_are_not_duplicates() {
    let lab = Lab::new();
    let reads = ["AAAA", "CCCC", "AAAA"].map(|cell| format!("{cell}{}", lab.piece(500, 80)));
    let records = lab.align_reads("--read-structure 4C+T --mark-duplicates", &reads);
    let marks = duplicates(&records);
    assert!(!marks[1] && marks[0] != marks[2]);
    assert_eq!(
        ["CB", "CR"].map(|name| records[1].tag(name)),
        [Some("CCCC"); 2]
    );

    // A corrected barcode counts, and not the bases that were read for it.
    let tagged = ["CB:Z:a\tCR:Z:A", "CB:Z:b\tCR:Z:A", "CB:Z:a\tCR:Z:C"]
        .map(|tags| format!(">r {tags}\n{}\n", lab.piece(500, 80)));
    let named = tagged
        .iter()
        .enumerate()
        .map(|(nth, read)| read.replace(">r", &format!(">r{nth}x")));
    lab.write("tagged.fa", String::from_iter(named));
    let marks = duplicates(&lab.align("-C --mark-duplicates tagged.fa"));
    assert!(!marks[1] && marks[0] != marks[2]);
}

#[test]
fn a_structure_that_is_shorter_than_the_reads_says_that_it_drops_bases() {
    let lab = Lab::new();
    lab.run("align ref.fa reads.fq --read-structure 4M50T")
        .warns_once(&["covers 54 bases", "dropped"]);
    assert_eq!(
        lab.run("align -v 2 ref.fa reads.fq --read-structure 4M50T+S")
            .succeeds()
            .stderr,
        ""
    );
}

#[test]
fn mates_may_have_a_umi_behind_their_numbers() {
    let mut lab = Lab::new();
    let pairs = lab.pairs(1);
    for (mate, reads) in (1..).zip(pairs) {
        lab.write(
            &format!("{mate}.fa"),
            format!(">V3L1C1R7/{mate}:ACGTAC\n{}\n", reads[0]),
        );
    }
    lab.shell("cat 1.fa 2.fa >both.fa").succeeds();
    for files in ["1.fa 2.fa", "-p both.fa"] {
        let records = lab.align(&format!("--umi-in-name {files}"));
        let seen = Vec::from_iter(
            records
                .iter()
                .map(|record| (&*record.name, record.flags & 0xc1, record.tag("RX"))),
        );
        assert_eq!(
            seen,
            [0x41, 0x81].map(|flags| ("V3L1C1R7:ACGTAC", flags, Some("ACGTAC")))
        );
    }
}

#[test]
fn unaligned_reads_have_the_tags_that_their_records_have() {
    let mut lab = Lab::new();
    let foreign = lab.random.bases(100);
    lab.write(
        "in.fq",
        fastq(&[foreign]).replace("@r0", "@r0 RX:Z:old\tZZ:i:3"),
    );
    let records = lab.align("-C -R '@RG\\tID:a' --read-structure 4M+T --unaligned rest.fq in.fq");
    let rest = lab.text("rest.fq");
    let tags = Vec::from_iter(rest.lines().next().unwrap().split('\t').skip(1));
    let names = Vec::from_iter(tags.iter().map(|tag| &tag[..2]));
    assert_eq!(names, ["ZZ", "RX", "QX", "RG"]);
    assert!(
        tags.iter()
            .all(|tag| records[0].tags.iter().any(|own| own == tag))
    );
}

//! The references that users bring.

use crate::support::Lab;
use crate::support::sequences::{COMPRESSIONS, compressed, fasta, wrapped};

#[test]
fn layout_and_compression_change_nothing() {
    let lab = Lab::new();
    let clean = lab.align("reads.fq");
    let text = lab.text("ref.fa");
    let ragged = format!(
        ";note\n>c0 one\n\n{}\n;note\n>c1\ttwo\n{}",
        wrapped(&lab.contigs[0], 61),
        wrapped(&lab.contigs[1].to_lowercase(), 7)
    );
    let texts = [
        ragged.replace('\n', "\r\n"),
        ragged.replace('\n', "\r"),
        format!("\u{feff}{}", text.replace('T', "U")),
    ];
    for bytes in texts
        .map(String::into_bytes)
        .into_iter()
        .chain(COMPRESSIONS.map(|format| compressed(format, text.as_bytes())))
    {
        lab.write("odd.fa", bytes);
        assert_eq!(
            lab.shell("dbhash index odd.fa; dbhash align odd.fa reads.fq")
                .records(),
            clean
        );
    }
}

#[test]
fn a_small_reference_needs_no_index_and_a_large_one_gets_the_command() {
    let lab = Lab::new();
    assert_eq!(
        lab.shell("cp ref.fa bare.fa; dbhash align bare.fa reads.fq")
            .says(&["in memory"])
            .records(),
        lab.align("reads.fq")
    );
    lab.write("large.fa", fasta("c", &[lab.contigs[0].repeat(900)]));
    lab.run("align large.fa reads.fq")
        .fails(&["`dbhash index large.fa`"]);
}

#[test]
fn every_contig_is_kept_in_order_under_its_own_name() {
    let lab = Lab::new();
    let many: String = (0..20_000).map(|nth| format!(">n{nth}\nACGTA\n")).collect();
    lab.write(
        "odd.fa",
        format!(
            ">HLA-A*01:01 x\nNNNN\n>gi|1|ref|x|\nA\n{many}>last\n{}\n",
            lab.contigs[0]
        ),
    );
    let run = lab.run("align odd.fa reads.fq");
    let lines: Vec<_> = run
        .text()
        .lines()
        .filter_map(|line| line.strip_prefix("@SQ\tSN:"))
        .collect();
    assert_eq!(
        (lines.len(), &lines[..3]),
        (
            20_003,
            &["HLA-A*01:01\tLN:4", "gi|1|ref|x|\tLN:1", "n0\tLN:5"][..]
        )
    );
    assert!(
        run.records()
            .iter()
            .zip(lab.align("reads.fq"))
            .all(|(record, clean)| record.contig == "last" && record.spot() == clean.spot())
    );
}

#[test]
fn a_reference_that_sam_cannot_describe_is_an_error_that_names_the_contig() {
    let lab = Lab::new();
    for (text, words) in [
        (">a\nAC\n>a b\nGT\n", &["contig 2", "`a`", "same name"][..]),
        (">a\nAC\n>\nGT\n", &["contig 2", "no name"]),
        (">a\n>b\nGT\n", &["`a`", "no bases"]),
        (">a\nAC\n>b", &["`b`", "no bases"]),
        (">a,b\nAC\n", &["`a,b`", "SAM forbids"]),
        (">*a\nAC\n", &["`*a`", "SAM forbids"]),
        (">p\nMKVLAEFQ\n", &["`p`", "protein"]),
        ("@r\nAC\n+\nII\n", &["FASTQ"]),
        ("", &["empty"]),
    ] {
        lab.write("bad.fa", text);
        lab.run("index bad.fa")
            .fails(&[&["bad.fa"], words].concat());
        assert!(!lab.path("bad.fa.dbh").exists());
    }
}

#[test]
fn a_contig_past_sams_limit_is_refused_in_bounded_memory() {
    let lab = Lab::new();
    lab.write(
        "bomb",
        [
            compressed("zstd", b">huge\n"),
            compressed("zstd", &vec![b'A'; 8 << 20]).repeat(2000),
        ]
        .concat(),
    );
    lab.shell("ulimit -v 1000000; dbhash index -t 2 bomb")
        .fails(&["`huge`", "2147483647"]);
}

#[test]
fn an_ambiguous_letter_is_a_mismatch_under_its_own_name() {
    let lab = Lab::with(|random| {
        vec![random.bases(540) + "N" + &random.bases(20) + "RY" + &random.bases(500)]
    });
    let record = &lab.align_reads("", &[lab.piece(500, 100).replace(['N', 'R', 'Y'], "A")])[0];
    assert_eq!(
        (record.spot(), record.tag("MD")),
        ((500, "100M"), Some("40N20R0Y37"))
    );
}

#[test]
fn a_read_across_a_contigs_end_is_clipped_there() {
    let lab = Lab::new();
    let across = |before: usize, between: &str| {
        lab.piece(20_000 - before, before) + between + &lab.contigs[1][..100 - before]
    };
    let records = lab.align_reads(
        "",
        &[
            across(98, ""),
            across(3, "A"),
            format!("AC{}", lab.piece(0, 98)),
        ],
    );
    assert!(records.iter().map(|record| record.spot()).eq([
        (19_902, "98M2S"),
        (0, "4S97M"),
        (0, "2S98M")
    ]));
    let halves = lab.align_reads("", &[across(60, "")]);
    assert!(
        halves
            .iter()
            .map(|record| (&*record.contig, &*record.cigar))
            .eq([("c0", "60M40S"), ("c1", "60H40M")])
    );
}

#[test]
fn reads_in_endless_repeats_are_placed_with_a_low_mapq() {
    for unit_len in [1, 3, 171, 700] {
        let mut lab = Lab::with(|random| vec![random.bases(unit_len).repeat(400_000 / unit_len)]);
        let pairs = lab.pairs(20);
        lab.write_pairs(&pairs);
        for record in ["1.fq", "--sensitive 1.fq", "1.fq 2.fq"]
            .into_iter()
            .flat_map(|arguments| lab.align(arguments))
        {
            assert!(
                record.is_mapped() && record.mapq <= 3,
                "{unit_len} {record:?}"
            );
        }
    }
}

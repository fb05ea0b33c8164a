//! Bisulfite and EM-seq reads.

use crate::support::Lab;
use crate::support::sam::Record;
use crate::support::sequences::{fastq, reverse};

/// Only a CpG is methylated.
fn converted(strand: &str) -> String {
    strand.replace("CG", "cG").replace('C', "T").to_uppercase()
}

/// Pairs from both original strands of the fragments at every 300th base.
fn directional_lab() -> (Lab, [Vec<String>; 2]) {
    let lab = Lab::new();
    let strands = (0..60)
        .flat_map(|nth| {
            [
                lab.piece(300 * nth, 350),
                reverse(&lab.piece(300 * nth, 350)),
            ]
        })
        .map(|strand| converted(&strand));
    let pairs: [Vec<String>; 2] = <(Vec<_>, Vec<_>)>::from_iter(
        strands.map(|strand| (strand[..100].to_owned(), reverse(&strand)[..100].to_owned())),
    )
    .into();
    lab.write_pairs(&pairs);
    (lab, pairs)
}

/// XM, a base at a time.
fn plain_calls(genome: &str, record: &Record) -> String {
    let (cytosine, guanine, onward) = if record.tag("XG") == Some("CT") {
        (b'C', b'G', 1)
    } else {
        (b'G', b'C', -1)
    };
    let call = |(base, at): (u8, i64)| {
        let [own, next, third] =
            [0, 1, 2].map(|nth| genome.as_bytes().get((at + nth * onward) as usize).copied());
        let letter = match (next, third) {
            _ if own != Some(cytosine) => '.',
            _ if next == Some(guanine) => 'z',
            (None, _) | (_, None) => 'u',
            _ if third == Some(guanine) => 'x',
            _ => 'h',
        };
        if base == cytosine {
            letter.to_ascii_uppercase()
        } else {
            letter
        }
    };
    record.bases.bytes().zip(record.start..).map(call).collect()
}

#[test]
fn converted_pairs_of_both_strands_are_placed_with_bismarks_tags() {
    let (lab, _) = directional_lab();
    let records = lab.align("--meth --mark-duplicates 1.fq 2.fq");
    for (nth, record) in records.iter().enumerate() {
        let is_bottom = nth / 2 % 2 == 1;
        let is_second = nth % 2 == 1;
        let start = 300 * (nth / 4) as i64 + if is_bottom != is_second { 250 } else { 0 };
        assert_eq!(
            (
                record.spot(),
                record.mapq,
                record.number("AS"),
                record.flags & 0x402
            ),
            ((start, "100M"), 60, 100, 2)
        );
        assert_eq!(
            [record.tag("XR"), record.tag("XG")],
            [is_second, is_bottom].map(|is_other| Some(if is_other { "GA" } else { "CT" }))
        );
        assert_eq!(
            record.tag("XM").unwrap(),
            plain_calls(&lab.contigs[0], record)
        );
    }
    lab.run("align --meth --stats s.json ref.fa 1.fq 2.fq")
        .says(&["% in CpG, 0.0% in CHG, 0.0% in CHH"]);
    assert!(lab.text("s.json").contains("\"CHH\": 0.0"));
}

#[test]
fn a_reads_c_on_a_t_is_a_mismatch() {
    let lab = Lab::new();
    let read = converted(&lab.piece(900, 100));
    let at = 30 + lab.piece(930, 40).find('T').unwrap();
    let records = lab.align_reads(
        "--meth",
        &[read.clone(), [&read[..at], "C", &read[at + 1..]].concat()],
    );
    assert_eq!(
        [records[0].number("AS"), records[1].number("AS")],
        [100, 95]
    );
    assert_eq!(
        lab.align_reads(
            "--meth --within 0",
            &[read.clone(), read.replacen('T', "C", 50)]
        )
        .iter()
        .filter(|record| record.is_mapped())
        .count(),
        1
    );
}

#[test]
fn pbat_and_non_directional_libraries_have_their_flags() {
    let (lab, mut pairs) = directional_lab();
    let proper = |arguments: &str| {
        lab.align(&format!("--meth {arguments}"))
            .iter()
            .filter(|record| record.is_proper() && record.number("AS") == 100 && record.mapq == 60)
            .count()
    };
    assert_eq!([proper("2.fq 1.fq"), proper("--pbat 2.fq 1.fq")], [0, 240]);
    let [first, second] = &mut pairs;
    first[..50].swap_with_slice(&mut second[..50]);
    lab.write_pairs(&pairs);
    assert_eq!(
        [proper("1.fq 2.fq"), proper("--non-directional 1.fq 2.fq")],
        [140, 240]
    );
}

#[test]
fn a_library_of_another_direction_is_told_its_flag_and_not_that_its_conversion_failed() {
    let (lab, mut pairs) = directional_lab();
    let told = |arguments: &str, advice: &str| {
        let run = lab.run(&format!("align --meth ref.fa {arguments}"));
        assert!(!run.succeeds().warns_once(&[advice]).stderr.contains("hint"));
    };
    told("2.fq 1.fq", "add --pbat");
    told("--pbat 1.fq", "leave out --pbat");
    assert_eq!(lab.run("align -v 2 --meth ref.fa 1.fq 2.fq").stderr, "");
    let [first, second] = &mut pairs;
    first[..50].swap_with_slice(&mut second[..50]);
    lab.write_pairs(&pairs);
    told("1.fq 2.fq", "--non-directional");
    told("--pbat 1.fq", "--non-directional");
}

#[test]
fn mates_of_two_molecules_each_get_their_own_strand() {
    let (lab, [first, second]) = directional_lab();
    // Reads of all four strands, each with a mate from far away.
    let reads = [first, second].concat();
    let other = |nth: usize| (7 * nth + 61) % reads.len();
    let mates = Vec::from_iter((0..reads.len()).map(|nth| reads[other(nth)].clone()));
    lab.write_pairs(&[reads.clone(), mates]);
    let records = lab.align("--meth --non-directional -I 350 1.fq 2.fq");
    let origins = (0..reads.len()).flat_map(|nth| [nth, other(nth)]);
    assert_eq!(records.len(), 2 * reads.len());
    for (record, origin) in records.iter().zip(origins) {
        assert_eq!(
            (record.tag("XG"), record.number("AS")),
            (Some(["CT", "GA"][origin % 2]), 100)
        );
        assert!(record.mapq >= 30 && !record.tag("XM").unwrap().contains(['H', 'X']));
    }
}

#[test]
fn for_bismark_only_primary_records_of_proper_pairs_or_mapped_single_reads_are_written() {
    let (mut lab, mut pairs) = directional_lab();
    pairs[1][0] = lab.random.bases(100);
    pairs[1][1] = pairs[1][100].clone();
    pairs[0][2] = pairs[0][2][..60].to_owned() + &pairs[0][90][..40];
    lab.write_pairs(&pairs);
    let wanted = |arguments: &str, flags: u16| {
        let mut records = lab.align(&format!("--meth {arguments}"));
        assert!(records.iter().any(|record| record.flags & 0x904 != 0));
        records.retain(|record| record.flags & 0x906 == flags);
        (records.iter_mut()).for_each(|record| record.tags.retain(|tag| !tag.starts_with("SA")));
        assert!(lab.align(&format!("--meth --bismark {arguments}")) == records);
        records.len()
    };
    assert_eq!(wanted("1.fq 2.fq", 2), 236);
    assert_eq!(wanted("--mark-duplicates 1.fq 2.fq", 2), 236);
    assert_eq!(wanted("--sort 2.fq --pbat", 0), 119);
    lab.run("align --meth --bismark ref.fa 1.fq 2.fq")
        .says(&["1.7% of the reads are left out"]);
    lab.run("align --meth --bismark --sort ref.fa 1.fq 2.fq")
        .fails(&["--sort", "side by side"]);
}

#[test]
fn the_wrong_kind_of_index_is_an_error_and_converted_reads_without_the_flag_get_a_warning() {
    let (lab, pairs) = directional_lab();
    let in_memory = lab.align("--meth 1.fq");
    lab.run("index --meth ref.fa")
        .succeeds()
        .says(&["ref.fa.meth.dbh"]);
    assert!(lab.align("--meth 1.fq") == in_memory);
    lab.run("align --meth ref.fa.dbh 1.fq")
        .fails(&["`dbhash index --meth ref.fa`"]);
    lab.run("align ref.fa.meth.dbh 1.fq")
        .fails(&["--meth", "`dbhash index ref.fa`"]);
    lab.write(
        "these.fq",
        fastq(
            &pairs[0]
                .iter()
                .map(|read| read.replacen('C', "T", 4))
                .collect::<Vec<_>>(),
        ),
    );
    lab.run("align ref.fa these.fq")
        .succeeds()
        .warns_once(&["converted", "--meth"]);
}

#[test]
fn bismark_gets_no_pair_across_the_origin_of_a_circle() {
    let lab = Lab::new();
    let fragments = [
        lab.piece(19_850, 150) + &lab.piece(0, 150),
        lab.piece(5000, 300),
    ]
    .map(|strand| converted(&strand));
    lab.write_pairs(&[
        fragments
            .iter()
            .map(|strand| strand[..100].to_owned())
            .collect(),
        fragments
            .iter()
            .map(|strand| reverse(strand)[..100].to_owned())
            .collect(),
    ]);
    let starts = |flags: &str| {
        Vec::from_iter(
            lab.align(&format!("--meth --circular c0 {flags} 1.fq 2.fq"))
                .iter()
                .map(|record| record.start),
        )
    };
    assert_eq!(
        [starts(""), starts("--bismark")],
        [vec![19_850, 50, 5000, 5200], vec![5000, 5200]]
    );
}

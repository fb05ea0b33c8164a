//! The files of `index --variants`. `.ci/check-panels` tests BCF, which bcftools writes there.

use crate::support::panel::{VCF_HEADER, phased_vcf, snps};
use crate::support::sequences::{COMPRESSIONS, compressed, fastq};
use crate::support::{Lab, Run};

/// c0 has ACGT 50 times from its first base on.
fn lab() -> Lab {
    Lab::with(|random| vec!["ACGT".repeat(50) + &random.bases(5000)])
}

/// Rows have blanks for tabs.
fn index(lab: &Lab, flags: &str, samples: &str, rows: &[&str]) -> Run {
    let format = if samples.is_empty() { "" } else { " FORMAT " };
    let text = format!("{VCF_HEADER}{format}{samples}\n{}\n", rows.join("\n"));
    lab.write("panel.vcf", text.replace(' ', "\t"));
    lab.run(&format!("index {flags} --variants panel.vcf ref.fa"))
}

/// What `inspect` says of the panel after these words.
fn inspected(lab: &Lab, key: &str) -> String {
    let run = lab.run("inspect --verify ref.fa");
    let value = run
        .succeeds()
        .text()
        .lines()
        .find_map(|line| line.strip_prefix(key));
    value.unwrap().trim().into()
}

fn checksum(lab: &Lab) -> String {
    inspected(lab, "panel\t")
        .split(' ')
        .next_back()
        .unwrap()
        .into()
}

#[test]
fn any_compression_a_pipe_and_any_form_of_text_give_the_same_panel() {
    let lab = lab();
    let vcf = phased_vcf(&snps(&lab.contigs[0], (300..5000).step_by(3), &[1, 2]), 100);
    lab.write("panel.vcf", &vcf);
    lab.shell("dbhash index --variants - ref.fa <panel.vcf")
        .succeeds();
    let expected = checksum(&lab);
    let lower = vcf.replace("\tA\t", "\ta\t").replace("\tC\t", "\tc\t");
    let texts = [
        vcf.replace('\n', "\r\n"),
        vcf.replace('\n', "\r"),
        vcf.replace('\n', " \n \n"),
        vcf.replace("\t0|", "\t|0|"),
        lower,
        format!("\u{feff}{vcf}\n"),
    ]
    .map(String::into_bytes);
    for bytes in COMPRESSIONS
        .map(|format| compressed(format, vcf.as_bytes()))
        .into_iter()
        .chain(texts)
    {
        lab.write("other", bytes);
        lab.run("index --variants other ref.fa").succeeds();
        assert_eq!(checksum(&lab), expected);
    }
}

#[test]
fn several_alleles_overlaps_stars_and_any_ploidy_are_read_without_a_warning() {
    let lab = lab();
    let rows = [
        "c0 1 . A C,G . PASS . GT 1|2 0 .|1",
        "c0 5 . ACGTA A . . . GT:DP 1|0:7 1:. ./.",
        "c0 6 . C *,T . . . GT 1|2 1 0/0",
        "c0 9 . ACG TCA . . . GT 0|0 . 1/1",
        "c0 13 . A . . . . GT 0|0 0 0|0",
    ];
    let run = index(&lab, "", "a b c", &rows);
    run.succeeds().says(&["6 alleles on 5 haplotypes"]);
    assert!(
        !run.stderr.contains("warning") && !run.stderr.contains("frequenc"),
        "{}",
        run.stderr
    );
}

#[test]
fn alleles_without_a_phase_are_used_by_their_frequencies_and_rare_ones_are_left_out() {
    let lab = lab();
    index(&lab, "", "a b", &["c0 1 . A C . . . GT 0/1 0/0"])
        .says(&["1 alleles have no phased genotypes"]);
    let expected = checksum(&lab);
    for info in [
        "AF=0.25",
        "AC=1;AN=4",
        "AF=.;AC=1;AN=4",
        "AF_joint=0.25",
        "AC_joint=1;AN_joint=4",
    ] {
        index(&lab, "", "", &[&format!("c0 1 . A C . . {info}")]).succeeds();
        assert_eq!(checksum(&lab), expected, "{info}");
    }
    index(&lab, "", "", &["c0 1 . A C . . ."]).fails(&["GT", "AF", "AF_joint"]);
    index(
        &lab,
        "",
        "",
        &["c0 1 . A C . . AF=0.25", "c0 2 . C G . . AC=0;AN=0"],
    )
    .warns_once(&["1 alleles that have neither"]);
    assert_eq!(checksum(&lab), expected);
    let rows = ["c0 1 . A C,G,T . . AF=0.004,0.005,0.2"];
    for (flags, alleles) in [
        ("", "2"),
        ("--min-frequency 0", "3"),
        ("--min-frequency 0.1", "1"),
    ] {
        index(&lab, flags, "", &rows).succeeds();
        assert_eq!(inspected(&lab, "panel alleles"), alleles);
    }
    index(&lab, "--min-frequency 0.5", "", &rows).fails(&["no allele"]);
}

#[test]
fn a_missing_genotype_is_the_references_allele() {
    let lab = lab();
    let checksums = ["0|0", "./.", "."].map(|other| {
        let rows = [
            "c0 1 . A C . . . GT 0|1 0|1 0|0".into(),
            format!("c0 9 . A G . . . GT 1|0 {other} {other}"),
        ];
        index(&lab, "", "a b c", &rows.each_ref().map(String::as_str)).succeeds();
        checksum(&lab)
    });
    assert!(checksums.iter().all(|one| *one == checksums[0]));
}

#[test]
fn only_a_phase_set_links_alleles_and_it_may_be_written_either_way() {
    let lab = lab();
    let checksum_of = |calls: [&str; 3]| {
        let rows =
            [0, 1, 2].map(|nth| format!("c0 {} . A C . . . GT:PS {}", 4 * nth + 1, calls[nth]));
        index(&lab, "", "a", &rows.each_ref().map(String::as_str)).succeeds();
        checksum(&lab)
    };
    let expected = checksum_of(["0|1:1", "0|1:5", "0|1:5"]);
    assert_eq!(checksum_of(["0|1:1", "1|0:5", "1|0:5"]), expected);
    assert_ne!(checksum_of(["0|1:1", "0|1:5", "1|0:5"]), expected);
}

#[test]
fn a_few_unphased_calls_leave_their_row_phased() {
    let lab = lab();
    for (calls, is_phased) in [("0|1 1|0 0/1", true), ("0|1 0/1 0/1", false)] {
        let run = index(
            &lab,
            "",
            "a b c",
            &[&format!("c0 1 . A C . . . GT {calls}")],
        );
        assert_eq!(!run.succeeds().stderr.contains("no phased"), is_phased);
    }
}

#[test]
fn rows_out_of_order_give_the_same_panel_or_an_error_that_says_to_sort() {
    let lab = lab();
    let mut rows = ["c0 1 . A C . . AF=0.5", "c0 9 . A G . . AF=0.25"];
    index(&lab, "", "", &rows).succeeds();
    let expected = checksum(&lab);
    rows.reverse();
    index(&lab, "", "", &rows).succeeds();
    assert_eq!(checksum(&lab), expected);
    index(
        &lab,
        "",
        "a",
        &["c0 9 . A G . . . GT 0|1", "c0 1 . A C . . . GT 0|1"],
    )
    .fails(&["c0:1 ", "bcftools sort"]);
}

#[test]
fn the_index_grows_in_step_with_the_alleles_of_one_site() {
    let mut lab = lab();
    let plain = lab.read("ref.fa.dbh").len();
    let [few, many] = [200, 800].map(|count| {
        let row = |nth: usize| {
            let (at, inserted) = (1000 + nth % 4, lab.random.bases(8));
            let usual = &lab.contigs[0][at..=at];
            format!("c0 {} . {usual} {usual}{inserted} . . AF=0.01", at + 1)
        };
        let rows = Vec::from_iter((0..count).map(row));
        index(
            &lab,
            "",
            "",
            &Vec::from_iter(rows.iter().map(String::as_str)),
        )
        .succeeds();
        lab.read("ref.fa.dbh").len() - plain
    });
    assert!(many < 6 * few, "{few} and {many}");
}

#[test]
fn the_statistics_name_the_panel_and_an_index_without_it_comes_with_a_warning() {
    let lab = lab();
    index(&lab, "", "", &["c0 1 . A C . . AF=0.5"]).succeeds();
    lab.write("reads.fq", fastq(&[lab.piece(500, 100)]));
    lab.align("--stats stats.json reads.fq");
    assert!(lab.text("stats.json").contains(&inspected(&lab, "panel\t")));
    lab.run("index ref.fa")
        .succeeds()
        .warns_once(&["has a panel", "--variants"]);
    assert!(
        !lab.run("index ref.fa")
            .succeeds()
            .stderr
            .contains("warning")
    );
}

#[test]
fn one_warning_counts_each_kind_that_is_left_out() {
    let lab = lab();
    let deletion = format!("c0 1 . {} A . . AF=0.5", &lab.contigs[0][..1200]);
    let complex = format!(
        "c0 1 . {} {} . . AF=0.5",
        &lab.contigs[0][..1200],
        "C".repeat(1200)
    );
    let rows = [
        &deletion,
        &complex,
        "c0 1 . A <DEL>,C,<*> . . AF=0.1,0.1,0.1",
        "c0 2 . C C[c0:100[,.C,]c0:9]C . . .",
        "c0 3 . G A . LowQual AF=0.5",
        "c0 4 . T A . . AF=0.5",
        "c0 5 . T G . . AF=0.5",
        "decoy 3 . G A . . AF=0.5",
    ];
    index(&lab, "", "", &rows).succeeds().warns_once(&[
        "2 symbolic",
        "3 breakends",
        "1 rows that failed a FILTER",
        "1 rows on contigs",
        "1 rows whose REF",
        "1 deletions",
        "1 complex",
    ]);
    assert_eq!(inspected(&lab, "panel alleles"), "2");
}

#[test]
fn a_panel_of_another_genome_is_an_error_that_shows_a_row() {
    let lab = lab();
    let shifted = Vec::from_iter((0..20).map(|nth| format!("c0 {} . A T . . AF=0.5", 4 * nth + 2)));
    index(
        &lab,
        "",
        "",
        &Vec::from_iter(shifted.iter().map(String::as_str)),
    )
    .fails(&["c0:2 with REF A", "has C", "another build"]);
    index(&lab, "", "", &["c0 9000 . A T . . AF=0.5"]).fails(&["c0:9000", "outside"]);
    index(&lab, "", "", &["chrc0 1 . A T . . AF=0.5"]).fails(&["chrc0:1", "`chr`"]);
    index(&lab, "", "", &["7 1 . A T . . AF=0.5"]).fails(&["7:1", "no contig in common"]);
}

#[test]
fn a_cut_or_damaged_file_is_an_error_and_leaves_the_old_index() {
    let lab = lab();
    let index = lab.read("ref.fa.dbh");
    let vcf = phased_vcf(&snps(&lab.contigs[0], 300..5000, &[1]), 20);
    let bgzf = compressed("BGZF", vcf.as_bytes());
    let mut files = vec![
        bgzf[..bgzf.len() / 2].to_vec(),
        bgzf[..bgzf.len() - 28].to_vec(),
        vcf.replace("\t900\t", "\tx\t").into(),
        vcf.replacen("\t0|0\n", "\n", 1).into(),
        vcf.replacen("0|1", "0|x", 1).into(),
        b"BCF\x02\x02\xff\xff".into(),
        lab.read("ref.fa"),
        Vec::new(),
    ];
    files.extend([18, 30, vcf.len() / 2, vcf.len() - 3].map(|len| vcf[..len].into()));
    for bytes in files {
        lab.write("panel", bytes);
        lab.run("index --variants panel ref.fa").fails(&["panel"]);
        assert!(lab.read("ref.fa.dbh") == index);
    }
    lab.run("index --variants absent ref.fa").fails(&["absent"]);
}

#[test]
fn a_damaged_panel_is_found_and_an_unknown_feature_asks_for_an_upgrade() {
    let lab = lab();
    index(&lab, "", "", &["c0 1 . A C . . AF=0.5"]).succeeds();
    assert_eq!(inspected(&lab, "format"), "5");
    let whole = lab.read("ref.fa.dbh");
    let mut damaged = whole.clone();
    damaged[whole.len() - 200] ^= 1;
    lab.write("ref.fa.dbh", damaged);
    lab.run("inspect --verify ref.fa").fails(&["rebuild"]);

    let mut newer = whole;
    newer[160] |= 2;
    newer[12..16].fill(0);
    let checksum = crc32fast::hash(&newer[..192]);
    newer[12..16].copy_from_slice(&checksum.to_le_bytes());
    lab.write("ref.fa.dbh", newer);
    lab.run("inspect ref.fa").fails(&["feature", "upgrade"]);
}

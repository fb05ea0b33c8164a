//! What a user reads: help, the summary, hints and statistics.

use crate::pairs::interleaved;
use crate::support::sequences::{ADAPTER, fastq};
use crate::support::{Lab, sam::Record};

#[test]
fn the_sample_in_the_readme_aligns() {
    let data = concat!(env!("CARGO_MANIFEST_DIR"), "/data");
    let records = Lab::new()
        .run(&format!(
            "align '{data}/dwv.fa' '{data}/reads_1.fq.gz' '{data}/reads_2.fq.gz'"
        ))
        .records();
    assert_eq!(
        records
            .iter()
            .filter(|record| record.flags & 0x900 == 0)
            .count(),
        4000
    );
    let genome: String = std::fs::read_to_string(format!("{data}/dwv.fa"))
        .unwrap()
        .lines()
        .skip(1)
        .collect();
    records.iter().for_each(|record| {
        Record {
            contig: "c0".into(),
            ..record.clone()
        }
        .check_against(std::slice::from_ref(&genome))
    });
    // The library's inserts are of about 125 bases, and a quarter of its reads are not of this virus.
    let proper: Vec<_> = records
        .iter()
        .filter(|record| record.flags & 0x902 == 2)
        .collect();
    assert!((3000..3200).contains(&proper.len()), "{}", proper.len());
    assert!(
        proper
            .chunks(2)
            .all(|pair| pair[0].is_reverse() != pair[1].is_reverse()
                && (1..300).contains(&pair[0].template.abs()))
    );
}

#[test]
fn the_short_help_fits_a_screen_and_the_long_one_has_everything() {
    let lab = Lab::new();
    let short = lab.run("align -h");
    let long = lab.run("align --help");
    assert!(
        short.text().lines().count() <= 24
            && short.text().lines().all(|line| line.chars().count() <= 80),
        "{}",
        short.text()
    );
    assert!(
        short
            .text()
            .lines()
            .last()
            .unwrap()
            .starts_with("  dbhash align")
    );
    assert!(
        long.text().contains("--seed-differences")
            && lab.run("man").text().contains(r"seed\-differences")
    );
    assert!(["bash", "zsh", "fish"].iter().all(|shell| {
        lab.run(&format!("completions {shell}"))
            .text()
            .contains("seed-differences")
    }));
}

#[test]
fn the_summary_and_the_statistics_count_the_records() {
    let mut lab = Lab::new();
    let mut pairs = lab.pairs(100);
    pairs[1][..10].fill_with(|| lab.random.bases(100));
    lab.write_pairs(&pairs);
    let run = lab.run("align --stats s1_mqc.json ref.fa 1.fq 2.fq");
    assert!(
        !run.says(&[
            "200 reads",
            "95.0% mapped",
            "proven",
            "90.0% properly paired, insert size 3"
        ])
        .stderr
        .contains("hint")
    );
    let section: serde_json::Value = serde_json::from_slice(&lab.read("s1_mqc.json")).unwrap();
    let total = |histogram: &str| {
        section["summary"][histogram]
            .as_array()
            .unwrap()
            .iter()
            .map(|count| count.as_u64().unwrap())
            .sum::<u64>()
    };
    assert_eq!(
        (
            section["summary"]["mapped_percent"].as_f64(),
            total("reads_by_mapq"),
            total("pairs_by_insert_size")
        ),
        (Some(95.0), 190, 90)
    );
    assert_eq!(section["data"]["s1"]["Mapped %"], 95.0);
    assert_eq!(lab.run("align -v 2 ref.fa 1.fq 2.fq").stderr, "");
}

#[test]
fn a_run_that_looks_wrong_gets_a_hint() {
    let mut lab = Lab::new();
    let foreign: Vec<_> = (0..200).map(|_| lab.random.bases(100)).collect();
    let with_adapters: Vec<_> = lab
        .reads(200, 60)
        .into_iter()
        .map(|read| read + ADAPTER)
        .collect();
    let pairs = lab.pairs(100);
    lab.write_pairs(&pairs);
    for (text, hint) in [
        (fastq(&foreign), "few reads mapped"),
        (fastq(&with_adapters), "clipped"),
        (interleaved(&lab).concat(), "add -p"),
    ] {
        lab.write("these.fq", text);
        lab.run("align ref.fa these.fq").says(&["hint", hint]);
    }
}

#[test]
fn samples_whose_names_are_alike_get_their_own_multiqc_sections() {
    let lab = Lab::new();
    let ids = ["a.1", "a_1", "a-1", "a 1"].map(|sample| {
        lab.run(&format!(
            "align --stats '{sample}_mqc.json' ref.fa reads.fq"
        ))
        .succeeds();
        serde_json::from_slice::<serde_json::Value>(&lab.read(&format!("{sample}_mqc.json")))
            .unwrap()["id"]
            .to_string()
    });
    assert_eq!(std::collections::BTreeSet::from(ids).len(), 4);
}

//! Holds each kind of read to the limits in `limits.tsv`: floors on the correct reads and on those
//! with MAPQ 30, and ceilings on the wrong ones with MAPQ 30 and on counted work. `DBHASH_GATE=write cargo test --test gate`
//! rewrites that table, so that its diff shows what a change bought and cost.

#[allow(dead_code)]
#[path = "../command/support/sequences.rs"]
mod sequences;
mod world;

use std::path::Path;
use std::sync::LazyLock;

use assert_cmd::cargo::cargo_bin_cmd;
use tempfile::TempDir;
use world::{Read, World};

const LIMITS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/gate/limits.tsv");
/// Each kind, and its fragments.
const KINDS: [(&str, usize); 21] = [
    ("clean", 5000),
    ("adapter", 1000),
    ("bad-tail", 1000),
    ("poly-g", 1000),
    ("chimera", 1000),
    ("foreign", 500),
    ("satellite", 200),
    ("short", 6000),
    ("diverged", 3000),
    ("indel-rich", 2000),
    ("converted", 2000),
    ("diverged-pairs", 2000),
    ("diverged-among-foreign", 6000),
    ("ancient", 4000),
    ("bad-bases", 1000),
    ("near-copies", 2000),
    ("sensitive", 1000),
    ("absent-copies", 600),
    ("longer-array", 600),
    ("panel", 2000),
    ("alt-contig", 1000),
];
const COLUMNS: [&str; 6] = [
    "correct",
    "correct_q30",
    "wrong_q30",
    "steps",
    "locates",
    "cells",
];
type Figures = [u64; COLUMNS.len()];

/// What the paths of the indexed genomes start with, and the fragments of each kind.
static LAB: LazyLock<(String, Vec<Vec<Vec<Read>>>)> = LazyLock::new(|| {
    let mut world = World::new();
    let reference = format!("{}/gate", env!("CARGO_TARGET_TMPDIR"));
    let fasta = format!(">c\n{}\n", world.genome);
    for (ending, text) in [
        (".fa", fasta.clone()),
        ("-panel.fa", fasta.clone()),
        ("-panel.vcf", world.panel()),
        (
            "-alt-contig.fa",
            format!("{fasta}>alt\n{}\n", world.alt_contig()),
        ),
        ("-alt-contig.fa.alt", "alt\n".into()),
    ] {
        std::fs::write(format!("{reference}{ending}"), text).unwrap();
    }
    for arguments in [
        "gate.fa",
        "--meth gate.fa",
        "--variants gate-panel.vcf gate-panel.fa",
        "gate-alt-contig.fa",
    ] {
        let mut command = cargo_bin_cmd!("dbhash");
        command
            .current_dir(env!("CARGO_TARGET_TMPDIR"))
            .arg("index");
        command.args(arguments.split(' ')).assert().success();
    }
    (
        reference,
        KINDS
            .map(|(kind, count)| (0..count).map(|_| world.fragment(kind)).collect())
            .into(),
    )
});

fn align(kind: &str, fragments: &[Vec<Read>], tuning: &str, folder: &Path) -> String {
    let record = |(nth, reads): (usize, &Vec<Read>)| {
        reads
            .iter()
            .map(|read| format!("@r{nth}\n{}\n+\n{}\n", read.bases, read.qualities))
            .collect::<String>()
    };
    std::fs::write(
        folder.join("reads.fq"),
        fragments.iter().enumerate().map(record).collect::<String>(),
    )
    .unwrap();
    let reference = match kind {
        "panel" | "alt-contig" => format!("{}-{kind}.fa", LAB.0),
        _ => format!("{}.fa", LAB.0),
    };
    let mut command = cargo_bin_cmd!("dbhash");
    command
        .current_dir(folder)
        .env("DBHASH_TUNING", tuning)
        .args([
            "align",
            "-p",
            "--stats",
            "stats.json",
            &reference,
            "reads.fq",
        ]);
    String::from_utf8(
        command
            .args((kind == "converted").then_some("--meth"))
            .args((kind == "sensitive").then_some("--sensitive"))
            .assert()
            .success()
            .get_output()
            .stdout
            .clone(),
    )
    .unwrap()
}

fn measure(kind: &str, tuning: &str) -> Figures {
    let fragments = &LAB.1[KINDS.iter().position(|other| other.0 == kind).unwrap()];
    let folder = TempDir::new().unwrap();
    let sam = align(kind, fragments, tuning, folder.path());
    let records = sam
        .lines()
        .filter(|line| !line.starts_with('@'))
        .map(|line| {
            let numbers: Vec<usize> = line
                .split('\t')
                .take(5)
                .map(|field| field.parse().unwrap_or(0))
                .collect();
            (numbers[1], numbers[3], numbers[4])
        });
    let [mut correct, mut confident, mut wrong] = [0; 3];
    for ((flags, position, mapq), read) in records
        .filter(|record| record.0 & 0x900 == 0)
        .zip(fragments.iter().flatten())
    {
        let is_correct = match &read.origin {
            // Any copy of a repeat will do, and no place for a foreign read.
            None => {
                (flags & 4 == 0) == matches!(kind, "satellite" | "absent-copies" | "longer-array")
            }
            Some((is_reverse, span)) => {
                flags & 0x14 == 16 * usize::from(*is_reverse)
                    && (span.start.saturating_sub(20)..span.end).contains(&position)
            }
        };
        correct += u64::from(is_correct);
        // But a read without one origin has no right to a high MAPQ.
        let may_be_sure = is_correct && read.origin.is_some();
        confident += u64::from(may_be_sure && mapq >= 30);
        wrong += u64::from(!may_be_sure && mapq >= 30);
    }
    let statistics: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("stats.json")).unwrap()).unwrap();
    let work = |name: &str| statistics["summary"]["work"][name].as_u64().unwrap();
    [
        correct,
        confident,
        wrong,
        work("steps"),
        work("locates"),
        work("cells"),
    ]
}

/// The limits that the kind's figures break.
fn broken(kind: &str, tuning: &str) -> Vec<String> {
    let table = std::fs::read_to_string(LIMITS).unwrap();
    let row = table
        .lines()
        .find_map(|line| line.strip_prefix(kind)?.strip_prefix('\t'))
        .unwrap();
    let limits = row.split('\t').map(|limit| limit.parse::<u64>().unwrap());
    let columns = COLUMNS.into_iter().zip(measure(kind, tuning)).zip(limits);
    let broken = columns.filter(|&((name, found), limit)| {
        if name.starts_with("correct") {
            found < limit
        } else {
            found > limit
        }
    });
    broken
        .map(|((name, found), limit)| format!("{kind}: {name} is {found}, and its limit {limit}"))
        .collect()
}

/// A little room is left, so that a tie that falls the other way breaks nothing.
fn write_limits() {
    let row = |(kind, _)| {
        let [correct, confident, wrong, work @ ..] = measure(kind, "");
        let limits = [
            correct - correct / 1000,
            confident - confident / 1000,
            wrong + 1,
        ]
        .into_iter()
        .chain(work.map(|count| count + count / 25));
        format!(
            "{kind}\t{}\n",
            limits
                .map(|limit| limit.to_string())
                .collect::<Vec<_>>()
                .join("\t")
        )
    };
    std::fs::write(
        LIMITS,
        format!("kind\t{}\n{}", COLUMNS.join("\t"), KINDS.map(row).concat()),
    )
    .unwrap();
}

#[test]
fn every_kind_of_read_keeps_its_limits_and_would_not_without_a_rung() {
    if std::env::var("DBHASH_GATE").as_deref() == Ok("write") {
        write_limits();
    }
    let tuning = std::env::var("DBHASH_TUNING").unwrap_or_default();
    let faults: Vec<_> = KINDS
        .into_iter()
        .flat_map(|(kind, _)| broken(kind, &tuning))
        .collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));

    let mut unnoticed = Vec::new();
    for (kind, tuning, column) in [
        ("satellite", "samples=false", "steps"),
        ("near-copies", "matched_blocks=false", "correct_q30"),
        ("bad-bases", "quality_balls=false", "correct_q30"),
        ("short", "suffixes=false", "correct"),
        ("sensitive", "suffixes=false", "correct_q30"),
        ("near-copies", "common_blocks=false", "correct_q30"),
        ("short", "balls=false", "correct"),
        ("diverged", "frequent_blocks=false", "correct"),
        ("sensitive", "inexact_suffixes=false", "correct"),
        ("clean", "caution=200", "correct_q30"),
        ("near-copies", "caution=-60", "wrong_q30"),
        ("absent-copies", "most_absent=0", "wrong_q30"),
        ("absent-copies", "most_absent=0", "locates"),
        ("longer-array", "misplaced_in_array=0", "wrong_q30"),
        ("adapter", "cuts_tails=false", "steps"),
        ("clean", "stops_at_tie=false", "locates"),
        ("clean", "uses_track=false", "steps"),
        ("clean", "opens=false", "steps"),
    ] {
        let faults = broken(kind, tuning);
        let wanted = format!("{kind}: {column} is ");
        if !faults.iter().any(|fault| fault.starts_with(&wanted)) {
            unnoticed.push(format!(
                "{tuning} does not move {column} of {kind}, but only {faults:?}"
            ));
        }
    }
    assert!(unnoticed.is_empty(), "{}", unnoticed.join("\n"));
}

#[test]
fn no_record_depends_on_the_bytes_behind_a_read() {
    let mut random = sequences::Random::new(3);
    for ((kind, _), fragments) in KINDS.into_iter().zip(&LAB.1) {
        // Reads of every length end at every place in a word.
        let mut fragments = fragments[..200].to_vec();
        for read in fragments.iter_mut().flatten() {
            let len = read.bases.len() - random.below(read.bases.len() * 2 / 3);
            read.bases.truncate(len);
            read.qualities.truncate(len);
        }
        let folder = TempDir::new().unwrap();
        let [clean, noisy] = ["", "keeps_buffers=false"]
            .map(|tuning| align(kind, &fragments, tuning, folder.path()));
        let mut records = clean.lines().zip(noisy.lines());
        assert_eq!(
            records.find(|(clean, noisy)| clean != noisy),
            None,
            "{kind}"
        );
    }
}

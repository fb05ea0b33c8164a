//! Holds each kind of read to the limits in `limits.tsv`: a floor on the correct reads, and ceilings
//! on the wrong ones at MAPQ 30 and on counted work. `DBHASH_GATE=write cargo test --test gate`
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
const KINDS: [(&str, usize); 12] = [
    ("clean", 5000),
    ("adapter", 1000),
    ("bad-tail", 1000),
    ("poly-g", 1000),
    ("chimera", 1000),
    ("foreign", 500),
    ("satellite", 200),
    ("short", 3000),
    ("diverged", 3000),
    ("indel-rich", 2000),
    ("converted", 2000),
    ("diverged-pairs", 2000),
];
const COLUMNS: [&str; 5] = ["correct", "wrong_q30", "steps", "locates", "cells"];
type Figures = [u64; COLUMNS.len()];

/// The indexed genome, and the fragments of each kind.
static LAB: LazyLock<(String, Vec<Vec<Vec<Read>>>)> = LazyLock::new(|| {
    let (mut world, folder) = (World::new(), env!("CARGO_TARGET_TMPDIR"));
    let reference = format!("{folder}/gate.fa");
    std::fs::write(&reference, format!(">c\n{}\n", world.genome)).unwrap();
    cargo_bin_cmd!("dbhash")
        .args(["index", &reference])
        .assert()
        .success();
    cargo_bin_cmd!("dbhash")
        .args(["index", "--meth", &reference])
        .assert()
        .success();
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
    let mut command = cargo_bin_cmd!("dbhash");
    command
        .current_dir(folder)
        .env("DBHASH_TUNING", tuning)
        .args(["align", "-p", "--stats", "stats.json", &LAB.0, "reads.fq"]);
    String::from_utf8(
        command
            .args((kind == "converted").then_some("--meth"))
            .assert()
            .success()
            .get_output()
            .stdout
            .clone(),
    )
    .unwrap()
}

fn measure(kind: &str, tuning: &str) -> Figures {
    let (fragments, folder) = (
        &LAB.1[KINDS.iter().position(|other| other.0 == kind).unwrap()],
        TempDir::new().unwrap(),
    );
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
    let (mut correct, mut wrong) = (0, 0);
    for ((flags, position, mapq), read) in records
        .filter(|record| record.0 & 0x900 == 0)
        .zip(fragments.iter().flatten())
    {
        let is_correct = match &read.origin {
            // Any copy of a satellite will do, and no place for a foreign read.
            None => (flags & 4 == 0) == (kind == "satellite"),
            Some((is_reverse, span)) => {
                flags & 0x14 == 16 * usize::from(*is_reverse)
                    && (span.start.saturating_sub(20)..span.end).contains(&position)
            }
        };
        correct += u64::from(is_correct);
        wrong += u64::from(!is_correct && mapq >= 30);
    }
    let statistics: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("stats.json")).unwrap()).unwrap();
    let work = |name: &str| statistics["summary"]["work"][name].as_u64().unwrap();
    [
        correct,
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
        if name == "correct" {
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
        let [correct, wrong, work @ ..] = measure(kind, "");
        let limits = [correct - correct / 1000, wrong + 1]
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

    for (kind, tuning, column) in [
        ("short", "suffixes=false", "correct"),
        ("diverged-pairs", "matched_blocks=false", "locates"),
        ("short", "balls=false", "correct"),
        ("adapter", "cuts_tails=false", "steps"),
        ("clean", "stops_at_tie=false", "locates"),
    ] {
        assert!(
            broken(kind, tuning)
                .iter()
                .any(|fault| fault.contains(column)),
            "{tuning} goes unnoticed"
        );
    }
}

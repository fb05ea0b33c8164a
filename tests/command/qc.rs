//! `--qc`, screening, and what the summary tells of a library. `.ci/check-qc` holds the files against samtools and mosdepth.

use serde_json::Value;

use crate::support::Lab;
use crate::support::sam::Record;
use crate::support::sequences::{ADAPTER, changed, fastq, reverse};

fn json(lab: &Lab, name: &str) -> Value {
    serde_json::from_slice(&lab.read(name)).unwrap()
}

/// The depth of c0, a base at a time. No mates overlap here.
fn depths(records: &[Record]) -> Vec<usize> {
    let mut depths = vec![0; 20_000];
    for record in
        (records.iter()).filter(|record| record.flags & 0x704 == 0 && record.contig == "c0")
    {
        let mut at = record.start as usize;
        for (len, kind) in record.operations().filter(|(_, kind)| "MD".contains(*kind)) {
            (at..at + len).for_each(|at| depths[at] += usize::from(kind == 'M'));
            at += len;
        }
    }
    depths
}

#[test]
fn counts_and_depth_are_those_of_the_records() {
    let lab = Lab::mixed(3000);
    lab.write(
        "t.bed",
        "track name=x\r\nc0\t5000\t6000\tb\r\nc0 100 5500\r\nother\t1\t2\r\n",
    );
    lab.shell("gzip t.bed").succeeds();
    let run = lab.run(
        "align ref.fa 1.fq 2.fq --sort --mark-duplicates --memory 200K --qc A.1 --targets t.bed.gz",
    );
    let records = run
        .warns_once(&["1 targets are left out", "other"])
        .records();
    let count = |wanted: u16, unwanted: u16| {
        (records.iter())
            .filter(|record| record.flags & (wanted | unwanted) == wanted)
            .count()
    };
    let flagstat = lab.text("A.1.flagstat");
    for (count, words) in [
        (count(0, 0), "in total"),
        (count(0x400, 0), "duplicates"),
        (count(8, 0x904), "singletons"),
    ] {
        assert!(
            flagstat.contains(&format!("{count} + 0 {words}")),
            "{flagstat}"
        );
    }
    assert!(
        lab.text("A.1.idxstats")
            .ends_with(&format!("*\t0\t0\t{}\n", count(12, 0)))
    );
    let depths = depths(&records);
    let sum = |start: usize, end: usize| depths[start..end].iter().sum::<usize>();
    let summary = lab.text("A.1.mosdepth.summary.txt");
    assert!(
        summary.contains(&format!("c0\t20000\t{}\t", sum(0, 20_000))),
        "{summary}"
    );
    assert!(summary.contains(&format!(
        "c0_region\t6400\t{}\t",
        sum(100, 5500) + sum(5000, 6000)
    )));
    let row = &json(&lab, "A.1.general_mqc.json")["data"]["A.1"];
    assert_eq!(row["reads"], 6000.0);
    assert!((row["depth"].as_f64().unwrap() - sum(100, 6000) as f64 / 5900.0).abs() < 1e-9);

    // Records that are written at once are counted as those that are held.
    lab.run("align ref.fa 1.fq 2.fq --qc plain").succeeds();
    lab.run("align ref.fa 1.fq 2.fq --qc held --sort")
        .succeeds();
    lab.shell("cmp plain.flagstat held.flagstat && cmp plain.idxstats held.idxstats")
        .succeeds();
}

#[test]
fn bad_targets_are_errors_that_leave_no_file() {
    let lab = Lab::new();
    for (bed, words) in [
        ("chrc0\t1\t2\n", ["line 1", "`chr`"]),
        ("c0\t1\t2\nc0\t9\t3\n", ["line 2", "a start and an end"]),
        ("c1\t1\t5001\n", ["5000 bases", "another build"]),
        (
            "@HD\tVN:1.6\nc0\t1\t2\t+\ta\n",
            ["interval list", "IntervalListToBed"],
        ),
        ("x\t1\t2\n", ["none of its contigs", "`c0`"]),
    ] {
        lab.write("t.bed", bed);
        lab.run("align ref.fa reads.fq --sort --qc out --targets t.bed")
            .fails(&words);
    }
    assert!(!lab.file_names().iter().any(|name| name.starts_with("out")));
}

#[test]
fn an_empty_well_is_told_and_has_its_row() {
    let lab = Lab::new();
    lab.write("none.fq", "");
    lab.run("align ref.fa none.fq --sort --qc H12")
        .warns_once(&["none.fq has no reads"]);
    assert_eq!(
        json(&lab, "H12.general_mqc.json")["data"]["H12"]["reads"],
        0.0
    );
}

#[test]
fn damage_is_that_of_the_whole_run() {
    let lab = Lab::new();
    let text = &lab.contigs[0];
    let ends = (0..19_000).filter(|&at| &text[at..=at] == "C").take(4000);
    let whole = Vec::from_iter(ends.map(|at| lab.piece(at, 60)));
    let damaged = Vec::from_iter(whole.iter().map(|read| format!("T{}", &read[1..])));
    lab.write(
        "in.fq",
        fastq(&[&whole[..], &whole, &whole, &damaged].concat()),
    );
    lab.run("align ref.fa in.fq --stats s.json")
        .says(&["C to T in 25% of first bases"]);
    let profile = &json(&lab, "s.json")["summary"]["profiles"][0];
    assert_eq!(profile["five_prime"]["c_to_t_percent"][0], 25.0);
    assert_eq!(profile["three_prime"]["g_to_a_percent"][0], 0.0);
}

#[test]
fn screening_unmaps_what_aligns_too_little_or_too_far() {
    let mut lab = Lab::new();
    let junk = lab.random.bases(100);
    let firsts = vec![
        lab.piece(500, 100),
        lab.piece(1500, 50) + &junk[..50],
        changed(&lab.piece(2500, 100), [20, 35, 50, 65, 80]),
        lab.piece(3500, 50) + &ADAPTER[..50],
        lab.piece(4500, 50) + &junk[..50],
    ];
    let mut seconds = Vec::from_iter([700, 1700, 2700].map(|at| reverse(&lab.piece(at, 100))));
    seconds.extend([reverse(&lab.piece(3500, 50)) + &ADAPTER[..50], junk]);
    lab.write_pairs(&[firsts, seconds]);
    let flags =
        "--min-aligned 0.8 --max-divergence 0.04 --unaligned u1.fq --unaligned-mates u2.fq.gz";
    let run = lab.run(&format!("align ref.fa 1.fq 2.fq {flags}"));
    let records = run
        .says(&["3 reads failed", "20.0% of the reads run into adapter"])
        .records();
    let states = Vec::from_iter(
        records
            .chunks(2)
            .map(|pair| (pair[0].is_mapped(), pair[1].is_proper())),
    );
    assert_eq!(
        states,
        [
            (true, true),
            (false, false),
            (false, false),
            (true, true),
            (false, false)
        ]
    );
    let names = lab.shell("grep -h ^@r u1.fq <(gunzip <u2.fq.gz)");
    assert_eq!(names.text(), "@r4/1\n@r4/2\n");
}

#[test]
fn a_mate_that_came_alone_is_counted_and_keeps_the_files_in_step() {
    let lab = Lab::new();
    lab.write("in.fa", ">a/1\nAC\n>b/1\nAC\n>b/2\nGT\n");
    lab.run("align -p ref.fa in.fa --unaligned u1.fq --unaligned-mates u2.fq")
        .says(&["1 mates came alone"]);
    assert_eq!(
        lab.shell("grep -h ^@ u1.fq u2.fq").text(),
        "@a\n@b/1\n@a\n@b/2\n"
    );
}

#[test]
fn only_reads_that_skip_introns_at_many_loci_look_spliced() {
    let mut lab = Lab::new();
    let plain = lab.reads(400, 100);
    let joined = |left: usize, right: usize| lab.piece(left, 50) + &lab.piece(right, 50);
    let starts = || (0..40).map(|nth| 1000 + 400 * nth);
    let spliced = Vec::from_iter(starts().map(|at| joined(at, at + 900)));
    let edited = Vec::from_iter((0..40).map(|nth| joined(1000, 1500 + nth)));
    let ligated =
        Vec::from_iter(starts().flat_map(|at| [joined(at, at + 900), joined(at + 900, at)]));
    for (reads, looks_spliced) in [(spliced, true), (edited, false), (ligated, false)] {
        lab.write("in.fq", fastq(&[&plain[..], &reads].concat()));
        let run = lab.run("align ref.fa in.fq");
        assert_eq!(
            run.succeeds().stderr.contains("STAR"),
            looks_spliced,
            "{}",
            run.stderr
        );
    }
}

#[test]
fn the_least_depth_is_the_true_one() {
    let lab = Lab::with(|random| vec![random.bases(300)]);
    let reads = [0, 0, 100, 100, 100, 200, 200].map(|start| lab.piece(start, 100));
    lab.write("t.bed", "c0\t120\t180\n");
    lab.align_reads("--sort --qc a --targets t.bed", &reads);
    let summary = lab.text("a.mosdepth.summary.txt");
    let least = Vec::from_iter(summary.lines().map(|line| line.split('\t').nth(4).unwrap()));
    assert_eq!(least, ["min", "2", "3", "2", "3"]);
}

#[test]
fn a_rerun_names_the_files_that_it_leaves_stale() {
    let lab = Lab::new();
    lab.write("t.bed", "c0\t120\t180\n");
    lab.align("reads.fq --sort --qc a --targets t.bed");
    lab.run("align ref.fa reads.fq --sort --qc a")
        .warns_once(&["a.regions.bed.gz"]);
    lab.run("align ref.fa reads.fq --qc a")
        .warns_once(&["a.regions.bed.gz", "a.mosdepth.summary.txt"]);
}

#[test]
fn a_single_reads_few_bases_of_adapter_count_for_no_filter() {
    let lab = Lab::new();
    let ends = [&ADAPTER[..7], &changed(&lab.piece(550, 7), 0..7)];
    let reads = ends.map(|end| lab.piece(500, 50) + end);
    let records = lab.align_reads("--min-aligned 0.95", &reads);
    assert!(records[0].is_mapped() && !records[1].is_mapped());
}

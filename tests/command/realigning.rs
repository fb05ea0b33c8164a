//! CRAM, and files that are sorted by position, as reads.

use crate::support::Lab;
use crate::support::sam::Record;
use crate::support::sequences::{changed, compressed, fasta, fastq, reverse, wrapped};

/// The order of a file decides which reads the profile is learnt from, and so may move a MAPQ. With
/// the insert size given, nothing else depends on it.
fn realigned(lab: &Lab, arguments: &str) -> Vec<Record> {
    let mut records = lab.align(&format!("-I 350,30 {arguments}"));
    for record in &mut records {
        record.mapq = 0;
        (record.tags).retain(|tag| !tag.starts_with("MQ") && !tag.starts_with("SA"));
    }
    records.sort();
    records
}

/// Makes old.cram against old.fa, whose first contig is not that of ref.fa.
fn write_old_cram(lab: &Lab) -> Vec<String> {
    let old = vec![
        changed(&lab.contigs[0], (0..20_000).step_by(500)),
        lab.contigs[1].clone(),
    ];
    lab.write("old.fa", fasta("old", &old));
    lab.run("align --sort --mark-duplicates -o old.cram old.fa 1.fq 2.fq")
        .succeeds();
    old
}

#[test]
fn sorted_files_and_cram_give_the_records_of_their_fastq_in_one_order_for_any_memory() {
    let lab = Lab::mixed(6000);
    let expected = realigned(&lab, "1.fq 2.fq");
    write_old_cram(&lab);
    for flags in ["--sort -o old.bam", "--sort -o old.sam", "-o unsorted.cram"] {
        lab.run(&format!("align {flags} old.fa 1.fq 2.fq"))
            .succeeds();
    }
    for input in [
        "old.cram",
        "old.sam",
        "old.bam",
        "unsorted.cram",
        "- < old.cram",
    ] {
        let found = realigned(&lab, input);
        let differing = found.iter().zip(&expected).find(|(a, b)| a != b);
        assert!(found == expected, "{input}: {differing:?}");
    }
    let in_order = lab.align("-t 1 old.cram");
    assert!(lab.align("-t 4 --memory 300K old.bam") == in_order);
    let sorted = lab.align("--sort --mark-duplicates old.bam");
    assert!(lab.align("--sort --mark-duplicates --memory 500K old.cram") == sorted);
}

#[test]
fn the_insert_size_is_learnt_from_the_whole_of_a_sorted_file() {
    let mut lab = Lab::new();
    let mut pairs = [Vec::new(), Vec::new()];
    // The pairs that come first by position are all short.
    for nth in 0..15_000 {
        let size = if nth < 5000 { 200 } else { 600 } + lab.random.below(20);
        pairs[0].push(lab.piece(nth, 50));
        pairs[1].push(reverse(&lab.piece(nth + size - 50, 50)));
    }
    lab.write_pairs(&pairs);
    lab.run("align --sort -o old.bam ref.fa 1.fq 2.fq")
        .succeeds();
    lab.run("align ref.fa old.bam")
        .says(&["grouped by name", "FR pairs, insert size 47"]);
}

#[test]
fn the_old_reference_is_found_by_its_sums_or_the_error_names_contig_and_flag() {
    let lab = Lab::mixed(300);
    let expected = realigned(&lab, "1.fq 2.fq");
    let old = write_old_cram(&lab);
    let ragged = old
        .iter()
        .rev()
        .map(|bases| wrapped(&bases.to_lowercase(), 61));
    let renamed = fasta("other", &Vec::from_iter(ragged)).replace('\n', "\r\n");
    lab.write("moved.fa.gz", compressed("gzip", renamed.as_bytes()));
    let refusal = ["old.cram", "`old0`", "--input-reference"];
    lab.run("align --input-reference ref.fa ref.fa old.cram")
        .fails(&refusal);
    for script in ["cp ref.fa old.fa", "rm old.fa"] {
        lab.shell(&format!("{script}; dbhash align ref.fa old.cram"))
            .fails(&refusal);
    }
    let before = lab.file_names();
    assert!(realigned(&lab, "--input-reference moved.fa.gz old.cram") == expected);
    assert_eq!(lab.file_names(), before);
    let same = lab.run("align moved.fa.gz old.cram").records();
    assert!(same.len() >= 600);
}

#[test]
fn a_cut_or_damaged_cram_is_an_error() {
    let mut lab = Lab::mixed(300);
    write_old_cram(&lab);
    let whole = lab.read("old.cram");
    // The last 38 bytes are the end marker.
    let mut files = vec![whole[..whole.len() - 38].to_vec(), whole.repeat(2)];
    for _ in 0..12 {
        let at = 26 + lab.random.below(whole.len() - 26);
        let mut damaged = whole.clone();
        damaged[at] ^= 1 << lab.random.below(8);
        files.extend([damaged, whole[..at].to_vec()]);
    }
    for bytes in files {
        lab.write("bad.cram", bytes);
        lab.run("align -t 2 -o out.bam ref.fa bad.cram")
            .fails(&["bad.cram", "it is "]);
        assert!(!lab.path("out.bam").exists());
    }
}

#[test]
fn lanes_may_be_sorted_files_and_keep_their_read_groups_or_get_new_ones() {
    let lab = Lab::mixed(200);
    for (group, name) in [("a", "a.cram"), ("b", "b.bam"), ("c", "c.cram")] {
        lab.run(&format!(
            "align --sort -R '@RG\\tID:{group}' -o {name} ref.fa 1.fq 2.fq"
        ))
        .succeeds();
    }
    lab.write("lanes.tsv", "a.cram\nb.bam\tID:new\nc.cram\n");
    let run = lab.run("align --sort --lanes lanes.tsv ref.fa");
    let records = run.records();
    for group in ["a", "new", "c"] {
        let is_own = |record: &&Record| record.tag("RG") == Some(group) && record.flags < 0x100;
        assert_eq!(records.iter().filter(is_own).count(), 400);
        assert!(run.text().contains(&format!("@RG\tID:{group}\n")));
    }
}

#[test]
fn names_that_recur_are_told_apart_by_read_group_or_refused() {
    let lab = Lab::new();
    let line = |name: &str, flags: u16, start: usize, group: &str| {
        let bases = lab.piece(start, 100);
        format!("{name}\t{flags}\t*\t0\t0\t*\t*\t0\t0\t{bases}\t*\tRG:Z:{group}\n")
    };
    let write = |second_group: &str| {
        let lines = [
            "@HD\tVN:1.6\tSO:coordinate\n".into(),
            line("x", 0x41, 100, "a"),
            line("y.2", 0x81, 7200, "a"),
            line("x", 0x41, 5000, second_group),
            line("lone", 0x81, 9000, "a"),
            line("x", 0x81, 5200, second_group),
            line("y.1", 0x41, 7000, "a"),
            line("x", 0x81, 300, "a"),
        ];
        lab.write("in.sam", lines.concat());
    };
    write("b");
    let run = lab.run("align ref.fa in.sam");
    let records = run.warns_once(&["`lone`"]).records();
    let mut starts = Vec::from_iter(records.iter().map(|record| (record.start, record.mate.1)));
    starts.sort();
    assert_eq!(
        starts,
        [
            (100, 300),
            (300, 100),
            (5000, 5200),
            (5200, 5000),
            (7000, 7200),
            (7200, 7000),
            (9000, -1)
        ]
    );
    write("a");
    lab.run("align ref.fa in.sam").fails(&["two pairs", "`x`"]);
    lab.write("empty.fq", fastq(&[]));
    lab.run("align --sort -o empty.cram ref.fa empty.fq")
        .succeeds();
    assert!(lab.align("empty.cram").is_empty());
}

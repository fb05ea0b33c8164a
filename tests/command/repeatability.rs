//! The same input gives the same records.

use crate::support::Lab;

/// More pairs than the insert size is learnt from, half of them in a family of repeats.
fn repetitive_lab() -> Lab {
    let mut lab = Lab::with(|random| {
        let unit = random.bases(600);
        vec![
            (0..40)
                .map(|nth| random.mutated(&unit, nth / 2, true) + &random.bases(600))
                .collect(),
        ]
    });
    let pairs = lab.pairs(5000);
    lab.write_pairs(&pairs);
    lab
}

#[test]
fn threads_batches_and_instruction_sets_change_nothing() {
    let lab = repetitive_lab();
    let expected = lab.align("-t 1 1.fq 2.fq");
    for (simd, flags) in [
        ("best", "-t 5 -K 1"),
        ("avx2", "-t 2 -K 7000"),
        ("portable", "-t 3"),
    ] {
        assert!(
            lab.shell(&format!(
                "DBHASH_SIMD={simd} dbhash align {flags} ref.fa 1.fq 2.fq"
            ))
            .records()
                == expected,
            "{simd} {flags}"
        );
    }
}

#[test]
fn the_shards_together_hold_the_records_of_one_run() {
    let lab = repetitive_lab();
    let shards = [1, 2, 3].map(|nth| lab.align(&format!("--shard {nth}/3 1.fq 2.fq")));
    assert!(shards.iter().all(|records| records.len() > 3000));
    let mut together = shards.concat();
    let mut whole = lab.align("1.fq 2.fq");
    together.sort();
    whole.sort();
    assert!(together == whole);
    for shard in ["0/3", "4/3", "3"] {
        lab.run(&format!("align --shard {shard} ref.fa 1.fq"))
            .is_misuse(&["i/n"]);
    }
}

#[test]
fn stopping_at_proof_saves_work_and_loses_no_better_alignment() {
    let lab = repetitive_lab();
    lab.shell("head -n 2000 1.fq > few.fq").succeeds();
    let [(scores, steps), (thorough_scores, thorough_steps)] =
        ["", "--no-early-stop"].map(|flags| {
            let records = lab.align(&format!("--ignore-qualities --stats s.json {flags} few.fq"));
            let statistics: serde_json::Value =
                serde_json::from_slice(&lab.read("s.json")).unwrap();
            (
                Vec::from_iter(
                    records
                        .iter()
                        .map(|record| [record.number("AS"), record.number("NM")]),
                ),
                statistics["summary"]["work"]["steps"].as_u64().unwrap(),
            )
        });
    assert!(
        2 * steps < thorough_steps && scores.len() == 500,
        "{steps} {thorough_steps}"
    );
    // The cost chooses among alignments, so a longer search may end on a likelier one with a lower score.
    for ([score, edits], [thorough_score, thorough_edits]) in
        scores.into_iter().zip(thorough_scores)
    {
        assert!(score >= thorough_score && edits == thorough_edits);
    }
}

/// So many threads inflate gzip in parallel, and spill to several files.
#[test]
fn many_threads_finish_gzipped_reads_as_one_does_and_refuse_a_cut_file_alike() {
    let lab = repetitive_lab();
    let first_bytes = lab.read("1.fq").len();
    lab.shell("gzip 1.fq 2.fq && head -c 100000 2.fq.gz > cut.fq.gz")
        .succeeds();
    let [one, many] = [1, 40].map(|threads| {
        let flags = format!("-t {threads} --sort --mark-duplicates --memory 1M");
        lab.run(&format!("align {flags} ref.fa 1.fq.gz cut.fq.gz"))
            .fails(&["cut.fq.gz", "gzip"]);
        let run = lab.run(&format!("align -v 4 {flags} ref.fa 1.fq.gz 2.fq.gz"));
        let told = format!("{first_bytes} bytes were inflated on up to");
        assert_eq!(run.stderr.contains(&told), threads > 1, "{}", run.stderr);
        run.records()
    });
    assert!(one == many);
}

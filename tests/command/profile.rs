//! What is learnt of a library's errors, and what that changes.

use crate::support::Lab;
use crate::support::sequences::{changed, fastq};

/// Reads of 40 bases, in which a C among the first two mostly reads as T.
fn ancient_reads(lab: &mut Lab, count: usize) -> Vec<String> {
    let read = |nth: usize| {
        let bases = lab.piece(37 * nth % 90_000, 40);
        let is_damaged = lab.random.below(4) > 0;
        bases[..2].replace('C', if is_damaged { "T" } else { "C" }) + &bases[2..]
    };
    (0..count).map(read).collect()
}

#[test]
fn damage_is_reported_and_damaged_ends_stay_aligned_even_among_foreign_reads() {
    let mut lab = Lab::with(|random| vec![random.bases(100_000)]);
    for foreign_each in [0, 19] {
        let mut reads = Vec::new();
        for read in ancient_reads(&mut lab, 400) {
            reads.push(read);
            reads.extend((0..foreign_each).map(|_| lab.random.bases(40)));
        }
        lab.write("old.fq", fastq(&reads));
        let run = lab.run("align --stats old_mqc.json ref.fa old.fq");
        run.says(&["learnt from ", "C to T in ", "% of first bases"]);
        let records = run.records();
        let mut own = records.iter().step_by(1 + foreign_each);
        assert!(own.all(|record| record.cigar == "40M" && record.mapq >= 30));

        let report: serde_json::Value = serde_json::from_str(&lab.text("old_mqc.json")).unwrap();
        let damage = &report["summary"]["profiles"][0]["five_prime"]["c_to_t_percent"];
        assert!(damage[0].as_f64().unwrap() > 50.0 && damage[5] == 0.0);
        assert!(
            report["description"]
                .as_str()
                .unwrap()
                .contains("Bases from the 5′ end")
        );
    }
}

#[test]
fn a_copy_that_differs_only_by_damage_is_a_rival_only_in_a_damaged_library() {
    let mut lab = Lab::with_damage_twins();
    let clean = Vec::from_iter((0..1000).map(|nth| lab.piece(90 * nth, 40)));
    let damaged = ancient_reads(&mut lab, 1000);
    let [in_clean, in_damaged] = [clean, damaged].map(|library| {
        lab.align_reads("", &[&[lab.contigs[1].clone()], &library[..]].concat())[0].mapq
    });
    assert!(in_clean >= 25 && in_damaged < 10, "{in_clean} {in_damaged}");
}

#[test]
fn a_library_whose_first_reads_are_foreign_is_learnt_from_later_ones_and_a_fault_among_them_is_an_error()
 {
    let mut lab = Lab::with(|random| vec![random.bases(100_000)]);
    let foreign = Vec::from_iter((0..7000).map(|_| lab.random.bases(40)));
    let reads = fastq(&[foreign, ancient_reads(&mut lab, 500)].concat());
    lab.write("late.fq", &reads);
    let run = lab.run("align -t 3 ref.fa late.fq");
    assert_eq!(run.says(&["learnt from 50"]).records().len(), 7500);
    lab.write("cut.fq", &reads[..reads.len() - 20]);
    let run = lab.run("align ref.fa cut.fq");
    run.fails(&["cut.fq"]);
    assert!(run.text().lines().count() > 7000);
}

#[test]
fn a_library_in_which_two_kinds_of_read_take_turns_is_learnt_once() {
    let lab = Lab::with(|random| vec![random.bases(100_000)]);
    let read = |nth: usize| changed(&lab.piece(37 * nth % 90_000, 60), (20..21).take(nth % 2));
    lab.write("turns.fq", fastq(&Vec::from_iter((0..12_000).map(read))));
    let run = lab.run("align ref.fa turns.fq");
    assert!(!run.says(&["learnt from"]).stderr.contains("anew"));
}

#[test]
fn a_read_far_worse_than_its_library_is_still_placed() {
    let lab = Lab::with(|random| vec![random.bases(100_000)]);
    let mut reads = Vec::from_iter((0..1000).map(|nth| lab.piece(90 * nth, 150)));
    reads.push(changed(
        &lab.piece(5000, 150),
        (0..12).map(|nth| 25 + 10 * nth),
    ));
    let last = lab.align_reads("", &reads).pop().unwrap();
    assert!(last.spot() == (5000, "150M") && last.mapq >= 30, "{last:?}");
}

//! No one locus, and no first reads, decide what is learnt for a whole file.

use crate::support::Lab;
use crate::support::sequences::{fastq, reverse};

const MIR_1: &str = "TGGAATGTAAAGAAGTATGTAT";

/// The mates of fragments with these starts and sizes.
fn write_fragments(lab: &Lab, fragments: &[(usize, usize)]) {
    let each = || fragments.iter();
    lab.write_pairs(&[
        each().map(|&(start, _)| lab.piece(start, 75)).collect(),
        each()
            .map(|&(start, size)| reverse(&lab.piece(start + size - 75, 75)))
            .collect(),
    ]);
}

#[test]
fn amplicons_are_proper_beside_stray_products_and_one_after_another() {
    let lab = Lab::new();
    let among_strays = (0..1600).map(|nth| match nth % 25 {
        0 => (11 * nth, 90 + nth / 25 % 30),
        _ => (5000, 380),
    });
    let joined = (0..10_000).map(|nth| if nth < 5000 { (1000, 150) } else { (9000, 400) });
    for fragments in [Vec::from_iter(among_strays), Vec::from_iter(joined)] {
        write_fragments(&lab, &fragments);
        assert!(
            lab.align("1.fq 2.fq")
                .iter()
                .all(|record| record.is_proper())
        );
    }
}

#[test]
fn a_slightly_longer_library_is_noticed_and_its_size_is_kept() {
    let mut lab = Lab::new();
    let fragments = Vec::from_iter((0..16_000).map(|nth| {
        let spread = if nth < 5000 { 30 } else { 110 };
        (
            lab.random.below(19_000),
            200 + lab.random.below(spread) + lab.random.below(spread),
        )
    }));
    write_fragments(&lab, &fragments);
    let records = lab.align("-t 3 1.fq 2.fq");
    assert!(records[2 * 6144..].iter().all(|record| record.is_proper()));
    assert!(records == lab.align("-t 1 -K 999 1.fq 2.fq"));
}

#[test]
fn one_microrna_neither_unmaps_its_library_nor_passes_for_bisulfite() {
    let mut lab = Lab::with(|random| {
        vec![
            random.bases(4_600_000),
            random.bases(50) + MIR_1 + &random.bases(50),
        ]
    });
    let others = Vec::from_iter((0..300).map(|_| {
        let start = lab.random.below(4_000_000);
        lab.piece(start, 15)
    }));
    let mapped = |reads: &[String]| {
        lab.write("small.fq", fastq(reads));
        let run = lab.run("align ref.fa small.fq");
        assert!(!run.stderr.contains("--meth"), "{}", run.stderr);
        let records = run.records().into_iter();
        records
            .filter(|record| record.is_mapped() && record.bases.len() == 15)
            .count()
    };
    let among = others
        .iter()
        .flat_map(|read| [vec![MIR_1.to_owned(); 9], vec![read.clone()]].concat());
    assert_eq!([mapped(&others), mapped(&Vec::from_iter(among))], [300; 2]);
}

#[test]
fn damage_is_learnt_although_the_first_reads_have_none_and_the_same_for_any_threads() {
    let mut lab = Lab::with_damage_twins();
    let mut reads = Vec::from_iter((0..20_000).map(|nth| {
        let bases = lab.piece(37 * nth % 90_000, 40);
        let is_damaged = nth >= 6000 && lab.random.below(4) > 0;
        bases[..2].replace('C', if is_damaged { "T" } else { "C" }) + &bases[2..]
    }));
    // Only in a damaged library is the copy with a C a rival for this read.
    reads[0] = lab.contigs[1].clone();
    reads.push(lab.contigs[1].clone());
    lab.write("late.fq", fastq(&reads));
    let run = lab.run("align -t 4 ref.fa late.fq");
    let records = run
        .says(&["did not fit the error rates", "C to T in"])
        .records();
    assert!(records[0].mapq >= 25 && records[20_000].mapq < 10);
    assert!(records == lab.align("-t 1 -K 500 late.fq"));
}

#[test]
fn pairs_across_a_samples_many_deletions_are_no_second_peak() {
    let mut lab = Lab::with(|random| vec![random.bases(600_000)]);
    let lost = Vec::from_iter((0..40).map(|_| 300 + lab.random.below(650)));
    let fragments = Vec::from_iter((0..12_000).map(|_| {
        let start = lab.random.below(580_000);
        let size = 330 + lab.random.below(120) + lab.random.below(120);
        let is_across = (start + 75) / 15_000 != (start + size - 75) / 15_000;
        (start, size + usize::from(is_across) * lost[start / 15_000])
    }));
    write_fragments(&lab, &fragments);
    let records = lab.align("1.fq 2.fq");
    for (record, &(_, size)) in records.iter().step_by(2).zip(&fragments) {
        assert!(
            (570..850).contains(&size) || record.is_proper() == (size < 570),
            "{size}"
        );
    }
}

#[test]
fn the_insert_size_is_learnt_anew_however_often_it_changes() {
    let mut lab = Lab::with(|random| vec![random.bases(500_000)]);
    let fragments = Vec::from_iter((0..36_000).map(|nth| {
        let size = [250, 600, 3000][nth / 3000 % 3];
        (lab.random.below(490_000), size + lab.random.below(size / 5))
    }));
    write_fragments(&lab, &fragments);
    for library in lab.align("1.fq 2.fq").chunks(6000) {
        assert!(library.iter().filter(|record| record.is_proper()).count() > 4800);
    }
}

#[test]
fn what_may_be_reported_changes_nothing_that_is_learnt() {
    let lab = Lab::mixed(3000);
    let learnt = |flags: &str| {
        let run = lab.run(&format!("align {flags} ref.fa 1.fq 2.fq"));
        let lines = run.succeeds().stderr.lines();
        let told = lines.filter(|line| line.contains("FR pairs") || line.contains("learnt"));
        Vec::from_iter(told.map(str::to_owned))
    };
    let usual = learnt("");
    assert!(usual.len() >= 2, "{usual:?}");
    assert_eq!(learnt("-T 99 -h 50"), usual);
}

//! Mates: their files, their names, and their joint placement.

use crate::support::Lab;
use crate::support::sequences::{ADAPTER, changed, fastq, reverse, rewritten};

fn paired_lab(count: usize) -> Lab {
    let mut lab = Lab::new();
    let pairs = lab.pairs(count);
    lab.write_pairs(&pairs);
    lab
}

pub fn interleaved(lab: &Lab) -> Vec<String> {
    let [first, second] = ["1.fq", "2.fq"].map(|name| {
        lab.text(name)
            .split_inclusive('\n')
            .map(String::from)
            .collect::<Vec<_>>()
    });
    first
        .chunks(4)
        .zip(second.chunks(4))
        .map(|(first, second)| first.concat() + &second.concat())
        .collect()
}

#[test]
fn mate_fields_describe_the_mate() {
    let records = paired_lab(100).align("1.fq 2.fq");
    assert_eq!(records.len(), 200);
    for (own, mate) in records
        .chunks(2)
        .flat_map(|pair| [(&pair[0], &pair[1]), (&pair[1], &pair[0])])
    {
        assert!(own.is_proper() && own.name == mate.name && own.flags & 0xc0 != mate.flags & 0xc0);
        assert_eq!(
            (&own.mate, own.flags & 32 != 0),
            (&("=".to_owned(), mate.start), mate.is_reverse())
        );
        assert_eq!(
            (own.tag("MC"), own.number("MQ")),
            (Some(&*mate.cigar), mate.mapq.into())
        );
        assert_eq!(
            own.template,
            if own.is_reverse() {
                mate.start - own.end()
            } else {
                mate.end() - own.start
            }
        );
    }
}

#[test]
fn mates_get_one_name_however_they_are_numbered() {
    let lab = paired_lab(30);
    for suffixes in [
        ["/1", "/2"],
        [" 1:N:0", " 2:N:0"],
        [".1", ".2"],
        ["_1", "_2"],
    ] {
        for (file, suffix) in ["1.fq", "2.fq"].into_iter().zip(suffixes) {
            lab.write(
                &format!("x{file}"),
                rewritten(&lab.text(file), |name, bases, qualities| {
                    format!("@{name}{suffix}\n{bases}\n+\n{qualities}\n")
                }),
            );
        }
        assert_eq!(lab.align("x1.fq x2.fq"), lab.align("1.fq 2.fq"));
    }
    lab.write("run.fq", "@SRR1.1\nA\n+\nI\n@SRR1.2\nA\n+\nI\n");
    for flags in ["", "-p"] {
        assert!(
            lab.align(&format!("{flags} run.fq"))
                .iter()
                .map(|record| (&*record.name, record.flags))
                .eq([("SRR1.1", 4), ("SRR1.2", 4)])
        );
    }
}

#[test]
fn an_interleaved_file_gives_the_records_of_two_also_with_single_reads_among_them() {
    let lab = paired_lab(5000);
    let mut pairs = interleaved(&lab);
    let expected = lab.align("1.fq 2.fq");
    lab.write("both.fq", pairs.concat());
    assert_eq!(lab.align("-p both.fq"), expected);
    assert_eq!(lab.align("-p -K 1 both.fq -"), expected);
    pairs
        .iter_mut()
        .skip(4200)
        .step_by(7)
        .for_each(|pair| *pair += &fastq(&[lab.piece(5, 80)]).replace("r0", "alone"));
    lab.write("both.fq", pairs.concat());
    let (single, paired): (Vec<_>, Vec<_>) = lab
        .align("-p -K 700 both.fq")
        .into_iter()
        .partition(|record| record.name == "alone");
    assert!(
        paired == expected && single.len() == 115 && single.iter().all(|record| record.flags == 0)
    );
    lab.run("align -p ref.fa 1.fq 2.fq").is_misuse(&["-p"]);
}

#[test]
fn one_writer_may_feed_two_fifos_in_turn() {
    let lab = paired_lab(2000);
    let script = "mkfifo a b; (exec 4>b 3>a; cat 2.fq >&4; cat 1.fq >&3) & dbhash align ref.fa a b";
    assert_eq!(lab.shell(script).records(), lab.align("1.fq 2.fq"));
}

#[test]
fn files_that_do_not_belong_together_are_an_error() {
    let lab = paired_lab(30);
    lab.shell("head -n 80 2.fq > short.fq; sed 's/^@r7$/@other/' 2.fq > other.fq")
        .succeeds();
    for files in ["1.fq short.fq", "short.fq 1.fq"] {
        lab.run(&format!("align ref.fa {files}")).fails(&[
            "short.fq ends early",
            "record 21",
            "`r20`",
            "1.fq",
        ]);
    }
    lab.run("align ref.fa 1.fq other.fq").fails(&[
        "record 8",
        "1.fq has `r7`",
        "other.fq has `other`",
    ]);
    lab.run("align ref.fa 1.fq ./1.fq")
        .succeeds()
        .warns_once(&["same file"]);
}

#[test]
fn mates_that_read_past_each_other_are_a_proper_pair_with_the_adapter_clipped() {
    let lab = Lab::new();
    let sizes = [40, 60, 97, 99, 100, 130];
    let read = |fragment: String| (fragment + ADAPTER)[..100].to_owned();
    // Neither neighbour of this start is what the adapter would match by chance.
    let start = (0..)
        .find(|&start| lab.piece(start, 1) != "T" && lab.piece(start + 100, 1) != "A")
        .unwrap()
        + 1;
    lab.write_pairs(&[
        sizes.map(|size| read(lab.piece(start, size))).into(),
        sizes
            .map(|size| read(reverse(&lab.piece(start, size))))
            .into(),
    ]);
    for (pair, size) in lab
        .align("1.fq 2.fq")
        .chunks(2)
        .zip(sizes.map(|size| size as i64))
    {
        assert!(pair[0].is_proper() && pair[0].template == size, "{pair:?}");
        assert!(
            pair.iter()
                .all(|mate| mate.end() - mate.start == size.min(100)),
            "{pair:?}"
        );
    }
}

#[test]
fn few_pairs_amplicons_and_mate_pair_libraries_are_paired() {
    let lab = Lab::new();
    let library = |count: usize, size: &dyn Fn(usize) -> usize, is_outward: bool| {
        let mates = [
            (0..count)
                .map(|nth| lab.piece(nth * 50, 100))
                .collect::<Vec<_>>(),
            (0..count)
                .map(|nth| reverse(&lab.piece(nth * 50 + size(nth) - 100, 100)))
                .collect(),
        ];
        lab.write_pairs(&mates.map(|reads| {
            reads
                .iter()
                .map(|read| {
                    if is_outward {
                        reverse(read)
                    } else {
                        read.clone()
                    }
                })
                .collect()
        }));
        let run = lab.run("align ref.fa 1.fq 2.fq");
        assert!(run.records().iter().all(|record| record.is_proper()));
        run
    };
    library(3, &|nth| 200 + 300 * nth, false).says(&["too few pairs"]);
    library(100, &|nth| if nth == 9 { 330 } else { 300 }, false)
        .says(&["FR pairs, insert size 300"]);
    library(100, &|nth| 3000 + nth * 37 % 500, true).says(&["RF pairs"]);
}

#[test]
fn a_mate_settles_a_repeat_unless_pairing_is_off() {
    let lab = Lab::with(|random| {
        let unit = random.bases(100);
        vec![(0..8).map(|_| random.bases(1900) + &unit).collect()]
    });
    lab.write_pairs(&[
        (0..8)
            .map(|nth| lab.piece(nth * 2000 + 1650, 100))
            .collect(),
        vec![reverse(&lab.piece(1900, 100)); 8],
    ]);
    let records = lab.align("1.fq 2.fq");
    assert!(
        records
            .chunks(2)
            .all(|pair| pair[0].template == 350 && pair[1].mapq > 50 && pair[1].number("NH") == 1)
    );
    assert!(
        lab.align("-P 1.fq 2.fq")
            .chunks(2)
            .all(|pair| !pair[0].is_proper() && pair[1].mapq < 3 && pair[1].number("NH") == 8)
    );
    assert!(
        lab.align("-I 800,10 1.fq 2.fq")
            .iter()
            .all(|record| !record.is_proper())
    );
}

#[test]
fn a_mate_without_a_seed_is_rescued_unless_rescue_is_off() {
    let mut lab = Lab::with(|random| vec![random.bases(1_000_000)]);
    let damaged = changed(
        &lab.piece(5300, 100),
        (5..100)
            .step_by(9)
            .filter(|&at| at != 32)
            .chain([36])
            .filter(|&at| at != 41)
            .chain([44]),
    );
    let foreign = lab.random.bases(100);
    lab.write_pairs(&[
        vec![lab.piece(5000, 100); 2],
        vec![reverse(&damaged), foreign],
    ]);
    let records = lab.align("--max-evalue 0.001 1.fq 2.fq");
    assert!(
        records[1].is_proper()
            && (5300..5310).contains(&records[1].start)
            && !records[3].is_mapped()
    );
    assert!(!lab.align("-S --max-evalue 0.001 -c 1 1.fq 2.fq")[1].is_mapped());
}

#[test]
fn a_failed_mate_is_only_rescued_unless_the_librarys_low_qualities_mean_nothing() {
    // The last two second mates have quality 8. One lies beside its mate, and the other far away.
    let mapped = |others: char, flags: &str| {
        let mut lab = Lab::with(|random| vec![random.bases(100_000)]);
        let mut pairs = lab.pairs(100);
        pairs[0].extend([lab.piece(5000, 100), lab.piece(7000, 100)]);
        let beside = changed(&lab.piece(5200, 100), (5..100).step_by(11));
        pairs[1].extend([reverse(&beside), lab.piece(60_000, 100)]);
        lab.write_pairs(&pairs);
        let seconds = rewritten(&lab.text("2.fq"), |title, bases, _| {
            let is_failed = pairs[1][100..].iter().any(|one| one == bases);
            let quality = if is_failed { ')' } else { others };
            let qualities = quality.to_string().repeat(bases.len());
            format!("@{title}\n{bases}\n+\n{qualities}\n")
        });
        lab.write("2.fq", seconds);
        let records = lab.align(&format!("{flags} 1.fq 2.fq"));
        [records[201].is_proper(), records[203].is_mapped()]
    };
    assert_eq!(mapped('I', ""), [true, false]);
    for (others, flags) in [(')', ""), ('I', "--sensitive"), ('I', "--ignore-qualities")] {
        assert_eq!(mapped(others, flags), [true, true], "{others} {flags}");
    }
}

#[test]
fn copies_that_differ_only_under_a_mates_ns_leave_the_pair_unsure() {
    let unknown = |nth: usize| (nth % 7..120).step_by(7);
    let lab = Lab::with(|random| {
        let twins = (0..40).flat_map(|nth| {
            let copy = random.bases(350);
            [changed(&copy, unknown(nth)), copy]
        });
        twins.collect()
    });
    let copies = || lab.contigs.iter().skip(1).step_by(2);
    let masked = copies().enumerate().map(|(nth, copy)| {
        let mut read = copy[..120].to_owned();
        unknown(nth).for_each(|at| read.replace_range(at..=at, "N"));
        read
    });
    lab.write_pairs(&[
        masked.collect(),
        copies().map(|copy| reverse(&copy[230..])).collect(),
    ]);
    let records = lab.align("1.fq 2.fq");
    assert!(records.len() == 80 && records.iter().all(|record| record.mapq < 10));
}

#[test]
fn a_second_library_in_one_file_gets_its_own_insert_size_and_the_summary_says_so() {
    let lab = Lab::new();
    let start = |nth: usize| nth * 37 % 18_000;
    let size = |nth: usize| nth % 40 + if nth < 5120 { 300 } else { 900 };
    let each = || 0..6144;
    lab.write_pairs(&[
        each().map(|nth| lab.piece(start(nth), 100)).collect(),
        each()
            .map(|nth| reverse(&lab.piece(start(nth) + size(nth) - 100, 100)))
            .collect(),
    ]);
    let run = lab.run("align ref.fa 1.fq 2.fq");
    run.says(&["2,048 reads did not fit the insert size"]);
    assert!(run.records().iter().all(|record| record.is_proper()));
}

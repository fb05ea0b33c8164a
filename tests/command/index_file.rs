//! Building, checking and opening indexes.

use crate::support::Lab;
use crate::support::sequences::{changed, fasta};

#[test]
fn any_parameters_find_the_same_places() {
    let lab = Lab::new();
    let spots = |index: &str| {
        lab.run(&format!("align {index} reads.fq"))
            .records()
            .iter()
            .map(|record| (record.start, record.number("AS")))
            .collect::<Vec<_>>()
    };
    for flags in [
        "--block 9 --word 9",
        "--block 14",
        "--block 12 --word 4",
        "--sa-rate 1",
        "--sa-rate 33 --aux plain",
        "--aux none",
    ] {
        lab.run(&format!("index {flags} -o other ref.fa"))
            .succeeds();
        assert_eq!(spots("other"), spots("ref.fa"), "{flags}");
    }
    assert_eq!(spots("--load shared ref.fa.dbh"), spots("ref.fa"));
    lab.run("index --block 5 --word 6 ref.fa")
        .is_misuse(&["--block"]);
}

#[test]
fn memory_and_threads_change_no_byte_and_too_little_memory_is_named() {
    let lab = Lab::with(|random| vec![random.bases(1_200_000)]);
    assert!(lab.read("ref.fa.dbh").len() <= 1_680_000);
    let refusal = lab.run("index --memory 1M -o other ref.fa");
    refusal.fails(&["needs at least"]);
    let needed = refusal
        .stderr
        .split("at least ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap();
    for flags in ["-t 1", &format!("-t 3 --memory {needed} --temp-dir .")] {
        lab.run(&format!("index {flags} -o other ref.fa"))
            .succeeds();
        assert!(lab.read("other") == lab.read("ref.fa.dbh"));
    }
}

#[test]
fn a_build_that_is_killed_or_runs_out_of_disk_leaves_the_old_index() {
    let lab = Lab::new();
    let index = lab.read("ref.fa.dbh");
    let names = lab.file_names();
    lab.shell("trap '' XFSZ; ulimit -f 8; dbhash index --sa-rate 3 ref.fa")
        .fails(&["cannot write ref.fa.dbh"]);
    assert_ne!(
        lab.shell("ulimit -c 0 -f 8; dbhash index --sa-rate 3 ref.fa")
            .status,
        Some(0)
    );
    assert!(lab.read("ref.fa.dbh") == index);
    assert!(!cfg!(target_os = "linux") || lab.file_names() == names);
}

#[test]
fn builds_and_alignments_may_run_at_once() {
    let lab = Lab::new();
    let script = "for n in 1 2 3 4; do dbhash index --sa-rate $n ref.fa & jobs+=($!); dbhash align --load shared -o $n.sam ref.fa reads.fq & jobs+=($!); done
        for job in ${jobs[@]}; do wait $job; done; dbhash inspect --verify ref.fa";
    lab.shell(script).succeeds();
    assert!(
        (1..=4).all(|nth| lab.shell(&format!("cat {nth}.sam")).records() == lab.align("reads.fq"))
    );
}

#[test]
fn a_cut_damaged_foreign_or_newer_index_is_an_error() {
    let lab = Lab::new();
    let index = lab.read("ref.fa.dbh");
    let flipped = |at: usize| [&index[..at], &[index[at] ^ 2], &index[at + 1..]].concat();
    let damaged = (0..index.len())
        .step_by(index.len() / 12)
        .chain([30, index.len() - 1])
        .map(flipped);
    for bytes in damaged.chain([
        index[..100].to_vec(),
        index[..index.len() - 1].to_vec(),
        Vec::new(),
        b"BWA index".to_vec(),
    ]) {
        lab.write("ref.fa.dbh", bytes);
        for command in [
            "align --load copy ref.fa reads.fq",
            "align --load shared ref.fa reads.fq",
            "inspect --verify ref.fa",
        ] {
            lab.run(command).fails(&["ref.fa.dbh", "rebuild"]);
        }
    }
    lab.write("ref.fa.dbh", flipped(9));
    lab.run("align ref.fa reads.fq").fails(&["upgrade"]);
}

#[test]
fn a_changed_fasta_is_an_error_and_a_copied_or_touched_one_is_not() {
    let lab = Lab::new();
    let clean = lab.align("reads.fq");
    assert_eq!(
        lab.shell("mkdir copy; cp ref.fa.dbh ref.fa copy; touch copy/ref.fa; dbhash align copy/ref.fa reads.fq")
            .records(),
        clean
    );
    assert_eq!(
        lab.shell("rm copy/ref.fa; dbhash align copy/ref.fa reads.fq")
            .records(),
        clean
    );
    lab.write(
        "ref.fa",
        fasta(
            "c",
            &[changed(&lab.contigs[0], [77]), lab.contigs[1].clone()],
        ),
    );
    lab.run("align ref.fa reads.fq")
        .fails(&["ref.fa has changed", "dbhash index"]);
}

#[test]
fn inspect_describes_the_parameters_the_parts_and_the_contigs() {
    let run = Lab::new().shell(
        "dbhash index --block 12 --word 10 --sa-rate 16 --aux plain ref.fa; dbhash inspect ref.fa",
    );
    let lines = [
        "block\t12\n",
        "word\t10\n",
        "sa-rate\t16\n",
        "aux\tplain\n",
        "\nBWT\t",
        "c0\t20000\nc1\t5000\n",
    ];
    assert!(
        lines.iter().all(|line| run.text().contains(line)),
        "{}",
        run.text()
    );
}

/// Never rebuild these files: a new format adds its own beside them.
#[test]
fn an_index_of_every_released_format_opens_whole() {
    let lab = Lab::new();
    lab.shell(&format!(
        "cp '{}'/tests/fixtures/* .",
        env!("CARGO_MANIFEST_DIR")
    ))
    .succeeds();
    let contigs: Vec<String> = lab
        .text("contigs.fa")
        .lines()
        .skip(1)
        .step_by(2)
        .map(String::from)
        .collect();
    let reads: Vec<String> = contigs
        .iter()
        .flat_map(|bases| {
            (0..=bases.len() - 100)
                .step_by(50)
                .map(|start| bases[start..start + 100].to_owned())
        })
        .collect();
    lab.write("tiles.fa", fasta("r", &reads));
    let expected = lab.run("align contigs.fa tiles.fa").records();
    for (flags, index) in [
        ("", "format-1-packed.dbh"),
        ("", "format-1-plain.dbh"),
        ("--meth", "format-2.dbh"),
        ("", "format-3.dbh"),
        ("--meth", "format-4.dbh"),
        ("", "format-5.dbh"),
    ] {
        lab.run(&format!("inspect --verify {index}")).succeeds();
        let run = lab.run(&format!("align {flags} {index} tiles.fa"));
        assert_eq!(run.stderr.contains("aligns faster"), index < "format-3");
        let records = run.records();
        records
            .iter()
            .for_each(|record| record.check_against(&contigs));
        assert!(
            records
                .iter()
                .map(|record| (&record.contig, record.spot()))
                .eq(expected
                    .iter()
                    .map(|record| (&record.contig, record.spot())))
        );
        assert!(
            records.len() == reads.len() && records.iter().all(|record| record.cigar == "100M")
        );
    }
    // Only the seeds and the alleles of panel.vcf place this read.
    let diverged = changed(&contigs[0][1000..1200], (0..200).step_by(5));
    let shortened = [&contigs[0][1961..2001], &contigs[0][2031..2091]].concat();
    lab.write("own.fa", fasta("r", &[diverged, shortened]));
    let records = lab.run("align format-5.dbh own.fa").records();
    assert_eq!((records[0].start, &*records[0].cigar), (1000, "200M"));
    assert!(records[1].start == 1961 && records[1].cigar.contains("30D"));
}

#[test]
fn an_index_that_is_overwritten_or_cut_during_a_run_is_an_error_that_names_it() {
    let mut lab = Lab::new();
    let reads = lab.reads(9000, 100);
    let other = lab.random.bases(25_000);
    lab.write("many.fq", crate::support::sequences::fastq(&reads));
    lab.write("other.fa", format!(">other\n{other}\n"));
    for change in ["cat other.fa.dbh", "true"] {
        let reads = format!(
            "cat many.fq; until [ -s out.sam ]; do sleep 0.01; done; {change} > ref.fa.dbh; cat many.fq || true"
        );
        let script = format!(
            "dbhash index other.fa; dbhash index ref.fa; rm -f out.sam; ({reads}) | dbhash align -t 1 --load shared ref.fa - > out.sam"
        );
        lab.shell(&script).fails(&["ref.fa.dbh was changed"]);
    }
}

#[test]
fn an_edit_to_a_large_fasta_is_noticed_whatever_the_files_times() {
    let lab = Lab::new();
    let comments = format!(";{}\n", "-".repeat(1 << 20)).repeat(257);
    lab.write("ref.fa", lab.text("ref.fa") + &comments);
    let edit = "dbhash index ref.fa; touch -r ref.fa then; printf N | dd of=ref.fa bs=1 seek=9 conv=notrunc; touch -r then ref.fa; touch ref.fa.dbh";
    lab.shell(edit).succeeds();
    for command in ["align ref.fa reads.fq", "inspect --verify ref.fa"] {
        lab.run(command).fails(&["ref.fa has changed"]);
    }
}

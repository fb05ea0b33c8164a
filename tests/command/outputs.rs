//! Where the records go, and what happens when they cannot.

use crate::support::sequences::fastq;
use crate::support::{Lab, sam};

#[test]
fn bam_holds_the_records_of_sam() {
    let mut lab = Lab::new();
    let mut pairs = lab.pairs(6000);
    pairs[0][3] = String::new();
    pairs[1][4] = lab.random.bases(100);
    lab.write_pairs(&pairs);
    let expected = lab.align("1.fq 2.fq");
    assert!(
        lab.run("align -o out.bam ref.fa 1.fq 2.fq")
            .succeeds()
            .stdout
            .is_empty()
    );
    assert_eq!(sam::from_bam(&lab.read("out.bam")), expected);
    assert_eq!(
        sam::from_bam(&lab.run("align --output-format bam ref.fa 1.fq 2.fq").stdout),
        expected
    );
    assert_eq!(
        lab.shell("dbhash align --output-format sam -o out.bam ref.fa 1.fq 2.fq; cat out.bam")
            .records(),
        expected
    );
}

#[test]
fn unaligned_reads_can_be_written_apart_and_left_out() {
    let mut lab = Lab::new();
    let foreign = [0; 3].map(|_| lab.random.bases(100));
    assert_eq!(
        lab.align_reads(
            "--no-unaligned --unaligned rest.fq",
            &[foreign[0].clone(), lab.piece(0, 100)]
        )
        .len(),
        1
    );
    assert_eq!(lab.text("rest.fq"), fastq(&foreign[..1]));
    lab.write_pairs(&[
        foreign[..2].to_vec(),
        vec![foreign[2].clone(), lab.piece(0, 100)],
    ]);
    assert!(
        lab.align("--no-unaligned --unaligned rest.fq.gz 1.fq 2.fq")
            .iter()
            .map(|record| record.flags)
            .eq([69, 137])
    );
    assert!(
        lab.align("-p rest.fq.gz")
            .iter()
            .map(|record| (record.flags, &record.bases))
            .eq([(77, &foreign[0]), (141, &foreign[2])])
    );
}

#[test]
fn a_full_disk_is_an_error_and_a_closed_pipe_is_not() {
    let mut lab = Lab::new();
    if cfg!(target_os = "linux") {
        for redirection in [
            "> /dev/full",
            "-o /dev/full",
            "--stats /dev/full -o out.sam",
        ] {
            lab.run(&format!("align ref.fa reads.fq {redirection}"))
                .fails(&["No space left"]);
        }
    }
    let reads = lab.reads(9000, 100);
    lab.write("many.fq", fastq(&reads));
    assert_eq!(
        lab.run("align ref.fa many.fq | head -n 1")
            .succeeds()
            .stderr,
        ""
    );
}

#[test]
fn an_output_file_appears_only_when_it_is_complete() {
    let mut lab = Lab::new();
    let reads = lab.reads(9000, 100);
    lab.write("bad.fq", fastq(&reads) + "@cut\nACG");
    lab.write("out.sam", "old");
    let names = lab.file_names();
    lab.run("align -o out.sam --unaligned rest.fq ref.fa bad.fq")
        .fails(&["record 9001"]);
    assert_eq!(
        (lab.text("out.sam"), lab.file_names()),
        ("old".into(), names)
    );
}

#[test]
fn an_output_may_not_name_an_input() {
    let lab = Lab::new();
    let before = ["reads.fq", "ref.fa", "ref.fa.dbh"].map(|name| lab.read(name));
    lab.shell("ln -s reads.fq link").succeeds();
    for flags in [
        "-o reads.fq",
        "-o ./link",
        "-o ref.fa",
        "-o ref.fa.dbh",
        "--unaligned reads.fq",
        "-o x --stats x",
    ] {
        lab.run(&format!("align {flags} ref.fa reads.fq"))
            .fails(&["would be overwritten"]);
    }
    lab.run("index -o ref.fa ref.fa")
        .fails(&["would be overwritten"]);
    assert!(["reads.fq", "ref.fa", "ref.fa.dbh"].map(|name| lab.read(name)) == before);
}

#[test]
fn only_the_reader_of_the_alignments_may_leave() {
    let mut lab = Lab::new();
    let foreign: Vec<_> = (0..9000).map(|_| lab.random.bases(100)).collect();
    lab.write("foreign.fq", fastq(&foreign));
    lab.shell(
        "mkfifo side; head -c 1 side >/dev/null & dbhash align --unaligned side ref.fa foreign.fq",
    )
    .fails(&["cannot write side"]);
    lab.run("align --unaligned - -o out.sam ref.fa foreign.fq | head -c 0")
        .fails(&["standard output"]);
}

#[test]
fn a_file_keeps_its_mode_and_a_link_is_written_through() {
    let script =
        "umask 022; touch out.sam; chmod 600 out.sam; mkdir store; ln -s store/new.sam link.sam
        for name in out link; do dbhash align -o $name.sam ref.fa reads.fq; done
        test -L link.sam; test -s store/new.sam; ls -l out.sam";
    assert!(
        Lab::new()
            .shell(script)
            .succeeds()
            .text()
            .starts_with("-rw-------")
    );
}

#[test]
fn a_file_is_what_its_name_says_or_is_refused() {
    let lab = Lab::new();
    lab.run("align -o out.sam.gz --unaligned rest.fq.zst ref.fa reads.fq")
        .succeeds();
    assert!(
        lab.shell("gunzip < out.sam.gz").records() == lab.align("reads.fq")
            && lab.read("rest.fq.zst").starts_with(b"\x28\xb5")
    );
    for flags in [
        "-o out.sam.zst",
        "--output-format sam -o out.cram",
        "--unaligned rest.fq.xz",
        "--unaligned rest.bam",
    ] {
        lab.run(&format!("align {flags} ref.fa reads.fq"))
            .is_misuse(&[&flags[flags.rfind('.').unwrap()..]]);
    }
    lab.run("align --output-format sam -o out.bam ref.fa reads.fq")
        .succeeds()
        .warns_once(&["out.bam"]);
}

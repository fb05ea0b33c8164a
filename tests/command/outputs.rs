//! Where the records go, and what happens when they cannot.

use noodles_sam::alignment::io::Write;

use crate::support::sequences::fastq;
use crate::support::{Lab, sam};

fn bam_records(bytes: &[u8]) -> Vec<sam::Record> {
    assert!(bytes.ends_with(b"\x1b\0\x03\0\0\0\0\0\0\0\0\0"));
    let (mut reader, mut writer) = (
        noodles_bam::io::Reader::new(bytes),
        noodles_sam::io::Writer::new(Vec::new()),
    );
    let header = reader.read_header().unwrap();
    writer.write_header(&header).unwrap();
    reader.records().for_each(|record| {
        writer
            .write_alignment_record(&header, &record.unwrap())
            .unwrap()
    });
    sam::parse(str::from_utf8(writer.get_ref()).unwrap())
}

#[test]
fn bam_holds_the_records_of_sam() {
    let mut lab = Lab::new();
    let mut pairs = lab.pairs(6000);
    (pairs[0][3], pairs[1][4]) = (String::new(), lab.random.bases(100));
    lab.write_pairs(&pairs);
    let expected = lab.align("1.fq 2.fq");
    assert!(
        lab.run("align -o out.bam ref.fa 1.fq 2.fq")
            .succeeds()
            .stdout
            .is_empty()
    );
    assert_eq!(bam_records(&lab.read("out.bam")), expected);
    assert_eq!(
        bam_records(&lab.run("align --output-format bam ref.fa 1.fq 2.fq").stdout),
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

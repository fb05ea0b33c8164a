//! CRAM output, as noodles reads it. `.ci/check-readers` has samtools and Picard read it too.

use std::io::Read;

use noodles_fasta::record::Definition;

use crate::support::Lab;
use crate::support::sam::{self, Record};
use crate::support::sequences::{fasta, fastq};

/// The header and the records of s.cram, decoded with these contigs.
fn decoded(lab: &Lab, contigs: &[String]) -> (String, Vec<Record>) {
    let contigs = contigs.iter().enumerate().map(|(nth, bases)| {
        let definition = Definition::new(format!("c{nth}"), None);
        noodles_fasta::Record::new(definition, bases.clone().into_bytes().into())
    });
    let mut reader = noodles_cram::io::reader::Builder::default()
        .set_reference_sequence_repository(noodles_fasta::Repository::new(Vec::from_iter(contigs)))
        .build_from_path(lab.path("s.cram"))
        .unwrap();
    let header = reader.read_header().unwrap();
    let text = sam::text_of(&header, reader.records(&header).map(Result::unwrap));
    let records = as_cram_holds(sam::parse(&text));
    (text, records)
}

/// CRAM leaves MD and NM to the reader, and stores no MAPQ for an unmapped read. noodles
/// gives TLEN the wrong sign if the rightmost mate comes first, so the sign is left to the other readers.
fn as_cram_holds(mut records: Vec<Record>) -> Vec<Record> {
    for record in &mut records {
        (record.tags).retain(|tag| !tag.starts_with("MD") && !tag.starts_with("NM"));
        record.tags.sort();
        record.template = record.template.abs();
        record.mapq *= u8::from(record.is_mapped());
    }
    records
}

#[track_caller]
fn assert_same(found: &[Record], expected: Vec<Record>) {
    assert_eq!(found.len(), expected.len());
    for (one, other) in found.iter().zip(&as_cram_holds(expected)) {
        assert_eq!(one, other);
    }
}

#[test]
fn cram_holds_the_records_of_sam_for_any_threads_and_memory() {
    let lab = Lab::mixed(11_000);
    for arguments in [
        "-t 3 -R '@RG\\tID:a' 1.fq 2.fq",
        "-t 1 --sort --mark-duplicates 1.fq 2.fq",
        "-t 4 --sort --mark-duplicates --memory 1M 1.fq 2.fq",
    ] {
        lab.run(&format!("align -o s.cram ref.fa {arguments}"))
            .succeeds();
        let (text, records) = decoded(&lab, &lab.contigs);
        assert!(text.contains("\tM5:") && text.contains("/ref.fa\n"));
        assert!(lab.read("s.cram").starts_with(b"CRAM\x03\0"));
        assert_same(&records, lab.align(arguments));
    }
}

#[test]
fn reads_without_bases_or_qualities_come_back() {
    let lab = Lab::new();
    let end = lab.piece(19_950, 50);
    let junk = "ACGTN".repeat(30);
    lab.write("ends.fa", format!(">a\n{end}\n>a\n{junk}\n>b\n\n>c\nNN\n"));
    lab.run("align --sort -p -o s.cram ref.fa ends.fa")
        .succeeds();
    assert_same(
        &decoded(&lab, &lab.contigs).1,
        lab.align("--sort -p ends.fa"),
    );
}

#[test]
fn many_contigs_share_containers_and_their_index_is_one_gzip_member() {
    let lab = Lab::with(|random| (0..4000).map(|_| random.bases(120)).collect());
    let reads = Vec::from_iter(lab.contigs.iter().map(|bases| bases[10..110].to_owned()));
    lab.write("reads.fq", fastq(&reads));
    lab.run("align --sort -o s.cram ref.fa reads.fq").succeeds();
    let mut lines = String::new();
    flate2::read::GzDecoder::new(&lab.read("s.cram.crai")[..])
        .read_to_string(&mut lines)
        .unwrap();
    assert!(lines.len() > 65_280 && lines.lines().count() == 4000);
    assert!(lab.read("s.cram").len() < 50 * 4000);
}

#[test]
fn against_a_fasta_with_u_every_base_is_stored() {
    let lab = Lab::new();
    let contigs = Vec::from_iter(lab.contigs.iter().map(|bases| bases.replace('T', "u")));
    lab.write("rna.fa", fasta("c", &contigs));
    lab.run("align --sort -o s.cram rna.fa reads.fq")
        .succeeds()
        .warns_once(&["`U`", "every base"]);
    assert_same(&decoded(&lab, &contigs).1, lab.align("--sort reads.fq"));
}

#[test]
fn a_full_disk_or_bad_input_leaves_no_cram() {
    let lab = Lab::mixed(11_000);
    let before = lab.file_names();
    for threads in [1, 3] {
        let align = format!("dbhash align -t {threads} ref.fa");
        lab.shell(&format!("ulimit -f 20; {align} -o s.cram 1.fq 2.fq"))
            .fails(&["cannot write s.cram"]);
        lab.shell(&format!("(cat 1.fq; echo @cut) | {align} -o s.cram -"))
            .fails(&["record 11001"]);
        lab.shell(&format!(
            "{align} --output-format cram 1.fq 2.fq | head -c 1"
        ))
        .succeeds();
    }
    assert_eq!(lab.file_names(), before);
}

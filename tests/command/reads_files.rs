//! The files of reads that users bring.

use noodles_sam::alignment::io::Write;

use crate::support::Lab;
use crate::support::sequences::{COMPRESSIONS, compressed, fasta, fastq, rewritten, wrapped};

#[test]
fn every_compression_gives_the_same_records_also_in_several_streams() {
    let lab = Lab::new();
    let clean = lab.align("reads.fq");
    let bytes = lab.read("reads.fq");
    assert!(clean.len() == 200 && clean.iter().all(|record| record.is_mapped()));
    for format in COMPRESSIONS {
        lab.write(
            "reads.txt",
            [
                compressed(format, &bytes[..999]),
                compressed(format, b""),
                compressed(format, &bytes[999..]),
            ]
            .concat(),
        );
        assert_eq!(lab.align("reads.txt"), clean, "{format}");
    }
}

#[test]
fn a_cut_or_damaged_compressed_file_is_an_error() {
    let lab = Lab::new();
    for format in COMPRESSIONS {
        let mut bytes = compressed(format, &lab.read("reads.fq"));
        // FASTQ may do without the last 28 bytes of BGZF, which are its end marker.
        for len in [12, bytes.len() / 2, bytes.len() - 29, bytes.len() - 1] {
            lab.write("cut", &bytes[..len]);
            lab.run("align ref.fa cut -o out.sam")
                .fails(&["cut", "cut short or damaged"]);
        }
        bytes[30..90].fill(0x55);
        lab.write("damaged", bytes);
        lab.run("align ref.fa damaged -o out.sam")
            .fails(&["damaged"]);
    }
    assert!(!lab.path("out.sam").exists());
}

#[test]
fn pipes_give_the_same_records() {
    let lab = Lab::new();
    for script in [
        "dbhash align ref.fa - < reads.fq",
        "cat reads.fq | dbhash align ref.fa /dev/stdin",
        "dbhash align ref.fa <(cat reads.fq)",
        "mkfifo p; cat reads.fq > p & dbhash align ref.fa p",
    ] {
        assert_eq!(
            lab.shell(script).records(),
            lab.align("reads.fq"),
            "{script}"
        );
    }
}

#[test]
fn layout_and_encoding_change_nothing() {
    let lab = Lab::new();
    let clean = lab.align("reads.fq");
    let text = lab.text("reads.fq");
    let utf16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{}", text.replace('\n', "\r\n"))
            .encode_utf16()
            .flat_map(unit)
            .collect::<Vec<u8>>()
    };
    let texts = [
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace('\n', " \t\n"),
        format!("\u{feff}{}", text.trim_end()),
        rewritten(&text, |name, bases, qualities| {
            format!("\n@{name}\n{bases}\n+\n{qualities}\n \n")
        }),
        rewritten(&text, |name, bases, qualities| {
            format!(
                "@{name} x\n{}\n+{name} x\n{}\n",
                wrapped(bases, 13),
                wrapped(qualities, 13)
            )
        }),
        rewritten(&text, |name, bases, qualities| {
            format!(
                "@{name}/1\n{}\n+\n{qualities}\n",
                bases.to_lowercase().replace('t', "U")
            )
        }),
    ];
    for (nth, bytes) in texts
        .map(String::into_bytes)
        .into_iter()
        .chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)])
        .enumerate()
    {
        lab.write("odd.fq", bytes);
        assert_eq!(lab.align("odd.fq"), clean, "variant {nth}");
    }
}

#[test]
fn iupac_letters_count_as_n() {
    let lab = Lab::new();
    let records = lab.align_reads(
        "",
        &["N", "R", "y", "."].map(|letter| lab.piece(0, 50) + letter + &lab.piece(51, 49)),
    );
    assert!(records.iter().all(|record| record.bases == records[0].bases
        && record.spot() == (0, "100M")
        && (record.number("NM"), record.number("AS")) == (1, 98)));
}

#[test]
fn fasta_reads_have_no_qualities_and_none_that_are_low() {
    let mut lab = Lab::new();
    let reads = lab.reads(50, 100);
    lab.write(
        "reads.fa",
        fasta(
            "r",
            &reads
                .iter()
                .map(|read| wrapped(read, 60))
                .collect::<Vec<_>>(),
        ),
    );
    let mut expected = lab.align_reads("--ignore-qualities", &reads);
    expected
        .iter_mut()
        .for_each(|record| record.qualities = "*".into());
    assert_eq!(lab.align("reads.fa"), expected);
}

#[test]
fn an_offset_of_64_is_recognised_or_given() {
    let lab = Lab::new();
    let shifted = |name: &str, bases: &str, qualities: &str| {
        format!(
            "@{name}\n{bases}\n+\n{}\n",
            qualities
                .bytes()
                .map(|byte| char::from(byte + 31))
                .collect::<String>()
        )
    };
    lab.write("old.fq", rewritten(&lab.text("reads.fq"), shifted));
    assert_eq!(
        lab.run("align ref.fa old.fq").says(&["Phred+64"]).records(),
        lab.align("reads.fq")
    );
    assert!(lab.align("--phred 33 old.fq")[0].qualities.contains('h'));
    lab.run("align --phred 64 ref.fa reads.fq")
        .fails(&["reads.fq", "record 1", "--phred"]);
    lab.write("solexa.fq", "@a\nACGT\n+\n;@Jh\n");
    assert_eq!(
        lab.run("align ref.fa solexa.fq")
            .says(&["Solexa"])
            .records()[0]
            .qualities,
        "\"$+I"
    );
}

#[test]
fn unaligned_sam_and_bam_give_the_records_of_their_fastq_and_keep_their_tags() {
    let mut lab = Lab::new();
    let pairs = lab.pairs(40);
    lab.write_pairs(&pairs);
    for files in ["reads.fq", "1.fq 2.fq"] {
        let mut expected = lab.align(files);
        let unaligned = lab.run(&format!("align -T 999 ref.fa {files}")).records();
        let lines = unaligned.iter().map(|read| {
            format!(
                "{}\t{}\t*\t0\t0\t*\t*\t0\t0\t{}\t{}\tRG:Z:a\tNM:i:9\tXY:Z:b c\n",
                read.name, read.flags, read.bases, read.qualities
            )
        });
        let sam = format!(
            "@HD\tVN:1.6\n@RG\tID:a\tSM:s\n{}",
            lines.collect::<String>()
        );
        let mut reader = noodles_sam::io::Reader::new(sam.as_bytes());
        let mut bam = noodles_bam::io::Writer::new(Vec::new());
        let header = reader.read_header().unwrap();
        bam.write_header(&header).unwrap();
        reader.records().for_each(|record| {
            bam.write_alignment_record(&header, &record.unwrap())
                .unwrap()
        });
        lab.write("u.bam", bam.into_inner().finish().unwrap());
        lab.write("u.sam", &sam);
        expected
            .iter_mut()
            .for_each(|record| record.tags.extend(["RG:Z:a".into(), "XY:Z:b c".into()]));
        for run in ["u.bam", "u.sam"].map(|file| lab.run(&format!("align ref.fa {file}"))) {
            assert!(run.text().contains("\n@RG\tID:a\tSM:s\n"));
            assert_eq!(run.records(), expected);
        }
    }
}

#[test]
fn an_empty_file_gives_the_header_alone() {
    let lab = Lab::new();
    for bytes in [Vec::new(), b"\n\n".to_vec(), compressed("gzip", b"")] {
        lab.write("empty", bytes);
        for files in ["empty", "empty empty"] {
            assert!(
                lab.run(&format!("align ref.fa {files}"))
                    .succeeds()
                    .text()
                    .lines()
                    .map(|line| &line[..3])
                    .eq(["@HD", "@SQ", "@SQ", "@PG"])
            );
        }
    }
}

#[test]
fn a_read_without_information_is_unmapped_and_its_mate_keeps_its_place() {
    let lab = Lab::new();
    lab.write_pairs(&[
        vec![lab.piece(700, 100); 4],
        ["", "A", &"N".repeat(100), ""].map(String::from).into(),
    ]);
    let records = lab.align("1.fq 2.fq");
    assert_eq!(records.len(), 8);
    assert!(records.chunks(2).all(|pair| (
        pair[0].flags,
        pair[1].flags,
        pair[0].start,
        pair[1].start
    ) == (73, 133, 700, 700)));
}

#[test]
fn reads_of_up_to_10_000_bases_align_and_longer_ones_get_one_warning() {
    let mut lab = Lab::new();
    let reads = [30, 999, 3000, 10_000, 10_001, 15_000].map(|len| {
        lab.random
            .mutated(&lab.piece(50, len + 99), len / 100, true)[..len]
            .to_owned()
    });
    let records = lab.align_reads("", &reads);
    assert!(
        records.len() == 6
            && records[..4].iter().all(|record| record.start == 50
                && record.end() - 50 > record.bases.len() as i64 * 98 / 100)
    );
    assert!(
        records[4..]
            .iter()
            .zip(&reads[4..])
            .all(|(record, read)| !record.is_mapped() && record.bases == *read)
    );
    lab.run("align ref.fa these.fq")
        .warns_once(&["10,000", "minimap2"]);
}

#[test]
fn an_endless_line_or_a_bomb_is_refused_in_bounded_memory() {
    let lab = Lab::new();
    for (start, filler) in [
        ("@a\n", b'A'),
        ("@", b'a'),
        (">a\n", b'A'),
        ("@a\nA\n+\nI\n", b'\n'),
    ] {
        lab.write(
            "bomb",
            [
                compressed("zstd", start.as_bytes()),
                compressed("zstd", &vec![filler; 8 << 20]).repeat(2000),
            ]
            .concat(),
        );
        lab.shell("ulimit -v 1000000; dbhash align -t 2 ref.fa bomb")
            .fails(&["bomb", "record", "16 MB"]);
    }
}

#[test]
fn a_malformed_record_is_named_with_its_cause() {
    let lab = Lab::new();
    for (record, cause) in [
        ("@b\nACGT\n+\nIII\n@c\nA\n+\nI\n", "4 bases but 3 qualities"),
        ("@b\nACGT\n+\nIIIII\n", "4 bases but 5 qualities"),
        ("@b\nACGT\n+\n", "4 bases but 0 qualities"),
        ("@b\nACGT\n+c\nIIII\n", "the name after `+`"),
        ("@b\n@b\nACGT\n+\nIIII\n", "starts with `@`"),
        ("@b\nAC", "ends before"),
        ("@b\nAC T\n+\nIIII\n", "base 3"),
        ("@b\nACGT\n+\nI\x7fII\n", "quality 2"),
        ("b\nACGT\n+\nIIII\n", "starts with `b`"),
    ] {
        lab.write("bad.fq", lab.text("reads.fq") + record);
        lab.run("align ref.fa bad.fq")
            .fails(&["bad.fq", "record 201", cause]);
    }
}

#[test]
fn names_that_sam_forbids_are_changed_with_one_warning() {
    let lab = Lab::new();
    let names = [
        "a@b".into(),
        "c\x01d".into(),
        "é".into(),
        String::new(),
        "x".repeat(300) + "1",
        "x".repeat(300) + "2",
    ];
    lab.write(
        "odd.fq",
        names
            .map(|name| fastq(&[lab.piece(0, 50)]).replace("r0", &name))
            .concat(),
    );
    let records = lab
        .run("align ref.fa odd.fq")
        .warns_once(&["`a@b`", "`a_b`"])
        .records();
    assert!(
        records
            .iter()
            .take(4)
            .map(|record| &record.name)
            .eq(["a_b", "c_d", "__", "unnamed4"])
    );
    assert!(records[4].name.len() == 254 && records[4].name != records[5].name);
}

#[test]
fn a_file_that_holds_no_reads_is_called_what_it_is() {
    let lab = Lab::new();
    lab.write("page.fq", "<!DOCTYPE html>\n<html>Not found</html>\n");
    lab.run("align ref.fa page.fq").fails(&["page.fq", "HTML"]);
    lab.run("align ref.fa ref.fa.dbh")
        .fails(&["ref.fa.dbh", "a dbhash index"]);
    lab.run("align ref.fa .").fails(&["folder"]);
    lab.run("align ref.fa gone.fq")
        .fails(&["gone.fq", "No such file"]);
    lab.run("align gone.fa reads.fq")
        .fails(&["gone.fa", "No such file"]);
    lab.run("align reads.fq ref.fa")
        .fails(&["reads.fq", "FASTQ", "the reference comes first"]);
}

#[test]
fn compressed_files_as_people_make_them_give_the_same_records() {
    let lab = Lab::new();
    let text = lab.read("reads.fq");
    let expected = lab.align("reads.fq");
    let (start, end) = text.split_at(9999);
    let mut long = zstd::Encoder::new(Vec::new(), 1).unwrap();
    long.window_log(29).unwrap();
    std::io::Write::write_all(&mut long, &text).unwrap();
    let padded = |format| [compressed(format, &text), vec![0; 512]].concat();
    for bytes in [
        [compressed("BGZF", start), compressed("gzip", end)].concat(),
        long.finish().unwrap(),
    ]
    .into_iter()
    .chain(COMPRESSIONS.map(padded))
    {
        lab.write("packed", bytes);
        assert!(lab.align("packed") == expected);
    }
}

#[test]
fn bgzf_that_many_workers_inflate_gives_the_same_records() {
    let mut lab = Lab::new();
    let reads = lab.reads(30_000, 100);
    lab.write("many.gz", compressed("BGZF", fastq(&reads).as_bytes()));
    assert!(lab.align("-t 5 many.gz") == lab.align_reads("-t 1", &reads));
}

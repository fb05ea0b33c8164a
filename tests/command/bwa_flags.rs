//! Command lines that were written for bwa mem.

use crate::pairs::interleaved;
use crate::support::Lab;

#[test]
fn the_lines_of_gatk_and_hi_c_work_as_they_stand() {
    let mut lab = Lab::new();
    let pairs = lab.pairs(50);
    lab.write_pairs(&pairs);
    lab.write("both.fq", interleaved(&lab).concat());
    let gatk =
        lab.shell("cat both.fq | dbhash align -K 100000000 -p -v 3 -t 2 -Y ref.fa /dev/stdin -");
    assert_eq!(gatk.records(), lab.align("1.fq 2.fq"));
    assert!(
        lab.align("-5SP -T0 1.fq 2.fq")
            .iter()
            .all(|record| record.is_mapped() && record.flags & 3 == 1)
    );
}

#[test]
fn a_read_group_goes_into_the_header_and_every_record() {
    let lab = Lab::new();
    for line in [r"'@RG\tID:a b\tSM:s'", r"$'@RG\tID:a b\tSM:s\n'"] {
        let run = lab.run(&format!("align -R {line} ref.fa reads.fq"));
        assert!(run.text().lines().any(|line| line == "@RG\tID:a b\tSM:s"));
        assert!(
            run.records()
                .iter()
                .all(|record| record.tag("RG") == Some("a b"))
        );
    }
    for line in [
        "ID:a",
        r"'@RG\tSM:s'",
        r"'@RG\tID:a\n@SQ\tSN:x\tLN:1'",
        r"'@RG\tID:a\tsample'",
    ] {
        lab.run(&format!("align -R {line} ref.fa reads.fq"))
            .is_misuse(&["--read-group"]);
    }
}

#[test]
fn header_lines_are_added_and_the_command_line_stays_one_field() {
    let lab = Lab::new();
    lab.write("lines", "@HD\tVN:1.5\n@SQ\tSN:c1\tLN:5000\tAS:v1\n");
    let run = lab
        .shell(r"cp reads.fq $'a\tb\nc'; dbhash align -H '@CO\tnote' -H lines ref.fa $'a\tb\nc'");
    assert_eq!(run.records().len(), 200);
    let header: Vec<_> = run.text().lines().take(5).collect();
    assert_eq!(
        [&header[..3], &header[4..]].concat(),
        [
            "@HD\tVN:1.5",
            "@SQ\tSN:c0\tLN:20000",
            "@SQ\tSN:c1\tLN:5000\tAS:v1",
            "@CO\tnote"
        ]
    );
    assert!(header[3].starts_with("@PG\tID:dbhash") && header[3].ends_with(r"ref.fa a\tb\nc"));
    lab.run(r"align -H '@SQ\tSN:c1\tLN:7' ref.fa reads.fq")
        .fails(&["`c1`"]);
}

#[test]
fn comments_become_tags_on_request() {
    let lab = Lab::new();
    lab.write(
        "one.fa",
        format!(">a 1:N:0\tBC:Z:ACGT\n{}\n", lab.piece(0, 60)),
    );
    let (with, without) = (
        lab.align("-C one.fa").remove(0),
        lab.align("one.fa").remove(0),
    );
    assert_eq!(
        [with.tag("BC"), with.tag("CO"), without.tag("BC")],
        [Some("ACGT"), Some("1:N:0"), None]
    );
}

#[test]
fn a_flag_without_a_meaning_here_says_what_to_use() {
    let lab = Lab::new();
    for (flags, instead) in [
        ("-k 19", "--sensitive"),
        ("-Mk19", "--sensitive"),
        ("-x ont2d", "minimap2"),
        ("-w 100", "leave it out"),
        ("-j", "ALT"),
        ("-U 17", "-P"),
    ] {
        lab.run(&format!("align {flags} ref.fa reads.fq"))
            .is_misuse(&["no meaning", instead]);
    }
    lab.run("index -p prefix ref.fa").is_misuse(&["-o"]);
}

#[test]
fn an_alt_file_gets_a_warning() {
    Lab::new()
        .shell("touch ref.fa.alt; dbhash align ref.fa reads.fq")
        .succeeds()
        .warns_once(&["ref.fa.alt", "ALT contigs"]);
}

//! Command lines that were written for bwa mem.

use crate::pairs::interleaved;
use crate::support::Lab;
use crate::support::sequences::{changed, reverse};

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
    let with = lab.align("-C one.fa").remove(0);
    let without = lab.align("one.fa").remove(0);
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
        ("-U 17", "-P"),
    ] {
        lab.run(&format!("align {flags} ref.fa reads.fq"))
            .is_misuse(&["no meaning", instead]);
    }
    lab.run("index -p prefix ref.fa").is_misuse(&["-o"]);
}

#[test]
fn utf_8_in_the_header_stays_as_it_is() {
    let run = Lab::new().shell(
        r"cp reads.fq Größe.fq; dbhash align -R '@RG\tID:a\tDS:試料' -H '@CO\té' ref.fa Größe.fq",
    );
    assert!(
        ["\tDS:試料\n", " Größe.fq\n", "@CO\té\n"]
            .iter()
            .all(|text| run.succeeds().text().contains(text))
    );
}

#[test]
fn the_run_joins_a_chain_of_programs_under_a_free_id_and_a_broken_chain_is_an_error() {
    let lab = Lab::new();
    let run = |programs: &[&str]| {
        lab.write(
            "lines",
            programs
                .iter()
                .map(|fields| format!("@PG\t{fields}\n"))
                .collect::<String>(),
        );
        lab.run("align -H lines ref.fa reads.fq")
    };
    let joined = run(&["ID:sort\tPP:dbhash", "ID:dbhash"]);
    assert!(
        joined
            .text()
            .lines()
            .any(|line| line.starts_with("@PG\tID:dbhash.1\t") && line.ends_with("\tPP:sort"))
    );
    run(&["ID:trim\tPP:gone"]).fails(&["@PG", "`gone`"]);
    run(&["ID:a\tPP:b", "ID:b\tPP:c", "ID:c\tPP:b"]).fails(&["@PG", "cycle"]);
}

#[test]
fn bwas_ways_of_writing_flags_and_tags_hold() {
    let mut lab = Lab::new();
    assert!(
        ["-Mh 5", "-Mh5,9", "-T -1"]
            .iter()
            .all(|flags| lab.align(&format!("{flags} reads.fq")).len() == 200)
    );
    let foreign = lab.random.bases(100);
    assert_eq!(lab.align_reads("", &[foreign])[0].tag("AS"), Some("0"));
    let reads = |names: &[&str]| {
        names
            .iter()
            .map(|name| format!(">{name}\n{}\n", lab.piece(0, 80)))
            .collect::<String>()
    };
    lab.write(
        "counted.fa",
        reads(&["read_1", "read_2", "read_3", "x/1", "x/3"]),
    );
    assert!(
        lab.align("-p counted.fa")
            .iter()
            .map(|record| record.flags & 0xc1)
            .eq([0, 0, 0, 0x41, 0x81])
    );
}

#[test]
fn with_all_places_nh_counts_the_records_and_a_far_copy_is_no_proper_pair() {
    let lab = Lab::with(|random| {
        let genome = random.bases(9000);
        vec![genome.clone() + &changed(&genome[..100], [50])]
    });
    lab.write_pairs(&[vec![lab.piece(0, 100)], vec![reverse(&lab.piece(200, 100))]]);
    assert!(
        lab.align("-a 1.fq 2.fq")
            .iter()
            .map(|record| (record.flags & 0x102, record.number("NH")))
            .eq([(2, 2), (0x100, 2), (2, 1)])
    );
}

#[test]
fn common_mistakes_get_a_message_that_says_what_to_type() {
    let lab = Lab::new();
    for (arguments, words) in [
        ("mem ref.fa reads.fq", "dbhash align"),
        ("align ref.fa a.fq b.fq c.fq d.fq", "--lanes"),
        (
            "align --variants a.vcf ref.fa reads.fq",
            "dbhash index --variants",
        ),
        (
            "align -R '@RG\\tID:a' -R '@RG\\tID:b' ref.fa reads.fq",
            "--lanes",
        ),
        (
            "align --read-structure 8M+T --read-structure +T ref.fa reads.fq",
            "8M+T,+T",
        ),
        ("align -T 20 -T 30 ref.fa reads.fq", "twice"),
    ] {
        lab.run(arguments).is_misuse(&[words]);
    }
    assert!(lab.align("-M -M -T 30 -T 30 reads.fq") == lab.align("-M -T 30 reads.fq"));
}

//! `--sort`, `--mark-duplicates` and `--lanes`.

use std::collections::{BTreeMap, BTreeSet};

use crate::support::Lab;
use crate::support::sam::{self, Record};
use crate::support::sequences::{fastq, reverse};

fn in_order(mut records: Vec<Record>) -> Vec<Record> {
    records.sort_by_key(|record| {
        (
            record.contig == "*",
            record.contig.clone(),
            record.start,
            record.is_reverse(),
        )
    });
    records
}

#[test]
fn sorting_gives_the_same_records_for_any_memory_threads_and_open_files() {
    let lab = Lab::mixed(9000);
    let expected = in_order(lab.align("1.fq 2.fq"));
    for flags in ["", "--memory 1M -t 3", "--memory 64K -t 1 --temp-dir ."] {
        lab.shell(&format!(
            "ulimit -n 30; dbhash align --sort {flags} -o s.bam ref.fa 1.fq 2.fq"
        ))
        .succeeds();
        assert!(sam::from_bam(&lab.read("s.bam")) == expected, "{flags}");
    }
    assert_eq!(
        lab.file_names(),
        [
            "1.fq",
            "2.fq",
            "reads.fq",
            "ref.fa",
            "ref.fa.dbh",
            "s.bam",
            "s.bam.bai"
        ]
    );
    let as_text = lab.run("align --sort ref.fa 1.fq 2.fq");
    assert!(
        as_text.text().starts_with("@HD\tVN:1.6\tSO:coordinate\n") && as_text.records() == expected
    );
}

#[test]
fn the_index_finds_the_records_of_a_region() {
    let lab = Lab::mixed(6000);
    lab.run("align --sort --memory 2M -o s.bam ref.fa 1.fq 2.fq")
        .succeeds();
    let records = sam::from_bam(&lab.read("s.bam"));
    let mut reader = noodles_bam::io::indexed_reader::Builder::default()
        .build_from_path(lab.path("s.bam"))
        .unwrap();
    let header = reader.read_header().unwrap();
    for (contig, start, end) in [
        ("c0", 1, 300),
        ("c0", 16_385, 16_390),
        ("c0", 19_000, 20_000),
        ("c1", 1000, 3000),
    ] {
        let is_there = |record: &&Record| {
            record.is_mapped()
                && record.contig == contig
                && record.start < end
                && record.end() >= start
        };
        let found = reader
            .query(&header, &format!("{contig}:{start}-{end}").parse().unwrap())
            .unwrap();
        let found = found
            .records()
            .filter(|record| !record.as_ref().unwrap().flags().is_unmapped())
            .count();
        assert!(
            found > 0 && found == records.iter().filter(is_there).count(),
            "{contig}:{start}"
        );
    }
}

/// Picard's rules, by the plainest means: the names of the fragments that are duplicates.
fn plain_duplicates(records: &[Record]) -> BTreeSet<&str> {
    let five_prime = |record: &Record| {
        let operations: Vec<_> = record.operations().collect();
        let clipped = |&(len, kind): &(usize, char)| if kind == 'S' { len as i64 } else { 0 };
        let end = if record.is_reverse() {
            record.end() + clipped(operations.last().unwrap())
        } else {
            record.start - clipped(&operations[0])
        };
        (record.contig.clone(), end, record.is_reverse())
    };
    let mut sets = BTreeMap::<_, Vec<_>>::new();
    for (nth, fragment) in records.chunk_by(|a, b| a.name == b.name).enumerate() {
        let primaries = || fragment.iter().filter(|record| record.flags & 0x904 == 0);
        let score: i64 = primaries()
            .flat_map(|record| record.qualities.bytes())
            .map(|quality| i64::from(quality - 33))
            .filter(|&quality| quality >= 15)
            .sum();
        let mut ends: Vec<_> = primaries().map(five_prime).collect();
        ends.sort();
        sets.entry(ends)
            .or_default()
            .push((-score, nth, &*fragment[0].name));
    }
    let paired_ends: BTreeSet<_> = sets
        .keys()
        .filter(|ends| ends.len() == 2)
        .flatten()
        .cloned()
        .collect();
    let losers = sets
        .into_iter()
        .filter(|(ends, _)| !ends.is_empty())
        .flat_map(|(ends, mut members)| {
            members.sort();
            members.into_iter().skip(usize::from(
                ends.len() == 2 || !paired_ends.contains(&ends[0]),
            ))
        });
    losers.map(|member| member.2).collect()
}

#[test]
fn duplicates_are_those_of_picards_rules_and_all_their_records_are_marked() {
    let lab = Lab::mixed(6000);
    let unmarked = lab.align("1.fq 2.fq");
    let duplicates = plain_duplicates(&unmarked);
    let marked = |record: &Record| Record {
        flags: record.flags
            | if duplicates.contains(&*record.name) {
                0x400
            } else {
                0
            },
        ..record.clone()
    };
    let expected: Vec<_> = unmarked.iter().map(marked).collect();
    assert!(duplicates.len() > 1000 && lab.align("--mark-duplicates 1.fq 2.fq") == expected);
    let mut sorted = in_order(expected);
    assert!(lab.align("--mark-duplicates --sort --memory 200K 1.fq 2.fq") == sorted);
    sorted.retain(|record| record.flags & 0x400 == 0);
    lab.run("align --remove-duplicates --sort -o s.bam ref.fa 1.fq 2.fq")
        .succeeds();
    assert!(sam::from_bam(&lab.read("s.bam")) == sorted);
}

#[test]
fn lanes_of_one_library_share_their_duplicates_and_the_table_counts_them() {
    let lab = Lab::new();
    let pair = |title: &str| {
        [lab.piece(500, 100), reverse(&lab.piece(750, 100))]
            .map(|bases| format!("@m:1:f:1:{title}\n{bases}\n+\n{}\n", "I".repeat(100)))
            .concat()
    };
    lab.write(
        "a.fq",
        ["7:100:100 RX:Z:A", "7:150:190 RX:Z:A", "7:900:100 RX:Z:C"]
            .map(pair)
            .concat(),
    );
    lab.write("b.fq", pair("7:101:100 RX:Z:A"));
    lab.write("c.fq", pair("7:102:100 RX:Z:A"));
    lab.write("lanes.tsv", "\u{feff}# lanes\r\na.fq\tID:a\tLB:x\r\n\r\nb.fq\t@RG\\tID:b\\tLB:x\r\nID:c\tLB:y\tc.fq\t\r\n");
    let marked = |flags: &str| {
        let records = lab.align(&format!(
            "-p -C --lanes lanes.tsv --mark-duplicates --duplicate-metrics m.txt {flags}"
        ));
        let marks: Vec<_> = records
            .iter()
            .step_by(2)
            .map(|record| format!("{}{}", record.tag("RG").unwrap(), record.flags >> 10))
            .collect();
        (
            marks.join(" "),
            lab.text("m.txt")
                .lines()
                .find(|line| line.starts_with("x\t"))
                .unwrap()
                .replace('\t', " "),
        )
    };
    assert_eq!(
        marked(""),
        ("a0 a1 a1 b1 c0".into(), "x 0 4 0 0 0 3 1 0.750000 1".into())
    );
    assert_eq!(
        marked("--optical-distance 2500").1,
        "x 0 4 0 0 0 3 2 0.750000 1"
    );
    assert_eq!(marked("--umi-tag RX").0, "a0 a1 a0 b1 c0");
    lab.write(
        "lanes.tsv",
        "a.fq\tID:a\tSM:m\tLB:x\nb.fq\tID:b\tSM:n\tLB:x\nc.fq\tID:c\tSM:o\n",
    );
    let records = lab.align("-p --lanes lanes.tsv --mark-duplicates --duplicate-metrics m.txt");
    assert!(records[6..].iter().all(|record| record.flags & 0x400 == 0));
    for row in [
        "\nx (m)\t0\t3\t",
        "\nx (n)\t0\t1\t",
        "\nUnknown Library\t0\t1\t",
    ] {
        assert!(lab.text("m.txt").contains(row), "{row}");
    }
    for (table, cause) in [
        ("a.fq\tID:a\nb.fq\tID:a", "same ID"),
        ("a.fq\tID:a\nnone.fq\tID:b", "none.fq"),
        ("a.fq\tID:a\nb.fq", "read group"),
        ("a.fq\tID:a\nb.fq ID:b SM:s", "tabs"),
        ("a.fq\tID:a\nb.fq\tID:b SM:s", "blank before `SM:s`"),
        ("a.fq\tID:a\nb.fq\ts3://bucket/c.fq\tID:b", "s3://bucket"),
    ] {
        lab.write("lanes.tsv", table);
        lab.run("align --lanes lanes.tsv ref.fa")
            .fails(&["lanes.tsv: line 2", cause]);
    }
    lab.run("align --mark-duplicates --umi-tag RX ref.fa a.fq")
        .fails(&["no tag RX", "-C"]);
}

#[test]
fn a_failure_half_way_leaves_the_earlier_output_and_nothing_else() {
    let mut lab = Lab::new();
    let reads = lab.reads(20_000, 100);
    lab.write("many.fq", fastq(&reads));
    lab.shell("mkfifo slow; dbhash align --sort -o s.bam ref.fa reads.fq")
        .succeeds();
    let state = || (lab.file_names(), lab.read("s.bam"), lab.read("s.bam.bai"));
    let before = state();
    let sort = "dbhash align --sort --memory 200K -o s.bam ref.fa";
    lab.shell(&format!("(cat many.fq; echo @cut) | {sort} -"))
        .fails(&["record 20001"]);
    lab.shell(&format!("ulimit -f 300; {sort} many.fq"))
        .fails(&["cannot spill", "--temp-dir"]);
    let stopped = lab.shell(&format!(
        "{sort} slow & exec 3>slow; cat many.fq >&3; kill $!; wait $!"
    ));
    assert_eq!(stopped.says(&["stopped by SIGTERM"]).status, Some(143));
    assert!(state() == before);
}

#[test]
fn flags_that_cannot_work_together_are_refused() {
    let lab = Lab::new();
    for (flags, cause) in [
        ("--mark-duplicates --shard 1/2", "other shards"),
        ("--memory 1G", "--sort"),
        ("--mark-duplicates --duplex", "--umi-in-name"),
        ("--umi-in-name --umi-mismatches 1", "--mark-duplicates"),
        ("--bismark", "--meth"),
        ("--compression-level 6", ".bam"),
        ("--input-reference ref.fa", "CRAM"),
        ("--sort --umi-tag RX", "--mark-duplicates"),
    ] {
        lab.run(&format!("align {flags} ref.fa reads.fq"))
            .is_misuse(&[cause]);
    }
    assert!(
        lab.align("--sort --shard 1/2 reads.fq") == in_order(lab.align("--shard 1/2 reads.fq"))
    );
}

#[test]
fn a_higher_compression_level_gives_a_smaller_file_of_the_same_records() {
    let lab = Lab::mixed(2000);
    let expected = lab.align("--sort 1.fq 2.fq");
    for name in ["s.bam", "s.sam.gz", "s.cram"] {
        let sizes = [0, 1, 9].map(|level| {
            let flags = format!("--sort --compression-level {level} -o {name}");
            lab.run(&format!("align {flags} ref.fa 1.fq 2.fq"))
                .succeeds();
            assert!(name != "s.bam" || sam::from_bam(&lab.read(name)) == expected);
            lab.read(name).len()
        });
        assert!(
            sizes[0] > sizes[1] && sizes[1] > sizes[2],
            "{name}: {sizes:?}"
        );
    }
}

#[test]
fn no_older_index_stays_under_a_name_that_a_reader_would_try() {
    let lab = Lab::new();
    let left_after = |flags: &str| {
        let names = "s.bai s.csi s.crai s.bam.bai s.bam.csi s.cram.crai";
        lab.shell(&format!(
            "truncate -s 0 {names}; dbhash align {flags} ref.fa reads.fq"
        ))
        .succeeds();
        let is_old =
            |name: &&str| std::fs::read(lab.path(name)).is_ok_and(|bytes| bytes.is_empty());
        Vec::from_iter(names.split(' ').filter(is_old)).join(" ")
    };
    for flags in ["-o s.bam", "--sort -o s.bam"] {
        assert_eq!(left_after(flags), "s.crai s.cram.crai");
    }
    for flags in ["-o s.cram", "--sort -o s.cram"] {
        assert_eq!(left_after(flags), "s.bai s.csi s.bam.bai s.bam.csi");
    }
    lab.shell("ln -s s.bam link.bam").succeeds();
    assert_eq!(left_after("-o link.bam"), "s.crai s.cram.crai");
}

#[test]
fn a_tag_that_is_written_replaces_the_one_that_a_read_came_with() {
    let lab = Lab::mixed(20);
    lab.shell("sed -i '1~4s/$/ ms:i:1 RG:Z:old/' 1.fq 2.fq")
        .succeeds();
    for record in lab.align("-C --mate-score -R '@RG\\tID:a' 1.fq 2.fq") {
        let names = BTreeSet::from_iter(record.tags.iter().map(|tag| &tag[..2]));
        assert_eq!(
            (names.len(), record.tag("RG")),
            (record.tags.len(), Some("a"))
        );
        assert!(record.number("ms") > 1);
    }
}

#[test]
fn more_memory_than_the_process_may_have_is_lowered() {
    let lab = Lab::mixed(500);
    let run = lab.shell("ulimit -v 1000000; dbhash align -t 1 --sort --memory 8G ref.fa 1.fq 2.fq");
    assert!(
        run.warns_once(&["--memory 8.0G", "lowered"]).records() == lab.align("--sort 1.fq 2.fq")
    );
}

#[test]
fn running_out_of_memory_leaves_no_draft() {
    let lab = Lab::new();
    let before = lab.file_names();
    // The header of this stream has no end, and is held whole.
    let endless = "yes $'@CO\\tcomment' || true";
    let align = "DBHASH_NAMED_DRAFTS=1 dbhash align -t 1 -o s.bam --stats s.json ref.fa -";
    lab.shell(&format!("({endless}) | (ulimit -v 300000; {align})"))
        .fails(&["out of memory"]);
    assert_eq!(lab.file_names(), before);
}

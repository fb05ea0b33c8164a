//! Files as the programs beside dbhash write them.

use crate::support::sequences::{compressed, fastq};
use crate::support::{Lab, sam};

const END_MARKER_BYTES: usize = 28;

fn without_marker(bytes: &[u8]) -> Vec<u8> {
    let packed = compressed("BGZF", bytes);
    packed[..packed.len() - END_MARKER_BYTES].to_vec()
}

/// A line of SAM, which is placed on the contig `old` unless its flags say otherwise.
fn line(name: &str, flags: u16, bases: &str, tags: &str) -> String {
    let place = match flags & 4 {
        0 => format!("old\t7\t9\t{}M", bases.len()),
        _ => "*\t0\t0\t*".into(),
    };
    let line = format!(
        "{name}\t{flags}\t{place}\t*\t0\t0\t{bases}\t*\t{}",
        tags.replace(' ', "\t")
    );
    format!("{}\n", line.trim_end())
}

fn write_both(lab: &Lab, text: &str) -> [&'static str; 2] {
    lab.write(
        "in.sam",
        format!("@HD\tVN:1.6\n@SQ\tSN:old\tLN:99999\n{text}"),
    );
    lab.write("in.bam", sam::to_bam(&lab.text("in.sam")));
    ["in.sam", "in.bam"]
}

#[test]
fn only_whole_records_of_fastq_may_do_without_the_end_marker_of_bgzf() {
    let lab = Lab::new();
    let text = lab.read("reads.fq");
    lab.write("bcl.fq.gz", without_marker(&text));
    let run = lab.run("align ref.fa bcl.fq.gz");
    assert!(run.warns_once(&["bcl.fq.gz", "end marker"]).records() == lab.align("reads.fq"));
    lab.write("cut.fq.gz", without_marker(&text[..text.len() - 9]));
    lab.run("align ref.fa cut.fq.gz")
        .fails(&["cut.fq.gz", "record 200"]);
    lab.write("cut.fa.gz", without_marker(&lab.read("ref.fa")));
    lab.run("index cut.fa.gz")
        .fails(&["cut.fa.gz", "no end marker"]);
    lab.run("align -o whole.bam ref.fa reads.fq").succeeds();
    lab.shell("head -c -28 whole.bam | dbhash align ref.fa -")
        .fails(&["no end marker"]);
}

#[test]
fn zeros_in_place_of_a_block_of_bgzf_are_an_error() {
    let lab = Lab::new();
    let block = without_marker(&lab.read("reads.fq"));
    let zeros = vec![0; block.len()];
    for last in [compressed("BGZF", &lab.read("reads.fq")), Vec::new()] {
        lab.write("holed.gz", [&block[..], &zeros, &last].concat());
        lab.run("align ref.fa holed.gz")
            .fails(&["holed.gz", "zeros"]);
    }
}

#[test]
fn an_equals_sign_for_a_base_is_an_error() {
    let lab = Lab::new();
    for file in write_both(&lab, &line("r", 0, "AC=T", "")) {
        lab.run(&format!("align ref.fa {file}"))
            .fails(&[file, "base 3 is `=`", "calmd"]);
    }
}

#[test]
fn mates_are_of_one_read_group() {
    let lab = Lab::new();
    let mate = |flags, start, group: &str| {
        line("r", flags, &lab.piece(start, 100), &format!("RG:Z:{group}"))
    };
    let records = [
        mate(77, 100, "a"),
        mate(77, 5000, "b"),
        mate(77, 9000, "c"),
        mate(141, 300, "a"),
        mate(141, 5200, "b"),
    ];
    for file in write_both(
        &lab,
        &format!("@RG\tID:a\n@RG\tID:b\n@RG\tID:c\n{}", records.concat()),
    ) {
        let found = Vec::from_iter(
            lab.align(file)
                .iter()
                .map(|record| (record.start, record.mate.1)),
        );
        assert_eq!(
            found,
            [
                (100, 300),
                (300, 100),
                (5000, 5200),
                (5200, 5000),
                (9000, -1)
            ]
        );
    }
}

#[test]
fn tags_of_an_earlier_alignment_go_and_their_namesakes_and_an_unaligned_reads_tags_stay() {
    let lab = Lab::new();
    let stale = "ct:Z:1F do:Z:x XT:A:U X0:i:1 tp:A:P de:f:0.5 nM:i:1 jM:B:c,-1 XQ:i:250 YO:Z:N/A";
    let bases = lab.piece(500, 100);
    let text = [
        line(
            "aligned",
            0,
            &bases,
            &format!("{stale} XM:Z:ACGT ts:i:9 ZZ:i:1 NM:i:9"),
        ),
        line("bismark", 0, &bases, "XM:Z:..z XR:Z:CT XG:Z:CT"),
        line("unaligned", 4, &bases, "XM:i:1 YT:Z:ACGT ZZ:i:1 NM:i:9"),
    ];
    for file in write_both(&lab, &text.concat()) {
        let records = lab.align(&format!("--drop-tags ZZ,ZY {file}"));
        let carried = |nth: usize| {
            let own = records[nth]
                .tags
                .iter()
                .position(|tag| tag.starts_with("ZR"))
                .unwrap();
            records[nth].tags[own + 1..].join(" ")
        };
        assert_eq!(
            [0, 1, 2].map(carried),
            ["XM:Z:ACGT ts:i:9", "", "XM:i:1 YT:Z:ACGT"]
        );
    }
    lab.write(
        "tagged.fq",
        format!("@r ZZ:i:1 BC:Z:A\n{bases}\n+\n{}\n", "I".repeat(100)),
    );
    let record = &lab.align("-C --drop-tags ZZ tagged.fq")[0];
    assert_eq!(
        ["ZZ", "BC", "CO"].map(|name| record.tag(name)),
        [None, Some("A"), None]
    );
    lab.run("align --drop-tags ZZ ref.fa tagged.fq")
        .is_misuse(&["--drop-tags", "-C"]);
}

#[test]
fn a_hard_clipped_record_has_no_tags_of_modified_bases() {
    let lab = Lab::new();
    let chimera = lab.piece(2000, 90) + &lab.piece(9000, 60);
    write_both(
        &lab,
        &line("r", 4, &chimera, "MM:Z:C+m,0; ML:B:C,250 MN:i:150"),
    );
    let kept = |flags: &str| {
        let records = lab.align(&format!("{flags} in.bam"));
        Vec::from_iter(records.iter().map(|record| {
            ["MM", "ML", "MN"]
                .into_iter()
                .filter_map(|name| record.tag(name))
                .count()
        }))
    };
    assert_eq!([kept(""), kept("-Y")], [[3, 0], [3, 3]]);
}

#[test]
fn lanes_keep_their_programs_get_names_of_their_own_and_may_not_share_a_read_groups_id() {
    let lab = Lab::new();
    for sample in ["tumour", "normal"] {
        lab.run(&format!(
            "align -R '@RG\\tID:1\\tSM:{sample}' -o {sample}.bam ref.fa reads.fq"
        ))
        .succeeds();
    }
    lab.write("lanes.tsv", "tumour.bam\nnormal.bam\n");
    lab.run("align --lanes lanes.tsv ref.fa")
        .fails(&["normal.bam", "`1`", "tumour.bam"]);

    lab.write("a.fq", fastq(&[lab.piece(0, 100)]).replace("@r0", "@"));
    lab.shell("cp a.fq b.fq").succeeds();
    lab.write(
        "lanes.tsv",
        "tumour.bam\nnormal.bam\tID:2\na.fq\tID:3\nb.fq\tID:4\n",
    );
    let run = lab.run("align --lanes lanes.tsv ref.fa");
    let programs = Vec::from_iter(run.text().lines().filter(|line| line.starts_with("@PG")));
    assert!(
        programs.len() == 3
            && programs[0].contains("SM:tumour")
            && programs[1].contains("SM:normal")
    );
    assert!(
        programs[2].starts_with("@PG\tID:dbhash.2\t") && programs[2].ends_with("\tPP:dbhash.1")
    );
    let names = Vec::from_iter(
        run.records()
            .into_iter()
            .skip(400)
            .map(|record| record.name),
    );
    assert_eq!(names, ["lane3:unnamed1", "lane4:unnamed1"]);
}

#[test]
fn a_crams_reference_is_found_by_an_escaped_uri() {
    let lab = Lab::new();
    lab.write("old genome.fa", format!(">old\n{}\n", lab.piece(0, 19_000)));
    let uri = format!("file://{}", lab.path("old%20genome.fa").display());
    lab.run(&format!(
        "align -H '@SQ\\tSN:old\\tLN:19000\\tUR:{uri}' -o old.cram 'old genome.fa' reads.fq"
    ))
    .succeeds();
    assert!(lab.align("old.cram") == lab.align("reads.fq"));
}

#[test]
fn qualities_from_30_to_60_are_not_taken_for_solexas() {
    let lab = Lab::new();
    let qualities = "?]".repeat(50);
    lab.write(
        "high.fq",
        format!("@r\n{}\n+\n{qualities}\n", lab.piece(0, 100)),
    );
    assert_eq!(lab.align("high.fq")[0].qualities, qualities);
}

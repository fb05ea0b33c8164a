//! Duplicates by UMI, and optical ones.

use crate::support::Lab;
use crate::support::sequences::reverse;

/// How the mates of a fragment at one fixed place lie.
#[derive(Clone, Copy)]
enum Lie {
    TopStrand,
    BottomStrand,
    BothForward,
    BothForwardSwapped,
    /// Only the left end maps.
    FirstAlone,
    SecondAlone,
}
use Lie::*;

/// Aligns pairs with these titles, of which what follows `|` is the second mate's own. Returns a digit
/// for each, 1 if it is a duplicate.
fn marks(lab: &Lab, flags: &str, pairs: &[(Lie, &str)]) -> String {
    let left = lab.piece(500, 100);
    let right = lab.piece(750, 100);
    let junk = "N".repeat(100);
    let mut fastq = String::new();
    for (nth, &(lie, title)) in pairs.iter().enumerate() {
        let mates = match lie {
            TopStrand => [&left, &reverse(&right)],
            BottomStrand => [&reverse(&right), &left],
            BothForward => [&left, &right],
            BothForwardSwapped => [&right, &left],
            FirstAlone => [&left, &junk],
            SecondAlone => [&junk, &left],
        };
        let name = title.split(' ').next().unwrap_or_default();
        let (first, second) = title
            .split_once('|')
            .unwrap_or((title, &title[name.len()..]));
        let number = if name.contains("CELL") {
            String::new()
        } else {
            format!("r{nth}")
        };
        for (title, bases) in [first.to_owned(), format!("{name} {second}")]
            .iter()
            .zip(mates)
        {
            fastq += &format!("@{number}{title}\n{bases}\n+\n{}\n", "I".repeat(100));
        }
    }
    lab.write("in.fq", fastq);
    let records = lab.align(&format!(
        "-p -C --mark-duplicates --duplicate-metrics m.txt {flags} in.fq"
    ));
    let firsts = records.iter().step_by(2);
    firsts
        .map(|record| (record.flags >> 10).to_string())
        .collect()
}

fn optical(lab: &Lab) -> String {
    let table = lab.text("m.txt");
    let row = table.trim().lines().last().unwrap();
    row.split('\t').nth(7).unwrap().into()
}

#[test]
fn a_umi_in_the_name_becomes_rx_and_a_name_without_one_is_shown() {
    let lab = Lab::new();
    let pairs = [":AAAA", "_AAAA RX:Z:old", ":CCCC"].map(|title| (TopStrand, title));
    assert_eq!(marks(&lab, "--umi-in-name", &pairs), "010");
    let records = lab.align("-p -C --umi-in-name in.fq");
    let tags = records.iter().flat_map(|record| &record.tags);
    assert!(
        (tags.filter_map(|tag| tag.strip_prefix("RX:Z:")))
            .eq(["AAAA", "AAAA", "AAAA", "AAAA", "CCCC", "CCCC"])
    );
    lab.run("align --umi-in-name ref.fa reads.fq")
        .fails(&["record 1 (`r0`)", "--umi-in-name"]);
}

#[test]
fn a_misread_umi_joins_a_commoner_one_and_is_never_the_one_kept() {
    let lab = Lab::new();
    let titles = [
        ":AAAT", ":AAAA", ":AAAA", ":AAAA", ":AATT", ":CAAA", ":CAAA", ":CAAA", ":GGGG",
    ];
    let mut pairs = titles.map(|title| (TopStrand, title)).to_vec();
    pairs.extend([
        (FirstAlone, ":GGGC"),
        (FirstAlone, ":TCTC"),
        (SecondAlone, ":TCTG"),
    ]);
    assert_eq!(marks(&lab, "--umi-in-name", &pairs), "001100110000");
    for memory in ["", "--memory 64K"] {
        let flags = format!("--umi-in-name --umi-mismatches 1 {memory}");
        assert_eq!(marks(&lab, &flags, &pairs), "101110110101");
    }
}

#[test]
fn duplex_joins_swapped_halves_on_opposite_strands_only() {
    let lab = Lab::new();
    let pairs = [
        (TopStrand, ":AAA+CCC"),
        (BottomStrand, ":CCC+AAA"),
        (TopStrand, ":CCC+AAA"),
        (BottomStrand, ":GGG+TTT"),
        (TopStrand, ":GGG+TTT"),
        (SecondAlone, ":CCC+AAA"),
    ];
    assert_eq!(marks(&lab, "--umi-in-name --duplex", &pairs), "010001");
    let numbered = [(TopStrand, " MI:Z:7/A"), (BottomStrand, " MI:Z:7/B")];
    assert_eq!(marks(&lab, "--umi-tag MI --duplex", &numbered), "01");
    marks(&lab, "", &[(TopStrand, ":AAAA")]);
    lab.run("align -p --mark-duplicates --umi-in-name --duplex ref.fa in.fq")
        .fails(&["two halves", "`AAAA`"]);
}

#[test]
fn a_tag_of_either_mate_and_of_any_type_counts() {
    let lab = Lab::new();
    let titles = [
        " |RX:Z:AA",
        " |RX:Z:CC",
        " RX:Z:AA|",
        " RX:Z:CC",
        " RX:Z:AA|RX:Z:GG",
    ];
    assert_eq!(
        marks(
            &lab,
            "--umi-tag RX",
            &titles.map(|title| (TopStrand, title))
        ),
        "00110"
    );
    let titles = [" MI:i:12", " MI:i:13", " MI:i:12", " MI:i:70000"];
    assert_eq!(
        marks(
            &lab,
            "--umi-tag MI",
            &titles.map(|title| (TopStrand, title))
        ),
        "0010"
    );
    lab.run("align -p -C --mark-duplicates --umi-tag MI --umi-mismatches 1 ref.fa in.fq")
        .fails(&["UMIs of bases", "`12`"]);
}

#[test]
fn optical_duplicates_share_a_flow_cell_a_lane_and_a_molecule() {
    let lab = Lab::new();
    let own = "M:7:CELL:1:1101:500:500:AAAA";
    for (lies, other, expected) in [
        ([TopStrand; 2], "M:7:CELL:1:1101:510:590:AAAT", "1"),
        ([TopStrand; 2], "M:7:CELL:1:1101:510:590:CCCC", "0"),
        ([TopStrand; 2], "M:7:CELL:2:1101:510:590:AAAA", "0"),
        ([TopStrand; 2], "M:7:CELL2:1:1101:510:590:AAAA", "0"),
        (
            [TopStrand, BottomStrand],
            "M:7:CELL:1:1101:510:590:AAAA",
            "0",
        ),
        (
            [BothForward, BothForwardSwapped],
            "M:7:CELL:1:1101:510:590:AAAA",
            "1",
        ),
    ] {
        marks(
            &lab,
            "--umi-in-name --umi-mismatches 1",
            &[(lies[0], own), (lies[1], other)],
        );
        assert_eq!(optical(&lab), expected, "{other}");
    }
}

#[test]
fn both_parts_of_a_umi_count_however_they_are_joined() {
    let lab = Lab::new();
    for form in [
        ":A_B",
        ":UMI_A_B",
        ":A+B",
        ":A-B",
        "_A,B",
        " RX:Z:A_B",
        " RX:Z:A,B",
    ] {
        let title = |first: &str, second: &str| {
            form.replace('A', "a")
                .replace('B', second)
                .replace('a', first)
        };
        let titles = [title("CC", "GG"), title("TT", "GG"), title("GG", "CC")];
        let source = if form.contains("RX") {
            "--umi-tag RX"
        } else {
            "--umi-in-name"
        };
        let pairs = [
            (TopStrand, &*titles[0]),
            (TopStrand, &titles[1]),
            (BottomStrand, &titles[2]),
        ];
        assert_eq!(
            marks(
                &lab,
                &format!("{source} --duplex --umi-mismatches 1"),
                &pairs
            ),
            "001",
            "{form}"
        );
    }
}

#[test]
fn the_mates_halves_of_a_duplex_umi_may_be_equal_by_chance() {
    let pairs = [
        (TopStrand, " RX:Z:AAC|RX:Z:GGT"),
        (TopStrand, " RX:Z:AAC|RX:Z:AAC"),
        (BottomStrand, " RX:Z:GGT|RX:Z:AAC"),
        (BottomStrand, " RX:Z:AAC|RX:Z:AAC"),
    ];
    assert_eq!(marks(&Lab::new(), "--umi-tag RX --duplex", &pairs), "0011");
}

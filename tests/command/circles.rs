//! `--circular`.

use crate::support::Lab;
use crate::support::sam::Record;
use crate::support::sequences::reverse;

fn lab(circle_bases: usize) -> Lab {
    Lab::with(|random| vec![random.bases(20_000), random.bases(circle_bases)])
}

/// The bases of the circle c1 from `start`, through its origin.
fn around(lab: &Lab, start: usize, len: usize) -> String {
    lab.contigs[1].repeat(4)[start..start + len].into()
}

fn aligned_bases(record: &Record) -> usize {
    let matches = record.operations().filter(|&(_, kind)| kind == 'M');
    matches.map(|(len, _)| len).sum()
}

#[test]
fn coverage_is_flat_across_the_origin_however_short_one_part_is() {
    for (circle_bases, read_bases) in [(3000, 100), (3000, 30), (320, 150), (130, 200)] {
        let mut lab = lab(circle_bases);
        let reads = Vec::from_iter((0..circle_bases).map(|start| {
            let read = around(&lab, start, read_bases);
            lab.random.on_either_strand(read)
        }));
        let records = lab.align_reads("--circular c1", &reads);
        let mut depths = vec![0; circle_bases];
        for record in &records {
            assert!(
                record.mapq >= 50 && record.tag("XA").is_none(),
                "{record:?}"
            );
            (record.start..record.end()).for_each(|at| depths[at as usize] += 1);
        }
        assert_eq!(depths, vec![read_bases; circle_bases]);
        for parts in records.chunk_by(|a, b| a.name == b.name) {
            assert_eq!(parts[0].tag("SA").is_some(), parts.len() > 1);
            assert!(
                parts[0].flags & 0x800 == 0
                    && parts[1..].iter().all(|part| part.flags & 0x800 != 0)
            );
            assert_eq!(
                parts.iter().map(aligned_bases).max(),
                Some(aligned_bases(&parts[0]))
            );
        }
    }
}

#[test]
fn a_read_across_the_origin_is_weighed_whole() {
    // The linear contig has a copy of the circle's last 90 bases, and so would tie with that part.
    let lab = Lab::with(|random| {
        let circle = random.bases(3000);
        vec![
            random.bases(500) + &circle[2910..] + &random.bases(500),
            circle,
        ]
    });
    let read = [around(&lab, 2915, 100)];
    assert_eq!(lab.align_reads("", &read)[0].mapq, 0);
    let records = lab.align_reads("--circular all", &read);
    let shown = Vec::from_iter(
        records
            .iter()
            .map(|record| (&*record.contig, record.spot(), record.mapq)),
    );
    assert_eq!(
        shown,
        [("c1", (2915, "85M15S"), 60), ("c1", (0, "85H15M"), 60)]
    );
}

#[test]
fn a_gap_at_the_origin_leaves_two_valid_records() {
    let lab = lab(3000);
    let deleted = around(&lab, 2940, 57) + &around(&lab, 3, 50);
    let inserted = around(&lab, 2940, 60) + "ACGTT" + &around(&lab, 0, 50);
    let records = lab.align_reads("--circular c1", &[deleted, inserted]);
    for parts in records.chunk_by(|a, b| a.name == b.name) {
        assert!(
            parts.len() == 2 && parts.iter().map(aligned_bases).sum::<usize>() >= 107,
            "{parts:?}"
        );
    }
}

#[test]
fn pairs_across_the_origin_are_proper_and_their_duplicates_are_marked() {
    for circle_bases in [700, 16_000] {
        let lab = lab(circle_bases);
        let mut mates = [Vec::new(), Vec::new()];
        // The copy has shorter reads, so its longer part may lie on the other side of the origin.
        for start in circle_bases - 400..circle_bases {
            let insert = around(&lab, start, 350 + start % 40);
            for len in [100, 60] {
                mates[0].push(insert[..len].to_owned());
                mates[1].push(reverse(&insert)[..len].to_owned());
            }
        }
        lab.write_pairs(&mates);
        let records = lab.align("--circular c1 --mark-duplicates 1.fq 2.fq");
        assert!(
            records
                .iter()
                .all(|record| record.is_proper() && record.mapq == 60)
        );
        let primaries = records.iter().filter(|record| record.flags & 0x800 == 0);
        assert!(
            primaries
                .into_iter()
                .all(|record| (record.flags & 0x400 != 0) == (record.bases.len() == 60))
        );
        lab.run("align --circular c1 ref.fa 1.fq 2.fq")
            .says(&["properly paired, insert size 3"]);
    }
}

#[test]
fn the_header_says_so_and_an_unknown_name_is_an_error() {
    let lab = lab(3000);
    let header = lab.run("align --circular c1 ref.fa /dev/null");
    assert!(
        header
            .text()
            .contains("LN:20000\n@SQ\tSN:c1\tLN:3000\tTP:circular\n")
    );
    lab.run("align --circular c1,chrM ref.fa /dev/null")
        .fails(&["--circular", "`chrM`"]);
    lab.run("align --circular c1 --within 1 ref.fa /dev/null")
        .is_misuse(&["--within"]);
}

//! Gaps, clips, chimeras, repeats and MAPQ.

use crate::support::Lab;
use crate::support::sequences::{ADAPTER, changed, reverse};

#[test]
fn reads_return_to_where_they_came_from() {
    let mut lab = Lab::with(|random| vec![random.bases(300_000)]);
    for (len, edits) in [(50, 2), (100, 0), (150, 6), (250, 20)] {
        let starts: Vec<_> = (0..200).map(|_| lab.random.below(299_000)).collect();
        let reads: Vec<_> = starts
            .iter()
            .map(|&start| lab.random.mutated(&lab.piece(start, len), edits, true))
            .collect();
        let reads: Vec<_> = reads
            .into_iter()
            .map(|read| lab.random.on_either_strand(read))
            .collect();
        for (record, start) in lab.align_reads("", &reads).iter().zip(starts) {
            assert!(
                (record.start - start as i64).abs() < len as i64 / 3 && record.mapq >= 30,
                "{record:?}"
            );
        }
    }
}

#[test]
fn gaps_short_and_long_are_found_and_left_aligned_on_both_strands() {
    let mut lab = Lab::with(|random| {
        vec![random.bases(1099) + "G" + &"CA".repeat(40) + "T" + &random.bases(1000)]
    });
    let both_strands = |lab: &Lab, read: String, spot: (i64, &str)| {
        assert!(
            lab.align_reads("", &[reverse(&read), read])
                .iter()
                .map(|record| record.spot())
                .eq([spot; 2]),
            "{spot:?}"
        );
    };
    for gap in [2, 6, 20, 60] {
        both_strands(
            &lab,
            lab.piece(1000, 110) + &lab.piece(1110 + gap, 190),
            (1000, &format!("100M{gap}D200M")),
        );
        both_strands(
            &lab,
            lab.piece(900, 210) + &"CA".repeat(gap / 2) + &lab.piece(1110, 290),
            (900, &format!("200M{gap}I300M")),
        );
    }
    let inserted = format!("{}{}", lab.random.bases(49), reverse(&lab.piece(299, 1)));
    both_strands(
        &lab,
        lab.piece(150, 150) + &inserted + &lab.piece(300, 150),
        (150, "150M50I150M"),
    );
}

#[test]
fn adapters_and_bad_ends_are_clipped_as_the_scores_say() {
    let lab = Lab::new();
    let record = |flags: &str, read: String| lab.align_reads(flags, &[read]).remove(0);
    let clipped = record(
        "",
        lab.piece(100, 60) + &changed(&lab.piece(160, 4), 0..4) + ADAPTER,
    );
    assert_eq!(
        (clipped.spot(), clipped.number("AS")),
        ((100, "60M68S"), 60)
    );
    let bad_end = || changed(&lab.piece(100, 100), [97, 98]);
    assert_eq!(
        [
            record("", bad_end()).cigar,
            record("-L 20 -O 30", bad_end()).cigar,
            record("-L 20,0 -O 30", bad_end()).cigar
        ],
        ["97M3S", "100M", "97M3S"]
    );
    let mismatched = || changed(&lab.piece(100, 100), [40, 41]);
    assert_eq!(
        ["", "-A 2", "-B 1", "--mismatch-penalty 2"]
            .map(|flags| record(flags, mismatched()).number("AS")),
        [90, 180, 96, 94]
    );
    assert_eq!(record("--eqx", mismatched()).cigar, "40=2X58=");
    let deleted = || lab.piece(100, 50) + &lab.piece(153, 50);
    assert_eq!(
        ["", "-O 2", "-O 3,9 -E 2,1"].map(|flags| record(flags, deleted()).number("AS")),
        [91, 95, 91]
    );
    assert_eq!(
        ["-T 91", "-T 92"].map(|flags| record(flags, deleted()).is_mapped()),
        [true, false]
    );
}

#[test]
fn a_chimeric_read_gets_a_record_for_each_part() {
    let lab = Lab::new();
    // Ns keep either part from running on by chance.
    let read = [lab.piece(9000, 48) + "NNNN" + &reverse(&lab.piece(2000, 98))];
    let shapes = |flags: &str| {
        lab.align_reads(flags, &read)
            .iter()
            .map(|record| format!("{} {}", record.flags, record.cigar))
            .collect::<Vec<_>>()
    };
    assert_eq!(shapes(""), ["16 98M52S", "2048 48M102H"]);
    assert_eq!(shapes("-Y"), ["16 98M52S", "2048 48M102S"]);
    assert_eq!(shapes("-M"), ["16 98M52S", "256 48M102H"]);
    assert_eq!(shapes("-5"), ["0 48M102S", "2064 98M52H"]);
    let records = lab.align_reads("", &read);
    assert_eq!(
        records[0].tag("SA").unwrap(),
        format!("c0,9001,+,48M102S,{},0;", records[1].mapq)
    );
    assert_eq!(records[1].tag("SA").unwrap(), "c0,2001,-,98M52S,60,0;");
}

fn lab_with_copies(copies: usize) -> Lab {
    Lab::with(|random| {
        let unit = random.bases(200);
        vec![
            (0..copies)
                .map(|_| unit.clone() + &random.bases(800))
                .collect(),
        ]
    })
}

#[test]
fn the_copies_of_a_repeat_are_counted_listed_and_evenly_covered() {
    let lab = lab_with_copies(4);
    let records = lab.align_reads("", &vec![lab.piece(50, 100); 400]);
    assert!(
        records.iter().all(|record| record.mapq == 0
            && record.number("NH") == 4
            && record.number("XS") == 100)
    );
    assert!(
        records
            .iter()
            .all(|record| record.tag("XA").unwrap().matches(",100M,0;").count() == 3)
    );
    assert!((0..4).all(|copy| {
        (70..130).contains(
            &records
                .iter()
                .filter(|record| record.start == copy * 1000 + 50)
                .count(),
        )
    }));
    let read = [lab.piece(50, 100)];
    assert_eq!(lab.align_reads("-h 2", &read)[0].tag("XA"), None);
    assert!(
        lab.align_reads("-a", &read)
            .iter()
            .map(|record| record.flags)
            .eq([0, 256, 256, 256])
    );
    let chimera = [lab.piece(50, 100) + "NNNN" + &lab.piece(500, 60)];
    assert_eq!(
        ["", "-q"].map(|flags| lab.align_reads(flags, &chimera)[1].mapq),
        [0, 60]
    );
}

#[test]
fn the_occurrences_examined_are_bounded() {
    let lab = lab_with_copies(100);
    let [all, bounded, tied] =
        ["-a", "-a -c 20", ""].map(|flags| lab.align_reads(flags, &[lab.piece(50, 100)]).remove(0));
    assert_eq!((all.number("NH"), all.tag("ZR")), (100, Some("0")));
    for record in [bounded, tied] {
        assert!(
            (2..=20).contains(&record.number("NH"))
                && record.tag("ZR").is_none()
                && record.mapq == 0
        );
    }
}

#[test]
fn mapq_weighs_the_quality_of_the_base_that_tells_two_copies_apart() {
    let lab = Lab::with(|random| {
        let unit = random.bases(1000);
        vec![unit.clone(), changed(&unit, [550])]
    });
    let mapq = |flags: &str, quality: char| {
        lab.write(
            "one.fq",
            format!(
                "@a\n{}\n+\n{}{quality}{}\n",
                lab.piece(500, 100),
                "I".repeat(50),
                "I".repeat(49)
            ),
        );
        lab.align(&format!("{flags} one.fq"))[0].mapq
    };
    assert_eq!(
        [
            mapq("", 'I'),
            mapq("", '+'),
            mapq("--ignore-qualities", '+')
        ],
        [28, 13, 28]
    );
}

#[test]
fn low_quality_bases_are_searched_under_the_mask() {
    let lab = Lab::with(|random| vec![random.bases(1_000_000)]);
    let errors = (4..150).step_by(8);
    let qualities: String = (0..150)
        .map(|at| {
            if errors.clone().any(|error| error == at) {
                '+'
            } else {
                'I'
            }
        })
        .collect();
    lab.write(
        "one.fq",
        format!(
            "@a\n{}\n+\n{qualities}\n",
            changed(&lab.piece(7000, 150), errors)
        ),
    );
    assert_eq!(
        ["", "--quality-threshold 9", "--ignore-qualities"]
            .map(|flags| lab.align(&format!("{flags} one.fq"))[0].is_mapped()),
        [true, false, false]
    );
}

#[test]
fn two_parts_that_grow_into_one_alignment_get_one_record() {
    let mut lab = Lab::new();
    let reads = Vec::from_iter((0..200).map(|nth| {
        let (start, cut, size) = (90 * nth, 30 + nth % 20, 30 + nth / 5);
        let rest = match nth % 2 {
            0 => lab.piece(start + cut + size, 150),
            _ => lab.random.bases(size) + &lab.piece(start + cut, 150),
        };
        (lab.piece(start, cut) + &rest)[..150].to_owned()
    }));
    let records = lab.align_reads("-L 1000", &reads);
    for two in records.windows(2).filter(|two| two[0].name == two[1].name) {
        assert_ne!(two[0].spot(), two[1].spot());
    }
}

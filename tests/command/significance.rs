//! A match is reported if it says enough of its read's origin, and an N says nothing either way.

use crate::support::Lab;
use crate::support::sam::Record;
use crate::support::sequences::{changed, reverse};

const NEXTERA: &str = "CTGTCTCTTATACACATCT";

fn masked(bases: &str, places: impl IntoIterator<Item = usize>) -> String {
    let mut bases = bases.to_owned();
    for at in places {
        bases.replace_range(at..=at, "N");
    }
    bases
}

fn mapped(records: &[Record]) -> usize {
    records.iter().filter(|record| record.is_mapped()).count()
}

#[test]
fn a_short_insert_maps_and_a_primer_dimer_does_not() {
    let mut lab = Lab::with(|random| vec![random.bases(240)]);
    let dimer = lab.piece(0, 21) + &lab.piece(220, 20);
    for (insert, expected) in [(lab.piece(0, 21), 2), (dimer, 0)] {
        let mates = [insert.clone(), reverse(&insert)]
            .map(|bases| vec![bases + NEXTERA + &lab.random.bases(90)]);
        lab.write_pairs(&mates);
        assert_eq!(mapped(&lab.align("1.fq 2.fq")), expected);
        assert_eq!(mapped(&lab.align("1.fq")), expected / 2);
    }
}

#[test]
fn a_piece_of_a_simple_repeat_is_no_match_and_as_many_other_bases_are() {
    let mut lab = Lab::with(|random| {
        vec![
            ["A", "AT", "AAT", "AC"]
                .map(|unit| random.bases(5000) + &unit.repeat(40))
                .concat(),
        ]
    });
    // Each starts the read, as a small RNA would before an adapter that dbhash does not know.
    let repeats = ["A", "AT", "AAT", "AC"].map(|unit| unit.repeat(24)[..24].to_owned());
    let others = [100, 200, 300, 400].map(|start| lab.piece(start, 24));
    for (pieces, expected) in [(repeats, 0), (others, 4)] {
        let reads = pieces.map(|piece| piece + "GG" + &lab.random.bases(24));
        assert_eq!(mapped(&lab.align_reads("", &reads)), expected);
    }
}

#[test]
fn the_search_reaches_down_to_a_given_score_in_every_part_of_a_read() {
    let mut lab = Lab::with(|random| vec![random.bases(300_000)]);
    let inside = Vec::from_iter((0..100).map(|nth| {
        lab.random.bases(30 + nth % 9) + &lab.piece(1000 * nth, 20) + &lab.random.bases(40)
    }));
    assert_eq!(mapped(&lab.align_reads("", &inside)), 0);
    assert_eq!(mapped(&lab.align_reads("-T 20", &inside)), 100);

    let near_end = [changed(&lab.piece(5000, 22), [1]) + &changed(&lab.piece(5022, 60), 0..60)];
    assert_eq!(lab.align_reads("-T 20", &near_end)[0].cigar, "2S20M60S");

    let split = Vec::from_iter(
        (0..100).map(|nth| lab.piece(1000 * nth, 80) + &lab.piece(200_000 + 500 * nth, 22)),
    );
    assert_eq!(lab.align_reads("", &split).len(), 100);
    assert_eq!(lab.align_reads("-T 18", &split).len(), 200);
}

#[test]
fn a_read_aligns_straight_across_ns_of_its_own_or_of_the_reference() {
    let mut lab = Lab::new();
    let own = masked(&lab.piece(3000, 150), 55..95);
    let [record] = &lab.align_reads("", &[own])[..] else {
        panic!("it is split")
    };
    assert_eq!((record.spot(), record.number("AS")), ((3000, "150M"), 70));

    let genome = lab.random.bases(5000);
    let lab = Lab::with(|_| vec![masked(&genome, 2070..2088)]);
    for read in [genome[2000..2150].to_owned(), reverse(&genome[2000..2150])] {
        let record = &lab.align_reads("", &[read])[0];
        assert_eq!((record.spot(), record.number("AS")), ((2000, "150M"), 114));
    }
}

#[test]
fn masked_variants_do_not_send_a_read_to_a_copy_with_a_mismatch() {
    let mut genes = Vec::new();
    let lab = Lab::with(|random| {
        genes.extend((0..100).map(|_| random.bases(100)));
        let mut spaced = |edit: fn(&str) -> String| {
            String::from_iter(genes.iter().map(|gene| edit(gene) + &random.bases(200)))
        };
        vec![
            spaced(|gene| masked(gene, [25, 70])),
            spaced(|gene| changed(gene, [50])),
        ]
    });
    let records = lab.align_reads("", &genes);
    assert!(records.iter().all(|record| record.number("AS") == 96));
    lab.run("align ref.fa these.fq").says(&["scattered Ns"]);
}

#[test]
fn a_short_read_is_found_across_the_origin_of_a_circle() {
    let lab = Lab::with(|random| vec![random.bases(359), random.bases(2_000_000)]);
    let reads = Vec::from_iter(
        (1..21).map(|before| lab.piece(359 - before, before) + &lab.piece(0, 21 - before)),
    );
    for reads in [reads.iter().map(|read| reverse(read)).collect(), reads] {
        let records = lab.align_reads("--circular c0", &reads);
        assert_eq!((records.len(), mapped(&records)), (40, 40));
    }
}

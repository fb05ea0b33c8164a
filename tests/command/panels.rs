//! Aligning with a population's haplotypes.

use crate::support::Lab;
use crate::support::panel::{Row, phased_vcf, sites_vcf, snps};
use crate::support::sam::Record;
use crate::support::sequences::{changed, fastq, reverse};

/// The 2,000 bases from 5,000 on have a copy at 20,000, which differs at 5,520, 5,550 and 5,580.
fn duplicated() -> Lab {
    Lab::with(|random| {
        let own = random.bases(20_000);
        let copy = changed(&own[5000..7000], CONVERTED.map(|at| at - 5000));
        vec![own + &copy + &random.bases(3000)]
    })
}

const CONVERTED: [usize; 3] = [5520, 5550, 5580];

fn index_with(lab: &Lab, vcf: String) {
    lab.write("panel.vcf", vcf);
    lab.run("index --variants panel.vcf ref.fa").succeeds();
}

fn align_pair(lab: &Lab, flags: &str, fragment: &str) -> Vec<Record> {
    lab.write_pairs(&[
        vec![fragment[..100].into()],
        vec![reverse(fragment)[..100].into()],
    ]);
    lab.align(&format!("{flags} -I 400,50 1.fq 2.fq"))
}

#[test]
fn a_read_of_a_converted_copy_is_not_proven_to_be_of_the_other_copy() {
    let lab = duplicated();
    let rows = snps(&lab.contigs[0], CONVERTED, &[0, 1, 2, 3, 4]);
    let read = changed(&lab.contigs[0], CONVERTED)[5500..5600].to_owned();
    for vcf in [phased_vcf(&rows, 10), sites_vcf(&rows, 10)] {
        index_with(&lab, vcf);
        for read in [read.clone(), reverse(&read)] {
            let plain = &lab.align_reads("--no-variants", std::slice::from_ref(&read))[0];
            assert_eq!((plain.start, plain.mapq), (20_500, 60));
            let weighed = &lab.align_reads("", &[read])[0];
            assert!(weighed.mapq < 10, "{weighed:?}");
            assert_eq!(weighed.tag("ZR"), plain.tag("ZR"));
        }
    }
}

#[test]
fn an_allele_that_only_one_copy_has_decides_and_the_mate_follows() {
    let lab = duplicated();
    let own = [5520, 5550, 5580, 5850];
    index_with(
        &lab,
        phased_vcf(&snps(&lab.contigs[0], own, &[0, 1, 2, 3, 4]), 10),
    );
    let fragment = &changed(&lab.contigs[0], own)[5500..5900];
    assert_eq!(align_pair(&lab, "--no-variants", fragment)[0].start, 20_500);
    let records = align_pair(&lab, "", fragment);
    assert_eq!([records[0].start, records[1].start], [5500, 5800]);
    assert!(
        records
            .iter()
            .all(|record| record.is_proper() && record.mapq >= 15),
        "{records:?}"
    );
    assert_eq!((records[0].number("NM"), records[0].number("AS")), (3, 85));
    assert!(records.iter().all(|record| record.tag("ZV") == Some("1")));
    let run = lab.shell("dbhash align -I 400,50 ref.fa 1.fq 2.fq --stats stats.json");
    run.says(&["using the panel panel.vcf", "changed the place of 2 reads"]);
    let stats: serde_json::Value = serde_json::from_str(&lab.text("stats.json")).unwrap();
    assert_eq!(stats["summary"]["moved_by_panel"], 2);
    assert_eq!(
        align_pair(&lab, "", &lab.piece(1000, 400))[0].tag("ZV"),
        None
    );
}

#[test]
fn lacking_the_common_alleles_of_one_copy_is_no_proof_of_the_other() {
    let lab = duplicated();
    let rows = snps(
        &lab.contigs[0],
        [6020, 6060, 6320, 6360],
        &Vec::from_iter(0..199),
    );
    for vcf in [phased_vcf(&rows, 200), sites_vcf(&rows, 200)] {
        index_with(&lab, vcf);
        let records = align_pair(&lab, "", &lab.piece(6000, 400));
        assert!(records.iter().all(|record| record.mapq < 10), "{records:?}");
    }
}

#[test]
fn both_mates_are_of_one_haplotype() {
    let lab = duplicated();
    let contig = &lab.contigs[0];
    // Both copies have both alleles as often, but only the second has them together.
    let rows = [
        (6050, &[0, 1, 2]),
        (6350, &[3, 4, 5]),
        (21_050, &[0, 1, 2]),
        (21_350, &[0, 1, 2]),
    ];
    let rows = Vec::from_iter(
        rows.into_iter()
            .flat_map(|(at, carriers)| snps(contig, [at], carriers)),
    );
    let fragment = &changed(contig, [6050, 6350])[6000..6400];
    index_with(&lab, phased_vcf(&rows, 10));
    let records = align_pair(&lab, "", fragment);
    assert!(
        records[0].start == 21_000 && records[0].mapq >= 15,
        "{records:?}"
    );
    index_with(&lab, sites_vcf(&rows, 10));
    assert_eq!(align_pair(&lab, "", fragment)[0].mapq, 0);
}

#[test]
fn reads_of_a_haplotype_that_no_seed_of_the_reference_reaches_are_placed_whole() {
    let lab = Lab::new();
    let places = (8000..9000).step_by(5);
    index_with(
        &lab,
        phased_vcf(&snps(&lab.contigs[0], places.clone(), &[3]), 10),
    );
    let haplotype = changed(&lab.contigs[0], places);
    let starts = Vec::from_iter((8000..8850).step_by(37));
    // Each has a variant that the panel lacks.
    let read = |&start: &usize| changed(&haplotype[start..start + 150], [1 + start % 140]);
    let reads = Vec::from_iter(starts.iter().map(read));
    assert!(
        !lab.align_reads("--no-variants", &reads)
            .iter()
            .any(Record::is_mapped)
    );
    for reads in [
        Vec::from_iter(reads.iter().map(|read| reverse(read))),
        reads,
    ] {
        for (record, &start) in lab.align_reads("", &reads).iter().zip(&starts) {
            assert_eq!((record.start, &*record.cigar), (start as i64, "150M"));
            assert!(record.mapq >= 30, "{record:?}");
        }
    }
}

#[test]
fn a_known_indel_is_written_as_without_a_panel() {
    let lab = Lab::with(|random| {
        vec![
            random.bases(3000)
                + "GCACACAT"
                + &random.bases(992)
                + "GATTC"
                + &random.bases(300)
                + "CGGAT"
                + &random.bases(5000),
        ]
    });
    let contig = &lab.contigs[0];
    let rows = [
        Row::new(3006, "A", "ACA", &[1]),
        Row::new(4004, &contig[4004..4305], "C", &[2]),
    ];
    index_with(&lab, phased_vcf(&rows, 4));
    let lengthened = [&contig[2912..3007], "CA", &contig[3007..3010]].concat();
    let shortened = [&contig[3955..4005], &contig[4305..4355]].concat();
    let reads = [lengthened, shortened, lab.piece(2905, 100)];
    let [weighed, plain] = ["", "--no-variants"].map(|flags| {
        let records = lab.align_reads(flags, &reads).into_iter();
        Vec::from_iter(records.map(|record| (record.start, record.cigar)))
    });
    assert_eq!(weighed, plain);
    // The read across the long deletion is split.
    assert!(weighed.len() == 4 && weighed.iter().all(|(_, cigar)| !cigar.contains('D')));
}

#[test]
fn an_allele_with_an_indel_and_a_snp_gives_the_records_of_its_two_parts() {
    let lab = Lab::new();
    let contig = &lab.contigs[0];
    let haplotype = changed(contig, [3020]);
    let own = [&haplotype[3000..3001], &haplotype[3006..3021]].concat();
    let read = |start: usize| [&haplotype[start..3001], &haplotype[3006..start + 105]].concat();
    let reads = Vec::from_iter((2920..2990).map(read));
    index_with(
        &lab,
        phased_vcf(&[Row::new(3000, &contig[3000..3021], &own, &[1])], 4),
    );
    let joined = lab.align_reads("", &reads);
    let mut rows = vec![Row::new(
        3000,
        &contig[3000..3006],
        &contig[3000..3001],
        &[1],
    )];
    rows.extend(snps(contig, [3020], &[1]));
    index_with(&lab, phased_vcf(&rows, 4));
    assert!(joined == lab.align_reads("", &reads));
}

#[test]
fn a_read_within_a_known_insertion_stays_mapped_to_its_source_but_without_confidence() {
    let lab = Lab::new();
    let contig = &lab.contigs[0];
    let inserted = [&contig[3000..3001], &contig[15_000..15_300]].concat();
    index_with(
        &lab,
        phased_vcf(
            &[Row::new(3000, &contig[3000..3001], &inserted, &[0, 1])],
            4,
        ),
    );
    let haplotype = [&contig[..3000], &inserted, &contig[3001..]].concat();
    let records = align_pair(&lab, "", &haplotype[3100..3500]);
    assert!(
        records[0].start == 15_099 && records[0].mapq == 0,
        "{records:?}"
    );
    assert_eq!(records[1].mapq, 60);
    // A pair of the source itself has its mate to vouch for it.
    assert!(
        align_pair(&lab, "", &contig[15_100..15_500])
            .iter()
            .all(|record| record.mapq == 60)
    );
    // Most of this read is inserted, and its primary record is the rest.
    let record = &lab.align_reads("", &[haplotype[2960..3060].into()])[0];
    assert_eq!((record.start, record.mapq), (2960, 60));
}

/// Pairs of all kinds, and a panel with an allele in every 40 bases of them.
fn crowded() -> Lab {
    let mut lab = Lab::mixed(3000);
    let mut rows = Vec::new();
    for at in (20..19_900).step_by(40) {
        let carriers = [lab.random.below(40), lab.random.below(200)];
        let contig = &lab.contigs[0];
        rows.push(match at % 200 {
            20 => Row::new(at, &contig[at..at + 3], &contig[at..=at], &carriers),
            100 => Row::new(
                at,
                &contig[at..=at],
                &contig[at..at + 2 + at % 50],
                &carriers,
            ),
            _ => Row::new(
                at,
                &contig[at..=at],
                &changed(&contig[at..=at], [0]),
                &carriers,
            ),
        });
    }
    lab.write("panel.vcf", phased_vcf(&rows, 200));
    lab
}

#[test]
fn no_variants_gives_the_records_of_a_plain_index_and_the_header_names_a_panel_that_is_used() {
    let lab = crowded();
    let plain = lab.align("1.fq 2.fq");
    lab.run("align --no-variants ref.fa reads.fq")
        .says(&["has no panel"]);
    lab.run("index --variants panel.vcf ref.fa").succeeds();
    assert!(lab.align("--no-variants 1.fq 2.fq") == plain);
    assert!(lab.align("1.fq 2.fq") != plain);
    let inspected = lab.run("inspect --verify ref.fa");
    let title = inspected
        .text()
        .lines()
        .find_map(|line| line.strip_prefix("panel\t"))
        .unwrap();
    assert!(
        title.starts_with("panel.vcf (checksum ")
            && inspected.text().contains("panel haplotypes\t200\n")
    );
    assert!(
        lab.run("align ref.fa reads.fq")
            .text()
            .contains(&format!("\tDS:with the panel {title}"))
    );
    assert!(
        !lab.run("align --no-variants ref.fa reads.fq")
            .text()
            .contains("DS:")
    );
}

#[test]
fn threads_batches_shards_and_sorting_change_no_record() {
    let lab = crowded();
    lab.shell("dbhash index -t 1 --variants panel.vcf ref.fa; dbhash index -t 3 --variants panel.vcf -o other ref.fa; cmp other ref.fa.dbh").succeeds();
    let sorted = |mut records: Vec<Record>| {
        records.sort_by_key(|record| (record.name.clone(), record.flags, record.start));
        records
    };
    let expected = sorted(lab.align("-t 1 1.fq 2.fq"));
    assert!(sorted(lab.align("-t 3 -K 5000 --sort --output-format sam 1.fq 2.fq")) == expected);
    let shards = (1..=2).flat_map(|nth| lab.align(&format!("--shard {nth}/2 1.fq 2.fq")));
    assert!(sorted(shards.collect()) == expected);
    let portable = lab.shell("DBHASH_SIMD=portable dbhash align ref.fa 1.fq 2.fq");
    assert!(sorted(portable.records()) == expected);
}

#[test]
fn alt_contigs_and_circles_keep_their_rules_beside_a_panel() {
    let lab = Lab::with(|random| {
        let primary = random.bases(20_000);
        vec![
            primary.clone(),
            changed(&primary[5000..7000], CONVERTED.map(|at| at - 5000)),
        ]
    });
    lab.write("ref.fa.alt", "c1\n");
    index_with(&lab, phased_vcf(&snps(&lab.contigs[0], CONVERTED, &[0]), 4));
    let records = lab.align_reads("", &[lab.contigs[1][500..600].into()]);
    let places = Vec::from_iter(records.iter().map(|record| (&*record.contig, record.start)));
    assert_eq!(places, [("c0", 5500), ("c1", 500)]);
    assert_eq!(records[0].mapq, 60);

    lab.write(
        "across.fq",
        fastq(&[lab.piece(19_940, 60) + &lab.piece(0, 40)]),
    );
    let run = lab.run("align --circular c0 ref.fa across.fq");
    run.warns_once(&["circular contigs are not used"]);
    assert_eq!(
        run.records(),
        lab.align("--no-variants --circular c0 across.fq")
    );
}

#[test]
fn what_cannot_use_a_panel_is_refused_with_a_reason() {
    let lab = Lab::new();
    index_with(&lab, phased_vcf(&snps(&lab.contigs[0], [100], &[0]), 2));
    lab.run("index --meth --variants panel.vcf ref.fa")
        .is_misuse(&["--meth", "since"]);
    lab.run("index --min-frequency 0.1 ref.fa")
        .is_misuse(&["--variants"]);
    lab.run("align --within 1 ref.fa reads.fq")
        .is_misuse(&["--no-variants"]);
    lab.run("align --within 1 --no-variants ref.fa reads.fq")
        .succeeds();
    lab.run("index --variants panel.vcf -o panel.vcf ref.fa")
        .fails(&["input"]);
}

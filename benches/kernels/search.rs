//! Rank beside qwt; lookup and locate beside genedex.

use criterion::{Criterion, Throughput};
use dbhash::internals::{Cursor, Locator, Lookup, Row, level};
use fearless_simd::dispatch;
use genedex::{FmIndexConfig, alphabet};
use qwt::{RSQVector256, RankQuad};

use crate::{BATCH, BATCHES, GENOME, GENOME_BASES, INDEX, numbers};

const PATTERN_BASES: usize = 20;

fn code(letter: u8) -> u8 {
    b"ACGT".iter().position(|&other| other == letter).unwrap() as u8
}

pub fn rank(criterion: &mut Criterion) {
    let bwt = INDEX.index().unwrap().bwt;
    let peer: RSQVector256 = GENOME.iter().map(|&letter| code(letter)).collect();
    let rows: Vec<usize> = numbers(2, GENOME_BASES).take(BATCH * BATCHES).collect();
    let mut batches = rows.chunks(BATCH).cycle();
    let mut group = criterion.benchmark_group("rank");
    group.throughput(Throughput::Elements(BATCH as u64));
    group.bench_function("dbhash", |bench| {
        bench.iter(|| dispatch!(level(), _ => batches.next().unwrap().iter().map(|&row| bwt.step(row as u8, Row(row)).0).sum::<usize>()))
    });
    group.bench_function("qwt", |bench| {
        bench.iter(|| dispatch!(level(), _ => batches.next().unwrap().iter().filter_map(|&row| peer.rank(row as u8 & 3, row)).sum::<usize>()))
    });
}

/// genedex gets the same sampling, and a lookup table as deep as our auxiliary hash.
pub fn lookup_and_locate(criterion: &mut Criterion) {
    let index = INDEX.index().unwrap();
    let config = FmIndexConfig::<i32>::new()
        .suffix_array_sampling_rate(index.sample_rate)
        .lookup_table_depth(index.auxiliary.key_symbols);
    let peer = config.construct_index([&GENOME[..]], alphabet::ascii_dna());
    let starts = numbers(3, GENOME_BASES - PATTERN_BASES).take(BATCH * BATCHES);
    let letters: Vec<u8> = starts
        .flat_map(|start| &GENOME[start..][..PATTERN_BASES])
        .copied()
        .collect();
    let mut batches = letters.chunks(BATCH * PATTERN_BASES).cycle();
    let mut lookup = Lookup::default();
    let mut locator = Locator::default();
    let mut codes = Vec::new();
    let mut symbols = Vec::new();
    let mut look_up = |batch: &[u8]| {
        codes.clear();
        codes.extend(batch.iter().map(|letter| (letter >> 1 ^ letter >> 2) & 3));
        symbols.clear();
        index.hash.append(&codes, &mut symbols);
        let cursor = |nth: usize| {
            Cursor::whole(nth * PATTERN_BASES..(nth + 1) * PATTERN_BASES - index.hash.overhead())
        };
        lookup.cursors = (0..BATCH).map(cursor).collect();
        lookup.run(&index, &symbols);
        std::mem::take(&mut lookup.cursors)
    };
    let mut group = criterion.benchmark_group("search");
    group.throughput(Throughput::Elements(BATCH as u64));
    group.bench_function("lookup/dbhash", |bench| {
        bench.iter(|| look_up(batches.next().unwrap()))
    });
    group.bench_function("lookup/genedex", |bench| {
        bench.iter(|| {
            peer.count_many(batches.next().unwrap().chunks(PATTERN_BASES))
                .sum::<usize>()
        })
    });
    group.bench_function("locate/dbhash", |bench| {
        bench.iter(|| {
            locator
                .locate(
                    &index,
                    look_up(batches.next().unwrap())
                        .iter()
                        .map(|cursor| cursor.rows),
                )
                .iter()
                .map(|position| position.0)
                .sum::<i64>()
        })
    });
    group.bench_function("locate/genedex", |bench| {
        bench.iter(|| {
            peer.locate_many(batches.next().unwrap().chunks(PATTERN_BASES))
                .flatten()
                .map(|hit| hit.position)
                .sum::<usize>()
        })
    });
}

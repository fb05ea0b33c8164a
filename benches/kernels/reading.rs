//! The serial stages, in reads a second, and what tidying adds to needletail on a clean file.

use std::io::Write;
use std::path::Path;

use criterion::{Criterion, Throughput};
use dbhash::internals::{CHUNK_LIMITS, Chunk, Chunker, Decoding, Parser, Reads, ReadsFile, Source};
use needletail::parser::{FastqReader, FastxReader};

use crate::{GENOME, numbers};

const CHUNK_READS: usize = 2000;
const READS: usize = 100_000;
/// About the size of a record of 150 bases.
const SAM_BYTES: usize = 440;

fn for_each_chunk(path: &Path, mut visit: impl FnMut(&Chunk)) {
    let chunker = Chunker::new(
        ReadsFile::open(Source::open(path).unwrap(), &Decoding::default()).unwrap(),
        None,
        Vec::new(),
        false,
    );
    let mut chunk = Chunk::default();
    while chunker.next(&mut chunk, CHUNK_LIMITS).1.unwrap() {
        visit(&chunk);
    }
}

pub fn reading(criterion: &mut Criterion) {
    let mut text = Vec::new();
    let mut qualities = numbers(7, 8).map(|step| b"FFFFFF:,"[step]);
    for (nth, bases) in GENOME.chunks(150).take(READS).enumerate() {
        text.extend(
            [
                format!("@run:1:flowcell:{nth} 1:N:0\n").as_bytes(),
                bases,
                b"\n+\n",
            ]
            .concat(),
        );
        text.extend(qualities.by_ref().take(150).chain([b'\n']));
    }
    let folder = tempfile::tempdir().unwrap();
    let [plain, gzipped, blocked, written] =
        ["reads.fq", "reads.fq.gz", "reads.fq.bgz", "out.sam"].map(|name| folder.path().join(name));
    std::fs::write(&plain, &text).unwrap();
    flate2::write::GzEncoder::new(std::fs::File::create(&gzipped).unwrap(), Default::default())
        .write_all(&text)
        .unwrap();

    noodles_bgzf::io::Writer::new(std::fs::File::create(&blocked).unwrap())
        .write_all(&text)
        .unwrap();

    let mut group = criterion.benchmark_group("reading");
    group.throughput(Throughput::Elements(READS as u64));
    group.bench_function("needletail alone", |bench| {
        bench.iter(|| {
            let mut reader = FastqReader::from_path(&plain).unwrap();
            std::iter::from_fn(|| reader.next().map(|record| record.unwrap().num_bases()))
                .sum::<usize>()
        })
    });
    group.bench_function("tidy", |bench| {
        bench.iter(|| for_each_chunk(&plain, |_| ()))
    });
    group.bench_function("gunzip and tidy", |bench| {
        bench.iter(|| for_each_chunk(&gzipped, |_| ()))
    });
    group.bench_function("inflate BGZF on all threads, and tidy", |bench| {
        bench.iter(|| for_each_chunk(&blocked, |_| ()))
    });
    let parser = Parser {
        file_names: vec![String::new()],
        ..Parser::default()
    };
    let mut reads = Reads::default();
    group.bench_function("tidy, parse and check", |bench| {
        bench.iter(|| {
            for_each_chunk(&plain, |chunk| {
                drop(parser.parse(chunk, &mut reads).unwrap())
            })
        })
    });
    group.bench_function("write to a file", |bench| {
        bench.iter(|| {
            let mut file = std::fs::File::create_new(&written).unwrap();
            (0..READS / CHUNK_READS)
                .for_each(|_| file.write_all(&text[..CHUNK_READS * SAM_BYTES]).unwrap());
            std::fs::remove_file(&written).unwrap();
        })
    });
}

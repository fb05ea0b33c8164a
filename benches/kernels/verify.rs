//! Verifying one candidate of 150 bases, by what it takes to settle it.

use criterion::{Criterion, Throughput};
use dbhash::internals::{
    Alignments, Candidate, DiagonalVotes, Evalues, Group, Job, Myers, Queries, Read, Strand,
    Verifier, Wanted,
};

use crate::{BATCH, GENOME, GENOME_BASES, INDEX, numbers};

pub fn verify(criterion: &mut Criterion) {
    let index = INDEX.index().unwrap();
    let starts: Vec<usize> = numbers(4, GENOME_BASES - 200).take(BATCH).collect();
    let mut group = criterion.benchmark_group("verify");
    group.throughput(Throughput::Elements(BATCH as u64));
    for (name, deleted, shift) in [
        ("exact", &[][..], 0),
        ("single indel", &[90], 0),
        ("affine", &[60, 90, 120], 0),
        ("long gap", &[], 40),
    ] {
        let read = |&start: &usize| {
            (0..150)
                .filter(|at| !deleted.contains(at))
                .map(|at| GENOME[start + at + if at < 16 { 0 } else { shift }])
                .collect()
        };
        let letters: Vec<Vec<u8>> = starts.iter().map(read).collect();
        let reads: Vec<_> = letters
            .iter()
            .map(|letters| Read {
                letters,
                ..Read::default()
            })
            .collect();
        let mut queries = Queries::default();
        queries.prepare(&index.hash, &reads);
        let candidate = |(read, &start)| Candidate {
            read,
            strand: Strand::Forward,
            diagonal: index.contigs.table[0].start + start,
            seed_base: 8,
            is_gapless: false,
        };
        let candidates: Vec<_> = (0..).zip(&starts).map(candidate).collect();
        let mut verifier = Verifier::default();
        let mut alignments = Vec::from_iter(reads.iter().map(|_| Alignments::default()));
        let batch = Group {
            index: &index,
            evalues: &Evalues::of(&index),
            criteria: &Default::default(),
            tuning: &Default::default(),
            reads: &reads,
            queries: &queries,
        };
        group.bench_function(name, |bench| {
            bench.iter(|| {
                for (alignments, read) in alignments.iter_mut().zip(&reads) {
                    alignments.restart(read.letters.len(), false, usize::MAX);
                }
                verifier.comparer.run(&batch, &candidates, &mut alignments);
                verifier.finish(&batch, &mut alignments);
            })
        });
    }
}

/// The kernels that stand before dynamic programming, on reads that match.
pub fn filters(criterion: &mut Criterion) {
    let index = INDEX.index().unwrap();
    let starts: Vec<usize> = numbers(5, GENOME_BASES - 1000).take(BATCH).collect();
    let read = |&start: &usize| Read {
        letters: &GENOME[start + 300..][..150],
        ..Read::default()
    };
    let reads = Vec::from_iter(starts.iter().map(read));
    let mut queries = Queries::default();
    let mut group = criterion.benchmark_group("filters");
    group.throughput(Throughput::Elements(BATCH as u64));
    group.bench_function("encode and hash", |bench| {
        bench.iter(|| queries.prepare(&index.hash, &reads))
    });
    queries.prepare(&index.hash, &reads);
    let job = |(id, &start): (usize, &usize)| {
        Job::whole(
            queries.get(id, Strand::Forward),
            index.contigs.table[0].start + start + 300,
            8,
        )
    };
    let jobs: Vec<_> = starts.iter().enumerate().map(job).collect();
    let mut myers = Myers::default();
    group.bench_function("Myers", |bench| {
        bench.iter(|| {
            jobs.chunks(256)
                .map(|jobs| myers.distances(&index.text, jobs)[0])
                .sum::<usize>()
        })
    });
    let mut votes = DiagonalVotes::default();
    let mut scan = |job: &Job| {
        let diagonals = job.segment.diagonal.around(300);
        votes
            .count(
                &index.text,
                &job.query,
                &(0..150),
                &diagonals,
                Wanted {
                    probes: 30,
                    least_run: 14,
                    most: 2,
                },
            )
            .count()
    };
    group.bench_function("window of 600", |bench| {
        bench.iter(|| jobs.iter().map(&mut scan).sum::<usize>())
    });
}

//! The kernels, beside the libraries that do the same job. The genome is larger than any cache.

mod offsets;
mod reading;
mod search;
mod verify;

use std::sync::LazyLock;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use dbhash::internals::{IndexFile, Plan, Reference, build};

const GENOME_BASES: usize = 64 << 20;
/// The queries of one iteration, and how many iterations pass before they recur.
const BATCH: usize = 1024;
const BATCHES: usize = 512;

/// Seeded numbers below a bound.
fn numbers(seed: u64, bound: usize) -> impl Iterator<Item = usize> {
    let states = std::iter::successors(Some(seed), |state| {
        Some(
            state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1),
        )
    });
    states
        .skip(2)
        .map(move |state| (((state >> 32) * bound as u64) >> 32) as usize)
}

static GENOME: LazyLock<Vec<u8>> = LazyLock::new(|| {
    numbers(1, 4)
        .take(GENOME_BASES)
        .map(|code| b"ACGT"[code])
        .collect()
});

static INDEX: LazyLock<IndexFile> = LazyLock::new(|| {
    let mut reference = Reference::new(usize::MAX);
    let mut bytes = Vec::new();
    reference.start_contig(b"random");
    reference.extend(&GENOME);
    reference.packed.finish();
    build(
        &reference,
        Default::default(),
        &Plan::new(&Default::default(), &reference).unwrap(),
        &mut bytes,
        &|_| (),
    )
    .unwrap();
    IndexFile::from_bytes(&bytes).unwrap()
});

criterion_group! {
    name = kernels;
    config = Criterion::default().warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(2)).sample_size(20);
    targets = search::rank, search::lookup_and_locate, verify::verify, verify::filters, offsets::offsets, reading::reading
}
criterion_main!(kernels);

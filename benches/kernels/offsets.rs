//! BP64-columnar beside a plain array and the vertical layout, at random indices.

use bitpacking::{BitPacker, BitPacker4x};
use criterion::{BenchmarkGroup, Criterion, Throughput, measurement::WallTime};
use dbhash::internals::{BLOCK, Bp64, level, pack};
use fearless_simd::dispatch;

use crate::{BATCH, BATCHES, numbers};

const OFFSETS: usize = 1 << 22;
const VERTICAL_BLOCK: usize = BitPacker4x::BLOCK_LEN;

/// Blocks of 128 differences, each of which is decoded whole.
struct Vertical {
    packer: BitPacker4x,
    /// The value before each block, where its bytes start, and its width.
    blocks: Vec<(u32, u32, u8)>,
    bytes: Vec<u8>,
}

impl Vertical {
    fn new(values: &[u32]) -> Self {
        let mut packed = Self {
            packer: BitPacker4x::new(),
            blocks: Vec::new(),
            bytes: Vec::new(),
        };
        for (block, &before) in values[1..]
            .chunks_exact(VERTICAL_BLOCK)
            .zip(values.iter().step_by(VERTICAL_BLOCK))
        {
            let width = packed.packer.num_bits_sorted(before, block);
            let mut bytes = [0; 4 * VERTICAL_BLOCK];
            let len = packed
                .packer
                .compress_sorted(before, block, &mut bytes, width);
            packed
                .blocks
                .push((before, packed.bytes.len() as u32, width));
            packed.bytes.extend(&bytes[..len]);
        }
        packed
    }

    fn get_two(&self, at: usize, decoded: &mut [u32; VERTICAL_BLOCK + 1]) -> [usize; 2] {
        let (before, start, width) = self.blocks[at / VERTICAL_BLOCK];
        decoded[0] = before;
        self.packer.decompress_sorted(
            before,
            &self.bytes[start as usize..],
            &mut decoded[1..],
            width,
        );
        [
            decoded[at % VERTICAL_BLOCK] as usize,
            decoded[at % VERTICAL_BLOCK + 1] as usize,
        ]
    }
}

fn time(group: &mut BenchmarkGroup<WallTime>, name: &str, mut sum: impl FnMut(&[usize]) -> usize) {
    let indices: Vec<usize> = numbers(6, OFFSETS).take(BATCH * BATCHES).collect();
    let mut batches = indices.chunks(BATCH).cycle();
    group.bench_function(name, |bench| bench.iter(|| sum(batches.next().unwrap())));
}

#[inline(always)]
fn sum(indices: &[usize], mut get: impl FnMut(usize) -> usize) -> usize {
    let mut sum = 0;
    for &at in indices {
        sum += get(at);
    }
    sum
}

pub fn offsets(criterion: &mut Criterion) {
    let rise = |value: &mut u32, step: usize| Some(std::mem::replace(value, *value + step as u32));
    let values: Vec<u32> = numbers(5, 32).take(OFFSETS + 1).scan(0, rise).collect();
    let (blocks, vectors) = pack(OFFSETS / BLOCK, usize::MAX, |at| values[at] as usize).unwrap();
    let columnar = Bp64 {
        blocks: &blocks,
        vectors: &vectors,
    };
    let vertical = Vertical::new(&values);
    let mut decoded = [0; VERTICAL_BLOCK + 1];
    let rows = |[start, end]: [usize; 2]| end - start;
    let group = &mut criterion.benchmark_group("offsets");
    group.throughput(Throughput::Elements(BATCH as u64));
    time(group, "one/plain", |indices| {
        sum(indices, |at| values[at] as usize)
    });
    time(
        group,
        "one/columnar",
        |indices| dispatch!(level(), simd => sum(indices, #[inline(always)] |at| columnar.get(simd, at))),
    );
    time(group, "one/columnar scalar", |indices| {
        sum(indices, |at| columnar.get_scalar(at))
    });
    time(group, "one/vertical", |indices| {
        sum(indices, |at| vertical.get_two(at, &mut decoded)[0])
    });
    time(group, "two/plain", |indices| {
        sum(indices, |at| (values[at + 1] - values[at]) as usize)
    });
    time(
        group,
        "two/columnar",
        |indices| dispatch!(level(), simd => sum(indices, #[inline(always)] |at| rows(columnar.get_two(simd, at)))),
    );
    time(group, "two/vertical", |indices| {
        sum(indices, |at| rows(vertical.get_two(at, &mut decoded)))
    });
}

//! An array of numbers of one width in bits: the sampled suffix array, and the plain auxiliary hash.

use crate::cpu::prefetch;
use crate::numbers::Bits;

#[derive(Clone, Copy)]
pub struct PackedInts<'a> {
    pub bytes: &'a [u8],
    pub width: usize,
}

impl PackedInts<'_> {
    #[inline(always)]
    pub fn get(&self, index: usize) -> usize {
        let bit = index * self.width;
        load(self.bytes, bit / 8) >> (bit % 8) & ((1 << self.width) - 1)
    }

    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        prefetch(self.bytes, index * self.width / 8);
    }
}

pub fn width_for(largest: usize) -> usize {
    largest.max(1).highest_bit() + 1
}

/// Includes the slack that the last load reads.
pub fn bytes_for(count: usize, width: usize) -> usize {
    (count * width).div_ceil(8) + 8
}

/// Sets a number that is still 0.
#[inline(always)]
pub fn set(bytes: &mut [u8], width: usize, index: usize, value: usize) {
    let bit = index * width;
    let word = load(bytes, bit / 8) | value << (bit % 8);
    bytes[bit / 8..][..8].copy_from_slice(&word.to_le_bytes());
}

#[inline(always)]
fn load(bytes: &[u8], at: usize) -> usize {
    bytemuck::pod_read_unaligned(&bytes[at..at + 8])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn every_width_keeps_its_numbers() {
        let mut random = Random::new(1);
        // One unaligned load holds any 56 bits.
        for width in 1..=56 {
            let values: Vec<usize> = (0..50).map(|_| random.below(1 << width)).collect();
            let mut bytes = vec![0; bytes_for(50, width)];
            (0..50)
                .rev()
                .for_each(|index| set(&mut bytes, width, index, values[index]));
            let packed = PackedInts {
                bytes: &bytes,
                width,
            };
            assert_eq!(
                (0..50).map(|index| packed.get(index)).collect::<Vec<_>>(),
                values
            );
        }
    }
}

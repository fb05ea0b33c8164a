//! An array of numbers of one width in bits: the sampled suffix array, and the plain auxiliary hash.

use crate::cpu::prefetch;
use crate::dna::planes::low_bits;

#[derive(Clone, Copy)]
pub struct PackedInts<'a> {
    pub bytes: &'a [u8],
    pub width: u32,
}

impl PackedInts<'_> {
    #[inline(always)]
    pub fn get(&self, index: u64) -> u64 {
        let bit = index as usize * self.width as usize;
        load(self.bytes, bit / 8) >> (bit % 8) & low_bits(self.width as usize)
    }

    #[inline(always)]
    pub fn prefetch(&self, index: u64) {
        prefetch(self.bytes, index as usize * self.width as usize / 8);
    }
}

pub fn width_for(largest: u64) -> u32 {
    largest.max(1).ilog2() + 1
}

/// Includes the slack that the last load reads.
pub fn bytes_for(count: u64, width: u32) -> usize {
    (count * u64::from(width)).div_ceil(8) as usize + 8
}

/// Sets a number that is still 0.
#[inline(always)]
pub fn set(bytes: &mut [u8], width: u32, index: u64, value: u64) {
    let bit = index as usize * width as usize;
    let word = load(bytes, bit / 8) | value << (bit % 8);
    bytes[bit / 8..][..8].copy_from_slice(&word.to_le_bytes());
}

#[inline(always)]
fn load(bytes: &[u8], at: usize) -> u64 {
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
            let values: Vec<u64> = (0..50).map(|_| random.number() >> (64 - width)).collect();
            let mut bytes = vec![0; bytes_for(50, width)];
            (0..50)
                .rev()
                .for_each(|index| set(&mut bytes, width, index, values[index as usize]));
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

//! The auxiliary hash: the first row of every string of a few symbols. A lookup starts there, and
//! saves one step for each symbol.

use fearless_simd::Simd;

use super::bp64::Bp64;
use super::packed::PackedInts;
use super::rows::{Row, Rows};
use crate::numbers::Widen;

/// A key is gathered from 16 bytes.
pub const MAX_KEY_SYMBOLS: u32 = 16;

#[derive(Clone, Copy)]
pub enum Offsets<'a> {
    Plain(PackedInts<'a>),
    Packed(Bp64<'a>),
}

#[derive(Clone, Copy)]
pub struct Auxiliary<'a> {
    pub key_symbols: usize,
    pub offsets: Offsets<'a>,
}

impl Auxiliary<'_> {
    /// The key of the `key_symbols` symbols that end `symbols`, the first in the highest bits.
    #[inline(always)]
    pub fn key(&self, symbols: &[u8]) -> usize {
        let gather = |bytes: u64| {
            let pairs = (bytes | bytes >> 6) & 0x000f_000f_000f_000f;
            let fours = (pairs | pairs >> 12) & 0x0000_00ff_0000_00ff;
            (fours | fours >> 24).widen() & 0xffff
        };
        let last = match symbols
            .last_chunk()
            .map(|&bytes| u128::from_be_bytes(bytes))
        {
            Some(bytes) => gather((bytes >> 64) as u64) << 16 | gather(bytes as u64),
            None => symbols
                .iter()
                .fold(0, |key, &symbol| key << 2 | usize::from(symbol)),
        };
        last & ((1 << (2 * self.key_symbols)) - 1)
    }

    /// The key's rows. They may include suffixes shorter than a key, which lie in the text's padding.
    #[inline(always)]
    pub fn rows<S: Simd>(&self, simd: S, key: usize) -> Rows {
        let [start, end] = match &self.offsets {
            Offsets::Plain(offsets) => [offsets.get(key), offsets.get(key + 1)],
            Offsets::Packed(offsets) => offsets.get_two(simd, key),
        };
        Rows {
            start: Row(start),
            end: Row(end),
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, key: usize) {
        match &self.offsets {
            Offsets::Plain(offsets) => offsets.prefetch(key),
            Offsets::Packed(offsets) => offsets.prefetch_entry(key),
        }
    }

    /// Packed offsets take two misses in a row. This starts the second.
    #[inline(always)]
    pub fn prefetch_again(&self, key: usize) {
        if let Offsets::Packed(offsets) = &self.offsets {
            offsets.prefetch_vectors(key);
        }
    }
}

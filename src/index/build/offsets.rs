//! Tabulates the auxiliary hash, with the longest keys that fit in one bit a base.

use super::plan::AuxiliaryLayout;
use crate::index::auxiliary::{Auxiliary, MAX_KEY_SYMBOLS, Offsets};
use crate::index::bp64::{self, Bp64, Vector};
use crate::index::packed::PackedInts;
use crate::index::wavelet::Wavelet;
use crate::index::{Row, packed};
use crate::numbers::Widen;

#[derive(Default)]
pub struct Table {
    pub key_symbols: u32,
    /// The entries of BP64's blocks. Empty if the offsets are plain.
    pub blocks: Vec<usize>,
    vectors: Vec<Vector>,
    plain: Vec<u8>,
}

impl Table {
    pub fn view(&self, rows: usize) -> Auxiliary<'_> {
        let offsets = if self.blocks.is_empty() {
            Offsets::Plain(PackedInts {
                bytes: &self.plain,
                width: packed::width_for(rows),
            })
        } else {
            Offsets::Packed(Bp64 {
                blocks: &self.blocks,
                vectors: &self.vectors,
            })
        };
        Auxiliary {
            key_symbols: self.key_symbols.widen(),
            offsets,
        }
    }

    pub fn bytes(&self) -> &[u8] {
        if self.blocks.is_empty() {
            &self.plain
        } else {
            bytemuck::cast_slice(&self.vectors)
        }
    }
}

pub fn tabulate(bwt: Wavelet, layout: AuxiliaryLayout, bases: usize) -> Table {
    let max_bytes = if layout == AuxiliaryLayout::None {
        0
    } else {
        bases / 8
    };
    let width = packed::width_for(bwt.rows);
    let plain_bytes = |symbols: u32| packed::bytes_for((1 << (2 * symbols)) + 1, width);
    let plain_symbols = (1..=MAX_KEY_SYMBOLS)
        .take_while(|&symbols| plain_bytes(symbols) <= max_bytes)
        .count() as u32;
    // The last steps are taken on the fly, so that no unpacked table of full size is ever held.
    let known_symbols = plain_symbols.saturating_sub(1);
    let mut known = vec![Row(0), Row(bwt.rows)];
    for symbols in 1..=known_symbols {
        known = (0..=1 << (2 * symbols))
            .map(|key| first_row(bwt, &known, symbols - 1, symbols, key))
            .collect();
    }
    let offset = |symbols: u32, key: usize| first_row(bwt, &known, known_symbols, symbols, key).0;

    if layout == AuxiliaryLayout::Packed {
        for key_symbols in (plain_symbols.max(3)..=(plain_symbols + 2).min(MAX_KEY_SYMBOLS)).rev() {
            let blocks = (1 << (2 * key_symbols)) / bp64::BLOCK;
            if let Some((blocks, vectors)) =
                bp64::pack(blocks, max_bytes, |key| offset(key_symbols, key))
            {
                return Table {
                    key_symbols,
                    blocks,
                    vectors,
                    ..Table::default()
                };
            }
        }
    }
    let mut plain = vec![0; plain_bytes(plain_symbols)];
    for key in 0..=1 << (2 * plain_symbols) {
        packed::set(&mut plain, width, key, offset(plain_symbols, key));
    }
    Table {
        key_symbols: plain_symbols,
        plain,
        ..Table::default()
    }
}

/// The first row of a key, from the `known` first rows of shorter keys.
fn first_row(bwt: Wavelet, known: &[Row], known_symbols: u32, symbols: u32, key: usize) -> Row {
    if key >> (2 * symbols) != 0 {
        return Row(bwt.rows);
    }
    (known_symbols..symbols).fold(known[key % (known.len() - 1)], |row, nth| {
        bwt.step((key >> (2 * nth)) as u8, row)
    })
}

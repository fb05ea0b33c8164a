//! The dB-hash: an FM-index over h⊕(T), with the text beside it.

pub mod auxiliary;
pub mod bp64;
pub mod build;
pub mod contigs;
pub mod file;
pub mod header;
pub mod memory;
pub mod packed;
pub mod position;
mod rows;
pub mod text;
pub mod wavelet;

use crate::hash::fingerprint::Fingerprint;
use crate::numbers::real;
use auxiliary::Auxiliary;
use contigs::Contigs;
use packed::PackedInts;
pub use position::TextPos;
pub use rows::{Row, Rows};
use text::Text;
use wavelet::Wavelet;

/// A view of an index's bytes.
pub struct Index<'a> {
    pub hash: Fingerprint,
    pub contigs: Contigs<'a>,
    pub text: Text<'a>,
    pub bwt: Wavelet<'a>,
    /// The text position of each marked row, divided by `sample_rate`.
    pub samples: PackedInts<'a>,
    pub sample_rate: usize,
    pub auxiliary: Auxiliary<'a>,
    /// Whether the BWT is of the text with T for C, followed by the text with A for G.
    pub is_converted: bool,
}

impl Index<'_> {
    /// How often a string of this many symbols occurs by chance.
    pub fn chance_rows(&self, symbols: usize) -> f64 {
        // After conversion one letter has half of the text, and two strings agree in 3 bases of 8.
        let (rows, agreement) = match self.is_converted {
            true => (self.text.length(), 0.375),
            false => (self.bwt.rows, 0.25),
        };
        (0..symbols.min(64)).fold(real(rows), |rows, _| rows * agreement)
    }
}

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
pub mod spelling;
pub mod text;
pub mod track;
pub mod wavelet;

use crate::dna::planes::WORD_BASES;
use crate::hash::fingerprint::Fingerprint;
use crate::numbers::{Bits, real, share};
use auxiliary::Auxiliary;
use contigs::{ContigId, Contigs};
use packed::PackedInts;
pub use position::TextPos;
pub use rows::{Row, Rows};
use spelling::{Spellings, circles::Unrolled};
use text::Text;
use track::Track;
use wavelet::Wavelet;

/// A view of an index's bytes.
pub struct Index<'a> {
    pub hash: Fingerprint,
    pub contigs: Contigs<'a>,
    pub spellings: Spellings<'a>,
    pub text: Text<'a>,
    pub track: Track<'a>,
    pub bwt: Wavelet<'a>,
    /// The text position of each marked row, divided by `sample_rate`.
    pub samples: PackedInts<'a>,
    pub sample_rate: usize,
    pub auxiliary: Auxiliary<'a>,
    /// Whether the BWT is of the text with T for C, followed by the text with A for G.
    pub is_converted: bool,
}

impl<'a> Index<'a> {
    pub fn with_spellings(mut self, alts: &'a [ContigId], unrolled: &'a Unrolled) -> Self {
        self.spellings.alts = alts;
        self.spellings.circles = &unrolled.circles;
        self.spellings.origins = Some(&unrolled.origins).filter(|_| !unrolled.circles.is_empty());
        self.text.unrolled = &unrolled.words;
        self
    }

    /// The share of the reference's words that have a few Ns, as masked variants leave them, from a sample.
    pub fn masked_share(&self) -> f64 {
        const SAMPLED_WORDS: usize = 1024;
        let words = self.text.words;
        let sampled = (0..words.len()).step_by(words.len().div_ceil(SAMPLED_WORDS));
        let is_masked = |&nth: &usize| {
            let unknown = words[nth].unknown;
            let start = TextPos::new(nth * WORD_BASES);
            let contig = || self.contigs.span(self.contigs.at(start));
            (1..WORD_BASES / 8).contains(&unknown.ones())
                && start >= contig().start
                && start + WORD_BASES <= contig().end
        };
        share(sampled.filter(is_masked).count(), SAMPLED_WORDS)
    }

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

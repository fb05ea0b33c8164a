//! The dB-hash: an FM-index over h⊕(T), with the text beside it.

pub mod auxiliary;
pub mod bp64;
pub mod build;
pub mod circles;
pub mod contigs;
pub mod file;
pub mod header;
pub mod memory;
pub mod packed;
pub mod position;
mod rows;
pub mod text;
pub mod track;
pub mod wavelet;

use crate::dna::planes::WORD_BASES;
use crate::hash::fingerprint::Fingerprint;
use crate::numbers::real;
use auxiliary::Auxiliary;
use circles::{Circle, Unrolled};
use contigs::{ContigId, Contigs};
use packed::PackedInts;
pub use position::TextPos;
pub use rows::{Row, Rows};
use text::Text;
use track::Track;
use wavelet::Wavelet;

/// A view of an index's bytes.
pub struct Index<'a> {
    pub hash: Fingerprint,
    pub contigs: Contigs<'a>,
    /// `--circular`. They are not in the file.
    pub circles: &'a [Circle],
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
    pub fn with_circles(mut self, unrolled: &'a Unrolled) -> Self {
        self.circles = &unrolled.circles;
        self.text.unrolled = &unrolled.words;
        self
    }

    /// None if the contig is linear.
    #[inline]
    pub fn circle(&self, contig: ContigId) -> Option<&'a Circle> {
        let nth = self
            .circles
            .binary_search_by_key(&contig, |circle| circle.contig);
        nth.ok().map(|nth| &self.circles[nth])
    }

    /// As `Contigs::at`, and for the positions of unrolled circles too.
    #[inline(always)]
    pub fn contig_at(&self, position: TextPos) -> ContigId {
        match self
            .circles
            .partition_point(|circle| circle.unrolled.start - WORD_BASES <= position)
        {
            0 => self.contigs.at(position),
            started => self.circles[started - 1].contig,
        }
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

//! The dB-hash: an FM-index over h⊕(T), with the text beside it.

pub mod auxiliary;
pub mod bp64;
pub mod build;
pub mod contigs;
pub mod file;
pub mod header;
pub mod memory;
pub mod packed;
pub mod text;
pub mod wavelet;

use crate::hash::fingerprint::Fingerprint;
use auxiliary::Auxiliary;
use contigs::Contigs;
use packed::PackedInts;
use text::Text;
use wavelet::Wavelet;

/// A place in the concatenated contigs. Signed, since a read may hang over the text's start.
pub type TextPos = i64;

/// A row of the BWT: the rank of a suffix of h⊕(T).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row(pub u64);

/// The rows whose suffixes start with one string.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rows {
    pub start: Row,
    pub end: Row,
}

impl Rows {
    #[inline(always)]
    pub fn count(self) -> u64 {
        self.end.0 - self.start.0
    }

    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = Row> {
        (self.start.0..self.end.0).map(Row)
    }
}

/// A view of an index's bytes.
pub struct Index<'a> {
    pub hash: Fingerprint,
    pub contigs: Contigs<'a>,
    pub text: Text<'a>,
    pub bwt: Wavelet<'a>,
    /// The text position of each marked row, divided by `sample_rate`.
    pub samples: PackedInts<'a>,
    pub sample_rate: u32,
    pub auxiliary: Auxiliary<'a>,
}

impl Index<'_> {
    /// The length at which a random string is expected to occur about once: log4(n), rounded.
    pub fn unique_symbols(&self) -> usize {
        (2 * self.bwt.all().count()).ilog2() as usize / 2
    }
}

//! How often strings of each length occur by chance in one index.

use crate::index::Index;

/// No seed needs more symbols than this to be rare.
const MOST_SYMBOLS: usize = 64;

#[derive(Clone, Debug)]
pub struct Evalues {
    /// The bases at which a random block occurs about once.
    pub unique_bases: usize,
    /// m − w.
    pub overhead: usize,
    evalues: [f64; MOST_SYMBOLS],
}

impl Evalues {
    pub fn of(index: &Index) -> Self {
        Self::new(index.hash.overhead(), |symbols| index.chance_rows(symbols))
    }

    /// `evalue` gives the occurrences by chance of a string, from its number of symbols.
    pub fn new(overhead: usize, evalue: impl FnMut(usize) -> f64) -> Self {
        let evalues: [f64; MOST_SYMBOLS] = std::array::from_fn(evalue);
        let unique_bases = evalues.partition_point(|&evalue| evalue >= 2.0) + overhead;
        Self {
            unique_bases,
            overhead,
            evalues,
        }
    }

    /// The E-value of a string of this many bases: how often it occurs by chance.
    pub fn evalue(&self, bases: usize) -> f64 {
        self.evalues[bases.saturating_sub(self.overhead).min(MOST_SYMBOLS - 1)]
    }

    /// The fewest bases at which a string's E-value is at most this.
    pub fn bases_for(&self, most: f64) -> usize {
        self.evalues.partition_point(|&evalue| evalue > most).max(1) + self.overhead
    }
}

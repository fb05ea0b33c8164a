//! How often strings of each length occur by chance in one index.

use crate::dna::quality::Phred;
use crate::index::Index;

/// No seed needs more symbols than this to be rare.
const MOST_SYMBOLS: usize = 64;

#[derive(Clone, Debug)]
pub struct Evalues {
    /// The bases at which a random block occurs about once.
    pub unique_bases: usize,
    /// m − w.
    pub overhead: usize,
    /// 10 log10 of the positions on both strands, which is the evidence of the best chance match.
    pub chance: Phred,
    evalues: [f64; MOST_SYMBOLS],
}

impl Evalues {
    pub fn of(index: &Index) -> Self {
        let evalues: [f64; MOST_SYMBOLS] = std::array::from_fn(|count| index.chance_rows(count));
        let overhead = index.hash.overhead();
        let positions = 2 * index.contigs.bases() as u128;
        Self {
            unique_bases: evalues.partition_point(|&evalue| evalue >= 2.0) + overhead,
            overhead,
            // ilog2 of the cube is 10 log10 to within a third of a percent.
            chance: Phred(positions.pow(3).ilog2().cast_signed() + 1),
            evalues,
        }
    }

    /// A block this long seldom occurs by chance, and a longer one only wastes bases.
    pub fn usual_block(&self) -> usize {
        self.unique_bases + 2
    }

    /// A shorter block occurs by chance too often to be exhausted, as a rare one or at all.
    pub fn least_block(&self, is_rare: bool) -> usize {
        (self.unique_bases + usize::from(is_rare)).max(self.overhead + 3) - 2
    }

    /// A ball has about a hundred members, and together they should seldom occur by chance.
    pub fn ball_block(&self) -> usize {
        self.unique_bases + 4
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

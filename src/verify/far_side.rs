//! Looks for a clipped end on the diagonals nearby, where it would lie past a long gap.

use super::affine::{NARROW, WIDEST};
use super::cluster::Locus;
use super::hamming::Mismatches;
use super::measure::ReadStrand;
use super::stretch::Stretches;
use crate::cpu::with_simd;
use crate::search::scan::{DiagonalVotes, Wanted};

/// An end this long may lie past a gap that Myers' filter counts as too many edits.
pub const LONG_END: usize = 10;

#[derive(Default)]
pub struct FarSides {
    votes: DiagonalVotes,
    mismatches: Mismatches,
    stretches: Stretches,
}

impl FarSides {
    /// Spreads the locus to the diagonals on which its ends match best. Returns about how much they add to its score.
    pub fn reach(&mut self, read_strand: &ReadStrand, locus: &mut Locus) -> i32 {
        let ReadStrand { query, text, .. } = read_strand;
        let scoring = &read_strand.costs.path_scoring;
        let diagonal = locus.candidate.diagonal;
        let len = read_strand.bases();
        let mut total = 0;
        for end in [0..locus.bases.start, locus.bases.end..len] {
            if end.len() < LONG_END || len < 4 * LONG_END {
                continue;
            }
            // A longer gap would cost more than the end gains.
            let diagonals = diagonal.around((4 * end.len()).min(WIDEST - NARROW));
            let wanted = Wanted {
                probes: 12,
                least_run: LONG_END - 1 + end.len() / 12,
                most: 2,
            };
            let voted = self.votes.count(text, query, &end, &diagonals, wanted);
            let Some(other) = voted
                .map(|voted| voted.diagonal)
                .find(|&other| other != diagonal)
            else {
                continue;
            };
            let (_, score) = with_simd!(_ => {
                self.mismatches.compare(query, text, other);
                self.stretches.best(&ReadStrand { scoring, ..*read_strand }, &self.mismatches, &end)
            });
            // That score has a penalty for the inner clip, which the gap makes needless, and so has the locus' own.
            let gain = score + 2 * scoring.clip[0] - scoring.deletion.of(other.distance(diagonal));
            let spread = [locus.spread[0].min(other), locus.spread[1].max(other)];
            // Most ends that match far away do so by chance, and then do not pay for their gap.
            if gain > 0 && spread[1].since(spread[0]) <= WIDEST - NARROW {
                locus.spread = spread;
                total += gain;
            }
        }
        total * read_strand.scoring.matched / scoring.matched
    }
}

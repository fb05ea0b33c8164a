//! Looks for a clipped end on the diagonals nearby, where it would lie past a long gap.

use std::ops::Range;

use super::affine::{NARROW, WIDEST};
use super::cluster::Locus;
use super::hamming::Mismatches;
use super::measure::ReadStrand;
use crate::cpu::with_simd;
use crate::index::TextPos;
use crate::search::scan::{Probes, scan};

/// An end this long may lie past a gap that Myers' filter counts as too many edits.
pub const LONG_END: usize = 10;
/// An end is scored in pieces of this many bases.
const PIECE: usize = 6;

/// Spreads the locus to the diagonals on which its ends match. Returns about how much they add to its score.
pub fn reach(read_strand: &ReadStrand, locus: &mut Locus, room: &mut Mismatches) -> i32 {
    let scoring = &read_strand.costs.path_scoring;
    let diagonal = locus.candidate.diagonal;
    let mut total = 0;
    for end in [0..locus.bases.start, locus.bases.end..read_strand.bases()] {
        let Some(other) = find(read_strand, &end, diagonal) else {
            continue;
        };
        let score = with_simd!(_ => best_score(read_strand, end, other, room));
        let gain = score + scoring.clip[0] - scoring.deletion.of(other.distance(diagonal));
        let spread = other
            .distance(locus.spread[0])
            .max(other.distance(locus.spread[1]));
        // Most probes that match far away do so by chance, and then do not pay for their gap.
        if gain + scoring.of_matches(PIECE) > 0 && spread <= WIDEST - NARROW {
            locus.include(other);
            total += gain.max(0);
        }
    }
    total * read_strand.scoring.matched / scoring.matched
}

/// The outermost piece of the end that matches decides, since the inner ones may lie in the tandem
/// repeat that made the gap.
fn find(read_strand: &ReadStrand, end: &Range<usize>, diagonal: TextPos) -> Option<TextPos> {
    if end.len() < LONG_END || read_strand.bases() < 4 * LONG_END {
        return None;
    }
    let ReadStrand { query, text, .. } = read_strand;
    // A longer gap would cost more than the end gains.
    let diagonals = diagonal.around((4 * end.len()).min(WIDEST - NARROW));
    let probes = Probes::over(query, end.clone(), (end.len() / 6).clamp(8, 12), 4);
    let mut best = None;
    scan(text, query, probes, &diagonals, |other, at| {
        let depth = if end.start == 0 { at } else { !at };
        let rank = (depth, other.distance(diagonal), other);
        if other != diagonal && best.is_none_or(|best| rank < best) {
            best = Some(rank);
        }
    });
    best.map(|(.., other)| other)
}

/// The best score of any stretch of these bases on the diagonal.
#[inline(always)]
fn best_score(
    read_strand: &ReadStrand,
    bases: Range<usize>,
    diagonal: TextPos,
    mismatches: &mut Mismatches,
) -> i32 {
    let scoring = &read_strand.costs.path_scoring;
    let mut best = 0;
    let mut score = 0;
    mismatches.compare(read_strand, diagonal);
    for start in bases.clone().step_by(PIECE) {
        let piece = start..bases.end.min(start + PIECE);
        let lost = scoring.of_edits(mismatches.count_in(piece.clone()));
        score = (score + scoring.of_matches(piece.len()) - lost).max(0);
        best = best.max(score);
    }
    best
}

//! Looks for a clipped end on the diagonals nearby, where it would lie past a long gap.

use std::ops::Range;

use super::affine::{NARROW, WIDEST};
use super::alignment::Segment;
use super::hamming::Mismatches;
use super::measure::ReadStrand;
use crate::cpu::with_simd;
use crate::index::TextPos;
use crate::model::scoring::Scoring;
use crate::search::scan::{Probes, scan};

/// An end this long may lie past a gap that Myers' filter counts as too many edits.
const LONG_END: usize = 10;
/// An end is scored in pieces of this many bases.
const PIECE: usize = 6;

/// A diagonal on which an end matches.
#[derive(Clone, Copy)]
pub struct FarSide {
    pub diagonal: TextPos,
    /// The most that aligning the end there may add, in matches, before the gap is paid for.
    pub gain: usize,
}

impl FarSide {
    /// The outermost piece of the end that matches decides, since the inner ones may lie in the
    /// tandem repeat that made the gap.
    pub fn find(
        read_strand: &ReadStrand,
        clipped: Range<usize>,
        diagonal: TextPos,
        room: &mut Mismatches,
    ) -> Option<FarSide> {
        if clipped.len() < LONG_END || read_strand.bases() < 4 * LONG_END {
            return None;
        }
        // A longer gap would cost more than the end gains.
        let diagonals = diagonal.around((4 * clipped.len()).min(WIDEST - NARROW));
        let is_left = clipped.start == 0;
        let probe_len = (clipped.len() / 6).clamp(8, 12);
        let mut best = None;
        scan(
            read_strand.text,
            &read_strand.query,
            Probes::over(&read_strand.query, clipped.clone(), probe_len, 4),
            &diagonals,
            |other, at| {
                let rank = (
                    if is_left { at } else { !at },
                    other.distance(diagonal),
                    other,
                );
                if other != diagonal && best.is_none_or(|best| rank < best) {
                    best = Some(rank);
                }
            },
        );
        let (_, gap, other) = best?;
        // Most probes that match far away do so by chance.
        let scoring = &Scoring::DIVERGED;
        let gain = with_simd!(_ => best_score(read_strand, &Segment::new(clipped, other), room))
            + scoring.clip[0]
            + scoring.of_matches(PIECE);
        (gap < NARROW / 2 || gain > scoring.deletion.of(gap)).then_some(FarSide {
            diagonal: other,
            gain: (gain / scoring.matched) as usize,
        })
    }

    /// Whether the gain could pay, under these scores, for the gap from the diagonal `from`.
    pub fn pays(&self, from: TextPos, scoring: &Scoring) -> bool {
        let gap = self.diagonal.distance(from);
        scoring.of_matches(self.gain) > scoring.deletion.of(gap).min(scoring.insertion.of(gap))
    }
}

/// The best score of any stretch of the segment, under the scores for a diverged read.
#[inline(always)]
fn best_score(read_strand: &ReadStrand, segment: &Segment, mismatches: &mut Mismatches) -> i32 {
    let scoring = &Scoring::DIVERGED;
    let mut best = 0;
    let mut score = 0;
    mismatches.compare(&read_strand.query, read_strand.text, segment.diagonal);
    for start in segment.bases().step_by(PIECE) {
        let piece = start..segment.end.min(start + PIECE);
        let lost = mismatches.count_in(piece.clone()) as i32 * (scoring.matched + scoring.mismatch);
        score = (score + scoring.of_matches(piece.len()) - lost).max(0);
        best = best.max(score);
    }
    best
}

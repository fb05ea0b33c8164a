//! Aligns one candidate with gaps, in a band that widens where a clipped end matches nearby.

use std::ops::Range;

use super::affine::{Affine, Band, NARROW, WIDEST};
use super::alignment::{Origin, Place, Run, Subject};
use super::edit::EditTable;
use super::places::Places;
use super::scoring::{SHORT_READ, Scoring};
use super::triage::Unsettled;
use crate::cpu::with_simd;
use crate::index::TextPos;
use crate::search::window::{Probes, scan};

/// So many gaps of one base mark a read as rich in indels.
pub const MANY_GAPS: usize = 3;
/// An end this long may lie past a gap that Myers' filter counts as too many edits.
const LONG_TAIL: usize = 10;
const MOST_WIDENINGS: usize = 3;
/// Gaps add up along a longer read, so it gets the widest band at once.
const LONG_READ: usize = 1000;

#[derive(Default)]
pub struct Gapped {
    affine: Affine,
    table: EditTable,
    runs: Vec<Run>,
    spare_runs: Vec<Run>,
}

impl Gapped {
    pub fn align(
        &mut self,
        subject: &Subject,
        one: &Unsettled,
        band: Band,
        contig: &Range<TextPos>,
        places: &mut Places,
    ) {
        let len = subject.bases();
        let aligned = match len > LONG_READ {
            true => self.align_in(
                subject,
                subject.scoring,
                one,
                Band {
                    lowest: one.candidate.diagonal - WIDEST as TextPos / 2,
                    width: WIDEST,
                },
                contig,
            ),
            false => self.align_widening(subject, one, band, contig),
        };
        let Some(place) = aligned else { return };
        let clipped = len - place.part.len();
        places.closest = places.closest.min(place.edits + clipped as u32);
        places.add(place, &self.runs);
        if clipped > 0 && len <= SHORT_READ && one.edits <= one.limit.min(places.closest + 1) {
            self.align_end_to_end(subject, one, contig, places);
        }
    }

    fn align_widening(
        &mut self,
        subject: &Subject,
        one: &Unsettled,
        mut band: Band,
        contig: &Range<TextPos>,
    ) -> Option<Place> {
        let (len, mut lowest, mut highest) = (
            subject.bases(),
            one.candidate.diagonal,
            one.candidate.diagonal,
        );
        // Where the filter failed, a look at the end often saves aligning in too narrow a band.
        let mut beyond = if one.passes_filter() {
            None
        } else {
            far_side(subject, one.longer_tail(len), lowest)
        };
        let mut best = None;
        for _ in 0..MOST_WIDENINGS {
            if let Some(other) = beyond {
                (lowest, highest) = (lowest.min(other), highest.max(other));
            }
            if beyond.is_some_and(|other| !band.holds(other))
                && highest - lowest <= (WIDEST - NARROW) as TextPos
            {
                band = Band::around(lowest, highest);
            } else if best.is_some() {
                break;
            }
            best = Some(self.align_in(subject, subject.scoring, one, band, contig)?);
            beyond = self.far_end(subject);
        }
        let mut place = best?;

        // The scores may clip an end that is evidence all the same, or take mismatches for gaps, and
        // do so for one copy of a repeat but not for its twin.
        let short_gaps = self
            .runs
            .windows(2)
            .filter(|pair| pair[0].diagonal.abs_diff(pair[1].diagonal) == 1)
            .count();
        let may_reach_end =
            lowest < highest || (len > SHORT_READ && (one.passes_filter() || self.runs.len() > 2));
        if short_gaps >= MANY_GAPS || (place.part.len() + 2 < len && may_reach_end) {
            let scoring = if short_gaps >= MANY_GAPS {
                &Scoring::INDEL_RICH
            } else {
                &Scoring::DIVERGED
            };
            std::mem::swap(&mut self.runs, &mut self.spare_runs);
            let likeliest = self.align_in(subject, scoring, one, band, contig);
            std::mem::swap(&mut self.runs, &mut self.spare_runs);
            place.cost = likeliest.map_or(place.cost, |likeliest| likeliest.cost.min(place.cost));
        }
        Some(place)
    }

    /// Aligns under `scoring`, and measures under the user's.
    fn align_in(
        &mut self,
        subject: &Subject,
        scoring: &Scoring,
        one: &Unsettled,
        band: Band,
        contig: &Range<TextPos>,
    ) -> Option<Place> {
        with_simd!(simd => {
            self.affine.align(simd, &Subject { scoring, ..*subject }, band, contig, &mut self.runs);
            if self.runs.is_empty() { None } else { Some(subject.measure(&self.runs, one.contig, Origin::Settled)) }
        })
    }

    /// A diagonal on which an end matches that the last alignment clipped.
    fn far_end(&self, subject: &Subject) -> Option<TextPos> {
        let (first, last) = (self.runs.first()?, self.runs.last()?);
        far_side(subject, 0..first.bases().start, first.diagonal)
            .or_else(|| far_side(subject, last.bases().end..subject.bases(), last.diagonal))
    }

    fn align_end_to_end(
        &mut self,
        subject: &Subject,
        one: &Unsettled,
        contig: &Range<TextPos>,
        places: &mut Places,
    ) {
        let (diagonal, reach) = (one.candidate.diagonal, TextPos::from(one.edits) + 1);
        let diagonals = diagonal - reach..diagonal + reach + 1;
        self.table.fill(subject, diagonals.clone(), contig);
        let best =
            diagonals.min_by_key(|&end| (self.table.edits(subject, end), end.abs_diff(diagonal)));
        if let Some(end) = best.filter(|&end| self.table.edits(subject, end) <= one.limit) {
            self.table.trace(subject, end, &mut self.runs);
            if !self.runs.is_empty() {
                places.add(
                    subject.measure(&self.runs, one.contig, Origin::FewestEdits),
                    &self.runs,
                );
            }
        }
    }
}

/// Another diagonal on which a piece of a clipped end matches. The outermost piece decides, since
/// the inner ones may lie in the tandem repeat that made the gap.
pub fn far_side(subject: &Subject, tail: Range<usize>, diagonal: TextPos) -> Option<TextPos> {
    if tail.len() < LONG_TAIL || subject.bases() < 4 * LONG_TAIL {
        return None;
    }
    // A longer gap would cost more than the end gains.
    let reach = (4 * tail.len()).min(WIDEST - NARROW) as TextPos;
    let (is_left, probes) = (tail.start == 0, Probes::over(tail, 4));
    let mut best = None;
    with_simd!(simd => scan(simd, subject.text, subject.query.codes, probes, diagonal - reach..diagonal + reach + 1, |other, at| {
        let rank = (if is_left { at } else { !at }, other.abs_diff(diagonal), other);
        if other != diagonal && best.is_none_or(|best| rank < best) {
            best = Some(rank);
        }
    }));
    best.map(|(.., other)| other)
}

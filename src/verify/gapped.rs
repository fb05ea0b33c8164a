//! Aligns one candidate with gaps, in a band that widens where a clipped end matches nearby.

use std::ops::Range;

use super::affine::{Affine, Band, NARROW, WIDEST};
use super::alignment::{Origin, Place, Run};
use super::edit::EditTable;
use super::filter::Unsettled;
use super::group::Group;
use super::hamming;
use super::places::Places;
use super::subject::{Site, Subject};
use crate::index::TextPos;
use crate::index::position::positions;
use crate::model::{cost::SHORT_READ, scoring::Scoring};
use crate::search::window::{Probes, scan};

/// So many gaps of one base mark a read as rich in indels.
pub const MANY_GAPS: usize = 3;
/// An end this long may lie past a gap that Myers' filter counts as too many edits.
const LONG_TAIL: usize = 10;
const MOST_WIDENINGS: usize = 3;
/// So many bases on either side lie beside a gap.
const BY_GAP: usize = 16;
/// A tail is scored in pieces of so many bases.
const PIECE: usize = 6;
/// Gaps add up along a longer read, so it gets the widest band at once.
pub const LONG_READ: usize = 1000;

#[derive(Default)]
pub struct Gapped {
    affine: Affine,
    table: EditTable,
    runs: Vec<Run>,
    spare_runs: Vec<Run>,
}

impl Gapped {
    /// Adds the best alignment near the candidate to the places.
    #[inline(never)]
    pub fn align(&mut self, group: &Group, one: &Unsettled, band: Band, places: &mut Places) {
        let (subject, site) = (
            group.subject(one.candidate.read, one.candidate.strand),
            group.site_of(&one.candidate),
        );
        let len = subject.bases();
        let aligned = match len > LONG_READ {
            true => self
                .affine
                .place(
                    &subject,
                    subject.scoring,
                    Band::of_width(one.candidate.diagonal, WIDEST),
                    &site,
                    &mut self.runs,
                )
                .map(|place| (place, None)),
            false => self.align_widening(
                &subject,
                one,
                band,
                &site,
                places.demand.most_cells.saturating_sub(places.cells),
            ),
        };
        places.cells += std::mem::take(&mut self.affine.cells_filled);
        let Some((place, likeliest)) = aligned else {
            return;
        };
        let is_clipped = place.part.len() < len;
        group.note_edits(
            &one.candidate,
            place.edits + place.clipped_in(&places.demand.stretch),
            places,
        );
        places.add(place, &self.runs);
        if let Some(likeliest) = likeliest {
            places.lower_costs(&likeliest, &self.spare_runs);
        }
        if is_clipped && len <= SHORT_READ && one.edits <= one.limit.min(places.closest + 1) {
            self.align_end_to_end(&subject, one, &site, places);
        }
    }

    /// The best alignment by the scores, and perhaps a likelier one, whose runs are the spare ones.
    fn align_widening(
        &mut self,
        subject: &Subject,
        one: &Unsettled,
        mut band: Band,
        site: &Site,
        spare_cells: usize,
    ) -> Option<(Place, Option<Place>)> {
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
                && highest.since(lowest) <= (WIDEST - NARROW).min(2 * NARROW + spare_cells / len)
            {
                band = Band::around(lowest, highest);
            } else if best.is_some() {
                break;
            }
            best = Some(
                self.affine
                    .place(subject, subject.scoring, band, site, &mut self.runs)?,
            );
            beyond = self.far_end(subject);
        }
        let place = best?;

        // The scores may clip an end that is evidence all the same, or take mismatches for gaps, and
        // do so for one copy of a repeat but not for its twin.
        let short_gaps = self
            .runs
            .windows(2)
            .filter(|pair| pair[0].diagonal.distance(pair[1].diagonal) == 1)
            .count();
        let may_reach_end =
            lowest < highest || (len > SHORT_READ && (one.passes_filter() || self.runs.len() > 2));
        if short_gaps >= MANY_GAPS || (place.part.len() + 2 < len && may_reach_end) {
            let scoring = if short_gaps >= MANY_GAPS {
                &Scoring::INDEL_RICH
            } else {
                &Scoring::DIVERGED
            };
            return Some((
                place,
                self.affine
                    .place(subject, scoring, band, site, &mut self.spare_runs),
            ));
        }
        // A mismatch beside a gap is often a longer gap in disguise, which a caller needs whole.
        if len > SHORT_READ && has_mismatch_by_gap(subject, &self.runs) {
            let wider = band.at_least(2 * NARROW);
            if let Some(other) = self.affine.place(
                subject,
                &Scoring::DIVERGED,
                wider,
                site,
                &mut self.spare_runs,
            ) && other.merit >= place.merit
                && other.cost < place.cost
            {
                std::mem::swap(&mut self.runs, &mut self.spare_runs);
                return Some((other, None));
            }
        }
        Some((place, None))
    }

    /// A diagonal on which an end matches that the last alignment clipped.
    fn far_end(&self, subject: &Subject) -> Option<TextPos> {
        let (first, last) = (self.runs.first()?, self.runs.last()?);
        far_side(subject, 0..first.start, first.diagonal)
            .or_else(|| far_side(subject, last.end..subject.bases(), last.diagonal))
    }

    fn align_end_to_end(
        &mut self,
        subject: &Subject,
        one: &Unsettled,
        site: &Site,
        places: &mut Places,
    ) {
        let diagonal = one.candidate.diagonal;
        let diagonals = diagonal.around(one.edits + 1);
        places.cells += self.table.fill(subject, &diagonals, &site.span);
        let best = positions(&diagonals)
            .min_by_key(|&end| (self.table.edits(subject, end), end.distance(diagonal)));
        if let Some(end) = best.filter(|&end| self.table.edits(subject, end) <= one.limit) {
            self.table.trace(subject, end, &mut self.runs);
            if !self.runs.is_empty() {
                places.add(
                    subject.measure(&self.runs, site, Origin::FewestEdits),
                    &self.runs,
                );
            }
        }
    }
}

fn has_mismatch_by_gap(subject: &Subject, runs: &[Run]) -> bool {
    let differs =
        |bases, diagonal| !hamming::is_exact(&subject.query, subject.text, diagonal, bases);
    runs.windows(2).any(|pair| {
        let (before, after) = (pair[0], pair[1]);
        before.diagonal.distance(after.diagonal) > 1
            && (differs(
                before.start.max(before.end.saturating_sub(BY_GAP))..before.end,
                before.diagonal,
            ) || differs(
                after.start..after.end.min(after.start + BY_GAP),
                after.diagonal,
            ))
    })
}

/// Another diagonal on which a piece of a clipped end matches. The outermost piece decides, since
/// the inner ones may lie in the tandem repeat that made the gap.
pub fn far_side(subject: &Subject, tail: Range<usize>, diagonal: TextPos) -> Option<TextPos> {
    if tail.len() < LONG_TAIL || subject.bases() < 4 * LONG_TAIL {
        return None;
    }
    // A longer gap would cost more than the end gains.
    let diagonals = diagonal.around((4 * tail.len()).min(WIDEST - NARROW));
    let (is_left, probe_len) = (tail.start == 0, (tail.len() / 6).clamp(8, 12));
    let mut best = None;
    scan(
        subject.text,
        &subject.query,
        Probes::over(&subject.query, tail.clone(), probe_len, 4),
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
    best.map(|(.., other)| other)
        .filter(|&other| may_pay_for_gap(subject, &tail, other, other.distance(diagonal)))
}

/// Whether enough of the tail matches on that diagonal to be worth a wide band. Most probes that
/// match far away do so by chance.
fn may_pay_for_gap(subject: &Subject, tail: &Range<usize>, other: TextPos, gap: usize) -> bool {
    let scoring = &Scoring::DIVERGED;
    let (mut best, mut gain) = (0, 0);
    for start in tail.clone().step_by(PIECE) {
        let piece = Run::new(start..tail.end.min(start + PIECE), other);
        let mismatches = hamming::count(&subject.query, subject.text, &piece) as i32;
        gain = (gain + scoring.of_matches(piece.bases().len())
            - mismatches * (scoring.matched + scoring.mismatch))
            .max(0);
        best = best.max(gain);
    }
    gap < NARROW / 2
        || best + scoring.clip[0] + scoring.of_matches(PIECE) > scoring.deletion.of(gap)
}

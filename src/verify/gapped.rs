//! Aligns one candidate with gaps, in a band that widens where a clipped end matches nearby.

use super::affine::{Affine, Band, NARROW, WIDEST};
use super::alignment::{Origin, Place, Run, compete};
use super::edit::EditTable;
use super::far_side::FarSide;
use super::filter::Unsettled;
use super::group::Group;
use super::hamming::{self, Mismatches};
use super::places::Places;
use super::subject::{Site, Subject};
use crate::index::TextPos;
use crate::index::position::positions;
use crate::model::{cost::SHORT_READ, scoring::Scoring};
use crate::search::Candidate;

/// So many gaps of one base mark a read as rich in indels.
pub const MANY_GAPS: usize = 3;
const MOST_WIDENINGS: usize = 3;
/// So many bases on either side lie beside a gap.
const BY_GAP: usize = 16;
/// A place for most of a read with so many matches is its primary, whatever its cost.
const SURE_MATCHES: usize = 50;
/// Gaps add up along a longer read, so it gets the widest band at once.
pub const LONG_READ: usize = 1000;

/// A second alignment of a candidate, under scores that may find a likelier way through its band.
/// It only lowers the cost of the place, so it waits until there is a rival to weigh that against.
#[derive(Clone, Copy)]
pub struct Retrial {
    candidate: Candidate,
    band: Band,
    scoring: &'static Scoring,
}

#[derive(Default)]
pub struct Gapped {
    affine: Affine,
    table: EditTable,
    mismatches: Mismatches,
    runs: Vec<Run>,
    spare_runs: Vec<Run>,
}

impl Gapped {
    /// Adds the best alignment near the candidate to the places.
    #[inline(never)]
    pub fn align(&mut self, group: &Group, one: &Unsettled, band: Band, places: &mut Places) {
        let subject = group.subject(one.candidate.read, one.candidate.strand);
        let site = group.site_of(&one.candidate);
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
        let Some((place, retrial)) = aligned else {
            return;
        };
        let is_clipped = place.part.len() < len;
        group.note_edits(
            &one.candidate,
            place.edits + place.clipped_in(&places.demand.stretch),
            places,
        );
        let is_sure = place.merit >= subject.scoring.of_matches(SURE_MATCHES)
            && 3 * place.part.len() >= 2 * len;
        let merit = place.merit;
        let part = place.part.clone();
        places.add(place, &self.runs);
        let is_contender = |other: &&Place| 2 * other.merit >= merit && compete(&other.part, &part);
        if is_sure
            && places.retrial.is_none()
            && places.list().iter().filter(is_contender).count() < 2
        {
            places.retrial = retrial;
        } else if places
            .best()
            .is_none_or(|best| 2 * merit >= best.merit || !compete(&best.part, &part))
        {
            for retrial in [places.retrial.take(), retrial].into_iter().flatten() {
                self.retry(group, retrial, places);
            }
        }
        if is_clipped && len <= SHORT_READ && one.edits <= one.limit.min(places.closest + 1) {
            self.align_end_to_end(&subject, one, &site, places);
        }
    }

    fn retry(
        &mut self,
        group: &Group,
        Retrial {
            candidate,
            band,
            scoring,
        }: Retrial,
        places: &mut Places,
    ) {
        let subject = group.subject(candidate.read, candidate.strand);
        let site = group.site_of(&candidate);
        if let Some(likeliest) =
            self.affine
                .place(&subject, scoring, band, &site, &mut self.spare_runs)
        {
            places.lower_costs(&likeliest, &self.spare_runs);
        }
        places.cells += std::mem::take(&mut self.affine.cells_filled);
    }

    /// The best alignment by the scores.
    fn align_widening(
        &mut self,
        subject: &Subject,
        one: &Unsettled,
        mut band: Band,
        site: &Site,
        spare_cells: usize,
    ) -> Option<(Place, Option<Retrial>)> {
        let len = subject.bases();
        let candidate = one.candidate;
        let mut lowest = candidate.diagonal;
        let mut highest = candidate.diagonal;
        let mut widest = band;
        // Where the filter failed, a look at the end often saves aligning in too narrow a band.
        let mut beyond = if one.passes_filter() {
            None
        } else {
            FarSide::find(subject, one.longer_tail(len), lowest, &mut self.mismatches)
                .map(|side| (side, lowest))
        };
        let mut best = None;
        for _ in 0..MOST_WIDENINGS {
            let mut is_wider = false;
            if let Some((side, from)) = beyond {
                lowest = lowest.min(side.diagonal);
                highest = highest.max(side.diagonal);
                if !band.holds(side.diagonal)
                    && highest.since(lowest)
                        <= (WIDEST - NARROW).min(2 * NARROW + spare_cells / len)
                {
                    widest = Band::around(lowest, highest);
                    is_wider = side.pays(from, subject.scoring);
                }
            }
            if is_wider {
                band = widest;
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
                Some(Retrial {
                    candidate,
                    band: widest,
                    scoring,
                }),
            ));
        }
        // A mismatch beside a gap is often a longer gap in disguise, which a caller needs whole.
        if len > SHORT_READ && has_mismatches_by_gap(subject, &self.runs) {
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

    /// Where an end matches that the last alignment clipped, and the diagonal that it left off on.
    fn far_end(&mut self, subject: &Subject) -> Option<(FarSide, TextPos)> {
        let first = self.runs.first()?;
        let last = self.runs.last()?;
        [
            (0..first.start, first.diagonal),
            (last.end..subject.bases(), last.diagonal),
        ]
        .into_iter()
        .find_map(|(tail, from)| {
            Some((
                FarSide::find(subject, tail, from, &mut self.mismatches)?,
                from,
            ))
        })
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

/// Whether half of the mismatches or more lie beside gaps of several bases.
fn has_mismatches_by_gap(subject: &Subject, runs: &[Run]) -> bool {
    let count = |run: &Run| hamming::count(&subject.query, subject.text, run);
    let long_gaps = runs
        .windows(2)
        .filter(|pair| pair[0].diagonal.distance(pair[1].diagonal) > 1);
    let near: usize = long_gaps
        .map(|pair| {
            let before = pair[0];
            let after = pair[1];
            count(&Run {
                start: before.start.max(before.end.saturating_sub(BY_GAP)),
                ..before
            }) + count(&Run {
                end: after.end.min(after.start + BY_GAP),
                ..after
            })
        })
        .sum();
    near > 0 && 2 * near >= runs.iter().map(count).sum()
}

//! Ranks a read's unsettled candidates, and aligns those that could be first or second.

use super::affine::{Band, NARROW};
use super::alignment::{Place, Run, compete};
use super::far_side::FarSide;
use super::filter::Unsettled;
use super::gapped::{Gapped, MANY_GAPS};
use super::group::Group;
use super::hamming::Mismatches;
use super::myers::MAX_EXACT_EDITS;
use super::places::Places;
use super::single_indel;
use super::subject::Subject;
use crate::cpu::with_simd;
use crate::index::TextPos;
use crate::search::Candidate;

/// The two halves of a read with a long gap, each in two copies, are three twins of the first.
const MOST_TWINS: usize = 3;

#[derive(Default)]
pub struct Extender {
    gapped: Gapped,
    mismatches: Mismatches,
}

impl Extender {
    /// The candidates are one read's.
    #[inline(never)]
    pub fn extend(&mut self, group: &Group, mut unsettled: &mut [Unsettled], places: &mut Places) {
        let mut promising = 0;
        for nth in 0..unsettled.len() {
            let one = &unsettled[nth];
            if one.passes_filter() {
                group.note_edits(&one.candidate, one.edits, places);
            } else if one.bases.is_empty() {
                places.dropped = places.dropped.min(one.edits);
                continue;
            }
            unsettled.swap(promising, nth);
            promising += 1;
        }
        unsettled = &mut unsettled[..promising];
        unsettled.sort_unstable_by_key(|one| {
            (
                one.edits,
                -one.merit,
                one.candidate.diagonal,
                one.candidate.strand,
            )
        });

        let demand = places.demand.clone();
        let max_edits = demand.edit_limit(places.closest);
        let mut close = 0;
        let mut leading = 0;
        let mut far = 0;
        let mut twins = 0;
        let mut leader = None;
        for one in &*unsettled {
            let Candidate {
                read,
                strand,
                diagonal,
                anchor,
                ..
            } = one.candidate;
            let subject = group.subject(read, strand);
            let is_close = one.passes_filter() && one.edits <= max_edits;
            let needs_no_gap = one.passes_filter()
                && one.bases.len() == subject.bases()
                && one.edits == one.mismatches;
            let most_close = if one.edits <= places.closest {
                demand.most_closest
            } else {
                demand.most_close
            };
            if places.has_settled(strand, diagonal, anchor) {
                continue;
            }
            // Twins of a leader are aligned past any limit, or the leader would seem unique.
            let likeness = Some((one.edits, one.merit));
            let band = if likeness == leader && twins < MOST_TWINS && !needs_no_gap {
                twins += 1;
                Some(leaders_band(one, places))
            } else if places.cells >= demand.most_cells {
                None
            } else if is_close && !needs_no_gap && close < most_close {
                close += 1;
                Some(Band::around(diagonal, diagonal))
            } else if leading < demand.most_leading
                && leads(
                    &subject,
                    one,
                    places.best().map_or(&[], std::slice::from_ref),
                    places,
                )
                && (!needs_no_gap || self.shows_gap(&subject, diagonal))
                && leads(&subject, one, places.list(), places)
            {
                leading = leading + 1;
                leader = likeness;
                Some(leaders_band(one, places))
            } else if far < demand.most_closest
                && close < demand.most_close
                && may_pass_long_gap(
                    &subject,
                    one,
                    one.longer_tail(subject.bases()).len(),
                    places,
                )
            {
                let is_rival = FarSide::find(
                    &subject,
                    one.longer_tail(subject.bases()),
                    diagonal,
                    &mut self.mismatches,
                )
                .is_some_and(|side| may_pass_long_gap(&subject, one, side.gain, places));
                far = far + 1;
                close = close + usize::from(is_rival);
                is_rival.then(|| Band::around(diagonal, diagonal))
            } else {
                None
            };
            match band {
                Some(band) => self.gapped.align(group, one, band, places),
                None if is_close && needs_no_gap => {}
                None => places.dropped = places.dropped.min(one.edits),
            }
        }
    }

    fn shows_gap(&mut self, subject: &Subject, diagonal: TextPos) -> bool {
        with_simd!(_ => {
            self.mismatches.compare(&subject.query, subject.text, diagonal);
            single_indel::shows_sign(subject, &self.mismatches, diagonal)
        })
    }
}

/// Where the filter found no way through, many gaps may have led out of its band.
fn leaders_band(one: &Unsettled, places: &Places) -> Band {
    let may_drift = !one.passes_filter()
        && places
            .best()
            .is_some_and(|best| best.runs.len() > MANY_GAPS);
    Band::of_width(
        one.candidate.diagonal,
        if may_drift { 2 * NARROW } else { NARROW },
    )
}

/// How far apart the diagonals of these runs lie.
fn drift(runs: &[Run]) -> usize {
    let diagonals = runs.iter().map(|run| run.diagonal);
    diagonals
        .clone()
        .max()
        .zip(diagonals.min())
        .map_or(0, |(highest, lowest)| highest.since(lowest))
}

/// Whether the candidate may be reported: none of the others explains the same bases much better.
fn leads(subject: &Subject, one: &Unsettled, others: &[Place], places: &Places) -> bool {
    let part = subject.query.strand.oriented(&one.bases, subject.bases());
    let least = one.merit + subject.scoring.least_gap_loss();
    let beats = |other: &Place| {
        if other.merit <= least {
            return false;
        }
        // The twin of a place whose gaps defeat Myers' filter shows only one stretch between them.
        let gaps = other.runs.len() as i32 - 1;
        let is_hidden =
            gaps > 0 && (other.edits > one.limit || drift(places.runs(other)) >= MAX_EXACT_EDITS);
        let others_stretch = if is_hidden {
            other.merit / (2 * gaps + 1)
        } else {
            other.merit
        };
        others_stretch > least && compete(&other.part, &part) && !other.is_alt
    };
    !part.is_empty() && !others.iter().any(beats)
}

/// Whether the candidate would be a rival if so many bases of its clipped end matched nearby.
fn may_pass_long_gap(subject: &Subject, one: &Unsettled, bases: usize, places: &Places) -> bool {
    let hoped = one.merit + subject.scoring.of_matches(bases + places.demand.gap_margin);
    places
        .best()
        .is_some_and(|best| hoped >= best.merit && 4 * one.bases.len() >= best.part.len())
}

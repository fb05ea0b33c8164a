//! Chooses the few candidates of a read that are worth dynamic programming.

use std::ops::Range;

use super::affine::{Band, NARROW};
use super::alignment::{Place, Subject};
use super::gapped::{Gapped, MANY_GAPS, far_side};
use super::hamming::Mismatches;
use super::myers::MAX_EXACT_EDITS;
use super::places::Places;
use super::single_indel;
use super::verifier::{Group, Source};
use crate::cpu::with_simd;
use crate::dna::PHRED_PER_BASE;
use crate::dna::quality::Phred;
use crate::index::{TextPos, contigs::ContigId};
use crate::search::Candidate;
use crate::search::queries::oriented;

/// The most alignments for one read in one round: of candidates with the fewest edits, of those with
/// a few more, and of those that lead without gaps.
const MOST_CLOSEST: usize = 40;
const MOST_CLOSE: usize = 10;
const MOST_LEADING: usize = 4;
/// A longer read has more parts that may lead.
const BASES_PER_LEADER: usize = 50;
/// How much less likely than the best a place past a long gap may be.
const GAP_COST_MARGIN: Phred = 40;

/// A candidate that comparing without gaps has not settled.
pub struct Unsettled {
    pub candidate: Candidate,
    pub contig: ContigId,
    /// The best stretch without gaps, its merit, and its cost if it was worth measuring.
    pub bases: Range<usize>,
    pub merit: i32,
    pub cost: Phred,
    /// Of the whole strand, without gaps and with them. The edits are counted up to `limit + 1`.
    pub mismatches: u32,
    pub edits: u32,
    pub limit: u32,
}

impl Unsettled {
    pub fn longer_tail(&self, len: usize) -> Range<usize> {
        if self.bases.start > len - self.bases.end {
            0..self.bases.start
        } else {
            self.bases.end..len
        }
    }
    #[inline(always)]
    pub fn passes_filter(&self) -> bool {
        self.edits <= self.limit
    }

    #[inline(always)]
    pub fn is_promising(&self) -> bool {
        self.passes_filter() || self.cost < Phred::MAX
    }
}

#[derive(Default)]
pub struct Triage {
    gapped: Gapped,
    mismatches: Mismatches,
}

impl Triage {
    /// The candidates are one read's, by their edits.
    pub fn settle(
        &mut self,
        group: &Group,
        unsettled: &[Unsettled],
        source: Source,
        places: &mut Places,
    ) {
        let passed = unsettled.iter().filter(|one| one.passes_filter());
        places.closest = passed.fold(places.closest, |closest, one| closest.min(one.edits));
        let len = group.queries.bases(unsettled[0].candidate.read as usize);
        let (max_edits, most_leading) = (
            source.edit_limit(places.closest, len),
            MOST_LEADING + len / BASES_PER_LEADER,
        );
        let (mut close, mut leading) = (0, 0);
        for one in unsettled {
            let Candidate {
                read,
                strand,
                diagonal,
                anchor,
                ..
            } = one.candidate;
            let subject = group.subject(read as usize, strand);
            let is_close = one.passes_filter() && one.edits <= max_edits;
            let needs_no_gap =
                one.passes_filter() && one.bases.len() == len && one.edits == one.mismatches;
            let most_close = if one.edits <= places.closest {
                MOST_CLOSEST
            } else {
                MOST_CLOSE
            };
            let (band, count) = if is_close && !needs_no_gap && close < most_close {
                (Band::around(diagonal, diagonal), &mut close)
            } else if leading < most_leading
                && leads(&subject, one, places)
                && (!needs_no_gap || self.shows_gap(&subject, diagonal))
            {
                // Where the filter found no way through, many gaps may have led out of its band.
                let may_drift = !one.passes_filter()
                    && places
                        .best()
                        .is_some_and(|best| best.runs.len() > MANY_GAPS);
                let drift = if may_drift { NARROW as TextPos / 2 } else { 0 };
                (
                    Band::around(diagonal - drift, diagonal + drift),
                    &mut leading,
                )
            } else if close < MOST_CLOSE
                && let Some(band) = band_over_long_gap(&subject, one, source, places)
            {
                (band, &mut close)
            } else {
                if !(is_close && needs_no_gap) {
                    places.dropped = places.dropped.min(one.edits);
                }
                continue;
            };
            if !places.has_settled(strand, diagonal, anchor as usize) {
                *count += 1;
                self.gapped.align(
                    &subject,
                    one,
                    band,
                    &group.index.contigs.span(one.contig),
                    places,
                );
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

/// Whether the candidate may be reported: no other explains the same bases much better.
fn leads(subject: &Subject, one: &Unsettled, places: &Places) -> bool {
    let own = Place {
        part: oriented(&one.bases, subject.query.strand, subject.bases()),
        ..Place::default()
    };
    let beats = |other: &Place| {
        // The twin of a place whose gaps defeat Myers' filter shows only one stretch between them.
        let gaps = other.runs.len() as i32 - 1;
        let is_hidden = gaps > 0 && (other.edits > one.limit || other.edits >= MAX_EXACT_EDITS);
        let others_stretch = if is_hidden {
            other.merit / (2 * gaps + 1)
        } else {
            other.merit
        };
        others_stretch > one.merit + subject.scoring.least_gap_loss() && other.competes_with(&own)
    };
    one.cost < Phred::MAX && !places.best().is_some_and(beats) && !places.list.iter().any(beats)
}

/// A band for a candidate whose clipped end matches nearby, if that could make it a rival.
fn band_over_long_gap(
    subject: &Subject,
    one: &Unsettled,
    source: Source,
    places: &Places,
) -> Option<Band> {
    let (len, diagonal) = (subject.bases(), one.candidate.diagonal);
    let tail = one.longer_tail(len);
    let hoped = one
        .cost
        .saturating_add(subject.costs.of_deletion(1, false)[0])
        - subject.costs.of_clips(len)[0]
        - PHRED_PER_BASE * tail.len() as Phred;
    let margin = GAP_COST_MARGIN * if source == Source::Index { 1 } else { 4 };
    places
        .best()
        .filter(|best| hoped <= best.cost + margin && 4 * one.bases.len() >= best.part.len())?;
    far_side(subject, tail, diagonal).map(|other| Band::around(diagonal, other))
}

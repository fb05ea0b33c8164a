//! Chooses the few candidates of a read that are worth dynamic programming, and aligns them.

use std::ops::Range;

use super::affine::{Affine, Band, NARROW, WIDEST};
use super::alignment::{Origin, Place, Run, Subject};
use super::edit::EditTable;
use super::hamming::Mismatches;
use super::myers::MAX_EXACT_EDITS;
use super::places::Places;
use super::scoring::{SHORT_READ, Scoring};
use super::single_indel;
use super::verifier::{Group, Source};
use crate::cpu::with_simd;
use crate::dna::PHRED_PER_BASE;
use crate::dna::quality::Phred;
use crate::index::{TextPos, contigs::ContigId};
use crate::search::Candidate;
use crate::search::queries::oriented;
use crate::search::window::{Probes, scan};

/// The most alignments for one read in one round, by the reason for them.
const MOST_CLOSEST: usize = 40;
const MOST_CLOSE: usize = 10;
const MOST_LEADING: usize = 4;
const MOST_WIDENINGS: usize = 3;
/// So many gaps of one base mark a read as rich in indels.
const MANY_GAPS: usize = 3;
/// An end this long may lie past a gap that Myers' filter counts as too many edits.
const LONG_TAIL: usize = 10;

const LONG_READ: usize = 1000;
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
    fn longer_tail(&self, len: usize) -> Range<usize> {
        if self.bases.start > len - self.bases.end { 0..self.bases.start } else { self.bases.end..len }
    }
    #[inline(always)]
    pub fn is_promising(&self) -> bool {
        self.edits <= self.limit || self.cost < Phred::MAX
    }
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
    /// The candidates are one read's, by their edits.
    pub fn settle(&mut self, group: &Group, unsettled: &[Unsettled], source: Source, places: &mut Places) {
        let is_within_limit = |one: &Unsettled| one.edits <= one.limit;
        places.closest = unsettled
            .iter()
            .filter(|one| is_within_limit(one))
            .fold(places.closest, |closest, one| closest.min(one.edits));
        let max_edits = source.edit_limit(places.closest, group.queries.bases(unsettled[0].candidate.read as usize));
        let (mut close, mut leading) = (0, 0);
        for one in unsettled {
            let Candidate { read, strand, diagonal, anchor, .. } = one.candidate;
            let subject = group.subject(read as usize, strand);
            let is_close = is_within_limit(one) && one.edits <= max_edits;
            let is_whole = one.bases.len() == subject.bases() && one.edits == one.mismatches && is_within_limit(one);
            let (band, count) =
                if is_close && !is_whole && close < if one.edits <= places.closest { MOST_CLOSEST } else { MOST_CLOSE }
                {
                    (Band::around(diagonal, diagonal), &mut close)
                } else if leading < MOST_LEADING + subject.bases() / 50
                    && leads(&subject, one, places)
                    && (!is_whole || self.shows_gap(&subject, diagonal))
                {
                    // Where the filter found no way through, many gaps may have led out of its band.
                    let drift = if places.best().is_some_and(|best| best.runs.len() > MANY_GAPS) {
                        NARROW as TextPos / 2
                    } else {
                        0
                    };
                    (Band::around(diagonal - drift, diagonal + drift), &mut leading)
                } else if close < MOST_CLOSE
                    && let Some(band) = band_over_long_gap(&subject, one, source, places)
                {
                    (band, &mut close)
                } else {
                    if !(is_close && is_whole) {
                        places.dropped = places.dropped.min(one.edits);
                    }
                    continue;
                };
            if !places.has_settled(strand, diagonal, anchor as usize) {
                *count += 1;
                self.align(&subject, one, band, &group.index.contigs.span(one.contig), places);
            }
        }
    }

    fn shows_gap(&mut self, subject: &Subject, diagonal: TextPos) -> bool {
        with_simd!(_ => {
            self.mismatches.compare(&subject.query, subject.text, diagonal);
            single_indel::shows_sign(subject, &self.mismatches, diagonal)
        })
    }

    fn align(&mut self, subject: &Subject, one: &Unsettled, band: Band, contig: &Range<TextPos>, places: &mut Places) {
        let len = subject.bases();
        // Gaps add up along a long read.
        let whole_width = Band { lowest: one.candidate.diagonal - WIDEST as TextPos / 2, width: WIDEST };
        let (mut lowest, mut highest) = (one.candidate.diagonal, one.candidate.diagonal);
        // Where the filter failed, a look at the end often saves aligning in too narrow a band.
        let beyond = (one.edits > one.limit).then(|| far_side(subject, one.longer_tail(len), lowest)).flatten();
        let mut may_cross_gap = beyond.is_some();
        beyond.inspect(|&other| (lowest, highest) = (lowest.min(other), highest.max(other)));
        let mut band = match beyond.filter(|&other| !band.holds(other)) {
            _ if len > LONG_READ => whole_width,
            Some(_) => Band::around(lowest, highest),
            None => band,
        };
        let Some(mut place) = self.align_in(subject, subject.scoring, one, band, contig) else { return };
        for _ in 0..if len > LONG_READ { 0 } else { MOST_WIDENINGS } {
            let Some(other) = self.far_end(subject) else { break };
            (lowest, highest, may_cross_gap) = (lowest.min(other), highest.max(other), true);
            let wider = Band::around(lowest, highest);
            if band.holds(other) || highest - lowest > (WIDEST - NARROW) as TextPos {
                break;
            }
            let Some(aligned) = self.align_in(subject, subject.scoring, one, wider, contig) else { return };
            (place, band) = (aligned, wider);
        }
        // The scores may clip an end that is evidence all the same, or take mismatches for gaps, and
        // do so for one copy of a repeat but not for its twin.
        let short_gaps = self.runs.windows(2).filter(|pair| pair[0].diagonal.abs_diff(pair[1].diagonal) == 1).count();
        let may_reach_end = may_cross_gap || (len > SHORT_READ && (one.edits <= one.limit || self.runs.len() > 2));
        if len <= LONG_READ && (short_gaps >= MANY_GAPS || (place.part.len() + 2 < len && may_reach_end)) {
            let scoring = if short_gaps >= MANY_GAPS { &Scoring::INDEL_RICH } else { &Scoring::DIVERGED };
            std::mem::swap(&mut self.runs, &mut self.spare_runs);
            place.cost = self
                .align_in(subject, scoring, one, band, contig)
                .map_or(place.cost, |likeliest| likeliest.cost.min(place.cost));
            std::mem::swap(&mut self.runs, &mut self.spare_runs);
        }
        let is_clipped = place.part.len() < len;
        places.closest = places.closest.min(place.edits + (len - place.part.len()) as u32);
        places.add(place, &self.runs);
        if is_clipped && len <= SHORT_READ && one.edits <= one.limit.min(places.closest + 1) {
            self.align_end_to_end(subject, one, contig, places);
        }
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

    fn align_end_to_end(&mut self, subject: &Subject, one: &Unsettled, contig: &Range<TextPos>, places: &mut Places) {
        let (diagonal, reach) = (one.candidate.diagonal, TextPos::from(one.edits) + 1);
        let diagonals = diagonal - reach..diagonal + reach + 1;
        self.table.fill(subject, diagonals.clone(), contig);
        let best = diagonals.min_by_key(|&end| (self.table.edits(subject, end), end.abs_diff(diagonal)));
        if let Some(end) = best.filter(|&end| self.table.edits(subject, end) <= one.limit) {
            self.table.trace(subject, end, &mut self.runs);
            if !self.runs.is_empty() {
                places.add(subject.measure(&self.runs, one.contig, Origin::FewestEdits), &self.runs);
            }
        }
    }
}

/// Whether the candidate may be reported: no other explains the same bases much better.
fn leads(subject: &Subject, one: &Unsettled, places: &Places) -> bool {
    let own = Place { part: oriented(&one.bases, subject.query.strand, subject.bases()), ..Place::default() };
    let beats = |other: &Place| {
        // The twin of a place whose gaps defeat Myers' filter shows only one stretch between them.
        let gaps = other.runs.len() as i32 - 1;
        let is_hidden = gaps > 0 && (other.edits > one.limit || other.edits >= MAX_EXACT_EDITS);
        let others_stretch = if is_hidden { other.merit / (2 * gaps + 1) } else { other.merit };
        others_stretch > one.merit + subject.scoring.least_gap_loss() && other.competes_with(&own)
    };
    one.cost < Phred::MAX && !places.best().is_some_and(beats) && !places.list.iter().any(beats)
}

/// A band for a candidate whose clipped end matches nearby, if that could make it a rival.
fn band_over_long_gap(subject: &Subject, one: &Unsettled, source: Source, places: &Places) -> Option<Band> {
    let (len, diagonal) = (subject.bases(), one.candidate.diagonal);
    let tail = one.longer_tail(len);
    let hoped = one.cost.saturating_add(subject.costs.of_deletion(1, false)[0])
        - subject.costs.of_clips(len)[0]
        - PHRED_PER_BASE * tail.len() as Phred;
    let margin = GAP_COST_MARGIN * if source == Source::Index { 1 } else { 4 };
    places.best().filter(|best| hoped <= best.cost + margin && 4 * one.bases.len() >= best.part.len())?;
    far_side(subject, tail, diagonal).map(|other| Band::around(diagonal, other))
}

/// Another diagonal on which a piece of a clipped end matches. The outermost piece decides, since
/// the inner ones may lie in the tandem repeat that made the gap.
fn far_side(subject: &Subject, tail: Range<usize>, diagonal: TextPos) -> Option<TextPos> {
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

//! Chooses the few candidates of a read that are worth dynamic programming, and aligns them.

use std::ops::Range;

use super::affine::{Affine, Band, NARROW, WIDEST};
use super::alignment::{Origin, Place, Run, Subject};
use super::edit::EditTable;
use super::places::Places;
use super::verifier::{Group, Source};
use crate::cpu::with_simd;
use crate::dna::PHRED_PER_BASE;
use crate::dna::quality::Phred;
use crate::index::{TextPos, contigs::ContigId};
use crate::search::Candidate;
use crate::search::queries::oriented;
use crate::search::window::{Probes, scan};

/// The most alignments for one read in one round, by the reason for them.
const MOST_CLOSE: usize = 40;
const MOST_LEADING: usize = 4;
/// An end this long may lie past a gap that Myers' filter counts as too many edits.
const LONG_TAIL: usize = 10;
/// Up to this length a read may be too damaged for a local alignment to keep much of it.
const SHORT_READ: usize = 64;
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

#[derive(Default)]
pub struct Gapped {
    affine: Affine,
    table: EditTable,
    runs: Vec<Run>,
}

impl Gapped {
    pub fn settle(&mut self, group: &Group, unsettled: &mut [Unsettled], source: Source, places: &mut Places) {
        let is_within_limit = |one: &Unsettled| one.edits <= one.limit;
        places.closest = unsettled
            .iter()
            .filter(|one| is_within_limit(one))
            .fold(places.closest, |closest, one| closest.min(one.edits));
        let max_edits = places.closest + source.edit_margin();
        // Only a few of many candidates get this far, so they are moved to the front and sorted.
        let mut promising = 0;
        for nth in 0..unsettled.len() {
            if is_within_limit(&unsettled[nth]) || unsettled[nth].cost < Phred::MAX {
                unsettled.swap(nth, promising);
                promising += 1;
            } else {
                places.dropped = places.dropped.min(unsettled[nth].edits);
            }
        }
        unsettled[..promising]
            .sort_unstable_by_key(|one| (one.edits, -one.merit, one.candidate.diagonal, one.candidate.strand));

        let (mut close, mut leading) = (0, 0);
        for one in &unsettled[..promising] {
            let Candidate { read, strand, diagonal, anchor } = one.candidate;
            let subject = group.subject(read as usize, strand);
            let is_close = is_within_limit(one) && one.edits <= max_edits;
            let is_whole = one.bases.len() == subject.bases() && one.edits == one.mismatches;
            let (band, count) = if is_close && !is_whole && close < MOST_CLOSE {
                (Band::around(diagonal, diagonal), &mut close)
            } else if leading < MOST_LEADING + subject.bases() / 100 && leads(&subject, one, places) {
                (Band::around(diagonal, diagonal), &mut leading)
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

    fn align(&mut self, subject: &Subject, one: &Unsettled, band: Band, contig: &Range<TextPos>, places: &mut Places) {
        let len = subject.bases();
        // Gaps add up along a long read.
        let mut band = if len > 1000 {
            Band { lowest: one.candidate.diagonal - WIDEST as TextPos / 2, width: WIDEST }
        } else {
            band
        };
        let place = loop {
            with_simd!(simd => self.affine.align(simd, subject, band, contig, &mut self.runs));
            let (Some(&first), Some(&last)) = (self.runs.first(), self.runs.last()) else { return };
            let place = subject.measure(&self.runs, one.contig, Origin::Settled);
            let beyond = || {
                far_side(subject, 0..first.bases().start, first.diagonal)
                    .or_else(|| far_side(subject, last.bases().end..len, last.diagonal))
            };
            match (band.width == NARROW).then(beyond).flatten().map(|other| Band::around(one.candidate.diagonal, other))
            {
                Some(wider) if wider.width > NARROW => band = wider,
                _ => break place,
            }
        };
        let is_clipped = place.part.len() < len;
        places.closest = places.closest.min(place.edits + (len - place.part.len()) as u32);
        places.add(place, &self.runs);
        if is_clipped && len <= SHORT_READ && one.edits <= one.limit {
            self.align_end_to_end(subject, one, contig, places);
        }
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
    let beats = |other: &Place| other.merit > one.merit + subject.scoring.least_gap_loss() && other.competes_with(&own);
    one.cost < Phred::MAX && !places.best().is_some_and(beats) && !places.list.iter().any(beats)
}

/// A band for a candidate whose clipped end matches nearby, if that could make it a rival.
fn band_over_long_gap(subject: &Subject, one: &Unsettled, source: Source, places: &Places) -> Option<Band> {
    let (len, diagonal) = (subject.bases(), one.candidate.diagonal);
    let tail = if one.bases.start > len - one.bases.end { 0..one.bases.start } else { one.bases.end..len };
    let hoped = one.cost.saturating_add(subject.costs.models[0].deletion_open)
        - subject.costs.clip[0]
        - PHRED_PER_BASE * tail.len() as Phred;
    let margin = GAP_COST_MARGIN * if source == Source::Index { 1 } else { 4 };
    places.best().filter(|best| hoped <= best.cost + margin)?;
    far_side(subject, tail, diagonal).map(|other| Band::around(diagonal, other))
}

/// The nearest other diagonal on which a piece of a clipped end matches. A gap longer than the end
/// would lose more than the end gains.
fn far_side(subject: &Subject, tail: Range<usize>, diagonal: TextPos) -> Option<TextPos> {
    if tail.len() < LONG_TAIL {
        return None;
    }
    let scoring = subject.scoring;
    let gain = scoring.matched * tail.len() as i32 + scoring.clip[0].max(scoring.clip[1]);
    let reach =
        TextPos::from(gain / scoring.deletion.extend.min(scoring.insertion.extend)).min((WIDEST - NARROW) as TextPos);
    let probes = Probes::over(tail, 4);
    let mut nearest: Option<TextPos> = None;
    with_simd!(simd => scan(simd, subject.text, subject.query.codes, probes, diagonal - reach..diagonal + reach + 1, |other, _| {
        if other != diagonal && nearest.is_none_or(|nearest| other.abs_diff(diagonal) < nearest.abs_diff(diagonal)) {
            nearest = Some(other);
        }
    }));
    nearest
}

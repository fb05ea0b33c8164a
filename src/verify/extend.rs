//! Ranks a read's unsettled candidates, and aligns those that could be first or second.

use super::affine::{Band, NARROW};
use super::alignment::{Alignment, Segment, compete};
use super::alignments::Alignments;
use super::far_side::FarSide;
use super::filter::Pending;
use super::gapped::{Gapped, MANY_GAPS};
use super::group::Group;
use super::hamming::Mismatches;
use super::measure::ReadStrand;
use super::myers::MAX_EXACT_EDITS;
use super::single_indel;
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
    pub fn extend(
        &mut self,
        group: &Group,
        mut pending: &mut [Pending],
        alignments: &mut Alignments,
    ) {
        let mut promising = 0;
        for nth in 0..pending.len() {
            let one = &pending[nth];
            if one.passes_filter() {
                group.note_edits(&one.candidate, one.edits, alignments);
            } else if one.bases.is_empty() {
                alignments.dropped = alignments.dropped.min(one.edits);
                continue;
            }
            pending.swap(promising, nth);
            promising += 1;
        }
        pending = &mut pending[..promising];
        pending.sort_unstable_by_key(|one| {
            (
                one.edits,
                -one.clipped_score,
                one.candidate.diagonal,
                one.candidate.strand,
            )
        });

        let limits = alignments.limits.clone();
        let max_edits = limits.edit_limit(alignments.closest);
        let mut close = 0;
        let mut leading = 0;
        let mut far = 0;
        let mut twins = 0;
        let mut leader = None;
        for one in &*pending {
            let Candidate {
                read,
                strand,
                diagonal,
                seed_base,
                ..
            } = one.candidate;
            let read_strand = group.read_strand(read, strand);
            let is_close = one.passes_filter() && one.edits <= max_edits;
            let needs_no_gap = one.passes_filter()
                && one.bases.len() == read_strand.bases()
                && one.edits == one.mismatches;
            let most_close = if one.edits <= alignments.closest {
                limits.most_closest
            } else {
                limits.most_close
            };
            if alignments.has_final(strand, diagonal, seed_base) {
                continue;
            }
            // Twins of a leader are aligned past any limit, or the leader would seem unique.
            let likeness = Some((one.edits, one.clipped_score));
            let band = if likeness == leader && twins < MOST_TWINS && !needs_no_gap {
                twins += 1;
                Some(leaders_band(one, alignments))
            } else if alignments.cells >= limits.most_cells {
                None
            } else if is_close && !needs_no_gap && close < most_close {
                close += 1;
                Some(Band::around(diagonal, diagonal))
            } else if leading < limits.most_leading
                && leads(
                    &read_strand,
                    one,
                    alignments.best().map_or(&[], std::slice::from_ref),
                    alignments,
                )
                && (!needs_no_gap || self.shows_gap(&read_strand, diagonal))
                && leads(&read_strand, one, alignments.list(), alignments)
            {
                leading += 1;
                leader = likeness;
                Some(leaders_band(one, alignments))
            } else if far < limits.most_closest
                && close < limits.most_close
                && may_pass_long_gap(
                    &read_strand,
                    one,
                    one.longer_tail(read_strand.bases()).len(),
                    alignments,
                )
            {
                let is_rival = FarSide::find(
                    &read_strand,
                    one.longer_tail(read_strand.bases()),
                    diagonal,
                    &mut self.mismatches,
                )
                .is_some_and(|side| may_pass_long_gap(&read_strand, one, side.gain, alignments));
                far += 1;
                close += usize::from(is_rival);
                is_rival.then(|| Band::around(diagonal, diagonal))
            } else {
                None
            };
            match band {
                Some(band) => self.gapped.align(group, one, band, alignments),
                None if is_close && needs_no_gap => {}
                None => alignments.dropped = alignments.dropped.min(one.edits),
            }
        }
    }

    fn shows_gap(&mut self, read_strand: &ReadStrand, diagonal: TextPos) -> bool {
        with_simd!(_ => {
            self.mismatches.compare(&read_strand.query, read_strand.text, diagonal);
            single_indel::shows_sign(read_strand, &self.mismatches, diagonal)
        })
    }
}

/// Where the filter found no way through, many gaps may have led out of its band.
fn leaders_band(one: &Pending, alignments: &Alignments) -> Band {
    let may_drift = !one.passes_filter()
        && alignments
            .best()
            .is_some_and(|best| best.segments.len() > MANY_GAPS);
    Band::of_width(
        one.candidate.diagonal,
        if may_drift { 2 * NARROW } else { NARROW },
    )
}

/// How far apart the diagonals of these runs lie.
fn drift(segments: &[Segment]) -> usize {
    let diagonals = segments.iter().map(|segment| segment.diagonal);
    diagonals
        .clone()
        .max()
        .zip(diagonals.min())
        .map_or(0, |(highest, lowest)| highest.since(lowest))
}

/// Whether the candidate may be reported: none of the others explains the same bases much better.
fn leads(
    read_strand: &ReadStrand,
    one: &Pending,
    others: &[Alignment],
    alignments: &Alignments,
) -> bool {
    let part = read_strand
        .query
        .strand
        .oriented(&one.bases, read_strand.bases());
    let least = one.clipped_score + read_strand.scoring.least_gap_loss();
    let beats = |other: &Alignment| {
        if other.clipped_score <= least {
            return false;
        }
        // The twin of an alignment whose gaps defeat Myers' filter shows only one stretch between them.
        let gaps = other.segments.len() as i32 - 1;
        let is_hidden = gaps > 0
            && (other.edits > one.limit || drift(alignments.segments(other)) >= MAX_EXACT_EDITS);
        let others_stretch = if is_hidden {
            other.clipped_score / (2 * gaps + 1)
        } else {
            other.clipped_score
        };
        others_stretch > least && compete(&other.part, &part) && !other.is_alt
    };
    !part.is_empty() && !others.iter().any(beats)
}

/// Whether the candidate would be a rival if so many bases of its clipped end matched nearby.
fn may_pass_long_gap(
    read_strand: &ReadStrand,
    one: &Pending,
    bases: usize,
    alignments: &Alignments,
) -> bool {
    let hoped = one.clipped_score
        + read_strand
            .scoring
            .of_matches(bases + alignments.limits.gap_margin);
    alignments
        .best()
        .is_some_and(|best| hoped >= best.clipped_score && 4 * one.bases.len() >= best.part.len())
}

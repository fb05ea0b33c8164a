//! Aligns one candidate with gaps, in a band that widens where a clipped end matches nearby.

use super::affine::{Affine, Band, NARROW, WIDEST};
use super::alignment::{Alignment, Segment, Status, compete};
use super::alignments::Alignments;
use super::edit::EditTable;
use super::far_side::FarSide;
use super::filter::Pending;
use super::group::Group;
use super::hamming::{self, Mismatches};
use super::measure::{ContigSpan, ReadStrand};
use crate::index::TextPos;
use crate::index::position::positions;
use crate::model::{cost::SHORT_READ, scoring::Scoring};
use crate::search::Candidate;

/// So many gaps of one base mark a read as rich in indels.
pub const MANY_GAPS: usize = 3;
const MOST_WIDENINGS: usize = 3;
/// So many bases on either side lie beside a gap.
const BY_GAP: usize = 16;
/// An alignment for most of a read with so many matches is its primary, whatever its cost.
const SURE_MATCHES: usize = 50;
/// Gaps add up along a longer read, so it gets the widest band at once.
pub const LONG_READ: usize = 1000;

/// A second alignment of a candidate, under scores that may find a likelier way through its band.
/// It only lowers the cost of the alignment, so it waits until there is a rival to weigh that against.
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
    segments: Vec<Segment>,
    spare_segments: Vec<Segment>,
}

impl Gapped {
    /// Adds the best alignment near the candidate to the alignments.
    #[inline(never)]
    pub fn align(&mut self, group: &Group, one: &Pending, band: Band, alignments: &mut Alignments) {
        let read_strand = group.read_strand(one.candidate.read, one.candidate.strand);
        let contig = group.contig_of(&one.candidate);
        let len = read_strand.bases();
        let aligned = match len > LONG_READ {
            true => self
                .affine
                .alignment(
                    &read_strand,
                    read_strand.scoring,
                    Band::of_width(one.candidate.diagonal, WIDEST),
                    &contig,
                    &mut self.segments,
                )
                .map(|alignment| (alignment, None)),
            false => self.align_widening(
                &read_strand,
                one,
                band,
                &contig,
                alignments
                    .limits
                    .most_cells
                    .saturating_sub(alignments.cells),
            ),
        };
        alignments.cells += std::mem::take(&mut self.affine.cells_filled);
        let Some((alignment, retrial)) = aligned else {
            return;
        };
        let is_clipped = alignment.part.len() < len;
        group.note_edits(
            &one.candidate,
            alignment.edits + alignment.clipped_in(&alignments.limits.stretch),
            alignments,
        );
        let is_sure = alignment.clipped_score >= read_strand.scoring.of_matches(SURE_MATCHES)
            && 3 * alignment.part.len() >= 2 * len;
        let clipped_score = alignment.clipped_score;
        let part = alignment.part.clone();
        alignments.add(alignment, &self.segments);
        let is_contender = |other: &&Alignment| {
            2 * other.clipped_score >= clipped_score && compete(&other.part, &part)
        };
        if is_sure
            && alignments.retrial.is_none()
            && alignments.list().iter().filter(is_contender).count() < 2
        {
            alignments.retrial = retrial;
        } else if alignments.best().is_none_or(|best| {
            2 * clipped_score >= best.clipped_score || !compete(&best.part, &part)
        }) {
            for retrial in [alignments.retrial.take(), retrial].into_iter().flatten() {
                self.retry(group, retrial, alignments);
            }
        }
        if is_clipped && len <= SHORT_READ && one.edits <= one.limit.min(alignments.closest + 1) {
            self.align_end_to_end(&read_strand, one, &contig, alignments);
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
        alignments: &mut Alignments,
    ) {
        let read_strand = group.read_strand(candidate.read, candidate.strand);
        let contig = group.contig_of(&candidate);
        if let Some(likeliest) = self.affine.alignment(
            &read_strand,
            scoring,
            band,
            &contig,
            &mut self.spare_segments,
        ) {
            alignments.lower_costs(&likeliest, &self.spare_segments);
        }
        alignments.cells += std::mem::take(&mut self.affine.cells_filled);
    }

    /// The best alignment by the scores.
    fn align_widening(
        &mut self,
        read_strand: &ReadStrand,
        one: &Pending,
        mut band: Band,
        contig: &ContigSpan,
        spare_cells: usize,
    ) -> Option<(Alignment, Option<Retrial>)> {
        let len = read_strand.bases();
        let candidate = one.candidate;
        let mut lowest = candidate.diagonal;
        let mut highest = candidate.diagonal;
        let mut widest = band;
        // Where the filter failed, a look at the end often saves aligning in too narrow a band.
        let mut beyond = if one.passes_filter() {
            None
        } else {
            FarSide::find(
                read_strand,
                one.longer_tail(len),
                lowest,
                &mut self.mismatches,
            )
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
                    is_wider = side.pays(from, read_strand.scoring);
                }
            }
            if is_wider {
                band = widest;
            } else if best.is_some() {
                break;
            }
            best = Some(self.affine.alignment(
                read_strand,
                read_strand.scoring,
                band,
                contig,
                &mut self.segments,
            )?);
            beyond = self.far_end(read_strand);
        }
        let alignment = best?;

        // The scores may clip an end that is evidence all the same, or take mismatches for gaps, and
        // do so for one copy of a repeat but not for its twin.
        let short_gaps = self
            .segments
            .windows(2)
            .filter(|pair| pair[0].diagonal.distance(pair[1].diagonal) == 1)
            .count();
        let may_reach_end = lowest < highest
            || (len > SHORT_READ && (one.passes_filter() || self.segments.len() > 2));
        if short_gaps >= MANY_GAPS || (alignment.part.len() + 2 < len && may_reach_end) {
            let scoring = if short_gaps >= MANY_GAPS {
                &Scoring::INDEL_RICH
            } else {
                &Scoring::DIVERGED
            };
            return Some((
                alignment,
                Some(Retrial {
                    candidate,
                    band: widest,
                    scoring,
                }),
            ));
        }
        // A mismatch beside a gap is often a longer gap in disguise, which a caller needs whole.
        if len > SHORT_READ && has_mismatches_by_gap(read_strand, &self.segments) {
            let wider = band.at_least(2 * NARROW);
            if let Some(other) = self.affine.alignment(
                read_strand,
                &Scoring::DIVERGED,
                wider,
                contig,
                &mut self.spare_segments,
            ) && other.clipped_score >= alignment.clipped_score
                && other.cost < alignment.cost
            {
                std::mem::swap(&mut self.segments, &mut self.spare_segments);
                return Some((other, None));
            }
        }
        Some((alignment, None))
    }

    /// Where an end matches that the last alignment clipped, and the diagonal that it left off on.
    fn far_end(&mut self, read_strand: &ReadStrand) -> Option<(FarSide, TextPos)> {
        let first = self.segments.first()?;
        let last = self.segments.last()?;
        [
            (0..first.start, first.diagonal),
            (last.end..read_strand.bases(), last.diagonal),
        ]
        .into_iter()
        .find_map(|(tail, from)| {
            Some((
                FarSide::find(read_strand, tail, from, &mut self.mismatches)?,
                from,
            ))
        })
    }

    fn align_end_to_end(
        &mut self,
        read_strand: &ReadStrand,
        one: &Pending,
        contig: &ContigSpan,
        alignments: &mut Alignments,
    ) {
        let diagonal = one.candidate.diagonal;
        let diagonals = diagonal.around(one.edits + 1);
        alignments.cells += self.table.fill(read_strand, &diagonals, &contig.span);
        let best = positions(&diagonals)
            .min_by_key(|&end| (self.table.edits(read_strand, end), end.distance(diagonal)));
        if let Some(end) = best.filter(|&end| self.table.edits(read_strand, end) <= one.limit) {
            self.table.trace(read_strand, end, &mut self.segments);
            if !self.segments.is_empty() {
                alignments.add(
                    read_strand.measure(&self.segments, contig, Status::FewestEdits),
                    &self.segments,
                );
            }
        }
    }
}

/// Whether half of the mismatches or more lie beside gaps of several bases.
fn has_mismatches_by_gap(read_strand: &ReadStrand, segments: &[Segment]) -> bool {
    let count = |segment: &Segment| hamming::count(&read_strand.query, read_strand.text, segment);
    let long_gaps = segments
        .windows(2)
        .filter(|pair| pair[0].diagonal.distance(pair[1].diagonal) > 1);
    let near: usize = long_gaps
        .map(|pair| {
            let before = pair[0];
            let after = pair[1];
            count(&Segment {
                start: before.start.max(before.end.saturating_sub(BY_GAP)),
                ..before
            }) + count(&Segment {
                end: after.end.min(after.start + BY_GAP),
                ..after
            })
        })
        .sum();
    near > 0 && 2 * near >= segments.iter().map(count).sum()
}

//! Aligns one candidate with gaps, in a band that widens where a clipped end matches nearby.

use super::affine::{Affine, Band, NARROW, WIDEST};
use super::alignment::{Alignment, Segment, Status, compete};
use super::alignments::{Alignments, Retrial};
use super::edit::EditTable;
use super::far_side::FarSide;
use super::filter::Pending;
use super::flanks;
use super::group::Group;
use super::hamming::{self, Mismatches};
use super::measure::{ContigSpan, ReadStrand};
use super::plan::{self, Outcome};
use crate::cpu::with_simd;
use crate::dna::conversion::Conversion;
use crate::index::TextPos;
use crate::index::position::positions;
use crate::model::scoring::Scoring;
use crate::tuning::Tuning;

#[derive(Default)]
pub struct Gapped {
    affine: Affine,
    table: EditTable,
    mismatches: Mismatches,
    segments: Vec<Segment>,
    spare_segments: Vec<Segment>,
}

impl Gapped {
    /// Adds the best alignment near the candidate to the read's alignments.
    #[inline(never)]
    pub fn align(&mut self, group: &Group, one: &Pending, alignments: &mut Alignments) {
        let tuning = group.tuning;
        let read_strand = group.read_strand(one.candidate.read, one.candidate.strand);
        let contig = group.contig_of(&one.candidate);
        let len = read_strand.bases();
        if tuning.skips_random_flanks && self.is_hemmed_in(&read_strand, one, tuning) {
            alignments.pass_over(one.edits);
            return alignments.make_final(&one.candidate, &one.bases);
        }
        let aligned = if len > tuning.long_read {
            let band = Band::of_width(one.candidate.diagonal, WIDEST);
            (self.affine.alignment(
                &read_strand,
                read_strand.scoring,
                band,
                &contig,
                &mut self.segments,
            ))
            .map(|alignment| (alignment, None))
        } else {
            let spare_cells = alignments
                .limits
                .most_cells
                .saturating_sub(alignments.cells);
            self.align_widening(&read_strand, one, &contig, spare_cells, tuning)
        };
        alignments.cells += std::mem::take(&mut self.affine.cells_filled);
        let Some((alignment, retrial)) = aligned else {
            return;
        };
        let edits = alignment.edits + alignment.clipped_in(&alignments.limits.stretch);
        group.note_edits(&one.candidate, edits, alignments);
        let score = alignment.clipped_score;
        let part = alignment.part.clone();
        alignments.add(alignment, &self.segments);

        if alignments.limits.is_periodic {
            return;
        }
        // A retrial only lowers a cost, so that of a sure alignment waits until there is a rival.
        let is_sure = score >= read_strand.scoring.of_matches(tuning.sure_matches)
            && 3 * part.len() >= 2 * len;
        let is_contender =
            |other: &&Alignment| 2 * other.clipped_score >= score && compete(&other.part, &part);
        let outclasses =
            |best: &Alignment| best.clipped_score > 2 * score && compete(&best.part, &part);
        if is_sure
            && alignments.retrial.is_none()
            && alignments.list().iter().filter(is_contender).count() < 2
        {
            alignments.retrial = retrial;
        } else if !alignments.best().is_some_and(outclasses) {
            for retrial in [alignments.retrial.take(), retrial].into_iter().flatten() {
                self.retry(group, retrial, alignments);
            }
        }
        // A short read cannot spare the bases that the scores clip beside a gap.
        if part.len() < len
            && len <= tuning.short_read
            && one.edits <= one.limit.min(alignments.closest + 1)
        {
            self.align_end_to_end(&read_strand, one, &contig, alignments);
        }
    }

    /// Whether the candidate is a clean match that ends in random bases, as each part of a chimera does.
    fn is_hemmed_in(&mut self, read_strand: &ReadStrand, one: &Pending, tuning: &Tuning) -> bool {
        let ReadStrand { query, text, .. } = read_strand;
        let len = read_strand.bases();
        let diagonal = one.candidate.diagonal;
        let ends = [0..one.bases.start, one.bases.end..len];
        let is_long = one.bases.len() >= tuning.usual_matches;
        // A short end gains the penalty for clipping too, and so needs no long run to pay for a gap.
        let has_short_end = ends
            .iter()
            .any(|end| (1..tuning.long_clip).contains(&end.len()));
        let is_plain = len > tuning.short_read && query.conversion == Conversion::None;
        if !is_plain || one.passes_filter() || one.bases.is_empty() || (is_long && has_short_end) {
            return false;
        }
        let is_clean_and_lone = with_simd!(simd => {
            hamming::count(query, text, &Segment::new(one.bases.clone(), diagonal)) <= 2
                && flanks::edits_if_random(simd, query, text, diagonal, &one.bases, &(0..len)).is_some()
        });
        let has_far_side =
            |end| FarSide::find(read_strand, end, diagonal, &mut self.mismatches).is_some();
        is_clean_and_lone && !(is_long && ends.into_iter().any(has_far_side))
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

    /// The best alignment under the user's scores, and the retrial that it deserves.
    fn align_widening(
        &mut self,
        read_strand: &ReadStrand,
        one: &Pending,
        contig: &ContigSpan,
        spare_cells: usize,
        tuning: &Tuning,
    ) -> Option<(Alignment, Option<Retrial>)> {
        let len = read_strand.bases();
        let candidate = one.candidate;
        let mut lowest = candidate.diagonal;
        let mut highest = candidate.diagonal;
        let mut band = Band::around(lowest, highest);
        let mut widest = band;
        // Where the filter failed, a look at the end often saves aligning in too narrow a band.
        let mut beyond = None;
        if !one.passes_filter() {
            beyond = FarSide::find(
                read_strand,
                one.longer_clip(len),
                lowest,
                &mut self.mismatches,
            )
            .map(|side| (side, lowest));
        }
        let mut best = None;
        for _ in 0..tuning.most_widenings {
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

        let gaps = self
            .segments
            .windows(2)
            .map(|pair| pair[0].diagonal.distance(pair[1].diagonal));
        let outcome = Outcome {
            read_bases: len,
            clipped_bases: len - alignment.part.len(),
            gaps: gaps.len(),
            short_gaps: gaps.filter(|&bases| bases == 1).count(),
            passes_filter: one.passes_filter(),
            has_far_side: lowest < highest,
        };
        if let Some(scoring) = plan::rescoring(outcome, tuning) {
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
        if len > tuning.short_read
            && has_mismatches_by_gap(read_strand, &self.segments, tuning.beside_gap)
        {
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

    /// Where an end that the last alignment clipped matches, and the diagonal on which that alignment ended.
    fn far_end(&mut self, read_strand: &ReadStrand) -> Option<(FarSide, TextPos)> {
        let first = self.segments.first()?;
        let last = self.segments.last()?;
        [
            (0..first.start, first.diagonal),
            (last.end..read_strand.bases(), last.diagonal),
        ]
        .into_iter()
        .find_map(|(end, from)| {
            Some((
                FarSide::find(read_strand, end, from, &mut self.mismatches)?,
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

/// Whether at least half of the mismatches lie within `reach` of a gap of several bases.
fn has_mismatches_by_gap(read_strand: &ReadStrand, segments: &[Segment], reach: usize) -> bool {
    let count = |segment: &Segment| hamming::count(&read_strand.query, read_strand.text, segment);
    let long_gaps = segments
        .windows(2)
        .filter(|pair| pair[0].diagonal.distance(pair[1].diagonal) > 1);
    let near: usize = long_gaps
        .map(|pair| {
            let before = pair[0];
            let after = pair[1];
            count(&Segment {
                start: before.start.max(before.end.saturating_sub(reach)),
                ..before
            }) + count(&Segment {
                end: after.end.min(after.start + reach),
                ..after
            })
        })
        .sum();
    near > 0 && 2 * near >= segments.iter().map(count).sum()
}

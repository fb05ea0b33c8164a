//! Compares candidates by Hamming's distance and with a single indel. Most reads end here.

use std::ops::Range;

use super::alignment::{Alignment, Segment, compete};
use super::alignments::Alignments;
use super::cluster::{Locus, Seen};
use super::group::Group;
use super::hamming::{self, Mismatches};
use super::single_indel;
use super::stretch::Stretches;
use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::dna::overlap;
use crate::search::{Candidate, chance::edits_if_chance, queries::Query};

#[derive(Default)]
pub struct Comparer {
    pub seen: Seen,
    /// One read's new candidates, with the mismatches of the searched stretch.
    fresh: Vec<(Candidate, usize)>,
    mismatches: Mismatches,
    stretches: Stretches,
}

impl Comparer {
    /// Makes alignments of the candidates that are new, and adds the loci that gaps may improve to `open`.
    /// Each read is finished while its text is in the cache.
    pub fn run(
        &mut self,
        group: &Group,
        candidates: &[Candidate],
        alignments: &mut [impl AsMut<Alignments>],
        open: &mut Vec<Locus>,
    ) {
        let mut later = candidates.iter();
        let mut prefetch_next = || {
            if let Some(candidate) = later.next() {
                group.prefetch_band(candidate)
            }
        };
        (0..PREFETCH_DISTANCE).for_each(|_| prefetch_next());
        with_simd!(simd => for own in candidates.chunk_by(|a, b| a.read == b.read) {
            let alignments = alignments[own[0].read].as_mut();
            for own in own.chunk_by(|a, b| a.strand == b.strand) {
                let query = group.queries.get(own[0].read, own[0].strand);
                let stretch = query.strand.oriented(&alignments.limits.stretch, query.codes.len());
                for candidate in own {
                    prefetch_next();
                    match edits_if_chance(simd, &query, &group.index.text, candidate, &stretch, alignments.limits.lone_bases) {
                        Some(edits) => alignments.pass_over(edits),
                        None => self.count(group, &query, &stretch, candidate, alignments),
                    }
                }
            }
            self.extend(group, alignments, open);
        });
    }

    #[inline(always)]
    fn count(
        &mut self,
        group: &Group,
        query: &Query,
        stretch: &Range<usize>,
        candidate: &Candidate,
        alignments: &mut Alignments,
    ) {
        let purpose = 2 * alignments.turns + usize::from(alignments.limits.is_rescue);
        // Few gapless candidates are close enough to be worth remembering.
        if !candidate.is_gapless && !self.seen.is_new(candidate, purpose) {
            return;
        }
        let segment = Segment::new(stretch.clone(), candidate.diagonal);
        let mismatches = hamming::count(query, &group.index.text, &segment);
        let is_close =
            || mismatches <= (alignments.closest + 1).min(group.criteria.max_edits(stretch.len()));
        if !candidate.is_gapless || (is_close() && self.seen.is_new(candidate, purpose)) {
            group.note_edits(candidate, mismatches, alignments);
            self.fresh.push((*candidate, mismatches));
        }
    }

    #[inline(always)]
    fn extend(&mut self, group: &Group, alignments: &mut Alignments, open: &mut Vec<Locus>) {
        // The closest goes first, since it shows most of the others to be distant.
        if let Some(closest) = (0..self.fresh.len()).min_by_key(|&nth| self.fresh[nth].1) {
            self.fresh.swap(0, closest);
        }
        for nth in 0..self.fresh.len() {
            let (candidate, mismatches) = self.fresh[nth];
            open.extend(self.compare(group, candidate, mismatches, alignments));
        }
        self.fresh.clear();
    }

    /// Adds the candidate's best alignment without gaps, or with a single one. Returns its locus,
    /// unless no other alignment there can be better.
    #[inline(always)]
    fn compare(
        &mut self,
        group: &Group,
        candidate: Candidate,
        mismatches: usize,
        alignments: &mut Alignments,
    ) -> Option<Locus> {
        let Candidate {
            strand,
            diagonal,
            seed_base,
            ..
        } = candidate;
        if (alignments.limits.is_rescue || alignments.turns > 0)
            && alignments.has_final(strand, diagonal, seed_base)
        {
            return None;
        }
        let mut locus = Locus {
            candidate,
            spread: [diagonal; 2],
            bases: 0..0,
            clipped_score: 0,
            mismatches,
            edits: 0,
            passes_filter: false,
            has_weak_end: false,
        };
        let read_strand = group.read_strand(candidate.read, strand);
        let len = read_strand.bases();
        let stretch = strand.oriented(&alignments.limits.stretch, len);
        (self.mismatches).compare(&read_strand.query, read_strand.text, diagonal);
        if self.is_distant(group, &stretch, mismatches, alignments) {
            return Some(locus);
        }
        // Only the best alignment is proven by the track.
        if mismatches <= alignments.closest {
            (group.index.track.under(read_strand.query.conversion)).prefetch(diagonal, len);
        }
        let scoring = read_strand.scoring;
        let contig = group.contig_of(&candidate);
        let inside = read_strand.inside(&contig, diagonal);
        let (mut bases, mut clipped_score) =
            self.stretches.best(&read_strand, &self.mismatches, &inside);
        // A further part of the read may lie on the diagonal of a better one.
        if alignments.turns > 0 && overlap(&bases, &stretch).is_empty() {
            let part = overlap(&inside, &stretch);
            (bases, clipped_score) = self.stretches.best(&read_strand, &self.mismatches, &part);
        }

        let loss = scoring.of_matches(len) - clipped_score;
        let provable = single_indel::provable_loss(scoring, &self.mismatches);
        if loss > scoring.least_gap_loss()
            && (loss <= provable || self.mismatches.fill_an_end(len))
            && let Some(segments) = single_indel::find(
                &read_strand,
                &self.mismatches,
                diagonal,
                &contig.span,
                provable.min(loss - 1),
            )
        {
            let alignment = read_strand.measure(&segments, &contig);
            group.note_edits(&candidate, alignment.edits, alignments);
            alignments.add(alignment, &segments);
            return None;
        }

        let is_similar = self.mismatches.count <= group.criteria.max_edits(len);
        let is_substantial = clipped_score + scoring.clip[0] + scoring.clip[1]
            >= scoring.of_matches((len / 2).min(group.tuning.substantial_matches));
        if bases.is_empty() || !(is_substantial || is_similar) {
            return Some(locus);
        }
        let segments = [Segment::new(bases.clone(), diagonal)];
        locus.candidate.seed_base = bases.start.midpoint(bases.end);
        locus.bases = bases.clone();
        locus.clipped_score = clipped_score;
        let outdoes = |best: &Alignment| {
            (best.clipped_score - clipped_score > scoring.of_matches(alignments.limits.kept_margin)
                || alignments.is_outranked(clipped_score))
                && compete(&strand.oriented(&bases, len), &best.part)
        };
        if alignments.best_of_several().is_some_and(outdoes) {
            return Some(locus);
        }
        let mut alignment = read_strand.measure(&segments, &contig);
        // Where cost decides, a gap near an end may beat the clip that scores best.
        let may_go_on = bases.len() < len && alignments.goes_by_cost;
        let is_final = loss <= provable && !(may_go_on && group.criteria.costs.has_many_gaps);
        alignment.is_final = is_final;
        alignments.add(alignment, &segments);
        if may_go_on && is_similar {
            let whole = [Segment::new(inside, diagonal)];
            let mut alignment = read_strand.measure(&whole, &contig);
            alignment.is_final = is_final;
            alignments.add(alignment, &whole);
        }
        // A gap that saves no edit can still score better, if it replaces two mismatches near an end.
        let near = (group.tuning.long_clip / 2).min(len);
        let is_weak = |end| self.mismatches.count_in(end) > 1;
        locus.has_weak_end = !is_final && (is_weak(0..near) || is_weak(len - near..len));
        (!is_final).then_some(locus)
    }

    /// Whether the diagonal is so far behind the best alignment, in all and at each end, that only
    /// several gaps could make it a rival. Myers' filter then tells, and it need not be measured.
    #[inline(always)]
    fn is_distant(
        &self,
        group: &Group,
        stretch: &Range<usize>,
        mismatches: usize,
        alignments: &Alignments,
    ) -> bool {
        let Some(best) = alignments.best_of_several() else {
            return false;
        };
        let allowed = best.differences + alignments.limits.edit_margin;
        let clipped = best.clipped_in(&alignments.limits.stretch);
        if clipped >= group.tuning.substantial_matches
            || mismatches <= allowed + clipped + self.mismatches.unknown
        {
            return false;
        }
        let third = stretch.len() / 3;
        let first = self
            .mismatches
            .count_in(stretch.start..stretch.start + third);
        let last = self.mismatches.count_in(stretch.end - third..stretch.end);
        stretch.len() <= group.tuning.short_read || first.min(last) > 1 + allowed / 3
    }
}

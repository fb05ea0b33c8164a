//! Compares candidates without dynamic programming: by Hamming's distance, with a single indel,
//! and then by Myers' edit distance.

use std::ops::Range;

use super::alignment::{Segment, Status, compete};
use super::alignments::Alignments;
use super::cluster::Seen;
use super::flanks;
use super::group::Group;
use super::hamming::{self, Mismatches};
use super::measure::{ContigSpan, ReadStrand};
use super::myers::{self, Job, Myers};
use super::single_indel;
use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::dna::{
    conversion::Conversion,
    overlap,
    planes::{WORD_BASES, count_bits},
};
use crate::index::text::Text;
use crate::search::{Candidate, queries::Query};
use crate::tuning::Tuning;

/// A candidate that comparing without gaps has not settled.
pub struct Pending {
    pub candidate: Candidate,
    /// The bases that score best without gaps, and their clipped score. Empty if they look like chance.
    pub bases: Range<usize>,
    pub clipped_score: i32,
    /// The Hamming and the edit distance of the searched stretch. Edits are counted up to `limit + 1`.
    pub mismatches: usize,
    pub edits: usize,
    pub limit: usize,
}

impl Pending {
    pub fn longer_clip(&self, len: usize) -> Range<usize> {
        if self.bases.start > len - self.bases.end {
            0..self.bases.start
        } else {
            self.bases.end..len
        }
    }

    pub fn passes_filter(&self) -> bool {
        self.edits <= self.limit
    }
}

impl Group<'_> {
    /// The contig that a candidate lies in.
    #[inline(always)]
    pub fn contig_of(&self, candidate: &Candidate) -> ContigSpan {
        self.contig_span(
            self.index
                .contig_at(candidate.diagonal + candidate.seed_base),
        )
    }

    #[inline]
    pub fn is_on_alt(&self, candidate: &Candidate) -> bool {
        self.settings.alt_count > 0 && self.contig_of(candidate).is_alt
    }

    /// Notes the edits with which the stretch aligns. Margins count from the closest alignment on the
    /// primary assembly, so that an ALT contig never hides it.
    #[inline]
    pub fn note_edits(&self, candidate: &Candidate, edits: usize, alignments: &mut Alignments) {
        if edits < alignments.closest && !self.is_on_alt(candidate) {
            alignments.closest = edits;
        }
    }
}

#[derive(Default)]
pub struct Filter {
    pub seen: Seen,
    /// New candidates, with the mismatches of the searched stretch, and where those of the whole strand
    /// start among `words`.
    fresh: Vec<(Candidate, usize, usize)>,
    words: Vec<u64>,
    mismatches: Mismatches,
    myers: Myers,
    pub pending: Vec<Pending>,
}

impl Filter {
    /// Counts the mismatches of the candidates that are new.
    pub fn count_mismatches(
        &mut self,
        group: &Group,
        candidates: &[Candidate],
        alignments: &mut [impl AsMut<Alignments>],
    ) {
        let text = &group.index.text;
        let prefetch = |candidate: &Candidate| {
            text.prefetch(candidate.diagonal, group.queries.bases(candidate.read))
        };
        let mut later = candidates.chunks(PREFETCH_DISTANCE);
        let mut prefetch_more = || later.next().unwrap_or_default().iter().for_each(prefetch);
        prefetch_more();
        let mut done = 0;
        with_simd!(simd => for own in candidates.chunk_by(|a, b| (a.read, a.strand) == (b.read, b.strand)) {
            let alignments = alignments[own[0].read].as_mut();
            let query = group.queries.get(own[0].read, own[0].strand);
            let stretch = query.strand.oriented(&alignments.limits.stretch, query.codes.len());
            let drops_chance = stretch.len() > group.tuning.short_read && !alignments.limits.is_rescue && query.conversion == Conversion::None;
            let is_long_and_lost = stretch.len() > group.tuning.long_read && alignments.best().is_none_or(|best| best.part.len() < WORD_BASES);
            let purpose = 2 * alignments.turns + usize::from(alignments.limits.is_rescue);
            for candidate in own {
                if done % PREFETCH_DISTANCE == 0 {
                    prefetch_more();
                }
                done += 1;
                if is_long_and_lost && is_chance(&query, text, candidate) {
                    alignments.pass_over(0);
                    continue;
                }
                if drops_chance
                    && let Some(bases) = flanks::lone_match(&query, text, candidate.diagonal, candidate.seed_base, &stretch, group.tuning.lone_mismatches)
                    && bases.len() < group.tuning.lone_bases
                    && let Some(edits) = flanks::edits_if_random(simd, &query, text, candidate.diagonal, &bases, &stretch)
                {
                    alignments.pass_over(edits);
                    continue;
                }
                // Few gapless candidates are close enough to be worth remembering.
                if !candidate.is_gapless && !self.seen.is_new(candidate, purpose) {
                    continue;
                }
                let first_word = self.words.len();
                let mut mismatches = hamming::append_words(&query, text, candidate.diagonal, &mut self.words);
                if stretch.len() < query.codes.len() {
                    mismatches = count_bits(&self.words[first_word..], stretch.clone());
                }
                let is_close = || mismatches <= (alignments.closest + 1).min(group.settings.max_edits(stretch.len()));
                if !candidate.is_gapless || (is_close() && self.seen.is_new(candidate, purpose)) {
                    group.note_edits(candidate, mismatches, alignments);
                    self.fresh.push((*candidate, mismatches, first_word));
                } else {
                    self.words.truncate(first_word);
                }
            }
        });
    }

    /// Makes alignments of those candidates, and keeps the ones that gaps may improve.
    pub fn extend_without_gaps(
        &mut self,
        group: &Group,
        alignments: &mut [impl AsMut<Alignments>],
    ) {
        let mut fresh = std::mem::take(&mut self.fresh);
        with_simd!(_ => for own in fresh.chunk_by_mut(|a, b| a.0.read == b.0.read) {
            // The closest goes first, since it lets most of the others be passed over.
            own.swap(0, (0..own.len()).min_by_key(|&nth| own[nth].1).unwrap_or(0));
            let alignments = alignments[own[0].0.read].as_mut();
            let words = group.queries.bases(own[0].0.read).div_ceil(WORD_BASES);
            for &(mut candidate, mismatches, first_word) in &*own {
                self.mismatches.restore(&self.words[first_word..][..words]);
                if let Some((bases, clipped_score)) = self.compare(group, &mut candidate, mismatches, alignments) {
                    self.pending.push(Pending { candidate, bases, clipped_score, mismatches, edits: 0, limit: 0 });
                }
            }
        });
        fresh.clear();
        self.words.clear();
        self.fresh = fresh;
    }

    /// Returns the best bases without gaps and their clipped score, unless the candidate is settled.
    #[inline(always)]
    fn compare(
        &mut self,
        group: &Group,
        candidate: &mut Candidate,
        mismatches: usize,
        alignments: &mut Alignments,
    ) -> Option<(Range<usize>, i32)> {
        let Candidate {
            read,
            strand,
            diagonal,
            seed_base,
            ..
        } = *candidate;
        if (alignments.limits.is_rescue || alignments.turns > 0)
            && alignments.has_final(strand, diagonal, seed_base)
        {
            return None;
        }
        let read_strand = group.read_strand(read, strand);
        if is_distant(
            &read_strand,
            &self.mismatches,
            mismatches,
            alignments,
            group.tuning,
        ) {
            return Some((0..0, 0));
        }
        let len = read_strand.bases();
        (group.index.track.under(read_strand.query.conversion)).prefetch(diagonal, len);
        let scoring = read_strand.scoring;
        let contig = group.contig_of(candidate);
        let inside = read_strand.inside(&contig, diagonal);
        let (mut bases, mut clipped_score) =
            self.mismatches
                .extend(&read_strand.query, scoring, seed_base, inside.clone());
        // A diagonal is compared once, and its first seed may lie on the shorter side of a stretch of N or of errors.
        if 2 * bases.len() < len
            && let Some(other) = self.mismatches.long_match(
                &overlap(&strand.oriented(&alignments.limits.stretch, len), &inside),
                &bases,
            )
            && let extended =
                self.mismatches
                    .extend(&read_strand.query, scoring, other, inside.clone())
            && extended.1 > clipped_score
        {
            (bases, clipped_score) = extended;
            candidate.seed_base = other;
        }

        let loss = scoring.of_matches(len) - clipped_score;
        let provable = single_indel::provable_loss(&read_strand);
        // A gap near an end may cost less than the clip that scores best.
        let may_hide_gap =
            bases.len() < len && group.settings.costs.has_many_gaps && group.ends_by_cost(len);
        let status = if loss <= provable && !may_hide_gap {
            Status::Final
        } else {
            Status::Ungapped
        };
        if loss > scoring.least_gap_loss()
            && (loss <= provable
                || self.mismatches.previous(seed_base).is_none()
                || self.mismatches.next(seed_base).is_none())
            && let Some((segments, _)) = single_indel::find(
                &read_strand,
                &self.mismatches,
                diagonal,
                &contig.span,
                provable.min(loss - 1),
            )
        {
            let alignment = read_strand.measure(&segments, &contig, Status::Final);
            group.note_edits(candidate, alignment.edits, alignments);
            alignments.add(alignment, &segments);
            return None;
        }

        let is_substantial = clipped_score + scoring.clip[0] + scoring.clip[1]
            >= scoring.of_matches((len / 2).min(group.tuning.substantial_matches));
        if bases.is_empty()
            || !(is_substantial || self.mismatches.count <= group.settings.max_edits(len))
        {
            return Some((0..0, 0));
        }
        let is_outdone = alignments.list().len() >= group.tuning.spare_alignments
            && alignments.best().is_some_and(|best| {
                clipped_score + scoring.of_matches(alignments.limits.kept_margin)
                    < best.clipped_score
                    && compete(&strand.oriented(&bases, len), &best.part)
            });
        if is_outdone {
            alignments.pass_over(mismatches);
        } else {
            let mut segments = [Segment::new(bases.clone(), diagonal)];
            let mut alignment =
                read_strand.measure_with(&segments, Some(&self.mismatches), &contig, status);
            if bases.len() < len
                && group.ends_by_cost(len)
                && self.mismatches.count <= group.settings.max_edits(len)
            {
                let whole = [Segment::new(inside, diagonal)];
                let unclipped = read_strand.measure(&whole, &contig, status);
                if unclipped.cost < alignment.cost {
                    alignment = unclipped;
                    segments = whole;
                }
            }
            alignments.add(alignment, &segments);
        }
        (status == Status::Ungapped).then_some((bases, clipped_score))
    }

    /// Counts the edits of the pending candidates.
    pub fn count_edits(&mut self, group: &Group, alignments: &mut [impl AsMut<Alignments>]) {
        let mut jobs = Vec::with_capacity(self.pending.len().min(myers::BATCH));
        for batch in self.pending.chunks_mut(myers::BATCH) {
            jobs.clear();
            jobs.extend(batch.iter_mut().map(|one| {
                let Candidate {
                    read,
                    strand,
                    diagonal,
                    ..
                } = one.candidate;
                let query = group.queries.get(read, strand);
                let alignments = alignments[read].as_mut();
                let stretch = strand.oriented(&alignments.limits.stretch, query.codes.len());
                one.limit = alignments
                    .limits
                    .edit_limit(alignments.closest)
                    .min(group.settings.max_edits(stretch.len()));
                Job {
                    query,
                    segment: Segment::new(stretch, diagonal),
                    limit: one.limit,
                }
            }));
            let distances = self.myers.distances(&group.index.text, &jobs);
            batch
                .iter_mut()
                .zip(distances)
                .for_each(|(one, &edits)| one.edits = edits);
        }
    }
}

/// Whether the bases around the seed look random. That spares a long read a comparison of all its
/// bases for each chance match; if gaps hem in a true seed, the same alignment has others.
#[inline(always)]
fn is_chance(query: &Query, text: &Text, candidate: &Candidate) -> bool {
    let around = candidate.seed_base.saturating_sub(WORD_BASES)
        ..query.codes.len().min(candidate.seed_base + WORD_BASES);
    2 * hamming::count(
        query,
        text,
        &Segment::new(around.clone(), candidate.diagonal),
    ) > around.len()
}

/// Whether the diagonal is so far behind the best alignment, in all and at each end, that only several
/// gaps could make it a rival.
#[inline(always)]
fn is_distant(
    read_strand: &ReadStrand,
    all: &Mismatches,
    mismatches: usize,
    alignments: &Alignments,
    tuning: &Tuning,
) -> bool {
    let Some(best) = alignments
        .best()
        .filter(|_| alignments.list().len() >= tuning.spare_alignments)
    else {
        return false;
    };
    let allowed = alignments.limits.edit_limit(best.differences);
    let clipped = best.clipped_in(&alignments.limits.stretch);
    let Range { start, end } = read_strand
        .query
        .strand
        .oriented(&alignments.limits.stretch, read_strand.bases());
    let len = end - start;
    let third = (end - start) / 3;
    if clipped >= tuning.substantial_matches || mismatches <= allowed + clipped {
        return false;
    }
    len <= tuning.short_read
        || all
            .count_in(start..start + third)
            .min(all.count_in(end - third..end))
            > 1 + allowed / 3
}

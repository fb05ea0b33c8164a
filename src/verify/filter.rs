//! Compares candidates without dynamic programming: by Hamming's distance, with a single indel,
//! and then by Myers' edit distance.

use std::ops::Range;

use super::alignment::{Origin, Run, compete};
use super::cluster::Seen;
use super::gapped::LONG_READ;
use super::group::Group;
use super::hamming::{self, Mismatches};
use super::myers::{self, Job, Myers};
use super::places::Places;
use super::single_indel;
use super::subject::{Site, Subject};
use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::dna::{overlap, planes::WORD_BASES};
use crate::index::text::Text;
use crate::model::cost::SHORT_READ;
use crate::search::{Candidate, queries::Query};

/// Of places beyond the margin a few are kept, for XS.
const SPARE_PLACES: usize = 2;
/// A stretch with fewer matches is a seed's chance match and little more.
const SUBSTANTIAL_MATCHES: usize = 20;

/// A candidate that comparing without gaps has not settled.
pub struct Unsettled {
    pub candidate: Candidate,
    /// The best bases without gaps, and their merit; none if they are not worth a look.
    pub bases: Range<usize>,
    pub merit: i32,
    /// Of the demand's stretch, without gaps and with them. The edits are counted up to `limit + 1`.
    pub mismatches: usize,
    pub edits: usize,
    pub limit: usize,
}

impl Unsettled {
    pub fn longer_tail(&self, len: usize) -> Range<usize> {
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
    #[inline]
    pub fn site_of(&self, candidate: &Candidate) -> Site {
        self.site(self.index.contigs.at(candidate.diagonal + candidate.anchor))
    }

    /// Notes that the stretch aligns with so few edits. Only the primary assembly sets the standard.
    #[inline]
    pub fn note_edits(&self, candidate: &Candidate, edits: usize, places: &mut Places) {
        if edits < places.closest
            && (self.settings.alts.is_empty() || !self.site_of(candidate).is_alt)
        {
            places.closest = edits;
        }
    }
}

#[derive(Default)]
pub struct Filter {
    pub seen: Seen,
    /// New candidates, and their mismatches.
    fresh: Vec<(Candidate, usize)>,
    mismatches: Mismatches,
    other: Mismatches,
    myers: Myers,
    pub unsettled: Vec<Unsettled>,
}

impl Filter {
    /// Counts the mismatches of the candidates that are new.
    pub fn count_mismatches(
        &mut self,
        group: &Group,
        candidates: &[Candidate],
        places: &mut [impl AsMut<Places>],
    ) {
        let text = &group.index.text;
        let prefetch = |candidate: &Candidate| {
            text.prefetch(candidate.diagonal, group.queries.bases(candidate.read))
        };
        let mut later = candidates.chunks(PREFETCH_DISTANCE);
        let mut prefetch_more = || later.next().unwrap_or_default().iter().for_each(prefetch);
        prefetch_more();
        let mut done = 0;
        with_simd!(_ => for own in candidates.chunk_by(|a, b| (a.read, a.strand) == (b.read, b.strand)) {
            let places = places[own[0].read].as_mut();
            let query = group.queries.get(own[0].read, own[0].strand);
            let stretch = query.strand.oriented(&places.demand.stretch, query.codes.len());
            let is_long_and_lost = stretch.len() > LONG_READ && places.best().is_none_or(|best| best.part.len() < WORD_BASES);
            let purpose = 2 * places.turns + usize::from(places.demand.is_beside_mate);
            for candidate in own {
                if done % PREFETCH_DISTANCE == 0 {
                    prefetch_more();
                }
                done += 1;
                if is_long_and_lost && is_chance(&query, text, candidate) {
                    places.dropped = 0;
                    continue;
                }
                // Few gapless candidates are close enough to be worth remembering.
                if !candidate.is_gapless && !self.seen.is_new(candidate, purpose) {
                    continue;
                }
                let mismatches = hamming::count(&query, text, &Run::new(stretch.clone(), candidate.diagonal));
                let is_close = || mismatches <= (places.closest + 1).min(group.settings.max_edits(stretch.len()));
                if !candidate.is_gapless || (is_close() && self.seen.is_new(candidate, purpose)) {
                    group.note_edits(candidate, mismatches, places);
                    self.fresh.push((*candidate, mismatches));
                }
            }
        });
    }

    /// Makes places of those candidates, and keeps the ones that gaps may improve.
    pub fn extend_without_gaps(&mut self, group: &Group, places: &mut [impl AsMut<Places>]) {
        let mut fresh = std::mem::take(&mut self.fresh);
        with_simd!(_ => for own in fresh.chunk_by_mut(|a, b| a.0.read == b.0.read) {
            // The closest goes first, since it lets most of the others be passed over.
            own.swap(0, (0..own.len()).min_by_key(|&nth| own[nth].1).unwrap_or(0));
            let places = places[own[0].0.read].as_mut();
            for &(mut candidate, mismatches) in &*own {
                if let Some((bases, merit)) = self.compare(group, &mut candidate, mismatches, places) {
                    self.unsettled.push(Unsettled { candidate, bases, merit, mismatches, edits: 0, limit: 0 });
                }
            }
        });
        fresh.clear();
        self.fresh = fresh;
    }

    /// Returns the best bases without gaps and their merit, unless the candidate is settled.
    #[inline(always)]
    fn compare(
        &mut self,
        group: &Group,
        candidate: &mut Candidate,
        mismatches: usize,
        places: &mut Places,
    ) -> Option<(Range<usize>, i32)> {
        let Candidate {
            read,
            strand,
            diagonal,
            anchor,
            ..
        } = *candidate;
        if (places.demand.is_beside_mate || places.turns > 0)
            && places.has_settled(strand, diagonal, anchor)
        {
            return None;
        }
        let subject = group.subject(read, strand);
        self.mismatches
            .compare(&subject.query, subject.text, diagonal);
        if is_distant(&subject, &self.mismatches, mismatches, places) {
            return Some((0..0, 0));
        }
        let len = subject.bases();
        let scoring = subject.scoring;
        let site = group.site_of(candidate);
        let inside = subject.inside(&site, diagonal);
        let (mut bases, mut merit) =
            self.mismatches
                .extend(&subject.query, scoring, anchor, inside.clone());
        // A diagonal is compared once, and its first seed may lie on the lesser side of a run of N or of errors.
        if 2 * bases.len() < len
            && let Some(other) = self.mismatches.long_match(
                &overlap(&strand.oriented(&places.demand.stretch, len), &inside),
                &bases,
            )
            && let extended = self
                .mismatches
                .extend(&subject.query, scoring, other, inside)
            && extended.1 > merit
        {
            (bases, merit) = extended;
            candidate.anchor = other;
        }

        let loss = scoring.of_matches(len) - merit;
        let provable = single_indel::provable_loss(&subject);
        let mut origin = if loss <= provable {
            Origin::Settled
        } else {
            Origin::Provisional
        };
        if loss > scoring.least_gap_loss()
            && (loss <= provable
                || self.mismatches.previous(anchor).is_none()
                || self.mismatches.next(anchor).is_none())
            && let Some((runs, gap_loss)) = single_indel::find(
                &subject,
                &self.mismatches,
                diagonal,
                &site.span,
                provable.min(loss - 1),
            )
        {
            // In a tandem repeat, the other diagonal may do as well without any gap.
            let other = runs[usize::from(runs[0].diagonal == diagonal)];
            self.other
                .compare(&subject.query, subject.text, other.diagonal);
            let (_, other_merit) = self.other.extend(
                &subject.query,
                scoring,
                other.start,
                subject.inside(&site, other.diagonal),
            );
            origin = Origin::Provisional;
            if scoring.of_matches(len) - other_merit > gap_loss {
                let place = subject.measure(&runs, &site, Origin::Settled);
                group.note_edits(candidate, place.edits, places);
                places.add(place, &runs);
                return None;
            }
        }

        let is_substantial = merit + scoring.clip[0] + scoring.clip[1]
            >= scoring.of_matches((len / 2).min(SUBSTANTIAL_MATCHES));
        if bases.is_empty()
            || !(is_substantial || self.mismatches.count <= group.settings.max_edits(len))
        {
            return Some((0..0, 0));
        }
        let is_outdone = places.list().len() >= SPARE_PLACES
            && places.best().is_some_and(|best| {
                merit + scoring.of_matches(places.demand.kept_margin) < best.merit
                    && compete(&strand.oriented(&bases, len), &best.part)
            });
        if is_outdone {
            places.dropped = places.dropped.min(mismatches);
        } else {
            let runs = [Run::new(bases.clone(), diagonal)];
            places.add(subject.measure(&runs, &site, origin), &runs);
        }
        (origin == Origin::Provisional).then_some((bases, merit))
    }

    /// Gives the unsettled candidates their edits.
    pub fn count_edits(&mut self, group: &Group, places: &mut [impl AsMut<Places>]) {
        let mut jobs = Vec::with_capacity(self.unsettled.len().min(myers::BATCH));
        for batch in self.unsettled.chunks_mut(myers::BATCH) {
            jobs.clear();
            jobs.extend(batch.iter_mut().map(|one| {
                let Candidate {
                    read,
                    strand,
                    diagonal,
                    ..
                } = one.candidate;
                let query = group.queries.get(read, strand);
                let places = places[read].as_mut();
                let stretch = strand.oriented(&places.demand.stretch, query.codes.len());
                one.limit = places
                    .demand
                    .edit_limit(places.closest)
                    .min(group.settings.max_edits(stretch.len()));
                Job {
                    query,
                    run: Run::new(stretch, diagonal),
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
/// bases for each chance match; its real place has other seeds, if gaps hem this one in.
#[inline(always)]
fn is_chance(query: &Query, text: &Text, candidate: &Candidate) -> bool {
    let around = candidate.anchor.saturating_sub(WORD_BASES)
        ..query.codes.len().min(candidate.anchor + WORD_BASES);
    2 * hamming::count(query, text, &Run::new(around.clone(), candidate.diagonal)) > around.len()
}

/// Whether the diagonal is so far behind the best place, in all and at each end, that only several
/// gaps could make it a rival.
#[inline(always)]
fn is_distant(subject: &Subject, all: &Mismatches, mismatches: usize, places: &Places) -> bool {
    let Some(best) = places
        .best()
        .filter(|_| places.list().len() >= SPARE_PLACES)
    else {
        return false;
    };
    let allowed = places.demand.edit_limit(best.differences);
    let clipped = best.clipped_in(&places.demand.stretch);
    let Range { start, end } = subject
        .query
        .strand
        .oriented(&places.demand.stretch, subject.bases());
    let len = end - start;
    let third = (end - start) / 3;
    if clipped >= SUBSTANTIAL_MATCHES || mismatches <= allowed + clipped {
        return false;
    }
    len <= SHORT_READ
        || all
            .count_in(start..start + third)
            .min(all.count_in(end - third..end))
            > 1 + allowed / 3
}

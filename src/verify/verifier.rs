//! Takes a batch of candidates through the comparisons, from the cheapest to the dearest.

use std::ops::Range;

use fearless_simd::Simd;

use super::alignment::{Origin, Place, Run, Subject};
use super::hamming::Mismatches;
use super::myers::{self, Job};
use super::places::Places;
use super::scoring::{Costs, SHORT_READ, Scoring};
use super::seen::Seen;
use super::single_indel;
use super::triage::{Triage, Unsettled};
use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::dna::Strand;
use crate::dna::quality::Phred;
use crate::index::{Index, TextPos};
use crate::input::reads::Read;
use crate::search::{Candidate, queries::Queries, tiers::LONG_CLIP};

/// A place this much less likely than the best changes no MAPQ, even if it alone has a mate.
const COST_MARGIN: Phred = 150;
/// Of places beyond that margin a few are kept, for XS.
const SPARE_PLACES: usize = 2;

#[derive(Clone, Debug)]
pub struct Settings {
    pub scoring: Scoring,
    pub costs: Costs,
    pub uses_qualities: bool,
    /// In percent.
    pub min_identity: u32,
    pub keeps_all: bool,
}

impl Default for Settings {
    fn default() -> Self {
        let scoring = Scoring::default();
        Self {
            scoring,
            costs: Costs::new(&scoring),
            uses_qualities: true,
            min_identity: 85,
            keeps_all: false,
        }
    }
}

impl Settings {
    #[inline(always)]
    pub fn max_edits(&self, len: usize) -> u32 {
        len as u32 * (100 - self.min_identity) / 100
    }
}

/// A group of reads, and what they are compared with.
#[derive(Clone, Copy)]
pub struct Group<'a> {
    pub index: &'a Index<'a>,
    pub settings: &'a Settings,
    pub reads: &'a [Read<'a>],
    pub queries: &'a Queries,
}

impl<'a> Group<'a> {
    #[inline(always)]
    pub fn subject(&self, read: usize, strand: Strand) -> Subject<'a> {
        let Settings {
            scoring,
            costs,
            uses_qualities,
            ..
        } = self.settings;
        let qualities = if *uses_qualities {
            self.reads[read].qualities
        } else {
            &[]
        };
        Subject {
            query: self.queries.get(read, strand),
            qualities,
            text: &self.index.text,
            scoring,
            costs,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Index,
    /// Beside its mate a place may be right although others have several differences fewer.
    MateWindow,
}

impl Source {
    /// The most edits that a rival of the closest place may have.
    #[inline(always)]
    pub fn edit_limit(self, closest: u32, len: usize) -> u32 {
        let margin = if len <= SHORT_READ {
            2
        } else {
            3 + closest / 4
        };
        closest + margin + if self == Source::MateWindow { 4 } else { 0 }
    }
}

#[derive(Default)]
pub struct Verifier {
    pub seen: Seen,
    mismatches: Mismatches,
    other: Mismatches,
    unsettled: Vec<Unsettled>,
    triage: Triage,
}

impl Verifier {
    /// Compares the candidates without gaps. Those that this does not settle wait for `finish`.
    pub fn start(
        &mut self,
        group: &Group,
        candidates: &[Candidate],
        source: Source,
        places: &mut [Places],
    ) {
        with_simd!(_ => {
            for (nth, candidate) in candidates.iter().enumerate() {
                if let Some(ahead) = candidates.get(nth + PREFETCH_DISTANCE) {
                    group.index.text.prefetch(ahead.diagonal, group.queries.bases(ahead.read as usize));
                }
                let places = &mut places[candidate.read as usize];
                if !(candidate.is_gapless && self.is_beaten(group, candidate, places)) && self.seen.is_new(candidate, source) {
                    self.compare(group, candidate, source, places);
                }
            }
        });
    }

    pub fn finish(&mut self, group: &Group, source: Source, places: &mut [Places]) {
        with_simd!(simd => self.count_edits(simd, group, source, places));
        self.unsettled.retain(|one| {
            let dropped = &mut places[one.candidate.read as usize].dropped;
            *dropped = if one.is_promising() {
                *dropped
            } else {
                one.edits.min(*dropped)
            };
            one.is_promising()
        });
        self.unsettled.sort_unstable_by_key(
            |Unsettled {
                 candidate,
                 edits,
                 merit,
                 ..
             }| {
                (
                    candidate.read,
                    *edits,
                    -merit,
                    candidate.diagonal,
                    candidate.strand,
                )
            },
        );
        for unsettled in self
            .unsettled
            .chunk_by(|a, b| a.candidate.read == b.candidate.read)
        {
            self.triage.settle(
                group,
                unsettled,
                source,
                &mut places[unsettled[0].candidate.read as usize],
            );
        }
        self.unsettled.clear();
    }

    #[inline(always)]
    fn is_beaten(&mut self, group: &Group, candidate: &Candidate, places: &Places) -> bool {
        let query = group.queries.get(candidate.read as usize, candidate.strand);
        self.mismatches
            .compare(&query, &group.index.text, candidate.diagonal);
        self.mismatches.count
            > (places.closest + 1).min(group.settings.max_edits(query.codes.len()))
    }

    /// Whether the diagonal is so far behind the best place, in all and at each end, that only
    /// several gaps could make it a rival.
    #[inline(always)]
    fn is_distant(&self, group: &Group, source: Source, len: usize, places: &Places) -> bool {
        let Some(best) = places
            .best()
            .filter(|_| places.list.len() >= SPARE_PLACES && !group.settings.keeps_all)
        else {
            return false;
        };
        let (allowed, clipped) = (
            source.edit_limit(best.differences, len),
            len - best.part.len(),
        );
        let is_flawed =
            |end: Range<usize>| len <= SHORT_READ || self.mismatches.within(end) > 1 + allowed / 3;
        clipped < LONG_CLIP
            && self.mismatches.count > allowed + clipped as u32
            && is_flawed(0..len / 3)
            && is_flawed(len - len / 3..len)
    }

    /// Compares without gaps, and with a single one where that settles the candidate.
    #[inline(always)]
    fn compare(
        &mut self,
        group: &Group,
        candidate: &Candidate,
        source: Source,
        places: &mut Places,
    ) {
        let &Candidate {
            strand, diagonal, ..
        } = candidate;
        let (subject, anchor) = (
            group.subject(candidate.read as usize, strand),
            candidate.anchor as usize,
        );
        if source == Source::MateWindow && places.has_settled(strand, diagonal, anchor) {
            return;
        }
        let (len, scoring) = (subject.bases(), subject.scoring);
        let contig = group.index.contigs.at(diagonal + anchor as TextPos);
        let span = group.index.contigs.span(contig);
        self.mismatches
            .compare(&subject.query, subject.text, diagonal);
        let mismatches = self.mismatches.count;
        if self.is_distant(group, source, len, places) {
            return self.unsettled.push(Unsettled {
                candidate: *candidate,
                contig,
                bases: 0..0,
                merit: 0,
                cost: Phred::MAX,
                mismatches,
                edits: 0,
                limit: 0,
            });
        }
        let (bases, merit) = self
            .mismatches
            .extend(&subject, anchor, inside(&span, diagonal, len));
        places.closest = places.closest.min(mismatches);

        let (loss, provable) = (
            scoring.matched * len as i32 - merit,
            single_indel::provable_loss(&subject),
        );
        let mut origin = if loss <= provable {
            Origin::Settled
        } else {
            Origin::Provisional
        };
        let has_clean_end =
            || self.mismatches.previous(anchor).is_none() || self.mismatches.next(anchor).is_none();
        if loss > scoring.least_gap_loss()
            && (loss <= provable || has_clean_end())
            && let Some((runs, gap_loss)) = single_indel::find(
                &subject,
                &self.mismatches,
                diagonal,
                &span,
                provable.min(loss - 1),
            )
        {
            // In a tandem repeat, the other diagonal may do as well without any gap.
            let other = runs[usize::from(runs[0].diagonal == diagonal)];
            self.other
                .compare(&subject.query, subject.text, other.diagonal);
            let (_, other_merit) = self.other.extend(
                &subject,
                other.bases().start,
                inside(&span, other.diagonal, len),
            );
            origin = Origin::Provisional;
            if scoring.matched * len as i32 - other_merit > gap_loss {
                let place = subject.measure(&runs, contig, Origin::Settled);
                places.closest = places.closest.min(place.edits);
                return places.add(place, &runs);
            }
        }

        let mut cost = Phred::MAX;
        // A chance match of a seed and little more is not worth measuring.
        let is_substantial =
            merit + scoring.clip[0] + scoring.clip[1] >= scoring.matched * (len as i32 / 2).min(20);
        if !bases.is_empty() && (is_substantial || mismatches <= group.settings.max_edits(len)) {
            let runs = [Run::new(bases.clone(), diagonal)];
            let place = subject.measure_with(&runs, Some(&self.mismatches), contig, origin);
            cost = place.cost;
            if source == Source::MateWindow || is_worth_keeping(&place, places, group.settings) {
                places.add(place, &runs);
            } else {
                places.dropped = places.dropped.min(mismatches);
            }
        }
        if origin == Origin::Provisional {
            self.unsettled.push(Unsettled {
                candidate: *candidate,
                contig,
                bases,
                merit,
                cost,
                mismatches,
                edits: 0,
                limit: 0,
            });
        }
    }

    #[inline(always)]
    fn count_edits<S: Simd>(&mut self, simd: S, group: &Group, source: Source, places: &[Places]) {
        for batch in self.unsettled.chunks_mut(myers::LANES) {
            let mut jobs = [Job {
                query: group.queries.get(0, Strand::Forward),
                diagonal: 0,
                limit: 0,
            }; myers::LANES];
            for (job, unsettled) in jobs.iter_mut().zip(batch.iter_mut()) {
                let Candidate {
                    read,
                    strand,
                    diagonal,
                    ..
                } = unsettled.candidate;
                let query = group.queries.get(read as usize, strand);
                unsettled.limit = source
                    .edit_limit(places[read as usize].closest, query.codes.len())
                    .min(group.settings.max_edits(query.codes.len()));
                *job = Job {
                    query,
                    diagonal,
                    limit: unsettled.limit,
                };
            }
            let distances = myers::distances(simd, &group.index.text, &jobs[..batch.len()]);
            batch
                .iter_mut()
                .zip(distances)
                .for_each(|(unsettled, edits)| unsettled.edits = edits);
        }
    }
}

/// The bases of a strand that lie within a contig.
#[inline(always)]
pub fn inside(contig: &Range<TextPos>, diagonal: TextPos, len: usize) -> Range<usize> {
    let base = |position: TextPos| (position - diagonal).clamp(0, len as TextPos) as usize;
    base(contig.start)..base(contig.end)
}

#[inline(always)]
fn is_worth_keeping(place: &Place, places: &Places, settings: &Settings) -> bool {
    let may_matter =
        |best: &Place| place.cost <= best.cost + COST_MARGIN || !place.competes_with(best);
    settings.keeps_all || places.list.len() < SPARE_PLACES || places.best().is_none_or(may_matter)
}

//! The last word on the ends of an alignment that is reported. The search leaves a read's tail out,
//! stops aligning once the choice is clear, and uses no large `-L`.

use std::ops::Range;

use super::affine::{Affine, Band, NARROW};
use super::alignment::{Origin, Place, Run};
use super::group::Group;
use super::hamming::Mismatches;
use super::places::Places;
use crate::index::TextPos;
use crate::model::scoring::Scoring;
use crate::search::tails::Tail;

/// What an end must score, in matches, to be taken for genome where adapter is expected. Adapter
/// gets so far once in a thousand times.
const GENOMIC_MATCHES: usize = 5;

#[derive(Default)]
pub struct Finisher {
    affine: Affine,
    mismatches: Mismatches,
    runs: Vec<Run>,
}

impl Finisher {
    /// Aligns a clipped end, if that scores better. The group must hold the whole read.
    #[inline(never)]
    pub fn extend(
        &mut self,
        group: &Group,
        read: usize,
        tail: Option<Tail>,
        places: &mut Places,
        nth: usize,
    ) {
        let place = places.list()[nth].clone();
        let settings = group.settings;
        let is_forced = settings.clip != settings.scoring.clip;
        let is_open = place.origin == Origin::Provisional
            && place.part.len() < tail.map_or(usize::MAX, |tail| tail.start);
        if is_forced || is_open || tail.is_some_and(|tail| !tail.is_foreign) {
            self.realign(group, read, &place, places, nth);
        } else if tail.is_some_and(|tail| place.part.end == tail.start) {
            self.extend_into_tail(group, read, &place, places, nth);
        }
    }

    fn realign(
        &mut self,
        group: &Group,
        read: usize,
        place: &Place,
        places: &mut Places,
        nth: usize,
    ) {
        let subject = group.subject(read, place.strand);
        let site = group.site(place.contig);
        let settings = group.settings;
        let runs = places.runs(place);
        let first = runs[0].diagonal;
        let last = runs[runs.len() - 1].diagonal;
        // No penalty keeps a read from being clipped at a contig's end.
        let mut overhangs = [
            first < site.span.start,
            last + subject.bases() > site.span.end,
        ];
        if place.strand.is_reverse() {
            overhangs.reverse();
        }
        let clip = [0, 1].map(|end| {
            if overhangs[end] {
                settings.scoring.clip[end]
            } else {
                settings.clip[end]
            }
        });
        let scoring = Scoring {
            clip,
            ..settings.scoring
        };
        // An end that may not be clipped may lie past an insertion of nearly its length.
        let reach = if clip == settings.scoring.clip {
            0
        } else {
            (subject.bases() - place.part.len()).min(3 * NARROW)
        };
        let band = Band::around(first.min(last) - reach, first.max(last) + reach);
        let merit = |place: &Place| {
            place.score
                - clip[0] * i32::from(place.part.start > 0)
                - clip[1] * i32::from(place.part.end < subject.bases())
        };
        let aligned = self
            .affine
            .place(&subject, &scoring, band, &site, &mut self.runs);
        places.cells += std::mem::take(&mut self.affine.cells_filled);
        if let Some(aligned) =
            aligned.filter(|aligned| merit(aligned) > merit(place) && aligned.competes_with(place))
        {
            places.replace(nth, aligned, &self.runs);
        }
    }

    fn extend_into_tail(
        &mut self,
        group: &Group,
        read: usize,
        place: &Place,
        places: &mut Places,
        nth: usize,
    ) {
        let subject = group.subject(read, place.strand);
        let site = group.site(place.contig);
        places.runs(place).clone_into(&mut self.runs);
        let is_left = place.strand.is_reverse();
        let Some(run) = (if is_left {
            self.runs.first_mut()
        } else {
            self.runs.last_mut()
        }) else {
            return;
        };
        self.mismatches
            .compare(&subject.query, subject.text, run.diagonal);
        let anchor = if is_left { run.start } else { run.end };
        let (bases, _) = self.mismatches.extend(
            &subject.query,
            subject.scoring,
            anchor,
            subject.inside(&site, run.diagonal),
        );
        *run = Run::new(
            if is_left {
                bases.start..run.end
            } else {
                run.start..bases.end
            },
            run.diagonal,
        );
        let longer = subject.measure(&self.runs, &site, place.origin);
        if is_genome(group, read, place, &longer) {
            places.replace(nth, longer, &self.runs);
        }
    }

    /// Clips what lies past the end of the read's fragment, unless that is genome too.
    pub fn confine(
        &mut self,
        group: &Group,
        read: usize,
        fragment: &Range<TextPos>,
        places: &mut Places,
        nth: usize,
    ) {
        let place = &places.list()[nth];
        self.runs.clear();
        self.runs.extend(
            places
                .runs(place)
                .iter()
                .filter_map(|run| run.within(fragment)),
        );
        if !self.runs.is_empty() {
            let clipped = group.subject(read, place.strand).measure(
                &self.runs,
                &group.site(place.contig),
                place.origin,
            );
            if !is_genome(group, read, &clipped, place) {
                places.replace(nth, clipped, &self.runs);
            }
        }
    }
}

/// Whether the bases that `longer` adds at the 3' end match too well for adapter, or all do.
fn is_genome(group: &Group, read: usize, shorter: &Place, longer: &Place) -> bool {
    longer.score >= shorter.score + group.settings.scoring.of_matches(GENOMIC_MATCHES)
        || (longer.edits == shorter.edits && longer.part.end == group.queries.bases(read))
}

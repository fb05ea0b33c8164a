//! The alignments that are written for a read: its primary, the other parts of a chimera, and the
//! alternatives to each.

use std::ops::Range;

use super::Aligner;
use super::mapq::Scales;
use super::single::{self, Choice};
use crate::search::trail::Trail;
use crate::verify::alignment::Place;
use crate::verify::myers::MAX_EXACT_EDITS;
use crate::verify::places::Places;

/// XA lists the places with at least this percentage of the score, as in bwa mem.
const ALTERNATIVE_PERCENT: i32 = 80;
const MOST_PARTS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Primary,
    Supplementary,
    Secondary,
}

#[derive(Clone, Debug)]
pub struct Hit {
    pub place: Place,
    pub role: Role,
    pub mapq: u8,
    /// XS.
    pub rival_score: i32,
    /// NH.
    pub ties: u32,
    /// XA, among the report's alternatives.
    pub alternatives: Range<usize>,
}

#[derive(Default)]
pub struct Report {
    /// The primary, the supplementary and then the secondary ones; none if the read is unmapped.
    pub hits: Vec<Hit>,
    /// Numbers of places.
    pub alternatives: Vec<usize>,
    pub is_proper: bool,
    /// ZR.
    pub radius: Option<u32>,
}

impl Report {
    #[inline(always)]
    pub fn clear(&mut self) {
        self.hits.clear();
        self.alternatives.clear();
        self.is_proper = false;
    }

    #[inline(always)]
    pub fn fill(
        &mut self,
        aligner: &Aligner,
        choice: Option<Choice>,
        trail: &mut Trail,
        places: &Places,
        scales: &mut Scales,
    ) {
        self.radius = match aligner.settings.within {
            Some(within) => (trail.len > 0).then_some(within.differences),
            None => trail
                .proof
                .bound_with_gaps()
                .min(places.dropped)
                .min(MAX_EXACT_EDITS + 1)
                .checked_sub(1),
        };
        let Some(choice) = choice else { return };
        self.add(aligner, &choice, Role::Primary, places, trail.len);
        if places.list.len() > 1 {
            self.add_other_parts(aligner, &choice, trail, places, scales);
        }
    }

    #[inline(always)]
    fn add(&mut self, aligner: &Aligner, choice: &Choice, role: Role, places: &Places, len: usize) {
        let (place, settings, first) = (
            &places.list[choice.place],
            &aligner.settings,
            self.alternatives.len(),
        );
        let (mut rival_score, lists_all) = (0, settings.reports_all || settings.within.is_some());
        for (nth, rival) in places
            .list
            .iter()
            .enumerate()
            .filter(|&(nth, other)| nth != choice.place && other.competes_with(place))
        {
            rival_score = rival_score.max(rival.score);
            let is_near = lists_all
                || 100 * rival.score >= ALTERNATIVE_PERCENT * place.score
                || rival.cost <= place.cost;
            if is_near
                && aligner.threshold.accepts(rival, len)
                && !(lists_all && self.alternatives[..first].contains(&nth))
            {
                self.alternatives.push(nth);
            }
        }
        if !lists_all && self.alternatives.len() - first > settings.max_alternatives {
            self.alternatives.truncate(first);
        }
        self.alternatives[first..]
            .sort_unstable_by_key(|&nth| (places.list[nth].cost, places.list[nth].span.start, nth));
        let ties = if settings.within.is_some() {
            1 + (self.alternatives.len() - first) as u32
        } else {
            choice.ties
        };
        self.hits.push(Hit {
            place: place.clone(),
            role,
            mapq: choice.mapq,
            rival_score,
            ties,
            alternatives: first..self.alternatives.len(),
        });
    }

    fn add_other_parts(
        &mut self,
        aligner: &Aligner,
        primary: &Choice,
        trail: &mut Trail,
        places: &Places,
        scales: &mut Scales,
    ) {
        let (settings, len) = (&aligner.settings, trail.len);
        let hash = crate::dna::scramble(self.hits[0].place.span.start as u64);
        while self.hits.len() < MOST_PARTS && self.hits[0].place.part.len() < len {
            let is_free = |place: &Place| {
                aligner.threshold.accepts(place, len)
                    && self.hits.iter().all(|hit| !hit.place.competes_with(place))
            };
            let Some(part) = single::likeliest(places, || hash, is_free) else {
                break;
            };
            let mut choice = single::weigh(aligner, part, trail, places, scales);
            if !settings.keeps_supplementary_mapq {
                choice.mapq = choice.mapq.min(primary.mapq);
            }
            self.add(aligner, &choice, Role::Supplementary, places, len);
        }
        if settings.first_part_is_primary
            && let Some(first) =
                (0..self.hits.len()).min_by_key(|&nth| self.hits[nth].place.part.start)
        {
            self.hits[0].role = Role::Supplementary;
            self.hits[first].role = Role::Primary;
            self.hits.swap(0, first);
        }
        if settings.reports_all || settings.within.is_some() {
            for nth in 0..self.hits.len() {
                let (alternatives, ties) = (
                    std::mem::take(&mut self.hits[nth].alternatives),
                    self.hits[nth].ties,
                );
                let secondary = |&other: &usize| Hit {
                    place: places.list[other].clone(),
                    role: Role::Secondary,
                    mapq: 0,
                    rival_score: 0,
                    ties,
                    alternatives: 0..0,
                };
                self.hits
                    .extend(self.alternatives[alternatives].iter().map(secondary));
            }
        }
    }
}

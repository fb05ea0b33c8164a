//! The places found for one read, each once.

use super::alignment::{Origin, Place, Run, share_a_base};
use super::hamming::is_exact;
use crate::dna::Strand;
use crate::index::{TextPos, text::Text};
use crate::search::queries::Query;
use crate::search::trail::Seed;

/// Checking more places than this takes longer than locating the seed.
const MOST_EXPLAINING: usize = 48;

#[derive(Default)]
pub struct Places {
    pub list: Vec<Place>,
    runs: Vec<Run>,
    best: usize,
    /// The low bits of every run's diagonal: a quick way to see that a place is new.
    diagonals: Vec<u32>,
    /// The fewest edits with which the whole read is known to align.
    pub closest: u32,
    /// The fewest edits that a candidate may have had which was not aligned.
    pub dropped: u32,
}

impl Places {
    #[inline(always)]
    pub fn clear(&mut self) {
        self.list.clear();
        self.runs.clear();
        self.diagonals.clear();
        (self.best, self.closest, self.dropped) = (0, u16::MAX.into(), u32::MAX);
    }

    /// The likeliest place.
    #[inline(always)]
    pub fn best(&self) -> Option<&Place> {
        self.list.get(self.best)
    }

    #[inline(always)]
    pub fn runs(&self, place: &Place) -> &[Run] {
        &self.runs[place.runs.start as usize..place.runs.end as usize]
    }

    /// Gives a place its runs.
    #[inline(always)]
    pub fn attach(&mut self, place: Place, runs: &[Run]) -> Place {
        for run in runs {
            self.runs.push(*run);
            self.diagonals.push(run.diagonal as u32);
        }
        Place {
            runs: (self.runs.len() - runs.len()) as u32..self.runs.len() as u32,
            ..place
        }
    }

    /// Adds a place that shares no base with any other.
    #[inline(always)]
    pub fn push(&mut self, place: Place, runs: &[Run]) {
        if self.best().is_none_or(|best| place.cost < best.cost) {
            self.best = self.list.len();
        }
        let place = self.attach(place, runs);
        self.list.push(place);
    }

    #[inline(always)]
    fn may_have(&self, diagonal: TextPos) -> bool {
        self.diagonals
            .iter()
            .fold(false, |found, &known| found | (known == diagonal as u32))
    }

    /// Of the alignments at one place the best stays, and takes the lowest cost of them all.
    #[inline(always)]
    pub fn add(&mut self, place: Place, runs: &[Run]) {
        if runs.iter().any(|run| self.may_have(run.diagonal)) {
            self.merge(place, runs)
        } else {
            self.push(place, runs)
        }
    }

    fn merge(&mut self, mut place: Place, runs: &[Run]) {
        let (strand, span, all_runs) = (place.strand, place.span.clone(), &self.runs);
        let is_same = |other: &Place| {
            let is_near = (span.start - other.span.end) & (other.span.start - span.end) < 0;
            is_near
                && other.strand == strand
                && share_a_base(
                    runs,
                    &all_runs[other.runs.start as usize..other.runs.end as usize],
                )
        };
        let Some(first) = self.list.iter().position(is_same) else {
            return self.push(place, runs);
        };
        let beats =
            |other: &Place| match [place.origin, other.origin].contains(&Origin::FewestEdits) {
                true => place.cost < other.cost,
                false => place.merit > other.merit,
            };
        if let Some(kept) = self.list[first..]
            .iter_mut()
            .find(|other| is_same(other) && !beats(other))
        {
            kept.cost = kept.cost.min(place.cost);
            if kept.origin == Origin::Provisional && place.origin == Origin::Settled {
                kept.origin = Origin::Settled;
            }
        } else {
            self.list
                .extract_if(first.., |other| is_same(other))
                .for_each(|other| place.cost = place.cost.min(other.cost));
            self.push(place, runs);
        }
        self.find_best();
    }

    fn find_best(&mut self) {
        self.best = (0..self.list.len())
            .min_by_key(|&nth| self.list[nth].cost)
            .unwrap_or(0);
    }

    #[inline(always)]
    pub fn sort_by_position(&mut self) {
        if !self.list.is_sorted_by_key(|place| place.span.start) {
            self.list.sort_by_key(|place| place.span.start);
            self.find_best();
        }
    }

    /// Whether a place that needs no more work puts this base on this diagonal.
    #[inline(always)]
    pub fn has_settled(&self, strand: Strand, diagonal: TextPos, base: usize) -> bool {
        let position = diagonal + base as TextPos;
        let mut near = self.list.iter().filter(|place| {
            ((position - place.span.start) as u64) < (place.span.end - place.span.start) as u64
                && place.strand == strand
                && place.origin != Origin::Provisional
        });
        self.may_have(diagonal)
            && near
                .any(|place| share_a_base(self.runs(place), &[Run::new(base..base + 1, diagonal)]))
    }

    /// Whether all of a seed's occurrences lie in known places, so that locating them is needless.
    #[inline(always)]
    pub fn explain(&self, seed: &Seed, query: &Query, text: &Text) -> bool {
        if !seed.is_exact
            || !(seed.rows.count() as usize..=MOST_EXPLAINING).contains(&self.list.len())
        {
            return false;
        }
        let mut explained = 0;
        for place in self.list.iter().filter(|place| place.strand == seed.strand) {
            let run = self.runs(place).iter().find(|run| {
                run.bases().start <= seed.bases.start && seed.bases.end <= run.bases().end
            });
            explained += u64::from(run.is_some_and(|run| {
                place.edits == 0 || is_exact(query, text, run.diagonal, seed.bases.clone())
            }));
        }
        explained == seed.rows.count()
    }
}

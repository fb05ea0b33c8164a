//! The places found for one read, each once.

use std::ops::Range;

use super::alignment::{Origin, Place, Run, share_a_base};
use super::demand::Demand;
use super::gapped::Retrial;
use super::hamming::{for_each_mismatch, is_exact};
use crate::cpu::with_simd;
use crate::dna::{Strand, overlap, scramble};
use crate::index::{TextPos, text::Text};
use crate::search::flaws::Flaws;
use crate::search::queries::Query;
use crate::search::trail::Seed;

/// Checking more places than this takes longer than locating the seed.
const MOST_EXPLAINING: usize = 48;
/// Up to so many places are looked through one by one.
const FEW_PLACES: usize = 8;
/// More edits than any read has.
const FAR: usize = 1 << 16;

/// Finds the places that have a run on a diagonal: a hash table with chains.
#[derive(Default)]
struct ByDiagonal {
    /// Each bucket's last link, counted from 1.
    heads: Vec<usize>,
    /// A place, and the bucket's link before this one.
    links: Vec<(usize, usize)>,
}

impl ByDiagonal {
    fn bucket(&self, diagonal: TextPos) -> usize {
        scramble(diagonal.bits()) as usize & (self.heads.len() - 1)
    }

    fn insert(&mut self, place: usize, runs: &[Run]) {
        for run in runs {
            let bucket = self.bucket(run.diagonal);
            self.links.push((place, self.heads[bucket]));
            self.heads[bucket] = self.links.len();
        }
    }

    /// May give other places too.
    fn get(&self, diagonal: TextPos) -> impl Iterator<Item = usize> {
        let link = |number: usize| self.links.get(number.wrapping_sub(1));
        std::iter::successors(
            link(self.heads[self.bucket(diagonal)]),
            move |&&(_, before)| link(before),
        )
        .map(|link| link.0)
    }
}

#[derive(Default)]
pub struct Places {
    list: Vec<Place>,
    runs: Vec<Run>,
    /// Kept up only for more than a few places.
    by_diagonal: ByDiagonal,
    by_position: Vec<usize>,
    best: Option<usize>,
    /// The bases that the best place must mostly lie in, once the search has turned to a second part.
    scope: Option<Range<usize>>,
    pub demand: Demand,
    /// The fewest edits with which the demand's stretch is known to align.
    pub closest: usize,
    /// The fewest edits that a candidate may have had which was not aligned.
    pub dropped: usize,
    /// How often the search has turned to another part.
    pub turns: usize,
    pub(super) retrial: Option<Retrial>,
    /// Of dynamic programming.
    pub cells: usize,
}

impl AsMut<Places> for Places {
    fn as_mut(&mut self) -> &mut Places {
        self
    }
}

impl Places {
    pub fn clear(&mut self) {
        self.list.clear();
        self.runs.clear();
        self.by_position.clear();
        self.retrial = None;
        self.best = None;
        self.scope = None;
        self.closest = FAR;
        self.dropped = FAR;
        self.turns = 0;
        self.cells = 0;
    }

    pub fn list(&self) -> &[Place] {
        &self.list
    }

    /// The likeliest place on the primary assembly.
    pub fn best(&self) -> Option<&Place> {
        self.best.map(|nth| &self.list[nth])
    }

    /// Its number in the list.
    pub fn nth_best(&self) -> Option<usize> {
        self.best
    }

    pub fn runs(&self, place: &Place) -> &[Run] {
        &self.runs[place.runs.clone()]
    }

    /// Notes the bases that a place does not match. A deletion counts against the base after it.
    pub fn find_flaws(&self, place: &Place, query: &Query, text: &Text, flaws: &mut Flaws) {
        let len = query.codes.len();
        let runs = self.runs(place);
        flaws.clear(len);
        let mut add = |at| flaws.add(place.strand, at);
        let mut done = 0;
        with_simd!(_ => for run in runs {
            (done..run.start.max(done + usize::from(done > 0))).for_each(&mut add);
            for_each_mismatch(query, text, run, &mut add);
            done = run.end;
        });
        (done..len).for_each(add);
    }

    /// Sets what the next candidates are verified for.
    #[inline]
    pub fn aim(&mut self, demand: Demand) {
        if demand.stretch != self.demand.stretch {
            self.closest = self
                .best()
                .map_or(FAR, |best| best.edits + best.clipped_in(&demand.stretch));
        }
        self.demand = demand;
    }

    /// From now on the best place is the best for these bases.
    pub fn turn_to(&mut self, scope: Range<usize>) {
        self.scope = Some(scope);
        self.turns = self.turns + 1;
        self.demand.stretch = 0..0;
        self.find_best();
    }

    /// The best place is the whole read's again.
    pub fn turn_back(&mut self) {
        if self.scope.take().is_some() {
            self.find_best();
        }
    }

    /// Every place that is a piece of this alignment is as likely as it.
    pub fn lower_costs(&mut self, whole: &Place, runs: &[Run]) {
        while let Some(nth) = self.sharing(whole.strand, runs, |_, place| place.cost > whole.cost) {
            self.list[nth].cost = whole.cost;
            self.consider(nth);
        }
    }

    pub fn mark_mate_sought(&mut self, nth: usize) {
        self.list[nth].is_mate_sought = true;
    }

    /// Gives a place another alignment, once the search is over.
    pub fn replace(&mut self, nth: usize, place: Place, runs: &[Run]) {
        self.list[nth] = self.attach(place, runs);
    }

    /// The read has got its tail back, which the reverse strand has in front.
    pub fn lengthen_read(&mut self, tail: usize) {
        for place in self.list.iter().filter(|place| place.strand.is_reverse()) {
            for run in &mut self.runs[place.runs.clone()] {
                *run = Run::new(run.start + tail..run.end + tail, run.diagonal - tail);
            }
        }
    }

    #[inline]
    fn attach(&mut self, place: Place, runs: &[Run]) -> Place {
        let first = self.runs.len();
        runs.iter().for_each(|run| self.runs.push(*run));
        Place {
            runs: first..self.runs.len(),
            ..place
        }
    }

    /// Adds a place that shares no base with any other.
    #[inline]
    pub fn push(&mut self, place: Place, runs: &[Run]) {
        let nth = self.list.len();
        let place = self.attach(place, runs);
        self.list.push(place);
        self.consider(nth);
        if nth >= FEW_PLACES {
            self.index(nth, nth == FEW_PLACES);
        }
    }

    fn index(&mut self, nth: usize, is_anew: bool) {
        let table = &mut self.by_diagonal;
        let mut indexed = nth..nth + 1;
        if is_anew || table.links.len() > table.heads.len() {
            table.links.clear();
            table.heads.clear();
            table
                .heads
                .resize((4 * self.runs.len()).next_power_of_two(), 0);
            indexed = 0..self.list.len();
        }
        for nth in indexed {
            table.insert(nth, &self.runs[self.list[nth].runs.clone()]);
        }
    }

    #[inline]
    fn consider(&mut self, nth: usize) {
        let place = &self.list[nth];
        let is_in_scope =
            |scope: &Range<usize>| 2 * overlap(&place.part, scope).len() >= place.part.len();
        if !place.is_alt
            && self.scope.as_ref().is_none_or(is_in_scope)
            && self.best().is_none_or(|best| place.cost < best.cost)
        {
            self.best = Some(nth);
        }
    }

    fn find_best(&mut self) {
        self.best = None;
        (0..self.list.len()).for_each(|nth| self.consider(nth));
    }

    /// A place that shares a base with these runs, and is wanted.
    #[inline]
    fn sharing(
        &self,
        strand: Strand,
        runs: &[Run],
        is_wanted: impl Fn(usize, &Place) -> bool,
    ) -> Option<usize> {
        let shares = |&nth: &usize| {
            let place = &self.list[nth];
            place.strand == strand && share_a_base(runs, self.runs(place)) && is_wanted(nth, place)
        };
        match self.list.len() {
            ..=FEW_PLACES => (0..self.list.len()).find(shares),
            _ => runs
                .iter()
                .flat_map(|run| self.by_diagonal.get(run.diagonal))
                .filter(shares)
                .min(),
        }
    }

    /// Of the alignments at one place the best stays, and takes the lowest cost of them all.
    #[inline]
    pub fn add(&mut self, place: Place, runs: &[Run]) {
        match self.sharing(place.strand, runs, |_, _| true) {
            Some(first) => self.merge(first, place, runs),
            None => self.push(place, runs),
        }
    }

    fn merge(&mut self, first: usize, mut place: Place, runs: &[Run]) {
        let is_as_good =
            |_, other: &Place| match [place.origin, other.origin].contains(&Origin::FewestEdits) {
                true => other.cost <= place.cost,
                false => other.merit >= place.merit,
            };
        if let Some(nth) = self.sharing(place.strand, runs, is_as_good) {
            let kept = &mut self.list[nth];
            kept.cost = kept.cost.min(place.cost);
            if kept.origin == Origin::Provisional && place.origin == Origin::Settled {
                kept.origin = Origin::Settled;
            }
            return self.consider(nth);
        }
        let count = self.list.len();
        place.cost = place.cost.min(self.list[first].cost);
        // Only an alignment with gaps joins several places, and a read has few of those.
        while let Some(other) = self.sharing(place.strand, runs, |nth, _| nth != first) {
            place.cost = place.cost.min(self.list.remove(other).cost);
            self.index(0, true);
        }
        self.list[first] = self.attach(place, runs);
        self.by_position.clear();
        if self.list.len() > FEW_PLACES {
            self.index(first, false);
        }
        if self.list.len() < count || self.scope.is_some() {
            self.find_best()
        } else {
            self.consider(first)
        }
    }

    /// Brings `by_position` up to date.
    pub fn sort(&mut self) {
        if self.by_position.len() < self.list.len() {
            self.by_position
                .extend(self.by_position.len()..self.list.len());
            self.by_position
                .sort_by_key(|&nth| self.list[nth].span.start);
        }
    }

    /// The places' numbers by their starts, as of the last `sort`.
    pub fn by_position(&self) -> &[usize] {
        &self.by_position
    }

    /// Whether a place that needs no more work puts this base on this diagonal.
    pub fn has_settled(&self, strand: Strand, diagonal: TextPos, base: usize) -> bool {
        self.sharing(strand, &[Run::new(base..base + 1, diagonal)], |_, place| {
            place.origin != Origin::Provisional
        })
        .is_some()
    }

    /// Whether all of a seed's occurrences lie in known places, so that locating them is needless.
    #[inline(always)]
    pub fn explain(&self, seed: &Seed, query: &Query, text: &Text) -> bool {
        if !seed.is_exact
            || self.list.len() > MOST_EXPLAINING
            || seed.rows.count() > self.list.len() as u64
        {
            return false;
        }
        let mut explained = 0;
        for place in self.list.iter().filter(|place| place.strand == seed.strand) {
            if let Some(run) = self
                .runs(place)
                .iter()
                .find(|run| run.start <= seed.bases.start && seed.bases.end <= run.end)
            {
                explained += u64::from(
                    place.edits == 0 || is_exact(query, text, run.diagonal, seed.bases.clone()),
                );
            }
        }
        explained == seed.rows.count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::quality::Phred;
    use crate::testing::Random;

    #[test]
    fn the_table_keeps_the_places_that_looking_through_all_would() {
        let mut random = Random::new(1);
        let mut places = Places::default();
        let mut plain = Vec::<(i32, Vec<Run>)>::new();
        places.clear();
        for _ in 0..1500 {
            let run =
                |nth: usize| Run::new(nth * 10..nth * 10 + 10, TextPos::new(random.below(600)));
            let runs: Vec<Run> = (0..3).map(run).collect();
            let runs = &runs[..1 + random.below(3)];
            let merit = random.below(1000) as i32;
            places.add(
                Place {
                    merit,
                    cost: Phred(-merit),
                    ..Place::default()
                },
                runs,
            );
            if !plain
                .iter()
                .any(|other| other.0 >= merit && share_a_base(&other.1, runs))
            {
                plain.retain(|other| !share_a_base(&other.1, runs));
                plain.push((merit, runs.to_vec()));
            }
            assert_eq!(
                places.best().map(|best| best.merit),
                plain.iter().map(|place| place.0).max()
            );
        }
        assert_eq!(places.list.len(), plain.len());
        assert!(
            places
                .list
                .iter()
                .all(|place| plain.contains(&(place.merit, places.runs(place).to_vec())))
        );
    }
}

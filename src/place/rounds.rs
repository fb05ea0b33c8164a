//! Searches and verifies in rounds, each for the reads that the last left unproven.

use std::ops::Range;

use super::mapq::{Doubt, whole_differences};
use super::need::{self, MARGIN};
use super::rescue::Rescue;
use super::{Aligner, pairs};
use crate::cpu::with_simd;
use crate::input::reads::{Mate, Read};
use crate::search::batch::Batch;

use crate::search::ladder::{self, Need, Task};
use crate::search::{Candidate, queries::Queries, trail::Trail};
use crate::verify::places::Places;
use crate::verify::verifier::{Source, Verifier};

/// A read that cannot be proven is left alone once its unseen places weigh this little.
const SAFE_DOUBT: f64 = 1e-5;
/// Two mates' doubts are not quite independent, so their product must be lower.
const SAFE_PAIR_DOUBT: f64 = 1e-6;
/// Mates that are no pair lose to a pair with this many more differences.
const UNPAIRED_DIFFERENCES: u32 = 3;

/// With a proper pair in hand, a mate is not searched for a better place beyond this many.
const MOST_RULED_OUT: u32 = 7;

#[derive(Default)]
pub struct Rounds {
    batch: Batch,
    verifier: Verifier,
    rescue: Rescue,
    ways: Vec<f64>,
    candidates: Vec<Candidate>,
    /// The reads, or the pairs, that are not done.
    open: Vec<Range<usize>>,
    tasks: Vec<(usize, Task)>,
}

impl Rounds {
    pub fn run(
        &mut self,
        aligner: &Aligner,
        reads: &[Read],
        queries: &mut Queries,
        trails: &mut [Trail],
        places: &mut [Places],
    ) {
        self.verifier.seen.clear();
        self.rescue.restart(reads.len());
        let is_joint = aligner.settings.rescues_mates;
        let mut open = std::mem::take(&mut self.open);
        open.extend(
            reads
                .iter()
                .enumerate()
                .filter_map(|(id, read)| match read.mate {
                    Mate::First if is_joint => Some(id..id + 2),
                    Mate::Second if is_joint => None,
                    _ => Some(id..id + 1),
                }),
        );
        while !open.is_empty() {
            open.retain(|ids| match ids.len() {
                1 => self.plan(
                    aligner,
                    ids.start,
                    &need::of_read(aligner, &trails[ids.start], &places[ids.start]),
                    trails,
                    places,
                ),
                _ => self.plan_pair(aligner, ids.start, trails, places),
            });
            self.rescue.scan(aligner, queries, &mut self.candidates);
            self.verifier.start(
                &aligner.group(reads, queries),
                &self.candidates,
                Source::MateWindow,
                places,
            );
            self.verifier
                .finish(&aligner.group(reads, queries), Source::MateWindow, places);
            let mut first = 0;
            for nth in 0..self.tasks.len() {
                let (id, task) = &self.tasks[nth];
                self.batch.add(
                    &aligner.effort,
                    aligner.index,
                    queries,
                    (*id, &reads[*id], &mut trails[*id]),
                    task,
                );
                if self.batch.is_full() || nth + 1 == self.tasks.len() {
                    self.batch
                        .run(&aligner.effort, aligner.index, queries, trails);
                    self.examine(aligner, reads, queries, first..nth + 1, trails, places);
                    first = nth + 1;
                }
            }
            self.tasks.clear();
        }
        self.open = open;
    }

    /// Gives the read a task if it needs one, and says so.
    #[inline(always)]
    fn plan(
        &mut self,
        aligner: &Aligner,
        id: usize,
        need: &Need,
        trails: &mut [Trail],
        places: &[Places],
    ) -> bool {
        let places = &places[id];
        let is_safe = |trail: &mut Trail| {
            let doubt = places
                .best()
                .map(|best| Doubt::about(aligner, best, trail, places, &mut self.ways));
            aligner.settings.stops_at_proof
                && doubt.is_some_and(|doubt| doubt.missed * doubt.copies <= SAFE_DOUBT * 1.)
        };
        let task = ladder::next_task(&aligner.effort, &mut trails[id], need, is_safe);
        task.map(|task| self.tasks.push((id, task))).is_some()
    }

    /// Once the window beside every good place of either mate has been scanned, a pair that is
    /// still unseen differs by at least the sum of the mates' bounds.
    #[inline(always)]
    fn plan_pair(
        &mut self,
        aligner: &Aligner,
        first: usize,
        trails: &mut [Trail],
        places: &mut [Places],
    ) -> bool {
        let ids = [first, first + 1];
        let mut needs = ids.map(|id| need::of_read(aligner, &trails[id], &places[id]));
        let (lens, bounds) = (
            ids.map(|id| trails[id].len),
            ids.map(|id| trails[id].proof.bound()),
        );
        let mut plan_both = |rounds: &mut Self, needs: &[Need; 2], places: &[Places]| {
            rounds.plan(aligner, ids[0], &needs[0], trails, places)
                | rounds.plan(aligner, ids[1], &needs[1], trails, places)
        };
        let is_proven = [0, 1].map(|mate| bounds[mate] >= needs[mate].bound);
        needs.iter_mut().for_each(|need| need.is_vouched_for = true);
        if is_proven != [true; 2] && plan_both(self, &needs, places) {
            return true;
        }

        ids.iter().for_each(|&id| places[id].sort_by_position());
        let mates = [&places[first], &places[first + 1]];
        let pair = pairs::best(aligner, mates, lens, || 0);
        let differences = [0, 1].map(|mate| {
            let place = pair
                .as_ref()
                .map(|pair| &mates[mate].list[pair.places[mate]])
                .or(mates[mate].best());
            place.map_or(lens[mate] as u32, |place| {
                whole_differences(place, lens[mate])
            })
        });
        let wanted = differences[0]
            + differences[1]
            + MARGIN
            + if pair.is_some() {
                0
            } else {
                UNPAIRED_DIFFERENCES
            };
        if self.rescue.plan(
            aligner,
            first,
            places,
            lens,
            [1, 0].map(|other| wanted.saturating_sub(bounds[other])),
        ) {
            return true;
        }
        let settings = &aligner.settings;
        let may_vouch = pair.is_some()
            && settings.pairs_mates
            && settings.stops_at_proof
            && !settings.reports_all;
        let mut is_safe = || {
            let Some(pair) = pair.as_ref().filter(|_| is_proven != [true; 2]) else {
                return false;
            };
            let [a, b] = [0, 1].map(|mate| {
                Doubt::about(
                    aligner,
                    &places[ids[mate]].list[pair.places[mate]],
                    &mut trails[ids[mate]],
                    &places[ids[mate]],
                    &mut self.ways,
                )
            });
            a.with_mate(&b) <= SAFE_PAIR_DOUBT
        };
        let is_settled = may_vouch && (bounds[0] + bounds[1] >= wanted || is_safe());
        for (mate, need) in needs.iter_mut().enumerate() {
            let rules_out_unpaired =
                bounds[mate] + UNPAIRED_DIFFERENCES > differences[mate].min(MOST_RULED_OUT);
            need.is_vouched_for = is_proven[mate] || (is_settled && rules_out_unpaired);
            if may_vouch && !is_settled && is_proven[mate] {
                need.bound = wanted.saturating_sub(bounds[1 - mate]);
            }
        }
        // More rare blocks of a proven mate are cheaper than a later tier for the other.
        (0..2).any(|mate| {
            is_proven[mate] && self.plan(aligner, ids[mate], &needs[mate], trails, places)
        }) || (0..2).fold(false, |is_open, mate| {
            self.plan(aligner, ids[mate], &needs[mate], trails, places) | is_open
        })
    }

    /// Locates and verifies the seeds of these tasks. A read without a place starts with its rarest
    /// seed, since the place that this gives mostly explains the others.
    fn examine(
        &mut self,
        aligner: &Aligner,
        reads: &[Read],
        queries: &Queries,
        tasks: Range<usize>,
        trails: &mut [Trail],
        places: &mut [Places],
    ) {
        let group = aligner.group(reads, queries);
        for &(id, _) in &self.tasks[tasks.clone()] {
            let trail = &mut trails[id];
            trail.proof.update(trail.len);
            if places[id].list.is_empty()
                && let Some(rarest) =
                    (0..trail.seeds.len()).min_by_key(|&nth| trail.seeds[nth].rows.count())
            {
                self.batch.want(id, trail.seeds.swap_remove(rarest));
            }
        }
        self.batch.locate(aligner.index, &mut self.candidates);
        self.verifier
            .start(&group, &self.candidates, Source::Index, places);
        with_simd!(_ => for &(id, _) in &self.tasks[tasks] {
            for seed in trails[id].seeds.drain(..) {
                if !places[id].explain(&seed, &queries.get(id, seed.strand), &aligner.index.text) {
                    self.batch.want(id, seed);
                }
            }
        });
        self.batch.locate(aligner.index, &mut self.candidates);
        self.verifier
            .start(&group, &self.candidates, Source::Index, places);
        self.verifier.finish(&group, Source::Index, places);
    }
}

//! Takes a group of reads through rounds. Each round asks the policy for every open fragment's
//! steps, and runs the steps of one kind as a batch, so that none waits for memory.

use std::ops::Range;

use super::fragment::{Fragment, ReadState};
use super::orders::Orders;
use super::policy::Step;
use crate::cpu::with_simd;
use crate::dna::{Strand, scramble};
use crate::index::TextPos;
use crate::input::reads::{Mate, Read, fragments};
use crate::place::model::Judge;
use crate::search::batch::Batch;
use crate::search::task::{Blocks, Method, Task};
use crate::search::window::{Ballot, Probes};
use crate::search::{Candidate, scale::Scale};

use crate::verify::verifier::Verifier;

/// Gaps move a read's ends off a probe's diagonal.
const WINDOW_SLACK: usize = 20;
/// More probes than this tell no more diagonals apart.
const MOST_PROBES: usize = 16;

/// What the rounds of one group work on.
pub struct Rounds<'a> {
    pub judge: &'a Judge<'a>,
    pub scale: &'a Scale,
    /// Off with `-S`.
    pub joins_mates: bool,
    pub states: &'a mut [ReadState],
}

#[derive(Default)]
pub struct Driver {
    batch: Batch,
    verifier: Verifier,
    ballot: Ballot,
    /// The fragments that are not done, as their reads' numbers; and those of the next round.
    open: Vec<Range<usize>>,
    next: Vec<Range<usize>>,
    tasks: Vec<(usize, Task)>,
    windows: Vec<(usize, Strand, Range<TextPos>)>,
    anchors: Vec<usize>,
    candidates: Vec<Candidate>,
}

impl Driver {
    /// Searches until the policy is done with every read.
    pub fn run(&mut self, rounds: &mut Rounds) {
        self.verifier.clear();
        let mate = |read: &Read| {
            if rounds.joins_mates {
                read.mate
            } else {
                Mate::Single
            }
        };
        self.next
            .extend(fragments(rounds.judge.reads.iter().map(mate)));
        while !self.next.is_empty() {
            std::mem::swap(&mut self.open, &mut self.next);
            self.next.clear();
            (0..self.open.len()).for_each(|nth| self.plan(rounds, self.open[nth].clone()));
            if !self.windows.is_empty() {
                self.scan_windows(rounds);
            }
            if !self.tasks.is_empty() {
                self.batch.run(
                    rounds.judge.index,
                    rounds.judge.reads,
                    rounds.judge.queries,
                    &self.tasks,
                    rounds.states,
                );
                self.examine_seeds(rounds);
            }
        }
    }

    #[inline(never)]
    fn plan(&mut self, rounds: &mut Rounds, ids: Range<usize>) {
        let judge = rounds.judge;
        let scale = rounds.scale;
        let steps = Fragment(&mut rounds.states[ids.clone()]).next_steps(judge, scale);
        let is_done = steps.iter().all(|step| matches!(step, Step::Done(_)));
        if !is_done {
            self.next.push(ids.clone());
        }
        for (id, step) in ids.clone().zip(steps) {
            let state = &mut rounds.states[id];
            let orders = Orders {
                tuning: judge.tuning,
                scale,
                read: &state.facts,
            };
            match step {
                Step::Search {
                    rung,
                    stretch,
                    bound,
                } => {
                    state
                        .found
                        .places
                        .aim(orders.demand(stretch.clone(), false));
                    let task = orders.task(rung, stretch, bound);
                    if let Method::Blocks(Blocks {
                        is_matched: true, ..
                    }) = task.method
                        && let Some(best) = state.found.places.nth_best()
                    {
                        judge.find_flaws(best, &mut state.found);
                    }
                    self.tasks.push((id, task));
                    state.facts.rung = rung;
                    state.is_changed = true;
                }
                Step::Window { below, most } => {
                    state
                        .found
                        .places
                        .aim(orders.demand(state.facts.scope.clone(), true));
                    state.is_changed = true;
                    self.plan_windows(
                        rounds,
                        id,
                        if id == ids.start { id + 1 } else { id - 1 },
                        below,
                        most,
                    );
                }
                Step::Done(reason) if is_done => {
                    if !state.facts.is_further_part {
                        state.ending = (state.facts.rung, reason);
                    }
                    if state.turn_to_next_part(judge) {
                        self.next.push(id..id + 1);
                    }
                }
                Step::Done(_) | Step::Wait | Step::Weigh => {}
            }
        }
    }

    fn plan_windows(
        &mut self,
        rounds: &mut Rounds,
        id: usize,
        mate_id: usize,
        below: usize,
        most: usize,
    ) {
        let len = rounds.judge.queries.bases(id);
        let mate = &mut rounds.states[mate_id];
        self.anchors.clear();
        self.anchors.extend(
            mate.anchors(rounds.judge)
                .filter(|&(_, differences)| differences < below)
                .map(|(nth, _)| nth),
        );
        let places = &mut mate.found.places;
        self.anchors.sort_unstable_by_key(|&nth| {
            (
                places.list()[nth].cost,
                scramble(places.list()[nth].span.start.bits()),
                nth,
            )
        });
        self.anchors.truncate(most);
        for &nth in &self.anchors {
            places.mark_mate_sought(nth);
            for (strand, diagonals) in
                rounds
                    .judge
                    .insert
                    .windows(&places.list()[nth], mate_id < id, len)
            {
                self.windows.push((
                    id,
                    strand,
                    diagonals.start - WINDOW_SLACK..diagonals.end + WINDOW_SLACK,
                ));
            }
        }
        rounds.states[id].facts.windows += self.anchors.len();
    }

    #[inline(never)]
    fn scan_windows(&mut self, rounds: &mut Rounds) {
        let text = &rounds.judge.index.text;
        self.candidates.clear();
        for (nth, &(read, strand, ref diagonals)) in self.windows.iter().enumerate() {
            if let Some((_, _, ahead)) = self.windows.get(nth + 3) {
                text.prefetch(ahead.start, ahead.end.since(ahead.start));
            }
            let query = rounds.judge.queries.get(read, strand);
            let width = diagonals.end.since(diagonals.start);
            // As short as they can be while all of them together seldom match by chance.
            let probe = ((width * MOST_PROBES).ilog2() as usize / 2 + 2).max(8);
            let probes = Probes::over(&query, 0..query.codes.len(), probe, MOST_PROBES);
            let voted = self.ballot.count(
                text,
                &query,
                probes,
                diagonals,
                rounds.judge.tuning.window_candidates,
            );
            let before = self.candidates.len();
            self.candidates
                .extend(voted.map(|(diagonal, anchor)| Candidate {
                    read,
                    strand,
                    diagonal,
                    anchor,
                    is_gapless: false,
                }));
            let work = &mut rounds.states[read].found.trail.work;
            work.scanned = work.scanned + width;
            work.locates = work.locates + self.candidates.len() - before;
        }
        self.windows.clear();
        let group = rounds.judge.group();
        self.verifier.start(&group, &self.candidates, rounds.states);
        self.verifier.finish(&group, rounds.states);
    }

    /// Locates and verifies the tasks' seeds. A read without a place starts with its rarest seed,
    /// since the place that this gives mostly explains the others.
    #[inline(never)]
    fn examine_seeds(&mut self, rounds: &mut Rounds) {
        let index = rounds.judge.index;
        let states = &mut *rounds.states;
        let group = rounds.judge.group();
        for &(id, _) in &self.tasks {
            let found = &mut states[id].found;
            let seeds = &mut found.trail.seeds;
            if found.places.list().is_empty()
                && let Some(rarest) = (0..seeds.len()).min_by_key(|&nth| seeds[nth].rows.count())
            {
                self.batch
                    .want(id, seeds.swap_remove(rarest), &mut found.trail.work);
            }
        }
        self.batch.locate(index, &mut self.candidates);
        self.verifier.start(&group, &self.candidates, states);
        with_simd!(_ => for (id, _) in self.tasks.drain(..) {
            let found = &mut states[id].found;
            for seed in found.trail.seeds.drain(..) {
                if !found.places.explain(&seed, &group.queries.get(id, seed.strand), &index.text) {
                    self.batch.want(id, seed, &mut found.trail.work);
                }
            }
        });
        self.batch.locate(index, &mut self.candidates);
        self.verifier.start(&group, &self.candidates, states);
        self.verifier.finish(&group, states);
    }
}

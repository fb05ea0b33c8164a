//! Takes a group of reads through rounds. Each round asks the policy for every open fragment's
//! steps, and runs the steps of one kind as a batch, so that none waits for memory.

use std::ops::Range;

use super::copies;
use super::evidence::Facts;
use super::fragment::{Fragment, ReadState};
use super::mates::{rescue::Rescuer, sighting::Sighter};
use super::policy::Step;
use super::rungs::{Ladder, Rung};
use super::spelling::circles::Frames;
use super::work::limits;
use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::input::reads::{Mate, Read, fragments};
use crate::search::batch::Batch;
use crate::search::task::{Blocks, Method, Task};
use crate::search::{Candidate, evalues::Evalues};
use crate::select::selector::{Findings, Selector};
use crate::verify::verifier::Verifier;

/// What the rounds of one group work on.
pub struct Rounds<'a> {
    pub selector: &'a Selector<'a>,
    pub evalues: &'a Evalues,
    /// Off with `-S`.
    pub joins_mates: bool,
    pub states: &'a mut [ReadState],
}

#[derive(Default)]
pub struct Driver {
    batch: Batch,
    verifier: Verifier,
    frames: Frames,
    sighter: Sighter,
    rescuer: Rescuer,
    /// The reads' numbers for each fragment that is open in this round, and in the next.
    open: Vec<Range<usize>>,
    next: Vec<Range<usize>>,
    tasks: Vec<(usize, Task)>,
    candidates: Vec<Candidate>,
}

#[inline(always)]
fn ladder<'a>(selector: &Selector<'a>, evalues: &'a Evalues, read: &'a Facts) -> Ladder<'a> {
    Ladder {
        tuning: selector.tuning,
        evalues,
        read,
    }
}

impl Driver {
    /// Searches until the policy is done with every read.
    pub fn run(&mut self, rounds: &mut Rounds) {
        self.verifier.clear();
        self.frames.clear();
        let mate = |read: &Read| {
            if rounds.joins_mates {
                read.mate
            } else {
                Mate::Single
            }
        };
        self.next
            .extend(fragments(rounds.selector.reads.iter().map(mate)));
        let selector = rounds.selector;
        for ReadState { facts, found, .. } in rounds.states.iter_mut() {
            (found.alignments).aim(limits(facts, facts.scope.clone(), false, selector.tuning));
        }
        (self.frames).seed_origins(&selector.group(), rounds.states, &mut self.candidates);
        self.verify(rounds);
        if selector.tuning.opens && selector.has_track() {
            self.open(rounds);
        }
        while !self.next.is_empty() {
            std::mem::swap(&mut self.open, &mut self.next);
            self.next.clear();
            (0..self.open.len()).for_each(|nth| self.plan(rounds, self.open[nth].clone()));
            (self.rescuer).scan(selector, rounds.states, &mut self.candidates);
            self.verify(rounds);
            self.search(rounds);
        }
        if selector.has_track() {
            with_simd!(_ => for (id, state) in rounds.states.iter().enumerate() {
                if let Some(later) = rounds.states.get(id + PREFETCH_DISTANCE) {
                    copies::prefetch(selector, later);
                }
                if let Some(task) = copies::task(selector, state) {
                    self.tasks.push((id, task));
                }
            });
            self.search(rounds);
        }
    }

    fn verify(&mut self, rounds: &mut Rounds) {
        let group = rounds.selector.group();
        self.verifier.start(&group, &self.candidates, rounds.states);
        self.verifier.finish(&group, rounds.states);
    }

    fn search(&mut self, rounds: &mut Rounds) {
        if !self.tasks.is_empty() {
            let Selector {
                index,
                reads,
                queries,
                ..
            } = rounds.selector;
            self.batch
                .run(index, reads, queries, &self.tasks, rounds.states);
            self.examine_seeds(rounds);
        }
    }

    /// The first moves, which settle most fragments. Looks up one block of each, in the second mate if
    /// the first one's leads nowhere, and sights the other mate.
    #[inline(never)]
    fn open(&mut self, rounds: &mut Rounds) {
        let Rounds {
            selector, evalues, ..
        } = *rounds;
        let is_found = |state: &ReadState| {
            (state.found.alignments.best())
                .is_some_and(|best| selector.is_significant(best, &state.found))
        };
        let one_block = |id: usize, states: &[ReadState]| {
            let facts = &states[id].facts;
            (
                id,
                ladder(selector, evalues, facts).task(Rung::RareBlocks, facts.scope.clone(), 1),
            )
        };
        self.tasks.extend(
            self.next
                .iter()
                .map(|ids| one_block(ids.start, rounds.states)),
        );
        self.search(rounds);

        let mut seconds = Vec::new();
        for ids in self.next.iter().filter(|ids| ids.len() == 2) {
            let first = ids.start;
            if is_found(&rounds.states[first]) {
                self.sighter.sought.push([first + 1, first]);
            } else {
                seconds.push(first + 1);
            }
        }
        self.tasks
            .extend(seconds.iter().map(|&id| one_block(id, rounds.states)));
        self.search(rounds);
        seconds.retain(|&id| is_found(&rounds.states[id]));
        self.sighter
            .sought
            .extend(seconds.iter().map(|&id| [id - 1, id]));

        self.sighter
            .sight(selector, rounds.states, &mut self.candidates);
        self.verify(rounds);
    }

    #[inline(never)]
    fn plan(&mut self, rounds: &mut Rounds, ids: Range<usize>) {
        let selector = rounds.selector;
        let evalues = rounds.evalues;
        let steps = Fragment(&mut rounds.states[ids.clone()]).next_steps(selector, evalues);
        let is_done = steps.iter().all(|step| matches!(step, Step::Done(_)));
        if !is_done {
            self.next.push(ids.clone());
        }
        for (id, step) in ids.clone().zip(steps) {
            let state = &mut rounds.states[id];
            match step {
                Step::Search {
                    rung,
                    stretch,
                    bound,
                } => {
                    let limits = limits(&state.facts, stretch.clone(), false, selector.tuning);
                    state.found.alignments.aim(limits);
                    let task = ladder(selector, evalues, &state.facts).task(rung, stretch, bound);
                    if let Method::Blocks(Blocks {
                        is_matched: true, ..
                    }) = task.method
                        && let Findings {
                            search, alignments, ..
                        } = &mut state.found
                        && let Some(best) = alignments.best()
                    {
                        let query = selector.queries.get(id, best.strand);
                        search.differing =
                            alignments.differences(best, &query, &selector.index.text);
                    }
                    self.tasks.push((id, task));
                    state.facts.rung = rung;
                    state.is_changed = true;
                }
                Step::Rescue { below, most } => {
                    let limits = limits(
                        &state.facts,
                        state.facts.scope.clone(),
                        true,
                        selector.tuning,
                    );
                    state.found.alignments.aim(limits);
                    state.is_changed = true;
                    let mate_id = if id == ids.start { id + 1 } else { id - 1 };
                    self.rescuer
                        .plan(selector, rounds.states, [id, mate_id], below, most);
                }
                Step::AllowForAlts(allowance) => {
                    state.found.search.turn_to(&state.facts.scope);
                    state.facts.alt_allowance = allowance;
                    state.facts.rung = Rung::default();
                    state.is_changed = true;
                }
                Step::Done(reason) if is_done => {
                    if !state.facts.is_further_part {
                        state.ending = (state.facts.rung, reason);
                    }
                    if state.turn_to_next_part(selector) {
                        self.next.push(id..id + 1);
                    }
                }
                Step::Done(_) | Step::Wait | Step::Weigh => {}
            }
        }
    }

    /// Locates and verifies the tasks' seeds. A read without an alignment starts with its rarest seed,
    /// since the alignment that this gives mostly explains the others.
    #[inline(never)]
    fn examine_seeds(&mut self, rounds: &mut Rounds) {
        let index = rounds.selector.index;
        let states = &mut *rounds.states;
        let group = rounds.selector.group();
        for &(id, _) in &self.tasks {
            let found = &mut states[id].found;
            let seeds = &mut found.search.seeds;
            if found.alignments.list().is_empty()
                && let Some(rarest) = (0..seeds.len()).min_by_key(|&nth| seeds[nth].rows.count())
            {
                self.batch
                    .want(id, seeds.swap_remove(rarest), &mut found.search.work);
            }
        }
        self.batch.locate(index, &mut self.candidates);
        self.frames.unroll(&group, &mut self.candidates);
        self.verifier.start(&group, &self.candidates, states);
        with_simd!(_ => for (id, _) in self.tasks.drain(..) {
            let found = &mut states[id].found;
            for seed in found.search.seeds.drain(..) {
                if !found.alignments.explain(&seed, &group.queries.get(id, seed.strand), &index.text) {
                    self.batch.want(id, seed, &mut found.search.work);
                }
            }
        });
        self.batch.locate(index, &mut self.candidates);
        self.frames.unroll(&group, &mut self.candidates);
        self.verifier.start(&group, &self.candidates, states);
        self.verifier.finish(&group, states);
    }
}

//! Takes a group of reads down the straight path, and those that are left through rounds. Each round plans a
//! step for every open fragment, and runs the steps of one kind as a batch, so that none waits for memory.

use std::ops::Range;

use super::plain::{self, MateProbes};
use super::policy::{PairProof, Policy, is_left_to_rescue, margin_in_only_pair};
use super::rescue::Rescuer;
use super::state::{ReadState, Reason, Rung};
use super::{copies, rungs, spelling::circles::Frames};
use crate::search::task::{Cut, Method, Task};
use crate::search::{Candidate, batch::Batch};
use crate::{cpu::with_simd, select::selector::Selector, verify::verifier::Verifier};

#[derive(Default)]
pub struct Driver {
    batch: Batch,
    verifier: Verifier,
    frames: Frames,
    probes: MateProbes,
    rescuer: Rescuer,
    /// The reads' numbers for each fragment, or further part of a read, that is open.
    open: Vec<Range<usize>>,
    tasks: Vec<Task>,
    /// The searches for near copies, which come last since they decide nothing.
    copy_tasks: Vec<Task>,
    candidates: Vec<Candidate>,
}

impl Driver {
    /// Searches until the policy is done with every read.
    pub fn run(&mut self, selector: &Selector, states: &mut [ReadState]) {
        for (id, state) in states.iter().enumerate() {
            let mate = state.mate(selector).unwrap_or(id);
            self.open.extend((id <= mate).then_some(id..mate + 1));
        }
        (self.frames).restart(selector, states, &mut self.candidates);
        self.verify(selector, states);
        if selector.tuning.opens && selector.has_track() {
            self.go_straight(selector, states);
        }
        while !self.open.is_empty() {
            let open = self.open.len();
            for nth in 0..open {
                let reads = &mut states[self.open[nth].clone()];
                for read in reads.iter_mut() {
                    with_simd!(_ => read.assess(selector));
                }
                self.plan(selector, reads);
            }
            self.open.drain(..open);
            self.rescuer.scan(selector, states, &mut self.candidates);
            self.verify(selector, states);
            self.search(selector, states);
        }
        self.tasks.append(&mut self.copy_tasks);
        self.search(selector, states);
    }

    fn verify(&mut self, selector: &Selector, states: &mut [ReadState]) {
        (self.verifier.comparer).run(selector, &self.candidates, states);
        self.verifier.finish(selector, states);
        self.candidates.clear();
    }

    /// Locates the seeds that are wanted, and compares their candidates.
    fn locate(&mut self, selector: &Selector, states: &mut [ReadState]) {
        self.batch.locate(selector.index, &mut self.candidates);
        self.frames.unroll(selector, &mut self.candidates);
        (self.verifier.comparer).run(selector, &self.candidates, states);
        self.candidates.clear();
    }

    /// Looks up one block of each fragment, and one of the second mate if the first one's leads nowhere. Then
    /// probes for the other mate, and leaves open what the track does not prove.
    #[inline(never)]
    fn go_straight(&mut self, selector: &Selector, states: &mut [ReadState]) {
        let mut asked = Vec::from_iter(self.open.iter().map(|ids| ids.start));
        for _ in 0..2 {
            let opening = |&id: &usize| rungs::rare_blocks(selector, &states[id], 1);
            self.tasks.extend(asked.iter().map(opening));
            self.search(selector, states);
            asked.retain_mut(|id| {
                let (found, mate) = (&states[*id].found, states[*id].mate(selector));
                let best = found.alignments.best();
                let is_found = best.is_some_and(|best| selector.is_significant(best, found));
                (self.probes.sought).extend(mate.filter(|_| is_found).map(|mate| [mate, *id]));
                *id += 1;
                mate.is_some() && !is_found
            });
        }
        self.probes.run(selector, states, &mut self.candidates);
        self.verify(selector, states);
        self.open.retain(|ids| {
            let reads = &mut states[ids.clone()];
            let is_proven = with_simd!(_ => plain::is_proven(selector, reads));
            for read in reads.iter_mut().filter(|_| is_proven) {
                read.ending.1 = Reason::Plain;
                self.copy_tasks.extend(copies::task(selector, read));
            }
            !is_proven
        });
    }

    /// Plans the next steps of a fragment and keeps it open, or ends its search.
    #[inline(never)]
    fn plan(&mut self, selector: &Selector, reads: &mut [ReadState]) {
        let ids = reads[0].found.read..reads[0].found.read + reads.len();
        let Some(reasons) = self.take_steps(selector, reads) else {
            return self.open.push(ids);
        };
        for ((id, read), reason) in ids.zip(reads).zip(reasons) {
            if !read.found.alignments.is_further_part {
                read.ending = (read.progress.rung, reason);
            }
            if read.turn_to_next_part(selector.tuning) {
                self.open.push(id..id + 1);
            } else {
                self.copy_tasks.extend(copies::task(selector, read));
            }
        }
    }

    /// Rare blocks come first, then mate rescue, and then the higher rungs. Says why each read is done, if all are.
    fn take_steps(&mut self, selector: &Selector, reads: &mut [ReadState]) -> Option<[Reason; 2]> {
        let only_pair = margin_in_only_pair(selector, reads);
        let margin = only_pair.unwrap_or(selector.tuning.margin);
        let mut is_open = false;
        let mut reasons = [None; 2];
        if let [first, second] = &*reads {
            reasons = [[first, second], [second, first]]
                .map(|mates| is_left_to_rescue(selector, mates).then_some(Reason::Failed));
        }
        for (read, reason) in (reads.iter_mut().zip(&mut reasons)).filter(|one| one.1.is_none()) {
            let policy = Policy(selector, read, margin);
            let task = policy.rare_blocks();
            *reason = task.is_none().then(|| policy.settled()).flatten();
            is_open |= task.is_some() || allow_for_alts(selector, read);
            if let Some(task) = task {
                self.add(selector, read, Rung::RareBlocks, task);
            }
        }
        if is_open {
            return None;
        }
        if let [first, second] = reads
            && (only_pair.is_none() || reasons.contains(&None))
        {
            let proof = PairProof::of(selector, [first, second]);
            is_open |= (self.rescuer).plan(selector, first, second, proof.anchors_below(0));
            is_open |= (self.rescuer).plan(selector, second, first, proof.anchors_below(1));
            if is_open {
                return None;
            }
            if reasons.contains(&None) {
                let settled = proof.settled(selector, [first, second]);
                reasons = reasons.map(|own| own.or(settled));
            }
            // Mates that both hold the whole insert need not both be sought. Rescue finds one if the other is found.
            let is_lost = first.significant().or(second.significant()).is_none();
            let is_whole = second.found.ends_at_adapter && first.tail == second.tail;
            if is_lost && is_whole && proof.pair.is_none() && !selector.tuning.is_sensitive {
                reasons[1] = Some(Reason::Exhausted);
            }
        }
        for (read, reason) in reads.iter_mut().zip(&mut reasons) {
            match reason.map_or_else(|| Policy(selector, read, margin).climb(), Err) {
                Ok((rung, task)) => self.add(selector, read, rung, task),
                Err(why) => *reason = Some(why),
            }
            is_open |= reason.is_none();
        }
        (!is_open).then(|| reasons.map(Option::unwrap_or_default))
    }

    fn add(&mut self, selector: &Selector, read: &mut ReadState, rung: Rung, task: Task) {
        read.aim(task.stretch.clone(), false, selector.tuning);
        read.progress.rung = rung;
        let found = &mut read.found;
        if matches!(&task.method, Method::Blocks(blocks) if blocks.cut == Cut::Matched)
            && let Some(best) = found.alignments.best()
        {
            found.search.differing = selector.differences(best, found);
        }
        self.tasks.push(task);
    }

    /// Runs the tasks, and verifies their seeds. A read without an alignment starts with its rarest seed,
    /// since the alignment that this gives mostly explains the others.
    #[inline(never)]
    fn search(&mut self, selector: &Selector, states: &mut [ReadState]) {
        self.batch.run(selector, &self.tasks, states);
        for &Task { read: id, .. } in &self.tasks {
            let found = &mut states[id].found;
            let seeds = &mut found.search.seeds;
            if found.alignments.list().is_empty()
                && let Some(rarest) = (0..seeds.len()).min_by_key(|&nth| seeds[nth].rows.count())
            {
                (self.batch).want(id, seeds.swap_remove(rarest), &mut found.search.work);
            }
        }
        self.locate(selector, states);
        for Task { read: id, .. } in self.tasks.drain(..) {
            let found = &mut states[id].found;
            for seed in found.search.seeds.drain(..) {
                let query = selector.queries.get(id, seed.strand);
                if !(found.alignments).explain(&seed, &query, &selector.index.text) {
                    self.batch.want(id, seed, &mut found.search.work);
                }
            }
        }
        self.locate(selector, states);
        self.verifier.finish(selector, states);
    }
}

/// Begins a read's search again if ALT contigs have made its blocks frequent. They are no copies, and must not
/// crowd out the primary assembly. Says whether it has.
fn allow_for_alts(selector: &Selector, read: &mut ReadState) -> bool {
    let (alts, found) = (selector.index.spellings.alts.len(), &mut read.found);
    let list = found.alignments.list();
    let is_crowded = (alts > 0 && read.progress.alt_allowance == 0)
        && (found.search.growth > 0 || found.search.has_frequent_seed())
        && 2 * list.iter().filter(|one| !one.spelling.may_lead()).count() > list.len();
    if is_crowded {
        found.search.turn_to(&found.alignments.scope);
        read.progress.alt_allowance = alts.min(selector.tuning.most_alt_copies);
        (read.progress.rung, read.progress.is_current) = (Rung::RareBlocks, false);
    }
    is_crowded
}

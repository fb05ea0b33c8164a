//! The pipeline's rules, on any number of cores: tasks are handed out and written in order, each serial
//! stage has one thread at a time, the window bounds what waits, and the real `Ledger` orders the spills.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use dbhash::internals::{Duty, Event, Kind, Ledger, Stage, files_for};

pub struct Outcome {
    pub seconds: f64,
    pub cpu_seconds: f64,
    /// Aligning, marking duplicates and merging.
    pub phases: Vec<f64>,
}

/// A spill file takes a run in about this many writes.
const WRITES_PER_SPILL: u64 = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Choose,
    /// Each of these has the task's number.
    FirstCut(usize),
    SecondCut(usize),
    Deliver(usize),
    Written(usize),
    /// With the bytes of the run, its file, and the writes that are left.
    Spill(usize, usize, u64),
}

fn nanos(event: &Event, stage: Stage) -> u64 {
    event.nanos[stage as usize]
}

struct Phase {
    /// Each with the time of its write as `Stage::Output`.
    tasks: Vec<Event>,
    /// How often they are repeated.
    times: usize,
    window_bytes: usize,
    /// For each byte that is spilled: the nanoseconds of any thread, and those in the file.
    spill_rates: [f64; 2],
    /// For each task: the CPU time of the inflating threads, and the least time that they take.
    inflating: [u64; 2],
    cpu: u64,
}

impl Phase {
    /// `events` start with the one that begins the phase.
    fn of(events: &[Event], inflated: &[Event], times: usize) -> Phase {
        let of_kind = |kind| events.iter().filter(move |event| event.kind == kind);
        let mut tasks = Vec::from_iter(of_kind(Kind::Task).copied());
        tasks.sort_by_key(|task| task.number);
        for write in of_kind(Kind::Write) {
            tasks[write.number].nanos[Stage::Output as usize] = nanos(write, Stage::Output);
        }
        let spilled = of_kind(Kind::Spill)
            .map(|spill| spill.held)
            .sum::<usize>()
            .max(1);
        let rate = |stage| {
            of_kind(Kind::Spill)
                .map(|spill| nanos(spill, stage))
                .sum::<u64>() as f64
                / spilled as f64
        };
        let each = |total: u64| total / tasks.len().max(1) as u64;
        let least = |file: &Event| {
            nanos(file, Stage::Joining).max(nanos(file, Stage::Shared) / file.number as u64)
        };
        Phase {
            times,
            window_bytes: events[0].bytes,
            spill_rates: [rate(Stage::Shared), rate(Stage::SpillFile)],
            inflating: [
                each(inflated.iter().flat_map(|file| file.nanos).sum()),
                each(inflated.iter().map(least).max().unwrap_or(0)),
            ],
            tasks,
            cpu: 0,
        }
    }

    /// The nanoseconds that it takes.
    fn run(&mut self, cores: usize, ledger: &mut Ledger) -> u64 {
        let mut steps = BinaryHeap::from_iter((0..cores).map(|_| Reverse((0, Step::Choose))));
        // When each serial stage is free again.
        let mut free_at = [0; Stage::COUNT];
        let mut queue = |stage: Stage, now: u64, nanos: u64| {
            free_at[stage as usize] = now.max(free_at[stage as usize]) + nanos;
            free_at[stage as usize]
        };
        let mut files_free_at = vec![0; files_for(cores)];
        let mut runs = 0;
        let mut numbers = 0..self.tasks.len() * self.times;
        let task = |number: usize| &self.tasks[number % self.tasks.len()];
        let mut waiting = HashSet::new();
        let mut waiting_bytes = 0;
        let mut next_write = 0;
        let mut is_writing = false;
        let mut asleep = 0;
        let mut end = 0;
        while let Some(Reverse((now, step))) = steps.pop() {
            end = now;
            let mut has_made_room = false;
            let next = match step {
                Step::Choose => match ledger.duty() {
                    Duty::Spill(bytes) => {
                        ledger.claim(bytes);
                        runs += 1;
                        Some((
                            now,
                            Step::Spill(bytes, runs % files_free_at.len(), WRITES_PER_SPILL),
                        ))
                    }
                    Duty::Align if waiting_bytes <= self.window_bytes => {
                        numbers.next().map(|number| {
                            self.cpu += task(number).nanos.iter().sum::<u64>() + self.inflating[0];
                            // The inflating threads take their share of the cores.
                            (now + self.inflating[0], Step::FirstCut(number))
                        })
                    }
                    Duty::Align | Duty::Wait => {
                        asleep += 1;
                        None
                    }
                },
                Step::FirstCut(number) => {
                    let inflated = queue(Stage::Joining, 0, self.inflating[1]);
                    let cut = queue(
                        Stage::FirstCut,
                        now.max(inflated),
                        nanos(task(number), Stage::FirstCut),
                    );
                    Some((cut, Step::SecondCut(number)))
                }
                Step::SecondCut(number) => {
                    let own = |stage| nanos(task(number), stage);
                    let cut = queue(Stage::SecondCut, now, own(Stage::SecondCut));
                    Some((
                        cut + own(Stage::Shared) + own(Stage::SpillFile),
                        Step::Deliver(number),
                    ))
                }
                Step::Deliver(number) | Step::Written(number) => {
                    if step == Step::Deliver(number) {
                        ledger.add(task(number).held);
                        waiting.insert(number);
                        waiting_bytes += task(number).bytes;
                    } else {
                        waiting_bytes -= task(number).bytes;
                        next_write += 1;
                        is_writing = false;
                        has_made_room = true;
                    }
                    if !is_writing && waiting.remove(&next_write) {
                        is_writing = true;
                        Some((
                            now + nanos(task(next_write), Stage::Output),
                            Step::Written(next_write),
                        ))
                    } else {
                        Some((now, Step::Choose))
                    }
                }
                Step::Spill(bytes, _, 0) => {
                    ledger.free(bytes);
                    has_made_room = true;
                    Some((now, Step::Choose))
                }
                Step::Spill(bytes, file, writes) => {
                    let [own, in_file] = self
                        .spill_rates
                        .map(|rate| (rate * bytes as f64) as u64 / WRITES_PER_SPILL);
                    self.cpu += own + in_file;
                    files_free_at[file] = now.max(files_free_at[file]) + in_file;
                    Some((
                        files_free_at[file] + own,
                        Step::Spill(bytes, file, writes - 1),
                    ))
                }
            };
            steps.extend(next.map(Reverse));
            if has_made_room {
                steps
                    .extend((0..std::mem::take(&mut asleep)).map(|_| Reverse((now, Step::Choose))));
            }
        }
        assert_eq!(next_write, self.tasks.len() * self.times);
        end
    }
}

/// Replays a run of one lane, with each phase's tasks repeated `times`.
pub fn simulate(events: &[Event], cores: usize, memory: usize, times: usize) -> Outcome {
    let mut ledger = Ledger::new(memory, cores);
    let mut inflated = Vec::from_iter(
        events
            .iter()
            .copied()
            .filter(|event| event.kind == Kind::Inflate),
    );
    let events = Vec::from_iter(
        events
            .iter()
            .copied()
            .filter(|event| event.kind != Kind::Inflate),
    );
    let mut wall = 0;
    let mut cpu = 0;
    let mut phases = Vec::new();
    for (nth, events) in events
        .chunk_by(|_, next| next.kind != Kind::Between)
        .enumerate()
    {
        // The start does not grow with the reads. Nor does the main thread's work after the aligning, which
        // is to give back the memory that `--memory` bounds.
        let scale = |stage| match (nth, stage) {
            (0, _) | (1, Stage::Main) => 1,
            _ => times as u64,
        };
        let [main, shared, idle] = [Stage::Main, Stage::Shared, Stage::Idle]
            .map(|stage| scale(stage) * nanos(&events[0], stage));
        let mut phase = Phase::of(events, &std::mem::take(&mut inflated), times);
        let own = phase.run(cores, &mut ledger);
        wall += main + idle + shared / cores as u64 + own;
        cpu += main + shared + phase.cpu;
        phases.extend((own > 0).then_some(own as f64 / 1e9));
    }
    Outcome {
        seconds: wall as f64 / 1e9,
        cpu_seconds: cpu as f64 / 1e9,
        phases,
    }
}

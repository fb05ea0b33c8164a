//! Where the CPU time of a run goes: to work that all threads share, or to a stage that only one can do
//! at a time. `-v 4` prints the sums, and `benches/replay` replays the events on more cores.

use std::cell::Cell;
use std::fmt;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::time::{ClockId, clock_gettime};

use crate::sync::lock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Shared,
    Main,
    /// Handing out the next task: reading the first file, or choosing the parts of a merge.
    FirstCut,
    SecondCut,
    /// Joining and checking the pieces of a gzip file that several threads inflate.
    Joining,
    SpillFile,
    Output,
    /// No CPU time: the main thread waits for the disk.
    Idle,
}

impl Stage {
    pub const COUNT: usize = 8;
    pub const SERIAL: [(Stage, &str); 6] = [
        (Stage::Main, "starting and ending"),
        (
            Stage::FirstCut,
            "reading the first file, and handing out the merge",
        ),
        (Stage::SecondCut, "reading the second file"),
        (Stage::Joining, "joining what was inflated in parallel"),
        (
            Stage::SpillFile,
            "writing spills, to one file for every 16 threads",
        ),
        (Stage::Output, "writing the output"),
    ];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// What comes before a phase of tasks, or after the last. `bytes` may wait for the output in that phase.
    Between,
    /// A task, which leaves `bytes` for the output and `held` for the sort.
    Task,
    /// The output of the task with this number.
    Write,
    /// A spill that frees `held`.
    Spill,
    /// All the inflating of one file, which gave `bytes`, on up to `number` threads.
    Inflate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    pub kind: Kind,
    pub number: usize,
    pub bytes: usize,
    pub held: usize,
    pub nanos: [u64; Stage::COUNT],
}

impl Event {
    pub const fn of(kind: Kind) -> Event {
        Event {
            kind,
            number: 0,
            bytes: 0,
            held: 0,
            nanos: [0; Stage::COUNT],
        }
    }

    /// Reads what `Display` writes.
    pub fn parse(line: &str) -> Option<Event> {
        let mut fields = line.split('\t');
        let name = fields.next()?;
        let kinds = [
            Kind::Between,
            Kind::Task,
            Kind::Write,
            Kind::Spill,
            Kind::Inflate,
        ];
        let mut event = Event::of(kinds.into_iter().find(|kind| format!("{kind:?}") == name)?);
        for count in [&mut event.number, &mut event.bytes, &mut event.held] {
            *count = fields.next()?.parse().ok()?;
        }
        for nanos in &mut event.nanos {
            *nanos = fields.next()?.parse().ok()?;
        }
        Some(event)
    }
}

impl fmt::Display for Event {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "{:?}\t{}\t{}\t{}",
            self.kind, self.number, self.bytes, self.held
        )?;
        self.nanos
            .iter()
            .try_for_each(|nanos| write!(out, "\t{nanos}"))
    }
}

static IS_ON: AtomicBool = AtomicBool::new(false);
static EVENTS: Mutex<Vec<Event>> = Mutex::new(Vec::new());
/// The main thread's, the process's and the wall's clocks when the last phase ended.
static PHASE_END: Mutex<[u64; 3]> = Mutex::new([0; 3]);

thread_local! {
    /// This thread's clock at its last lap, and the event that it is filling in.
    static OPEN: Cell<(u64, Event)> = const { Cell::new((0, Event::of(Kind::Task))) };
}

fn now(clock: ClockId) -> u64 {
    let time = clock_gettime(clock);
    time.tv_sec.unsigned_abs() * 1_000_000_000 + time.tv_nsec.unsigned_abs()
}

fn clocks() -> [u64; 3] {
    [
        ClockId::ThreadCPUTime,
        ClockId::ProcessCPUTime,
        ClockId::Monotonic,
    ]
    .map(now)
}

fn is_on() -> bool {
    IS_ON.load(Ordering::Relaxed)
}

pub fn switch_on() {
    IS_ON.store(true, Ordering::Relaxed);
    *lock(&PHASE_END) = [0, 0, now(ClockId::Monotonic)];
}

/// Begins an event on this thread.
pub fn start() {
    if is_on() {
        OPEN.set((now(ClockId::ThreadCPUTime), Event::of(Kind::Task)));
    }
}

/// Counts this thread's time since its last lap towards a stage.
pub fn lap(stage: Stage) {
    if is_on() {
        let (then, mut event) = OPEN.get();
        let now = now(ClockId::ThreadCPUTime);
        event.nanos[stage as usize] += now - then;
        OPEN.set((now, event));
    }
}

pub fn note_held(held: usize) {
    let (then, event) = OPEN.get();
    OPEN.set((then, Event { held, ..event }));
}

/// Ends this thread's event with a last lap.
pub fn finish(stage: Stage, kind: Kind, number: usize, bytes: usize) {
    lap(stage);
    record(Event {
        kind,
        number,
        bytes,
        ..OPEN.get().1
    });
}

pub fn record(event: Event) {
    if is_on() {
        lock(&EVENTS).push(event);
    }
}

/// For the main thread. Up to `bytes` may wait for the output in the phase that begins.
pub fn begin_phase(bytes: usize) {
    let then = *lock(&PHASE_END);
    let now = clocks();
    let [main, process, wall] = [0, 1, 2].map(|nth| now[nth].saturating_sub(then[nth]));
    let mut event = Event {
        bytes,
        ..Event::of(Kind::Between)
    };
    event.nanos[Stage::Main as usize] = main;
    event.nanos[Stage::Shared as usize] = process.saturating_sub(main);
    event.nanos[Stage::Idle as usize] = wall.saturating_sub(process);
    record(event);
}

pub fn end_phase() {
    *lock(&PHASE_END) = clocks();
}

/// All events, up to now.
pub fn take() -> Vec<Event> {
    begin_phase(0);
    std::mem::take(&mut lock(&EVENTS))
}

//! Writes numbered items in order. Whoever delivers the next one writes it, and any that wait.
//!
//! Workers may run ahead of a slow item until the waiting ones fill a window of bytes.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex};

use anyhow::Result;

use crate::sync::{lock, wait_while};
use crate::timing::{self, Kind, Stage};

/// An item without bytes counts as this many, so that even those are limited.
const LEAST_ITEM_BYTES: usize = 16 << 10;

struct State<T, W> {
    next: usize,
    /// With their bytes.
    waiting: BTreeMap<usize, (Result<T>, usize)>,
    waiting_bytes: usize,
    /// The items that were written, whose buffers are used again.
    spare: Vec<T>,
    /// Absent while someone is writing.
    write: Option<W>,
    /// The first error in the order of the items, so that threads do not change the message.
    error: Option<anyhow::Error>,
    has_failed: bool,
}

pub struct Ordered<T, W> {
    state: Mutex<State<T, W>>,
    has_room: Condvar,
    window_bytes: usize,
    /// Only the main thread's phases are timed. Another pool's would run beside those.
    is_timed: bool,
}

impl<T: Default, W: FnMut(&mut T) -> Result<()>> Ordered<T, W> {
    pub fn new(window_bytes: usize, write: W) -> Self {
        let is_timed = rayon::current_thread_index().is_none();
        if is_timed {
            timing::begin_phase(window_bytes);
        }
        let state = State {
            next: 0,
            waiting: BTreeMap::new(),
            waiting_bytes: 0,
            spare: Vec::new(),
            write: Some(write),
            error: None,
            has_failed: false,
        };
        Self {
            state: Mutex::new(state),
            has_room: Condvar::new(),
            window_bytes,
            is_timed,
        }
    }

    /// An item to fill, once the window has room; None once anything has failed.
    pub fn spare(&self) -> Option<T> {
        let mut state = wait_while(&self.has_room, lock(&self.state), |state| {
            state.waiting_bytes > self.window_bytes && !state.has_failed
        });
        let item = (!state.has_failed).then(|| state.spare.pop().unwrap_or_default());
        drop(state);
        timing::start();
        item
    }

    /// Takes an item, and the bytes that it holds.
    pub fn deliver(&self, number: usize, item: Result<T>, bytes: usize) {
        let bytes = bytes.max(LEAST_ITEM_BYTES);
        self.time(Stage::Shared, Kind::Task, number, bytes);
        let mut state = lock(&self.state);
        state.has_failed |= item.is_err();
        state.waiting.insert(number, (item, bytes));
        state.waiting_bytes += bytes;
        if let Some(mut write) = state.write.take() {
            while state.error.is_none()
                && let next = state.next
                && let Some((item, bytes)) = state.waiting.remove(&next)
            {
                drop(state);
                timing::start();
                let written = item.and_then(|mut item| write(&mut item).map(|()| item));
                self.time(Stage::Output, Kind::Write, next, 0);
                state = lock(&self.state);
                state.next += 1;
                state.waiting_bytes -= bytes;
                match written {
                    Ok(item) => state.spare.push(item),
                    Err(error) => (state.error, state.has_failed) = (Some(error), true),
                }
                // One item has made room for one more. Waking every worker would only crowd the lock.
                self.has_room.notify_one();
            }
            state.write = Some(write);
        }
        if state.has_failed || state.waiting_bytes <= self.window_bytes / 2 {
            self.has_room.notify_all();
        }
    }

    fn time(&self, stage: Stage, kind: Kind, number: usize, bytes: usize) {
        if self.is_timed {
            timing::finish(stage, kind, number, bytes);
        }
    }

    pub fn finish(self) -> Result<()> {
        if self.is_timed {
            timing::end_phase();
        }
        let mut state = lock(&self.state);
        // An error past the last item has a gap before it, and so was never reached.
        let late = std::mem::take(&mut state.waiting)
            .into_values()
            .find_map(|(item, _)| item.err());
        state.error.take().or(late).map_or(Ok(()), Err)
    }
}

/// Makes an item for each job on all threads, each with room of its own, and writes them in order.
/// `make` returns the bytes that its item holds.
pub fn in_order<J, R: Default, T: Default + Send>(
    jobs: impl Iterator<Item = J> + Send,
    window_bytes: usize,
    make: impl Fn(&mut R, J, &mut T) -> Result<usize> + Sync,
    write: impl FnMut(&mut T) -> Result<()> + Send,
) -> Result<()> {
    let ordered = Ordered::new(window_bytes, write);
    let jobs = Mutex::new(jobs.enumerate());
    rayon::broadcast(|_| {
        let mut room = R::default();
        while let Some(mut item) = ordered.spare() {
            let Some((number, job)) = lock(&jobs).next() else {
                break;
            };
            timing::lap(Stage::FirstCut);
            match make(&mut room, job, &mut item) {
                Ok(bytes) => ordered.deliver(number, Ok(item), bytes),
                Err(error) => ordered.deliver(number, Err(error), 0),
            }
        }
    });
    ordered.finish()
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    #[test]
    fn workers_pass_a_slow_item_until_the_window_is_full_and_no_further() {
        const THREADS: usize = 4;
        const WINDOW_ITEMS: usize = 100;
        let made = AtomicUsize::new(0);
        let mut written = Vec::new();
        let make = |(): &mut (), job: usize, item: &mut usize| {
            while job == 0 && made.load(Ordering::Relaxed) <= WINDOW_ITEMS {
                std::thread::yield_now();
            }
            *item = job;
            made.fetch_add(1, Ordering::Relaxed);
            Ok(0)
        };
        let write = |item: &mut usize| {
            assert!(made.load(Ordering::Relaxed) <= written.len() + WINDOW_ITEMS + 2 * THREADS);
            written.push(*item);
            Ok(())
        };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(THREADS)
            .build()
            .unwrap();
        pool.install(|| in_order(0..1000, WINDOW_ITEMS * LEAST_ITEM_BYTES, make, write))
            .unwrap();
        assert_eq!(written, Vec::from_iter(0..1000));
    }
}

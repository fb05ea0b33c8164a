//! Writes numbered items in order. Whoever delivers the next one writes it, and any that wait.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex};

use anyhow::Result;

use crate::sync::{lock, wait_while};

struct State<T, W> {
    next: usize,
    waiting: BTreeMap<usize, Result<T>>,
    /// The items that are not in use. Their number bounds the memory.
    spare: Vec<T>,
    /// Absent while someone is writing.
    write: Option<W>,
    /// The first error in the order of the items, so that threads do not change the message.
    error: Option<anyhow::Error>,
    has_failed: bool,
}

pub struct Ordered<T, W> {
    state: Mutex<State<T, W>>,
    changed: Condvar,
}

impl<T: Default, W: FnMut(&mut T) -> Result<()>> Ordered<T, W> {
    pub fn new(write: W) -> Self {
        let spare = std::iter::repeat_with(T::default)
            .take(2 * rayon::current_num_threads())
            .collect();
        let state = State {
            next: 0,
            waiting: BTreeMap::new(),
            spare,
            write: Some(write),
            error: None,
            has_failed: false,
        };
        Self {
            state: Mutex::new(state),
            changed: Condvar::new(),
        }
    }

    /// An item to fill; None once anything has failed.
    pub fn spare(&self) -> Option<T> {
        let mut state = wait_while(&self.changed, lock(&self.state), |state| {
            state.spare.is_empty() && !state.has_failed
        });
        if state.has_failed {
            None
        } else {
            state.spare.pop()
        }
    }

    pub fn deliver(&self, number: usize, item: Result<T>) {
        let mut state = lock(&self.state);
        state.has_failed |= item.is_err();
        state.waiting.insert(number, item);
        if let Some(mut write) = state.write.take() {
            while state.error.is_none()
                && let Some(item) = {
                    let next = state.next;
                    state.waiting.remove(&next)
                }
            {
                drop(state);
                let written = item.and_then(|mut item| write(&mut item).map(|()| item));
                state = lock(&self.state);
                state.next += 1;
                match written {
                    Ok(item) => state.spare.push(item),
                    Err(error) => (state.error, state.has_failed) = (Some(error), true),
                }
                self.changed.notify_all();
            }
            state.write = Some(write);
        }
        self.changed.notify_all();
    }

    pub fn finish(self) -> Result<()> {
        lock(&self.state).error.take().map_or(Ok(()), Err)
    }
}

/// Makes an item for each job on all threads, each with room of its own, and writes them in order.
pub fn in_order<J: Sync, R: Default, T: Default + Send>(
    jobs: &[J],
    make: impl Fn(&mut R, &J, &mut T) -> Result<()> + Sync,
    write: impl FnMut(&mut T) -> Result<()> + Send,
) -> Result<()> {
    let ordered = Ordered::new(write);
    let next = AtomicUsize::new(0);
    rayon::broadcast(|_| {
        let mut room = R::default();
        while let Some(mut item) = ordered.spare() {
            let number = next.fetch_add(1, Ordering::Relaxed);
            let Some(job) = jobs.get(number) else { break };
            ordered.deliver(number, make(&mut room, job, &mut item).map(|()| item));
        }
    });
    ordered.finish()
}

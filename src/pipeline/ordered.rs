//! Writes numbered items in order. Whoever delivers the next one writes it, and any that wait.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use anyhow::Result;

struct State<T, W> {
    next: u64,
    waiting: BTreeMap<u64, Result<T>>,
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

impl<T: Default, W: FnMut(&T) -> Result<()>> Ordered<T, W> {
    pub fn new(write: W, items: usize) -> Self {
        let spare = std::iter::repeat_with(T::default).take(items).collect();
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

    fn lock(&self) -> MutexGuard<'_, State<T, W>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// An item to fill; None once anything has failed.
    pub fn spare(&self) -> Option<T> {
        let waited = self.changed.wait_while(self.lock(), |state| {
            state.spare.is_empty() && !state.has_failed
        });
        let mut state = waited.unwrap_or_else(PoisonError::into_inner);
        if state.has_failed {
            None
        } else {
            state.spare.pop()
        }
    }

    pub fn deliver(&self, number: u64, item: Result<T>) {
        let mut state = self.lock();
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
                let written = item.and_then(|item| write(&item).map(|()| item));
                state = self.lock();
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
        self.lock().error.take().map_or(Ok(()), Err)
    }
}

//! Drains a pipe on a thread of its own. One writer may feed two pipes in turn, and would block on
//! the second while we wait for the first.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::{Arc, Condvar, Mutex};

use crate::sync::{lock, wait_while};

/// How far one pipe may run ahead of the other.
const MAX_WAITING_BYTES: usize = 32 << 20;

#[derive(Default)]
struct Queue {
    bytes: VecDeque<u8>,
    end: Option<io::Result<()>>,
}

#[derive(Clone, Default)]
pub struct Pump(Arc<(Mutex<Queue>, Condvar)>);

impl Pump {
    /// Opening a FIFO blocks too, so that is left to the thread.
    pub fn start<R: Read>(
        open: impl FnOnce() -> io::Result<R> + Send + 'static,
    ) -> io::Result<Self> {
        let pump = Self::default();
        let filler = pump.clone();
        std::thread::Builder::new().spawn(move || {
            let end = open().and_then(|pipe| filler.fill(pipe));
            filler.once(|_| true, |queue| queue.end = Some(end));
        })?;
        Ok(pump)
    }

    fn fill(&self, mut pipe: impl Read) -> io::Result<()> {
        let mut buffer = vec![0; 1 << 18];
        loop {
            match pipe.read(&mut buffer) {
                Ok(0) => return Ok(()),
                Ok(len) => self.once(
                    |queue| queue.bytes.len() + len <= MAX_WAITING_BYTES,
                    |queue| queue.bytes.extend(&buffer[..len]),
                ),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    fn once<T>(&self, is_ready: impl Fn(&Queue) -> bool, act: impl FnOnce(&mut Queue) -> T) -> T {
        let (queue, changed) = &*self.0;
        let result = act(&mut wait_while(changed, lock(queue), |queue| {
            !is_ready(queue)
        }));
        changed.notify_all();
        result
    }
}

impl Read for Pump {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.once(
            |queue| !queue.bytes.is_empty() || queue.end.is_some(),
            |queue| match queue.bytes.is_empty() {
                true => queue.end.replace(Ok(())).unwrap_or(Ok(())).map(|()| 0),
                false => queue.bytes.read(into),
            },
        )
    }
}

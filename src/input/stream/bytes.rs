//! A stream of bytes from any source.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub type Bytes = Box<dyn Read + Send>;

/// The first `count` bytes, and a stream that still starts with them.
pub fn peek(mut bytes: Bytes, count: u64) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    bytes.by_ref().take(count).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

/// How much of a file has been read, before decompression.
#[derive(Clone, Default)]
pub struct Gauge {
    read: Arc<AtomicU64>,
    /// Unknown for a pipe.
    pub size: Option<u64>,
}

impl Gauge {
    pub fn new(size: Option<u64>) -> Self {
        Self {
            size,
            ..Self::default()
        }
    }

    pub fn bytes_read(&self) -> u64 {
        self.read.load(Ordering::Relaxed)
    }

    /// For a file that is not read from start to end as its reads are aligned.
    pub fn set(&self, bytes: u64) {
        self.read.store(bytes, Ordering::Relaxed);
    }
}

pub struct Gauged(pub Bytes, pub Gauge);

impl Read for Gauged {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(into)?;
        self.1.read.fetch_add(len as u64, Ordering::Relaxed);
        Ok(len)
    }
}

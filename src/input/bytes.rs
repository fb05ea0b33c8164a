//! A stream of bytes from any source.

use std::io::{self, Cursor, Read};

pub type Bytes = Box<dyn Read + Send>;

/// The first `count` bytes, and a stream that still starts with them.
pub fn peek(mut bytes: Bytes, count: u64) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    bytes.by_ref().take(count).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

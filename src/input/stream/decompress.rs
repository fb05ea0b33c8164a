//! Recognises a compression by its first bytes, and reads all of its streams.

use std::io::{self, BufReader, Read};

use super::bytes::{Bytes, peek};
use super::gzip::{Inflater, is_bgzf};
use super::members::{Bzip2, Gzip, Streams, Xz, Zstd};
use super::parallel_gzip::{Inflatable, ParallelGzip};

const BUFFER_BYTES: usize = 128 << 10;

/// For BGZF it also returns the handle by which other threads can help to inflate.
/// If the bytes are those of a regular `file`, plain gzip too is inflated on several threads.
pub fn decompressed(
    bytes: Bytes,
    file: Option<Inflatable>,
) -> io::Result<(Bytes, Option<Inflater>)> {
    let (head, bytes) = peek(bytes, 16)?;
    let buffered = |bytes: Bytes| BufReader::with_capacity(BUFFER_BYTES, bytes);
    let mut inflater = None;
    let (format, decoder): (_, Bytes) = match head[..] {
        _ if is_bgzf(&head) => (
            "BGZF",
            Box::new(inflater.insert(Inflater::new(buffered(bytes))).reader()),
        ),
        [0x1f, 0x8b, ..] => match file {
            Some(file) => ("gzip", Box::new(ParallelGzip::new(file))),
            None => ("gzip", Box::new(Streams::<Gzip>::new(buffered(bytes))?)),
        },
        [b'B', b'Z', b'h', ..] => ("bzip2", Box::new(Streams::<Bzip2>::new(buffered(bytes))?)),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            ("xz", Box::new(Streams::<Xz>::new(buffered(bytes))?))
        }
        // The second pattern is a skippable frame, with which pzstd starts.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            ("zstd", Box::new(Streams::<Zstd>::new(buffered(bytes))?))
        }
        _ => return Ok((bytes, None)),
    };
    Ok((Box::new(Explained { format, decoder }), inflater))
}

/// Says in a decoder's errors what they mean.
struct Explained {
    format: &'static str,
    decoder: Bytes,
}

impl Read for Explained {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let explain = |error| {
            io::Error::other(format!(
                "the {} data is cut short or damaged ({error})",
                self.format
            ))
        };
        self.decoder.read(into).map_err(explain)
    }
}

//! Recognises a compression by its first bytes, and reads all of its streams.

use std::io::{self, BufReader, Read};

use super::bytes::{Bytes, peek};
use super::gzip::{Inflater, Members, is_bgzf};
use super::parallel_gzip::{Inflatable, ParallelGzip};

const BUFFER_BYTES: usize = 128 << 10;
/// xz's presets need 65 MB at most.
const MAX_XZ_MEMORY: u64 = 512 << 20;

/// The most that `zstd --long` makes. Memory is taken only as the window fills.
const MAX_ZSTD_WINDOW_BITS: u32 = 31;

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
            None => ("gzip", Box::new(Members::new(buffered(bytes)))),
        },
        [b'B', b'Z', b'h', ..] => (
            "bzip2",
            Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(bytes))),
        ),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            let stream = liblzma::stream::Stream::new_stream_decoder(
                MAX_XZ_MEMORY,
                liblzma::stream::CONCATENATED,
            )?;
            (
                "xz",
                Box::new(liblzma::bufread::XzDecoder::new_stream(
                    buffered(bytes),
                    stream,
                )),
            )
        }
        // The second pattern is a skippable frame, with which pzstd starts.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            let mut decoder = zstd::Decoder::with_buffer(buffered(bytes))?;
            decoder.window_log_max(MAX_ZSTD_WINDOW_BITS)?;
            ("zstd", Box::new(decoder))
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

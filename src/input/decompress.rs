//! Recognises a compression by its first bytes, and reads all of its streams.

use std::io::{self, BufReader, Cursor, Read};

pub type Bytes = Box<dyn Read + Send>;

/// The empty block that ends a BGZF file (SAM specification, 4.1.2).
pub const BGZF_END: [u8; 28] =
    *b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0";
const BUFFER_BYTES: usize = 128 << 10;
/// xz's presets need 65 MB at most.
const MAX_XZ_MEMORY: u64 = 512 << 20;

/// The first `count` bytes, and a stream that still starts with them.
pub fn peek(mut bytes: Bytes, count: u64) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    bytes.by_ref().take(count).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

pub fn decompressed(bytes: Bytes) -> io::Result<Bytes> {
    let (head, bytes) = peek(bytes, 16)?;
    let buffered = |bytes: Bytes| BufReader::with_capacity(BUFFER_BYTES, bytes);
    let gzip = |bytes: Bytes| Box::new(flate2::bufread::MultiGzDecoder::new(buffered(bytes)));
    let (format, decoder): (_, Bytes) = match head[..] {
        [0x1f, 0x8b, 8, 4, .., b'B', b'C', 2, 0] => (
            "BGZF",
            gzip(Box::new(EndChecked {
                bytes,
                last: Vec::new(),
            })),
        ),
        [0x1f, 0x8b, ..] => ("gzip", gzip(bytes)),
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
        // The second is a skippable frame, with which pzstd starts.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => (
            "zstd",
            Box::new(zstd::Decoder::with_buffer(buffered(bytes))?),
        ),
        _ => return Ok(bytes),
    };
    Ok(Box::new(Explained { format, decoder }))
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

/// BGZF that is cut between two blocks is valid gzip: only the missing end marker shows it.
struct EndChecked {
    bytes: Bytes,
    last: Vec<u8>,
}

impl Read for EndChecked {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let len = self.bytes.read(into)?;
        self.last
            .extend_from_slice(&into[len.saturating_sub(BGZF_END.len())..len]);
        self.last
            .drain(..self.last.len().saturating_sub(BGZF_END.len()));
        if len == 0 && self.last != BGZF_END {
            return Err(io::Error::other("it has no end marker"));
        }
        Ok(len)
    }
}

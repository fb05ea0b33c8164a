//! A compressed file of several streams, each of which may be followed by zeros.

use std::io::{self, BufRead, BufReader, Read};

use super::bytes::Bytes;

/// xz's presets need 65 MB at most.
const MAX_XZ_MEMORY: u64 = 512 << 20;
/// The most that `zstd --long` makes. Memory is taken only as the window fills.
const MAX_ZSTD_WINDOW_BITS: u32 = 31;

type Packed = BufReader<Bytes>;
pub type Gzip = flate2::bufread::GzDecoder<Packed>;
pub type Bzip2 = bzip2::bufread::BzDecoder<Packed>;
pub type Xz = liblzma::bufread::XzDecoder<Packed>;
pub type Zstd = zstd::Decoder<'static, Packed>;

/// The decoder of one stream.
pub trait Stream: Read + Sized {
    fn start(bytes: Packed) -> io::Result<Self>;
    /// What follows the stream.
    fn rest(self) -> Packed;
}

impl Stream for Gzip {
    fn start(bytes: Packed) -> io::Result<Self> {
        Ok(Self::new(bytes))
    }

    fn rest(self) -> Packed {
        self.into_inner()
    }
}

impl Stream for Bzip2 {
    fn start(bytes: Packed) -> io::Result<Self> {
        Ok(Self::new(bytes))
    }

    fn rest(self) -> Packed {
        self.into_inner()
    }
}

impl Stream for Xz {
    fn start(bytes: Packed) -> io::Result<Self> {
        let stream = liblzma::stream::Stream::new_stream_decoder(MAX_XZ_MEMORY, 0)?;
        Ok(Self::new_stream(bytes, stream))
    }

    fn rest(self) -> Packed {
        self.into_inner()
    }
}

impl Stream for Zstd {
    fn start(bytes: Packed) -> io::Result<Self> {
        let mut decoder = Self::with_buffer(bytes)?.single_frame();
        decoder.window_log_max(MAX_ZSTD_WINDOW_BITS)?;
        Ok(decoder)
    }

    fn rest(self) -> Packed {
        self.finish()
    }
}

/// Skips zeros, with which tapes and some archivers pad a file, and says whether anything follows.
pub fn skip_padding(bytes: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let ahead = bytes.fill_buf()?;
        let zeros = ahead.iter().take_while(|&&byte| byte == 0).count();
        let len = ahead.len();
        bytes.consume(zeros);
        if zeros < len || len == 0 {
            return Ok(len > 0);
        }
    }
}

/// The bytes of all streams, one after the other.
pub struct Streams<S>(Option<S>);

impl<S: Stream> Streams<S> {
    pub fn new(bytes: Packed) -> io::Result<Self> {
        Ok(Self(Some(S::start(bytes)?)))
    }
}

impl<S: Stream> Read for Streams<S> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while let Some(stream) = &mut self.0 {
            let len = stream.read(into)?;
            if len > 0 || into.is_empty() {
                return Ok(len);
            }
            if let Some(mut rest) = self.0.take().map(S::rest)
                && skip_padding(&mut rest)?
            {
                self.0 = Some(S::start(rest)?);
            }
        }
        Ok(0)
    }
}

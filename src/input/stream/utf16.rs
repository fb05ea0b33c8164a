//! UTF-16, as some Windows tools write it, turned into UTF-8.

use std::io::{self, Cursor, Read};

const PIECE_BYTES: u64 = 1 << 16;

pub type ByteOrder = fn([u8; 2]) -> u16;

pub struct Utf16<R> {
    source: R,
    unit_of: ByteOrder,
    /// The first half of a surrogate pair that a piece ended in.
    half: Option<u16>,
    decoded: Cursor<Vec<u8>>,
}

impl<R: Read> Utf16<R> {
    pub fn new(source: R, unit_of: ByteOrder) -> Self {
        Self {
            source,
            unit_of,
            half: None,
            decoded: Cursor::default(),
        }
    }

    fn decode_piece(&mut self) -> io::Result<()> {
        let mut bytes = Vec::new();
        self.source
            .by_ref()
            .take(PIECE_BYTES)
            .read_to_end(&mut bytes)?;
        let (pairs, []) = bytes.as_chunks::<2>() else {
            return Err(io::Error::other("the UTF-16 text is cut short"));
        };
        let mut units: Vec<u16> = self
            .half
            .take()
            .into_iter()
            .chain(pairs.iter().map(|&pair| (self.unit_of)(pair)))
            .collect();
        self.half = units
            .pop_if(|unit| bytes.len() as u64 == PIECE_BYTES && (0xd800..0xdc00).contains(unit));
        self.decoded = Cursor::new(String::from_utf16_lossy(&units).into_bytes());
        Ok(())
    }
}

impl<R: Read> Read for Utf16<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.decoded.position() == self.decoded.get_ref().len() as u64 {
            self.decode_piece()?;
        }
        self.decoded.read(into)
    }
}

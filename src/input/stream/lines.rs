//! Lines that end in LF, CRLF or CR, read in bounded memory.

use std::io::{self, Read};

use anyhow::{Result, ensure};

/// The longest line of a reads file, and the most blank space between two records.
pub const MAX_LINE_BYTES: usize = 16 << 20;
const BUFFER_BYTES: usize = 64 << 10;

pub struct Lines<R> {
    source: R,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// The last line ended in CR, so an LF that follows belongs to it.
    after_cr: bool,
}

impl<R: Read> Lines<R> {
    pub fn new(source: R) -> Self {
        Self {
            source,
            buffer: vec![0; BUFFER_BYTES],
            start: 0,
            end: 0,
            after_cr: false,
        }
    }

    /// Some of the bytes that come next; none only at the end of the file.
    #[inline(always)]
    pub fn ahead(&mut self) -> io::Result<&[u8]> {
        loop {
            if self.start == self.end && !self.refill()? {
                return Ok(&[]);
            }
            if !(std::mem::take(&mut self.after_cr) && self.buffer[self.start] == b'\n') {
                return Ok(&self.buffer[self.start..self.end]);
            }
            self.start += 1;
        }
    }

    fn refill(&mut self) -> io::Result<bool> {
        self.end = self.source.read(&mut self.buffer)?;
        self.start = 0;
        Ok(self.end > 0)
    }

    pub fn skip(&mut self, bytes: usize) {
        self.start += bytes;
    }

    /// The next piece of the current line, and whether the line ends with it.
    #[inline(always)]
    pub fn piece(&mut self) -> io::Result<(&[u8], bool)> {
        let ahead = self.ahead()?;
        let line_end = memchr::memchr2(b'\n', b'\r', ahead);
        let available = ahead.len();
        self.after_cr = line_end.is_some_and(|at| ahead[at] == b'\r');
        let start = self.start;
        self.start += line_end.map_or(available, |at| at + 1);
        Ok((
            &self.buffer[start..start + line_end.unwrap_or(available)],
            line_end.is_some() || available == 0,
        ))
    }

    /// Appends the next line, without its end and trailing blanks.
    pub fn append_line(&mut self, out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        loop {
            let (piece, is_last) = self.piece()?;
            out.extend_from_slice(piece);
            ensure!(
                out.len() - start <= MAX_LINE_BYTES,
                "a line is longer than the limit of 16 MB"
            );
            if is_last {
                let blanks = out[start..]
                    .iter()
                    .rev()
                    .take_while(|byte| matches!(byte, b' ' | b'\t'))
                    .count();
                out.truncate(out.len() - blanks);
                return Ok(());
            }
        }
    }

    /// Skips blank space and returns the byte after it, which stays unread.
    pub fn next_visible(&mut self) -> Result<Option<u8>> {
        let mut skipped = 0;
        loop {
            let ahead = self.ahead()?;
            let blanks = ahead
                .iter()
                .take_while(|byte| byte.is_ascii_whitespace())
                .count();
            let next = ahead.get(blanks).copied();
            let is_end = ahead.is_empty();
            self.skip(blanks);
            skipped += blanks;
            ensure!(
                skipped <= MAX_LINE_BYTES,
                "there are more than 16 MB of blank lines"
            );
            if next.is_some() || is_end {
                return Ok(next);
            }
        }
    }
}

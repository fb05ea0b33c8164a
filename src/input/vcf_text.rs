//! Rewrites VCF in any form of text as htslib reads it.

use std::io::{self, Cursor, Read};

use super::stream::{bytes::Bytes, lines::Lines};

/// Gives lines that end in LF, none of them blank or with blanks at its end.
pub struct VcfText {
    lines: Lines<Bytes>,
    line: Cursor<Vec<u8>>,
}

impl VcfText {
    pub fn new(bytes: Bytes) -> Self {
        Self {
            lines: Lines::new(bytes),
            line: Cursor::default(),
        }
    }

    /// Leaves the line empty at the end of the file.
    fn next_line(&mut self) -> io::Result<()> {
        self.line.set_position(0);
        let line = self.line.get_mut();
        line.clear();
        while !self.lines.ahead()?.is_empty() {
            let (piece, is_last) = self.lines.piece()?;
            line.extend_from_slice(piece);
            if is_last {
                line.truncate(line.trim_ascii_end().len());
                if !line.is_empty() {
                    drop_first_phases(line);
                    line.push(b'\n');
                    return Ok(());
                }
            }
        }
        // Text that is cut within a row's last field would pass for whole, but for its line end.
        let is_whole = std::mem::take(line).trim_ascii().is_empty();
        (is_whole.then_some(()))
            .ok_or_else(|| io::Error::other("it is cut short: its last line has no end"))
    }
}

/// Since VCF 4.4 a genotype may start with `|` or `/`, which this htslib refuses.
fn drop_first_phases(line: &mut Vec<u8>) {
    let Some(samples) = memchr::memchr_iter(b'\t', line)
        .nth(8)
        .filter(|_| line[0] != b'#')
    else {
        return;
    };
    if [b"\t|", b"\t/"]
        .iter()
        .any(|start| memchr::memmem::find(&line[samples..], *start).is_some())
    {
        let mut rest = line.split_off(samples);
        rest.dedup_by(|next, last| *last == b'\t' && matches!(next, b'|' | b'/'));
        line.extend(rest);
    }
}

impl Read for VcfText {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.line.position() == self.line.get_ref().len() as u64 {
            self.next_line()?;
        }
        self.line.read(into)
    }
}

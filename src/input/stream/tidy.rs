//! Rewrites FASTQ and FASTA in any layout as four-line FASTQ, which is all that needletail reads.

use std::io::Read;

use anyhow::{Result, bail, ensure};

use super::lines::{Lines, MAX_LINE_BYTES};

/// A record that was appended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    pub bases: usize,
    /// Without qualities, the record's quality line is only a filler.
    pub has_qualities: bool,
}

impl Record {
    /// Ends a record whose bases have just been appended.
    pub fn without_qualities(bases: usize, out: &mut Vec<u8>) -> Record {
        out.extend_from_slice(b"\n+\n");
        out.resize(out.len() + bases, b'!');
        out.push(b'\n');
        Record {
            bases,
            has_qualities: false,
        }
    }
}

pub struct Tidy<R> {
    lines: Lines<R>,
    /// `@` or `>`: what the first record started with.
    marker: Option<u8>,
}

impl<R: Read> Tidy<R> {
    pub fn new(source: R) -> Self {
        Self {
            lines: Lines::new(source),
            marker: None,
        }
    }

    #[inline(always)]
    pub fn append_record(&mut self, out: &mut Vec<u8>) -> Result<Option<Record>> {
        let ahead = self.lines.ahead()?;
        if self.marker == Some(b'@')
            && let Some((bytes, bases)) = clean_record(ahead)
        {
            out.extend_from_slice(&ahead[..bytes]);
            self.lines.skip(bytes);
            return Ok(Some(Record {
                bases,
                has_qualities: true,
            }));
        }
        self.append_untidy(out)
    }

    fn append_untidy(&mut self, out: &mut Vec<u8>) -> Result<Option<Record>> {
        let Some(first) = self.next_past_comments()? else {
            return Ok(None);
        };
        let marker = *self
            .marker
            .get_or_insert(if first == b'>' { b'>' } else { b'@' });
        ensure!(
            first == marker,
            "it starts with `{}`, not with `{}`",
            first.escape_ascii(),
            marker as char
        );
        let title_start = out.len() + 1;
        self.lines.append_line(out)?;
        out[title_start - 1] = b'@';
        let title = title_start..out.len();
        out.push(b'\n');
        let bases_start = out.len();
        let is_fasta = marker == b'>';
        loop {
            match if is_fasta {
                self.next_past_comments()?
            } else {
                self.lines.next_visible()?
            } {
                None | Some(b'>') if is_fasta => {
                    return Ok(Some(Record::without_qualities(
                        out.len() - bases_start,
                        out,
                    )));
                }
                Some(b'+') if !is_fasta => break,
                None => bail!("the file ends before its `+` line"),
                Some(b'@') => bail!(
                    "a line that starts with `@` stands where its bases or its `+` line should"
                ),
                Some(_) => self.lines.append_line(out)?,
            }
            ensure!(
                out.len() - bases_start <= MAX_LINE_BYTES,
                "it is longer than the limit of 16 MB"
            );
        }
        let bases_end = out.len();
        self.lines.append_line(out)?;
        let repeated = &out[bases_end + 1..];
        let is_title =
            |rest: &[u8]| repeated.is_empty() || rest.first().is_none_or(u8::is_ascii_whitespace);
        ensure!(
            out[title].strip_prefix(repeated).is_some_and(is_title),
            "the name after `+` is not the one after `@`"
        );
        out.truncate(bases_end);
        out.extend_from_slice(b"\n+\n");
        self.append_qualities(bases_end - bases_start, out)
            .map(Some)
    }

    /// Only their number tells where wrapped qualities end: a line of them may start with `@`.
    fn append_qualities(&mut self, bases: usize, out: &mut Vec<u8>) -> Result<Record> {
        let start = out.len();
        while out.len() - start < bases {
            let before = out.len() - start;
            self.lines.append_line(out)?;
            let qualities = out.len() - start;
            let count = if qualities > bases && before > 0 {
                before
            } else {
                qualities
            };
            ensure!(
                before < qualities && qualities <= bases,
                "it has {bases} bases but {count} qualities"
            );
        }
        out.push(b'\n');
        Ok(Record {
            bases,
            has_qualities: true,
        })
    }

    fn next_past_comments(&mut self) -> Result<Option<u8>> {
        let mut comments = Vec::new();
        loop {
            let next = self.lines.next_visible()?;
            if next != Some(b';') || self.marker == Some(b'@') {
                return Ok(next);
            }
            self.lines.append_line(&mut comments)?;
            ensure!(
                comments.len() <= MAX_LINE_BYTES,
                "there are more than 16 MB of `;` lines"
            );
        }
    }
}

/// The bytes and bases of the first record, if it is all there and needs no tidying.
#[inline(always)]
fn clean_record(bytes: &[u8]) -> Option<(usize, usize)> {
    let line_end = |from: usize| {
        Some(from + memchr::memchr2(b'\n', b'\r', bytes.get(from..)?)?)
            .filter(|&at| bytes[at] == b'\n')
    };
    let title_end = line_end(0)?;
    let bases_end = line_end(title_end + 1)?;
    let end = line_end(bases_end + 3)?;
    let bases = bases_end - title_end - 1;
    let is_clean = bytes[0] == b'@'
        && &bytes[bases_end..][..3] == b"\n+\n"
        && end - bases_end - 3 == bases
        && bytes[title_end + 1].is_ascii_alphabetic()
        && [title_end, bases_end, end]
            .iter()
            .all(|&at| bytes[at - 1] > b' ');
    is_clean.then_some((end + 1, bases))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, fuzz_rounds};

    /// Gives one byte at a time, so that no record is ever whole in the buffer.
    struct Trickle<'a>(&'a [u8]);

    impl Read for Trickle<'_> {
        fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
            self.0.read(&mut into[..1])
        }
    }

    fn tidied(source: impl Read) -> Result<Vec<u8>, String> {
        let mut tidy = Tidy::new(source);
        let mut out = Vec::new();
        while tidy
            .append_record(&mut out)
            .map_err(|error| error.to_string())?
            .is_some()
        {}
        Ok(out)
    }

    #[test]
    fn wrapped_records_become_four_lines() {
        let untidy = b"\n@a b \r\nAC\r\nGT\r\n+a b\r\n@I\r\n+I\r\n\r\n@e\r\r+\r\r@c\nA\n+c\nI";
        assert_eq!(
            tidied(&untidy[..]).unwrap(),
            b"@a b\nACGT\n+\n@I+I\n@e\n\n+\n\n@c\nA\n+\nI\n"
        );
        assert_eq!(
            tidied(&b";x\n>a\nAC\n\nG\n>b"[..]).unwrap(),
            b"@a\nACG\n+\n!!!\n@b\n\n+\n\n"
        );
    }

    #[test]
    fn fuzzed_files_give_the_same_with_and_without_the_fast_path() {
        let mut random = Random::new(1);
        let mut accepted = 0;
        for round in 0..fuzz_rounds(3000) {
            let mut file = if round % 4 == 0 {
                b">a b\nACGT\n".repeat(4)
            } else {
                b"@a b\nACGT\n+\n@+II\n".repeat(4)
            };
            for _ in 0..=random.below(4) {
                let at = random.below(file.len());
                let byte = b"\n\r@+> \t;A\0\xff\x0c"[random.below(12)];
                match random.below(3) {
                    0 => file[at] = byte,
                    1 => file.insert(at, byte),
                    _ => drop(file.remove(at)),
                }
            }
            let result = tidied(&file[..]);
            assert_eq!(result, tidied(Trickle(&file)), "{}", file.escape_ascii());
            if let Ok(out) = result {
                let lines: Vec<_> = out.split_inclusive(|&byte| byte == b'\n').collect();
                assert!(lines.chunks(4).all(|four| four[0][0] == b'@'
                    && four[2] == b"+\n"
                    && four[1].len() == four[3].len()));
                accepted += 1;
            }
        }
        assert!(accepted > 300);
    }
}

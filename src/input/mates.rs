//! Reads' names, and which two of them are mates.

use std::borrow::Cow;
use std::collections::HashSet;

use anyhow::{Result, ensure};

use super::reads::stable_hash;

/// The most reads without a mate whose names are remembered.
const MOST_STRAYS: usize = 1 << 18;
/// What may stand between a name and its mate's number.
const SEPARATORS: &[u8] = b"._-:#/";

/// The name and the comment of a record's first line.
#[inline(always)]
pub fn split_title(title: &[u8]) -> (&[u8], &[u8]) {
    let (name, comment) =
        title.split_at(memchr::memchr3(b' ', b'\t', b'\n', title).unwrap_or(title.len()));
    (name, comment.trim_ascii_start())
}

/// A name without the `/1` or `/2` that only tells which mate it is.
#[inline(always)]
pub fn without_mate_number(name: &[u8]) -> &[u8] {
    match name {
        [stem @ .., b'/', b'1' | b'2'] if !stem.is_empty() => stem,
        _ => name,
    }
}

/// What the names of any two mates have in common, by the rules of `shared_stem`.
pub fn without_any_mate_number(name: &[u8]) -> &[u8] {
    let [stem @ .., b'1'..=b'4'] = name else {
        return name;
    };
    match stem.strip_suffix(b"R").unwrap_or(stem) {
        [stem @ .., separator] if SEPARATORS.contains(separator) => stem,
        _ => name,
    }
}

/// The QNAME of two reads, if their names say that they are mates.
#[inline(always)]
pub fn shared_name<'a>(first: &'a [u8], second: &[u8]) -> Option<Cow<'a, [u8]>> {
    let stem = shared_stem(first, second).map(Cow::Borrowed);
    stem.or_else(|| around_mate_number(first, second).map(Cow::Owned))
}

/// fastp and UMI-tools add a UMI to the end of a name, and so after MGI's `/1` and `/2`.
fn around_mate_number(first: &[u8], second: &[u8]) -> Option<Vec<u8>> {
    let (stem, rest) = first.split_at(memchr::memrchr(b'/', first)?);
    let umi = rest.strip_prefix(b"/1")?;
    let is_mate = matches!(umi, [b':' | b'_', ..]) && second == [stem, b"/2", umi].concat();
    is_mate.then(|| [stem, umi].concat())
}

#[inline(always)]
fn shared_stem<'a>(first: &'a [u8], second: &[u8]) -> Option<&'a [u8]> {
    if without_mate_number(first) == without_mate_number(second) {
        return Some(without_mate_number(first));
    }
    let stem = match (first, second) {
        // A run with index reads numbers its mates 1 and 3, or 1 and 4.
        ([stem @ .., b'/', b'1'], [other @ .., b'/', b'3' | b'4'])
            if stem == other && !stem.is_empty() =>
        {
            return Some(stem);
        }
        ([stem @ .., b'1'], [other @ .., b'2']) if stem == other => {
            stem.strip_suffix(b"R").unwrap_or(stem)
        }
        _ => return None,
    };
    match stem {
        [stem @ .., separator]
            if SEPARATORS.contains(separator) && !stem.is_empty() && !is_run_accession(stem) =>
        {
            Some(stem)
        }
        _ => None,
    }
}

/// Whether three names in a row only count reads, as read_1, read_2 and read_3 do.
pub fn is_counted_on(first: &[u8], second: &[u8], third: &[u8]) -> bool {
    matches!((first, second, third), ([stem @ .., b'1'], [.., b'2'], [other @ .., b'3']) if stem == other && !stem.ends_with(b"/"))
}

/// The reads of SAM or BAM whose mate is not beside them. A few may have lost theirs; if it comes
/// later, or most are like that, the file is not grouped by name.
#[derive(Default)]
pub struct Strays {
    names: HashSet<u64>,
    count: usize,
}

impl Strays {
    /// Records one more read without its mate. `records` is how many the file has given so far.
    pub fn add(&mut self, name: &[u8], read_group: Option<&[u8]>, records: usize) -> Result<()> {
        let hash = stable_hash(
            without_mate_number(name),
            stable_hash(read_group.unwrap_or_default(), 0),
        );
        self.count += 1;
        let is_common = self.names.len() >= MOST_STRAYS && 2 * self.count > records;
        ensure!(
            !(is_common || self.names.contains(&hash)),
            "the mates of `{}` do not follow one another; group them with `samtools collate -Ou FILE | dbhash align REFERENCE -`",
            name.escape_ascii()
        );
        if self.names.len() < MOST_STRAYS {
            self.names.insert(hash);
        }
        Ok(())
    }
}

/// SRR1.1 and SRR1.2 are a run's first two reads, not mates.
fn is_run_accession(name: &[u8]) -> bool {
    matches!(name, [b'S' | b'E' | b'D', b'R', b'R', number @ ..] if number.iter().all(u8::is_ascii_digit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mates_share_a_name_and_neighbours_do_not() {
        let shared = |first: &'static str, second: &str| {
            shared_stem(first.as_bytes(), second.as_bytes())
                .map(|name| str::from_utf8(name).unwrap())
        };
        for (first, second) in [
            ("x", "x"),
            ("x/1", "x/2"),
            ("x.1", "x.2"),
            ("x_1", "x_2"),
            ("x_R1", "x_R2"),
        ] {
            assert_eq!(shared(first, second), Some("x"));
            for name in [first, second] {
                assert_eq!(without_any_mate_number(name.as_bytes()), b"x");
            }
        }
        assert_eq!(shared("SRR1.1", "SRR1.1"), Some("SRR1.1"));
        assert_eq!(shared("SRR1.7.1", "SRR1.7.2"), Some("SRR1.7"));
        assert_eq!(
            [
                shared("SRR1.1", "SRR1.2"),
                shared("r1", "r2"),
                shared("x/1", "y/2")
            ],
            [None; 3]
        );
    }
}

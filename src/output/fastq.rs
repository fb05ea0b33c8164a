//! Reads for `--unaligned`: as they came in, and with the tags of their own that their records would have had.

use super::records::Style;
use crate::input::reads::{Mate, Read};
use crate::tags;

/// What a read without qualities gets: 40, so that no later tool trims it.
const FILLER_QUALITY: u8 = b'I';

/// Appends a read to the file of its mate number. A single read gets a mate of one N, which keeps the files in step.
pub fn push_apart(files: &mut [Vec<u8>; 2], read: &Read, style: &Style) {
    push_read(
        &mut files[usize::from(read.mate == Mate::Second)],
        read,
        style,
    );
    if read.mate == Mate::Single {
        let filler = Read {
            name: read.name,
            letters: b"N",
            qualities: b"!",
            ..Read::default()
        };
        push_read(&mut files[1], &filler, style);
    }
}

pub fn push_read(out: &mut Vec<u8>, read: &Read, style: &Style) {
    let number: &[u8] = match read.mate {
        Mate::Single => b"",
        Mate::First => b"/1",
        Mate::Second => b"/2",
    };
    let separator: &[u8] = if read.comment.is_empty() { b"" } else { b" " };
    for field in [b"@", read.name, number, separator, read.comment] {
        out.extend_from_slice(field);
    }
    let own = tags::each(read.tags).filter(|tag| !style.writes_own(tag.name, read.mate));
    own.for_each(|tag| tag.push_text(out));
    if let Some(read_group) = &style.read_group {
        out.extend([b"\tRG:Z:", read_group.as_bytes()].concat());
    }
    for field in [b"\n", read.letters, b"\n+\n", read.qualities] {
        out.extend_from_slice(field);
    }
    out.resize(
        out.len() + read.letters.len() - read.qualities.len(),
        FILLER_QUALITY,
    );
    out.push(b'\n');
}

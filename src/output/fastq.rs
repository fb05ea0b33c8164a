//! Reads as they came in, for `--unaligned`.

use crate::input::reads::{Mate, Read};
use crate::tags;

/// What a read without qualities gets: 40, so that no later tool trims it.
const FILLER_QUALITY: u8 = b'I';

/// Appends a read to the file of its mate number. A single read gets a mate of one N, which keeps the files in step.
pub fn push_apart([firsts, seconds]: &mut [Vec<u8>; 2], read: &Read) {
    push_read(
        if read.mate == Mate::Second {
            seconds
        } else {
            firsts
        },
        read,
    );
    if read.mate == Mate::Single {
        let filler = Read {
            name: read.name,
            letters: b"N",
            qualities: b"!",
            ..Read::default()
        };
        push_read(seconds, &filler);
    }
}

pub fn push_read(out: &mut Vec<u8>, read: &Read) {
    let number: &[u8] = match read.mate {
        Mate::Single => b"",
        Mate::First => b"/1",
        Mate::Second => b"/2",
    };
    let separator: &[u8] = if read.comment.is_empty() { b"" } else { b" " };
    for field in [b"@", read.name, number, separator, read.comment] {
        out.extend_from_slice(field);
    }
    if read.comment.is_empty() {
        tags::each(read.tags).for_each(|tag| tag.push_text(out));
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

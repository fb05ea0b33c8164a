//! Serves contigs to htslib as an indexed FASTA that exists nowhere. The user's own FASTA may be
//! compressed, ragged or absent, and its folder may have no room for a `.fai`.

use std::io::{Cursor, Write};
use std::ops::Range;

use anyhow::Result;
use md5::{Digest, Md5};

use super::htslib::File;
use crate::hts::streams::Stream;
use crate::index::Index;
use crate::index::contigs::ContigId;
use crate::numbers::Widen;

/// Each contig is one line, and the nth from 1 starts at n shifted by this many bits.
const CONTIG_BITS: u32 = 32;
/// The most bases that are unpacked from an index at once.
const PIECE_BASES: usize = 1 << 16;

/// The MD5 sum of a contig's bases in upper case, as hexadecimal digits: the M5 of an @SQ line.
pub fn m5_of(sum: Md5) -> String {
    let bytes = sum.finalize();
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn for_each_token(index: &Index, id: ContigId, bases: Range<usize>, mut take: impl FnMut(&[u8])) {
    let origin = index.contigs.span(id).start;
    let mut letters = Vec::new();
    for start in bases.clone().step_by(PIECE_BASES) {
        let end = bases.end.min(start + PIECE_BASES);
        letters.clear();
        index
            .text
            .append_letters(&(origin + start..origin + end), &mut letters);
        take(&letters);
    }
}

pub fn m5_in_index(index: &Index, id: ContigId) -> String {
    let mut sum = Md5::new();
    let length = index.contigs.length(id);
    for_each_token(index, id, 0..length, |letters| sum.update(letters));
    m5_of(sum)
}

/// Fills `out` with a contig's bases from `start` on.
pub fn copy_from_index(index: &Index, id: ContigId, start: usize, mut out: &mut [u8]) {
    for_each_token(index, id, start..start + out.len(), |letters| {
        if let Some(piece) = out.split_off_mut(..letters.len()) {
            piece.copy_from_slice(letters);
        }
    });
}

/// Gives a file the contigs of these names and lengths. `copy` gets a contig's number and a start,
/// and fills a buffer with the bases from there. It is only called for contigs that the file needs.
pub(super) fn serve<'a>(
    file: &mut File,
    contigs: impl Iterator<Item = (&'a [u8], usize)>,
    mut copy: impl FnMut(usize, usize, &mut [u8]) -> Result<()> + Send + 'static,
) -> Result<()> {
    let mut fai = Vec::new();
    let mut lengths = Vec::new();
    for ((name, length), number) in contigs.zip(1u64..) {
        // htslib would search elsewhere for a contig of length 0.
        let length = length.max(1);
        fai.extend_from_slice(name);
        writeln!(
            fai,
            "\t{length}\t{}\t{length}\t{length}",
            number << CONTIG_BITS
        )?;
        lengths.push(length);
    }
    let fault = file.fault.clone();
    let read_at = move |offset: u64, out: &mut [u8]| {
        let start = (offset % (1 << CONTIG_BITS)).widen();
        let Some(nth) = ((offset >> CONTIG_BITS).widen()).checked_sub(1) else {
            // htslib looks at the first bytes to see whether the file is compressed.
            out.fill(b'\n');
            return out.len();
        };
        let left = lengths.get(nth).map_or(0, |end| end.saturating_sub(start));
        let len = left.min(out.len());
        // htslib prints a message of its own if a read fails. So the read succeeds, and the fault
        // stops the file before any record with these bases is passed on.
        if len > 0
            && fault.is_clear()
            && let Err(error) = copy(nth, start, &mut out[..len])
        {
            fault.set(error);
        }
        len
    };
    let fasta = Stream::Seekable {
        read_at: Box::new(read_at),
        offset: 0,
    };
    file.set_reference(fasta, Stream::Input(Box::new(Cursor::new(fai))))
}

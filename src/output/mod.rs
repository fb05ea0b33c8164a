//! From reports to SAM, BAM, CRAM, FASTQ and statistics.

pub mod bam;
pub mod bgzf;
mod cigar;
mod cram;
pub mod encoding;
pub mod fastq;
pub mod header;
pub mod indexing;
mod methylation;
pub mod multiqc;
pub mod packing;
pub mod records;
pub mod sam;
pub mod sink;
pub mod statistics;
pub mod summary;

use crate::dna::reverse_into;

/// Appends a number in decimal.
#[inline]
fn push_number(out: &mut Vec<u8>, number: usize) {
    let digit = |number: usize| b'0' + (number % 10) as u8;
    match number {
        0..10 => out.push(digit(number)),
        10..100 => out.extend_from_slice(&[digit(number / 10), digit(number)]),
        100..1000 => {
            out.extend_from_slice(&[digit(number / 100), digit(number / 10), digit(number)])
        }
        _ => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
    }
}

#[inline]
fn push_signed(out: &mut Vec<u8>, number: i64) {
    if number < 0 {
        out.push(b'-');
    }
    push_number(out, number.unsigned_abs() as usize);
}

/// Appends the changed bytes in reverse.
#[inline(always)]
fn push_reversed(out: &mut Vec<u8>, bytes: &[u8], change: impl Fn(u8) -> u8) {
    let start = out.len();
    out.extend_from_slice(bytes);
    reverse_into(&mut out[start..], bytes, change);
}

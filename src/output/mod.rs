//! From reports to SAM, BAM, CRAM and FASTQ, with the counts that `--qc` needs of each piece.

pub mod bam;
pub mod bgzf;
mod cigar;
pub mod counted;
pub mod coverage;
pub mod cram;
pub mod encoding;
pub mod fastq;
pub mod file;
pub mod flagstat;
pub mod header;
mod indexing;
pub mod methylation;
pub mod packing;
pub mod programs;
pub mod records;
pub mod sam;
pub mod sink;
pub mod stale;

use crate::dna::reverse_into;
use crate::numbers::Widen;

/// The digits of each number below 1,000, and in the last byte how many they are.
static DIGITS: [[u8; 4]; 1000] = {
    let mut table = [[0; 4]; 1000];
    let mut number = 0;
    while number < table.len() {
        let count = 1 + (number > 9) as usize + (number > 99) as usize;
        let mut left = number;
        let mut at = count;
        while at > 0 {
            at -= 1;
            table[number][at] = b'0' + (left % 10) as u8;
            left = left / 10;
        }
        table[number][3] = count as u8;
        number += 1;
    }
    table
};

/// Appends a number in decimal.
#[inline(always)]
fn push_number(out: &mut Vec<u8>, number: usize) {
    match DIGITS.get(number) {
        Some(digits) => {
            let end = out.len() + usize::from(digits[3]);
            out.extend_from_slice(digits);
            out.truncate(end);
        }
        None => push_large(out, number),
    }
}

#[inline(never)]
fn push_large(out: &mut Vec<u8>, number: usize) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

#[inline(always)]
fn push_signed(out: &mut Vec<u8>, number: i64) {
    if number < 0 {
        out.push(b'-');
    }
    push_number(out, number.unsigned_abs().widen());
}

/// Appends the changed bytes in reverse.
#[inline(always)]
fn push_reversed(out: &mut Vec<u8>, bytes: &[u8], change: impl Fn(u8) -> u8) {
    let start = out.len();
    out.extend_from_slice(bytes);
    reverse_into(&mut out[start..], bytes, change);
}

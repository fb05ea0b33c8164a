//! From reports to SAM, BAM, FASTQ and statistics.

pub mod bam;
mod cigar;
mod comment;
pub mod fastq;
pub mod header;
pub mod multiqc;
pub mod records;
pub mod sink;
pub mod statistics;
pub mod summary;

/// Appends a number in decimal.
#[inline(always)]
fn push_number(out: &mut Vec<u8>, number: impl Into<i64>) {
    let digit = |number: i64| b'0' + (number % 10) as u8;
    match number.into() {
        number @ 0..10 => out.push(digit(number)),
        number @ 10..100 => out.extend_from_slice(&[digit(number / 10), digit(number)]),
        number @ 100..1000 => {
            out.extend_from_slice(&[digit(number / 100), digit(number / 10), digit(number)])
        }
        number => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
    }
}

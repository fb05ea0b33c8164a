//! Records as BAM, before compression (SAM specification, 4.2).

use std::ops::Range;

use noodles_sam::alignment::record::Flags;

use super::encoding::{Encoding, Fields, Spot};
use super::push_reversed;
use crate::dna::conversion::one_hot;
use crate::dna::quality::ASCII_OFFSET;
use crate::dna::{UNKNOWN, code, complement};
use crate::index::contigs::{ContigId, Contigs};
use crate::numbers::Widen;
use crate::tags::{self, Tag};

/// The bytes of a record before its name, its size included.
const FIXED_BYTES: usize = 36;
const OPERATIONS: &[u8] = b"MIDNSHP=X";

pub struct Bam;

/// The smallest bin that holds a span, in an index with leaves of 2^14 bases and `depth` levels
/// above them (SAM specification, 5.3).
pub fn bin_of(span: &Range<usize>, depth: u32) -> usize {
    let level = (0..=depth)
        .rev()
        .find(|level| (span.start ^ (span.end - 1)) >> (14 + 3 * (depth - level)) == 0)
        .unwrap_or(0);
    ((1 << (3 * level)) - 1) / 7 + (span.start >> (14 + 3 * (depth - level)))
}

fn numbers(spot: Option<Spot>) -> [i32; 2] {
    spot.map_or([-1; 2], |(contig, position)| {
        [contig.0.cast_signed(), position as i32]
    })
}

#[inline(always)]
fn nibble(letter: u8) -> u8 {
    if code(letter) == UNKNOWN {
        15
    } else {
        one_hot(code(letter))
    }
}

impl Encoding for Bam {
    #[inline(always)]
    fn fields(out: &mut Vec<u8>, fields: &Fields, _: &Contigs) {
        let start = out.len();
        let bases = fields.letters.len();
        out.extend_from_slice(&[0; FIXED_BYTES]);
        out.extend_from_slice(fields.name);
        out.push(0);
        let mut operations = 0;
        let mut covered = 1;
        if let Some(aligned) = &fields.aligned {
            covered = aligned.segments[aligned.segments.len() - 1]
                .span()
                .end
                .since(aligned.segments[0].span().start);
            aligned.for_each_operation(|len, kind| {
                let number = OPERATIONS
                    .iter()
                    .position(|&letter| letter == kind)
                    .unwrap_or(0);
                out.extend_from_slice(&(len << 4 | number).to_le_bytes()[..4]);
                operations += 1;
            });
        }
        let bin = fields.spot.map_or(4680, |(_, position)| {
            bin_of(&(position..position + covered), 5) & 0xffff
        });
        let [contig, position] = numbers(fields.spot);
        let [mate_contig, mate_position] = numbers(fields.mate_spot);
        let packed = [
            bin << 16 | usize::from(fields.mapq) << 8 | (fields.name.len() + 1),
            usize::from(fields.flags.bits()) << 16 | operations,
            bases,
        ];
        let [first, second, third] = packed.map(|word| word as i32);
        let fixed = [
            0,
            contig,
            position,
            first,
            second,
            third,
            mate_contig,
            mate_position,
            fields.template as i32,
        ];
        out[start..][..FIXED_BYTES].copy_from_slice(bytemuck::cast_slice(&fixed));

        // The bases are first written a byte each where the qualities will be, and then packed.
        let start = out.len();
        let is_reverse = fields.flags.is_reverse_complemented();
        out.resize(start + bases.div_ceil(2), 0);
        match is_reverse {
            true => push_reversed(out, fields.letters, |letter| nibble(complement(letter))),
            false => out.extend(fields.letters.iter().map(|&letter| nibble(letter))),
        }
        out.push(0);
        let (halves, nibbles) = out[start..].split_at_mut(bases.div_ceil(2));
        for (byte, &pair) in halves.iter_mut().zip(nibbles.as_chunks().0) {
            let pair = u16::from_le_bytes(pair);
            *byte = (pair << 4 | pair >> 8) as u8;
        }
        out.truncate(start + bases.div_ceil(2));
        match fields.qualities {
            [] => out.resize(out.len() + bases, 0xff),
            qualities if is_reverse => {
                push_reversed(out, qualities, |quality| quality - ASCII_OFFSET)
            }
            qualities => out.extend(qualities.iter().map(|quality| quality - ASCII_OFFSET)),
        }
    }

    #[inline(always)]
    fn number(out: &mut Vec<u8>, name: &[u8; 2], number: i64) {
        out.extend_from_slice(name);
        tags::push_integer(out, number);
    }

    #[inline(always)]
    fn text(out: &mut Vec<u8>, name: &[u8; 2], write: impl FnOnce(&mut Vec<u8>)) {
        out.extend_from_slice(&[name[0], name[1], b'Z']);
        write(out);
        out.push(0);
    }

    fn tag(out: &mut Vec<u8>, tag: &Tag) {
        tag.push_binary(out);
    }

    fn end(out: &mut Vec<u8>, start: usize) {
        let size = (out.len() - start - 4) as u32;
        out[start..][..4].copy_from_slice(&size.to_le_bytes());
    }
}

/// A record that `Bam` has encoded, from its size on.
#[derive(Clone, Copy)]
pub struct Encoded<'a>(pub &'a [u8]);

impl<'a> Encoded<'a> {
    /// The records that follow one another in these bytes.
    pub fn each(mut bytes: &'a [u8]) -> impl Iterator<Item = Encoded<'a>> {
        std::iter::from_fn(move || {
            let size = (!bytes.is_empty()).then(|| Encoded(bytes).word(0))?;
            bytes.split_off(..4 + size.widen()).map(Encoded)
        })
    }

    /// Without its size.
    pub fn body(self) -> &'a [u8] {
        &self.0[4..]
    }

    fn word(self, at: usize) -> u32 {
        bytemuck::pod_read_unaligned(&self.0[at..at + 4])
    }

    pub fn flags(self) -> Flags {
        Flags::from((self.word(16) >> 16) as u16)
    }

    /// Sets a flag of the record that these bytes start with.
    pub fn set(bytes: &mut [u8], flag: Flags) {
        let flags = Encoded(bytes).flags() | flag;
        bytes[18..20].copy_from_slice(&flags.bits().to_le_bytes());
    }

    /// The key by which samtools sorts: contig, position and strand. Records without a position
    /// come last.
    pub fn coordinate(self) -> u64 {
        let position =
            self.word(8).wrapping_add(1) << 1 | u32::from(self.flags().is_reverse_complemented());
        u64::from(self.word(4)) << 32 | u64::from(position)
    }

    pub fn mapq(self) -> u8 {
        self.0[13]
    }

    /// Its own and its mate's.
    pub fn contigs(self) -> [Option<ContigId>; 2] {
        [4, 24].map(|at| Some(ContigId(self.word(at))).filter(|id| id.0 != u32::MAX))
    }

    /// Its own and its mate's, from 0. They mean nothing without a contig.
    pub fn positions(self) -> [usize; 2] {
        [8, 28].map(|at| self.word(at).widen())
    }

    fn cigar(self) -> Range<usize> {
        let start = FIXED_BYTES + usize::from(self.0[12]);
        start..start + 4 * (self.word(16).widen() & 0xffff)
    }

    /// The length and the letter of each operation of its CIGAR.
    pub fn operations(self) -> impl Iterator<Item = (usize, u8)> {
        let words = self.cigar().step_by(4).map(move |at| self.word(at).widen());
        words.map(|word| (word >> 4, OPERATIONS[word & 15]))
    }

    pub fn tags(self) -> &'a [u8] {
        let bases = self.word(20).widen();
        &self.0[self.cigar().end + bases.div_ceil(2) + bases..]
    }

    /// Its contig's number and the positions that it covers, if it has a position.
    pub fn span(self) -> Option<(usize, Range<usize>)> {
        let contig = self.contigs()[0]?.index();
        let start = self.positions()[0];
        let covering = self.operations().filter(|(_, kind)| b"MD=X".contains(kind));
        let covered: usize = covering.map(|(len, _)| len).sum();
        Some((contig, start..start + covered.max(1)))
    }
}

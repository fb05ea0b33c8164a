//! Records as SAM text.

use super::encoding::{Encoding, Fields, Spot};
use super::{DIGITS, push_number, push_reversed, push_signed};
use crate::dna::complement;
use crate::index::contigs::Contigs;
use crate::tags::Tag;

pub struct Sam;

/// A contig and a position, with the tabs around them.
#[inline(always)]
fn push_spot(out: &mut Vec<u8>, spot: Option<Spot>, beside: Option<Spot>, contigs: &Contigs) {
    let Some((contig, position)) = spot else {
        return out.extend_from_slice(b"\t*\t0\t");
    };
    if beside.is_some_and(|own| own.0 == contig) {
        out.extend_from_slice(b"\t=\t");
    } else {
        out.push(b'\t');
        out.extend_from_slice(contigs.name(contig));
        out.push(b'\t');
    }
    push_number(out, position + 1);
    out.push(b'\t');
}

#[inline(always)]
fn push_per_base(out: &mut Vec<u8>, bytes: &[u8], is_reverse: bool, opposite: impl Fn(u8) -> u8) {
    out.push(b'\t');
    match bytes {
        [] => out.push(b'*'),
        _ if is_reverse => push_reversed(out, bytes, opposite),
        _ => out.extend_from_slice(bytes),
    }
}

impl Encoding for Sam {
    #[inline(always)]
    fn fields(out: &mut Vec<u8>, fields: &Fields, contigs: &Contigs) {
        out.extend_from_slice(fields.name);
        out.push(b'\t');
        push_number(out, fields.flags.bits().into());
        push_spot(out, fields.spot, None, contigs);
        push_number(out, fields.mapq.into());
        out.push(b'\t');
        match &fields.aligned {
            Some(aligned) => aligned.push_cigar(out),
            None => out.push(b'*'),
        }
        push_spot(out, fields.mate_spot, fields.spot, contigs);
        push_signed(out, fields.template);
        let is_reverse = fields.flags.is_reverse_complemented();
        push_per_base(out, fields.letters, is_reverse, complement);
        push_per_base(out, fields.qualities, is_reverse, |quality| quality);
    }

    #[inline(always)]
    fn number(out: &mut Vec<u8>, name: &[u8; 2], number: i64) {
        let [a, b] = *name;
        match DIGITS.get(number as usize) {
            Some(&[c, d, e, count]) => {
                let end = out.len() + 6 + usize::from(count);
                out.extend_from_slice(&[b'\t', a, b, b':', b'i', b':', c, d, e]);
                out.truncate(end);
            }
            None => {
                out.extend_from_slice(&[b'\t', a, b, b':', b'i', b':']);
                push_signed(out, number);
            }
        }
    }

    #[inline(always)]
    fn text(out: &mut Vec<u8>, name: &[u8; 2], write: impl FnOnce(&mut Vec<u8>)) {
        out.extend_from_slice(&[b'\t', name[0], name[1], b':', b'Z', b':']);
        write(out);
    }

    fn tag(out: &mut Vec<u8>, tag: &Tag) {
        tag.push_text(out);
    }

    fn end(out: &mut Vec<u8>, _: usize) {
        out.push(b'\n');
    }
}

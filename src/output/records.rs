//! SAM records, written straight from the reports. Through noodles' record type, writing a read
//! takes longer than aligning it; the tests hold these bytes to what noodles would write.

use std::ops::Range;

use noodles_sam::alignment::record::Flags;

use super::cigar::Aligned;
use super::{comment, push_number};
use crate::cpu::with_simd;
use crate::dna::{complement, reverse_into};
use crate::index::{Index, TextPos};
use crate::input::reads::{Mate, Read};
use crate::place::Workspace;
use crate::place::report::{Hit, Role};

use crate::verify::alignment::Place;

#[derive(Clone, Debug, Default)]
pub struct Style {
    pub read_group: Option<String>,
    pub copies_comments: bool,
    /// `--eqx`.
    pub spells_matches: bool,
    /// `-Y`.
    pub soft_clips_supplementary: bool,
    /// `-M`.
    pub marks_parts_secondary: bool,
    pub omits_unaligned: bool,
}

/// A group of reads that has been aligned.
pub struct Records<'a> {
    pub index: &'a Index<'a>,
    pub style: &'a Style,
    pub reads: &'a [Read<'a>],
    pub work: &'a Workspace,
}

#[inline(always)]
fn push_tag(out: &mut Vec<u8>, prefix: &[u8; 6], number: impl Into<i64>) {
    out.extend_from_slice(prefix);
    push_number(out, number);
}

#[inline(always)]
fn five_prime(place: &Place) -> TextPos {
    if place.strand.is_reverse() {
        place.span.end
    } else {
        place.span.start
    }
}

impl Records<'_> {
    #[inline(always)]
    fn mate_of(&self, id: usize) -> Option<usize> {
        match self.reads[id].mate {
            Mate::Single => None,
            Mate::First => Some(id + 1),
            Mate::Second => Some(id - 1),
        }
    }

    /// A pair counts as unaligned only if neither mate has a place.
    #[inline(always)]
    pub fn is_unaligned(&self, id: usize) -> bool {
        [id, self.mate_of(id).unwrap_or(id)]
            .iter()
            .all(|&id| self.work.reports[id].hits.is_empty())
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        with_simd!(_ => for id in (0..self.reads.len()).filter(|&id| !(self.style.omits_unaligned && self.is_unaligned(id))) {
            let hits = &self.work.reports[id].hits;
            for nth in 0..hits.len().max(1) {
                self.write_record(out, id, hits.get(nth));
            }
        });
    }

    #[inline(always)]
    fn aligned<'s>(&'s self, id: usize, place: &Place) -> Aligned<'s> {
        Aligned {
            runs: self.work.places[id].runs(place),
            query: self.work.queries.get(id, place.strand),
            text: &self.index.text,
        }
    }

    #[inline(always)]
    fn flags(&self, id: usize, hit: Option<&Hit>, mate: Option<&Hit>) -> Flags {
        let mut flags = match self.reads[id].mate {
            Mate::Single => Flags::empty(),
            Mate::First => Flags::SEGMENTED | Flags::FIRST_SEGMENT,
            Mate::Second => Flags::SEGMENTED | Flags::LAST_SEGMENT,
        };
        let is_reverse = |hit: Option<&Hit>| hit.is_some_and(|hit| hit.place.strand.is_reverse());
        flags.set(Flags::PROPERLY_SEGMENTED, self.work.reports[id].is_proper);
        flags.set(Flags::MATE_UNMAPPED, flags.is_segmented() && mate.is_none());
        flags.set(Flags::REVERSE_COMPLEMENTED, is_reverse(hit));
        flags.set(Flags::MATE_REVERSE_COMPLEMENTED, is_reverse(mate));
        flags
            | match hit.map(|hit| hit.role) {
                None => Flags::UNMAPPED,
                Some(Role::Primary) => Flags::empty(),
                Some(Role::Supplementary) if !self.style.marks_parts_secondary => {
                    Flags::SUPPLEMENTARY
                }
                Some(_) => Flags::SECONDARY,
            }
    }

    /// An unmapped read stands where its mate does.
    #[inline(always)]
    fn write_record(&self, out: &mut Vec<u8>, id: usize, hit: Option<&Hit>) {
        let (read, report, mate_id) = (&self.reads[id], &self.work.reports[id], self.mate_of(id));
        let mate = mate_id.and_then(|mate| self.work.reports[mate].hits.first());
        let (own_spot, mate_spot) = (hit.or(mate), mate_id.and(mate.or(report.hits.first())));
        let is_hard = hit.is_some_and(|hit| hit.role != Role::Primary)
            && !self.style.soft_clips_supplementary;
        out.extend_from_slice(read.name);
        out.push(b'\t');
        push_number(out, self.flags(id, hit, mate).bits());
        self.push_spot(out, own_spot, None);
        push_number(out, hit.map_or(0, |hit| hit.mapq));
        out.push(b'\t');
        match hit {
            Some(hit) => self.aligned(id, &hit.place).push_cigar(
                out,
                if is_hard { b'H' } else { b'S' },
                self.style.spells_matches,
            ),
            None => out.push(b'*'),
        }
        self.push_spot(out, mate_spot, own_spot);
        let both = hit
            .zip(mate)
            .filter(|(hit, mate)| hit.place.contig == mate.place.contig);
        push_number(
            out,
            both.map_or(0, |(hit, mate)| {
                five_prime(&mate.place) - five_prime(&hit.place)
            }),
        );
        let shown = hit
            .filter(|_| is_hard)
            .map_or(0..read.letters.len(), |hit| hit.place.part.clone());
        push_bases(
            out,
            read,
            shown,
            hit.is_some_and(|hit| hit.place.strand.is_reverse()),
        );

        if let Some(hit) = hit {
            self.push_alignment_tags(out, id, hit);
        }
        if let Some(mate_id) = mate_id
            && let Some(mate) = mate
        {
            out.extend_from_slice(b"\tMC:Z:");
            self.aligned(mate_id, &mate.place)
                .push_cigar(out, b'S', self.style.spells_matches);
            push_tag(out, b"\tMQ:i:", mate.mapq);
        }
        if let Some(radius) = report.radius {
            push_tag(out, b"\tZR:i:", radius);
        }
        if let Some(read_group) = &self.style.read_group {
            out.extend_from_slice(b"\tRG:Z:");
            out.extend_from_slice(read_group.as_bytes());
        }
        if self.style.copies_comments && !read.comment.is_empty() {
            comment::push_tags(out, read.comment, self.style.read_group.is_some());
        }
        out.push(b'\n');
    }

    /// A contig and a position, with the tabs around them.
    #[inline(always)]
    fn push_spot(&self, out: &mut Vec<u8>, spot: Option<&Hit>, beside: Option<&Hit>) {
        let Some(Hit { place, .. }) = spot else {
            return out.extend_from_slice(b"\t*\t0\t");
        };
        out.push(b'\t');
        match beside.is_some_and(|own| own.place.contig == place.contig) {
            true => out.push(b'='),
            false => out.extend_from_slice(self.index.contigs.name(place.contig)),
        }
        out.push(b'\t');
        push_number(
            out,
            self.index
                .contigs
                .sam_position(place.contig, place.span.start),
        );
        out.push(b'\t');
    }

    #[inline(always)]
    fn push_alignment_tags(&self, out: &mut Vec<u8>, id: usize, hit: &Hit) {
        let (place, report) = (&hit.place, &self.work.reports[id]);
        push_tag(out, b"\tNM:i:", place.edits);
        out.extend_from_slice(b"\tMD:Z:");
        match place.edits {
            0 => push_number(out, place.part.len() as u32),
            _ => self.aligned(id, place).push_md(out),
        }
        push_tag(out, b"\tAS:i:", place.score);
        push_tag(out, b"\tNH:i:", hit.ties);
        if hit.role == Role::Secondary {
            return;
        }
        push_tag(out, b"\tXS:i:", hit.rival_score);
        if report
            .hits
            .get(1)
            .is_some_and(|second| second.role == Role::Supplementary)
        {
            out.extend_from_slice(b"\tSA:Z:");
            for other in report
                .hits
                .iter()
                .take_while(|other| other.role != Role::Secondary)
                .filter(|other| !std::ptr::eq(*other, hit))
            {
                self.push_other_place(out, id, &other.place, Some(other.mapq));
            }
        }
        if !hit.alternatives.is_empty() {
            out.extend_from_slice(b"\tXA:Z:");
            for &other in &report.alternatives[hit.alternatives.clone()] {
                self.push_other_place(out, id, &self.work.places[id].list[other], None);
            }
        }
    }

    /// An entry of SA, which has a MAPQ, or of XA.
    fn push_other_place(&self, out: &mut Vec<u8>, id: usize, place: &Place, mapq: Option<u8>) {
        let (contigs, sign) = (
            &self.index.contigs,
            if place.strand.is_reverse() {
                b'-'
            } else {
                b'+'
            },
        );
        out.extend_from_slice(contigs.name(place.contig));
        out.push(b',');
        out.extend(mapq.is_none().then_some(sign));
        push_number(out, contigs.sam_position(place.contig, place.span.start));
        out.push(b',');
        out.extend(mapq.into_iter().flat_map(|_| [sign, b',']));
        self.aligned(id, place)
            .push_cigar(out, b'S', self.style.spells_matches);
        for number in mapq.map(u32::from).into_iter().chain([place.edits]) {
            out.push(b',');
            push_number(out, number);
        }
        out.push(b';');
    }
}

#[inline(always)]
fn push_reversed(out: &mut Vec<u8>, bytes: &[u8], change: impl Fn(u8) -> u8) {
    let start = out.len();
    out.extend_from_slice(bytes);
    reverse_into(&mut out[start..], bytes, change);
}

/// SEQ and QUAL.
#[inline(always)]
fn push_bases(out: &mut Vec<u8>, read: &Read, part: Range<usize>, is_reverse: bool) {
    let (letters, qualities) = (
        &read.letters[part.clone()],
        read.qualities.get(part).unwrap_or_default(),
    );
    out.push(b'\t');
    match letters {
        [] => out.push(b'*'),
        _ if is_reverse => push_reversed(out, letters, complement),
        _ => out.extend_from_slice(letters),
    }
    out.push(b'\t');
    match qualities {
        [] => out.push(b'*'),
        _ if is_reverse => push_reversed(out, qualities, |quality| quality),
        _ => out.extend_from_slice(qualities),
    }
}

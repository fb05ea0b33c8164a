//! What goes into each record of a read.

use std::ops::Range;

use noodles_sam::alignment::record::Flags;

use super::cigar::Aligned;
use super::encoding::{Encoding, Fields, Spot};
use super::{methylation, push_number};
use crate::align::Workspace;
use crate::cpu::with_simd;
use crate::dna::conversion::Conversion;
use crate::index::{Index, TextPos};
use crate::input::reads::{Mate, Read};
use crate::search::queries::Query;
use crate::select::report::{Placement, Role};
use crate::tags::{self, Tag};
use crate::verify::alignment::Alignment;

#[derive(Clone, Debug, Default)]
pub struct Style {
    pub read_group: Option<String>,
    /// `--eqx`.
    pub spells_matches: bool,
    /// `-Y`.
    pub soft_clips_supplementary: bool,
    /// `-M`.
    pub marks_parts_secondary: bool,
    /// `--mate-score`.
    pub adds_mate_score: bool,
    pub omits_unaligned: bool,
    /// `--bismark`: only primary records, and only of mapped single reads or of proper pairs.
    pub is_for_bismark: bool,
    /// Whether `--bismark` leaves single reads out, which would put the pairs of a file out of
    /// step.
    pub omits_single_reads: bool,
    /// The tags that hold a value for each base.
    pub per_base_tags: Vec<[u8; 2]>,
}

impl Style {
    /// Whether these options add a tag of this name, so that the one that a read came with must go.
    pub fn writes_own(&self, name: [u8; 2], mate: Mate) -> bool {
        match &name {
            b"RG" => self.read_group.is_some(),
            b"ms" => self.adds_mate_score && mate != Mate::Single,
            _ => false,
        }
    }
}

/// A group of reads that has been aligned.
pub struct Records<'a> {
    pub index: &'a Index<'a>,
    pub style: &'a Style,
    pub reads: &'a [Read<'a>],
    pub work: &'a Workspace,
}

/// A placement, and its alignment.
pub type Mapped<'a> = (&'a Placement, &'a Alignment);

fn five_prime(alignment: &Alignment) -> TextPos {
    if alignment.strand.is_reverse() {
        alignment.span.end
    } else {
        alignment.span.start
    }
}

impl<'a> Records<'a> {
    pub fn mate_of(&self, id: usize) -> Option<usize> {
        self.reads[id].mate.other_of(id)
    }

    #[inline]
    pub fn placement(&self, id: usize, nth: usize) -> Option<Mapped<'a>> {
        self.work.states[id].placement(nth)
    }

    /// A pair counts as unaligned only if neither mate has an alignment.
    pub fn is_unaligned(&self, id: usize) -> bool {
        [id, self.mate_of(id).unwrap_or(id)]
            .iter()
            .all(|&id| self.placement(id, 0).is_none())
    }

    /// How many records are written for a read: none if its fragment is left out.
    #[inline]
    pub fn record_count(&self, id: usize) -> usize {
        let report = &self.work.states[id].report;
        if self.style.is_for_bismark {
            usize::from(match self.reads[id].mate {
                Mate::Single => !report.placements.is_empty() && !self.style.omits_single_reads,
                // Across an origin the mates face outward, and the extractor would drop the second as overlap.
                _ => report.is_proper && !report.spans_origin,
            })
        } else if self.style.omits_unaligned && self.is_unaligned(id) {
            0
        } else {
            report.placements.len().max(1)
        }
    }

    /// Appends the records of these reads.
    pub fn write<E: Encoding>(&self, ids: Range<usize>, out: &mut Vec<u8>) {
        with_simd!(_ => for id in ids {
            for nth in 0..self.record_count(id) {
                self.write_record::<E>(out, id, self.placement(id, nth));
            }
        });
    }

    #[inline(always)]
    fn aligned(&self, id: usize, alignment: &Alignment) -> Aligned<'a> {
        Aligned {
            segments: self.work.states[id].found.alignments.segments(alignment),
            query: Query {
                conversion: Conversion::None,
                ..self.work.queries.get(id, alignment.strand)
            },
            text: &self.index.text,
            clip: b'S',
            spells_matches: self.style.spells_matches,
        }
    }

    fn spot(&self, alignment: &Alignment) -> Spot {
        (
            alignment.contig,
            alignment
                .span
                .start
                .since(self.index.contigs.span(alignment.contig).start),
        )
    }

    #[inline]
    pub fn flags(&self, id: usize, own: Option<Mapped>, mate: Option<Mapped>) -> Flags {
        let read = &self.reads[id];
        let role = own.map(|(placement, _)| placement.role);
        let mut flags = match read.mate {
            Mate::Single => Flags::empty(),
            Mate::First => Flags::SEGMENTED | Flags::FIRST_SEGMENT,
            Mate::Second => Flags::SEGMENTED | Flags::LAST_SEGMENT,
        };
        let is_reverse = |placed: Option<Mapped>| {
            placed.is_some_and(|(_, alignment)| alignment.strand.is_reverse())
        };
        flags.set(
            Flags::PROPERLY_SEGMENTED,
            self.work.states[id].report.is_proper && role != Some(Role::Secondary),
        );
        flags.set(Flags::MATE_UNMAPPED, flags.is_segmented() && mate.is_none());
        flags.set(Flags::REVERSE_COMPLEMENTED, is_reverse(own));
        flags.set(Flags::MATE_REVERSE_COMPLEMENTED, is_reverse(mate));
        flags.set(Flags::QC_FAIL, read.remarks.fails_qc);
        flags
            | match role {
                None => Flags::UNMAPPED,
                Some(Role::Primary) => Flags::empty(),
                Some(Role::Supplementary) if !self.style.marks_parts_secondary => {
                    Flags::SUPPLEMENTARY
                }
                Some(_) => Flags::SECONDARY,
            }
    }

    /// An unmapped read gets the position of its mate.
    #[inline(always)]
    fn write_record<E: Encoding>(&self, out: &mut Vec<u8>, id: usize, own: Option<Mapped>) {
        let read = &self.reads[id];
        let mate_id = self.mate_of(id);
        let start = out.len();
        let mate = mate_id.and_then(|mate| self.placement(mate, 0));
        let hard = own.filter(|(placement, alignment)| {
            placement.role != Role::Primary
                && !self.style.soft_clips_supplementary
                && !alignment.spelling.shows_read_again()
        });
        let shown = hard.map_or(0..read.letters.len(), |(_, alignment)| {
            alignment.part.clone()
        });
        let both = own
            .zip(mate)
            .map(|(own, mate)| (own.1, mate.1))
            .filter(|(own, mate)| own.contig == mate.contig);
        let fields = Fields {
            name: read.name,
            flags: self.flags(id, own, mate),
            spot: own.or(mate).map(|(_, alignment)| self.spot(alignment)),
            mapq: own.map_or(0, |(placement, _)| placement.mapq),
            aligned: own.map(|(_, alignment)| Aligned {
                clip: if hard.is_some() { b'H' } else { b'S' },
                ..self.aligned(id, alignment)
            }),
            mate_spot: mate_id
                .and_then(|_| mate.or_else(|| self.placement(id, 0)))
                .map(|(_, alignment)| self.spot(alignment)),
            template: both.map_or(0, |(own, mate)| five_prime(mate).0 - five_prime(own).0),
            letters: &read.letters[shown.clone()],
            qualities: read.qualities.get(shown.clone()).unwrap_or_default(),
        };
        E::fields(out, &fields, &self.index.contigs);
        match own.zip(fields.aligned.as_ref()) {
            Some((own, aligned)) => self.push_alignment_tags::<E>(out, id, own, aligned),
            None => [b"AS", b"XS"]
                .into_iter()
                .for_each(|name| E::number(out, name, 0)),
        }
        if let Some((mate_id, (placement, alignment))) = mate_id.zip(mate) {
            E::text(out, b"MC", |out| {
                self.aligned(mate_id, alignment).push_cigar(out)
            });
            E::number(out, b"MQ", placement.mapq.into());
        }
        if let Some(mate_id) = mate_id.filter(|_| self.style.adds_mate_score) {
            E::number(out, b"ms", self.reads[mate_id].quality_sum().into());
        }
        if self.work.states[id].report.is_moved {
            E::number(out, b"ZV", 1);
        }
        if let Some(radius) = self.work.states[id].report.radius {
            E::number(out, b"ZR", radius as i64);
        }
        if let Some((_, alignment)) = own.filter(|_| read.conversion != Conversion::None) {
            self.push_methylation::<E>(out, id, alignment, &shown);
        }
        if let Some(read_group) = &self.style.read_group {
            E::text(out, b"RG", |out| {
                out.extend_from_slice(read_group.as_bytes())
            });
        }
        if !read.tags.is_empty() {
            self.push_own_tags::<E>(out, read, &shown, fields.flags);
        }
        E::end(out, start);
    }

    #[inline(always)]
    fn push_alignment_tags<E: Encoding>(
        &self,
        out: &mut Vec<u8>,
        id: usize,
        (placement, alignment): Mapped,
        aligned: &Aligned,
    ) {
        let edits = if self.index.is_converted {
            aligned.edits()
        } else {
            alignment.edits
        };
        E::number(out, b"NM", edits as i64);
        E::text(out, b"MD", |out| {
            if edits == 0 {
                push_number(out, alignment.part.len())
            } else {
                aligned.push_md(out)
            }
        });
        E::number(out, b"AS", alignment.score.into());
        E::number(out, b"NH", placement.ties as i64);
        if placement.role != Role::Secondary {
            E::number(out, b"XS", placement.rival_score.into());
            if self.work.states[id].found.alignments.list().len() > 1 {
                self.push_other_alignments::<E>(out, id, (placement, alignment));
            }
        }
    }

    fn push_other_alignments<E: Encoding>(
        &self,
        out: &mut Vec<u8>,
        id: usize,
        (placement, alignment): Mapped,
    ) {
        let state = &self.work.states[id];
        let parts = (0..).map_while(|nth| {
            self.placement(id, nth)
                .filter(|(other, _)| other.role != Role::Secondary)
        });
        if parts.clone().count() > 1 && !self.style.is_for_bismark {
            let others = parts.filter(|(other, _)| other.alignment != placement.alignment);
            E::text(out, b"SA", |out| {
                others.for_each(|(other, alignment)| {
                    self.push_entry(out, id, alignment, Some(other.mapq))
                })
            });
        }
        if let Some(alt_score) = placement.alt_score {
            let ratio = ((1000.0 * f64::from(alignment.score) / f64::from(alt_score.max(1)))
                .round()
                / 1000.0) as f32;
            E::tag(
                out,
                &Tag {
                    name: *b"pa",
                    kind: b'f',
                    value: &ratio.to_le_bytes(),
                },
            );
        }
        if !placement.alternatives.is_empty() {
            let others = state.report.alternatives[placement.alternatives.clone()].iter();
            E::text(out, b"XA", |out| {
                others.for_each(|&other| {
                    self.push_entry(out, id, &state.found.alignments.list()[other], None)
                })
            });
        }
    }

    /// An entry of SA, which has a MAPQ, or of XA.
    fn push_entry(&self, out: &mut Vec<u8>, id: usize, alignment: &Alignment, mapq: Option<u8>) {
        let aligned = self.aligned(id, alignment);
        let sign = if alignment.strand.is_reverse() {
            b'-'
        } else {
            b'+'
        };
        out.extend_from_slice(self.index.contigs.name(alignment.contig));
        out.push(b',');
        out.extend(mapq.is_none().then_some(sign));
        push_number(out, self.spot(alignment).1 + 1);
        out.push(b',');
        out.extend(mapq.into_iter().flat_map(|_| [sign, b',']));
        aligned.push_cigar(out);
        for number in mapq.map(usize::from).into_iter().chain([aligned.edits()]) {
            out.push(b',');
            push_number(out, number);
        }
        out.push(b';');
    }

    /// Bismark's tags. The bases shown are counted from the read's own start.
    fn push_methylation<E: Encoding>(
        &self,
        out: &mut Vec<u8>,
        id: usize,
        alignment: &Alignment,
        shown: &Range<usize>,
    ) {
        let query = self.work.queries.get(id, alignment.strand);
        let segments = self.work.states[id].found.alignments.segments(alignment);
        let shown = alignment.strand.oriented(shown, query.codes.len());
        E::text(out, b"XM", |out| {
            let start = out.len();
            out.resize(start + shown.len(), b'.');
            methylation::spell(
                &query,
                segments,
                &self.index.text,
                shown.start,
                &mut out[start..],
            );
        });
        for (name, conversion) in [
            (b"XR", self.reads[id].conversion),
            (b"XG", query.conversion),
        ] {
            E::text(out, name, |out| {
                out.extend_from_slice(if conversion == Conversion::CToT {
                    b"CT"
                } else {
                    b"GA"
                })
            });
        }
    }

    /// The tags that the read came with. Those with a value for each base follow SEQ, and those
    /// of modified bases are left off a record that is hard-clipped.
    fn push_own_tags<E: Encoding>(
        &self,
        out: &mut Vec<u8>,
        read: &Read,
        shown: &Range<usize>,
        flags: Flags,
    ) {
        let is_whole = shown.len() == read.letters.len();
        for tag in tags::each(read.tags).filter(|tag| is_whole || !tags::is_modification(tag.name))
        {
            let is_turned = flags.is_reverse_complemented();
            if self.style.per_base_tags.contains(&tag.name)
                && let Some(value) = &tag.for_part(read.letters.len(), shown, is_turned)
            {
                E::tag(out, &Tag { value, ..tag });
            } else if !self.style.writes_own(tag.name, read.mate) {
                E::tag(out, &tag);
            }
        }
    }
}

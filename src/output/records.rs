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
use crate::place::report::{Hit, Role};
use crate::search::queries::Query;
use crate::tags::{self, Tag};
use crate::verify::alignment::Place;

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
    /// With that, a single read would put the pairs of a file out of step.
    pub omits_single_reads: bool,
}

impl Style {
    /// Whether these options add a tag of this name, so that the one that a read came with must go.
    fn writes_own(&self, name: [u8; 2], mate: Mate) -> bool {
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

/// A hit, and its place.
pub type Placed<'a> = (&'a Hit, &'a Place);

fn five_prime(place: &Place) -> TextPos {
    if place.strand.is_reverse() {
        place.span.end
    } else {
        place.span.start
    }
}

impl<'a> Records<'a> {
    pub fn mate_of(&self, id: usize) -> Option<usize> {
        match self.reads[id].mate {
            Mate::Single => None,
            Mate::First => Some(id + 1),
            Mate::Second => Some(id - 1),
        }
    }

    #[inline]
    pub fn hit(&self, id: usize, nth: usize) -> Option<Placed<'a>> {
        self.work.states[id].hit(nth)
    }

    /// A pair counts as unaligned only if neither mate has a place.
    pub fn is_unaligned(&self, id: usize) -> bool {
        [id, self.mate_of(id).unwrap_or(id)]
            .iter()
            .all(|&id| self.hit(id, 0).is_none())
    }

    /// How many records are written for a read: none if its fragment is left out.
    #[inline]
    pub fn record_count(&self, id: usize) -> usize {
        let report = &self.work.states[id].report;
        if self.style.is_for_bismark {
            usize::from(match self.reads[id].mate {
                Mate::Single => !report.hits.is_empty() && !self.style.omits_single_reads,
                _ => report.is_proper,
            })
        } else if self.style.omits_unaligned && self.is_unaligned(id) {
            0
        } else {
            report.hits.len().max(1)
        }
    }

    /// Appends the records of these reads.
    pub fn write<E: Encoding>(&self, ids: Range<usize>, out: &mut Vec<u8>) {
        with_simd!(_ => for id in ids {
            for nth in 0..self.record_count(id) {
                self.write_record::<E>(out, id, self.hit(id, nth));
            }
        });
    }

    #[inline]
    fn aligned(&self, id: usize, place: &Place) -> Aligned<'a> {
        Aligned {
            runs: self.work.states[id].found.places.runs(place),
            query: Query {
                conversion: Conversion::None,
                ..self.work.queries.get(id, place.strand)
            },
            text: &self.index.text,
            clip: b'S',
            spells_matches: self.style.spells_matches,
        }
    }

    fn spot(&self, place: &Place) -> Spot {
        (
            place.contig,
            place
                .span
                .start
                .since(self.index.contigs.span(place.contig).start),
        )
    }

    #[inline]
    fn flags(&self, id: usize, own: Option<Placed>, mate: Option<Placed>) -> Flags {
        let read = &self.reads[id];
        let role = own.map(|(hit, _)| hit.role);
        let mut flags = match read.mate {
            Mate::Single => Flags::empty(),
            Mate::First => Flags::SEGMENTED | Flags::FIRST_SEGMENT,
            Mate::Second => Flags::SEGMENTED | Flags::LAST_SEGMENT,
        };
        let is_reverse =
            |placed: Option<Placed>| placed.is_some_and(|(_, place)| place.strand.is_reverse());
        flags.set(
            Flags::PROPERLY_SEGMENTED,
            self.work.states[id].report.is_proper && role != Some(Role::Secondary),
        );
        flags.set(Flags::MATE_UNMAPPED, flags.is_segmented() && mate.is_none());
        flags.set(Flags::REVERSE_COMPLEMENTED, is_reverse(own));
        flags.set(Flags::MATE_REVERSE_COMPLEMENTED, is_reverse(mate));
        flags.set(Flags::QC_FAIL, read.fails_qc);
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

    /// An unmapped read stands where its mate does.
    #[inline(always)]
    fn write_record<E: Encoding>(&self, out: &mut Vec<u8>, id: usize, own: Option<Placed>) {
        let read = &self.reads[id];
        let mate_id = self.mate_of(id);
        let start = out.len();
        let mate = mate_id.and_then(|mate| self.hit(mate, 0));
        // As in bwa mem, a record on an ALT contig keeps all its bases.
        let hard = own.filter(|(hit, place)| {
            hit.role != Role::Primary && !self.style.soft_clips_supplementary && !place.is_alt
        });
        let shown = hard.map_or(0..read.letters.len(), |(_, place)| place.part.clone());
        let both = own
            .zip(mate)
            .map(|(own, mate)| (own.1, mate.1))
            .filter(|(own, mate)| own.contig == mate.contig);
        let fields = Fields {
            name: read.name,
            flags: self.flags(id, own, mate),
            spot: own.or(mate).map(|(_, place)| self.spot(place)),
            mapq: own.map_or(0, |(hit, _)| hit.mapq),
            aligned: own.map(|(_, place)| Aligned {
                clip: if hard.is_some() { b'H' } else { b'S' },
                ..self.aligned(id, place)
            }),
            mate_spot: mate_id
                .and_then(|_| mate.or_else(|| self.hit(id, 0)))
                .map(|(_, place)| self.spot(place)),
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
        if let Some((mate_id, (hit, place))) = mate_id.zip(mate) {
            E::text(out, b"MC", |out| {
                self.aligned(mate_id, place).push_cigar(out)
            });
            E::number(out, b"MQ", hit.mapq.into());
        }
        if let Some(mate_id) = mate_id.filter(|_| self.style.adds_mate_score) {
            E::number(out, b"ms", self.reads[mate_id].quality_sum().into());
        }
        if let Some(radius) = self.work.states[id].report.radius {
            E::number(out, b"ZR", radius as i64);
        }
        if let Some((_, place)) = own.filter(|_| read.conversion != Conversion::None) {
            self.push_methylation::<E>(out, id, place, &shown);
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
        (hit, place): Placed,
        aligned: &Aligned,
    ) {
        let edits = if self.index.is_converted {
            aligned.edits()
        } else {
            place.edits
        };
        E::number(out, b"NM", edits as i64);
        E::text(out, b"MD", |out| {
            if edits == 0 {
                push_number(out, place.part.len())
            } else {
                aligned.push_md(out)
            }
        });
        E::number(out, b"AS", place.score.into());
        E::number(out, b"NH", hit.ties as i64);
        if hit.role != Role::Secondary {
            E::number(out, b"XS", hit.rival_score.into());
            if self.work.states[id].found.places.list().len() > 1 {
                self.push_other_places::<E>(out, id, (hit, place));
            }
        }
    }

    fn push_other_places<E: Encoding>(&self, out: &mut Vec<u8>, id: usize, (hit, place): Placed) {
        let state = &self.work.states[id];
        let parts = (0..).map_while(|nth| {
            self.hit(id, nth)
                .filter(|(other, _)| other.role != Role::Secondary)
        });
        if parts.clone().count() > 1 && !self.style.is_for_bismark {
            let others = parts.filter(|(other, _)| other.place != hit.place);
            E::text(out, b"SA", |out| {
                others.for_each(|(other, place)| self.push_entry(out, id, place, Some(other.mapq)))
            });
        }
        if let Some(alt_score) = hit.alt_score {
            let ratio =
                ((1000.0 * f64::from(place.score) / f64::from(alt_score)).round() / 1000.0) as f32;
            E::tag(
                out,
                &Tag {
                    name: *b"pa",
                    kind: b'f',
                    value: &ratio.to_le_bytes(),
                },
            );
        }
        if !hit.alternatives.is_empty() {
            let others = state.report.alternatives[hit.alternatives.clone()].iter();
            E::text(out, b"XA", |out| {
                others.for_each(|&other| {
                    self.push_entry(out, id, &state.found.places.list()[other], None)
                })
            });
        }
    }

    /// An entry of SA, which has a MAPQ, or of XA.
    fn push_entry(&self, out: &mut Vec<u8>, id: usize, place: &Place, mapq: Option<u8>) {
        let aligned = self.aligned(id, place);
        let sign = if place.strand.is_reverse() {
            b'-'
        } else {
            b'+'
        };
        out.extend_from_slice(self.index.contigs.name(place.contig));
        out.push(b',');
        out.extend(mapq.is_none().then_some(sign));
        push_number(out, self.spot(place).1 + 1);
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
        place: &Place,
        shown: &Range<usize>,
    ) {
        let query = self.work.queries.get(id, place.strand);
        let runs = self.work.states[id].found.places.runs(place);
        let shown = place.strand.oriented(shown, query.codes.len());
        E::text(out, b"XM", |out| {
            let start = out.len();
            out.resize(start + shown.len(), b'.');
            methylation::spell(
                &query,
                runs,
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

    /// The tags that the read came with. Those with a value for each base follow SEQ.
    fn push_own_tags<E: Encoding>(
        &self,
        out: &mut Vec<u8>,
        read: &Read,
        shown: &Range<usize>,
        flags: Flags,
    ) {
        for tag in tags::each(read.tags) {
            if tags::is_per_base(tag.name)
                && tag.kind == b'Z'
                && tag.value.len() == read.letters.len()
            {
                E::text(out, &tag.name, |out| {
                    let start = out.len();
                    out.extend_from_slice(&tag.value[shown.clone()]);
                    if flags.is_reverse_complemented() {
                        tags::reverse(tag.name, &mut out[start..]);
                    }
                });
            } else if !self.style.writes_own(tag.name, read.mate) {
                E::tag(out, &tag);
            }
        }
    }
}

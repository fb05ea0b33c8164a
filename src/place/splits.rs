//! A read's supplementary places: the other parts of a chimera, and a better place on an ALT contig.

use super::model::{Choice, Findings, Judge};
use super::single::likeliest;
use crate::dna::scramble;
use crate::verify::alignment::Place;

const MOST_PARTS: usize = 64;

impl Judge<'_> {
    pub(super) fn other_parts(&self, primary: &Choice, found: &mut Findings) -> Vec<Choice> {
        let mut parts = Vec::<Choice>::new();
        let len = found.trail.len;
        let first = &found.places.list()[primary.place];
        let hash = scramble(first.span.start.bits());
        let may_have_more = first.part.len() < len || !self.settings.alts.is_empty();
        while may_have_more && parts.len() < MOST_PARTS {
            let list = found.places.list();
            // As in bwa mem, a place on an ALT contig is shown if it outscores the primary assembly.
            let is_hidden_by = |place: &Place, taken: &Place| {
                taken.competes_with(place)
                    && !(place.is_alt && !taken.is_alt && place.score > taken.score)
            };
            let is_free = |place: &Place| {
                [primary]
                    .into_iter()
                    .chain(&parts)
                    .all(|taken| !is_hidden_by(place, &list[taken.place]))
                    && self.accepts(place, len)
            };
            let Some(part) = likeliest(&found.places, || hash, is_free) else {
                break;
            };
            let keeps_mapq = self.wishes.keeps_supplementary_mapq || list[part].is_alt;
            let choice = self.weigh(part, found);
            parts.push(Choice {
                mapq: if keeps_mapq {
                    choice.mapq
                } else {
                    choice.mapq.min(primary.mapq)
                },
                ..choice
            });
        }
        parts
    }
}

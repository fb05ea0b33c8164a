//! A read's supplementary alignments: the other parts of a chimera, and a better alignment on an ALT contig.

use super::model::{Choice, Findings, Selector};
use super::single::likeliest;
use crate::dna::scramble;
use crate::verify::alignment::Alignment;

const MOST_PARTS: usize = 64;

impl Selector<'_> {
    pub(super) fn other_parts(&self, primary: &Choice, found: &mut Findings) -> Vec<Choice> {
        let mut parts = Vec::<Choice>::new();
        let len = found.search.len;
        let first = &found.alignments.list()[primary.alignment];
        let hash = scramble(first.span.start.bits());
        let may_have_more = first.part.len() < len || !self.settings.alts.is_empty();
        while may_have_more && parts.len() < MOST_PARTS {
            let list = found.alignments.list();
            // As in bwa mem, an alignment on an ALT contig is shown if it outscores the primary assembly.
            let is_hidden_by = |alignment: &Alignment, taken: &Alignment| {
                taken.competes_with(alignment)
                    && !(alignment.is_alt && !taken.is_alt && alignment.score > taken.score)
            };
            let is_free = |alignment: &Alignment| {
                [primary]
                    .into_iter()
                    .chain(&parts)
                    .all(|taken| !is_hidden_by(alignment, &list[taken.alignment]))
                    && self.accepts(alignment, len)
            };
            let Some(part) = likeliest(&found.alignments, || hash, is_free) else {
                break;
            };
            let keeps_mapq = self.options.keeps_supplementary_mapq || list[part].is_alt;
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

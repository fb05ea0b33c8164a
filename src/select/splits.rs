//! A read's supplementary alignments: the other parts of a chimera, and a better alignment on an ALT contig.

use super::relation::{Relation, relation};
use super::selector::{Choice, Findings, Selector};
use crate::dna::scramble;
use crate::verify::alignment::Alignment;

impl Selector<'_> {
    pub(super) fn other_parts(&self, primary: &Choice, found: &Findings) -> Vec<Choice> {
        let mut parts = Vec::<Choice>::new();
        let len = found.search.len;
        let first = &found.alignments.list()[primary.alignment];
        let hash = scramble(first.span.start.bits());
        let may_have_more = first.part.len() < len || !self.index.spellings.alts.is_empty();
        while may_have_more && parts.len() < self.tuning.most_parts {
            let list = found.alignments.list();
            // As in bwa mem, an alignment on an ALT contig is shown if it outscores the primary assembly.
            let is_hidden_by =
                |alignment: &Alignment, taken: &Alignment| match relation(alignment, taken) {
                    Relation::OtherPart => false,
                    Relation::AltCopy => alignment.score <= taken.score,
                    Relation::SameLocus | Relation::Rival => true,
                };
            let is_free = |alignment: &Alignment| {
                [primary]
                    .into_iter()
                    .chain(&parts)
                    .all(|taken| !is_hidden_by(alignment, &list[taken.alignment]))
                    && self.accepts(alignment, found)
            };
            let Some(part) = self.likeliest(&found.alignments, || hash, is_free) else {
                break;
            };
            let keeps_mapq =
                self.options.keeps_supplementary_mapq || list[part].spelling.shows_read_again();
            let choice = self.weigh_alone(part, found);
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

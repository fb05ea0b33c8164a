//! Decides which reads and alignments a panel may concern.

use std::ops::Range;

use super::weigh::NEAR_BASES;
use crate::align::fragment::ReadState;
use crate::dna::{Strand, quality::Phred};
use crate::index::TextPos;
use crate::index::spelling::panel::Panel;
use crate::select::selector::Selector;
use crate::verify::alignment::{Alignment, Segment};
use crate::verify::{alignments::Alignments, hamming::is_exact};

/// That of a read's primary record, if it is mapped.
pub type Place = Option<(Strand, Range<TextPos>)>;

/// Where candidates come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Lead {
    /// An alignment that was weighed, and that another path may improve.
    Path,
    Seed,
    Mate,
}

/// What the steps of one revision read.
#[derive(Clone, Copy)]
pub struct Revision<'a> {
    pub selector: &'a Selector<'a>,
    pub panel: &'a Panel<'a>,
}

impl Revision<'_> {
    /// An alignment that costs more could not be chosen even with a mate beside it. If a haplotype
    /// makes up for that much, its seeds bring it back.
    pub fn worst(&self, alignments: &Alignments) -> Phred {
        (alignments.best()).map_or(Phred::MAX, |best| {
            best.cost + self.selector.tuning.unpaired_cost
        })
    }

    /// The most score that a candidate may lose. One that needs its mate to make up for much is found beside that mate.
    pub fn most_loss(&self, alignments: &Alignments, len: usize, lead: Lead) -> i32 {
        let scoring = &self.selector.criteria.scoring;
        let tuning = self.selector.tuning;
        let margin = if lead == Lead::Seed {
            tuning.near_cost
        } else {
            tuning.unpaired_cost
        };
        let margin = (margin.0 / Phred::BASE.0) * scoring.matched;
        (alignments.best()).map_or(i32::MAX, |best| {
            scoring.of_matches(len) - best.clipped_score + margin
        })
    }

    pub fn contenders<'l>(
        &self,
        alignments: &'l Alignments,
    ) -> impl Iterator<Item = &'l Alignment> + use<'l> {
        let worst = self.worst(alignments);
        (alignments.list().iter()).filter(move |alignment| alignment.cost <= worst)
    }

    /// Whether the proof on the reference holds for the haplotypes too. An unseen locus has two differences
    /// more than the best one. To make up for them a haplotype needs either the read's bases where the
    /// best locus has them too, which contests that locus, or two variants that the best one lacks.
    #[inline(always)]
    pub fn is_proven(&self, state: &ReadState) -> bool {
        state.found.alignments.best().is_some_and(|best| {
            best.part.len() == state.found.search.len
                && best.variants < self.selector.tuning.margin
                && !self.panel.is_contested(&best.span)
        })
    }

    /// Whether the read has one contender, and no allele could change its path. Most reads are such.
    #[inline(always)]
    pub fn is_beyond_doubt(&self, state: &ReadState) -> bool {
        let alignments = &state.found.alignments;
        let mut contenders = self.contenders(alignments);
        let (Some(only), None) = (contenders.next(), contenders.next()) else {
            return false;
        };
        self.is_proven(state)
            && !self.has_weak_end(state.found.read, only, alignments.segments(only))
    }

    /// Whether it has a gap, or a mismatch so near an end that it may be the sign of one.
    #[inline(always)]
    fn has_weak_end(&self, id: usize, alignment: &Alignment, path: &[Segment]) -> bool {
        let [segment] = path else { return true };
        let query = self.selector.queries.get(id, alignment.strand);
        let near = NEAR_BASES.min(segment.bases().len());
        let text = &self.selector.index.text;
        alignment.edits > 0
            && !(is_exact(
                &query,
                text,
                segment.diagonal,
                segment.start..segment.start + near,
            ) && is_exact(
                &query,
                text,
                segment.diagonal,
                segment.end - near..segment.end,
            ))
    }

    /// Whether a read has a likely alignment with which no alignment of its mate makes a pair.
    pub fn lacks_partner(&self, own: &Alignments, mate: &Alignments, is_first: bool) -> bool {
        let worst = (own.best()).map_or(Phred::MAX, |best| {
            best.cost + self.selector.tuning.near_cost
        });
        let pairs = |own, mate| {
            if is_first {
                self.selector.insert.cost(own, mate)
            } else {
                self.selector.insert.cost(mate, own)
            }
        };
        let mut open = (own.list().iter())
            .filter(|alignment| alignment.cost <= worst && !alignment.has_had_rescue)
            .take(self.selector.tuning.first_rescues);
        open.any(|own| !mate.list().iter().any(|mate| pairs(own, mate).is_some()))
    }

    /// Where the reads of a fragment would be put as they stand.
    pub fn places(&self, states: &mut [ReadState]) -> [Place; 2] {
        let selector = self.selector;
        let mut pair = None;
        if let [first, second] = states
            && selector.tuning.pairs_mates
        {
            first.found.alignments.sort();
            second.found.alignments.sort();
            pair = selector.best_pair([&first.found, &second.found], || {
                selector.reads[first.found.read].tie_breaker()
            });
        }
        [0, 1].map(|mate| {
            let found = &states.get(mate)?.found;
            let hash = || selector.reads[found.read].tie_breaker();
            let alone = || {
                selector.likeliest(&found.alignments, hash, |alignment| {
                    selector.accepts(alignment, found)
                })
            };
            let nth = (pair.as_ref().map(|pair| pair.alignments[mate])).or_else(alone)?;
            let alignment = &found.alignments.list()[nth];
            Some((alignment.strand, alignment.span.clone()))
        })
    }
}

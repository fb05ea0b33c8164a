//! Whether an alignment says enough of its read's origin to be reported.
//!
//! It must be far likelier than the best chance match. If it scores less than bwa's 30, it counts only
//! as far as its own composition allows, and must explain most of the insert. A `-T` from the user
//! replaces all that.

use std::ops::Range;

use super::selector::{Hits, Selector};
use crate::dna::{Strand, quality::Phred};
use crate::search::queries::Query;
use crate::verify::alignment::Alignment;

/// How much less these bases say than random ones, since they repeat a unit of up to `longest_unit` bases.
#[cold]
fn redundancy(query: &Query, bases: &Range<usize>, longest_unit: usize) -> Phred {
    // It takes the unit to spell them out, and for each break in the repeat its base and its place.
    let spelling = |unit: usize| unit + 3 * (query.differing_from_shifted(bases, unit) - unit);
    // Each shorter unit divides one of these.
    let shortest = (longest_unit / 2 + 1..=longest_unit).map(spelling).min();
    Phred::BASE.times(bases.len().saturating_sub(shortest.unwrap_or(usize::MAX)))
}

impl Selector<'_> {
    /// Whether a read with one difference of this cost could still be told from chance.
    pub fn may_report(&self, len: usize, cost: Phred) -> bool {
        let spare =
            self.criteria.costs.of_random(len) - self.evalues.chance - self.tuning.significance;
        spare >= cost || self.options.min_score.is_some() || self.tuning.is_sensitive
    }

    /// How much likelier the read is to come from the alignment than to be random.
    #[inline(always)]
    pub fn evidence(&self, alignment: &Alignment, found: &Hits) -> Phred {
        let mut evidence = self.criteria.costs.of_random(found.search.len) - alignment.cost;
        if self.index.is_converted {
            // Converted bases agree by chance in 3 of 8, and so are worth 4.25 each.
            evidence = evidence - Phred(7).scaled(alignment.part.len(), 4);
        }
        // An insert that is all simple repeat is of some copy of it, and MAPQ says how little that means.
        if !self.scores_well(alignment) && !self.explains(alignment, found.search.len) {
            let query = self.queries.get(found.read, Strand::Forward);
            evidence = evidence - redundancy(&query, &alignment.part, self.tuning.longest_unit);
        }
        evidence
    }

    fn scores_well(&self, alignment: &Alignment) -> bool {
        alignment.score >= self.criteria.scoring.of_matches(self.tuning.usual_matches)
    }

    /// Where no adapter shows the insert's end, an unknown one may follow the alignment, though seldom
    /// in the read's first half.
    fn explains_insert(&self, alignment: &Alignment, found: &Hits) -> bool {
        let len = found.search.len;
        let insert = match found.ends_at_adapter {
            true => len,
            false => alignment.part.end.max(len * 3 / 5),
        };
        self.explains(alignment, insert)
    }

    fn explains(&self, alignment: &Alignment, bases: usize) -> bool {
        100 * alignment.part.len() >= self.tuning.explained_percent * bases
    }

    fn is_substantial(&self, alignment: &Alignment, found: &Hits) -> bool {
        match self.options.min_score {
            Some(least) if alignment.score >= least => true,
            _ => self.scores_well(alignment) || self.explains_insert(alignment, found),
        }
    }

    /// Whether the alignment rules out chance. However low `-T` is, the search goes on until one does.
    #[inline]
    pub fn is_significant(&self, alignment: &Alignment, found: &Hits) -> bool {
        self.is_substantial(alignment, found)
            && self.evidence(alignment, found) >= self.evalues.chance + self.tuning.significance
    }

    /// Whether the alignment may be reported.
    pub fn accepts(&self, alignment: &Alignment, found: &Hits) -> bool {
        let len = found.search.len;
        let is_near =
            || alignment.edits + len - alignment.part.len() <= self.criteria.max_edits(len);
        match self.options.min_score {
            Some(least) => alignment.score >= least,
            None => {
                self.options.listed_within.is_some()
                    || self.is_significant(alignment, found)
                    || (self.tuning.is_sensitive && is_near())
            }
        }
    }

    /// Mates that lie as a pair should are evidence for each other. As in bwa mem, `-T` holds for
    /// the better of the two.
    pub fn accepts_pair(&self, alignments: [&Alignment; 2], mates: [&Hits; 2]) -> bool {
        let tuning = self.tuning;
        let is_accepted = |mate: usize| self.accepts(alignments[mate], mates[mate]);
        if is_accepted(0) && is_accepted(1) {
            return true;
        }
        let evidence = [0, 1].map(|mate| self.evidence(alignments[mate], mates[mate]));
        let is_fair = |mate: usize| {
            let least = (tuning.substantial_matches - 1).min(mates[mate].search.len / 3);
            evidence[mate] >= tuning.rescue_evidence
                && alignments[mate].score >= self.criteria.scoring.of_matches(least)
        };
        let anchors = |mate: usize| match self.options.min_score {
            Some(_) => is_accepted(mate),
            None => self.is_substantial(alignments[mate], mates[mate]),
        };
        (anchors(0) || anchors(1))
            && is_fair(0)
            && is_fair(1)
            && evidence[0] + evidence[1]
                >= self.evalues.chance + tuning.significance + tuning.rescue_evidence
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, queries_of};

    #[test]
    fn a_simple_repeat_says_little_more_than_its_unit() {
        for (letters, expected) in [
            (Random::new(1).letters(26), 26),
            (b"A".repeat(26), 4),
            (b"AT".repeat(13), 4),
            (b"AATAATAATAATAATAATAATAATAA".to_vec(), 6),
            (b"ACACACACACACATACACACACACAC".to_vec(), 10),
        ] {
            let queries = queries_of(std::slice::from_ref(&letters));
            let redundancy = redundancy(&queries.get(0, Strand::Forward), &(0..26), 6);
            assert_eq!(
                redundancy,
                Phred::BASE.times(26 - expected),
                "{}",
                letters.escape_ascii()
            );
        }
    }
}

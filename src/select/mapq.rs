//! Decides MAPQ. It is a posterior: the likelihood of the chosen locus against those of the other
//! alignments seen, of the alignments that may be unseen, and of the read belonging nowhere.
//!
//! A weight is a likelihood relative to that of the chosen alignment.

use super::doubt::Doubt;
use super::relation::{Relation, relation};
use crate::dna::quality::Phred;
use crate::model::scoring::Scoring;
use crate::tuning::Tuning;
use crate::verify::alignment::Alignment;

pub const MAX_MAPQ: u8 = 60;

/// All that one MAPQ depends on.
pub struct Case<'a> {
    pub alignments: &'a [Alignment],
    pub chosen: usize,
    pub doubt: Doubt,
    /// The weight of a copy that the reference lacks, with all that the mate says of it.
    pub absent: f64,
    /// None unless the chosen alignment is part of a proper pair.
    pub mate: Option<MateEvidence<'a>>,
}

pub struct MateEvidence<'a> {
    pub chosen: &'a Alignment,
    pub doubt: Doubt,
    /// For each alignment of the read, the weight of the mate's alignments and their layouts with it.
    pub support: &'a [f64],
    /// The support that any locus has, since the fragment may be a chimera.
    pub apart: f64,
    /// The weight of the pairs of a rival of the mate with an unseen alignment of the read.
    pub half_seen: f64,
}

#[inline(always)]
pub fn of(case: &Case, scoring: &Scoring, tuning: &Tuning) -> u8 {
    let chosen = &case.alignments[case.chosen];
    let mut right = 0.0;
    let mut wrong = 0.0;
    for (nth, other) in case.alignments.iter().enumerate() {
        let support = case.mate.as_ref().map_or(1.0, |mate| mate.support[nth]);
        if nth == case.chosen {
            right += support;
            continue;
        }
        match relation(other, chosen) {
            Relation::SameLocus => right += support * weight(other, chosen, scoring, tuning),
            Relation::Rival => wrong += support * weight(other, chosen, scoring, tuning),
            Relation::OtherPart | Relation::AltCopy => {}
        }
    }
    let (bases, shared) = match &case.mate {
        None => {
            wrong += case.doubt.total();
            (chosen.part.len(), 0)
        }
        Some(mate) => {
            // In a tandem repeat many pairs make up this locus, and as many any unseen copy of it.
            let unseen_pairs = case.doubt.with_mate(&mate.doubt) * f64::max(right, 1.0);
            wrong += case.doubt.total() * mate.apart + mate.half_seen + unseen_pairs;
            aligned_bases([chosen, mate.chosen])
        }
    };
    let absent = case.absent * right;
    wrong += absent;
    // Most reads end here, and are spared the logarithm.
    if shared == 0 && wrong < right * (Phred(MAX_MAPQ.into()) + tuning.caution).ratio() {
        return MAX_MAPQ;
    }
    // Filters expect 0 of an alignment that is no likelier than the others together.
    if wrong >= 0.9 * right {
        return 0;
    }
    // Where the mates overlap, a variant shows in both, so those bases count only once.
    let present =
        Phred::of((wrong - absent) / (right + wrong)).scaled(bases - shared, bases.max(1));
    let posterior = Phred::of(present.ratio() + absent / (right + wrong));
    let knows_linkage = (case.alignments.iter()).any(|one| one.spelling.knows_linkage());
    cautious(posterior, tuning.caution.times(usize::from(!knows_linkage)))
}

#[inline]
pub fn weight(other: &Alignment, chosen: &Alignment, scoring: &Scoring, tuning: &Tuning) -> f64 {
    // The bases past a clip may have lowered the cost of one exact copy, and not been tried for the other.
    if chosen.clipped_score < chosen.score
        && other.part == chosen.part
        && other.edits + chosen.edits == 0
    {
        return 1.0;
    }
    let lead = other.cost - chosen.cost;
    let noise = chosen.differences.saturating_sub(tuning.quiet_differences);
    if noise == 0 {
        return lead.ratio();
    }
    let by_scores = scoring.as_phred((chosen.clipped_score - other.clipped_score).max(0));
    let believed = lead.scaled(tuning.noisy_differences, tuning.noisy_differences + noise);
    believed.min(by_scores + tuning.beyond_scores).ratio()
}

/// The MAPQ for a posterior that is known to be too sure by `caution`.
pub fn cautious(posterior: Phred, caution: Phred) -> u8 {
    (posterior - caution)
        .max(posterior.scaled(1, 2))
        .capped(MAX_MAPQ)
}

/// The aligned bases of both mates together, and how many of them lie where the mates overlap.
pub fn aligned_bases([first, second]: [&Alignment; 2]) -> (usize, usize) {
    let bases = first.part.len() + second.part.len();
    (bases, first.shared_span(second).min(bases / 2))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::spelling::Spelling;
    use crate::testing::alignment_at;

    fn behind(start: usize, cost: i32) -> Alignment {
        Alignment {
            cost: Phred(cost),
            ..alignment_at(start, 0..100)
        }
    }

    fn mapq(others: &[Alignment], unseen: f64, mate: Option<MateEvidence>) -> u8 {
        let case = Case {
            alignments: &[&[behind(1000, 0)], others].concat(),
            chosen: 0,
            doubt: Doubt {
                missed: unseen,
                copies: 1.0,
                nowhere: 0.0,
            },
            absent: 0.0,
            mate,
        };
        of(&case, &Scoring::default(), &Tuning::default())
    }

    #[test]
    fn mapq_weighs_the_chosen_locus_against_its_rivals_and_the_doubt() {
        for (name, others, unseen, expected) in [
            ("unique", vec![], 0.0, 60),
            ("unproven", vec![], 1e-3, 28),
            ("a tie", vec![behind(5000, 0)], 0.0, 0),
            ("a rival", vec![behind(5000, 30)], 0.0, 28),
            (
                "two rivals",
                vec![behind(5000, 30), behind(7000, 30)],
                0.0,
                25,
            ),
            ("a close rival", vec![behind(5000, 6)], 0.0, 5),
            ("a shift in a tandem repeat", vec![behind(1004, 0)], 0.0, 60),
            ("another part", vec![alignment_at(5000, 100..150)], 0.0, 60),
            (
                "a better ALT copy",
                vec![Alignment {
                    spelling: Spelling::ALT,
                    ..behind(5000, -60)
                }],
                0.0,
                60,
            ),
        ] {
            assert_eq!(mapq(&others, unseen, None), expected, "{name}");
        }
    }

    #[test]
    fn a_mate_breaks_a_tie_and_counts_for_less_where_it_overlaps() {
        for (name, mate_start, rival_support, expected) in [
            ("only the chosen one has a mate", 1300, 1e-9, 60),
            ("both have one", 1300, 1.0, 0),
            ("the rival's mate has a mismatch", 1300, 1e-3, 28),
            ("which may be the read's own variant", 1000, 1e-3, 13),
        ] {
            let mate = MateEvidence {
                chosen: &behind(mate_start, 0),
                doubt: Doubt::default(),
                support: &[1.0, rival_support],
                apart: 1e-9,
                half_seen: 0.0,
            };
            assert_eq!(
                mapq(&[behind(5000, 0)], 0.0, Some(mate)),
                expected,
                "{name}"
            );
        }
    }
}

//! Decides which candidates get dynamic programming, and under which scores. It sees no bases.

use crate::model::scoring::Scoring;
use crate::tuning::Tuning;

/// What the filters have shown of one candidate.
#[derive(Clone, Copy, Debug, Default)]
pub struct Prospect {
    /// The length of the stretch that is being searched.
    pub bases: usize,
    /// Whether its edits are within the margin of the closest alignment's.
    pub is_close: bool,
    /// Whether no alignment has fewer.
    pub is_closest: bool,
    /// Whether it aligns from end to end, and no gap would save an edit.
    pub needs_no_gap: bool,
    /// Whether it has the edits and the score of the last candidate that was aligned as a leader.
    pub equals_leader: bool,
    /// Whether the read has cells left for this round.
    pub is_affordable: bool,
}

/// Why a candidate is aligned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ground {
    /// It looks just like a leader, which would seem unique if this were left out.
    EqualsLeader,
    /// By its edits it could be first or second.
    Close,
    /// No alignment explains its bases much better, so it may be reported.
    Leads,
    /// Its clipped end matches past a long gap, which would make it a rival.
    CrossesGap,
}

/// How many of a read's candidates were aligned in this round, on each ground.
#[derive(Clone, Copy, Debug, Default)]
pub struct Aligned {
    equals: usize,
    close: usize,
    leading: usize,
}

impl Aligned {
    pub fn count(&mut self, ground: Ground) {
        match ground {
            Ground::EqualsLeader => self.equals += 1,
            Ground::Close | Ground::CrossesGap => self.close += 1,
            Ground::Leads => self.leading += 1,
        }
    }
}

/// The ground on which a candidate is aligned, if there is one. Candidates are offered by their edits.
///
/// Whether it leads or crosses a gap takes a while to find out, so `holds` is asked only if it matters.
#[inline]
pub fn ground(
    prospect: Prospect,
    aligned: Aligned,
    tuning: &Tuning,
    mut holds: impl FnMut(Ground) -> bool,
) -> Option<Ground> {
    let most_close = if prospect.is_closest {
        tuning.most_closest
    } else {
        tuning.most_close
    };
    let most_leading = || tuning.most_leading + prospect.bases / tuning.bases_per_leader;
    if prospect.equals_leader && !prospect.needs_no_gap && aligned.equals < tuning.most_equals {
        Some(Ground::EqualsLeader)
    } else if !prospect.is_affordable {
        None
    } else if prospect.is_close && !prospect.needs_no_gap && aligned.close < most_close {
        Some(Ground::Close)
    } else if aligned.leading < most_leading() && holds(Ground::Leads) {
        Some(Ground::Leads)
    } else if aligned.close < tuning.most_close && holds(Ground::CrossesGap) {
        Some(Ground::CrossesGap)
    } else {
        None
    }
}

/// What aligning a candidate under the user's scores gave.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    pub read_bases: usize,
    pub clipped_bases: usize,
    pub gaps: usize,
    /// The gaps of one base.
    pub short_gaps: usize,
    /// Whether Myers' filter found a way from end to end.
    pub passes_filter: bool,
    /// Whether a clipped end matched on another diagonal nearby.
    pub has_far_side: bool,
}

/// Other scores under which the candidate may have a likelier alignment.
///
/// The user's scores may clip an end that is evidence all the same, or take mismatches for gaps. If
/// they do so for one copy of a repeat and not for another, the wrong one wins.
pub fn rescoring(outcome: Outcome, tuning: &Tuning) -> Option<&'static Scoring> {
    let is_long = outcome.read_bases > tuning.short_read;
    let may_reach_end =
        outcome.has_far_side || (is_long && (outcome.passes_filter || outcome.gaps > 1));
    if outcome.short_gaps >= tuning.many_gaps {
        Some(&Scoring::INDEL_RICH)
    } else if outcome.clipped_bases > 2 && may_reach_end {
        Some(&Scoring::DIVERGED)
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::Ground::*;
    use super::*;

    #[test]
    fn a_candidate_is_aligned_only_if_it_could_be_first_or_second() {
        let far = Prospect {
            bases: 150,
            is_affordable: true,
            ..Prospect::default()
        };
        let close = Prospect {
            is_close: true,
            ..far
        };
        let closest = Prospect {
            is_closest: true,
            ..close
        };
        let settled = Prospect {
            needs_no_gap: true,
            ..closest
        };
        let spent = Prospect {
            is_affordable: false,
            ..closest
        };
        let equal = Prospect {
            equals_leader: true,
            ..spent
        };
        for (name, prospect, before, holding, expected) in [
            ("far behind", far, &[][..], None, None),
            ("close", close, &[], None, Some(Close)),
            ("close, after two rivals", close, &[Close; 2], None, None),
            (
                "closest, after two rivals",
                closest,
                &[Close; 2],
                None,
                Some(Close),
            ),
            ("closest, after many", closest, &[Close; 12], None, None),
            ("with mismatches only", settled, &[], None, None),
            (
                "unless it shows a gap",
                settled,
                &[],
                Some(Leads),
                Some(Leads),
            ),
            (
                "another part of the read",
                far,
                &[Leads; 4],
                Some(Leads),
                Some(Leads),
            ),
            ("after five such parts", far, &[Leads; 5], Some(Leads), None),
            (
                "past a long gap",
                far,
                &[],
                Some(CrossesGap),
                Some(CrossesGap),
            ),
            ("without cells left", spent, &[], Some(Leads), None),
            (
                "a leader's equal, even so",
                equal,
                &[],
                None,
                Some(EqualsLeader),
            ),
            ("its fourth equal", equal, &[EqualsLeader; 3], None, None),
        ] {
            let mut aligned = Aligned::default();
            before.iter().for_each(|&ground| aligned.count(ground));
            assert_eq!(
                ground(prospect, aligned, &Tuning::default(), |ground| Some(ground)
                    == holding),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn other_scores_are_tried_for_many_short_gaps_and_for_an_end_that_may_align() {
        let whole = Outcome {
            read_bases: 150,
            ..Outcome::default()
        };
        let clipped = Outcome {
            clipped_bases: 12,
            ..whole
        };
        let passing = Outcome {
            passes_filter: true,
            ..clipped
        };
        for (outcome, expected) in [
            (whole, None),
            (clipped, None),
            (passing, Some(&Scoring::DIVERGED)),
            (
                Outcome {
                    read_bases: 40,
                    ..passing
                },
                None,
            ),
            (
                Outcome {
                    has_far_side: true,
                    ..clipped
                },
                Some(&Scoring::DIVERGED),
            ),
            (
                Outcome {
                    gaps: 3,
                    short_gaps: 3,
                    ..whole
                },
                Some(&Scoring::INDEL_RICH),
            ),
        ] {
            assert_eq!(
                rescoring(outcome, &Tuning::default()),
                expected,
                "{outcome:?}"
            );
        }
    }
}

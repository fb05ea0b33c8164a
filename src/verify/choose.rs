//! Chooses the loci that could change a read's record, and so are aligned with gaps. It sees no bases.

use std::ops::Range;

use super::alignment::{Alignment, compete};
use crate::index::spelling::Spelling;
use crate::tuning::Tuning;

/// What the filters have shown of one locus.
#[derive(Clone, Debug)]
pub struct Bounds {
    /// The bases that it may align, counted from the read's own start.
    pub part: Range<usize>,
    /// The clipped score that the filters expect of it.
    pub promise: i32,
    /// What its edits lose against those of the closest alignment, if Myers' filter has counted them all.
    pub behind_closest: Option<i32>,
    pub spelling: Spelling,
    /// The cells that aligning it takes; 0 if its alignment is known.
    pub cells: usize,
}

impl Bounds {
    /// An alignment competes by what its locus promised. Gaps that hid its score from the filters
    /// hide that of a near copy too.
    pub fn of(alignment: &Alignment) -> Bounds {
        Bounds {
            part: alignment.part.clone(),
            promise: alignment.promise,
            behind_closest: None,
            spelling: alignment.spelling,
            cells: 0,
        }
    }
}

/// What a read may have in this round.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// How far a rival's promise may fall short of the leader's.
    pub margin: i32,
    /// What a locus must promise that has failed Myers' filter, or it is a chance match.
    pub least: i32,
    /// What a rival must promise, or too many others are ahead of it.
    pub least_rival: i32,
    pub cells: usize,
}

#[derive(Default)]
pub struct Chooser {
    verdicts: Vec<(usize, bool)>,
    leaders: Vec<Bounds>,
}

impl Chooser {
    /// For each locus whose alignment is not known, its number and whether it is aligned; the most
    /// promising first.
    ///
    /// A locus leads unless another that competes for its bases promises more, or the best alignment
    /// did. Leaders may be reported, so many are aligned. Of their rivals MAPQ needs only the closest few.
    pub fn choose(
        &mut self,
        loci: &[Bounds],
        best: Option<Bounds>,
        mut allowance: Allowance,
        tuning: &Tuning,
    ) -> &[(usize, bool)] {
        self.leaders.clear();
        self.leaders.extend(best);
        self.verdicts.clear();
        let open = (0..loci.len()).filter(|&nth| loci[nth].cells > 0);
        self.verdicts.extend(open.map(|nth| (nth, false)));
        (self.verdicts)
            .sort_unstable_by_key(|&(nth, _)| (loci[nth].spelling.rank(), -loci[nth].promise, nth));
        let mut aligned = 0;
        let mut rivals = 0;
        for (nth, is_chosen) in &mut self.verdicts {
            let locus = &loci[*nth];
            let leaders = (self.leaders.iter()).filter(|leader| compete(&leader.part, &locus.part));
            let behind_leader = leaders.map(|leader| leader.promise - locus.promise).max();
            let shortfall = behind_leader.min(locus.behind_closest.or(behind_leader));
            let is_rival = shortfall > Some(0);
            // Whatever was spent, a read gets an alignment and one more, without which that would seem unique.
            let is_affordable = allowance.cells > 0 || aligned < 2 - usize::from(is_rival);
            *is_chosen = is_affordable
                && (locus.behind_closest.is_some() || locus.promise >= allowance.least)
                && aligned < tuning.most_aligned
                && (!is_rival
                    || (shortfall <= Some(allowance.margin)
                        && rivals < tuning.most_rivals
                        && locus.promise >= allowance.least_rival));
            if *is_chosen {
                aligned += 1;
                rivals += usize::from(is_rival);
                allowance.cells = allowance.cells.saturating_sub(locus.cells);
            }
            if behind_leader < Some(0) {
                self.leaders.push(locus.clone());
            }
        }
        &self.verdicts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn locus(part: Range<usize>, promise: i32) -> Bounds {
        Bounds {
            part,
            promise,
            behind_closest: None,
            spelling: Spelling::default(),
            cells: 5000,
        }
    }

    fn whole(promises: &[i32]) -> Vec<Bounds> {
        Vec::from_iter(promises.iter().map(|&promise| locus(0..150, promise)))
    }

    #[test]
    fn a_locus_is_aligned_only_if_it_could_be_first_or_second() {
        let known = Bounds {
            cells: 0,
            ..locus(0..150, 140)
        };
        let closest = Bounds {
            behind_closest: Some(0),
            ..locus(0..150, 70)
        };
        let on_alt = Bounds {
            spelling: Spelling::ALT,
            ..locus(0..150, 150)
        };
        let chimera = vec![locus(0..90, 85), locus(90..150, 55), locus(95..150, 30)];
        let ample = usize::MAX;
        for (name, loci, best, cells, expected) in [
            ("a chance match", whole(&[15]), None, ample, vec![]),
            ("the only one", whole(&[40]), None, ample, vec![0]),
            (
                "one that is known",
                vec![known.clone()],
                None,
                ample,
                vec![],
            ),
            (
                "a rival, and one far behind",
                whole(&[100, 120, 112]),
                None,
                ample,
                vec![1, 2],
            ),
            (
                "two of three rivals",
                whole(&[120, 115, 114, 113]),
                None,
                ample,
                vec![0, 1, 2],
            ),
            (
                "twelve of many equals",
                whole(&[120; 20]),
                None,
                ample,
                (0..12).collect(),
            ),
            (
                "far behind the best alignment",
                whole(&[120]),
                Some(&known),
                ample,
                vec![],
            ),
            (
                "but with as few edits",
                vec![closest],
                Some(&known),
                ample,
                vec![0],
            ),
            ("each part of a chimera", chimera, None, ample, vec![0, 1]),
            (
                "behind an ALT copy",
                vec![on_alt, locus(0..150, 100)],
                None,
                ample,
                vec![1, 0],
            ),
            (
                "until the cells are spent",
                whole(&[120; 9]),
                None,
                12_000,
                vec![0, 1, 2],
            ),
            (
                "a leader and its equal even then",
                whole(&[120; 9]),
                None,
                0,
                vec![0, 1],
            ),
            (
                "a rival behind many others",
                whole(&[44, 39]),
                None,
                ample,
                vec![0],
            ),
            ("but no rival", whole(&[120, 115]), None, 0, vec![0]),
        ] {
            let mut chooser = Chooser::default();
            let allowance = Allowance {
                margin: 10,
                least: 20,
                least_rival: 40,
                cells,
            };
            let verdicts = chooser.choose(&loci, best.cloned(), allowance, &Tuning::default());
            let chosen = verdicts.iter().filter(|verdict| verdict.1);
            assert_eq!(
                Vec::from_iter(chosen.map(|verdict| verdict.0)),
                expected,
                "{name}"
            );
        }
    }
}

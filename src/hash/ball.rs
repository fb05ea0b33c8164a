//! The ball around a block: every string within a few differences of it.
//!
//! Bases are changed and the result is hashed. That gives exactly {h⊕(P′)}, far fewer strings than
//! the ball of radius 2k around h⊕(P) that Theorem 2 allows.

use super::quality_mask::QualityMask;

#[derive(Clone, Copy, Debug)]
pub struct Ball {
    pub radius: u8,
    /// Whether insertions and deletions count too, as in segemehl's seeds.
    pub gaps: bool,
    pub mask: QualityMask,
}

impl Ball {
    /// Visits the strings of the ball except its centre, and leaves `bases` as it found them.
    ///
    /// A base added at either end is left out, since the string without it is visited. Each string
    /// comes with the length of the suffix that it shares with the centre; only those that share
    /// fewer than `shared` bases are visited.
    pub fn for_each(
        &self,
        bases: &mut Vec<u8>,
        shared: usize,
        visit: &mut impl FnMut(&[u8], usize),
    ) {
        let len = bases.len();
        for at in (len.saturating_sub(shared)..len).rev() {
            self.change(bases, at, self.radius, len - 1 - at, visit);
        }
    }

    /// About how many strings a block of this length has in its ball.
    pub fn size(&self, len: usize) -> f64 {
        let choices = len as f64 * if self.gaps { 7.0 } else { 3.0 };
        (1..=self.radius).fold(1.0, |size, nth| 1.0 + size * choices / f64::from(nth))
    }

    /// Makes each change at one base, and further ones to its left, so that each set is made once.
    fn change(
        &self,
        bases: &mut Vec<u8>,
        at: usize,
        radius: u8,
        kept: usize,
        visit: &mut impl FnMut(&[u8], usize),
    ) {
        if radius == 0 || !self.mask.allows(at) {
            return;
        }
        let is_last = radius == 1;
        let mut descend = |bases: &mut Vec<u8>, open: usize| {
            visit(bases, kept);
            for at in (0..if is_last { 0 } else { open }).rev() {
                self.change(bases, at, radius - 1, kept, visit);
            }
        };
        let base = bases[at];
        for change in 1..4 {
            bases[at] = base ^ change;
            descend(bases, at);
        }
        bases[at] = base;
        if !self.gaps {
            return;
        }
        // A gap anywhere in a run of one base gives the same string: the last edit takes one.
        let next = bases.get(at + 1).copied();
        if !(is_last && next == Some(base)) {
            bases.remove(at);
            descend(bases, at);
            bases.insert(at, base);
        }
        if at > 0 {
            bases.insert(at, 0);
            for added in (0..4).filter(|&added| !(is_last && added == base && next.is_some())) {
                bases[at] = added;
                descend(bases, at + 1);
            }
            bases.remove(at);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::testing::{Random, edit_distance};

    fn all_strings(len: usize) -> impl Iterator<Item = Vec<u8>> {
        (0..1usize << (2 * len))
            .map(move |number| (0..len).map(|at| (number >> (2 * at) & 3) as u8).collect())
    }

    fn members(centre: &[u8], radius: u8, gaps: bool) -> Vec<Vec<u8>> {
        let mut found = vec![centre.to_vec()];
        let ball = Ball {
            radius,
            gaps,
            mask: QualityMask::EVERY_BASE,
        };
        ball.for_each(&mut centre.to_vec(), usize::MAX, &mut |variant, kept| {
            assert!(variant.ends_with(&centre[centre.len() - kept..]));
            found.push(variant.to_vec());
        });
        found
    }

    #[test]
    fn the_hamming_ball_is_every_near_string_once() {
        let mut random = Random::new(1);
        for radius in 0..4 {
            let centre = random.codes(6);
            let near = |other: &Vec<u8>| {
                other.iter().zip(&centre).filter(|(a, b)| a != b).count() <= radius
            };
            let expected: BTreeSet<_> = all_strings(6).filter(near).collect();
            let found = members(&centre, radius as u8, false);
            assert_eq!(found.len(), expected.len());
            assert_eq!(found.into_iter().collect::<BTreeSet<_>>(), expected);
        }
    }

    #[test]
    fn every_string_within_the_edit_radius_holds_a_member() {
        let mut random = Random::new(2);
        for round in 0..24 {
            let radius = 1 + round % 2;
            let centre: Vec<u8> = random
                .codes(5)
                .iter()
                .map(|code| code >> (round / 2 % 2))
                .collect();
            let found: BTreeSet<_> = members(&centre, radius as u8, true).into_iter().collect();
            assert!(
                found
                    .iter()
                    .all(|member| edit_distance(member, &centre) <= radius)
            );
            for other in (3..=7)
                .flat_map(all_strings)
                .filter(|other| edit_distance(other, &centre) <= radius)
            {
                let holds = |len| other.windows(len).any(|piece| found.contains(piece));
                assert!((3..=other.len()).any(holds), "{centre:?} {other:?}");
            }
        }
    }
}

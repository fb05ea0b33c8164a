//! A few yes-or-no facts about reads, by which a handful of them show that the library has changed.

use std::ops::AddAssign;

use crate::numbers::{real, share};
use crate::tuning::Tuning;

/// How many reads were asked about each trait, and how many have it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits([[usize; 2]; 5]);

/// What is asked of a read that has a sure place.
#[derive(Clone, Copy, Default)]
pub struct Placed {
    pub has_difference: bool,
    pub is_diverged: bool,
    pub has_gap: bool,
    /// Whether its first or last bases differ, as damaged ones do.
    pub has_changed_end: bool,
}

impl Traits {
    pub fn add(&mut self, placed: Option<Placed>) {
        let answers = [
            Some(placed.is_some()),
            placed.map(|read| read.has_difference),
            placed.map(|read| read.is_diverged),
            placed.map(|read| read.has_gap),
            placed.map(|read| read.has_changed_end),
        ];
        for ([asked, having], answer) in self.0.iter_mut().zip(answers) {
            *asked += usize::from(answer.is_some());
            *having += usize::from(answer == Some(true));
        }
    }

    pub fn reads(&self) -> usize {
        self.0[0][0]
    }

    /// Whether some trait's share is far from that among the other reads, and further than chance would take it.
    pub fn differ_from(&self, other: &Traits, tuning: &Tuning) -> bool {
        (self.0.iter().zip(&other.0)).any(|(&[asked, having], &[other_asked, other_having])| {
            let distance = (share(having, asked) - share(other_having, other_asked)).abs();
            // The shares are drawn towards a half, since a rare trait strays further than a normal distribution says.
            let both = share(having + other_having, asked + other_asked).clamp(0.1, 0.9);
            let variance = both * (1.0 - both) * (1.0 / real(asked) + 1.0 / real(other_asked));
            distance >= tuning.changed_share && distance * distance > 20.0 * variance
        })
    }
}

impl AddAssign for Traits {
    fn add_assign(&mut self, other: Traits) {
        let counts = self.0.as_flattened_mut().iter_mut();
        (counts.zip(other.0.as_flattened())).for_each(|(count, more)| *count += more);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_large_change_that_chance_does_not_explain_counts() {
        let traits = |reads: usize, damaged: usize| {
            let mut traits = Traits::default();
            for nth in 0..reads {
                traits.add(Some(Placed {
                    has_changed_end: nth < damaged,
                    ..Placed::default()
                }));
            }
            traits
        };
        for (reads, damaged, expected) in [
            (0, 0, false),
            (16, 3, false),
            (16, 12, true),
            (64, 16, true),
            (10_000, 1000, false),
        ] {
            let found = traits(reads, damaged).differ_from(&traits(1000, 20), &Tuning::default());
            assert_eq!(found, expected, "{damaged} of {reads}");
        }
    }
}

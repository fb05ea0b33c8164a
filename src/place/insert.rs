//! How the two mates of a library lie: their orientation and their insert size.

use std::ops::Range;

use crate::dna::Strand;
use crate::dna::quality::{Phred, phred};
use crate::index::TextPos;
use crate::verify::alignment::Place;

/// Mates further apart than this are not taken for one fragment.
pub const MAX_INSERT: i64 = 20_000;
const FEWEST_PAIRS: usize = 20;
/// An orientation counts if it has this share of the pairs.
const LEAST_SHARE: f64 = 0.1;
/// Amplicons have one length, yet a fragment with an indel is still a pair.
const LEAST_DEVIATION: f64 = 10.0;
const LEAST_REACH: f64 = 100.0;
/// Real libraries have longer tails than a normal distribution.
const MAX_COST: f64 = 40.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Orientation {
    Inward,
    Outward,
    /// On one strand, with the second mate after or before the first.
    SecondAfter,
    SecondBefore,
}

impl Orientation {
    const ALL: [Orientation; 4] = [
        Orientation::Inward,
        Orientation::Outward,
        Orientation::SecondAfter,
        Orientation::SecondBefore,
    ];

    pub fn name(self) -> &'static str {
        ["FR", "RF", "FF", "RR"][self as usize]
    }
}

/// The orientation and the insert size of two mates on one contig.
#[inline(always)]
pub fn layout(first: &Place, second: &Place) -> Option<(Orientation, i64)> {
    let (forward, reverse) = if first.strand.is_reverse() {
        (second, first)
    } else {
        (first, second)
    };
    let outer = first.span.end.max(second.span.end) - first.span.start.min(second.span.start);
    (first.contig == second.contig).then_some(
        match (
            first.strand == second.strand,
            reverse.span.end - forward.span.start,
        ) {
            (false, size @ 1..) => (Orientation::Inward, size),
            (false, _) => (Orientation::Outward, outer),
            (true, _) if (second.span.start >= first.span.start) != first.strand.is_reverse() => {
                (Orientation::SecondAfter, outer)
            }
            (true, _) => (Orientation::SecondBefore, outer),
        },
    )
}

#[derive(Clone, Debug, PartialEq)]
pub struct Library {
    pub orientation: Orientation,
    pub mean: f64,
    pub deviation: f64,
    /// The sizes of a proper pair.
    pub sizes: Range<i64>,
    /// The rarity of the orientation.
    pub cost: Phred,
}

#[derive(Clone, Debug, PartialEq)]
pub struct InsertModel {
    /// The commonest first.
    pub libraries: Vec<Library>,
}

/// A common paired-end library, for when there are too few pairs to learn from.
impl Default for InsertModel {
    fn default() -> Self {
        Self::inward(400.0, 300.0, 1..1501)
    }
}

impl InsertModel {
    pub fn inward(mean: f64, deviation: f64, sizes: Range<i64>) -> Self {
        Self {
            libraries: vec![Library {
                orientation: Orientation::Inward,
                mean,
                deviation,
                sizes,
                cost: 0,
            }],
        }
    }

    /// None if the pairs are too few.
    pub fn learn(layouts: &[(Orientation, i64)]) -> Option<Self> {
        let near: Vec<_> = layouts
            .iter()
            .filter(|(_, size)| *size <= MAX_INSERT)
            .collect();
        let library = |orientation: Orientation| {
            let sizes: Vec<i64> = near
                .iter()
                .filter(|pair| pair.0 == orientation)
                .map(|pair| pair.1)
                .collect();
            let share = sizes.len() as f64 / near.len() as f64;
            (share >= LEAST_SHARE && 2 * sizes.len() >= FEWEST_PAIRS)
                .then(|| Library::fit(orientation, sizes, phred(share)))
        };
        let mut libraries: Vec<_> = Orientation::ALL.into_iter().filter_map(library).collect();
        libraries.sort_by_key(|library| library.cost);
        (near.len() >= FEWEST_PAIRS && !libraries.is_empty()).then_some(Self { libraries })
    }

    #[inline(always)]
    pub fn longest(&self) -> i64 {
        self.libraries
            .iter()
            .map(|library| library.sizes.end)
            .max()
            .unwrap_or(0)
    }

    /// How unlikely the mates' layout is; None if they are no proper pair.
    #[inline(always)]
    pub fn cost(&self, first: &Place, second: &Place) -> Option<Phred> {
        let (orientation, size) = layout(first, second)?;
        let library = self
            .libraries
            .iter()
            .find(|library| library.orientation == orientation && library.sizes.contains(&size))?;
        let deviations = (size as f64 - library.mean) / library.deviation.max(1.0);
        // 10 log10(e) / 2
        Some(library.cost + (2.1715 * deviations * deviations + 0.5).min(MAX_COST) as Phred)
    }
}

impl Library {
    fn fit(orientation: Orientation, mut sizes: Vec<i64>, cost: Phred) -> Library {
        sizes.sort_unstable();
        let [low, high] = [1, 3].map(|quarter| sizes[sizes.len() * quarter / 4] as f64);
        let fence = |ranges: f64| low - ranges * (high - low)..=high + ranges * (high - low);
        let usual: Vec<f64> = sizes
            .iter()
            .map(|&size| size as f64)
            .filter(|size| fence(2.0).contains(size))
            .collect();
        let mean = usual.iter().sum::<f64>() / usual.len() as f64;
        let variance = usual
            .iter()
            .map(|size| (size - mean) * (size - mean))
            .sum::<f64>()
            / usual.len() as f64;
        let deviation = variance.sqrt().max(LEAST_DEVIATION);
        let reach = (5.0 * deviation).max(LEAST_REACH);
        // A fragment shorter than the reads is still a fragment.
        let shortest = if orientation == Orientation::Inward {
            1.0
        } else {
            fence(3.0).start().min(mean - reach).max(1.0)
        };
        Library {
            orientation,
            mean,
            deviation,
            sizes: shortest as i64..fence(3.0).end().max(mean + reach) as i64 + 1,
            cost,
        }
    }

    /// The strand and the diagonals on which the mate of a read at this place would lie.
    pub fn window(
        &self,
        place: &Place,
        is_first: bool,
        mate_len: usize,
    ) -> (Strand, Range<TextPos>) {
        let (strand, is_downstream) = match self.orientation {
            Orientation::Inward => (place.strand.opposite(), true),
            Orientation::Outward => (place.strand.opposite(), false),
            Orientation::SecondAfter => (place.strand, is_first),
            Orientation::SecondBefore => (place.strand, !is_first),
        };
        let from_start = place.span.start - mate_len as TextPos;
        match is_downstream != place.strand.is_reverse() {
            true => (
                strand,
                from_start + self.sizes.start..from_start + self.sizes.end,
            ),
            false => (
                strand,
                place.span.end - self.sizes.end + 1..place.span.end - self.sizes.start + 1,
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_layout_lies_in_the_window_of_either_mate() {
        for (strands, offset) in [0, 1, 2, 3]
            .into_iter()
            .flat_map(|strands| [(strands, -300), (strands, 300)])
        {
            let place = |bit: usize, start: i64| Place {
                strand: Strand::BOTH[strands >> bit & 1],
                span: start..start + 100,
                ..Place::default()
            };
            let mates = [place(0, 1000), place(1, 1000 + offset)];
            let (orientation, size) = layout(&mates[0], &mates[1]).unwrap();
            let library = Library {
                orientation,
                mean: 0.0,
                deviation: 0.0,
                sizes: size..size + 1,
                cost: 0,
            };
            for (own, mate) in [(0, &mates[1]), (1, &mates[0])] {
                assert_eq!(
                    library.window(&mates[own], own == 0, 100),
                    (mate.strand, mate.span.start..mate.span.start + 1)
                );
            }
        }
    }
}

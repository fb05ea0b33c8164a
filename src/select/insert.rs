//! How the two mates of a library lie: their orientation, and the peaks of their insert size.

use std::ops::Range;

use crate::dna::Strand;
use crate::dna::quality::Phred;
use crate::index::TextPos;
use crate::model::loci::{Loci, LocusId};
use crate::numbers::{real, share};
use crate::tuning::Tuning;
use crate::verify::alignment::Alignment;

/// Mates further apart than this are not taken for one fragment.
pub const MAX_INSERT: usize = 20_000;
/// Real libraries have longer tails than a normal distribution.
const MAX_COST: Phred = Phred(40);
/// A layout that costs this much is seldom seen: about 3.5 deviations from its peak.
const RARE_COST: Phred = Phred(27);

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

/// The orientation and the insert size of two mates.
pub type Layout = (Orientation, usize);

/// A confident pair that the insert size is learnt from.
#[derive(Clone, Debug)]
pub struct Insert {
    pub layout: Layout,
    /// Where its leftmost mate starts.
    pub start: TextPos,
}

impl Insert {
    pub fn of(first: &Alignment, second: &Alignment) -> Option<Insert> {
        let start = first.span.start.min(second.span.start);
        // One locus of a circle has an unrolled position in each turn.
        let start = TextPos(0).shifted(first.spelling.within_turn(start.offset_from(TextPos(0))));
        Some(Insert {
            layout: layout(first, second)?,
            start,
        })
    }
}

/// None unless they are on one contig.
#[inline]
pub fn layout(first: &Alignment, second: &Alignment) -> Option<Layout> {
    let (forward, reverse) = if first.strand.is_reverse() {
        (second, first)
    } else {
        (first, second)
    };
    let outer = first
        .span
        .end
        .max(second.span.end)
        .since(first.span.start.min(second.span.start));
    let inner = reverse.span.end.since(forward.span.start);
    let shorter = first.part.len().min(second.part.len());
    (first.contig == second.contig).then_some(match first.strand == second.strand {
        // Mates that only touch with their 5' ends face outward.
        false if 2 * inner >= shorter => (Orientation::Inward, inner),
        false => (Orientation::Outward, outer),
        true if (second.span.start >= first.span.start) != first.strand.is_reverse() => {
            (Orientation::SecondAfter, outer)
        }
        true => (Orientation::SecondBefore, outer),
    })
}

/// Whether two mates may be of one fragment, if need be across a deletion or within a tandem array.
pub fn are_near(first: &Alignment, second: &Alignment) -> bool {
    layout(first, second).is_some_and(|(_, size)| size <= MAX_INSERT)
}

/// For each mate that is aligned past the other's 5' end, where adapter is expected: the fragment.
pub fn overhangs(mates: [&Alignment; 2]) -> [Option<Range<TextPos>>; 2] {
    let forward = usize::from(mates[0].strand.is_reverse());
    let fragment = mates[forward].span.start..mates[1 - forward].span.end;
    [0, 1].map(|mate| {
        let span = &mates[mate].span;
        let overhangs = (span.start < fragment.start || span.end > fragment.end)
            && mates[1 - mate].part.start == 0;
        (overhangs && matches!(layout(mates[0], mates[1]), Some((Orientation::Inward, _))))
            .then(|| fragment.clone())
    })
}

#[derive(Clone, Debug, PartialEq)]
pub struct Peak {
    pub orientation: Orientation,
    pub mean: f64,
    pub deviation: f64,
    /// The sizes of a proper pair.
    pub sizes: Range<usize>,
    /// How much lower its top is than the highest peak's.
    pub cost: Phred,
}

impl Peak {
    /// The sizes must be sorted.
    fn fit(orientation: Orientation, sizes: &[usize], tuning: &Tuning) -> Peak {
        let [low, high] = [1, 3].map(|quarter| real(sizes[sizes.len() * quarter / 4]));
        let fence = |ranges: f64| low - ranges * (high - low)..=high + ranges * (high - low);
        let usual: Vec<f64> = sizes
            .iter()
            .map(|&size| real(size))
            .filter(|size| fence(2.0).contains(size))
            .collect();
        let count = real(usual.len());
        let mean = usual.iter().sum::<f64>() / count;
        let variance = usual
            .iter()
            .map(|size| (size - mean) * (size - mean))
            .sum::<f64>()
            / count;
        let deviation = variance.sqrt().max(tuning.least_deviation);
        let reach = (5.0 * deviation).max(tuning.least_reach);
        // Most libraries have a longer tail above their median than below it.
        let upper = &usual[usual.len() / 2..];
        let upper_squares: f64 = upper
            .iter()
            .map(|size| (size - upper[0]) * (size - upper[0]))
            .sum();
        let upper_end = upper[0] + 5.0 * (upper_squares / real(upper.len())).sqrt();
        let [shortest, longest] = [
            fence(3.0).start().min(mean - reach).max(1.0),
            fence(3.0).end().max(mean + reach).max(upper_end),
        ]
        .map(|size| size as usize);
        Peak {
            orientation,
            mean,
            deviation,
            sizes: shortest..longest + 1,
            cost: Phred::of(count / deviation / 1e6),
        }
    }

    fn covers(&self, other: &Peak) -> bool {
        self.orientation == other.orientation
            && self.sizes.start <= other.sizes.start
            && other.sizes.end <= self.sizes.end
    }

    fn cost_of(&self, size: usize) -> Phred {
        let deviations = (real(size) - self.mean) / self.deviation.max(1.0);
        // 10 log10(e) / 2
        (self.cost + Phred((2.1715 * deviations * deviations + 0.5).min(1e3) as i32)).min(MAX_COST)
    }

    /// The number of the pairs near its top if they lie together far more than as many of all pairs do, and else 0. Those across
    /// one deletion, or across a circle's origin, all start within `reach` of it, however far apart their mates lie.
    fn local_pairs(&self, inserts: &[Insert], reach: usize, tuning: &Tuning) -> usize {
        let is_own = |&&Insert {
                          layout: (orientation, size),
                          ..
                      }: &&Insert| {
            orientation == self.orientation
                && (real(size) - self.mean).abs() <= 1.5 * self.deviation
        };
        // How often two pairs start near one another.
        let crowding = |mut starts: Vec<TextPos>| {
            starts.sort_unstable();
            let near =
                |nth: usize| starts[nth + 1..].partition_point(|&at| at < starts[nth] + reach);
            share(
                (0..starts.len()).map(near).sum(),
                starts.len() * starts.len(),
            )
        };
        let own = Vec::from_iter(inserts.iter().filter(is_own).map(|insert| insert.start));
        let (pairs, usual) = (
            own.len(),
            crowding(inserts.iter().map(|one| one.start).collect()),
        );
        let by_chance = tuning.local_crowding * usual + 1.0 / real(4 * pairs);
        usize::from(crowding(own) > by_chance) * pairs
    }

    /// The peaks of each orientation that has its share of the pairs.
    fn all_of(inserts: &[Insert], tuning: &Tuning) -> Vec<Peak> {
        let pairs =
            |share: f64| ((real(inserts.len()) * share) as usize).max(tuning.fewest_learnt / 2);
        let mut peaks = Vec::new();
        for orientation in Orientation::ALL {
            let own = inserts
                .iter()
                .filter(|insert| insert.layout.0 == orientation);
            let mut sizes = Vec::from_iter(own.map(|insert| insert.layout.1));
            sizes.sort_unstable();
            if sizes.len() >= pairs(tuning.least_orientation_share) {
                let fewest = pairs(tuning.least_peak_share);
                Peak::peel(orientation, &sizes, fewest, true, tuning, &mut peaks);
            }
        }
        peaks
    }

    /// Adds the peak of these sorted sizes, and those of the sizes that lie out on either side of it.
    fn peel(
        orientation: Orientation,
        sizes: &[usize],
        fewest: usize,
        is_first: bool,
        tuning: &Tuning,
        peaks: &mut Vec<Peak>,
    ) {
        let mut peak = Peak::fit(orientation, sizes, tuning);
        let width = |peak: &Peak| peak.deviation / peak.mean.max(2.0 * tuning.least_reach);
        if !is_first && width(&peak) > tuning.widest_peak {
            // Among scattered sizes a peak shows as their densest half.
            let densest = sizes
                .windows(sizes.len().div_ceil(2))
                .min_by_key(|half| half[half.len() - 1] - half[0])
                .unwrap_or(sizes);
            peak = Peak::fit(orientation, densest, tuning);
            return peaks.extend(
                (densest.len() >= fewest && 3.0 * width(&peak) <= tuning.widest_peak)
                    .then_some(peak),
            );
        }
        let split = |deviations: f64| {
            sizes.partition_point(|&size| real(size) < peak.mean + deviations * peak.deviation)
        };
        let sides = [&sizes[..split(-3.0)], &sizes[split(3.0)..]];
        if is_first && orientation == Orientation::Inward {
            // A fragment shorter than the reads is still a fragment.
            peak.sizes.start = 1;
        }
        peaks.push(peak);
        for side in sides.into_iter().filter(|side| side.len() >= fewest) {
            Peak::peel(orientation, side, fewest, false, tuning, peaks);
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct InsertModel {
    /// The highest first.
    peaks: Vec<Peak>,
    /// The proper sizes, with those of peaks that overlap joined.
    proper: Vec<(Orientation, Range<usize>)>,
    /// The share of rare layouts among those that it was learnt from; None if it was not learnt.
    rare_share: Option<f64>,
}

/// A common paired-end library, for when there are too few pairs to learn from.
impl Default for InsertModel {
    fn default() -> Self {
        Self::inward(400.0, 300.0, 1..1501)
    }
}

impl InsertModel {
    pub fn inward(mean: f64, deviation: f64, sizes: Range<usize>) -> Self {
        Self::of(vec![Peak {
            orientation: Orientation::Inward,
            mean,
            deviation,
            sizes,
            cost: Phred::ZERO,
        }])
    }

    fn of(mut peaks: Vec<Peak>) -> Self {
        let mut proper: Vec<_> = peaks
            .iter()
            .map(|peak| (peak.orientation, peak.sizes.clone()))
            .collect();
        proper.sort_by_key(|(orientation, sizes)| (orientation.name(), sizes.start));
        proper.dedup_by(|next, last| {
            let joins = next.0 == last.0 && next.1.start <= last.1.end;
            last.1.end = if joins {
                last.1.end.max(next.1.end)
            } else {
                last.1.end
            };
            joins
        });
        peaks.sort_by_key(|peak| peak.cost);
        let highest = peaks[0].cost;
        peaks
            .iter_mut()
            .for_each(|peak| peak.cost = peak.cost - highest);
        Self {
            peaks,
            proper,
            rare_share: None,
        }
    }

    /// None if the pairs are too few.
    ///
    /// A size that is seen at a few loci is of deletions there, and no insert size. But where such sizes
    /// are most of the pairs, they are the library: its amplicons, or a file in the order of the genome.
    pub fn learn(inserts: &[Insert], tuning: &Tuning) -> Option<Self> {
        let is_near = |insert: &&Insert| insert.layout.1 <= MAX_INSERT;
        let near = Vec::from_iter(inserts.iter().filter(is_near).cloned());
        if near.len() < tuning.fewest_learnt {
            return None;
        }
        let mut loci = Loci::default();
        let mut capped = near.clone();
        capped.retain(|insert| {
            loci.admits((LocusId::at(insert.start, tuning), insert.layout.1), tuning)
        });
        let mut sizes = Vec::from_iter(near.iter().map(|insert| insert.layout.1));
        let reach = 2 * *sizes.select_nth_unstable(near.len() / 4).1;

        let mut local_pairs = near.len() - capped.len();
        let mut peaks = Peak::all_of(&capped, tuning);
        peaks.retain(|peak| {
            let own = peak.local_pairs(&capped, reach, tuning);
            local_pairs += own;
            own == 0
        });
        if 2 * local_pairs > near.len() {
            let spread = std::mem::replace(&mut peaks, Peak::all_of(&near, tuning));
            for peak in spread {
                if !peaks.iter().any(|other| other.covers(&peak)) {
                    peaks.push(peak);
                }
            }
        }
        let model = (!peaks.is_empty()).then(|| Self::of(peaks))?;
        Some(Self {
            rare_share: Some(share(model.count_rare(inserts), inserts.len())),
            ..model
        })
    }

    fn count_rare(&self, inserts: &[Insert]) -> usize {
        let is_rare = |insert: &&Insert| {
            insert.layout.1 <= MAX_INSERT
                && (self.cost_of(insert.layout)).is_none_or(|cost| cost >= RARE_COST)
        };
        inserts.iter().filter(is_rare).count()
    }

    /// How many more of these layouts are rare than the library could well have; negative if fewer
    /// are. A model that was not learnt explains none.
    pub fn unexplained_among(&self, inserts: &[Insert]) -> f64 {
        let pairs = real(inserts.len());
        (self.rare_share).map_or(pairs, |share| {
            real(self.count_rare(inserts)) - (2.0 * share + 0.01) * pairs
        })
    }

    /// Adds the peaks of the library that came before, since some of its pairs may be left.
    pub fn after(mut self, earlier: &InsertModel) -> Self {
        self.peaks.extend(earlier.peaks.iter().map(|peak| Peak {
            cost: peak.cost + Phred(10),
            ..peak.clone()
        }));
        Self {
            rare_share: self.rare_share,
            ..Self::of(self.peaks)
        }
    }

    pub fn peaks(&self) -> &[Peak] {
        &self.peaks
    }

    /// Just past the longest proper size.
    pub fn longest(&self) -> usize {
        self.proper
            .iter()
            .map(|(_, sizes)| sizes.end)
            .max()
            .unwrap_or(0)
    }

    /// How unlikely the mates' layout is; None if they are no proper pair.
    pub fn cost(&self, first: &Alignment, second: &Alignment) -> Option<Phred> {
        self.cost_of(layout(first, second)?)
    }

    fn cost_of(&self, (orientation, size): Layout) -> Option<Phred> {
        let peaks = self
            .peaks
            .iter()
            .filter(|peak| peak.orientation == orientation && peak.sizes.contains(&size));
        peaks.map(|peak| peak.cost_of(size)).min()
    }

    /// The strands and the diagonals on which the mate of a read at this alignment would lie.
    pub fn windows(
        &self,
        alignment: &Alignment,
        is_first: bool,
        mate_len: usize,
    ) -> impl Iterator<Item = (Strand, Range<TextPos>)> {
        (self.proper.iter()).map(move |(orientation, sizes)| {
            window(*orientation, sizes, alignment, is_first, mate_len)
        })
    }

    /// The `width` sizes around the likeliest one, and those on either side of them if the library has many there.
    pub fn likely_sizes(&self, width: usize) -> (Orientation, [Range<usize>; 3]) {
        let Peak {
            orientation,
            mean,
            deviation,
            ..
        } = self.peaks[0];
        let start = (mean as usize).saturating_sub(width / 2).max(1);
        let end = start + width;
        let beyond = if 6.0 * deviation > real(width) {
            width
        } else {
            0
        };
        (
            orientation,
            [
                start..end,
                end..end + beyond,
                start.saturating_sub(beyond).max(1)..start,
            ],
        )
    }
}

/// The strand and the diagonals on which the mate of a read at this alignment would give these sizes.
#[inline]
pub fn window(
    orientation: Orientation,
    sizes: &Range<usize>,
    alignment: &Alignment,
    is_first: bool,
    mate_len: usize,
) -> (Strand, Range<TextPos>) {
    let (strand, is_downstream) = match orientation {
        Orientation::Inward => (alignment.strand.opposite(), true),
        Orientation::Outward => (alignment.strand.opposite(), false),
        Orientation::SecondAfter => (alignment.strand, is_first),
        Orientation::SecondBefore => (alignment.strand, !is_first),
    };
    let Range { start, end } = alignment.span;
    let first = std::hint::select_unpredictable(
        is_downstream != alignment.strand.is_reverse(),
        start - mate_len + sizes.start,
        end - sizes.end + 1,
    );
    (strand, first..first + sizes.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_layout_lies_in_the_window_of_either_mate() {
        for (strands, second) in (0..4).flat_map(|strands| [(strands, 700), (strands, 1300)]) {
            let alignment = |bit: usize, start: TextPos| Alignment {
                strand: Strand::BOTH[strands >> bit & 1],
                span: start..start + 100,
                part: 0..100,
                ..Alignment::default()
            };
            let mates = [alignment(0, TextPos(1000)), alignment(1, TextPos(second))];
            let (orientation, size) = layout(&mates[0], &mates[1]).unwrap();
            let model = InsertModel::of(vec![Peak {
                orientation,
                mean: 0.0,
                deviation: 0.0,
                sizes: size..size + 1,
                cost: Phred::ZERO,
            }]);
            for (own, mate) in [(0, &mates[1]), (1, &mates[0])] {
                assert!(
                    model
                        .windows(&mates[own], own == 0, 100)
                        .eq([(mate.strand, mate.span.start..mate.span.start + 1)])
                );
            }
        }
    }

    /// `start` gives the position of the nth pair.
    fn inserts(layouts: &[Layout], start: impl Fn(usize) -> usize) -> Vec<Insert> {
        let inserts = layouts.iter().zip(0..).map(|(&layout, nth)| Insert {
            layout,
            start: TextPos::new(start(nth)),
        });
        inserts.collect()
    }

    fn learnt(layouts: &[Layout], start: impl Fn(usize) -> usize) -> InsertModel {
        InsertModel::learn(&inserts(layouts, start), &Tuning::default()).unwrap()
    }

    #[test]
    fn an_amplicon_is_proper_beside_strays_and_beside_other_amplicons() {
        // Pairs from all over, and amplicons by their sizes and their pairs.
        for (strays, amplicons, expected) in [
            (60, vec![(380, 1500)], [true, true]),
            (1500, vec![(380, 60)], [true, false]),
            (
                0,
                Vec::from_iter((90..120).chain([380]).map(|size| (size, 50))),
                [true, true],
            ),
        ] {
            let mut pairs = Vec::from_iter((0..strays).map(|nth| (90 + nth % 30, 999 * nth)));
            for &(size, count) in &amplicons {
                pairs.extend(std::iter::repeat_n((size, 5000 * size), count));
            }
            let layouts = Vec::from_iter(pairs.iter().map(|pair| (Orientation::Inward, pair.0)));
            let model = learnt(&layouts, |nth| pairs[nth].1);
            let is_proper =
                [100, 380].map(|size| model.cost_of((Orientation::Inward, size)).is_some());
            assert_eq!(is_proper, expected, "{strays} strays");
        }
    }

    #[test]
    fn a_peak_from_one_locus_is_a_deletion_unless_all_pairs_are_from_one() {
        let size = |nth: usize| nth % 50 + if nth < 100 { 4400 } else { 400 };
        let layouts = Vec::from_iter((0..1000).map(|nth| (Orientation::Inward, size(nth))));
        let is_proper = |model: InsertModel| {
            [420, 4420].map(|size| model.cost_of((Orientation::Inward, size)).is_some())
        };
        assert_eq!(
            is_proper(learnt(&layouts, |nth| if nth < 100 {
                5000 + 3 * nth
            } else {
                16 * nth
            })),
            [true, false]
        );
        assert_eq!(
            is_proper(learnt(&layouts, |nth| 160 * (nth % 100))),
            [true, true]
        );
        assert_eq!(is_proper(learnt(&layouts[100..], |_| 5000)), [true, false]);
    }

    #[test]
    fn a_second_peak_is_proper_and_scattered_sizes_are_not() {
        let inward = |sizes: &mut dyn Iterator<Item = usize>| {
            sizes
                .map(|size| (Orientation::Inward, size))
                .collect::<Vec<_>>()
        };
        let first = inward(&mut (0..400).map(|nth| 150 + nth % 35));
        let scattered = inward(&mut (1..30).map(|nth| 600 * nth));
        let model = learnt(
            &[&first[..], &inward(&mut (300..360)), &scattered].concat(),
            |nth| 1000 * nth,
        );
        let costs = [167, 330, 600, 9000].map(|size| model.cost_of((Orientation::Inward, size)));
        assert!(
            matches!(costs, [Some(Phred(0)), Some(Phred(9..15)), None, None]),
            "{costs:?}"
        );
        let unexplained =
            |layouts: &[Layout]| model.unexplained_among(&inserts(layouts, |nth| nth));
        assert!(unexplained(&first[..30]) < 0.0 && unexplained(&inward(&mut (600..630))) > 20.0);
    }
}

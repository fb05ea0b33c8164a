//! How the two mates of a library lie: their orientation, and the peaks of their insert size.

use std::{hint::select_unpredictable, ops::Range};

use crate::dna::{Strand, quality::Phred};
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
use Orientation::{Inward, Outward, SecondAfter, SecondBefore};

impl Orientation {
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
        layout(first, second).map(|layout| Insert { layout, start })
    }
}

/// None unless they are on one contig.
#[inline]
pub fn layout(first: &Alignment, second: &Alignment) -> Option<Layout> {
    let (own, other, is_reverse) = (&first.span, &second.span, first.strand.is_reverse());
    let outer = own.end.max(other.end).since(own.start.min(other.start));
    let (forward, reverse) = select_unpredictable(is_reverse, (other, own), (own, other));
    let inner = reverse.end.since(forward.start);
    let shorter = first.part.len().min(second.part.len());
    (first.contig == second.contig).then_some(match first.strand == second.strand {
        // Mates that only touch with their 5' ends face outward.
        false if 2 * inner >= shorter => (Inward, inner),
        false => (Outward, outer),
        true if (other.start >= own.start) != is_reverse => (SecondAfter, outer),
        true => (SecondBefore, outer),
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
        let overhangs = span.start < fragment.start || span.end > fragment.end;
        let is_inward = || matches!(layout(mates[0], mates[1]), Some((Inward, _)));
        (overhangs && mates[1 - mate].part.start == 0 && is_inward()).then(|| fragment.clone())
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
        let mut usual = Vec::from_iter(sizes.iter().map(|&size| real(size)));
        usual.retain(|size| fence(2.0).contains(size));
        let count = real(usual.len());
        let mean = usual.iter().sum::<f64>() / count;
        let spread = |sizes: &[f64], around: f64| {
            let squares = sizes.iter().map(|size| (size - around) * (size - around));
            (squares.sum::<f64>() / real(sizes.len())).sqrt()
        };
        let deviation = spread(&usual, mean).max(tuning.least_deviation);
        let reach = (5.0 * deviation).max(tuning.least_reach);
        // Most libraries have a longer tail above their median than below it.
        let upper = &usual[usual.len() / 2..];
        let upper_end = upper[0] + 5.0 * spread(upper, upper[0]);
        let shortest = fence(3.0).start().min(mean - reach).max(1.0) as usize;
        let longest = fence(3.0).end().max(mean + reach).max(upper_end) as usize;
        Peak {
            orientation,
            mean,
            deviation,
            sizes: shortest..longest + 1,
            cost: Phred::of(count / deviation / 1e6),
        }
    }

    fn covers(&self, other: &Peak) -> bool {
        let is_within = self.sizes.start <= other.sizes.start && other.sizes.end <= self.sizes.end;
        is_within && self.orientation == other.orientation
    }

    fn cost_of(&self, size: usize) -> Phred {
        let deviations = (real(size) - self.mean) / self.deviation.max(1.0);
        // 10 log10(e) / 2
        (self.cost + Phred((2.1715 * deviations * deviations + 0.5).min(1e3) as i32)).min(MAX_COST)
    }

    /// The number of the pairs near its top if they lie together far more than as many of all pairs do, and else 0. Those across
    /// one deletion, or across a circle's origin, all start within `reach` of it, however far apart their mates lie.
    fn local_pairs(&self, inserts: &[Insert], reach: usize, tuning: &Tuning) -> usize {
        let is_own = |(orientation, size): Layout| {
            let is_near = (real(size) - self.mean).abs() <= 1.5 * self.deviation;
            is_near && orientation == self.orientation
        };
        // How often two pairs start near one another, and how many there are.
        let crowding = |is_counted: &dyn Fn(Layout) -> bool| {
            let counted = inserts.iter().filter(|insert| is_counted(insert.layout));
            let mut starts = Vec::from_iter(counted.map(|insert| insert.start));
            starts.sort_unstable();
            let near = |nth| starts[nth + 1..].partition_point(|&at| at < starts[nth] + reach);
            let pairs = starts.len();
            (share((0..pairs).map(near).sum(), pairs * pairs), pairs)
        };
        let ((own, pairs), (usual, _)) = (crowding(&is_own), crowding(&|_| true));
        let by_chance = tuning.local_crowding * usual + 1.0 / real(4 * pairs);
        usize::from(own > by_chance) * pairs
    }

    /// The peaks of each orientation that has its share of the pairs.
    fn all_of(inserts: &[Insert], tuning: &Tuning) -> Vec<Peak> {
        let pairs =
            |share: f64| ((real(inserts.len()) * share) as usize).max(tuning.fewest_learnt / 2);
        let mut peaks = Vec::new();
        let fewest = pairs(tuning.least_peak_share);
        for orientation in [Inward, Outward, SecondAfter, SecondBefore] {
            let own = inserts.iter().filter(|one| one.layout.0 == orientation);
            let mut sizes = Vec::from_iter(own.map(|insert| insert.layout.1));
            sizes.sort_unstable();
            if sizes.len() >= pairs(tuning.least_orientation_share) {
                let mut peak = Peak::fit(orientation, &sizes, tuning);
                if orientation == Inward {
                    // A fragment shorter than the reads is still a fragment.
                    peak.sizes.start = 1;
                }
                peak.peel(&sizes, fewest, tuning, &mut peaks);
            }
        }
        peaks
    }

    /// Adds this peak of these sorted sizes, and those of the sizes that lie out on either side of it.
    fn peel(self, sizes: &[usize], fewest: usize, tuning: &Tuning, peaks: &mut Vec<Peak>) {
        let width = |peak: &Peak| peak.deviation / peak.mean.max(2.0 * tuning.least_reach);
        let [low, high] = [-3.0, 3.0].map(|deviations| self.mean + deviations * self.deviation);
        let split = |limit: f64| sizes.partition_point(|&size| real(size) < limit);
        let sides = [&sizes[..split(low)], &sizes[split(high)..]];
        peaks.push(self.clone());
        for side in sides.into_iter().filter(|side| side.len() >= fewest) {
            let peak = Peak::fit(self.orientation, side, tuning);
            if width(&peak) <= tuning.widest_peak {
                peak.peel(side, fewest, tuning, peaks);
                continue;
            }
            // Among scattered sizes a peak shows as their densest half.
            let halves = side.windows(side.len().div_ceil(2));
            let densest = halves.min_by_key(|half| half[half.len() - 1] - half[0]);
            let densest = densest.filter(|half| half.len() >= fewest);
            let peak = densest.map(|half| Peak::fit(self.orientation, half, tuning));
            peaks.extend(peak.filter(|peak| 3.0 * width(peak) <= tuning.widest_peak));
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct InsertModel {
    /// The highest first.
    peaks: Vec<Peak>,
    /// The proper sizes, with those of peaks that overlap joined.
    pub proper: Vec<(Orientation, Range<usize>)>,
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
        let ranges = peaks.iter().map(|one| (one.orientation, one.sizes.clone()));
        let mut proper = Vec::from_iter(ranges);
        proper.sort_by_key(|(orientation, sizes)| (orientation.name(), sizes.start));
        proper.dedup_by(|next, last| {
            let joins = next.0 == last.0 && next.1.start <= last.1.end;
            last.1.end = last.1.end.max(next.1.end * usize::from(joins));
            joins
        });
        peaks.sort_by_key(|peak| peak.cost);
        let highest = peaks[0].cost;
        peaks.iter_mut().for_each(|peak| peak.cost += -highest);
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
        capped.retain(|one| loci.admits((LocusId::at(one.start, tuning), one.layout.1), tuning));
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
        let mut model = (!peaks.is_empty()).then(|| Self::of(peaks))?;
        model.rare_share = Some(share(model.count_rare(inserts), inserts.len()));
        Some(model)
    }

    fn count_rare(&self, inserts: &[Insert]) -> usize {
        let is_rare = |layout| self.cost_of(layout).is_none_or(|cost| cost >= RARE_COST);
        let near = inserts.iter().filter(|one| one.layout.1 <= MAX_INSERT);
        near.filter(|insert| is_rare(insert.layout)).count()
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
        (self.proper.iter()).fold(0, |longest, (_, sizes)| sizes.end.max(longest))
    }

    /// How unlikely the mates' layout is; None if they are no proper pair.
    pub fn cost(&self, first: &Alignment, second: &Alignment) -> Option<Phred> {
        self.cost_of(layout(first, second)?)
    }

    fn cost_of(&self, (orientation, size): Layout) -> Option<Phred> {
        let fits = |peak: &&Peak| peak.orientation == orientation && peak.sizes.contains(&size);
        let peaks = self.peaks.iter().filter(fits);
        peaks.map(|peak| peak.cost_of(size)).min()
    }

    /// The `width` sizes around the likeliest one, and those on either side of them if the library has many there.
    pub fn likely_sizes(&self, width: usize) -> [(Orientation, Range<usize>); 3] {
        let peak = &self.peaks[0];
        let start = (peak.mean as usize).saturating_sub(width / 2).max(1);
        let beyond = width * usize::from(6.0 * peak.deviation > real(width));
        let (end, before) = (start + width, start.saturating_sub(beyond).max(1));
        [start..end, end..end + beyond, before..start].map(|sizes| (peak.orientation, sizes))
    }
}

/// The strand and the diagonals on which the mate of a read at this alignment would give these layouts.
#[inline]
pub fn window(
    (orientation, sizes): &(Orientation, Range<usize>),
    alignment: &Alignment,
    is_first: bool,
    mate_len: usize,
) -> (Strand, Range<TextPos>) {
    let (strand, is_downstream) = match orientation {
        Inward => (alignment.strand.opposite(), true),
        Outward => (alignment.strand.opposite(), false),
        SecondAfter => (alignment.strand, is_first),
        SecondBefore => (alignment.strand, !is_first),
    };
    let is_right = is_downstream != alignment.strand.is_reverse();
    let right = alignment.span.start - mate_len + sizes.start;
    let first = select_unpredictable(is_right, right, alignment.span.end - sizes.end + 1);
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
                let found = window(&model.proper[0], &mates[own], own == 0, 100);
                assert_eq!(found, (mate.strand, mate.span.start..mate.span.start + 1));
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

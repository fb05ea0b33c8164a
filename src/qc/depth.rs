//! Follows the depth along the sorted output, and writes mosdepth's summary and distributions.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::coverage::{Coverage, Place};
use super::targets::Targets;
use crate::index::contigs::{ContigId, Contigs};
use crate::numbers::share;

/// Depths up to this are counted in a plain table, and each has its line in a distribution even if no base has it.
const LISTED_DEPTH: usize = 300;

/// How many bases have each depth.
pub struct Histogram {
    low: [usize; LISTED_DEPTH + 1],
    high: BTreeMap<usize, usize>,
}

impl Default for Histogram {
    fn default() -> Self {
        Self {
            low: [0; LISTED_DEPTH + 1],
            high: BTreeMap::new(),
        }
    }
}

impl Histogram {
    #[inline]
    pub fn add(&mut self, depth: usize, bases: usize) {
        match self.low.get_mut(depth) {
            Some(count) => *count += bases,
            None if bases > 0 => *self.high.entry(depth).or_default() += bases,
            None => {}
        }
    }

    /// The depths, from the lowest, with their bases.
    fn counts(&self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
        (self.low.iter().copied().enumerate())
            .chain(self.high.iter().map(|(&depth, &bases)| (depth, bases)))
    }

    pub fn bases_from(&self, least: usize) -> usize {
        self.counts()
            .filter(|count| count.0 >= least)
            .map(|count| count.1)
            .sum()
    }

    pub fn total_depth(&self) -> usize {
        self.counts().map(|(depth, bases)| depth * bases).sum()
    }

    /// A line of the summary. mosdepth starts some minima at 0, so that they stay 0.
    fn summarise(&self, name: &str, has_minimum: bool, text: &mut String) {
        let [length, bases] = [self.bases_from(0), self.total_depth()];
        let depths = || {
            self.counts()
                .filter(|count| count.1 > 0)
                .map(|count| count.0)
        };
        let least = depths().next().filter(|_| has_minimum).unwrap_or(0);
        let most = depths().next_back().unwrap_or(0);
        // Writing to a string cannot fail.
        let _ = writeln!(
            text,
            "{name}\t{length}\t{bases}\t{:.2}\t{least}\t{most}",
            share(bases, length)
        );
    }

    /// The share of bases with at least each depth, but not for the few deepest.
    fn distribute(&self, name: &str, text: &mut String) {
        let mut capped = Histogram::default();
        // mosdepth's table ends there.
        (self.counts()).for_each(|(depth, bases)| {
            capped.add(if depth > 400_000 { 399_990 } else { depth }, bases)
        });
        let length = self.bases_from(0);
        let mut deeper = 0.0;
        for (depth, bases) in capped.counts().rev() {
            deeper += share(bases, length);
            if deeper >= 8e-5 {
                let _ = writeln!(text, "{name}\t{depth}\t{deeper:.2}");
            }
        }
    }
}

/// The histograms of whole contigs, or of their targets.
#[derive(Default)]
struct Level {
    contig: Histogram,
    total: Histogram,
}

pub struct Depth {
    contigs: Contigs<'static>,
    pub targets: Option<Targets>,
    /// The changes that later records may still come before.
    waiting: Vec<(Place, isize)>,
    /// The contig that is being followed, how far, and the depth there.
    contig: Option<ContigId>,
    position: usize,
    depth: usize,
    levels: [Level; 2],
    is_first_contig: bool,
    /// What is yet to be written of the summary, of the global distribution and of that of the targets.
    pub texts: [String; 3],
}

impl Depth {
    pub fn new(contigs: Contigs<'static>, targets: Option<Targets>) -> Self {
        let heading = "chrom\tlength\tbases\tmean\tmin\tmax\n";
        Self {
            contigs,
            targets,
            waiting: Vec::new(),
            contig: None,
            position: 0,
            depth: 0,
            levels: Default::default(),
            is_first_contig: true,
            texts: [heading.into(), String::new(), String::new()],
        }
    }

    pub fn add(&mut self, coverage: &Coverage) {
        self.waiting.extend_from_slice(&coverage.changes);
        self.settle(coverage.settled);
    }

    /// Follows the depth up to a place.
    fn settle(&mut self, end: Place) {
        let mut waiting = std::mem::take(&mut self.waiting);
        // This sort finds the two sorted runs, and only merges them.
        waiting.sort_by_key(|change| change.0);
        waiting.dedup_by(|next, kept| {
            let is_same = next.0 == kept.0;
            kept.1 += if is_same { next.1 } else { 0 };
            is_same
        });
        for (place, change) in waiting.drain(..waiting.partition_point(|change| change.0 < end)) {
            if self.contig != Some(place.contig()) {
                self.end_contig();
                self.contig = Some(place.contig());
            }
            self.advance(place.contig(), place.position());
            self.depth = self.depth.saturating_add_signed(change);
        }
        self.waiting = waiting;
    }

    #[inline]
    fn advance(&mut self, contig: ContigId, end: usize) {
        let span = std::mem::replace(&mut self.position, end)..end;
        self.levels[0].contig.add(self.depth, span.len());
        if let Some(targets) = &mut self.targets {
            let bases = targets.cover(contig, &span, self.depth);
            self.levels[1].contig.add(self.depth, bases);
        }
    }

    fn end_contig(&mut self) {
        let Some(contig) = self.contig.take() else {
            return;
        };
        self.advance(contig, self.contigs.length(contig));
        self.position = 0;
        let name = String::from_utf8_lossy(self.contigs.name(contig));
        let histograms = self.levels.each_mut().map(|level| {
            (level.contig.counts()).for_each(|(depth, bases)| level.total.add(depth, bases));
            std::mem::take(&mut level.contig)
        });
        let is_first = std::mem::take(&mut self.is_first_contig);
        self.describe(&name, histograms.each_ref(), [true, !is_first]);
    }

    fn describe(&mut self, name: &str, [whole, targeted]: [&Histogram; 2], has_minimum: [bool; 2]) {
        let [summary, global, regional] = &mut self.texts;
        whole.summarise(name, has_minimum[0], summary);
        whole.distribute(name, global);
        if self.targets.is_some() {
            targeted.summarise(&format!("{name}_region"), has_minimum[1], summary);
            targeted.distribute(name, regional);
        }
    }

    /// Ends the texts, and returns the sum of all depths.
    pub fn finish(&mut self) -> usize {
        self.settle(Place::END);
        self.end_contig();
        let totals = std::mem::take(&mut self.levels).map(|level| level.total);
        self.describe("total", totals.each_ref(), [false; 2]);
        totals[0].total_depth()
    }
}

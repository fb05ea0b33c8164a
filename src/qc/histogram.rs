//! The bases at each depth, and mosdepth's lines about them.

use std::collections::BTreeMap;
use std::fmt::Write;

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
    pub fn counts(&self) -> impl DoubleEndedIterator<Item = (usize, usize)> {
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

    /// A line of the summary. Its minimum is the true one, where mosdepth 0.3.3 leaves some at 0.
    pub fn summarise(&self, name: &str, text: &mut String) {
        let [length, bases] = [self.bases_from(0), self.total_depth()];
        let depths = || {
            self.counts()
                .filter(|count| count.1 > 0)
                .map(|count| count.0)
        };
        let least = depths().next().unwrap_or(0);
        let most = depths().next_back().unwrap_or(0);
        // Writing to a string cannot fail.
        let _ = writeln!(
            text,
            "{name}\t{length}\t{bases}\t{:.2}\t{least}\t{most}",
            share(bases, length)
        );
    }

    /// The share of bases with at least each depth, but not for the few deepest.
    pub fn distribute(&self, name: &str, text: &mut String) {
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

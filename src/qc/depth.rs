//! Follows the depth along the sorted output, and writes mosdepth's summary and distributions.

use super::{histogram::Histogram, targets::Targets};
use crate::index::contigs::{ContigId, Contigs};
use crate::output::coverage::{Coverage, Place};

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
        self.describe(&name, histograms.each_ref());
    }

    fn describe(&mut self, name: &str, [whole, targeted]: [&Histogram; 2]) {
        let [summary, global, regional] = &mut self.texts;
        whole.summarise(name, summary);
        whole.distribute(name, global);
        if self.targets.is_some() {
            targeted.summarise(&format!("{name}_region"), summary);
            targeted.distribute(name, regional);
        }
    }

    /// Ends the texts, and returns the sum of all depths.
    pub fn finish(&mut self) -> usize {
        self.settle(Place::END);
        self.end_contig();
        let totals = std::mem::take(&mut self.levels).map(|level| level.total);
        self.describe("total", totals.each_ref());
        totals[0].total_depth()
    }
}

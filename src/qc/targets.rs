//! The depth on the targets of a panel.

use std::io::Write;
use std::ops::Range;

use super::histogram::Histogram;
use crate::dna::overlap;
use crate::index::contigs::{ContigId, Contigs};
use crate::input::bed::Target;
use crate::numbers::{percent, real, share};

/// The depths that labs ask of a germline panel and of a somatic one.
pub const WANTED_DEPTHS: [usize; 2] = [20, 100];

/// Bases count once here, however many targets hold them.
#[derive(Clone, Debug)]
pub struct OnTarget {
    /// Of the aligned bases that the depth counts.
    pub percent: f64,
    pub mean_depth: f64,
    /// For each of `WANTED_DEPTHS`: the targets whose mean reaches it, and the targeted bases that do.
    pub targets_percent: [f64; 2],
    pub bases_percent: [f64; 2],
}

pub struct Targets {
    list: Vec<Target>,
    means: Vec<f64>,
    /// The numbers of the targets that have begun and not ended, and of the next to begin.
    open: Vec<usize>,
    next: usize,
    /// Of the bases in any target.
    merged: Histogram,
}

impl Targets {
    /// They must be in the order of the reference.
    pub fn new(list: Vec<Target>) -> Self {
        Self {
            means: vec![0.0; list.len()],
            list,
            open: Vec::new(),
            next: 0,
            merged: Histogram::default(),
        }
    }

    /// Takes the next span of even depth. Returns its bases in targets, each as often as targets hold it.
    #[inline]
    pub fn cover(&mut self, contig: ContigId, span: &Range<usize>, depth: usize) -> usize {
        while let Some(target) = self.list.get(self.next)
            && (target.contig, target.span.start) < (contig, span.end)
        {
            self.open
                .extend((target.contig == contig).then_some(self.next));
            self.next += 1;
        }
        let mut bases = 0;
        let mut uncounted = span.clone();
        self.open.retain(|&nth| {
            let target = &self.list[nth].span;
            let shared = overlap(target, span).len();
            bases += shared;
            // Summed base by base as mosdepth does it, a mean is rounded the same way.
            let each = share(depth, target.len());
            (0..shared * usize::from(depth > 0)).for_each(|_| self.means[nth] += each);
            self.merged.add(depth, overlap(target, &uncounted).len());
            uncounted.start = uncounted.start.max(target.end).min(span.end);
            target.end > span.end
        });
        bases
    }

    /// mosdepth's regions.bed, before it is compressed.
    pub fn regions(&self, contigs: &Contigs) -> Vec<u8> {
        let mut text = Vec::new();
        for (Target { contig, span, name }, mean) in self.list.iter().zip(&self.means) {
            text.extend_from_slice(contigs.name(*contig));
            // Writing to memory cannot fail.
            let _ = write!(text, "\t{}\t{}\t", span.start, span.end);
            text.extend_from_slice(name);
            text.extend((!name.is_empty()).then_some(b'\t'));
            let _ = writeln!(text, "{mean:.2}");
        }
        text
    }

    /// `total_depth` is the sum over the whole reference.
    pub fn on_target(&self, total_depth: usize) -> OnTarget {
        // The targets on contigs without reads count too.
        let mut length = 0;
        for own in self.list.chunk_by(|a, b| a.contig == b.contig) {
            let mut end = 0;
            for Target { span, .. } in own {
                length += span.end.saturating_sub(span.start.max(end));
                end = end.max(span.end);
            }
        }
        // The sum of a mean's many terms may fall just short of it.
        let reaching = |depth| {
            self.means
                .iter()
                .filter(|&&mean| mean + 1e-6 >= real(depth))
                .count()
        };
        OnTarget {
            percent: percent(self.merged.total_depth(), total_depth),
            mean_depth: share(self.merged.total_depth(), length),
            targets_percent: WANTED_DEPTHS.map(|depth| percent(reaching(depth), self.list.len())),
            bases_percent: WANTED_DEPTHS
                .map(|depth| percent(self.merged.bases_from(depth), length)),
        }
    }
}

//! Counts of what a run did.

use crate::input::reads::{Mate, Read};
use crate::place::Workspace;
use crate::place::insert::{MAX_INSERT, layout};
use crate::search::tiers::{LONG_CLIP, Tier};

#[derive(Clone, Debug)]
pub struct Statistics {
    pub reads: u64,
    pub bases: u64,
    pub mapped: u64,
    /// Reads that have a mate.
    pub paired: u64,
    pub proper: u64,
    /// Mapped reads for which no place with fewer edits can be unseen.
    pub proven: u64,
    pub clipped: u64,
    /// Single reads with the name of the read before.
    pub repeated_names: u64,
    pub mapq: [u64; 61],
    pub insert_sizes: Vec<u64>,
    /// By the last tier that the reads needed.
    pub tiers: [u64; Tier::ALL.len()],
}

impl Default for Statistics {
    fn default() -> Self {
        let (mapq, insert_sizes, tiers) = (
            [0; 61],
            vec![0; MAX_INSERT as usize + 1],
            Default::default(),
        );
        Self {
            reads: 0,
            bases: 0,
            mapped: 0,
            paired: 0,
            proper: 0,
            proven: 0,
            clipped: 0,
            repeated_names: 0,
            mapq,
            insert_sizes,
            tiers,
        }
    }
}

impl Statistics {
    pub fn count(&mut self, reads: &[Read], work: &Workspace) {
        for (id, (read, report)) in reads.iter().zip(&work.reports).enumerate() {
            self.reads += 1;
            self.bases += read.letters.len() as u64;
            self.paired += u64::from(read.mate != Mate::Single);
            self.repeated_names +=
                u64::from(read.mate == Mate::Single && id > 0 && reads[id - 1].name == read.name);
            self.tiers[work.trails[id].tier as usize] += 1;
            let Some(hit) = report.hits.first() else {
                continue;
            };
            let clipped = read.letters.len() - hit.place.part.len();
            self.mapped += 1;
            self.proper += u64::from(report.is_proper);
            self.proven += u64::from(
                report
                    .radius
                    .is_some_and(|radius| radius >= hit.place.edits + clipped as u32),
            );
            self.clipped += u64::from(clipped >= LONG_CLIP);
            self.mapq[usize::from(hit.mapq)] += 1;
            if report.is_proper
                && read.mate == Mate::First
                && let Some((_, size)) = layout(&hit.place, &work.reports[id + 1].hits[0].place)
            {
                self.insert_sizes[size.min(MAX_INSERT) as usize] += 1;
            }
        }
    }

    pub fn merged(mut self, other: Statistics) -> Statistics {
        let add = |sums: &mut [u64], counts: &[u64]| {
            sums.iter_mut()
                .zip(counts)
                .for_each(|(sum, count)| *sum += count)
        };
        add(&mut self.mapq, &other.mapq);
        add(&mut self.insert_sizes, &other.insert_sizes);
        add(&mut self.tiers, &other.tiers);
        Statistics {
            reads: self.reads + other.reads,
            bases: self.bases + other.bases,
            mapped: self.mapped + other.mapped,
            paired: self.paired + other.paired,
            proper: self.proper + other.proper,
            proven: self.proven + other.proven,
            clipped: self.clipped + other.clipped,
            repeated_names: self.repeated_names + other.repeated_names,
            ..self
        }
    }

    /// The mean and the standard deviation, over the proper pairs.
    pub fn insert_size(&self) -> Option<(f64, f64)> {
        let moment = |power: i32| {
            (0..)
                .zip(&self.insert_sizes)
                .map(|(size, &pairs)| f64::from(size).powi(power) * pairs as f64)
                .sum::<f64>()
        };
        let (pairs, mean) = (moment(0), moment(1) / moment(0));
        (pairs > 0.0).then(|| (mean, (moment(2) / pairs - mean * mean).max(0.0).sqrt()))
    }
}

pub fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}

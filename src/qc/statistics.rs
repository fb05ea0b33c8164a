//! Counts of what a run did.

use crate::output::methylation::{self, Calls};
use crate::output::records::Records;
use std::collections::BTreeMap;

use super::{damage::Damage, insert, splicing::Splicing, starts::Starts, targets::OnTarget};
use crate::align::state::{Reason, Rung};
use crate::cpu::with_simd;
use crate::dna::quality::ASCII_OFFSET;
use crate::input::reads::Mate;
use crate::model::profile::Profile;
use crate::numbers::{percent, real};
use crate::search::state::Work;
use crate::select::insert::{MAX_INSERT, layout};
use crate::select::mapq::MAX_MAPQ;

/// A read counts as clipped if it loses at least this many bases.
const LONG_CLIP: usize = 14;

#[derive(Clone, Debug, Default)]
pub struct Statistics {
    pub reads: usize,
    pub bases: usize,
    /// Counted only with `--qc`.
    pub q30_bases: usize,
    pub with_adapter: usize,
    /// As in `Remarks`.
    pub strays: usize,
    pub too_short: usize,
    /// Reads that `--min-aligned` or `--max-divergence` has made unmapped.
    pub screened: usize,
    pub mapped: usize,
    /// The name and the checksum of the panel, if one is used, and the reads that it gave another place.
    pub panel: Option<String>,
    pub moved: usize,
    /// Reads that have a mate.
    pub paired: usize,
    pub proper: usize,
    /// Reads for which the insert size, and the profile, were learnt anew after the first reads.
    pub with_later_insert: usize,
    pub with_later_profile: usize,
    /// Mapped reads for which it is proven that no alignment has fewer edits.
    pub proven: usize,
    pub clipped: usize,
    /// Reads that have no record.
    pub omitted: usize,
    /// Single reads with the name of the read before.
    pub repeated_names: usize,
    /// Histograms, as long as their highest value needs.
    pub mapq: Vec<usize>,
    pub insert_sizes: Vec<usize>,
    /// The reads that left the straight path, by the last rung that they needed and by why their search ended.
    pub endings: BTreeMap<(Rung, Reason), usize>,
    pub work: Work,
    pub methylation: Calls,
    pub splicing: Splicing,
    /// Of each lane's first chunk.
    pub starts: Starts,
    /// Of the lane that is being aligned.
    pub damage: Damage,
    /// For each lane, the profile under which most of its reads were aligned, and the damage of them all.
    pub lanes: Vec<(Profile, Damage)>,
    /// With `--qc` and `--sort`, and with `--targets`.
    pub mean_depth: Option<f64>,
    pub on_target: Option<OnTarget>,
    /// Reads marked as duplicates, if that was asked for.
    pub duplicates: Option<usize>,
}

fn tally(histogram: &mut Vec<usize>, value: usize, count: usize) {
    if histogram.len() <= value {
        histogram.resize(value + 1, 0);
    }
    histogram[value] += count;
}

impl Statistics {
    #[inline(never)]
    pub fn count(&mut self, records: &Records) {
        let reads = records.reads;
        for (id, (read, state)) in reads.iter().zip(&records.work.states).enumerate() {
            self.reads += 1;
            self.omitted += usize::from(records.record_count(id) == 0);
            self.bases += read.letters.len();
            self.with_adapter += usize::from(insert::has_adapter(reads, &records.work.states, id));
            self.strays += usize::from(read.remarks.is_stray);
            self.too_short += usize::from(read.remarks.is_too_short);
            self.splicing.count(records, id);
            self.paired += usize::from(read.mate != Mate::Single);
            self.repeated_names +=
                usize::from(read.mate == Mate::Single && id > 0 && reads[id - 1].name == read.name);
            if state.ending.1 != Reason::Plain {
                *self.endings.entry(state.ending).or_default() += 1;
            }
            self.moved += usize::from(state.report.is_moved);
            self.work += state.work();
            let Some((placement, alignment)) = records.placement(id, 0) else {
                continue;
            };
            let report = &state.report;
            let clipped = read.letters.len() - alignment.part.len();
            self.mapped += 1;
            self.proper += usize::from(report.is_proper);
            self.proven += usize::from(
                report
                    .radius
                    .is_some_and(|radius| radius >= alignment.edits + clipped),
            );
            self.clipped += usize::from(clipped >= LONG_CLIP);
            tally(&mut self.mapq, placement.mapq.min(MAX_MAPQ).into(), 1);
            if report.is_proper
                && !report.spans_origin
                && read.mate == Mate::First
                && let Some((_, size)) = records
                    .placement(id + 1, 0)
                    .and_then(|(_, mate)| layout(alignment, mate))
            {
                tally(&mut self.insert_sizes, size.min(MAX_INSERT), 1);
            }
            if records.index.is_converted {
                let query = records.work.queries.get(id, alignment.strand);
                let segments = state.found.alignments.segments(alignment);
                methylation::count(&query, segments, &records.index.text, &mut self.methylation);
            }
        }
    }

    pub fn count_qualities(&mut self, records: &Records) {
        with_simd!(_ => for read in records.reads {
            let is_good = |&quality: &u8| u16::from(quality >= ASCII_OFFSET + 30);
            // Sums of 16 bits fill a vector four times as well.
            for qualities in read.qualities.chunks(u16::MAX.into()) {
                self.q30_bases += usize::from(qualities.iter().map(is_good).sum::<u16>());
            }
        });
    }

    pub fn add(&mut self, other: &Statistics) {
        for (sums, counts) in [
            (&mut self.mapq, &other.mapq),
            (&mut self.insert_sizes, &other.insert_sizes),
        ] {
            counts
                .iter()
                .enumerate()
                .rev()
                .for_each(|(value, &count)| tally(sums, value, count));
        }
        let add = |sums: &mut [usize], counts: &[usize]| {
            sums.iter_mut()
                .zip(counts)
                .for_each(|(sum, count)| *sum += count)
        };
        for (&ending, reads) in &other.endings {
            *self.endings.entry(ending).or_default() += reads;
        }
        add(
            self.methylation.as_flattened_mut(),
            other.methylation.as_flattened(),
        );
        self.work += other.work;
        self.reads += other.reads;
        self.bases += other.bases;
        self.splicing.add(&other.splicing);
        self.starts.add(&other.starts);
        self.q30_bases += other.q30_bases;
        self.with_adapter += other.with_adapter;
        self.strays += other.strays;
        self.too_short += other.too_short;
        self.screened += other.screened;
        self.moved += other.moved;
        self.mapped += other.mapped;
        self.paired += other.paired;
        self.proper += other.proper;
        self.with_later_insert += other.with_later_insert;
        self.with_later_profile += other.with_later_profile;
        self.proven += other.proven;
        self.clipped += other.clipped;
        self.omitted += other.omitted;
        self.repeated_names += other.repeated_names;
    }

    /// Each context's name and its percentage of methylated calls, if any cytosine was called.
    pub fn methylated_percents(&self) -> Option<[(&'static str, f64); 3]> {
        let level = |nth: usize| {
            let [converted, kept] = self.methylation[nth];
            (methylation::CONTEXTS[nth], percent(kept, converted + kept))
        };
        (self.methylation != Calls::default()).then(|| std::array::from_fn(level))
    }

    /// The mean and the standard deviation, over the proper pairs.
    pub fn insert_size(&self) -> Option<(f64, f64)> {
        let moment = |power: i32| {
            (0..)
                .zip(&self.insert_sizes)
                .map(|(size, &pairs)| f64::from(size).powi(power) * real(pairs))
                .sum::<f64>()
        };
        let pairs = moment(0);
        let mean = moment(1) / moment(0);
        (pairs > 0.0).then(|| (mean, (moment(2) / pairs - mean * mean).max(0.0).sqrt()))
    }
}

//! What `--qc` needs of one piece of the output. Any thread counts it, so that little is left to the one that writes.

use noodles_sam::alignment::record::Flags;

use super::bam::Encoded;
use super::coverage::Coverage;
use super::flagstat::Flagstat;
use super::records::Records;
use crate::index::contigs::ContigId;

#[derive(Default)]
pub struct Counted {
    pub flagstat: Flagstat,
    /// For each run of records on one contig or on none, how many are mapped and how many are not.
    pub runs: Vec<(Option<ContigId>, [usize; 2])>,
    pub coverage: Coverage,
}

impl Counted {
    pub fn clear(&mut self) {
        self.flagstat = Flagstat::default();
        self.runs.clear();
        self.coverage.clear();
    }

    #[inline]
    fn count(&mut self, flags: Flags, mapq: u8, [contig, mate_contig]: [Option<ContigId>; 2]) {
        self.flagstat.count(flags, mapq, contig != mate_contig);
        let mut run = (self.runs.pop_if(|run| run.0 == contig)).unwrap_or((contig, [0; 2]));
        run.1[usize::from(flags.is_unmapped())] += 1;
        self.runs.push(run);
    }

    /// Adds the records of reads that are written as soon as they are aligned.
    pub fn add_reads(&mut self, records: &Records) {
        for id in 0..records.reads.len() {
            let mate = (records.mate_of(id)).and_then(|mate| records.placement(mate, 0));
            for own in (0..records.record_count(id)).map(|nth| records.placement(id, nth)) {
                let contigs = [own.or(mate), mate]
                    .map(|mapped| mapped.map(|(_, alignment)| alignment.contig));
                let mapq = own.map_or(0, |(placement, _)| placement.mapq);
                self.count(records.flags(id, own, mate), mapq, contigs);
            }
        }
    }

    /// Sets it to these finished records of BAM.
    pub fn set_to(&mut self, records: &[u8], is_sorted: bool) {
        self.clear();
        for record in Encoded::each(records) {
            self.count(record.flags(), record.mapq(), record.contigs());
            if is_sorted {
                self.coverage.add(record);
            }
        }
        self.coverage.sort();
    }
}

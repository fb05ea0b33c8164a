//! Chunks through rayon. Every worker reads, aligns and writes its own chunk, so the three overlap
//! and a read stays in one core's cache; chunks are written in the order of the input.

mod ordered;
pub mod prelude;

use std::sync::Mutex;

use anyhow::Result;
use noodles_sam::Header;

use crate::input::chunks::{Chunk, Chunker, Limits};
use crate::input::parse::{Oddities, Parser};
use crate::input::reads::Reads;
use crate::output::records::{Records, Style};
use crate::output::statistics::Statistics;
use crate::output::{bam, fastq};
use crate::place::{Aligner, GROUP_READS, Workspace};
use ordered::Ordered;

/// Small enough for a core's cache, and large enough that locks and system calls cost little.
pub const CHUNK_LIMITS: Limits = Limits {
    records: 1024,
    bytes: 512 << 10,
};

/// What a chunk gives.
#[derive(Default)]
pub struct Product {
    pub alignments: Vec<u8>,
    pub unaligned: Vec<u8>,
    pub reads: usize,
    pub oddities: Oddities,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unaligned {
    Dropped,
    Plain,
    Compressed,
}

pub struct Pipeline<'a> {
    pub chunker: &'a Chunker,
    pub limits: Limits,
    pub parser: &'a Parser,
    pub aligner: &'a Aligner<'a>,
    pub style: &'a Style,
    /// For BAM output.
    pub bam_header: Option<&'a Header>,
    pub unaligned: Unaligned,
}

#[derive(Default)]
struct Worker {
    chunk: Chunk,
    reads: Reads,
    work: Workspace,
    uncompressed: Vec<u8>,
    statistics: Statistics,
}

impl Pipeline<'_> {
    /// `first` is the chunk that the prelude has already cut.
    pub fn run(
        &self,
        first: Chunk,
        write: impl FnMut(&Product) -> Result<()> + Send,
    ) -> Result<Statistics> {
        let (ordered, first) = (
            Ordered::new(write, 2 * rayon::current_num_threads()),
            Mutex::new(Some(first)),
        );
        let statistics = rayon::broadcast(|_| {
            let mut worker = Worker::default();
            while let Some(mut product) = ordered.spare() {
                let (number, has_reads) = match first.lock().ok().and_then(|mut first| first.take())
                {
                    Some(first) => {
                        worker.chunk = first;
                        (0, Ok(true))
                    }
                    None => self.chunker.next(&mut worker.chunk, self.limits),
                };
                if matches!(has_reads, Ok(false)) {
                    break;
                }
                let made = has_reads.and_then(|_| self.process(&mut worker, &mut product));
                ordered.deliver(number, made.map(|()| product));
            }
            worker.statistics
        });
        ordered.finish()?;
        Ok(statistics
            .into_iter()
            .fold(Statistics::default(), Statistics::merged))
    }

    fn process(&self, worker: &mut Worker, product: &mut Product) -> Result<()> {
        product.alignments.clear();
        product.unaligned.clear();
        product.oddities = self.parser.parse(&worker.chunk, &mut worker.reads)?;
        product.reads = worker.reads.count();
        let mut reads = Vec::with_capacity(GROUP_READS + 1);
        for group in worker.reads.groups(GROUP_READS) {
            reads.clear();
            reads.extend(group.map(|nth| worker.reads.get(nth)));
            self.aligner.align(&reads, &mut worker.work)?;
            worker.statistics.count(&reads, &worker.work);
            let records = Records {
                index: self.aligner.index,
                style: self.style,
                reads: &reads,
                work: &worker.work,
            };
            records.write(&mut product.alignments);
            if self.unaligned != Unaligned::Dropped {
                (0..reads.len())
                    .filter(|&id| records.is_unaligned(id))
                    .for_each(|id| fastq::push_read(&mut product.unaligned, &reads[id]));
            }
        }
        if let Some(header) = self.bam_header {
            std::mem::swap(&mut product.alignments, &mut worker.uncompressed);
            product.alignments.clear();
            bam::push_records(&mut product.alignments, header, &worker.uncompressed)?;
        }
        if self.unaligned == Unaligned::Compressed {
            let plain = std::mem::take(&mut product.unaligned);
            bam::push_compressed(&mut product.unaligned, &plain)?;
        }
        Ok(())
    }
}

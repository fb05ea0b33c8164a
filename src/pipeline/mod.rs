//! Runs the chunks on all threads. Every worker reads, aligns and packs its own chunk, so the three
//! overlap and a read stays in one core's cache. Chunks are passed on in the order of the input.

pub mod direction;
pub mod held;
pub mod ledger;
pub mod library;
pub mod sampler;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Mutex;

use anyhow::Result;

use crate::align::{GROUP_READS, Workspace};
use crate::input::chunks::{Chunk, ChunkSize, Chunker};
use crate::input::parse::{Oddities, Parser};
use crate::input::reads::{Read, Reads, fragments, stable_hash};
use crate::ordered::Ordered;
use crate::output::packing::{Packer, Piece, Room};
use crate::output::records::{Records, Style};
use crate::output::{bam::Bam, bgzf, fastq, sam::Sam};
use crate::qc::screen::Screen;
use crate::qc::statistics::Statistics;
use crate::sync::lock;
use held::{Held, Purpose, Share};
use library::{Follower, Library};

/// Small enough for a core's cache, and large enough that locks and system calls cost little.
pub const CHUNK_LIMITS: ChunkSize = ChunkSize {
    fragments: 1024,
    bases: 512 << 10,
    bytes: 16 << 20,
};
/// The qualities' encoding and the insert size are learnt from the first chunk.
pub const FIRST_CHUNK_LIMITS: ChunkSize = ChunkSize {
    fragments: 4096,
    bases: 8 << 20,
    bytes: 64 << 20,
};

/// What may wait behind a slow chunk, for each thread. Held records never wait.
const WINDOW_BYTES_PER_THREAD: usize = 4 << 20;

/// One of `count` shares of the reads, counted from 0. A read's name decides its share.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    pub index: u64,
    pub count: u64,
}

/// What aligning one chunk produces.
#[derive(Default)]
pub struct Product {
    /// Its records, unless they are held.
    pub piece: Piece,
    /// For `--unaligned` and for `--unaligned-mates`.
    pub unaligned: [Vec<u8>; 2],
    pub reads: usize,
    pub oddities: Oddities,
}

/// How `--unaligned` is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Plain,
    Bgzf,
    Zstd,
}

/// What is done with the reads of every lane.
pub struct Plan<'a> {
    pub packer: &'a Packer,
    pub held: Option<(&'a Held, &'a Purpose)>,
    /// As in `Product`.
    pub unaligned: [Option<Compression>; 2],
    pub screen: Option<Screen>,
    /// `--qc`.
    pub counts: bool,
    /// `--stats`. Without it, damage is counted past the first chunk only where the profile shows some.
    pub plots_damage: bool,
    pub shard: Option<Shard>,
    /// `-K`: the most bases that are aligned together.
    pub batch_bases: usize,
}

/// All that the workers share while they align one lane.
pub struct Pipeline<'a, 'b> {
    pub plan: &'a Plan<'a>,
    pub follower: &'a Follower<'b>,
    pub chunker: &'a Chunker,
    pub parser: &'a Parser,
    pub style: &'a Style,
    /// The chunks that were cut before the run, with their numbers.
    pub early: Mutex<VecDeque<(usize, Result<Chunk>)>>,
    /// How many records the earlier lanes had.
    pub records_before: usize,
}

/// What a thread keeps from chunk to chunk.
#[derive(Default)]
pub struct Worker {
    chunk: Chunk,
    reads: Reads,
    aligning: Aligning,
}

#[derive(Default)]
struct Aligning {
    work: Workspace,
    room: Room,
    share: Share,
    statistics: Statistics,
}

impl Worker {
    pub fn statistics(&mut self) -> &mut Statistics {
        &mut self.aligning.statistics
    }
}

impl Pipeline<'_, '_> {
    pub fn run(
        &self,
        workers: &[Mutex<Worker>],
        take: impl FnMut(&mut Product) -> Result<()> + Send,
    ) -> Result<()> {
        let ordered = Ordered::new(workers.len() * WINDOW_BYTES_PER_THREAD, take);
        rayon::broadcast(|thread| {
            let worker = &mut *lock(&workers[thread.index()]);
            loop {
                let spilled = (self.plan.held).map_or(Ok(()), |(held, _)| held.make_room());
                let Some(mut product) = ordered.spare() else {
                    break;
                };
                self.chunker.inflate_ahead();
                let early = lock(&self.early).pop_front();
                let (number, has_reads) = match early {
                    Some((number, chunk)) => (
                        number,
                        chunk.map(|chunk| worker.chunk = chunk).map(|()| true),
                    ),
                    None => self.chunker.next(&mut worker.chunk, CHUNK_LIMITS),
                };
                // A spill that failed is reported in the place of this chunk.
                let has_reads = spilled.and(has_reads);
                if matches!(has_reads, Ok(false)) {
                    break;
                }
                let made = self.process(number, has_reads.map(drop), worker, &mut product);
                let bytes = product.piece.bytes.capacity()
                    + product.unaligned.iter().map(Vec::capacity).sum::<usize>();
                ordered.deliver(number, made.map(|()| product), bytes);
            }
        });
        ordered.finish()
    }

    /// `cut` is the outcome of cutting the chunk.
    fn process(
        &self,
        number: usize,
        cut: Result<()>,
        Worker {
            chunk,
            reads,
            aligning,
        }: &mut Worker,
        product: &mut Product,
    ) -> Result<()> {
        product.unaligned.iter_mut().for_each(Vec::clear);
        product.piece.counted.clear();
        product.reads = 0;
        let parsed = (cut.and_then(|()| self.parser.parse(chunk, reads)))
            .map(|oddities| product.oddities = oddities);
        let library =
            (self.follower).library_of(number, parsed.map(|()| &*reads), &mut aligning.work)?;
        let is_in_shard = |ids: &Range<usize>| {
            self.plan.shard.is_none_or(|shard| {
                stable_hash(reads.get(ids.start).name, 0) % shard.count == shard.index
            })
        };
        // A fragment's number is that of its first record in the first file.
        let before = self.records_before + chunk.parts[0].records_before;
        let files = self.parser.file_names.len();
        let mut waiting = reads.fragments().filter(is_in_shard).peekable();
        let mut group = Vec::with_capacity(GROUP_READS + 1);
        let mut numbers = Vec::new();
        while waiting.peek().is_some() {
            group.clear();
            numbers.clear();
            let mut bases = 0;
            while let Some(ids) =
                waiting.next_if(|_| group.len() < GROUP_READS && bases < self.plan.batch_bases)
            {
                numbers.push(before + (ids.start / files));
                group.extend(
                    ids.map(|nth| reads.get(nth))
                        .inspect(|read| bases += read.letters.len()),
                );
            }
            self.align(&mut group, &library, aligning)?;
            let records = Records {
                index: library.aligner.index,
                style: self.style,
                reads: &group,
                work: &aligning.work,
            };
            aligning.statistics.count(&records);
            let has_damage = library.aligner.settings.verify.costs.has_damaged_ends;
            if self.plan.plots_damage || has_damage || number == 0 {
                aligning.statistics.damage.count(&records);
            }
            if number == 0 {
                aligning.statistics.starts.count(&records);
            }
            if self.plan.counts {
                aligning.statistics.count_qualities(&records);
            }
            self.write(
                &records,
                &numbers,
                &mut aligning.share,
                &mut aligning.room,
                product,
            )?;
        }
        let statistics = &mut aligning.statistics;
        statistics.with_later_insert += usize::from(library.has_later_insert) * product.reads;
        statistics.with_later_profile += usize::from(library.has_later_profile) * product.reads;
        match self.plan.held {
            Some((held, _)) => held.add(aligning.share.take()),
            None => self
                .plan
                .packer
                .pack(&mut aligning.room, &mut product.piece)?,
        }
        for (compression, bytes) in self.plan.unaligned.iter().zip(&mut product.unaligned) {
            match compression {
                Some(Compression::Bgzf) => {
                    let plain = std::mem::take(bytes);
                    (aligning.room.deflater).push(bytes, &plain, bgzf::USUAL_LEVEL, drop);
                }
                Some(Compression::Zstd) => *bytes = zstd::bulk::compress(bytes, 1)?,
                Some(Compression::Plain) | None => {}
            }
        }
        Ok(())
    }

    fn align(&self, reads: &mut [Read], library: &Library, aligning: &mut Aligning) -> Result<()> {
        // A read that is too short for its structure is aligned without its bases, and written with them.
        let too_short = reads.iter().copied().enumerate();
        let too_short = Vec::from_iter(too_short.filter(|(_, read)| read.remarks.is_too_short));
        for &(id, _) in &too_short {
            reads[id].letters = &[];
            reads[id].qualities = &[];
        }
        (library.aligner).align_for_output(reads, &mut aligning.work)?;
        too_short
            .into_iter()
            .for_each(|(id, read)| reads[id] = read);
        if let Some(screen) = self.plan.screen {
            aligning.statistics.screened += screen.apply(reads, &mut aligning.work.states);
        }
        Ok(())
    }

    /// `numbers` are those of the fragments.
    fn write(
        &self,
        records: &Records,
        numbers: &[usize],
        share: &mut Share,
        room: &mut Room,
        product: &mut Product,
    ) -> Result<()> {
        let plan = self.plan;
        let reads = records.reads;
        product.reads += reads.len();
        match plan.held {
            Some((_, purpose)) => {
                for (ids, &number) in fragments(reads.iter().map(|read| read.mate)).zip(numbers) {
                    share.add(purpose, records, ids, number, &mut room.records)?;
                }
            }
            None if plan.packer.takes_text => {
                records.write::<Sam>(0..reads.len(), &mut room.records)
            }
            None => records.write::<Bam>(0..reads.len(), &mut room.records),
        }
        if plan.counts && plan.held.is_none() {
            product.piece.counted.add_reads(records);
        }
        if let [Some(_), mates] = plan.unaligned {
            for id in (0..reads.len()).filter(|&id| records.is_unaligned(id)) {
                match mates {
                    Some(_) => fastq::push_apart(&mut product.unaligned, &reads[id], self.style),
                    None => fastq::push_read(&mut product.unaligned[0], &reads[id], self.style),
                }
            }
        }
        Ok(())
    }
}

//! Cuts the reads files into chunks of whole fragments. This is the serial part of reading, so it
//! only finds records: parsing them is left to the worker that takes the chunk.

use std::ops::Range;
use std::sync::Mutex;

use anyhow::{Context, Result, bail, ensure};

use super::collate::{Room, collate};
use super::cram_reference::Decoding;
use super::dialect::{Dialect, Fields};
use super::mates::{Strays, shared_name, split_title};
use super::reads::Mate;
use super::sam::SamRecords;
use super::stream::bytes::{Bytes, Gauge};
use super::stream::gzip::Inflater;
use super::stream::source::{Content, Decoded, Source};
use super::stream::tidy::{Record, Tidy};
use crate::sync::lock;
use crate::timing::{self, Stage};

#[derive(Clone)]
pub struct Entry {
    /// Where the record lies among its part's bytes.
    pub bytes: Range<usize>,
    pub record: Record,
    pub mate: Mate,
}

/// Records from one file: four-line FASTQ, unless it has a dialect.
#[derive(Default)]
pub struct Part {
    pub dialect: Option<Dialect>,
    pub bytes: Vec<u8>,
    pub entries: Vec<Entry>,
    /// How many records of the file come before it.
    pub records_before: usize,
    /// The name of a read whose FLAG promises a mate that is not beside it.
    pub stray: Option<String>,
}

/// The second part is empty unless the mates come in two files.
#[derive(Default)]
pub struct Chunk {
    pub parts: [Part; 2],
    /// One for each file of `--umi-reads`.
    pub umis: Vec<Part>,
}

impl Chunk {
    pub fn has_pairs(&self) -> bool {
        !self.parts[1].entries.is_empty()
            || self.parts[0]
                .entries
                .iter()
                .any(|entry| entry.mate != Mate::Single)
    }
}

/// A chunk is full when it reaches any of these. The first two count no second mates, so that pairs
/// are cut alike from any kind of file.
#[derive(Clone, Copy, Debug)]
pub struct ChunkSize {
    pub fragments: usize,
    pub bases: usize,
    pub bytes: usize,
}

enum RecordSource {
    Text(Tidy<Bytes>),
    Sam(SamRecords),
}

/// A file of reads whose header has been read.
pub struct ReadsFile {
    pub name: String,
    pub gauge: Gauge,
    pub is_cram: bool,
    inflater: Option<Inflater>,
    records: RecordSource,
    records_read: usize,
    is_interleaved: bool,
    /// A record that was read to see whether it is a mate, and is not.
    held: Option<(Record, Vec<u8>)>,
    strays: Strays,
    chunks_cut: usize,
}

impl ReadsFile {
    pub fn open(source: Source, decoding: &Decoding) -> Result<Self> {
        let name = source.name.clone();
        let gauge = source.gauge.clone();
        let Decoded {
            content,
            bytes,
            inflater,
        } = source.decode()?;
        let records = match content {
            Content::Blank | Content::Fastq | Content::Fasta => {
                RecordSource::Text(Tidy::new(bytes))
            }
            Content::Sam => {
                RecordSource::Sam(SamRecords::open(Dialect::Sam, bytes).context(name.clone())?)
            }
            Content::Bam => {
                RecordSource::Sam(SamRecords::open(Dialect::Bam, bytes).context(name.clone())?)
            }
            Content::Cram => {
                RecordSource::Sam(SamRecords::open_cram(bytes, decoding).context(name.clone())?)
            }
            Content::Other(what) => {
                bail!("{name}: it is {what}; reads must be FASTQ, FASTA, SAM, BAM or CRAM")
            }
        };
        Ok(Self {
            name,
            gauge,
            is_cram: content == Content::Cram,
            inflater,
            records,
            records_read: 0,
            is_interleaved: false,
            held: None,
            strays: Strays::default(),
            chunks_cut: 0,
        })
    }

    /// The @RG, @PG and @CO lines of SAM, BAM or CRAM; None for FASTQ and FASTA.
    pub fn header_lines(&self) -> Option<&[String]> {
        match &self.records {
            RecordSource::Text(_) => None,
            RecordSource::Sam(records) => Some(&records.header_lines),
        }
    }

    pub fn is_sorted(&self) -> bool {
        matches!(&self.records, RecordSource::Sam(records) if records.is_sorted)
    }

    /// Reads all of a sorted file, to bring its mates together. `tick` is called now and then.
    pub fn collate(&mut self, room: &Room, mut tick: impl FnMut()) -> Result<()> {
        if let RecordSource::Sam(records) = &mut self.records {
            let inflater = self.inflater.take();
            let collated = collate(records, room, &self.gauge, || {
                inflater.iter().for_each(Inflater::work_ahead_in_pool);
                tick();
            });
            records.continue_from(Box::new(collated.context(self.name.clone())?));
        }
        Ok(())
    }

    #[inline(always)]
    fn append_record(&mut self, out: &mut Vec<u8>) -> Result<Option<Entry>> {
        let start = out.len();
        let record = match (self.held.take(), &mut self.records) {
            (Some((record, bytes)), _) => {
                out.extend_from_slice(&bytes);
                Ok(Some(record))
            }
            (None, RecordSource::Text(tidy)) => tidy.append_record(out),
            (None, RecordSource::Sam(records)) => records.append_record(out).map(|bases| {
                bases.map(|bases| Record {
                    bases,
                    has_qualities: false,
                })
            }),
        };
        let record =
            record.with_context(|| format!("{}: record {}", self.name, self.records_read + 1))?;
        self.records_read += usize::from(record.is_some());
        Ok(record.map(|record| Entry {
            bytes: start..out.len(),
            record,
            mate: Mate::Single,
        }))
    }

    fn fill(&mut self, part: &mut Part, limits: ChunkSize) -> Result<()> {
        part.records_before = self.records_read;
        part.dialect = if let RecordSource::Sam(records) = &self.records {
            Some(records.dialect())
        } else {
            None
        };
        // Whether the next record may be the last one's mate.
        let mut is_open = false;
        let mut fragments = 0;
        let mut bases = 0;
        loop {
            let is_full = fragments >= limits.fragments
                || bases >= limits.bases
                || part.bytes.len() >= limits.bytes;
            if is_full && !is_open {
                return Ok(());
            }
            let entry = self.append_record(&mut part.bytes)?;
            if std::mem::take(&mut is_open) && self.join(part, entry.as_ref())? {
                continue;
            }
            let Some(entry) = entry else { return Ok(()) };
            if is_full {
                self.held = Some((entry.record, part.bytes.split_off(entry.bytes.start)));
                self.records_read -= 1;
                return Ok(());
            }
            is_open = self.is_interleaved;
            fragments += 1;
            bases += entry.record.bases;
            part.entries.push(entry);
        }
    }

    /// Adds the next record if it is the last one's mate, and says so. Names tell in FASTQ, and FLAG
    /// in SAM and BAM.
    fn join(&mut self, part: &mut Part, next: Option<&Entry>) -> Result<bool> {
        let Some(last) = part.entries.last_mut() else {
            return Ok(false);
        };
        let bytes = |entry: &Entry| &part.bytes[entry.bytes.clone()];
        let mut is_swapped = false;
        let next = match &self.records {
            RecordSource::Text(_) => next.filter(|next| {
                shared_name(
                    split_title(&bytes(last)[1..]).0,
                    split_title(&bytes(next)[1..]).0,
                )
                .is_some()
            }),
            RecordSource::Sam(records) => {
                let own = records.dialect().fields(bytes(last))?;
                let other = next
                    .map(|next| records.dialect().fields(bytes(next)))
                    .transpose()?;
                if !own.flags.is_segmented() {
                    return Ok(false);
                }
                is_swapped = own.flags.is_last_segment() && !own.flags.is_first_segment();
                let is_twice = |other: &Fields| {
                    own.flags.is_first_segment() != own.flags.is_last_segment()
                        && own.flags.bits() & 0xc0 == other.flags.bits() & 0xc0
                };
                let is_mate = other.as_ref().is_some_and(|other| {
                    let names = if is_swapped {
                        [other.name, own.name]
                    } else {
                        [own.name, other.name]
                    };
                    other.flags.is_segmented()
                        && !is_twice(other)
                        && shared_name(names[0], names[1]).is_some()
                        && is_same_group(records.dialect(), &own, other)
                });
                if !is_mate {
                    if records.is_sorted {
                        // In a collated file, a mate that is not here is nowhere.
                        let is_ambiguous = other.is_some_and(|other| {
                            other.name == own.name
                                && is_twice(&other)
                                && is_same_group(records.dialect(), &own, &other)
                        });
                        ensure!(
                            !is_ambiguous,
                            "{}: two pairs of one read group are named `{}`, so their mates cannot be told apart",
                            self.name,
                            own.name.escape_ascii()
                        );
                    } else {
                        self.strays
                            .add(
                                own.name,
                                records.dialect().read_group(&own),
                                self.records_read,
                            )
                            .context(self.name.clone())?;
                    }
                    part.stray.get_or_insert_with(|| {
                        format!("{}: `{}`", self.name, own.name.escape_ascii())
                    });
                }
                next.filter(|_| is_mate)
            }
        };
        let Some(mut second) = next.cloned() else {
            return Ok(false);
        };
        if is_swapped {
            std::mem::swap(last, &mut second);
        }
        last.mate = Mate::First;
        second.mate = Mate::Second;
        part.entries.push(second);
        Ok(true)
    }
}

/// The name of any record of a part, without parsing those before it.
pub fn name_of(part: &Part, nth: usize) -> Option<&[u8]> {
    let bytes = &part.bytes[part.entries.get(nth)?.bytes.clone()];
    part.dialect
        .map_or(Some(split_title(&bytes[1..]).0), |dialect| {
            Some(dialect.fields(bytes).ok()?.name)
        })
}

fn is_same_group(dialect: Dialect, one: &Fields, other: &Fields) -> bool {
    dialect.read_group(one) == dialect.read_group(other)
}

pub struct Chunker {
    first: Mutex<ReadsFile>,
    /// The files that keep in step with the first: the second mates, if any, and then the UMIs.
    followers: Vec<Mutex<ReadsFile>>,
    inflaters: Vec<Inflater>,
    pub names: Vec<String>,
    pub umi_names: Vec<String>,
}

impl Chunker {
    pub fn new(
        mut first: ReadsFile,
        second: Option<ReadsFile>,
        umis: Vec<ReadsFile>,
        is_interleaved: bool,
    ) -> Self {
        let has_flags = first.header_lines().is_some();
        first.is_interleaved = second.is_none() && (is_interleaved || has_flags);
        let files = || [&first].into_iter().chain(&second);
        Self {
            inflaters: (files().chain(&umis))
                .filter_map(|file| file.inflater.clone())
                .collect(),
            names: files().map(|file| file.name.clone()).collect(),
            umi_names: umis.iter().map(|file| file.name.clone()).collect(),
            first: Mutex::new(first),
            followers: second.into_iter().chain(umis).map(Mutex::new).collect(),
        }
    }

    /// Inflates some BGZF ahead. Any worker can do that without waiting for the lock on the files.
    pub fn inflate_ahead(&self) {
        self.inflaters
            .iter()
            .for_each(|inflater| inflater.work_ahead(2 + 2 * rayon::current_num_threads()));
    }

    /// The name of a file of FASTQ that has ended without BGZF's end marker.
    pub fn file_without_end_marker(&self) -> Option<String> {
        let mut files = [&self.first].into_iter().chain(&self.followers).map(lock);
        let file = files.find(|file| {
            file.inflater
                .as_ref()
                .is_some_and(Inflater::lacks_end_marker)
        })?;
        Some(file.name.clone())
    }

    /// The records that have been cut from the first file.
    pub fn records_cut(&self) -> usize {
        lock(&self.first).records_read
    }

    /// Returns the chunk's number, and whether it holds anything.
    pub fn next(&self, chunk: &mut Chunk, limits: ChunkSize) -> (usize, Result<bool>) {
        chunk.umis.resize_with(self.umi_names.len(), Part::default);
        for part in chunk.parts.iter_mut().chain(&mut chunk.umis) {
            part.bytes.clear();
            part.entries.clear();
            part.stray = None;
        }
        let [first_part, second_part] = &mut chunk.parts;
        let mut file = lock(&self.first);
        timing::lap(Stage::Shared);
        let number = file.chunks_cut;
        file.chunks_cut += 1;
        let mut result = file.fill(first_part, limits);
        timing::lap(Stage::FirstCut);
        let second_part = (self.names.len() == 2).then_some(second_part);
        for (next, part) in
            (self.followers.iter()).zip(second_part.into_iter().chain(&mut chunk.umis))
        {
            // Hand over hand: the next worker reads the last file while this one reads the next.
            file = lock(next);
            let fragments = first_part
                .entries
                .iter()
                .filter(|entry| entry.mate != Mate::Second);
            // Past the first file's end, one record shows whether another is longer.
            let size = ChunkSize {
                fragments: fragments.count().max(1),
                bases: usize::MAX,
                bytes: usize::MAX,
            };
            result = result.and_then(|()| file.fill(part, size));
            timing::lap(Stage::SecondCut);
        }
        let mut parts = chunk.parts.iter().chain(&chunk.umis);
        (
            number,
            result.map(|()| parts.any(|part| !part.entries.is_empty())),
        )
    }
}

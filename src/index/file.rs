//! Opening an index file: its bytes are checked, then viewed where they lie.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use bytemuck::Pod;
use crc32fast::Hasher;
use memmap2::Mmap;
use rayon::prelude::*;

use super::Index;
use super::auxiliary::{Auxiliary, MAX_KEY_SYMBOLS, Offsets};
use super::bp64::{self, Bp64};
use super::contigs::Contigs;
use super::header::{HEADER_BYTES, Header, REBUILD};
use super::memory::HugeArray;
use super::packed::{self, PackedInts};
use super::spelling::{Spellings, panel::Panel};
use super::text::Text;
use super::track::{BASES_PER_BYTE, Track};
use super::wavelet::{self, Wavelet};
use super::{Row, TextPos};
use crate::hash::fingerprint::Fingerprint;
use crate::numbers::Widen;

/// A huge page: each thread fills its own, and sums it while it is in the cache.
const PIECE_BYTES: usize = 2 << 20;

/// How an index gets into memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Loading {
    /// Read it into this process's own huge pages
    Copy,
    /// Map the file, so that all processes on the machine share one copy
    Shared,
}

type Stamp = (u64, SystemTime);

fn stamp(file: &File) -> io::Result<Stamp> {
    file.metadata()
        .and_then(|metadata| Ok((metadata.len(), metadata.modified()?)))
}

enum Bytes {
    Copied(HugeArray<u8>),
    /// With its file, and that file's size and time when it was mapped.
    Mapped(Mmap, File, Stamp),
}

pub struct IndexFile {
    pub header: Header,
    bytes: Bytes,
}

impl IndexFile {
    /// Opens an index and checks all of it against its checksums.
    pub fn open(path: &Path, loading: Loading) -> Result<Self> {
        let open = || {
            let file = File::open(path)?;
            let header = read_header(&file)?;
            let (bytes, checksum) = match loading {
                Loading::Copy => copy(&file, header.file_bytes())?,
                Loading::Shared => {
                    let stamp = stamp(&file)?;
                    let map = map(&file)?;
                    let checksum = combine(
                        map[HEADER_BYTES..]
                            .par_chunks(PIECE_BYTES)
                            .map(|piece| Ok(sum(piece))),
                    )?;
                    (Bytes::Mapped(map, file, stamp), checksum)
                }
            };
            ensure!(
                checksum == header.body_checksum,
                "the index is damaged: its checksum is wrong; {REBUILD}"
            );
            Self::checked(header, bytes)
        };
        open().with_context(|| path.display().to_string())
    }

    /// Opens an index without reading all of it: enough to describe it, not to search it.
    pub fn open_unverified(path: &Path) -> Result<Self> {
        let open = || {
            let file = File::open(path)?;
            let header = read_header(&file)?;
            let stamp = stamp(&file)?;
            Self::checked(header, Bytes::Mapped(map(&file)?, file, stamp))
        };
        open().with_context(|| path.display().to_string())
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut copy = HugeArray::zeroed(bytes.len())?;
        copy.copy_from_slice(bytes);
        Self::checked(Header::parse(bytes, bytes.len())?, Bytes::Copied(copy))
    }

    fn checked(header: Header, bytes: Bytes) -> Result<Self> {
        let file = Self { header, bytes };
        file.index()?;
        Ok(file)
    }

    /// Whether another program has written into the file that is mapped. Replacing it does no harm.
    pub fn has_changed(&self) -> bool {
        matches!(&self.bytes, Bytes::Mapped(_, file, then) if stamp(file).ok() != Some(*then))
    }

    pub fn index(&self) -> Result<Index<'_>> {
        let bytes: &[u8] = match &self.bytes {
            Bytes::Copied(bytes) => bytes,
            Bytes::Mapped(bytes, ..) => bytes,
        };
        view(&self.header, &bytes[HEADER_BYTES..]).with_context(|| {
            format!("the index is damaged: its parts do not fit together; {REBUILD}")
        })
    }
}

fn read_header(file: &File) -> Result<Header> {
    let mut bytes = Vec::new();
    file.take(HEADER_BYTES as u64).read_to_end(&mut bytes)?;
    Header::parse(&bytes, file.metadata()?.len().widen())
}

fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: dbhash replaces an index by renaming, and never writes into one that may be mapped. If
    // another program does, every access is still checked against its bounds, and `has_changed` keeps
    // the results from being written.
    let map = unsafe { Mmap::map(file) }?;
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(map)
}

fn copy(file: &File, len: usize) -> Result<(Bytes, u32)> {
    let mut bytes = HugeArray::zeroed(len)?;
    let checksum = combine(
        bytes
            .par_chunks_mut(PIECE_BYTES)
            .enumerate()
            .map(|(nth, piece)| {
                file.read_exact_at(piece, (nth * PIECE_BYTES) as u64)?;
                Ok(sum(&piece[if nth == 0 { HEADER_BYTES } else { 0 }..]))
            }),
    )?;
    Ok((Bytes::Copied(bytes), checksum))
}

fn sum(bytes: &[u8]) -> Hasher {
    let mut hasher = Hasher::new();
    hasher.update(bytes);
    hasher
}

fn combine(pieces: impl ParallelIterator<Item = io::Result<Hasher>>) -> io::Result<u32> {
    let whole = pieces.try_reduce(Hasher::new, |mut first, second| {
        first.combine(&second);
        Ok(first)
    });
    whole.map(Hasher::finalize)
}

/// The CRC-32 of a whole file, on all threads.
pub fn checksum_of(file: &File) -> io::Result<u32> {
    const CACHED_BYTES: usize = 256 << 10;
    let len = file.metadata()?.len().widen();
    let starts = (0..len.div_ceil(CACHED_BYTES))
        .into_par_iter()
        .map(|nth| nth * CACHED_BYTES);
    combine(starts.map_init(
        || vec![0; CACHED_BYTES],
        |buffer, start| {
            let piece = &mut buffer[..CACHED_BYTES.min(len - start)];
            file.read_exact_at(piece, start as u64).map(|()| sum(piece))
        },
    ))
}

fn cast<T: Pod>(bytes: &[u8]) -> Option<&[T]> {
    bytemuck::try_cast_slice(bytes).ok()
}

fn view<'a>(header: &Header, body: &'a [u8]) -> Option<Index<'a>> {
    let [
        contigs,
        names,
        words,
        ambiguous,
        lines,
        superblocks,
        samples,
        blocks,
        offsets,
        track,
        panel,
    ] = header.sections(body);
    let contigs = Contigs {
        table: cast(contigs)?,
        names,
    };
    let text = Text {
        words: cast(words)?,
        ambiguous: cast(ambiguous)?,
        unrolled: &[],
    };
    let symbols = text.length() << u8::from(header.is_converted());
    let rows = symbols + 1;
    let superblock_bits = header.superblock_bits;
    let primary = Row(header.primary);
    let bwt = Wavelet {
        lines: cast(lines)?,
        superblocks: cast(superblocks)?,
        superblock_bits,
        rows,
        primary,
    };
    let sample_rate = header.sample_rate.widen();
    let last_sample = symbols.checked_div(sample_rate)?;
    let samples = PackedInts {
        bytes: samples,
        width: packed::width_for(last_sample),
    };
    let keys =
        1usize << (2 * Some(header.key_symbols).filter(|&symbols| symbols <= MAX_KEY_SYMBOLS)?);
    let (offsets, offsets_fit) = if blocks.is_empty() {
        let width = packed::width_for(rows);
        (
            Offsets::Plain(PackedInts {
                bytes: offsets,
                width,
            }),
            offsets.len() == packed::bytes_for(keys + 1, width),
        )
    } else {
        let packed = Bp64 {
            blocks: cast(blocks)?,
            vectors: cast(offsets)?,
        };
        (
            Offsets::Packed(packed),
            (packed.blocks.len() - 1) * bp64::BLOCK == keys,
        )
    };
    let fits = offsets_fit
        && text.words.len() > 3
        && track.len() == usize::from(header.has_track()) * symbols / BASES_PER_BYTE
        && contigs.table.last().is_some_and(|last| {
            last.name_end == names.len() && last.end <= TextPos::new(text.length())
        })
        && contigs.table.is_sorted_by_key(|contig| contig.name_end)
        && contigs
            .table
            .iter()
            .all(|contig| 0 <= contig.start.0 && contig.start < contig.end)
        && bwt.lines.len() == wavelet::lines_for(rows)
        && superblock_bits <= wavelet::SUPERBLOCK_BITS
        && bwt.superblocks.len() == (rows >> superblock_bits) + 1
        && primary.0 < rows
        && samples.bytes.len() == packed::bytes_for(last_sample + 1, samples.width);
    let auxiliary = Auxiliary {
        key_symbols: header.key_symbols.widen(),
        offsets,
    };
    let hash = Fingerprint::new(header.block, header.word).ok()?;
    let panel = match header.has_panel() {
        true => Some(Panel::view(panel, &text)?),
        false => None,
    };
    fits.then_some(Index {
        hash,
        contigs,
        spellings: Spellings {
            panel,
            ..Spellings::default()
        },
        text,
        track: Track { bytes: track },
        bwt,
        samples,
        sample_rate,
        auxiliary,
        is_converted: header.is_converted(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, index_bytes};

    /// The checksum is made right again, so that the checks behind it are reached.
    #[test]
    fn fuzzed_headers_open_or_fail_without_a_panic() {
        let mut random = Random::new(1);
        let bytes = index_bytes(&[random.letters(3000)], &Default::default());
        let mut refused = 0;
        for _ in 0..crate::testing::fuzz_rounds(3000) {
            let mut fuzzed = bytes.clone();
            for _ in 0..=random.below(3) {
                fuzzed[random.below(HEADER_BYTES - 56)] =
                    [0, 1, 64, 255, random.pick(256)][random.below(5)];
            }
            let mut header: Header = bytemuck::pod_read_unaligned(&fuzzed[..HEADER_BYTES]);
            header.checksum = header.own_checksum();
            fuzzed[..HEADER_BYTES].copy_from_slice(bytemuck::bytes_of(&header));
            if let Err(error) = IndexFile::from_bytes(&fuzzed) {
                assert!(error.to_string().contains("rebuild"), "{error}");
                refused += 1;
            }
        }
        assert!(refused > 1000);
    }
}

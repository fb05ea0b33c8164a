//! The first bytes of an index file. docs/index-format.md describes them.

use anyhow::{Result, bail, ensure};
use bytemuck::{Pod, Zeroable};

pub const MAGIC: [u8; 8] = *b"\x89DBHASH\n";
/// The formats that are written: for plain reads, and for converted ones. Formats 1 and 2 are the same
/// without the repeat track.
pub const PLAIN_VERSION: u32 = 3;
pub const CONVERTED_VERSION: u32 = 4;
/// Format 3 with the features that its header names. An index that needs none is written as format 3.
pub const FEATURES_VERSION: u32 = 5;
pub const PANEL_FEATURE: u64 = 1;
pub const HEADER_BYTES: usize = size_of::<Header>();
/// Sections start on cache lines.
pub const ALIGNMENT: usize = 64;
pub const SECTION_NAMES: [&str; 11] = [
    "contigs",
    "names",
    "text",
    "ambiguous runs",
    "BWT",
    "superblocks",
    "samples",
    "auxiliary blocks",
    "auxiliary offsets",
    "repeat track",
    "panel",
];
pub const REBUILD: &str = "rebuild it with `dbhash index`";

const _: () = assert!(
    cfg!(target_endian = "little") && usize::BITS == 64,
    "the index is little-endian and 64-bit"
);

/// Identifies the FASTA file that an index was built from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct SourceStamp {
    pub bytes: u64,
    pub checksum: u64,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    pub magic: [u8; 8],
    pub version: u32,
    /// CRC-32 of the header, with this field as 0.
    pub checksum: u32,
    /// CRC-32 of everything after the header.
    pub body_checksum: u32,
    pub block: u32,
    pub word: u32,
    pub sample_rate: u32,
    pub superblock_bits: u32,
    pub key_symbols: u32,
    pub primary: usize,
    pub source: SourceStamp,
    /// The sizes of the sections before the repeat track.
    pub first_section_bytes: [usize; SECTION_NAMES.len() - 2],
    /// The FASTA's status time in seconds and nanoseconds, or zeros.
    pub source_changed_at: [i64; 2],
    pub track_bytes: usize,
    /// A bit for each feature, without which the index cannot be used.
    pub features: u64,
    pub panel_bytes: usize,
    pub reserved: [u64; 2],
}

impl Header {
    pub fn parse(bytes: &[u8], file_bytes: usize) -> Result<Header> {
        ensure!(
            bytes.starts_with(&MAGIC),
            "it is not a dbhash index; {REBUILD}"
        );
        let Some(bytes) = bytes.get(..HEADER_BYTES) else {
            bail!("the index is cut short; {REBUILD}")
        };
        let header: Header = bytemuck::pod_read_unaligned(bytes);
        ensure!(
            header.version <= FEATURES_VERSION,
            "the index has format {}, and this dbhash reads up to format {FEATURES_VERSION}; upgrade dbhash, or {REBUILD}",
            header.version
        );
        let is_sound = header.checksum == header.own_checksum()
            && header.section_bytes().iter().all(|&bytes| bytes < 1 << 56);
        ensure!(
            is_sound && header.version > 0,
            "the index's header is damaged; {REBUILD}"
        );
        ensure!(
            header.features & !PANEL_FEATURE == 0,
            "the index has a feature that this dbhash does not know; upgrade dbhash, or {REBUILD}"
        );
        let expected = header.file_bytes();
        ensure!(
            file_bytes >= expected,
            "the index is cut short, at {file_bytes} of {expected} bytes; {REBUILD}"
        );
        ensure!(
            file_bytes == expected,
            "the index is damaged: it has {file_bytes} bytes, not {expected}; {REBUILD}"
        );
        Ok(header)
    }

    pub fn is_converted(&self) -> bool {
        self.version.is_multiple_of(2)
    }

    pub fn has_track(&self) -> bool {
        self.version >= PLAIN_VERSION
    }

    pub fn has_panel(&self) -> bool {
        self.features & PANEL_FEATURE != 0
    }

    pub fn section_bytes(&self) -> [usize; SECTION_NAMES.len()] {
        let last = [self.track_bytes, self.panel_bytes];
        let mut sizes = self.first_section_bytes.into_iter().chain(last);
        std::array::from_fn(|_| sizes.next().unwrap_or(0))
    }

    pub fn own_checksum(&self) -> u32 {
        crc32fast::hash(bytemuck::bytes_of(&Header {
            checksum: 0,
            ..*self
        }))
    }

    pub fn file_bytes(&self) -> usize {
        HEADER_BYTES
            + self
                .section_bytes()
                .iter()
                .map(|bytes| bytes.next_multiple_of(ALIGNMENT))
                .sum::<usize>()
    }

    /// Cuts what follows the header into its sections.
    pub fn sections<'a>(&self, mut body: &'a [u8]) -> [&'a [u8]; SECTION_NAMES.len()] {
        self.section_bytes().map(|bytes| {
            let (padded, rest) = body.split_at(bytes.next_multiple_of(ALIGNMENT));
            body = rest;
            &padded[..bytes]
        })
    }
}

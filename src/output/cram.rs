//! CRAM 3.0. noodles encodes the containers, on any thread; they are joined and indexed here.

use std::io;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use md5::{Digest, Md5};
use noodles_cram::container::BlockContentEncoderMap;
use noodles_cram::container::compression_header::data_series_encodings::DataSeries;
use noodles_fasta::record::{Definition, Sequence};
use noodles_fasta::{Repository, repository::Adapter};
use noodles_sam::alignment::RecordBuf;
use noodles_sam::alignment::io::Write;
use noodles_sam::alignment::record::cigar::{Op, op::Kind};
use rayon::prelude::*;

use super::header::Header;
use crate::index::contigs::ContigId;
use crate::index::{Index, TextPos};

/// The empty container that ends a file (CRAM specification, 9).
pub const END: &[u8] = b"\x0f\0\0\0\xff\xff\xff\xff\x0f\xe0EOF\0\0\0\0\x01\0\x05\xbd\xd9\x4f\0\x01\0\x06\x06\x01\0\x01\0\x01\0\xee\x63\x01\x4b";
/// noodles leaves the mate fields and TLEN of two records of one name to the reader, who would get
/// them wrong for split reads and overhanging mates. So each name ends in this byte and a number
/// while noodles encodes it, and the block of names is then written again without them.
const SUFFIX: u8 = 1;
const NAMES_BLOCK: i32 = 7;
/// noodles stores a read group both as a tag and here, and readers then show it twice. So this
/// block is written again too, with −1 for each record.
const READ_GROUPS_BLOCK: i32 = 6;
const EXTERNAL: u8 = 4;

/// Gives noodles the contigs from the index's text.
struct FromIndex(
    &'static Index<'static>,
    std::collections::HashMap<&'static [u8], ContigId>,
);

impl Adapter for FromIndex {
    fn get(&mut self, name: &[u8]) -> Option<io::Result<noodles_fasta::Record>> {
        let mut letters = Vec::new();
        self.0
            .text
            .append_letters(&self.0.contigs.span(*self.1.get(name)?), &mut letters);
        Some(Ok(noodles_fasta::Record::new(
            Definition::new(name, None),
            Sequence::from(letters),
        )))
    }
}

pub fn repository(index: &'static Index<'static>) -> Repository {
    Repository::new(FromIndex(
        index,
        index
            .contigs
            .ids()
            .map(|id| (index.contigs.name(id), id))
            .collect(),
    ))
}

fn checksum(index: &Index, span: Range<TextPos>) -> String {
    const PIECE: usize = 1 << 16;
    let (mut sum, mut letters) = (Md5::new(), Vec::new());
    for start in (0..span.end.since(span.start))
        .step_by(PIECE)
        .map(|offset| span.start + offset)
    {
        letters.clear();
        index
            .text
            .append_letters(&(start..span.end.min(start + PIECE)), &mut letters);
        sum.update(&letters);
    }
    sum.finalize()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

/// Adds M5 and UR, by which a reader finds the reference.
pub fn describe_contigs(header: &mut Header, index: &Index, location: &str) -> Result<()> {
    let ids: Vec<_> = index.contigs.ids().collect();
    let sums: Vec<_> = ids
        .par_iter()
        .map(|&id| checksum(index, index.contigs.span(id)))
        .collect();
    for (id, sum) in ids.into_iter().zip(sums) {
        ensure!(
            header.describe(id, "M5", &sum).eq_ignore_ascii_case(&sum),
            "the @SQ line of `{}` has another M5 than its bases give",
            index.contigs.name(id).escape_ascii()
        );
        header.describe(id, "UR", location);
    }
    Ok(())
}

fn push_itf8(out: &mut Vec<u8>, number: usize) {
    let bytes = (number as u32).to_be_bytes();
    match (0..4).find(|more| number >> (7 * (more + 1)) == 0) {
        Some(more) => out.extend(
            [!(0xff >> more) | bytes[3 - more]]
                .iter()
                .chain(&bytes[4 - more..]),
        ),
        None => out.extend(
            [
                number >> 28 | 0xf0,
                number >> 20,
                number >> 12,
                number >> 4,
                number & 15,
            ]
            .map(|bits| bits as u8),
        ),
    }
}

fn take_itf8(bytes: &mut &[u8]) -> Option<i32> {
    let first = *bytes.split_off_first()?;
    let more = first.leading_ones().min(4);
    let rest = bytes.split_off(..more as usize)?;
    let number = rest.iter().take(3).fold(
        u32::from(first & 0xff >> (more + 1).min(4)),
        |number, &byte| number << 8 | u32::from(byte),
    );
    Some(
        rest.get(3)
            .map_or(number, |&last| number << 4 | u32::from(last & 15))
            .cast_signed(),
    )
}

fn skip_ltf8(bytes: &mut &[u8]) -> Option<()> {
    bytes
        .split_off(..1 + bytes.first()?.leading_ones() as usize)
        .map(drop)
}

fn push_checked(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend_from_slice(bytes);
    out.extend(crc32fast::hash(bytes).to_le_bytes());
}

fn push_gzip_block(out: &mut Vec<u8>, kind: u8, id: usize, data: &[u8]) {
    let mut compressor = libdeflater::Compressor::new(Default::default());
    let (mut block, mut stored) = (
        vec![1, kind],
        vec![0; compressor.gzip_compress_bound(data.len())],
    );
    let len = compressor
        .gzip_compress(data, &mut stored)
        .expect("the bound has room");
    [id, len, data.len()]
        .into_iter()
        .for_each(|number| push_itf8(&mut block, number));
    block.extend_from_slice(&stored[..len]);
    push_checked(out, &block);
}

/// `fields` are those of its header after the length.
fn push_container(out: &mut Vec<u8>, fields: &[u8], blocks: &[u8]) {
    push_checked(out, &[&blocks.len().to_le_bytes()[..4], fields].concat());
    out.extend_from_slice(blocks);
}

/// The file's definition, and the container of its header.
pub fn start(header: &[u8]) -> Vec<u8> {
    let (mut out, mut block) = ([&b"CRAM\x03\0"[..], &[0; 20]].concat(), Vec::new());
    push_gzip_block(
        &mut block,
        0,
        0,
        &[&header.len().to_le_bytes()[..4], header].concat(),
    );
    push_container(&mut out, &[0, 0, 0, 0, 0, 0, 1, 0], &block);
    out
}

/// A line of a `.crai` file, for a container of one slice.
#[derive(Clone, Copy)]
pub struct Slice {
    /// The contig's number or −1, the first position from 1, and the positions covered.
    pub place: [i32; 3],
    pub offset: usize,
    pub landmark: i32,
    pub bytes: usize,
}

/// Takes one of noodles' containers off, and appends it with its names as they should be.
fn move_container(bytes: &mut &[u8], out: &mut Vec<u8>) -> Option<Slice> {
    let len = u32::from_le_bytes(*bytes.split_off(..4)?.first_chunk()?) as usize;
    let fields = *bytes;
    let place = [take_itf8(bytes)?, take_itf8(bytes)?, take_itf8(bytes)?];
    let (records, (), (), _blocks) = (
        take_itf8(bytes)?,
        skip_ltf8(bytes)?,
        skip_ltf8(bytes)?,
        take_itf8(bytes)?,
    );
    let (1, landmark) = (take_itf8(bytes)?, take_itf8(bytes)?) else {
        return None;
    };
    let fields = &fields[..fields.len() - bytes.len()];
    let (mut old, mut blocks) = (&bytes.split_off(..4 + len)?[4..], Vec::with_capacity(len));
    while let [_, kind, rest @ ..] = old {
        let mut rest = rest;
        let (id, stored, _) = (
            take_itf8(&mut rest)?,
            take_itf8(&mut rest)?,
            take_itf8(&mut rest)?,
        );
        let data = rest.split_off(..usize::try_from(stored).ok()?)?;
        let block = old.split_off(..old.len() - rest.len() + 4)?;
        if (*kind, id) == (EXTERNAL, NAMES_BLOCK) {
            let names = data
                .split_inclusive(|&byte| byte == 0)
                .flat_map(|name| name.iter().take_while(|&&byte| byte != SUFFIX).chain(&[0]));
            push_gzip_block(
                &mut blocks,
                EXTERNAL,
                NAMES_BLOCK as usize,
                &names.copied().collect::<Vec<_>>(),
            );
        } else if (*kind, id) == (EXTERNAL, READ_GROUPS_BLOCK) {
            push_gzip_block(
                &mut blocks,
                EXTERNAL,
                READ_GROUPS_BLOCK as usize,
                &[0xff, 0xff, 0xff, 0xff, 0x0f].repeat(usize::try_from(records).ok()?),
            );
        } else {
            blocks.extend_from_slice(block);
        }
    }
    let slice = Slice {
        place,
        offset: out.len(),
        landmark,
        bytes: blocks.len() - usize::try_from(landmark).ok()?,
    };
    push_container(out, fields, &blocks);
    Some(slice)
}

/// Appends records of BAM as containers. If they are sorted, no container holds two contigs.
pub fn push_records(
    out: &mut Vec<u8>,
    slices: &mut Vec<Slice>,
    records: &[u8],
    (header, repository): (&noodles_sam::Header, &Repository),
    is_sorted: bool,
) -> Result<()> {
    let mut reader = noodles_bam::io::Reader::from(records);
    let mut records: Vec<RecordBuf> = reader.record_bufs(header).collect::<io::Result<_>>()?;
    for (nth, record) in records.iter_mut().enumerate() {
        let bases = record.sequence().len();
        if let Some(name) = record.name_mut() {
            name.push(SUFFIX);
            name.extend(itoa::Buffer::new().format(nth).bytes());
        }
        // noodles takes an unmapped read beside its mate to cover its own length, which may run off
        // the contig. The CIGAR that prevents this is not stored.
        if record.flags().is_unmapped() && bases > 1 {
            *record.cigar_mut() = [Op::new(Kind::Match, 1), Op::new(Kind::SoftClip, bases - 1)]
                .into_iter()
                .collect();
        }
        // noodles stores qualities even where there are none, and readers take these for none.
        record.quality_scores_mut().as_mut().resize(bases, 0xff);
    }
    for records in records
        .chunk_by(|a, b| !is_sorted || a.reference_sequence_id() == b.reference_sequence_id())
    {
        let mut writer = noodles_cram::io::writer::Builder::default()
            .set_reference_sequence_repository(repository.clone())
            .encode_alignment_start_positions_as_deltas(is_sorted)
            .set_block_content_encoder_map(encoders())
            .build_from_writer(Vec::new());
        records
            .iter()
            .try_for_each(|record| writer.write_alignment_record(header, record))
            .context("cannot encode a record as CRAM")?;
        writer.try_finish(header)?;
        let mut containers = &writer.get_ref()[..writer.get_ref().len() - END.len()];
        while !containers.is_empty() {
            slices.push(
                move_container(&mut containers, out).context("cannot join the CRAM containers")?,
            );
        }
    }
    Ok(())
}

fn encoders() -> BlockContentEncoderMap {
    use noodles_cram::codecs::{Encoder, rans_4x8::Order};
    BlockContentEncoderMap::builder()
        .set_data_series_encoder(DataSeries::Names, None)
        .set_data_series_encoder(
            DataSeries::QualityScores,
            Some(Encoder::Rans4x8(Order::Zero)),
        )
        .build()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_width_come_back() {
        for number in (0..31).flat_map(|bits| [(1 << bits) - 1, 1 << bits]) {
            let mut bytes = Vec::new();
            push_itf8(&mut bytes, number);
            let mut rest = &bytes[..];
            assert_eq!((take_itf8(&mut rest), rest.len()), (Some(number as i32), 0));
        }
        assert_eq!(take_itf8(&mut &END[4..]), Some(-1));
    }
}

//! BAM through noodles. Each worker encodes and compresses its own chunk, as whole BGZF blocks.

use std::io::{self, Write};

use noodles_bgzf::io::writer::{Builder, CompressionLevel};
use noodles_sam::Header;
use noodles_sam::alignment::io::Write as _;

/// Appends blocks without the end marker, which only the file's end gets.
fn compress(
    out: &mut Vec<u8>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    // A higher level takes several times as long as aligning, for a file that is sorted next.
    let level = CompressionLevel::new(2).unwrap_or_default();
    let mut writer = Builder::default()
        .set_compression_level(level)
        .build_from_writer(out);
    write(&mut writer)?;
    writer.flush()?;
    writer.into_inner();
    Ok(())
}

pub fn push_compressed(out: &mut Vec<u8>, bytes: &[u8]) -> io::Result<()> {
    compress(out, |writer| writer.write_all(bytes))
}

pub fn push_header(out: &mut Vec<u8>, header: &Header) -> io::Result<()> {
    compress(out, |writer| {
        noodles_bam::io::Writer::from(writer).write_header(header)
    })
}

pub fn push_records(out: &mut Vec<u8>, header: &Header, sam: &[u8]) -> io::Result<()> {
    compress(out, |writer| {
        let (mut reader, mut writer) = (
            noodles_sam::io::Reader::new(sam),
            noodles_bam::io::Writer::from(writer),
        );
        let mut record = noodles_sam::Record::default();
        while reader.read_record(&mut record)? > 0 {
            writer.write_alignment_record(header, &record)?;
        }
        Ok(())
    })
}

//! Compresses bytes as whole BGZF blocks, so that each worker can do its own share of a file.

use libdeflater::{CompressionLvl, Compressor};

/// The bytes of a full block before compression.
pub const BLOCK_BYTES: usize = 0xff00;
/// The empty block that ends a file (SAM specification, 4.1.2).
pub use crate::input::stream::gzip::BGZF_END as END;
const HEADER_BYTES: usize = 18;
/// The fastest that compresses at all.
pub const USUAL_LEVEL: u8 = 1;
/// libdeflate's level for each of zlib's, from 0 to 9, as samtools chooses them.
const LEVELS: [i32; 10] = [0, 1, 2, 3, 5, 6, 7, 8, 10, 12];

/// Keeps its compressor from call to call.
#[derive(Default)]
pub struct Deflater(Option<(u8, Compressor)>);

impl Deflater {
    /// Appends the blocks, without the end marker, and tells where each of them ends.
    pub fn push(
        &mut self,
        out: &mut Vec<u8>,
        bytes: &[u8],
        level: u8,
        mut ended: impl FnMut(usize),
    ) {
        self.0.take_if(|(kept, _)| *kept != level);
        let (_, compressor) = self.0.get_or_insert_with(|| {
            let own = CompressionLvl::new(LEVELS[usize::from(level)]).unwrap_or_default();
            (level, Compressor::new(own))
        });
        for block in bytes.chunks(BLOCK_BYTES) {
            let start = out.len();
            out.extend_from_slice(&END[..HEADER_BYTES]);
            out.resize(
                out.len() + compressor.deflate_compress_bound(block.len()),
                0,
            );
            let len = compressor
                .deflate_compress(block, &mut out[start + HEADER_BYTES..])
                .expect("the bound has room");
            out.truncate(start + HEADER_BYTES + len);
            out.extend(crc32fast::hash(block).to_le_bytes());
            out.extend_from_slice(&block.len().to_le_bytes()[..4]);
            let last = out.len() - start - 1;
            out[start + HEADER_BYTES - 2..][..2].copy_from_slice(&last.to_le_bytes()[..2]);
            ended(out.len());
        }
    }
}

//! Compresses bytes as whole BGZF blocks, so that each worker can do its own share of a file.

use libdeflater::{CompressionLvl, Compressor};

/// The bytes of a full block before compression.
pub const BLOCK_BYTES: usize = 0xff00;
/// The empty block that ends a file (SAM specification, 4.1.2).
pub use crate::input::decompress::BGZF_END as END;
const HEADER_BYTES: usize = 18;
/// The fastest, and within 5% of the size that samtools gives.
const LEVEL: i32 = 1;

pub struct Deflater(Compressor);

impl Default for Deflater {
    fn default() -> Self {
        Self(Compressor::new(
            CompressionLvl::new(LEVEL).unwrap_or_default(),
        ))
    }
}

impl Deflater {
    /// Appends the blocks, without the end marker, and tells where each of them ends.
    pub fn push(&mut self, out: &mut Vec<u8>, bytes: &[u8], mut ended: impl FnMut(usize)) {
        for block in bytes.chunks(BLOCK_BYTES) {
            let start = out.len();
            out.extend_from_slice(&END[..HEADER_BYTES]);
            out.resize(out.len() + self.0.deflate_compress_bound(block.len()), 0);
            let len = self
                .0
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

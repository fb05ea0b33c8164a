//! What SAM and BAM have in common. Records are written straight from the reports: through
//! noodles' record type, writing a read takes longer than aligning it. The tests hold the bytes to
//! what noodles reads and writes.

use noodles_sam::alignment::record::Flags;

use super::cigar::Aligned;
use crate::index::contigs::{ContigId, Contigs};
use crate::tags::Tag;

/// A contig, and a position in it from 0.
pub type Spot = (ContigId, usize);

/// A record's fields before its tags.
pub struct Fields<'a> {
    pub name: &'a [u8],
    pub flags: Flags,
    pub spot: Option<Spot>,
    pub mapq: u8,
    pub aligned: Option<Aligned<'a>>,
    pub mate_spot: Option<Spot>,
    pub template: i64,
    /// In the read's own order, whatever the flags say.
    pub letters: &'a [u8],
    pub qualities: &'a [u8],
}

/// Appends the parts of a record in one format.
pub trait Encoding {
    fn fields(out: &mut Vec<u8>, fields: &Fields, contigs: &Contigs);
    fn number(out: &mut Vec<u8>, name: &[u8; 2], number: i64);
    /// A tag whose text `write` appends.
    fn text(out: &mut Vec<u8>, name: &[u8; 2], write: impl FnOnce(&mut Vec<u8>));
    fn tag(out: &mut Vec<u8>, tag: &Tag);
    /// Ends the record that began at `start`.
    fn end(out: &mut Vec<u8>, start: usize);
}

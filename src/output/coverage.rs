//! Where the depth changes under some sorted records, by mosdepth's rules: deletions add nothing, and the bases
//! in which the mates of a proper pair overlap count once.

use std::ops::Range;

use noodles_sam::alignment::record::Flags;

use super::bam::Encoded;
use crate::index::contigs::ContigId;
use crate::tags;

/// A contig in the high half and a position in the low, so that places sort as numbers.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(u64);

impl Place {
    pub const END: Place = Place(u64::MAX);

    fn new(contig: ContigId, position: usize) -> Place {
        Place(u64::from(contig.0) << 32 | position as u64)
    }

    pub fn contig(self) -> ContigId {
        ContigId((self.0 >> 32) as u32)
    }

    pub fn position(self) -> usize {
        self.0 as u32 as usize
    }
}

#[derive(Default)]
pub struct Coverage {
    /// The starts of what is covered, with 1, and the ends, with −1. A record that covers nothing has a 0,
    /// since mosdepth lists every contig that has records.
    pub changes: Vec<(Place, isize)>,
    /// Where the last record starts. No later one changes the depth before that.
    pub settled: Place,
    blocks: [Vec<Range<usize>>; 2],
}

impl Coverage {
    pub fn clear(&mut self) {
        self.changes.clear();
        self.settled = Place::default();
    }

    #[inline]
    pub fn add(&mut self, record: Encoded) {
        let ([Some(contig), mate_contig], flags) = (record.contigs(), record.flags()) else {
            return;
        };
        let [start, mate_start] = record.positions();
        self.settled = Place::new(contig, start);
        if flags.intersects(Flags::UNMAPPED | Flags::SECONDARY | Flags::QC_FAIL | Flags::DUPLICATE)
        {
            return self.changes.push((self.settled, 0));
        }
        let [own, mate] = &mut self.blocks;
        let operations = set_blocks(own, start, record.operations());
        mate.clear();
        // Of two mates the one that is sorted first leaves out what the other covers.
        let order = (
            start,
            flags.is_reverse_complemented(),
            flags.is_last_segment(),
        );
        if flags.is_properly_segmented()
            && !flags.is_supplementary()
            && mate_contig == Some(contig)
            && order
                < (
                    mate_start,
                    flags.is_mate_reverse_complemented(),
                    flags.is_first_segment(),
                )
            && own.last().is_some_and(|last| last.end > mate_start)
        {
            let cigar = tags::text(record.tags(), *b"MC").unwrap_or_default();
            // Where each has one operation, mosdepth takes the later to reach at least as far.
            if set_blocks(mate, mate_start, operations_of(cigar)) == 1 && operations == 1 {
                mate.iter_mut().for_each(|block| block.end = usize::MAX);
            }
        }
        for block in &*own {
            let mut from = block.start;
            for hole in mate.iter().chain([&(block.end..block.end)]) {
                let to = hole.start.min(block.end);
                if from < to {
                    (self.changes)
                        .extend([(Place::new(contig, from), 1), (Place::new(contig, to), -1)]);
                }
                from = from.max(hole.end);
            }
        }
    }

    pub fn sort(&mut self) {
        self.changes.sort_unstable_by_key(|change| change.0);
    }
}

/// Sets the stretches that a CIGAR aligns, and returns how many operations it has.
#[inline]
fn set_blocks(
    blocks: &mut Vec<Range<usize>>,
    mut at: usize,
    operations: impl Iterator<Item = (usize, u8)>,
) -> usize {
    blocks.clear();
    let mut count = 0;
    for (len, kind) in operations {
        count += 1;
        if b"M=X".contains(&kind) {
            let start = blocks
                .pop_if(|last| last.end == at)
                .map_or(at, |last| last.start);
            blocks.push(start..at + len);
        }
        at += len * usize::from(b"M=XD".contains(&kind));
    }
    count
}

fn operations_of(cigar: &[u8]) -> impl Iterator<Item = (usize, u8)> {
    let operations = cigar.split_inclusive(|byte| !byte.is_ascii_digit());
    operations
        .filter_map(<[u8]>::split_last)
        .map(|(&kind, digits)| {
            let len = digits
                .iter()
                .fold(0, |len, digit| 10 * len + usize::from(digit - b'0'));
            (len, kind)
        })
}

//! What makes two fragments duplicates, as Picard MarkDuplicates has it: their library, their cell, their UMI,
//! and the unclipped 5' ends and strands of their primary records.

use std::ops::Range;

use anyhow::{Context, Result};
use bytemuck::{Pod, Zeroable};
use smallvec::SmallVec;

use super::libraries::Libraries;
use super::metrics::Tally;
use super::optical::Location;
use super::{Rules, umis};
use crate::dna::conversion::Conversion;
use crate::index::contigs::{ContigId, Contigs};
use crate::input::reads::{MAX_READ_BASES, Read, stable_hash};
use crate::output::records::Records;
use crate::qc::insert;
use crate::sort::{Key, Slab};
use crate::tags;
use crate::verify::alignment::Alignment;

/// An end is a position of 37 bits and a strand.
const END_BITS: u32 = 38;
/// Instead of the second end, sorting before all pairs: the first is the second end of some pair.
pub const PAIR_MARKER: u64 = 0;
/// And sorting after them: the read has no mapped mate.
pub const LONE: u64 = (1 << END_BITS) - 1;
/// As in Picard, a read's sum of qualities stops here.
const MOST_SCORE: i32 = 16_383;

/// The key without its second end, and that end.
pub fn split(key: Key) -> (Key, u64) {
    ([key[0], key[1] >> END_BITS], key[1] & LONE)
}

/// What is kept of a fragment beside its key. Its UMI follows it if that need not match exactly; a
/// `PAIR_MARKER` has only that UMI.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Signature {
    pub fragment: usize,
    pub score: i32,
    pub library: u32,
    pub location: Location,
}

/// The unclipped 5' end of a mapped read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct End {
    position_and_strand: u64,
    contig: ContigId,
    is_second_mate: bool,
}

impl End {
    fn of(alignment: &Alignment, contigs: &Contigs, is_second_mate: bool) -> End {
        let (clip, is_reverse) = (alignment.part.start, alignment.strand.is_reverse());
        End::clipped_by(
            clip.cast_signed(),
            alignment,
            is_reverse,
            contigs,
            is_second_mate,
        )
    }

    /// The 3' end of a whole molecule of so many bases, as a second mate would have it.
    fn opposite(alignment: &Alignment, contigs: &Contigs, bases: usize) -> End {
        let clip = bases.cast_signed() - alignment.part.end.cast_signed();
        End::clipped_by(
            clip,
            alignment,
            !alignment.strand.is_reverse(),
            contigs,
            true,
        )
    }

    fn clipped_by(
        clip: isize,
        alignment: &Alignment,
        is_reverse: bool,
        contigs: &Contigs,
        is_second_mate: bool,
    ) -> End {
        let position = match is_reverse {
            true => alignment.span.end.shifted(clip),
            false => alignment.span.start.shifted(-clip),
        };
        // Copies of one molecule may have their primary records on different sides of a circle's origin.
        let origin = contigs.span(alignment.contig).start;
        let position = origin.shifted(alignment.spelling.within_turn(position.offset_from(origin)));
        End {
            // A clipped end may lie before the text's start.
            position_and_strand: (position + MAX_READ_BASES + 1).bits() << 1
                | u64::from(is_reverse),
            contig: alignment.contig,
            is_second_mate,
        }
    }

    fn is_reverse(self) -> bool {
        self.position_and_strand & 1 == 1
    }
}

/// The signatures of some fragments, and the counts of their records for each library.
#[derive(Default)]
pub struct Signed {
    pub slab: Slab,
    pub tally: Tally,
    umi: Vec<u8>,
    item: Vec<u8>,
}

impl Signed {
    /// Moves the signatures and counts to a value that has no room to spare.
    pub fn take(&mut self) -> Signed {
        Signed {
            slab: self.slab.take(),
            tally: std::mem::take(&mut self.tally),
            ..Signed::default()
        }
    }
}

pub struct Signer {
    pub libraries: Libraries,
    pub rules: Rules,
}

impl Signer {
    /// Adds the fragment that these reads are.
    pub fn sign(
        &self,
        records: &Records,
        ids: Range<usize>,
        fragment: usize,
        signed: &mut Signed,
    ) -> Result<()> {
        let reads = &records.reads[ids.clone()];
        let given_group = records.style.read_group.as_deref().map(str::as_bytes);
        let member = (self.libraries).of(given_group.or_else(|| tags::text(reads[0].tags, *b"RG")));
        let counts = signed.tally.of(member.library);
        let mut ends = [None; 2];
        let mut far_end = None;
        let mut score = 0;
        let mut original_strand = Conversion::None;
        for (id, end) in ids.clone().zip(&mut ends) {
            let Some((_, alignment)) = records.placement(id, 0) else {
                counts.unmapped += 1;
                continue;
            };
            counts.others += records.record_count(id) - 1;
            *end = Some(End::of(alignment, &records.index.contigs, id > ids.start));
            if self.rules.has_both_ends && ids.len() == 1 {
                let bases = insert::bases(records.reads, &records.work.states, id);
                far_end = Some(End::opposite(alignment, &records.index.contigs, bases));
                // A duplex UMI joins the two strands, so both must be filed under the same end.
                if self.rules.is_duplex && far_end < *end {
                    std::mem::swap(end, &mut far_end);
                }
            }
            score += score_of(&records.reads[id]);
            // Bisulfite keeps the two strands of a molecule apart, unless a duplex UMI joins them.
            if original_strand == Conversion::None && !self.rules.is_duplex {
                original_strand = records.work.queries.get(id, alignment.strand).conversion;
            }
        }
        // Picard takes no FR pair for an optical duplicate of an RF one.
        let is_rf = matches!(ends, [Some(first), Some(second)] if first.is_reverse() && !second.is_reverse());
        let surface_kind = u64::from(member.group) << 1 | u64::from(is_rf);
        let signature = Signature {
            fragment,
            score,
            library: member.library,
            location: Location::in_name(reads[0].name, surface_kind).unwrap_or(Location::UNKNOWN),
        };
        // Each is filed under an end, with what stands for its second end, and with a whole molecule's far end.
        let mut items = SmallVec::<[_; 4]>::new();
        match ends {
            [Some(first), Some(second)] => {
                counts.pairs += 1;
                let higher = first.max(second);
                items.push((first.min(second), higher.position_and_strand, None));
                items.push((higher, PAIR_MARKER, None));
                // A merged read loses to a pair with the same two ends.
                if self.rules.has_both_ends {
                    items.push((first, PAIR_MARKER, Some(second)));
                    items.push((second, PAIR_MARKER, Some(first)));
                }
            }
            [Some(end), None] | [None, Some(end)] => {
                counts.lone += 1;
                items.push((end, LONE, far_end));
            }
            [None, None] => {}
        }
        let text_of = |name| reads.iter().find_map(|read| tags::text(read.tags, name));
        let cell = text_of(*b"CB").or_else(|| text_of(*b"CR"));
        if let Some(name) = self.rules.umi_tag {
            umis::of_fragment(reads, name, self.rules.is_duplex, &mut signed.umi);
        }
        for (end, second, far_end) in items {
            let item = &mut signed.item;
            item.clear();
            if second != PAIR_MARKER {
                item.extend_from_slice(bytemuck::bytes_of(&signature));
            }
            let umi_start = item.len();
            umis::push_as_seen(&signed.umi, end.is_second_mate, &self.rules, item)
                .with_context(|| format!("the read `{}`", reads[0].name.escape_ascii()))?;
            // An end that is clipped past its contig must not meet one on the next.
            let mut owner = (u64::from(member.library) << 32 | u64::from(end.contig.0))
                .wrapping_mul(3)
                + original_strand as u64;
            if let Some(far_end) = far_end {
                owner = stable_hash(&far_end.position_and_strand.to_le_bytes(), owner);
            }
            if let Some(cell) = cell {
                owner = stable_hash(cell, owner);
            }
            let exact = if self.rules.umi_mismatches == 0 {
                umi_start
            } else {
                item.len()
            };
            owner = stable_hash(&item[exact..], owner);
            let key = [
                end.position_and_strand << (64 - END_BITS) | owner >> END_BITS,
                owner << END_BITS | second,
            ];
            signed.slab.push(key, &item[..exact]);
        }
        Ok(())
    }
}

/// A read that failed quality control loses to any that did not.
fn score_of(read: &Read) -> i32 {
    read.quality_sum().min(MOST_SCORE)
        - if read.remarks.fails_qc {
            MOST_SCORE + 1
        } else {
            0
        }
}

//! What makes two fragments duplicates, as Picard MarkDuplicates has it: their library, their UMI,
//! and the unclipped 5' ends and strands of their primary records.

use std::collections::HashMap;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::external::{Key, Slab};
use super::metrics::Counts;

use crate::input::reads::{MAX_READ_BASES, Read, stable_hash};
use crate::output::records::Records;
use crate::tags;

/// An end is a position of 37 bits and a strand.
const END_BITS: u32 = 38;
/// In place of the second end, sorting before all pairs: the first is the second end of some pair.
pub const PAIR_MARKER: u64 = 0;
/// And sorting after them: the read has no mapped mate.
pub const LONE: u64 = (1 << END_BITS) - 1;
const UNKNOWN_LIBRARY: &str = "Unknown Library";
/// As in Picard, a read's sum of qualities stops here.
const MOST_SCORE: i32 = 16_383;

/// The key's second end, and the rest of it.
pub fn split(key: Key) -> (Key, u64) {
    ([key[0], key[1] >> END_BITS], key[1] & LONE)
}

/// What is kept of a fragment beside its key.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Signature {
    pub fragment: u64,
    pub score: i32,
    pub library: u32,
    /// Its read group and which mate comes first, and its tile; `NOWHERE` if its name has none.
    pub surface: [u32; 2],
    pub spot: [i32; 2],
}

pub const NOWHERE: u32 = u32::MAX;

/// The read groups and their libraries.
pub struct Libraries {
    pub names: Vec<String>,
    /// By ID: a read group's number from 1, and its library's.
    groups: HashMap<Vec<u8>, (u32, u32)>,
    pub umi_tag: Option<[u8; 2]>,
}

impl Libraries {
    /// From each read group's ID and LB.
    pub fn new<'a>(
        groups: impl Iterator<Item = (&'a str, Option<&'a str>)>,
        umi_tag: Option<[u8; 2]>,
    ) -> Self {
        let mut numbers = HashMap::from([(UNKNOWN_LIBRARY, 0)]);
        let groups = groups.zip(1..).map(|((id, library), number)| {
            let next = numbers.len() as u32;
            (
                id.into(),
                (
                    number,
                    *numbers
                        .entry(library.unwrap_or(UNKNOWN_LIBRARY))
                        .or_insert(next),
                ),
            )
        });
        let groups = groups.collect();
        let mut names = Vec::from_iter(numbers);
        names.sort_by_key(|&(_, number)| number);
        Self {
            names: names.into_iter().map(|(name, _)| name.into()).collect(),
            groups,
            umi_tag,
        }
    }

    /// Adds the signatures of the fragment that these reads are, and counts its records.
    pub fn sign(
        &self,
        records: &Records,
        ids: Range<usize>,
        fragment: u64,
        slab: &mut Slab,
        counts: &mut [Counts],
    ) {
        let read = &records.reads[ids.start];
        let id = records
            .style
            .read_group
            .as_deref()
            .map(str::as_bytes)
            .or_else(|| tags::text(read.tags, *b"RG"));
        let (group, library) = id
            .and_then(|id| self.groups.get(id))
            .copied()
            .unwrap_or_default();
        let (counts, mut ends, mut score, mut original) =
            (&mut counts[library as usize], [None; 2], 0, 0);
        for (id, end) in ids.clone().zip(&mut ends) {
            let (read, state) = (&records.reads[id], &records.work.states[id]);
            let Some((_, place)) = records.hit(id, 0) else {
                counts.unmapped +=
                    u64::from(!(records.style.omits_unaligned && records.is_unaligned(id)));
                continue;
            };
            counts.others += state.report.hits.len() as u64 - 1;
            let five_prime = if place.strand.is_reverse() {
                place.span.end + place.part.start
            } else {
                place.span.start - place.part.start
            };
            *end = Some((
                (five_prime + MAX_READ_BASES + 1).bits() << 1
                    | u64::from(place.strand.is_reverse()),
                place.contig,
            ));
            score += score_of(read);
            // Bisulfite keeps the two strands of a molecule apart.
            if original == 0 {
                original = records.work.queries.get(id, place.strand).conversion as u64;
            }
        }
        let umi = self
            .umi_tag
            .and_then(|name| tags::text(read.tags, name))
            .unwrap_or_default();
        let key = |(end, contig): (u64, crate::index::contigs::ContigId), second: u64| {
            // An end that is clipped past its contig must not meet one on the next.
            let owner = stable_hash(
                umi,
                (u64::from(library) << 32 | u64::from(contig.0)).wrapping_mul(3) + original,
            );
            [
                end << (64 - END_BITS) | owner >> END_BITS,
                owner << END_BITS | second,
            ]
        };
        let (tile, spot) = location(read.name).unwrap_or((NOWHERE, [0; 2]));
        let signature = Signature {
            fragment,
            score,
            library,
            surface: [group << 1 | u32::from(ends[0] > ends[1]), tile],
            spot,
        };
        match ends {
            [Some(first), Some(second)] => {
                slab.push(
                    key(first.min(second), first.max(second).0),
                    bytemuck::bytes_of(&signature),
                );
                slab.push(key(first.max(second), PAIR_MARKER), &[]);
                counts.pairs += 1;
            }
            [Some(end), None] | [None, Some(end)] => {
                slab.push(key(end, LONE), bytemuck::bytes_of(&signature));
                counts.lone += 1;
            }
            [None, None] => {}
        }
    }
}

/// A read that failed quality control loses to any that did not.
fn score_of(read: &Read) -> i32 {
    read.quality_sum().min(MOST_SCORE) - if read.fails_qc { MOST_SCORE + 1 } else { 0 }
}

/// The tile, x and y that end an Illumina name of five or seven fields, or that come before the UMI of eight.
fn location(name: &[u8]) -> Option<(u32, [i32; 2])> {
    let fields = 1 + name.iter().filter(|&&byte| byte == b':').count();
    let mut numbers = name
        .rsplit(|&byte| byte == b':')
        .skip(usize::from(fields == 8))
        .map(|field| {
            let digits = &field[..field
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count()];
            (1..10).contains(&digits.len()).then(|| {
                digits
                    .iter()
                    .fold(0, |number, digit| 10 * number + i32::from(digit - b'0'))
            })
        });
    let (y, x, tile) = (numbers.next()??, numbers.next()??, numbers.next()??);
    matches!(fields, 5 | 7 | 8).then_some((tile.cast_unsigned(), [x, y]))
}

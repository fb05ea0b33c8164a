//! Goes through the sorted signatures, and keeps the best fragment of each set of duplicates.

use anyhow::Result;

use super::external::{Item, Key, Sorter};
use super::metrics::Counts;
use super::signature::{LONE, NOWHERE, PAIR_MARKER, Signature, split};

/// As in Picard, a larger set is not searched for optical duplicates.
const LARGEST_OPTICAL_SET: usize = 300_000;

/// A bit for each fragment.
#[derive(Default)]
pub struct Marks(Vec<u64>);

impl Marks {
    fn set(&mut self, fragment: u64) {
        let word = (fragment / 64) as usize;
        self.0.resize(self.0.len().max(word + 1), 0);
        self.0[word] |= 1 << (fragment % 64);
    }

    pub fn has(&self, fragment: u64) -> bool {
        self.0
            .get((fragment / 64) as usize)
            .is_some_and(|word| word >> (fragment % 64) & 1 == 1)
    }
}

struct Marker<'a> {
    marks: Marks,
    counts: &'a mut [Counts],
    optical_distance: u32,
    /// Of the set that is being read.
    key: Key,
    best: Option<Signature>,
    members: Vec<Signature>,
    /// The last end at which a pair lies.
    paired_end: Option<Key>,
}

/// Marks the duplicates, and adds them to their libraries' counts.
pub fn mark(signatures: Sorter, counts: &mut [Counts], optical_distance: u32) -> Result<Marks> {
    let mut marker = Marker {
        marks: Marks::default(),
        counts,
        optical_distance,
        key: Key::default(),
        best: None,
        members: Vec::new(),
        paired_end: None,
    };
    signatures.drain(|items| {
        items.iter().for_each(|item| marker.take(item));
        Ok(())
    })?;
    marker.end_set();
    Ok(marker.marks)
}

impl Marker<'_> {
    fn take(&mut self, &(key, bytes): &Item) {
        if key != self.key {
            self.end_set();
            self.key = key;
        }
        let (end, second) = split(key);
        if second != LONE {
            self.paired_end = Some(end);
        }
        if second == PAIR_MARKER {
            return;
        }
        let signature: Signature = bytemuck::pod_read_unaligned(bytes);
        // Of equal ones Picard keeps the first on the flow cell, and then the first in the file.
        let rank = |one: &Signature| (-one.score, one.surface[1], one.spot, one.fragment);
        let loser = match &mut self.best {
            _ if second == LONE && self.paired_end == Some(end) => Some(signature),
            Some(best) if rank(best) < rank(&signature) => Some(signature),
            best => best.replace(signature),
        };
        if let Some(Signature {
            fragment, library, ..
        }) = loser
        {
            self.marks.set(fragment);
            let counts = &mut self.counts[library as usize];
            *if second == LONE {
                &mut counts.lone_duplicates
            } else {
                &mut counts.pair_duplicates
            } += 1;
        }
        if second != LONE
            && signature.surface[1] != NOWHERE
            && self.members.len() <= LARGEST_OPTICAL_SET
        {
            self.members.push(signature);
        }
    }

    fn end_set(&mut self) {
        if (2..=LARGEST_OPTICAL_SET).contains(&self.members.len()) {
            let library = self.members[0].library as usize;
            self.counts[library].optical +=
                optical_duplicates(&mut self.members, self.optical_distance);
        }
        self.members.clear();
        self.best = None;
    }
}

/// All but one of each cluster that chains of near neighbours on one tile make.
fn optical_duplicates(members: &mut [Signature], distance: u32) -> u64 {
    fn root(parents: &mut [usize], mut nth: usize) -> usize {
        while parents[nth] != nth {
            parents[nth] = parents[parents[nth]];
            nth = parents[nth];
        }
        nth
    }
    members.sort_unstable_by_key(|member| (member.surface, member.spot));
    let (mut parents, mut joins) = (Vec::from_iter(0..members.len()), 0);
    for (nth, member) in members.iter().enumerate() {
        let is_near = |other: usize, axis: usize| {
            members[other].spot[axis].abs_diff(member.spot[axis]) <= distance
        };
        for other in (0..nth)
            .rev()
            .take_while(|&other| members[other].surface == member.surface && is_near(other, 0))
            .filter(|&other| is_near(other, 1))
        {
            let (own, others) = (root(&mut parents, nth), root(&mut parents, other));
            parents[own] = others;
            joins += u64::from(own != others);
            // Whatever else is near is near this twin too.
            if members[other].spot == member.spot {
                break;
            }
        }
    }
    joins
}

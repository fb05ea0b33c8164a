//! Which UMIs are one molecule's.

use std::ops::Range;

use super::umis::is_sequence;
use crate::numbers::Widen;

/// Each table takes memory for every UMI.
const MOST_TABLES: usize = 16;

fn is_within(one: &[u8], other: &[u8], mismatches: usize) -> bool {
    one.len() == other.len() && one.iter().zip(other).filter(|(a, b)| a != b).count() <= mismatches
}

/// The UMIs, grouped by their letters in some of their parts.
struct Table {
    /// The numbers of each group's UMIs, the lowest counts first.
    members: Vec<u32>,
    /// For each group, its members that no molecule has claimed yet.
    unclaimed: Vec<Range<u32>>,
    group_of: Vec<u32>,
}

impl Table {
    /// `compared` has a bit for each part that counts. The parts are interleaved, so that a fixed
    /// spacer does not make up one of them.
    fn new(umis: &[(&[u8], usize)], parts: usize, compared: u32) -> Table {
        let key = |umi: &[u8]| {
            let letters = umi.iter().zip((0..parts).cycle());
            (letters.filter(|(_, part)| compared >> part & 1 == 1))
                .fold(0u32, |key, (&letter, _)| {
                    (key ^ u32::from(letter)).wrapping_mul(0x0100_0193)
                })
        };
        let keyed = umis
            .iter()
            .zip(0u32..)
            .map(|((umi, _), nth)| u64::from(key(umi)) << 32 | u64::from(!nth));
        let mut keyed = Vec::from_iter(keyed);
        keyed.sort_unstable();
        let mut table = Table {
            members: Vec::with_capacity(umis.len()),
            unclaimed: Vec::new(),
            group_of: vec![0; umis.len()],
        };
        for group in keyed.chunk_by(|a, b| a >> 32 == b >> 32) {
            let start = table.members.len() as u32;
            for nth in group.iter().map(|&entry| !(entry as u32)) {
                table.members.push(nth);
                table.group_of[nth.widen()] = table.unclaimed.len() as u32;
            }
            table.unclaimed.push(start..table.members.len() as u32);
        }
        table
    }

    /// Two UMIs within k mismatches agree in all but k of their parts, so they share a group in one of
    /// these tables. More parts make smaller groups, and more tables.
    fn all_for(umis: &[(&[u8], usize)], mismatches: usize) -> Vec<Table> {
        let choices = |parts: usize| {
            (0..1u32 << parts).filter(move |set| set.count_ones().widen() == parts - mismatches)
        };
        let bases = umis.iter().map(|(umi, _)| umi.len()).max().unwrap_or(0);
        let mut parts = mismatches + 1;
        while umis.len() >> (2 * (bases * (parts - mismatches) / parts)).min(63) > 8
            && parts < bases
            && choices(parts + 1).count() <= MOST_TABLES
        {
            parts += 1;
        }
        choices(parts)
            .map(|compared| Table::new(umis, parts, compared))
            .collect()
    }

    /// Offers `claim` the unclaimed members of a UMI's group for which `is_rare` holds, and forgets those that it takes.
    fn offer(
        &mut self,
        nth: usize,
        is_rare: impl Fn(usize) -> bool,
        mut claim: impl FnMut(usize) -> bool,
    ) {
        let unclaimed = &mut self.unclaimed[self.group_of[nth].widen()];
        let members = &mut self.members[unclaimed.start.widen()..unclaimed.end.widen()];
        let rare = members.partition_point(|&other| is_rare(other.widen()));
        let mut first_kept = rare;
        for at in (0..rare).rev() {
            if !claim(members[at].widen()) {
                first_kept -= 1;
                members[first_kept] = members[at];
            }
        }
        unclaimed.start += first_kept as u32;
    }
}

/// UMI-tools' directional method (Smith, Heger and Sudbery 2017). A UMI leads to each one within so
/// many mismatches that has at most about half its count, and a molecule is all that one UMI leads to.
///
/// The UMIs come with their counts, the highest first. Returns for each the number of its molecule's first.
pub fn molecules(umis: &[(&[u8], usize)], mismatches: usize) -> Vec<usize> {
    let mut tables = Table::all_for(umis, mismatches);
    let mut leaders = vec![None; umis.len()];
    let mut waiting = Vec::new();
    for leader in 0..umis.len() {
        if *leaders[leader].get_or_insert(leader) == leader && is_sequence(umis[leader].0) {
            waiting.push(leader);
        }
        while let Some(nth) = waiting.pop() {
            let (umi, count) = umis[nth];
            for table in &mut tables {
                let is_rare = |other: usize| 2 * umis[other].1 <= count + 1;
                table.offer(nth, is_rare, |other| {
                    let other_umi = umis[other].0;
                    if leaders[other].is_none()
                        && is_within(umi, other_umi, mismatches)
                        && is_sequence(other_umi)
                    {
                        leaders[other] = Some(leader);
                        waiting.push(other);
                    }
                    leaders[other].is_some()
                });
            }
        }
    }
    leaders.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    /// Follows every edge until nothing changes.
    fn plain_molecules(umis: &[(&[u8], usize)], mismatches: usize) -> Vec<usize> {
        let mut leaders = Vec::from_iter(0..umis.len());
        loop {
            let before = leaders.clone();
            for (nth, &(umi, count)) in umis.iter().enumerate() {
                for (other_nth, &(other, other_count)) in umis.iter().enumerate() {
                    if is_within(umi, other, mismatches) && count + 1 >= 2 * other_count {
                        leaders[other_nth] = leaders[other_nth].min(leaders[nth]);
                    }
                }
            }
            if leaders == before {
                return leaders;
            }
        }
    }

    #[test]
    fn molecules_are_those_of_comparing_every_two_umis() {
        let mut random = Random::new(1);
        for round in 0..120 {
            let mut counted = std::collections::BTreeMap::new();
            // The last rounds have so many UMIs that they are cut into more parts.
            for _ in 0..if round < 114 { random.below(60) } else { 900 } {
                let len = if round < 114 {
                    2 + round % 5 + random.below(2)
                } else {
                    5
                };
                let umi = Vec::from_iter((0..len).map(|_| b"ACGT"[random.below(4)]));
                counted.insert(umi, 1 + (random.below(4) * random.below(4)));
            }
            let mut umis = Vec::from_iter(counted.iter().map(|(umi, &count)| (&umi[..], count)));
            umis.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
            let mismatches = 1 + round % 3;
            assert_eq!(
                molecules(&umis, mismatches),
                plain_molecules(&umis, mismatches)
            );
        }
    }

    #[test]
    fn an_equally_common_umi_or_a_near_number_is_another_molecule() {
        let umis: [(&[u8], usize); 5] = [
            (b"AAAA", 9),
            (b"AAAC", 6),
            (b"12", 5),
            (b"AAGA", 5),
            (b"13", 1),
        ];
        assert_eq!(molecules(&umis, 1), [0, 1, 2, 0, 4]);
    }
}

//! A fragment's UMI, and which UMIs are one molecule's.

use std::collections::HashMap;

use anyhow::{Result, bail};

use super::Rules;
use crate::input::reads::Read;
use crate::tags;

fn is_separator(byte: &u8) -> bool {
    matches!(byte, b'-' | b'+')
}

/// Whether a UMI is a sequence, which may have been misread, and not a molecule's number.
pub fn is_sequence(umi: &[u8]) -> bool {
    umi.iter()
        .all(|byte| is_separator(byte) || b"ACGTNacgtn".contains(byte))
}

/// Sets `umi` to the value of the mates' tag, or to both with a hyphen between them if they differ.
pub fn of_fragment(reads: &[Read], name: [u8; 2], umi: &mut Vec<u8>) {
    umi.clear();
    for read in reads {
        let Some(tag) = tags::each(read.tags).find(|tag| tag.name == name) else {
            continue;
        };
        let first_len = umi.len();
        umi.extend((first_len > 0).then_some(b'-'));
        tag.push_value_text(umi);
        if first_len > 0 && umi[..first_len] == umi[first_len + 1..] {
            umi.truncate(first_len);
        }
    }
}

/// Appends a UMI as one end of its fragment sees it. In a duplex UMI that end's own half comes first,
/// which makes it the same for both strands of the molecule.
pub fn push_as_seen(
    umi: &[u8],
    is_second_mate: bool,
    rules: &Rules,
    out: &mut Vec<u8>,
) -> Result<()> {
    if !rules.is_duplex || umi.is_empty() {
        out.extend_from_slice(umi);
    } else if let [molecule @ .., b'/', b'A' | b'B'] = umi {
        // fgbio numbers the molecules, and tells their strands apart by this ending.
        out.extend_from_slice(molecule);
    } else {
        let mut parts = umi.split(is_separator);
        let (Some(first), Some(second), None) = (parts.next(), parts.next(), parts.next()) else {
            bail!(
                "--duplex needs UMIs of two halves, such as ACGT+TTGA, and one is `{}`",
                umi.escape_ascii()
            );
        };
        let halves = if is_second_mate {
            [second, first]
        } else {
            [first, second]
        };
        out.extend_from_slice(halves[0]);
        out.push(b'-');
        out.extend_from_slice(halves[1]);
    }
    Ok(())
}

fn is_within(one: &[u8], other: &[u8], mismatches: usize) -> bool {
    one.len() == other.len() && one.iter().zip(other).filter(|(a, b)| a != b).count() <= mismatches
}

/// UMI-tools' directional method (Smith, Heger and Sudbery 2017). A UMI leads to each one within so
/// many mismatches that has at most about half its count, and a molecule is all that one UMI leads to.
///
/// The UMIs come with their counts, the highest first. Returns for each the number of its molecule's first.
pub fn molecules(umis: &[(&[u8], usize)], mismatches: usize) -> Vec<usize> {
    // Two UMIs within k mismatches agree in one of k + 1 parts. The parts are interleaved, so that a
    // fixed spacer does not make up one of them.
    let parts = mismatches + 1;
    let part_key = |umi: &[u8], part: usize| {
        let letters = umi.iter().skip(part).step_by(parts);
        letters.fold(part as u64, |key, &letter| {
            key.wrapping_mul(257).wrapping_add(letter.into())
        })
    };
    // Each list has its lowest counts first.
    let mut unclaimed = HashMap::<u64, Vec<usize>>::new();
    for (nth, (umi, _)) in umis.iter().enumerate().rev() {
        for part in (0..parts).filter(|_| is_sequence(umi)) {
            unclaimed.entry(part_key(umi, part)).or_default().push(nth);
        }
    }
    let mut leaders = vec![None; umis.len()];
    let mut waiting = Vec::new();
    for leader in 0..umis.len() {
        if *leaders[leader].get_or_insert(leader) == leader && is_sequence(umis[leader].0) {
            waiting.push(leader);
        }
        while let Some(nth) = waiting.pop() {
            let (umi, count) = umis[nth];
            for part in 0..parts {
                let Some(list) = unclaimed.get_mut(&part_key(umi, part)) else {
                    continue;
                };
                let rare = list.partition_point(|&other| 2 * umis[other].1 <= count + 1);
                let is_claimed = |&mut other: &mut usize| {
                    if leaders[other].is_none() && is_within(umi, umis[other].0, mismatches) {
                        leaders[other] = Some(leader);
                        waiting.push(other);
                    }
                    leaders[other].is_some()
                };
                list.extract_if(..rare, is_claimed).for_each(drop);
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
            for _ in 0..random.below(60) {
                let len = 2 + round % 5 + random.below(2);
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

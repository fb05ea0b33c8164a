//! Goes through the sorted signatures, and keeps the best fragment of each molecule.

use std::cmp::Reverse;

use anyhow::Result;
use rustc_hash::FxHashMap;

use super::metrics::Tally;
use super::optical::{self, Location};
use super::signature::{LONE, PAIR_MARKER, Signature, split};
use super::{Rules, molecules::molecules};
use crate::sort::{Item, Key, Slab, Sorter, prefetch_ahead};

/// A bit for each fragment.
#[derive(Default)]
pub struct Marks(Vec<u64>);

impl Marks {
    fn set(&mut self, fragment: usize) {
        let word = fragment / 64;
        self.0.resize(self.0.len().max(word + 1), 0);
        self.0[word] |= 1 << (fragment % 64);
    }

    pub fn has(&self, fragment: usize) -> bool {
        self.0
            .get(fragment / 64)
            .is_some_and(|word| word >> (fragment % 64) & 1 == 1)
    }
}

/// The fragments with the same ends and the very same UMI.
struct Family {
    umi: Box<[u8]>,
    count: usize,
    /// None if the family only stands for pairs that end where some lone reads do.
    best: Option<Signature>,
    /// Whether a pair with this UMI ends there, so that lone reads lose.
    has_pair: bool,
}

/// The lowest is kept. Of equal scores Picard keeps the first on the flow cell, and then in the file.
fn rank(one: &Signature) -> impl Ord + use<> {
    (-one.score, one.location.order(), one.fragment)
}

#[derive(Default)]
struct Families {
    list: Vec<Family>,
    /// All but the first, so that fragments without UMIs need no table.
    by_umi: FxHashMap<Box<[u8]>, usize>,
}

impl Families {
    /// Counts one more fragment, and returns the number of its family.
    fn add(&mut self, umi: &[u8]) -> usize {
        let known = match self.list.first() {
            Some(first) if *first.umi == *umi => Some(0),
            _ => self.by_umi.get(umi).copied(),
        };
        let nth = known.unwrap_or(self.list.len());
        if known.is_none() {
            if nth > 0 {
                self.by_umi.insert(umi.into(), nth);
            }
            self.list.push(Family {
                umi: umi.into(),
                count: 0,
                best: None,
                has_pair: false,
            });
        }
        self.list[nth].count += 1;
        nth
    }

    fn clear(&mut self) {
        if self.list.len() > 1 {
            // Clearing a table that one amplicon has made large would take long for every later set.
            self.by_umi = FxHashMap::default();
        }
        self.list.clear();
    }

    /// For each family, the one that leads its molecule: that of the commonest UMI.
    fn leaders(&self, mismatches: usize) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.list.len());
        order.sort_by_cached_key(|&nth| {
            let family = &self.list[nth];
            (
                Reverse(family.count),
                family.best.as_ref().map(rank),
                &family.umi,
            )
        });
        // Joining looks at the UMIs in no order, so they are laid side by side for the cache.
        let letters = Vec::from_iter(order.iter().flat_map(|&nth| &self.list[nth].umi).copied());
        let mut rest = &letters[..];
        let counted = order.iter().map(|&nth| {
            let Family { umi, count, .. } = &self.list[nth];
            (rest.split_off(..umi.len()).unwrap_or_default(), *count)
        });
        let mut leaders = vec![0; order.len()];
        for (&nth, leader) in order
            .iter()
            .zip(molecules(&Vec::from_iter(counted), mismatches))
        {
            leaders[nth] = order[leader];
        }
        leaders
    }
}

/// The duplicates that were found.
#[derive(Default)]
struct Found {
    fragments: Vec<usize>,
    tally: Tally,
}

/// What one range of the sorted signatures comes to.
#[derive(Default)]
struct Marked {
    found: Found,
    /// The signatures at its first and its last position, of which other ranges may have more.
    edges: Slab,
}

#[derive(Default)]
struct Marker {
    rules: Rules,
    found: Found,
    /// Of the set that is being read: the fragments with the same ends.
    key: Key,
    /// Its families, if it is of pairs.
    pairs: Families,
    /// The family and the location of each of those pairs.
    spots: Vec<(usize, Location)>,
    /// The lone reads at the set's first end, with all the pairs that end there.
    at_end: Families,
}

/// Marks the duplicates, and adds them to their libraries' counts.
/// `held` are the signatures that were not spilled.
pub fn mark(signatures: Sorter, held: Vec<Slab>, tally: &mut Tally, rules: Rules) -> Result<Marks> {
    let new_marker = || Marker {
        rules,
        ..Marker::default()
    };
    let mark_range = |(): &mut (), items: &[Item], marked: &mut Marked| {
        let edges = [items.first(), items.last()].map(|item| item.map(|item| split(item.0).0));
        let mut marker = new_marker();
        marked.edges.clear();
        for (nth, item) in items.iter().enumerate() {
            prefetch_ahead(items, nth);
            match edges.contains(&Some(split(item.0).0)) {
                true => marked.edges.push(item.0, item.1),
                false => marker.take(item),
            }
        }
        marked.found = marker.finish();
        Ok(marked.edges.memory() + size_of_val(&marked.found.fragments[..]))
    };
    let mut marks = Marks::default();
    let mut keep = |found: Found| {
        found
            .fragments
            .into_iter()
            .for_each(|fragment| marks.set(fragment));
        tally.add(&found.tally);
    };
    // One amplicon may fill many ranges, so the edges pass through a marker of their own.
    let mut edge_marker = new_marker();
    signatures.drain(held, mark_range, |marked| {
        marked
            .edges
            .items()
            .for_each(|item| edge_marker.take(&item));
        keep(std::mem::take(&mut marked.found));
        keep(std::mem::take(&mut edge_marker.found));
        Ok(())
    })?;
    keep(edge_marker.finish());
    Ok(marks)
}

impl Marker {
    fn finish(mut self) -> Found {
        self.finish_pairs();
        self.finish_lone_reads();
        self.found
    }

    fn take(&mut self, &(key, mut bytes): &Item) {
        let (end, second) = split(key);
        if key != self.key {
            self.finish_pairs();
            if end != split(self.key).0 {
                self.finish_lone_reads();
            }
            self.key = key;
        }
        let signature = (second != PAIR_MARKER)
            .then(|| bytes.split_off(..size_of::<Signature>()))
            .flatten()
            .map(bytemuck::pod_read_unaligned::<Signature>);
        let umi = bytes;
        let nth = self.at_end.add(umi);
        let mut family = &mut self.at_end.list[nth];
        family.has_pair |= second != LONE;
        let Some(signature) = signature else { return };
        if second != LONE {
            let nth = self.pairs.add(umi);
            family = &mut self.pairs.list[nth];
            if self.rules.optical_distance.is_some() && signature.location != Location::UNKNOWN {
                self.spots.push((nth, signature.location));
            }
        }
        let loser = match &mut family.best {
            Some(best) if rank(best) < rank(&signature) => Some(signature),
            best => best.replace(signature),
        };
        if let Some(loser) = loser {
            self.mark(&loser, second == LONE);
        }
    }

    fn mark(&mut self, loser: &Signature, is_lone: bool) {
        self.found.fragments.push(loser.fragment);
        let counts = self.found.tally.of(loser.library);
        match is_lone {
            true => counts.lone_duplicates += 1,
            false => counts.pair_duplicates += 1,
        }
    }

    fn finish_pairs(&mut self) {
        if self.pairs.list.len() > 1 {
            let leaders = self.pairs.leaders(self.rules.umi_mismatches);
            for (nth, &leader) in leaders.iter().enumerate() {
                if let Some(best) = self.pairs.list[nth].best.filter(|_| leader != nth) {
                    self.mark(&best, false);
                }
            }
            (self.spots.iter_mut()).for_each(|(family, _)| *family = leaders[*family]);
            self.spots.sort_unstable_by_key(|&(molecule, _)| molecule);
        }
        if let Some(distance) = self.rules.optical_distance
            && let Some(best) = self.pairs.list.first().and_then(|family| family.best)
        {
            let molecules = self.spots.chunk_by(|a, b| a.0 == b.0);
            for copies in molecules.filter(|copies| copies.len() > 1) {
                let mut locations = Vec::from_iter(copies.iter().map(|&(_, location)| location));
                self.found.tally.of(best.library).optical +=
                    optical::count(&mut locations, distance);
            }
        }
        self.pairs.clear();
        self.spots.clear();
    }

    /// A lone read loses to a pair of its molecule, and else to the best of its molecule's leading family.
    fn finish_lone_reads(&mut self) {
        let families = &self.at_end.list;
        let mut losers = Vec::new();
        if let [only] = &families[..] {
            losers.extend(only.best.filter(|_| only.has_pair));
        } else if families.iter().any(|family| family.best.is_some()) {
            let leaders = self.at_end.leaders(self.rules.umi_mismatches);
            let mut has_pair = vec![false; families.len()];
            for (family, &leader) in families.iter().zip(&leaders) {
                has_pair[leader] |= family.has_pair;
            }
            for (nth, (family, &leader)) in families.iter().zip(&leaders).enumerate() {
                losers.extend(family.best.filter(|_| leader != nth || has_pair[leader]));
            }
        }
        losers.iter().for_each(|loser| self.mark(loser, true));
        self.at_end.clear();
    }
}

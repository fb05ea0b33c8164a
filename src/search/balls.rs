//! dB-rNA's balls, walked as a tree. The centre is the trunk: a member leaves it at its last change,
//! so it takes over the centre's rows there, and is never made if the centre has run out by then.

use std::ops::Range;

use super::group::Group;
use super::lookup::{Cursor, Lookup};
use super::state::{SearchState, Seed};
use super::task::{Balls, Task};
use crate::dna::{Strand, UNKNOWN};
use crate::hash::{ball::Ball, quality_mask::QualityMask};
use crate::index::Rows;

/// With more low-quality bases than this, a ball under h∨ loses one of its radius.
const FEW_LOW_BASES: u32 = 3;
/// Each N makes a ball four times as large. No radius is above this, so a block with more Ns
/// matches nowhere within its radius.
const MOST_UNKNOWN: usize = 3;
/// Enough lookups to hide memory's latency, and few enough to stay in the cache.
const FULL_CURSORS: usize = 2048;

/// The ball around one block of one strand.
pub struct Tree<'t> {
    strand: Strand,
    bases: Range<usize>,
    ball: Ball,
    task: &'t Task,
    /// As `Balls::few`.
    few: usize,
}

/// Appends the trees of a task. Its first block lies at the stretch's start, and its last at the end.
pub fn plan<'t>(group: &Group, task: &'t Task, balls: &Balls, trees: &mut Vec<Tree<'t>>) {
    let (slack, skipped) = (task.stretch.len() - balls.bases, balls.skips_ends.into());
    for nth in skipped..balls.count.saturating_sub(skipped) {
        let shift = (slack * nth).checked_div(balls.count - 1);
        let start = task.stretch.start + shift.unwrap_or(slack / 2);
        let block = start..start + balls.bases;
        for strand in Strand::BOTH {
            let mut ball = balls.ball(nth);
            if let Some(threshold) = balls.quality_threshold {
                let qualities = group.reads[task.read].qualities.get(block.clone());
                let qualities = qualities.unwrap_or_default().iter().copied();
                ball.mask = match strand {
                    Strand::Forward => QualityMask::of(qualities, threshold),
                    Strand::Reverse => QualityMask::of(qualities.rev(), threshold),
                };
                ball.radius -= u8::from(ball.mask.count() > FEW_LOW_BASES);
            }
            trees.extend((ball.mask.count() > 0).then(|| Tree {
                strand,
                bases: strand.oriented(&block, group.queries.bases(task.read)),
                ball,
                task,
                few: balls.few,
            }));
        }
    }
}

#[derive(Default)]
pub struct Forest {
    /// For each tree, the rows of each suffix of its centre that is at least a key long and occurs.
    trunks: Vec<Vec<Rows>>,
    /// For each tree that is being looked up: its number, those of its cursors, and whether it is free of N.
    branched: Vec<(usize, Range<usize>, bool)>,
    centre: Vec<u8>,
    /// The members that are being looked up, end to end, and their fingerprints. Hashing them in one go fills the vectors.
    members: Vec<u8>,
    symbols: Vec<u8>,
}

impl Forest {
    /// Looks the trees up, and gives their seeds and proofs to the search states.
    #[inline(never)]
    pub fn walk<R>(&mut self, group: &Group, lookup: &mut Lookup, trees: &[Tree], reads: &mut [R])
    where
        R: AsMut<SearchState>,
    {
        lookup.cursors.clear();
        (self.trunks).resize_with(self.trunks.len().max(trees.len()), Vec::new);
        for (tree, trunk) in trees.iter().zip(&mut self.trunks) {
            let offset = group.queries.offset(tree.task.read, tree.strand);
            let end = offset + tree.bases.end - group.evalues.overhead;
            (lookup.cursors).push(Cursor::whole(offset + tree.bases.start..end));
            trunk.clear();
        }
        lookup.trace(group.index, &group.queries.symbols, |nth, cursor| {
            self.trunks[nth].extend((!cursor.is_absent()).then_some(cursor.rows))
        });
        lookup.cursors.clear();
        for (nth, tree) in trees.iter().enumerate() {
            reads[tree.task.read].as_mut().work.steps += self.trunks[nth].len();
            let first = lookup.cursors.len();
            let is_known = self.branch(group, nth, tree, &mut lookup.cursors);
            (self.branched).push((nth, first..lookup.cursors.len(), is_known));
            if lookup.cursors.len() >= FULL_CURSORS || nth + 1 == trees.len() {
                group.index.hash.append(&self.members, &mut self.symbols);
                lookup.run(group.index, &self.symbols);
                for (nth, cursors, is_known) in self.branched.drain(..) {
                    let search = reads[trees[nth].task.read].as_mut();
                    trees[nth].hand_out(&lookup.cursors[cursors], is_known, search);
                }
                self.members.clear();
                self.symbols.clear();
                lookup.cursors.clear();
            }
        }
    }

    /// Makes a cursor for the centre, and for each member that may occur. Says whether the centre is free of N.
    #[inline(never)]
    fn branch(&mut self, group: &Group, nth: usize, tree: &Tree, out: &mut Vec<Cursor>) -> bool {
        let (index, overhead) = (group.index, group.evalues.overhead);
        let query = group.queries.get(tree.task.read, tree.strand);
        let codes = &query.codes[tree.bases.clone()];
        let key = index.auxiliary.key_symbols;
        let (trunk, centre) = (&self.trunks[nth], &mut self.centre);
        centre.clear();
        centre.extend(codes.iter().map(|code| code & 3));
        query.conversion.apply(centre);
        let converted = query.conversion.codes();
        // A member keeps so many of the centre's last bases.
        let mut look_up = |member: &[u8], kept: usize| {
            if converted.is_none_or(|(converted, _)| !member.contains(&converted)) {
                let (start, shared) = (self.members.len(), kept.saturating_sub(overhead));
                self.members.extend_from_slice(member);
                let rows = trunk.get(shared.wrapping_sub(key)).filter(|_| shared > 0);
                let end =
                    start + member.len().saturating_sub(overhead) - rows.map_or(0, |_| shared);
                let mut cursor = Cursor::whole(start..end);
                cursor.rows = rows.copied().unwrap_or_default();
                out.push(cursor);
            }
        };
        let mut ball = tree.ball;
        if query.known_from(tree.bases.end) <= tree.bases.start {
            look_up(centre, codes.len());
            ball.for_each(centre, overhead + key + trunk.len(), &mut look_up);
            return true;
        }
        // Every base is tried for an N, so that the reference's base there never favours one copy.
        let unknown = Vec::from_iter((0..codes.len()).filter(|&at| codes[at] >= UNKNOWN));
        let mut look_up = |member: &[u8], _| look_up(member, 0);
        if unknown.len() <= MOST_UNKNOWN {
            ball.radius = ball.radius.saturating_sub(unknown.len() as u8);
            for filling in 0..1 << (2 * unknown.len()) {
                for (nth, &at) in unknown.iter().enumerate() {
                    centre[at] = filling >> (2 * nth) & 3;
                }
                look_up(centre, 0);
                ball.for_each(centre, usize::MAX, &mut look_up);
            }
        }
        // An N may also be an inserted base.
        if ball.gaps && unknown.len() <= usize::from(tree.ball.radius) {
            tree.ball.for_each(centre, usize::MAX, &mut look_up);
        }
        false
    }
}

impl Tree<'_> {
    fn hand_out(&self, cursors: &[Cursor], is_known: bool, search: &mut SearchState) {
        let mut is_exhausted = true;
        for (nth, cursor) in cursors.iter().enumerate() {
            search.work.steps += cursor.steps();
            if !cursor.is_absent() {
                let mut seed = Seed::exact(self.strand, self.bases.clone(), cursor.rows);
                seed.is_exact = nth == 0 && is_known;
                seed.is_gapless = !self.ball.gaps && cursor.rows.count() > self.few;
                is_exhausted &= search.take(seed, self.task);
            }
        }
        if is_exhausted && self.ball.mask == QualityMask::EVERY_BASE {
            if !self.ball.gaps {
                search.proof.leave_out_gaps();
            }
            search.proof.add(self.strand, &self.bases, self.ball.radius);
        }
    }
}

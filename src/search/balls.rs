//! dB-rNA's balls, walked as a tree. The centre is the trunk: a member leaves it at its last change,
//! so it takes over the centre's rows there, and is never made if the centre has run out by then.

use std::ops::Range;

use super::lookup::{Cursor, Lookup};
use super::queries::Queries;
use super::state::{SearchState, Seed};
use super::task::{Balls, Task, spread};
use crate::dna::{Strand, UNKNOWN};
use crate::hash::{ball::Ball, quality_mask::QualityMask};
use crate::index::{Index, Rows};

/// With more low-quality bases than this, a ball under h∨ loses one of its radius.
const FEW_LOW_BASES: u32 = 3;
/// Each N makes a ball four times as large. No radius is above this, so a block with more Ns
/// matches nowhere within its radius.
const MOST_UNKNOWN: usize = 3;
/// Enough lookups to hide memory's latency, and few enough to stay in the cache.
const FULL_CURSORS: usize = 2048;

/// The ball around one block of one strand.
pub struct Tree<'t> {
    pub id: usize,
    pub strand: Strand,
    pub bases: Range<usize>,
    pub ball: Ball,
    pub task: &'t Task,
    /// As `Balls::few`.
    pub few: usize,
}

/// Appends the trees of a task.
pub fn plan<'t>(
    id: usize,
    len: usize,
    qualities: &[u8],
    (task, balls): (&'t Task, &Balls),
    trees: &mut Vec<Tree<'t>>,
) {
    for (nth, block) in spread(task.stretch.clone(), balls.count, balls.bases).enumerate() {
        if balls.skips_ends && (nth == 0 || nth + 1 == balls.count) {
            continue;
        }
        for strand in Strand::BOTH {
            let radius = if nth < balls.inexact { balls.radius } else { 0 };
            let mut ball = Ball {
                radius,
                gaps: balls.gaps,
                mask: QualityMask::EVERY_BASE,
            };
            if let Some(threshold) = balls.quality_threshold {
                let qualities = qualities
                    .get(block.clone())
                    .unwrap_or_default()
                    .iter()
                    .copied();
                ball.mask = match strand {
                    Strand::Forward => QualityMask::of(qualities, threshold),
                    Strand::Reverse => QualityMask::of(qualities.rev(), threshold),
                };
                ball.radius -= u8::from(ball.mask.count() > FEW_LOW_BASES);
            }
            if ball.mask.count() > 0 {
                trees.push(Tree {
                    id,
                    strand,
                    bases: strand.oriented(&block, len),
                    ball,
                    task,
                    few: balls.few,
                });
            }
        }
    }
}

#[derive(Default)]
pub struct Forest {
    /// For each tree, the rows of each suffix of its centre that is at least a key long and occurs.
    trunks: Vec<Vec<Rows>>,
    cursors: Vec<Cursor>,
    /// Where each tree's cursors end.
    ends: Vec<usize>,
    centre: Vec<u8>,
    /// The fingerprints of the members that are being looked up.
    symbols: Vec<u8>,
}

impl Forest {
    /// Looks the trees up, and gives their seeds and proofs to the search states.
    #[inline(never)]
    pub fn walk(
        &mut self,
        index: &Index,
        lookup: &mut Lookup,
        queries: &Queries,
        trees: &[Tree],
        searches: &mut [impl AsMut<SearchState>],
    ) {
        self.cursors.clear();
        self.cursors.extend(trees.iter().map(|tree| {
            let offset = queries.offset(tree.id, tree.strand);
            Cursor::whole(
                offset + tree.bases.start..offset + tree.bases.end - index.hash.overhead(),
            )
        }));
        self.trunks
            .resize_with(self.trunks.len().max(trees.len()), Vec::new);
        lookup.trace(index, &queries.symbols, &mut self.cursors, &mut self.trunks);
        self.cursors.clear();
        let mut first = 0;
        for (nth, tree) in trees.iter().enumerate() {
            searches[tree.id].as_mut().work.steps += self.trunks[nth].len();
            self.branch(index, queries, nth, tree);
            self.ends.push(self.cursors.len());
            if self.cursors.len() >= FULL_CURSORS || nth + 1 == trees.len() {
                lookup.run(index, &self.symbols, &mut self.cursors);
                self.symbols.clear();
                let mut start = 0;
                for (tree, end) in trees[first..].iter().zip(self.ends.drain(..)) {
                    tree.hand_out(
                        queries,
                        &self.cursors[start..end],
                        searches[tree.id].as_mut(),
                    );
                    start = end;
                }
                self.cursors.clear();
                first = nth + 1;
            }
        }
    }

    /// Makes a cursor for the centre, and for each member that may occur.
    #[inline(never)]
    fn branch(&mut self, index: &Index, queries: &Queries, nth: usize, tree: &Tree) {
        let query = queries.get(tree.id, tree.strand);
        let key = index.auxiliary.key_symbols;
        let overhead = index.hash.overhead();
        let conversion = query.conversion;
        let unknown = tree.unknown(queries);
        self.centre.clear();
        self.centre
            .extend(query.codes[tree.bases.clone()].iter().map(|code| code & 3));
        conversion.apply(&mut self.centre);
        let trunk = &self.trunks[nth];
        let ball = tree.ball;
        let mut look_up = |member: &[u8], kept: usize| {
            if conversion
                .codes()
                .is_some_and(|(converted, _)| member.contains(&converted))
            {
                return;
            }
            let start = self.symbols.len();
            index.hash.append(member, &mut self.symbols);
            let symbols = start..self.symbols.len();
            let shared = kept.saturating_sub(overhead);
            self.cursors.push(
                match trunk.get(shared.wrapping_sub(key)).filter(|_| shared > 0) {
                    Some(&rows) => Cursor::resumed(symbols.start..symbols.end - shared, rows),
                    None => Cursor::whole(symbols),
                },
            );
        };
        if unknown.is_empty() {
            look_up(&self.centre, tree.bases.len());
            return ball.for_each(&mut self.centre, overhead + key + trunk.len(), &mut look_up);
        }
        // Every base is tried for an N, so that the reference's base there never favours one copy.
        let ball = Ball {
            radius: ball.radius.saturating_sub(unknown.len() as u8),
            ..ball
        };
        let fillings = if unknown.len() <= MOST_UNKNOWN {
            1 << (2 * unknown.len())
        } else {
            0
        };
        for filling in 0..fillings {
            for (nth, &at) in unknown.iter().enumerate() {
                self.centre[at] = filling >> (2 * nth) & 3;
            }
            look_up(&self.centre, 0);
            ball.for_each(&mut self.centre, usize::MAX, &mut |member, _| {
                look_up(member, 0)
            });
        }
        // An N may also be an inserted base.
        if tree.ball.gaps && unknown.len() <= usize::from(tree.ball.radius) {
            tree.ball
                .for_each(&mut self.centre, usize::MAX, &mut |member, _| {
                    look_up(member, 0)
                });
        }
    }
}

impl Tree<'_> {
    /// The block's Ns.
    fn unknown(&self, queries: &Queries) -> Vec<usize> {
        let query = queries.get(self.id, self.strand);
        let bases = if query.has_unknown {
            self.bases.len()
        } else {
            0
        };
        (0..bases)
            .filter(|at| query.codes[self.bases.start + at] >= UNKNOWN)
            .collect()
    }

    fn hand_out(&self, queries: &Queries, cursors: &[Cursor], search: &mut SearchState) {
        let unknown = self.unknown(queries).len();
        let mut is_exhausted = true;
        for (nth, cursor) in cursors.iter().enumerate() {
            search.work.steps += cursor.steps();
            if !cursor.is_absent() {
                let seed = Seed {
                    is_exact: nth == 0 && unknown == 0,
                    is_gapless: !self.ball.gaps && cursor.found().count() > self.few,
                    ..Seed::exact(self.strand, self.bases.clone(), cursor.found())
                };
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

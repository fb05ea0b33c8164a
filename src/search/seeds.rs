//! Seeds that are not a tiling: dB-rNA's balls, and segemehl's seeds from every suffix.
//!
//! Backward search grows a seed leftwards, so a suffix of the read is a prefix of its other strand.

use std::ops::Range;

use super::ladder::Task;
use super::lookup::Cursor;
use super::queries::{Queries, oriented};
use super::tiers::{Effort, Tier};
use super::trail::{Seed, Trail};
use crate::dna::Strand;
use crate::hash::{ball::Ball, fingerprint::Fingerprint, quality_mask::QualityMask};

/// Keeps the time linear in the length of a read that lies in a repeat.
const LONGEST_SEED: usize = 80;
/// With more low-quality bases than this, a block's ball has radius 1 and not 2.
const FEW_LOW_BASES: u32 = 3;
/// The most blocks of one strand that get a ball in one task.
const MOST_BALLS: usize = 64;

enum Kind {
    /// Its longest match counts if it has so many bases.
    Suffix { shortest: usize },
    /// Exhausting it proves something only if its mask allows every base.
    Ball { ball: Ball, limit: u64 },
}

struct Block {
    id: usize,
    strand: Strand,
    bases: Range<usize>,
    kind: Kind,
    cursors: Range<usize>,
}

#[derive(Default)]
pub struct Pending {
    pub cursors: Vec<Cursor>,
    blocks: Vec<Block>,
    variant: Vec<u8>,
}

pub struct Planner<'a> {
    pub effort: &'a Effort,
    pub hash: &'a Fingerprint,
    pub queries: &'a mut Queries,
    pub pending: &'a mut Pending,
    pub id: usize,
}

/// `count` disjoint blocks of about `block` bases, spread over a part of a read.
pub fn spread(
    part: Range<usize>,
    count: usize,
    block: usize,
) -> impl Iterator<Item = Range<usize>> + Clone {
    let cut = move |nth: usize| part.start + part.len() * nth / count;
    (0..count).map(move |nth| cut(nth)..cut(nth + 1).min(cut(nth) + block))
}

impl Planner<'_> {
    pub fn exact_suffixes(&mut self, stride: usize) {
        let (effort, len) = (self.effort, self.queries.bases(self.id));

        // Neighbouring suffixes share their chance matches, so they count as fewer strings.
        let shortest = effort.significant_bases((len / 12).max(12) as f64);
        for strand in Strand::BOTH {
            let offset = self.queries.offset(self.id, strand);
            for end in (shortest..=len).rev().step_by(stride) {
                let (start, first) = (
                    end.saturating_sub(LONGEST_SEED + effort.overhead),
                    self.pending.cursors.len(),
                );
                let symbols = (effort.usual_block() + 2).max(shortest) - effort.overhead;
                let few = effort.few(Tier::RareBlocks);
                self.pending.cursors.push(Cursor::until_rare(
                    offset + start,
                    offset + end - effort.overhead,
                    [symbols, symbols + 12],
                    few,
                ));
                self.pending.blocks.push(Block {
                    id: self.id,
                    strand,
                    bases: start..end,
                    kind: Kind::Suffix { shortest },
                    cursors: first..first + 1,
                });
            }
        }
    }

    pub fn inexact_suffixes(&mut self, stride: usize) {
        let (effort, len) = (self.effort, self.queries.bases(self.id));
        let ball = Ball {
            radius: effort.settings.seed_differences,
            gaps: true,
            mask: QualityMask::EVERY_BASE,
        };
        let block = effort.significant_bases(ball.size(effort.ball_block()));
        let Some(slack) = len.checked_sub(block) else {
            return;
        };
        let count = (slack / stride).clamp(1, MOST_BALLS);
        // The blocks at the two ends have had their balls of radius 1.
        let ends = if ball.radius > 1 {
            0..count + 2
        } else {
            1..count + 1
        };
        for start in ends.map(|nth| slack * nth / (count + 1)) {
            for strand in Strand::BOTH {
                self.ball(
                    strand,
                    start..start + block,
                    ball,
                    effort.few(Tier::InexactSuffixes).into(),
                );
            }
        }
    }

    /// In a repeat, only long strings are rare enough to examine.
    pub fn long_balls(&mut self, part: &Range<usize>) {
        let ball = Ball {
            radius: 1,
            gaps: false,
            mask: QualityMask::EVERY_BASE,
        };
        for bases in [part.len() * 9 / 10, part.len() * 3 / 4, part.len() * 3 / 5] {
            for block in [part.start..part.start + bases, part.end - bases..part.end] {
                self.ball_on_both_strands(&block, ball, Tier::LongBalls);
            }
        }
    }

    pub fn quality_balls(&mut self, qualities: &[u8]) {
        let (effort, len) = (self.effort, self.queries.bases(self.id));
        let Some(threshold) = effort
            .settings
            .quality_threshold
            .filter(|_| !qualities.is_empty())
        else {
            return;
        };
        let block = effort.usual_block() + 2;
        for part in spread(0..len, (len / block).min(MOST_BALLS), block + 4) {
            let qualities = qualities[part.clone()].iter().copied();
            let masks = [
                QualityMask::of(qualities.clone(), threshold),
                QualityMask::of(qualities.rev(), threshold),
            ];
            for (strand, mask) in Strand::BOTH
                .into_iter()
                .zip(masks)
                .filter(|(_, mask)| mask.count() > 0)
            {
                let ball = Ball {
                    radius: if mask.count() <= FEW_LOW_BASES { 2 } else { 1 },
                    gaps: false,
                    mask,
                };
                self.ball(
                    strand,
                    oriented(&part, strand, len),
                    ball,
                    effort.few(Tier::QualityBalls).into(),
                );
            }
        }
    }

    /// Each block with a ball adds two to the proof, and each without adds one.
    pub fn balls(
        &mut self,
        &Task {
            ref part,
            bound,
            gaps,
            ..
        }: &Task,
    ) {
        let effort = self.effort;
        let count = (part.len() / (effort.ball_block() - 2)).max(1);
        for (block, nth) in spread(part.clone(), count, effort.ball_block() + 2).zip(0..) {
            let ball = Ball {
                radius: u8::from(count as u32 + nth < bound),
                gaps,
                mask: QualityMask::EVERY_BASE,
            };
            self.ball_on_both_strands(&block, ball, Tier::Balls);
        }
    }

    /// The block is counted from the read's own start.
    fn ball_on_both_strands(&mut self, block: &Range<usize>, ball: Ball, tier: Tier) {
        let len = self.queries.bases(self.id);
        for strand in Strand::BOTH {
            self.ball(
                strand,
                oriented(block, strand, len),
                ball,
                self.effort.few(tier).into(),
            );
        }
    }

    pub fn ball(&mut self, strand: Strand, bases: Range<usize>, ball: Ball, limit: u64) {
        let Pending {
            cursors,
            blocks,
            variant,
        } = self.pending;
        let first = cursors.len();
        variant.clear();
        variant.extend(
            self.queries.get(self.id, strand).codes[bases.clone()]
                .iter()
                .map(|code| code & 3),
        );
        let mut look_up = |member: &[u8]| {
            let start = self.queries.symbols.len();
            self.hash.append(member, &mut self.queries.symbols);
            cursors.push(Cursor::whole(start, self.queries.symbols.len()));
        };
        look_up(variant);
        ball.for_each(variant, &mut look_up);
        blocks.push(Block {
            id: self.id,
            strand,
            bases,
            kind: Kind::Ball { ball, limit },
            cursors: first..cursors.len(),
        });
    }
}

impl Pending {
    pub fn hand_out(&mut self, effort: &Effort, queries: &Queries, trails: &mut [Trail]) {
        for Block {
            id,
            strand,
            bases,
            kind,
            cursors,
        } in self.blocks.drain(..)
        {
            let (trail, cursors) = (&mut trails[id], &self.cursors[cursors]);
            match kind {
                Kind::Suffix { shortest } => {
                    let (cursor, offset) = (&cursors[0], queries.offset(id, strand));
                    let longest_match = Seed {
                        strand,
                        bases: cursor.at as usize - offset..bases.end,
                        rows: cursor.rows,
                        is_exact: true,
                        is_gapless: false,
                    };
                    let is_taken = longest_match.bases.len() >= shortest
                        && trail.take(
                            longest_match.clone(),
                            effort.few(Tier::ExactSuffixes).into(),
                        );
                    if is_taken {
                        trail.proof.add(strand, &longest_match.bases, 0);
                    } else if cursor.is_absent {
                        trail
                            .proof
                            .add(strand, &(cursor.reached() - offset..bases.end), 0);
                    }
                }
                Kind::Ball { ball, limit } => {
                    let mut is_exhausted = true;
                    for (nth, cursor) in cursors
                        .iter()
                        .enumerate()
                        .filter(|(_, cursor)| !cursor.is_absent)
                    {
                        let is_gapless =
                            !ball.gaps && cursor.rows.count() > effort.few(Tier::RareBlocks).into();
                        is_exhausted &= trail.take(
                            Seed {
                                strand,
                                bases: bases.clone(),
                                rows: cursor.rows,
                                is_exact: nth == 0,
                                is_gapless,
                            },
                            limit,
                        );
                    }

                    trail.has_crowded_ball |= !is_exhausted && ball.mask == QualityMask::EVERY_BASE;
                    if is_exhausted && ball.mask == QualityMask::EVERY_BASE {
                        if !ball.gaps {
                            trail.proof.leave_out_gaps();
                        }
                        trail.proof.add(strand, &bases, ball.radius);
                    }
                }
            }
        }
        self.cursors.clear();
    }
}

//! The table of rungs: when each is worth its work, and which seeds it looks up.

use std::ops::Range;

use super::state::{Best, ReadState, Rung, Rung::*, STEPS_PER_LOCATE};
use crate::dna::{Strand, quality::ASCII_OFFSET};
use crate::search::task::{self, Blocks, Cut, Method, Task};
use crate::{numbers::real, select::selector::Selector, verify::alignment::Alignment};

const HIGHER: [Rung; 8] = [
    Sample,
    MatchedBlocks,
    QualityBalls,
    Suffixes,
    CommonBlocks,
    Balls,
    FrequentBlocks,
    InexactSuffixes,
];

/// A search, and the most occurrences of each of its seeds.
type Seeds = (Method, usize);

/// What is left to show of a read that the rare blocks have not settled.
pub struct Goal<'a> {
    pub selector: &'a Selector<'a>,
    pub read: &'a ReadState,
    pub best: Option<(&'a Best, &'a Alignment)>,
    /// The part of the read that is still searched for, its proof, and the proof that it needs.
    pub part: Range<usize>,
    pub proven: usize,
    pub needed: usize,
    pub is_repetitive: bool,
    /// Until the suffixes have been tried, a clipped alignment in a repeat may be a piece of a better one.
    pub may_be_a_piece: bool,
    pub may_be_beaten: bool,
}

pub fn rare_blocks(selector: &Selector, read: &ReadState, wanted: usize) -> Task {
    let method = blocks(selector, read, Cut::Onwards, wanted, selector.tuning.rare);
    task(selector, read, read.scope(), (method, selector.tuning.rare))
}

fn task(selector: &Selector, read: &ReadState, stretch: Range<usize>, seeds: Seeds) -> Task {
    let (tuning, for_alts) = (selector.tuning, read.progress.alt_allowance);
    let affordable = read.work_left(tuning) / STEPS_PER_LOCATE + stretch.len();
    let in_all = tuning.most_seeds * tuning.max_occurrences + tuning.alt_seeds * for_alts;
    let discounts = [tuning.gapless_discount, tuning.mate_gapless_discount];
    Task {
        read: read.found.read,
        stretch,
        method: seeds.0,
        gapless_discount: discounts[usize::from(read.has_mate)],
        most_per_seed: seeds.1.min(tuning.max_occurrences) + for_alts,
        most_per_read: (in_all + 2 * read.scope().len()).min(read.found.search.taken + affordable),
    }
}

fn blocks(selector: &Selector, read: &ReadState, cut: Cut, wanted: usize, few: usize) -> Method {
    let few = few.min(selector.tuning.max_occurrences) + read.progress.alt_allowance;
    Method::Blocks(Blocks { cut, wanted, few })
}

impl Goal<'_> {
    /// Whether the part is too short for enough exact blocks.
    fn is_short(&self) -> bool {
        self.part.len() <= self.selector.tuning.short_blocks * self.selector.evalues.ball_block()
    }

    /// What is left of a long read is reported only if it matches well, so it gets no balls until it has an alignment.
    pub fn needs_balls(&self) -> bool {
        self.is_short() && !(self.read.found.alignments.is_further_part && self.best.is_none())
    }

    /// The lowest rung above the read's own that is worth its work.
    pub fn next_rung(&self) -> Option<(Rung, Task)> {
        let Goal { selector, read, .. } = *self;
        let has_bases = read.scope().len() > selector.evalues.overhead;
        let is_higher = |&rung: &Rung| rung > read.progress.rung && has_bases;
        let mut higher = HIGHER.into_iter().filter(is_higher);
        let (rung, seeds) = higher.find_map(|rung| Some((rung, self.seeds(rung)?)))?;
        Some((rung, task(selector, read, self.part.clone(), seeds)))
    }

    /// Those of a rung, if it is worth its work.
    fn seeds(&self, rung: Rung) -> Option<Seeds> {
        let Goal { selector, read, .. } = *self;
        let (tuning, evalues, bases) = (selector.tuning, selector.evalues, self.part.len());
        let (is_lost, is_sensitive) = (self.best.is_none(), tuning.is_sensitive);
        let (needs_balls, may_be_beaten) = (self.needs_balls(), self.may_be_beaten);
        let fitting = bases / evalues.least_block(false);
        let anew = |most| blocks(selector, read, Cut::Anew, self.needed.min(fitting), most);
        let matched = |few| blocks(selector, read, Cut::Matched, tuning.most_matched, few);
        let (usual, common) = (tuning.usual_occurrences, 6 * tuning.rare);
        let (most, may_grow) = (tuning.max_occurrences, fitting > self.proven);
        match rung {
            Sample if tuning.samples && read.found.search.has_frequent_seed() => {
                let has_alts = !selector.index.spellings.alts.is_empty();
                (is_lost || has_alts).then_some((Method::Sample, tuning.rare))
            }
            MatchedBlocks if tuning.matched_blocks && !is_lost && !needs_balls => {
                Some((matched(tuning.rare), usual))
            }
            // A mate that is found leads to the other, and two poor ones are rare.
            QualityBalls if tuning.quality_balls && (is_sensitive || !read.has_mate) => {
                let may_pay = may_be_beaten && (needs_balls || is_lost);
                Some((may_pay.then(|| self.quality_balls())??, usual))
            }
            Suffixes if tuning.suffixes && may_be_beaten => Some((self.suffixes(), usual)),
            CommonBlocks if tuning.common_blocks && may_grow => {
                // A read with no alignment and no sign of a repeat most likely belongs nowhere.
                let may_pay = match is_lost {
                    true => is_sensitive && !needs_balls,
                    false => needs_balls || fitting + 1 >= self.needed,
                };
                (self.is_repetitive || may_pay).then(|| (anew(common), common))
            }
            Balls if tuning.balls && needs_balls && bases >= evalues.unique_bases => {
                Some((self.disjoint_balls()?, most))
            }
            FrequentBlocks if tuning.frequent_blocks && may_grow && self.is_repetitive => {
                (may_be_beaten || is_sensitive).then(|| match is_sensitive || is_lost {
                    true => (anew(most), most),
                    false => (matched(common), most.div_ceil(2)),
                })
            }
            InexactSuffixes if tuning.inexact_suffixes && tuning.seed_differences > 0 => {
                let is_affordable = match is_sensitive {
                    true => needs_balls || is_lost,
                    false => needs_balls && !is_lost && !self.is_repetitive,
                };
                (may_be_beaten && is_affordable).then(|| (self.inexact_suffixes(), common))
            }
            _ => None,
        }
    }

    fn suffixes(&self) -> Method {
        let (tuning, evalues, read) = (self.selector.tuning, self.selector.evalues, self.read);
        let is_long = !self.is_short();
        let is_foreign = is_long && self.best.is_none() && read.found.search.growth == 0;
        // Neighbouring suffixes share their chance matches, so they count as fewer strings.
        let least = evalues.bases_for(tuning.max_evalue / real((self.part.len() / 12).max(12)));
        Method::Suffixes(task::Suffixes {
            stride: [tuning.stride, tuning.mate_stride][usize::from(read.has_mate && is_long)],
            least,
            usual: evalues.ball_block().max(least),
            longest: tuning.longest_seed + evalues.overhead,
            few: [tuning.rare, tuning.best_few][usize::from(is_long)] + read.progress.alt_allowance,
            samples: tuning.best_few,
            // A read that seems to belong nowhere has had blocks from end to end, to which these add next to nothing.
            are_proof: !is_foreign || tuning.is_sensitive,
        })
    }

    /// None if h∨ would change nothing, or if a long read has a run of good bases that would have given a seed.
    fn quality_balls(&self) -> Option<Method> {
        let Goal { selector, read, .. } = *self;
        let (tuning, block) = (selector.tuning, selector.evalues.ball_block());
        let qualities = (selector.read_strand(read.found.read, Strand::Forward)).qualities;
        let is_low = |quality: &u8| quality - ASCII_OFFSET <= tuning.quality_threshold;
        let runs = qualities.get(read.scope())?.split(is_low);
        let (good, bases) = (runs.map(<[u8]>::len).max()?, self.part.len());
        let count = bases / block;
        let balls = task::Balls {
            radius: 2,
            quality_threshold: Some(tuning.quality_threshold),
            ..task::Balls::new(count, (bases / count.max(1)).min(block + 4), tuning.rare)
        };
        let may_pay = good < bases && (self.needs_balls() || good < tuning.usual_matches);
        may_pay.then_some(Method::Balls(balls))
    }

    /// Each block with a ball adds two to the proof, and each without adds one. Balls are costly, so they prove
    /// no more than MAPQ needs.
    fn disjoint_balls(&self) -> Option<Method> {
        let Goal { selector, read, .. } = *self;
        let (tuning, costs, bases) = (selector.tuning, &selector.criteria.costs, self.part.len());
        let is_reportable =
            |cost| read.has_mate || selector.may_report(read.found.search.len, cost);
        let is_safe = |one: &Alignment| costs.of_more(one.variants, 1) >= tuning.safe_difference;
        let bound = match self.best {
            _ if !tuning.is_sensitive && !read.is_short => return None,
            Some((best, one)) if is_safe(one) => self.needed.min(best.proven.differences + 1),
            Some(_) => self.needed,
            None if tuning.is_sensitive => bases,
            // Once exact blocks have failed a read this often, its mate is the likelier to be found.
            None if read.has_mate && self.proven >= tuning.lost_bound => return None,
            None if !is_reportable(costs.cheapest_mismatch()) => return None,
            None => self.lost_bound(),
        };
        let block = selector.evalues.ball_block();
        let count = (bases / (block - tuning.ball_shortfall)).max(1);
        // Members with gaps are the costlier half of a ball. A lost read too short for two blocks has no
        // other way to get past a gap, and a clipped one would fail the quick comparison without.
        let needs_gaps = match self.best {
            Some((_, alignment)) => alignment.segments.len() > 1 || bases < read.scope().len(),
            None => count == 1 && is_reportable(costs.cheapest_gap()),
        };
        let balls = task::Balls {
            inexact: bound.saturating_sub(count),
            gaps: needs_gaps || tuning.is_sensitive || costs.has_many_gaps,
            ..task::Balls::new(count, (bases / count).min(block + 2), tuning.rare)
        };
        (self.may_be_beaten || self.proven < bound).then_some(Method::Balls(balls))
    }

    /// The number of differences that hardly any read of this library and length reaches.
    fn lost_bound(&self) -> usize {
        let expected = self.selector.criteria.costs.divergence * real(self.part.len());
        // This term of Poisson's distribution is at least the chance of that many or more.
        let (tuning, mut bound, mut chance) = (self.selector.tuning, 0, 1.0);
        while bound < tuning.lost_bound || chance > tuning.lost_share {
            bound += 1;
            chance *= expected / real(bound);
        }
        bound
    }

    fn inexact_suffixes(&self) -> Method {
        let (tuning, evalues) = (self.selector.tuning, self.selector.evalues);
        let mut balls = task::Balls::new(1, 0, tuning.rare);
        (balls.radius, balls.gaps) = (tuning.seed_differences, true);
        let members = balls.ball(0).size(evalues.ball_block());
        let block = evalues.bases_for(tuning.max_evalue / members);
        let bases = self.part.len();
        let stride = match self.is_short() && self.read.progress.best.is_none() {
            _ if !tuning.is_sensitive => bases,
            false => block / 4,
            true => 1,
        };
        let count = |slack: usize| 2 + (slack / stride).max(1);
        balls.count = bases.checked_sub(block).map_or(0, count);
        (balls.inexact, balls.bases) = (balls.count, block.min(bases));
        // The blocks at a short read's ends have had their balls of radius 1.
        balls.skips_ends = balls.radius == 1 && self.is_short();
        Method::Balls(balls)
    }
}

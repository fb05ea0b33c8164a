//! The table of rungs: when each is worth its work, and which seeds it looks up.

use std::ops::Range;

use super::state::{Best, ReadState, Rung, STEPS_PER_LOCATE};
use crate::dna::{Strand, quality::ASCII_OFFSET};
use crate::hash::{ball::Ball, quality_mask::QualityMask};
use crate::numbers::real;
use crate::search::task::{Balls, Blocks, Cut, Method, Suffixes, Task};
use crate::select::selector::Selector;
use crate::verify::alignment::Alignment;

impl Rung {
    const HIGHER: [Rung; 8] = [
        Rung::Sample,
        Rung::MatchedBlocks,
        Rung::QualityBalls,
        Rung::Suffixes,
        Rung::CommonBlocks,
        Rung::Balls,
        Rung::FrequentBlocks,
        Rung::InexactSuffixes,
    ];
}

/// What is left to show of a read that the rare blocks have not settled.
pub struct Goal<'a> {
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

impl Goal<'_> {
    /// Whether the part is too short for enough exact blocks. What is left of a long read is reported
    /// only if it matches well, so it does not count until it has an alignment.
    pub fn needs_balls(&self, selector: &Selector, read: &ReadState) -> bool {
        self.part.len() <= selector.tuning.short_blocks * selector.evalues.ball_block()
            && !(read.found.alignments.is_further_part && self.best.is_none())
    }
}

pub fn rare_blocks(selector: &Selector, read: &ReadState, wanted: usize) -> Task {
    let method = blocks(selector, read, Cut::Onwards, wanted, selector.tuning.rare);
    task(selector, read, read.scope(), (method, selector.tuning.rare))
}

/// The lowest rung above the read's own that is worth its work.
pub fn next(selector: &Selector, read: &ReadState, goal: &Goal) -> Option<(Rung, Task)> {
    let has_bases = read.scope().len() > selector.evalues.overhead;
    let mut higher =
        (Rung::HIGHER.into_iter()).filter(|&rung| rung > read.progress.rung && has_bases);
    let (rung, seeds) = higher.find_map(|rung| Some((rung, seeds(selector, read, goal, rung)?)))?;
    Some((rung, task(selector, read, goal.part.clone(), seeds)))
}

fn task(
    selector: &Selector,
    read: &ReadState,
    stretch: Range<usize>,
    (method, most): (Method, usize),
) -> Task {
    let (tuning, for_alts) = (selector.tuning, read.progress.alt_allowance);
    let affordable = read.work_left(tuning) / STEPS_PER_LOCATE + stretch.len();
    let in_all = tuning.most_seeds * tuning.max_occurrences + tuning.alt_seeds * for_alts;
    let discounts = [tuning.gapless_discount, tuning.mate_gapless_discount];
    Task {
        stretch,
        method,
        gapless_discount: discounts[usize::from(read.has_mate)],
        most_per_seed: most.min(tuning.max_occurrences) + for_alts,
        most_per_read: (in_all + 2 * read.scope().len()).min(read.found.search.taken + affordable),
    }
}

/// The seeds of a rung and the most occurrences of each, if it is worth its work.
fn seeds(
    selector: &Selector,
    read: &ReadState,
    goal: &Goal,
    rung: Rung,
) -> Option<(Method, usize)> {
    let (tuning, evalues, bases) = (selector.tuning, selector.evalues, goal.part.len());
    let (is_lost, is_sensitive) = (goal.best.is_none(), tuning.is_sensitive);
    let needs_balls = goal.needs_balls(selector, read);
    let fitting = bases / evalues.least_block(false);
    let anew = |most| {
        (
            blocks(selector, read, Cut::Anew, goal.needed.min(fitting), most),
            most,
        )
    };
    let matched = |few| blocks(selector, read, Cut::Matched, tuning.most_matched, few);
    let (usual, common) = (tuning.usual_occurrences, tuning.common_occurrences);
    match rung {
        Rung::Sample if tuning.samples && read.found.search.has_frequent_seed() => {
            let has_alts = !selector.index.spellings.alts.is_empty();
            (is_lost || has_alts).then_some((Method::Sample, tuning.rare))
        }
        Rung::MatchedBlocks if tuning.matched_blocks && !is_lost && !needs_balls => {
            Some((matched(tuning.rare), usual))
        }
        // A mate that is found leads to the other, and two poor ones are rare.
        Rung::QualityBalls
            if tuning.quality_balls && goal.may_be_beaten && (is_sensitive || !read.has_mate) =>
        {
            // In a long read, a long run of good bases would have given a seed.
            let wanted = if needs_balls {
                bases
            } else {
                tuning.usual_matches.min(bases)
            };
            ((needs_balls || is_lost) && good_run(selector, read) < wanted)
                .then(|| (quality_balls(selector, bases), usual))
        }
        Rung::Suffixes if tuning.suffixes && goal.may_be_beaten => {
            Some((suffixes(selector, read, bases), usual))
        }
        Rung::CommonBlocks if tuning.common_blocks && fitting > goal.proven => {
            // A read with no alignment and no sign of a repeat most likely belongs nowhere.
            let may_pay = match is_lost {
                true => is_sensitive && !needs_balls,
                false => needs_balls || fitting + 1 >= goal.needed,
            };
            (goal.is_repetitive || may_pay).then(|| anew(common))
        }
        Rung::Balls if tuning.balls && needs_balls && bases >= evalues.unique_bases => Some((
            disjoint_balls(selector, read, goal)?,
            tuning.max_occurrences,
        )),
        Rung::FrequentBlocks
            if tuning.frequent_blocks && fitting > goal.proven && goal.is_repetitive =>
        {
            (goal.may_be_beaten || is_sensitive).then(|| match is_sensitive || is_lost {
                true => anew(tuning.max_occurrences),
                false => (matched(common), tuning.max_occurrences.div_ceil(2)),
            })
        }
        Rung::InexactSuffixes if tuning.inexact_suffixes && tuning.seed_differences > 0 => {
            let is_affordable = match is_sensitive {
                true => needs_balls || is_lost,
                false => needs_balls && !is_lost && !goal.is_repetitive,
            };
            (goal.may_be_beaten && is_affordable)
                .then(|| (inexact_suffixes(selector, read, bases), common))
        }
        _ => None,
    }
}

fn blocks(selector: &Selector, read: &ReadState, cut: Cut, wanted: usize, few: usize) -> Method {
    let few = few.min(selector.tuning.max_occurrences) + read.progress.alt_allowance;
    Method::Blocks(Blocks { cut, wanted, few })
}

fn suffixes(selector: &Selector, read: &ReadState, bases: usize) -> Method {
    let (tuning, evalues) = (selector.tuning, selector.evalues);
    let is_long = bases > tuning.short_blocks * evalues.ball_block();
    // Neighbouring suffixes share their chance matches, so they count as fewer strings.
    let least = evalues.bases_for(tuning.max_evalue / real((bases / 12).max(12)));
    Method::Suffixes(Suffixes {
        stride: [tuning.stride, tuning.mate_stride][usize::from(read.has_mate && is_long)],
        least,
        usual: evalues.ball_block().max(least),
        longest: tuning.longest_seed + evalues.overhead,
        few: [tuning.rare, tuning.best_few][usize::from(is_long)] + read.progress.alt_allowance,
        samples: tuning.best_few,
    })
}

/// The most bases in a row whose qualities h∨ leaves alone.
fn good_run(selector: &Selector, read: &ReadState) -> usize {
    let qualities = (selector.read_strand(read.found.read, Strand::Forward)).qualities;
    let is_low = |quality: &u8| quality - ASCII_OFFSET <= selector.tuning.quality_threshold;
    let longest = |qualities: &[u8]| qualities.split(is_low).map(<[u8]>::len).max();
    (qualities.get(read.scope()).and_then(longest)).unwrap_or(usize::MAX)
}

fn quality_balls(selector: &Selector, bases: usize) -> Method {
    let (tuning, block) = (selector.tuning, selector.evalues.ball_block());
    let count = (bases / block).min(tuning.most_balls);
    Method::Balls(Balls {
        radius: 2,
        quality_threshold: Some(tuning.quality_threshold),
        ..Balls::new(count, (bases / count.max(1)).min(block + 4), tuning.rare)
    })
}

/// Each block with a ball adds two to the proof, and each without adds one. Balls are costly, so they prove
/// no more than MAPQ needs.
fn disjoint_balls(selector: &Selector, read: &ReadState, goal: &Goal) -> Option<Method> {
    let (tuning, costs, bases) = (selector.tuning, &selector.criteria.costs, goal.part.len());
    let is_reportable = |cost| read.has_mate || selector.may_report(read.found.search.len, cost);
    let bound = match goal.best {
        _ if !tuning.is_sensitive && !read.is_short => return None,
        Some((best, alignment))
            if costs.of_more(alignment.variants, 1) >= tuning.safe_difference =>
        {
            goal.needed.min(best.proven.differences + 1)
        }
        Some(_) => goal.needed,
        None if tuning.is_sensitive => bases,
        // Once exact blocks have failed a read this often, its mate is the likelier to be found.
        None if read.has_mate && goal.proven >= tuning.lost_bound => return None,
        None if !is_reportable(costs.cheapest_mismatch()) => return None,
        None => lost_bound(selector, bases),
    };
    let block = selector.evalues.ball_block();
    let count = (bases / (block - tuning.ball_shortfall)).max(1);
    // Members with gaps are the costlier half of a ball. A lost read too short for two blocks has no
    // other way to get past a gap, and a clipped one would fail the quick comparison without.
    let needs_gaps = match goal.best {
        Some((_, alignment)) => alignment.segments.len() > 1 || bases < read.scope().len(),
        None => count == 1 && is_reportable(costs.cheapest_gap()),
    };
    let balls = Balls {
        inexact: bound.saturating_sub(count),
        gaps: needs_gaps || tuning.is_sensitive || costs.has_many_gaps,
        ..Balls::new(count, (bases / count).min(block + 2), tuning.rare)
    };
    (goal.may_be_beaten || goal.proven < bound).then_some(Method::Balls(balls))
}

/// The number of differences that hardly any read of this library and length reaches.
fn lost_bound(selector: &Selector, bases: usize) -> usize {
    let expected = selector.criteria.costs.divergence * real(bases);
    // This term of Poisson's distribution is at least the chance of that many or more.
    let (mut bound, mut chance) = (0, 1.0);
    while bound < selector.tuning.lost_bound || chance > selector.tuning.lost_share {
        bound += 1;
        chance *= expected / real(bound);
    }
    bound
}

fn inexact_suffixes(selector: &Selector, read: &ReadState, bases: usize) -> Method {
    let (tuning, evalues) = (selector.tuning, selector.evalues);
    let ball = Ball {
        radius: tuning.seed_differences,
        gaps: true,
        mask: QualityMask::EVERY_BASE,
    };
    let block = evalues.bases_for(tuning.max_evalue / ball.size(evalues.ball_block()));
    let is_short = bases <= tuning.short_blocks * evalues.ball_block();
    let stride = match (
        tuning.is_sensitive,
        is_short && read.progress.best.is_none(),
    ) {
        (false, _) => bases,
        (true, false) => block / 4,
        (true, true) => 1,
    };
    let count = |slack: usize| 2 + (slack / stride).clamp(1, tuning.most_balls);
    let count = bases.checked_sub(block).map_or(0, count);
    Method::Balls(Balls {
        radius: ball.radius,
        gaps: true,
        // The blocks at a short read's ends have had their balls of radius 1.
        skips_ends: ball.radius == 1 && is_short,
        ..Balls::new(count, block.min(bases), tuning.rare)
    })
}

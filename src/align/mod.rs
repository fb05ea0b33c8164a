//! From a group of reads to what is reported for each. Most fragments take the straight path of `plain`. For
//! the others `policy` decides when to stop, `rungs` what to search next, and `driver` runs that.

mod copies;
mod directions;
mod driver;
mod listing;
mod min_score;
mod plain;
mod policy;
mod rescue;
mod rungs;
mod spelling;
pub mod state;
#[cfg(test)]
mod tests;

use anyhow::Result;

use crate::cpu::{prefetch, with_simd};
use crate::input::reads::{Mate, Read};
use crate::model::{cost::Costs, profile::Profile};
use crate::search::group::{Criteria, Group};
use crate::search::{evalues::Evalues, exhaustive::Within, queries::Queries, tails};
use crate::select::insert::{InsertModel, overhangs};
use crate::select::selector::{ReportOptions, Selector};
use crate::select::{fragment::Support, report::Role};
use crate::verify::{affine::Affine, alignment::share_a_base, finish::Reported};
use crate::{index::Index, tuning::Tuning};
use min_score::clip_to_reach;
use state::{ReadState, Reason};

/// Enough reads to keep memory busy, and few enough to stay in the cache.
pub const GROUP_READS: usize = 256;

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub tuning: Tuning,
    pub verify: Criteria,
    pub options: ReportOptions,
    pub within: Option<Within>,
    /// `-S`.
    pub skips_rescue: bool,
    /// What is learnt from the reads is learnt on the reference alone.
    pub skips_panel: bool,
    /// Whether a converted fragment may show either conversion.
    pub is_non_directional: bool,
}

#[derive(Clone)]
pub struct Aligner<'a> {
    pub index: &'a Index<'a>,
    pub settings: Settings,
    /// What it takes the insert size to be.
    pub insert: InsertModel,
    evalues: Evalues,
}

/// One thread's memory, kept from group to group so that a plain read allocates nothing.
#[derive(Default)]
pub struct Workspace {
    pub queries: Queries,
    /// One for each read of the last group, and maybe more.
    pub states: Vec<ReadState>,
    spare_states: Vec<ReadState>,
    driver: driver::Driver,
    listing: listing::Listing,
    panel_search: spelling::panel::PanelSearch,
    affine: Affine,
    supports: [Vec<Support>; 2],
}

impl<'a> Aligner<'a> {
    /// Widens the search to all that the options let be reported.
    pub fn new(index: &'a Index<'a>, mut settings: Settings) -> Self {
        let (evalues, options) = (Evalues::of(index), &settings.options);
        if let Some(score) = options.min_score {
            let matches = usize::try_from(score / settings.verify.scoring.matched).unwrap_or(0);
            (settings.tuning).reach_down_to(matches, evalues.usual_block());
        }
        settings.tuning.make_room_for(options.max_alternatives[0]);
        Self {
            index,
            settings,
            insert: InsertModel::default(),
            evalues,
        }
    }

    /// Takes the costs of a library.
    pub fn follow(&mut self, profile: &Profile) {
        let Settings { verify, tuning, .. } = &mut self.settings;
        verify.costs = Costs::new(profile, &verify.scoring, tuning);
    }

    pub fn selector<'g>(&'g self, reads: &'g [Read<'g>], queries: &'g Queries) -> Selector<'g> {
        let group = Group {
            index: self.index,
            evalues: &self.evalues,
            criteria: &self.settings.verify,
            tuning: &self.settings.tuning,
            reads,
            queries,
        };
        Selector {
            group,
            options: &self.settings.options,
            insert: &self.insert,
        }
    }

    /// Fills in the workspace's states, one for each read.
    pub fn align(&self, reads: &[Read], work: &mut Workspace) -> Result<()> {
        let settings = &self.settings;
        (work.states).resize_with(reads.len().max(work.states.len()), ReadState::default);
        let states = &mut work.states[..reads.len()];
        self.encode(reads, &mut work.queries, states);
        let selector = &self.selector(reads, &work.queries);
        for (id, state) in states.iter_mut().enumerate() {
            let has_mate = reads[id].mate != Mate::Single && !settings.skips_rescue;
            state.restart(id, has_mate, selector);
        }
        match settings.within {
            Some(within) => work.listing.run(selector, states, within)?,
            None => work.driver.run(selector, states),
        }
        let has_panel = self.index.spellings.panel.is_some() && !settings.skips_panel;
        if let Some(panel) = self.index.spellings.panel.as_ref().filter(|_| has_panel) {
            work.panel_search.run(selector, panel, states);
        }
        if let Some(least) = settings.options.min_score {
            (states.iter_mut()).for_each(|one| clip_to_reach(least, selector, &mut one.found));
        }
        with_simd!(_ => choose(selector, states, &mut work.supports));
        if has_panel {
            work.panel_search.settle(selector, states);
        }
        // The reads get their tails back.
        for (id, state) in states.iter_mut().enumerate() {
            if let Some(tail) = state.tail {
                (work.queries).replace(&self.index.hash, id, reads[id].letters);
                (state.found.alignments).lengthen_read(reads[id].letters.len() - tail.start);
            }
        }
        let selector = &self.selector(reads, &work.queries);
        finish(selector, states, &mut work.affine);
        Ok(())
    }

    /// Aligns as `align_either_way` does, and leaves every alignment within its contig, as records need it.
    pub fn align_for_output(&self, reads: &mut [Read], work: &mut Workspace) -> Result<()> {
        self.align_either_way(reads, work)?;
        if !self.index.spellings.circles.is_empty() {
            spelling::circles::roll_up(&self.selector(reads, &work.queries), &mut work.states);
        }
        Ok(())
    }

    /// Encodes the reads, without their tails.
    #[inline(never)]
    fn encode(&self, reads: &[Read], queries: &mut Queries, states: &mut [ReadState]) {
        let (tuning, hash) = (&self.settings.tuning, &self.index.hash);
        if !tuning.keeps_buffers {
            queries.spoil(reads);
        }
        queries.prepare(hash, reads);
        if !tuning.cuts_tails || self.settings.within.is_some() {
            return states.iter_mut().for_each(|state| state.tail = None);
        }
        let group = self.selector(reads, queries);
        with_simd!(simd => tails::find(simd, &group, |id, tail| states[id].tail = tail));
        for (id, (read, state)) in reads.iter().zip(states).enumerate() {
            // Pricing a mismatch needs its base's quality, so the qualities are fetched into the cache now.
            for at in (0..read.qualities.len().min(256)).step_by(64) {
                prefetch(read.qualities, at);
            }
            if let Some(tail) = state.tail {
                queries.replace(hash, id, &read.letters[..tail.start]);
            }
        }
    }
}

/// Chooses each read's alignments, and weighs them.
#[inline(always)]
fn choose(selector: &Selector, states: &mut [ReadState], supports: &mut [Vec<Support>; 2]) {
    let pairs = selector.tuning.pairs_mates;
    for (id, read) in selector.reads.iter().enumerate() {
        if !pairs || read.mate == Mate::Single {
            let ReadState { found, report, .. } = &mut states[id];
            let chosen = selector.likeliest(found, |_| true);
            let choice = chosen.map(|nth| selector.weigh(nth, None, found));
            selector.report(choice, found, report);
        } else if let (Mate::First, [first, second, ..]) = (read.mate, &mut states[id..]) {
            first.found.alignments.sort();
            second.found.alignments.sort();
            let mates = [&first.found, &second.found];
            let mut pair = None;
            if first.ending.1 == Reason::Plain && first.has_mate {
                pair = plain::choice_for_pair(selector, mates).map(|choice| [choice; 2]);
            }
            let best = pair.is_none().then(|| selector.best_pair(mates)).flatten();
            pair = pair.or(best.map(|best| selector.weigh_pair(mates, best.alignments, supports)));
            let choices = pair.map_or_else(|| selector.weigh_apart(mates), |pair| pair.map(Some));
            selector.report(choices[0], mates[0], &mut first.report);
            selector.report(choices[1], mates[1], &mut second.report);
            // With `-5` the primary records need not be the chosen ones.
            let cost = || (selector.insert).cost(first.placement(0)?.1, second.placement(0)?.1);
            let is_chosen = pair.is_some() && !selector.options.first_part_is_primary;
            let is_proper = is_chosen || cost().is_some();
            (first.report.is_proper, second.report.is_proper) = (is_proper, is_proper);
        }
    }
}

/// Settles the ends of what is reported.
#[inline(never)]
fn finish(selector: &Selector, states: &mut [ReadState], affine: &mut Affine) {
    for (id, read) in selector.reads.iter().enumerate() {
        let (tail, ReadState { found, report, .. }) = (states[id].tail, &mut states[id]);
        let (alignments, placements) = (&mut found.alignments, &mut report.placements);
        for &nth in placements.iter().map(|placement| &placement.alignment) {
            let is_clipped = alignments.list()[nth].part.len() < read.letters.len();
            if is_clipped && selector.options.listed_within.is_none() {
                Reported::new(selector, id, alignments, nth).extend(tail, affine);
            }
        }
        // Two parts of a read may have grown into one alignment.
        for later in (1..placements.len()).rev() {
            let own = |nth: usize| &alignments.list()[placements[nth].alignment];
            let is_same = |nth: usize| {
                let paths = [nth, later].map(|nth| alignments.segments(own(nth)));
                (own(nth).strand == own(later).strand && own(nth).competes_with(own(later)))
                    && share_a_base(paths[0], paths[1])
            };
            if placements[later].role == Role::Supplementary && (0..later).any(is_same) {
                placements.remove(later);
            }
        }
        if selector.lists_all() {
            report.list_all(alignments.list().len());
        }
        if (read.mate == Mate::Second && report.is_proper)
            && let Some((first, second)) = states[id - 1].placement(0).zip(states[id].placement(0))
        {
            let numbers = [(id - 1, first.0.alignment), (id, second.0.alignment)];
            for ((id, nth), fragment) in numbers.into_iter().zip(overhangs([first.1, second.1])) {
                if let Some(fragment) = fragment {
                    let alignments = &mut states[id].found.alignments;
                    Reported::new(selector, id, alignments, nth).confine(&fragment);
                }
            }
        }
    }
}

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
use crate::index::Index;
use crate::input::reads::{Mate, Read};
use crate::model::{cost::Costs, profile::Profile};
use crate::search::{evalues::Evalues, exhaustive::Within, queries::Queries, tails};
use crate::select::fragment::Support;
use crate::select::insert::{InsertModel, overhangs};
use crate::select::report::Role;
use crate::select::selector::{ReportOptions, Selector};
use crate::tuning::Tuning;
use crate::verify::alignment::share_a_base;
use crate::verify::finish::Finisher;
use crate::verify::group::{Criteria, Group};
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

pub struct Aligner<'a> {
    pub index: &'a Index<'a>,
    pub settings: Settings,
    evalues: Evalues,
}

/// One thread's memory, kept from group to group so that a read allocates nothing.
#[derive(Default)]
pub struct Workspace {
    pub queries: Queries,
    /// One for each read of the last group, and maybe more.
    pub states: Vec<ReadState>,
    spare_states: Vec<ReadState>,
    driver: driver::Driver,
    listing: listing::Listing,
    panel_search: spelling::panel::PanelSearch,
    finisher: Finisher,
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
            evalues,
        }
    }

    /// The same aligner with the costs of a library.
    pub fn for_library(&self, profile: &Profile) -> Self {
        let mut settings = self.settings.clone();
        settings.verify.costs = Costs::new(profile, &settings.verify.scoring, &settings.tuning);
        Self::new(self.index, settings)
    }

    pub fn selector<'g>(
        &'g self,
        reads: &'g [Read<'g>],
        queries: &'g Queries,
        insert: &'g InsertModel,
    ) -> Selector<'g> {
        let group = Group {
            index: self.index,
            criteria: &self.settings.verify,
            tuning: &self.settings.tuning,
            reads,
            queries,
        };
        Selector {
            group,
            evalues: &self.evalues,
            options: &self.settings.options,
            insert,
        }
    }

    /// Fills in the workspace's states, one for each read.
    pub fn align(&self, reads: &[Read], insert: &InsertModel, work: &mut Workspace) -> Result<()> {
        let settings = &self.settings;
        (work.states).resize_with(reads.len().max(work.states.len()), ReadState::default);
        let states = &mut work.states[..reads.len()];
        self.encode(reads, &mut work.queries, states);
        let selector = &self.selector(reads, &work.queries, insert);
        for (id, state) in states.iter_mut().enumerate() {
            state.restart(
                id,
                reads[id].mate != Mate::Single && !settings.skips_rescue,
                selector,
            );
        }
        match settings.within {
            Some(within) => work.listing.run(selector, states, within)?,
            None => work.driver.run(selector, states),
        }
        let panel = (self.index.spellings.panel.as_ref()).filter(|_| !settings.skips_panel);
        if let Some(panel) = panel {
            work.panel_search.run(selector, panel, states);
        }
        if let Some(least) = settings.options.min_score {
            (states.iter_mut())
                .for_each(|state| min_score::clip_to_reach(least, selector, &mut state.found));
        }
        with_simd!(_ => choose(selector, states, &mut work.supports));
        if panel.is_some() {
            work.panel_search.settle(selector, states);
        }
        // The reads get their tails back.
        for (id, state) in states.iter_mut().enumerate() {
            if let Some(tail) = state.tail {
                (work.queries).replace(&self.index.hash, id, reads[id].letters);
                (state.found.alignments).lengthen_read(reads[id].letters.len() - tail.start);
            }
        }
        finish(
            &self.selector(reads, &work.queries, insert),
            states,
            &mut work.finisher,
        );
        Ok(())
    }

    /// Aligns as `align_either_way` does, and leaves every alignment within its contig, as records need it.
    pub fn align_for_output(
        &self,
        reads: &mut [Read],
        insert: &InsertModel,
        work: &mut Workspace,
    ) -> Result<()> {
        self.align_either_way(reads, insert, work)?;
        if !self.index.spellings.circles.is_empty() {
            let selector = self.selector(reads, &work.queries, insert);
            spelling::circles::roll_up(&selector, &mut work.states);
        }
        Ok(())
    }

    /// Encodes the reads, without their tails.
    #[inline(never)]
    fn encode(&self, reads: &[Read], queries: &mut Queries, states: &mut [ReadState]) {
        let (tuning, hash) = (&self.settings.tuning, &self.index.hash);
        if tuning.noise != 0 {
            queries.spoil(tuning.noise, reads);
        }
        queries.prepare(hash, reads);
        states.iter_mut().for_each(|state| state.tail = None);
        if tuning.cuts_tails && self.settings.within.is_none() {
            let uses_qualities = self.settings.verify.uses_qualities;
            tails::find(queries, reads, uses_qualities, tuning, |id, tail| {
                states[id].tail = Some(tail)
            });
        }
        for (id, (read, state)) in reads.iter().zip(states).enumerate() {
            // Pricing a mismatch needs its base's quality, so the qualities are fetched into the cache now.
            (0..read.qualities.len().min(256))
                .step_by(64)
                .for_each(|at| prefetch(read.qualities, at));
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
        match (read.mate, &mut states[id..]) {
            (Mate::Second, _) if pairs => {}
            (Mate::First, [first, second, ..]) if pairs => {
                choose_pair(selector, first, second, supports)
            }
            (_, states) => {
                let ReadState { found, report, .. } = &mut states[0];
                let chosen = selector.likeliest(found, |_| true);
                selector.report(
                    chosen.map(|nth| selector.weigh(nth, None, found)),
                    found,
                    report,
                );
            }
        }
    }
}

#[inline(always)]
fn choose_pair(
    selector: &Selector,
    first: &mut ReadState,
    second: &mut ReadState,
    supports: &mut [Vec<Support>; 2],
) {
    first.found.alignments.sort();
    second.found.alignments.sort();
    let mates = [&first.found, &second.found];
    let mut pair = None;
    if first.ending.1 == Reason::Plain && first.has_mate {
        pair = plain::choice_for_pair(selector, mates).map(|choice| [choice; 2]);
    }
    let pair = pair.or_else(|| {
        Some(selector.weigh_pair(mates, selector.best_pair(mates)?.alignments, supports))
    });
    let choices = pair.map_or_else(|| selector.weigh_apart(mates), |pair| pair.map(Some));
    selector.report(choices[0], mates[0], &mut first.report);
    selector.report(choices[1], mates[1], &mut second.report);
    // With `-5` the primary records need not be the chosen ones.
    let lies_as_pair = || {
        selector
            .insert
            .cost(first.placement(0)?.1, second.placement(0)?.1)
    };
    let is_proper =
        (pair.is_some() && !selector.options.first_part_is_primary) || lies_as_pair().is_some();
    (first.report.is_proper, second.report.is_proper) = (is_proper, is_proper);
}

/// Settles the ends of what is reported.
#[inline(never)]
fn finish(selector: &Selector, states: &mut [ReadState], finisher: &mut Finisher) {
    for (id, read) in selector.reads.iter().enumerate() {
        let ReadState {
            found,
            report,
            tail,
            ..
        } = &mut states[id];
        let (alignments, placements) = (&mut found.alignments, &mut report.placements);
        for &nth in placements.iter().map(|placement| &placement.alignment) {
            let is_clipped = alignments.list()[nth].part.len() < read.letters.len();
            if is_clipped && selector.options.listed_within.is_none() {
                finisher.extend(selector, id, *tail, alignments, nth);
            }
        }
        // Two parts of a read may have grown into one alignment.
        for later in (1..placements.len()).rev() {
            let own = |nth: usize| &alignments.list()[placements[nth].alignment];
            let is_same = |nth: usize| {
                let paths = [nth, later].map(|nth| alignments.segments(own(nth)));
                own(nth).strand == own(later).strand
                    && own(nth).competes_with(own(later))
                    && share_a_base(paths[0], paths[1])
            };
            if placements[later].role == Role::Supplementary && (0..later).any(is_same) {
                placements.remove(later);
            }
        }
        if selector.lists_all() {
            report.list_all(alignments.list().len());
        }
        if read.mate == Mate::Second
            && report.is_proper
            && let Some((first, second)) = states[id - 1].placement(0).zip(states[id].placement(0))
        {
            let numbers = [first.0.alignment, second.0.alignment];
            for (own, fragment) in overhangs([first.1, second.1]).into_iter().enumerate() {
                let (id, Some(fragment)) = (id - 1 + own, fragment) else {
                    continue;
                };
                finisher.confine(
                    selector,
                    id,
                    &fragment,
                    &mut states[id].found.alignments,
                    numbers[own],
                );
            }
        }
    }
}

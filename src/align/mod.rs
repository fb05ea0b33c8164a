//! From a group of reads to what is reported for each. All decisions about a search are made in
//! `policy`, by the thresholds of `Tuning`.

mod copies;
mod directions;
mod driver;
pub mod evidence;
pub mod fragment;
mod listing;
mod mates;
mod min_score;
pub mod policy;
pub mod rungs;
mod spelling;
mod work;

use anyhow::Result;

use crate::cpu::{prefetch, with_simd};
use crate::dna::quality::Phred;
use crate::index::Index;
use crate::input::reads::{Mate, Read};
use crate::model::{cost::Costs, profile::Profile};
use crate::search::exhaustive::Within;
use crate::search::{evalues::Evalues, queries::Queries, tails};
use crate::select::insert::{InsertModel, overhangs};
use crate::select::pair_weights::PairSupport;
use crate::select::selector::{ReportOptions, Selector};
use crate::select::{report::Role, significance};
use crate::tuning::Tuning;
use crate::verify::finish::Finisher;
use crate::verify::group::{self, Group};
use driver::{Driver, Rounds};
use fragment::ReadState;
use listing::Listing;
use spelling::panel::Reviser;

/// Enough reads to keep memory busy, and few enough to stay in the cache.
pub const GROUP_READS: usize = 256;

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub tuning: Tuning,
    pub verify: group::Criteria,
    pub options: ReportOptions,
    pub within: Option<Within>,
    /// `-S`.
    pub skips_rescue: bool,
    /// What is learnt from the reads is learnt on the reference alone.
    pub skips_panel: bool,
    /// Whether a converted fragment may show either conversion.
    pub is_non_directional: bool,
}

impl Settings {
    /// For placing each mate on its own, and only if its rare blocks are enough.
    pub fn for_survey(&self) -> Settings {
        let tuning = Tuning {
            pairs_mates: false,
            lists_all: false,
            stops_at_proof: true,
            work_per_base: 0,
            mate_work_per_base: 0,
            short_work_per_base: 0,

            ..self.tuning.clone()
        };
        Settings {
            tuning,
            verify: self.verify.without_absent_copies(),
            skips_rescue: true,
            skips_panel: true,
            ..Settings::default()
        }
    }
}

pub struct Aligner<'a> {
    pub index: &'a Index<'a>,
    pub settings: Settings,
    evalues: Evalues,
    chance: Phred,
}

/// One thread's memory, kept from group to group so that a read allocates nothing.
#[derive(Default)]
pub struct Workspace {
    pub queries: Queries,
    /// One for each read of the last group, and maybe more.
    pub states: Vec<ReadState>,
    spare_states: Vec<ReadState>,
    driver: Driver,
    listing: Listing,
    reviser: Reviser,
    finisher: Finisher,
    support: PairSupport,
}

impl<'a> Aligner<'a> {
    pub fn new(index: &'a Index<'a>, mut settings: Settings) -> Self {
        let evalues = Evalues::of(index);
        if let Some(score) = settings.options.min_score {
            let matches = usize::try_from(score / settings.verify.scoring.matched).unwrap_or(0);
            settings
                .tuning
                .reach_down_to(matches, evalues.usual_block());
        }
        Self {
            index,
            settings,
            evalues,
            chance: significance::chance(index.contigs.bases()),
        }
    }

    /// The same aligner with the costs of a library.
    pub fn for_library(&self, profile: &Profile) -> Self {
        let mut settings = self.settings.clone();
        settings.verify.costs = Costs::new(profile, &settings.verify.scoring, &settings.tuning);
        Self::new(self.index, settings)
    }

    /// Fills in the workspace's states, one for each read.
    pub fn align(&self, reads: &[Read], insert: &InsertModel, work: &mut Workspace) -> Result<()> {
        let settings = &self.settings;
        work.states
            .resize_with(reads.len().max(work.states.len()), ReadState::default);
        self.prepare(reads, work);
        let states = &mut work.states[..reads.len()];
        let selector = self.selector(reads, &work.queries, insert);
        let mut rounds = Rounds {
            selector: &selector,
            evalues: &self.evalues,
            joins_mates: !settings.skips_rescue,
            states,
        };
        match settings.within {
            Some(within) => work.listing.run(&mut rounds, within)?,
            None => work.driver.run(&mut rounds),
        }
        let panel = (self.index.spellings.panel.as_ref()).filter(|_| !settings.skips_panel);
        if let Some(panel) = panel {
            (work.reviser).revise(&selector, panel, !settings.skips_rescue, states);
        }
        if let Some(least) = settings.options.min_score {
            for (id, state) in states.iter_mut().enumerate() {
                min_score::clip_to_reach(least, &selector.group(), id, &mut state.found.alignments);
            }
        }
        Self::choose(&selector, states, &mut work.support);
        if panel.is_some() {
            work.reviser.settle(&selector, states);
        }
        self.finish(reads, work);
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
            let first_part_is_primary = self.settings.options.first_part_is_primary;
            spelling::circles::roll_up(
                &self.group(reads, &work.queries),
                &mut work.states,
                first_part_is_primary,
            );
        }
        Ok(())
    }

    pub fn selector<'g>(
        &'g self,
        reads: &'g [Read<'g>],
        queries: &'g Queries,
        insert: &'g InsertModel,
    ) -> Selector<'g> {
        Selector {
            index: self.index,
            evalues: &self.evalues,
            reads,
            queries,
            tuning: &self.settings.tuning,
            criteria: &self.settings.verify,
            options: &self.settings.options,
            insert,
            chance: self.chance,
        }
    }

    pub fn group<'g>(&'g self, reads: &'g [Read<'g>], queries: &'g Queries) -> Group<'g> {
        Group {
            index: self.index,
            criteria: &self.settings.verify,
            tuning: &self.settings.tuning,
            reads,
            queries,
        }
    }

    /// Encodes the reads, without their tails.
    #[inline(never)]
    fn prepare(&self, reads: &[Read], work: &mut Workspace) {
        let Workspace {
            queries, states, ..
        } = work;
        let tuning = &self.settings.tuning;
        let uses_qualities = self.settings.verify.uses_qualities;
        if tuning.noise != 0 {
            queries.spoil(tuning.noise, reads);
        }
        queries.prepare(&self.index.hash, reads);
        states[..reads.len()]
            .iter_mut()
            .for_each(|state| state.tail = None);
        if tuning.cuts_tails && self.settings.within.is_none() {
            tails::find(queries, reads, uses_qualities, tuning, |id, tail| {
                states[id].tail = Some(tail)
            });
        }
        let mut last_tail = None;
        with_simd!(_ => for (id, (read, state)) in reads.iter().zip(states).enumerate() {
            // The first mismatch would else wait for its quality.
            (0..read.qualities.len().min(256))
                .step_by(64)
                .for_each(|at| prefetch(read.qualities, at));
            if let Some(tail) = state.tail {
                queries.replace(&self.index.hash, id, &read.letters[..tail.start]);
            }
            let has_mate = read.mate != Mate::Single && !self.settings.skips_rescue;
            state.restart(id, queries.bases(id), has_mate, &self.settings.verify.costs, tuning);
            state.facts.repeats_mate = read.mate == Mate::Second && state.tail == last_tail && last_tail.is_some_and(|tail| tail.is_artefact);
            last_tail = state.tail;
        });
    }

    /// Chooses each read's alignments, and weighs them.
    #[inline(never)]
    fn choose(selector: &Selector, states: &mut [ReadState], support: &mut PairSupport) {
        let reads = selector.reads;
        for (id, read) in reads.iter().enumerate() {
            match (read.mate, &mut states[id..]) {
                (Mate::Second, _) if selector.tuning.pairs_mates => {}
                (Mate::First, [first, second, ..]) if selector.tuning.pairs_mates => {
                    let found = [&mut first.found, &mut second.found];
                    selector.report_pair(
                        &reads[id..id + 2],
                        found,
                        [&mut first.report, &mut second.report],
                        support,
                    );
                }
                (_, states) => {
                    let ReadState { found, report, .. } = &mut states[0];
                    let chosen = selector.choose(read, found);
                    let choice = chosen.map(|nth| selector.weigh_alone(nth, found));
                    selector.report(choice, found, report);
                }
            }
        }
    }

    /// Gives the reads their tails back, and settles the ends of what is reported.
    #[inline(never)]
    fn finish(&self, reads: &[Read], work: &mut Workspace) {
        let Workspace {
            queries,
            states,
            finisher,
            ..
        } = work;
        for (id, (read, state)) in reads.iter().zip(states.iter_mut()).enumerate() {
            if let Some(tail) = state.tail {
                queries.replace(&self.index.hash, id, read.letters);
                state
                    .found
                    .alignments
                    .lengthen_read(read.letters.len() - tail.start);
            }
        }
        let group = self.group(reads, queries);
        for (id, read) in reads.iter().enumerate() {
            let ReadState {
                found,
                report,
                tail,
                ..
            } = &mut states[id];
            for placement in report.placements.iter().filter(|placement| {
                placement.role != Role::Secondary && self.settings.within.is_none()
            }) {
                if found.alignments.list()[placement.alignment].part.len() < read.letters.len() {
                    finisher.extend(
                        &group,
                        id,
                        *tail,
                        &mut found.alignments,
                        placement.alignment,
                    );
                }
            }
            if read.mate == Mate::Second && report.is_proper {
                let alignments = [id - 1, id].map(|id| states[id].report.placements[0].alignment);
                let mates = [0, 1]
                    .map(|mate| &states[id - 1 + mate].found.alignments.list()[alignments[mate]]);
                for (mate, fragment) in overhangs(mates).into_iter().enumerate() {
                    let Some(fragment) = fragment else { continue };
                    finisher.confine(
                        &group,
                        id - 1 + mate,
                        &fragment,
                        &mut states[id - 1 + mate].found.alignments,
                        alignments[mate],
                    );
                }
            }
        }
    }
}

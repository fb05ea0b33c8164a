//! From a group of reads to what is reported for each: the rounds of searching and verifying, and
//! the choice among the places found.

pub mod insert;
mod listing;
mod mapq;
mod need;
mod overhang;
mod pairs;
pub mod report;
mod rescue;
mod rounds;
mod single;
pub mod threshold;

use anyhow::Result;

use crate::index::Index;
use crate::input::reads::{Mate, Read};
use crate::search::exhaustive::Within;
use crate::search::tiers::{self, Effort};
use crate::search::{queries::Queries, trail::Trail};
use crate::verify::places::Places;
use crate::verify::verifier::{self, Group};
use insert::InsertModel;
use report::Report;
use threshold::Threshold;

/// Enough reads to keep memory busy, and few enough to stay in the cache.
pub const GROUP_READS: usize = 128;

#[derive(Clone, Debug)]
pub struct Settings {
    pub search: tiers::Settings,
    pub verify: verifier::Settings,
    pub within: Option<Within>,
    /// `-T`.
    pub min_score: Option<i32>,
    pub stops_at_proof: bool,
    pub rescues_mates: bool,
    pub pairs_mates: bool,
    /// `-a`.
    pub reports_all: bool,
    /// `-h`.
    pub max_alternatives: usize,
    /// `-5`.
    pub first_part_is_primary: bool,
    /// `-q`.
    pub keeps_supplementary_mapq: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            search: Default::default(),
            verify: Default::default(),
            within: None,
            min_score: None,
            stops_at_proof: true,
            rescues_mates: true,
            pairs_mates: true,
            reports_all: false,
            max_alternatives: 5,
            first_part_is_primary: false,
            keeps_supplementary_mapq: false,
        }
    }
}

pub struct Aligner<'a> {
    pub index: &'a Index<'a>,
    pub settings: Settings,
    pub insert: InsertModel,
    effort: Effort,
    threshold: Threshold,
}

/// One thread's memory, kept from group to group so that a read allocates nothing.
#[derive(Default)]
pub struct Workspace {
    pub queries: Queries,
    pub trails: Vec<Trail>,
    pub places: Vec<Places>,
    pub reports: Vec<Report>,
    rounds: rounds::Rounds,
    listing: listing::Listing,
    scales: [mapq::Scales; 2],
}

impl<'a> Aligner<'a> {
    pub fn new(index: &'a Index<'a>, settings: Settings, insert: InsertModel) -> Self {
        Self {
            index,
            effort: Effort::new(settings.search.clone(), index),
            threshold: Threshold::new(&settings, index),
            settings,
            insert,
        }
    }

    fn group<'g>(&'g self, reads: &'g [Read<'g>], queries: &'g Queries) -> Group<'g> {
        Group {
            index: self.index,
            settings: &self.settings.verify,
            reads,
            queries,
        }
    }

    /// Fills in the workspace's places and reports, one for each read.
    pub fn align(&self, reads: &[Read], work: &mut Workspace) -> Result<()> {
        work.queries.prepare(&self.index.hash, reads);
        let count = reads.len().max(work.trails.len());
        work.trails.resize_with(count, Trail::default);
        work.places.resize_with(count, Places::default);
        work.reports.resize_with(count, Report::default);
        for (id, read) in reads.iter().enumerate() {
            let len = work.queries.bases(id);
            work.trails[id].restart(
                len,
                if self.settings.within.is_some() {
                    u64::MAX
                } else {
                    self.effort.budget(
                        len,
                        read.mate != Mate::Single && self.settings.rescues_mates,
                    )
                },
            );
            work.places[id].clear();
            work.reports[id].clear();
        }
        match self.settings.within {
            Some(within) => work.listing.run(
                self,
                reads,
                &mut work.queries,
                (&mut work.trails, &mut work.places),
                within,
            )?,
            None => work.rounds.run(
                self,
                reads,
                &mut work.queries,
                &mut work.trails,
                &mut work.places,
            ),
        }
        for (id, read) in reads.iter().enumerate() {
            match read.mate {
                Mate::Second if self.settings.pairs_mates => {}
                Mate::First if self.settings.pairs_mates => pairs::report(self, reads, id, work),
                _ => {
                    let choice = single::choose(
                        self,
                        read,
                        &mut work.trails[id],
                        &work.places[id],
                        &mut work.scales[0],
                    );
                    work.reports[id].fill(
                        self,
                        choice,
                        &mut work.trails[id],
                        &work.places[id],
                        &mut work.scales[0],
                    );
                }
            }
        }
        Ok(())
    }
}

//! Aligns some reads ahead of the run, each on its own and under the prior, to learn from them.
//! They are chosen by their numbers alone, so threads, batch sizes and shards change nothing.

use std::ops::Range;

use anyhow::Result;
use rayon::prelude::*;

use crate::align::{Aligner, GROUP_READS, Settings, Workspace};
use crate::dna::conversion::Conversion;
use crate::dna::{Strand, overlap, quality::Phred, scramble};
use crate::index::Index;
use crate::input::reads::{Mate, Read, Reads, fragments};
use crate::model::absent::{AbsentCopies, Distance, RepeatSigns};
use crate::model::loci::LocusId;
use crate::model::sample::{Observed, Sample, Trial};
use crate::model::traits::{Placed, Traits};
use crate::numbers::{Widen, share};
use crate::select::insert::Insert;

/// Where the groups of a sample are aligned.
pub enum Threads<'a> {
    /// Before the run, when no thread has other work.
    All,
    One(&'a mut Workspace),
}

impl Threads<'_> {
    fn map<G: Sync, T: Send>(
        &mut self,
        groups: &[G],
        align: impl Fn(&G, &mut Workspace) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        match self {
            Threads::All => (groups.par_iter())
                .map_init(Workspace::default, |work, group| align(group, work))
                .collect(),
            Threads::One(work) => groups.iter().map(|group| align(group, work)).collect(),
        }
    }
}

/// What a quick look at some fragments shows.
#[derive(Default)]
pub struct Glance {
    /// Of the pairs whose mates are both sure of their places.
    pub inserts: Vec<Insert>,
    pub traits: Traits,
    pub distances: Vec<Distance>,
}

/// Up to `count` fragments, evenly spread. At a fixed step, a file in which two kinds of read take turns would show only one.
fn spread(reads: &Reads, count: usize) -> Vec<Range<usize>> {
    let all = Vec::from_iter(reads.fragments());
    let any_of =
        |run: &[Range<usize>]| run[scramble(run[0].start as u64 + 1).widen() % run.len()].clone();
    Vec::from_iter(all.chunks(all.len().div_ceil(count).max(1)).map(any_of))
}

pub struct Sampler<'a> {
    /// Places a read only if its rare blocks are enough.
    quick: Aligner<'a>,
    thorough: Aligner<'a>,
}

impl<'a> Sampler<'a> {
    /// What the user asks of the records must not change what is learnt, and neither may the usual shares of absent copies.
    pub fn new(index: &'a Index<'a>, given: &Settings) -> Self {
        let mut thorough = Settings {
            tuning: given.tuning.clone(),
            verify: given.verify.clone(),
            skips_panel: true,
            ..Settings::default()
        };
        (thorough.tuning.lists_all, thorough.tuning.stops_at_proof) = (false, true);
        thorough.verify.costs.absent = AbsentCopies::default();
        let mut quick = thorough.clone();
        (quick.tuning.pairs_mates, quick.skips_rescue) = (false, true);
        quick.tuning.work_per_base = 0;
        quick.tuning.short_work_per_base = 0;
        // A kind of difference that the prior takes for too rare would otherwise never be seen.
        thorough.tuning.significance = Phred::ZERO;
        thorough.tuning.work_per_base = given.tuning.mate_work_per_base;
        thorough.tuning.short_work_per_base = given.tuning.mate_work_per_base;
        // A read of a tandem array that fits no unit well says nothing of the library, and is slow to place.
        thorough.verify.costs.absent.shares = [given.tuning.most_absent, 0.0];
        thorough.is_non_directional = given.is_non_directional;
        Self {
            quick: Aligner::new(index, quick),
            thorough: Aligner::new(index, thorough),
        }
    }

    /// For some first mates that tell, how much likelier each is with G read as A than with C read as T.
    pub fn conversion_leads(&self, reads: &Reads) -> Result<Vec<Phred>> {
        let spread = spread(reads, 2 * self.quick.settings.tuning.learnt_fragments);
        let mut firsts = Vec::from_iter(spread.iter().map(|ids| Read {
            mate: Mate::Single,
            conversion: Conversion::CToT,
            ..reads.get(ids.start)
        }));
        let (mut work, mut leads) = (Workspace::default(), Vec::new());
        for group in firsts.chunks_mut(GROUP_READS) {
            let costs = self.quick.align_both(group, &mut work)?;
            leads.extend(costs.into_iter().map(|[own, opposite]| own - opposite));
        }
        // A read tells its direction only if it fits the one conversion better by more than one mismatch.
        let least = self.quick.settings.verify.costs.of_more(0, 2);
        leads.retain(|&lead| lead.max(-lead) >= least);
        Ok(leads)
    }

    /// Looks at up to `count` fragments.
    pub fn glance(&self, reads: &Reads, count: usize, threads: &mut Threads) -> Result<Glance> {
        let spread = spread(reads, count);
        let groups = Vec::from_iter(spread.chunks(GROUP_READS / 2));
        let mut whole = Glance::default();
        for part in threads.map(&groups, |ids, work| self.glance_at(reads, ids, work))? {
            whole.inserts.extend(part.inserts);
            whole.distances.extend(part.distances);
            whole.traits += part.traits;
        }
        Ok(whole)
    }

    fn glance_at(
        &self,
        reads: &Reads,
        ids: &[Range<usize>],
        work: &mut Workspace,
    ) -> Result<Glance> {
        let group = Vec::from_iter(ids.iter().cloned().flatten().map(|nth| reads.get(nth)));
        self.quick.align(&group, work)?;
        let selector = self.quick.selector(&group, &work.queries);
        let tuning = &self.quick.settings.tuning;
        let confident = |id: usize| {
            let (placement, alignment) = work.states[id].placement(0)?;
            (placement.mapq >= tuning.confident_mapq).then_some(alignment)
        };
        let mut traits = Traits::default();
        let mut distances = Vec::new();
        for (id, state) in work.states[..group.len()].iter().enumerate() {
            let search = &state.found.search;
            let whole = 0..search.len;
            let closest = (state.found.alignments.list().iter())
                .map(|alignment| alignment.differences_in(&whole));
            let recurring = (work.queries.get(id, Strand::Forward)).recurring_share(&whole);
            distances.push(Distance {
                signs: RepeatSigns::new(recurring, selector.repeated_share(&state.found), tuning),
                proven: closest.fold(search.bound_within(&whole), usize::min),
                placed: confident(id).map(|alignment| alignment.differences_in(&whole)),
            });
            traits.add(confident(id).map(|alignment| {
                let differing = selector.differences(alignment, &state.found);
                let len = state.found.search.len;
                let ends = [0..len.min(2), len.saturating_sub(2)..len];
                Placed {
                    has_difference: alignment.differences > 0,
                    is_diverged: share(alignment.differences, len) >= tuning.far_divergence,
                    has_gap: alignment.segments.len() > 1,
                    has_changed_end: (ends.into_iter())
                        .any(|end| differing.count(Strand::Forward, end) > 0),
                }
            }));
        }
        let pairs = fragments(group.iter().map(|read| read.mate)).filter(|ids| ids.len() == 2);
        let inserts =
            pairs.filter_map(|ids| Insert::of(confident(ids.start)?, confident(ids.start + 1)?));
        Ok(Glance {
            inserts: inserts.collect(),
            traits,
            distances,
        })
    }

    /// Adds reads to the sample until it is full, and returns how many were tried.
    pub fn sample(
        &self,
        reads: &Reads,
        sample: &mut Sample,
        threads: &mut Threads,
    ) -> Result<usize> {
        let tuning = &self.thorough.settings.tuning;
        // Shuffled, so that a file in which two kinds of read take turns shows both.
        let mut numbers = Vec::from_iter(0..reads.count());
        numbers.sort_by_cached_key(|&nth| scramble(nth as u64));
        let mut tried = 0;
        for round in numbers.chunks(4 * GROUP_READS) {
            if sample.is_full(tuning) {
                break;
            }
            let groups = Vec::from_iter(round.chunks(GROUP_READS));
            let trials = threads.map(&groups, |numbers, work| self.trials(reads, numbers, work))?;
            (trials.into_iter().flatten()).for_each(|trial| sample.add(trial, tuning));
            tried += round.len();
        }
        Ok(tried)
    }

    fn trials(&self, reads: &Reads, numbers: &[usize], work: &mut Workspace) -> Result<Vec<Trial>> {
        let mut singles = Vec::from_iter(numbers.iter().map(|&nth| Read {
            mate: Mate::Single,
            ..reads.get(nth)
        }));
        (self.thorough).align_either_way(&mut singles, work)?;
        let tuning = &self.thorough.settings.tuning;
        let group = self.thorough.selector(&singles, &work.queries);
        let trials = (singles.iter().zip(&work.states).enumerate()).map(|(id, (read, state))| {
            let search = &state.found.search;
            let confident = state
                .placement(0)
                .filter(|(placement, _)| placement.mapq >= tuning.profile_mapq);
            let observed = confident.map(|(_, alignment)| {
                let part = overlap(&alignment.part, &(0..search.len));
                let mut observed = Observed {
                    is_clipped: [part.start > 0, part.end < search.len],
                    was_lucky: search.bound_within(&part) <= alignment.differences,
                    ..Observed::default()
                };
                let segments = state.found.alignments.segments(alignment);
                (group.read_strand(id, alignment.strand)).observe(
                    segments,
                    search.len,
                    &mut observed,
                );
                observed
            });
            Trial {
                locus: match confident {
                    Some((_, alignment)) => LocusId::at(alignment.span.start, tuning),
                    None => LocusId::of_sequence(read.letters, tuning),
                },
                bases: search.len,
                is_mapped: state.placement(0).is_some(),
                looks_converted: looks_converted(read.letters),
                observed,
            }
        });
        Ok(trials.collect())
    }
}

/// Whether one of C and G is nearly gone from a read that has many of the other.
fn looks_converted(letters: &[u8]) -> bool {
    let [cs, gs] = [b'C', b'G'].map(|letter| memchr::memchr_iter(letter, letters).count());
    5 * cs.min(gs) < cs.max(gs) && (10..60).contains(&(100 * cs.max(gs) / letters.len()))
}

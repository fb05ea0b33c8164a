//! Revises what the search of the reference has found, by what a panel knows.
//!
//! The search runs as it does without a panel. Then each read that the panel may concern has its
//! alignments weighed over the haplotypes, and the haplotypes' seeds lead to the loci that it lacks.

mod insertions;
mod likelihood;
mod revision;
#[cfg(test)]
mod tests;
mod thread;
mod weigh;

use crate::align::fragment::ReadState;
use crate::align::mates::rescue::Rescuer;
use crate::cpu::{inlined, with_simd};
use crate::dna::Strand;
use crate::index::spelling::panel::Panel;
use crate::index::spelling::seeds::{SEED_BASES, Seed, sample};
use crate::input::reads::fragments;
use crate::search::Candidate;
use crate::select::{report::Role, selector::Selector};
use crate::verify::alignment::Segment;
use crate::verify::{alignments::Alignments, hamming::is_exact};
use insertions::Insertions;
use revision::{Lead, Place, Revision};
use thread::Threader;
use weigh::Weigher;

#[derive(Default)]
pub struct Reviser {
    threader: Threader,
    weigher: Weigher,
    rescuer: Rescuer,
    insertions: Insertions,
    /// The reads that are revised. And where the reference alone would have put them and their mates.
    doubtful: Vec<usize>,
    places: Vec<(usize, Place)>,
    /// For each read, whether it has an alignment that the search of its mate could not allow for.
    has_news: Vec<bool>,
    /// With the number of each seed's read, and its start there.
    seeds: Vec<([usize; 2], Seed)>,
    candidates: Vec<Candidate>,
}

impl Reviser {
    /// Comes between the search and the choice.
    #[inline(never)]
    pub fn revise(
        &mut self,
        selector: &Selector,
        panel: &Panel,
        joins_mates: bool,
        states: &mut [ReadState],
    ) {
        let revision = Revision { selector, panel };
        self.insertions.clear();
        self.has_news.clear();
        self.has_news.resize(states.len(), false);
        with_simd!(_ => self.choose_reads(revision, states));
        self.seeds.clear();
        for nth in 0..self.doubtful.len() {
            let id = self.doubtful[nth];
            self.weigh_contenders(revision, id, states);
            // A tandem repeat has a low MAPQ wherever its seeds lead.
            if !revision.is_proven(&states[id]) && !states[id].facts.is_absent() {
                with_simd!(_ => self.sample_seeds(revision, id, &states[id].found.alignments));
            }
        }
        self.look_up_seeds(revision, states);
        self.try_candidates(revision, states, Lead::Seed);
        if joins_mates {
            self.rescue_mates(revision, states);
        }
    }

    /// Comes after the choice.
    pub fn settle(&self, selector: &Selector, states: &mut [ReadState]) {
        self.insertions.limit_mapqs(selector, states);
        for (id, before) in &self.places {
            let state = &mut states[*id];
            // With `-5` the likeliest part need not be the primary record.
            let records = (0..).map_while(|nth| state.placement(nth));
            let mut parts = records.filter(|(placement, _)| placement.role != Role::Secondary);
            state.report.is_moved = match before {
                Some((strand, span)) => !parts.any(|(_, now)| {
                    *strand == now.strand && span.start < now.span.end && now.span.start < span.end
                }),
                None => parts.next().is_some(),
            };
        }
    }

    /// Finds the reads that the panel may concern, and prefetches their alleles.
    #[inline(always)]
    fn choose_reads(&mut self, revision: Revision, states: &mut [ReadState]) {
        let Revision { selector, panel } = revision;
        self.doubtful.clear();
        self.places.clear();
        let text = &selector.index.text;
        for best in states
            .iter()
            .filter_map(|state| state.found.alignments.best())
        {
            panel.prefetch_contested(best.span.start);
            if best.edits > 0 {
                text.prefetch(best.span.start, best.part.len());
            }
        }
        for ids in fragments(selector.reads.iter().map(|read| read.mate)) {
            let before = self.doubtful.len();
            for id in ids
                .clone()
                .filter(|&id| !revision.is_beyond_doubt(&states[id]))
            {
                (revision.contenders(&states[id].found.alignments))
                    .for_each(|alignment| panel.prefetch(alignment.span.start));
                self.doubtful.push(id);
            }
            if self.doubtful.len() > before {
                self.places
                    .extend(ids.clone().zip(revision.places(&mut states[ids])));
            }
        }
        for &id in &self.doubtful {
            for alignment in revision.contenders(&states[id].found.alignments) {
                panel.prefetch_again(alignment.span.start);
                text.prefetch(alignment.span.start, alignment.part.len());
            }
        }
    }

    /// Seeks a read beside those of its mate's alignments that the panel has made likely.
    fn rescue_mates(&mut self, revision: Revision, states: &mut [ReadState]) {
        let selector = revision.selector;
        for nth in 0..self.doubtful.len() {
            let id = self.doubtful[nth];
            let Some(mate) = selector.reads[id]
                .mate
                .other_of(id)
                .filter(|_| self.has_news[id])
            else {
                continue;
            };
            let [own, other] = [id, mate].map(|id| &states[id].found.alignments);
            if revision.lacks_partner(own, other, id < mate) {
                if self.doubtful.binary_search(&mate).is_err() {
                    self.weigh_contenders(revision, mate, states);
                }
                (self.rescuer).plan(
                    selector,
                    states,
                    [mate, id],
                    usize::MAX,
                    selector.tuning.first_rescues,
                );
            }
        }
        self.rescuer.scan(selector, states, &mut self.candidates);
        self.try_candidates(revision, states, Lead::Mate);
    }

    /// Also threads those anew that another path through the alleles may improve.
    fn weigh_contenders(&mut self, revision: Revision, id: usize, states: &mut [ReadState]) {
        let alignments = &mut states[id].found.alignments;
        let worst = revision.worst(alignments);
        let group = revision.selector.group();
        alignments.revise(|alignment, path| {
            if alignment.cost > worst || !alignment.spelling.is_indexed() {
                return;
            }
            let read_strand = group.read_strand(id, alignment.strand);
            self.has_news[id] |= self
                .weigher
                .weigh(&read_strand, revision.panel, path, alignment);
            if self
                .weigher
                .may_have_better_path(&read_strand, revision.panel, path, alignment)
                && let Some(longest) = path.iter().max_by_key(|segment| segment.bases().len())
            {
                self.candidates.push(Candidate {
                    read: id,
                    strand: alignment.strand,
                    diagonal: longest.diagonal,
                    seed_base: longest.start.midpoint(longest.end),
                    is_gapless: false,
                });
            }
        });
        self.try_candidates(revision, states, Lead::Path);
    }

    /// A seed that the best alignment matches is the reference's own, so the table has it only if it is contested.
    #[inline(always)]
    fn sample_seeds(&mut self, revision: Revision, id: usize, alignments: &Alignments) {
        let Revision { selector, panel } = revision;
        let best = alignments.best().filter(|best| best.spelling.is_indexed());
        let strand = best.map_or(Strand::Forward, |best| best.strand);
        let path = best.map_or(&[][..], |best| alignments.segments(best));
        let query = selector.queries.get(id, strand);
        let len = query.codes.len();
        let visit = inlined(
            #[inline(always)]
            |at: usize, seed: Seed| {
                let bases = at..at + SEED_BASES;
                let holds = |segment: &&Segment| segment.start <= at && bases.end <= segment.end;
                let mut is_usual = false;
                if let Some(&Segment { diagonal, .. }) = path.iter().find(holds) {
                    is_usual = !panel.is_contested(&(diagonal + at..diagonal + at))
                        && is_exact(&query, &selector.index.text, diagonal, bases.clone());
                }
                if !is_usual {
                    let is_flipped = seed.is_flipped != strand.is_reverse();
                    self.seeds.push((
                        [id, strand.oriented(&bases, len).start],
                        Seed { is_flipped, ..seed },
                    ));
                }
            },
        );
        sample(len, |at| query.window(at), visit);
    }

    fn look_up_seeds(&mut self, revision: Revision, states: &[ReadState]) {
        let Revision { selector, panel } = revision;
        panel
            .seeds
            .find_all(&self.seeds, |[read, start], seed, _, hit| {
                let strand = Strand::BOTH[usize::from(seed.is_flipped != hit.is_flipped)];
                let seed_base = strand
                    .oriented(&(start..start + SEED_BASES), selector.queries.bases(read))
                    .start;
                let candidate = Candidate {
                    read,
                    strand,
                    diagonal: hit.position - seed_base,
                    seed_base,
                    is_gapless: false,
                };
                if hit.is_inserted {
                    self.candidates.extend(self.insertions.add(
                        selector,
                        panel,
                        &mut self.threader,
                        candidate,
                    ));
                } else if !is_weighed(&states[read].found.alignments, &candidate) {
                    selector
                        .index
                        .text
                        .prefetch(candidate.diagonal, selector.queries.bases(read));
                    panel.prefetch(candidate.diagonal);
                    self.candidates.push(candidate);
                }
            });
    }

    /// Threads and weighs each candidate, unless a seed or a mate leads to a locus that is weighed already.
    fn try_candidates(&mut self, revision: Revision, states: &mut [ReadState], lead: Lead) {
        let Revision { selector, panel } = revision;
        let group = selector.group();
        let mut last: Option<Candidate> = None;
        (self.candidates.iter()).for_each(|candidate| panel.prefetch_again(candidate.diagonal));
        for candidate in self.candidates.drain(..) {
            let alignments = &mut states[candidate.read].found.alignments;
            let contig = group.contig_of(&candidate);
            let is_same = |last: Candidate| {
                Candidate {
                    seed_base: last.seed_base,
                    ..candidate
                } == last
            };
            if last.replace(candidate).is_some_and(is_same)
                || (lead != Lead::Path && is_weighed(alignments, &candidate))
                || !contig
                    .span
                    .contains(&(candidate.diagonal + candidate.seed_base))
            {
                continue;
            }
            let read_strand = group.read_strand(candidate.read, candidate.strand);
            let most_loss = revision.most_loss(alignments, read_strand.bases(), lead);
            if !(self.threader).thread(
                &read_strand,
                Some(panel),
                &candidate,
                &contig.span,
                most_loss,
            ) {
                continue;
            }
            let path = &self.threader.path;
            let mut alignment = with_simd!(_ => read_strand.measure(path, &contig));
            self.weigher
                .weigh(&read_strand, panel, path, &mut alignment);
            alignment.spelling.is_threaded = true;
            self.has_news[candidate.read] = true;
            alignments.add(alignment, path);
        }
    }
}

/// Whether an alignment that has been weighed puts the candidate's seed where the candidate does.
fn is_weighed(alignments: &Alignments, candidate: &Candidate) -> bool {
    let seed = [Segment::new(
        candidate.seed_base..candidate.seed_base + 1,
        candidate.diagonal,
    )];
    (alignments.sharing(candidate.strand, &seed, |_, alignment| {
        alignment.spelling.is_weighed
    }))
    .is_some()
}

//! Revises what the search of the reference has found, by what a panel knows.
//!
//! The search runs as it does without a panel. Then each read that the panel may concern has its
//! alignments weighed over the haplotypes, and the haplotypes' seeds lead to the loci that it lacks.

use std::ops::Range;

use super::insertions::Insertions;
use super::thread::Threader;
use super::weigh::{NEAR_BASES, Weigher};
use crate::align::fragment::ReadState;
use crate::align::mates::rescue::Rescuer;
use crate::cpu::{inlined, with_simd};
use crate::dna::{Strand, quality::Phred};
use crate::index::TextPos;
use crate::index::spelling::panel::Panel;
use crate::index::spelling::seeds::{SEED_BASES, Seed, sample};
use crate::input::reads::fragments;
use crate::search::Candidate;
use crate::select::selector::Selector;
use crate::verify::alignment::{Alignment, Segment};
use crate::verify::{alignments::Alignments, hamming::is_exact};

type Place = Option<(Strand, Range<TextPos>)>;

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

/// Where candidates come from.
#[derive(Clone, Copy, PartialEq)]
enum Lead {
    /// An alignment that was weighed, and that another path may improve.
    Path,
    Seed,
    Mate,
}

/// What the steps of one revision read.
#[derive(Clone, Copy)]
struct Revision<'a> {
    selector: &'a Selector<'a>,
    panel: &'a Panel<'a>,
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
            if !revision.is_proven(&states[id]) && !states[id].facts.is_periodic {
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
            state.report.is_moved = match (before, state.placement(0)) {
                (Some((strand, span)), Some((_, now))) => {
                    *strand != now.strand
                        || span.end <= now.span.start
                        || now.span.end <= span.start
                }
                (before, now) => before.is_some() != now.is_some(),
            };
        }
    }

    /// Finds the reads that the panel may concern, and prefetches their alleles.
    #[inline(always)]
    fn choose_reads(&mut self, revision: Revision, states: &mut [ReadState]) {
        let Revision { selector, panel } = revision;
        self.doubtful.clear();
        self.places.clear();
        (states
            .iter()
            .filter_map(|state| state.found.alignments.best()))
        .for_each(|best| {
            panel.prefetch_contested(best.span.start);
            if best.edits > 0 {
                selector
                    .index
                    .text
                    .prefetch(best.span.start, best.part.len());
            }
        });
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
                (selector.index.text).prefetch(alignment.span.start, alignment.part.len());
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
                let is_usual = |segment: &Segment| {
                    let start = segment.diagonal + at;
                    segment.start <= at
                        && bases.end <= segment.end
                        && !panel.is_contested(&(start..start))
                        && is_exact(
                            &query,
                            &selector.index.text,
                            segment.diagonal,
                            bases.clone(),
                        )
                };
                if !path.iter().any(is_usual) {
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
            if alignment.clipped_score
                >= read_strand
                    .scoring
                    .of_matches(selector.tuning.substantial_matches / 2)
            {
                self.has_news[candidate.read] = true;
                alignments.add(alignment, path);
            }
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

impl Revision<'_> {
    /// An alignment that costs more could not be chosen even with a mate beside it. If a haplotype
    /// makes up for that much, its seeds bring it back.
    fn worst(&self, alignments: &Alignments) -> Phred {
        (alignments.best()).map_or(Phred::MAX, |best| {
            best.cost + self.selector.tuning.unpaired_cost
        })
    }

    /// The most score that a candidate may lose. One that needs its mate to make up for much is found beside that mate.
    fn most_loss(&self, alignments: &Alignments, len: usize, lead: Lead) -> i32 {
        let scoring = &self.selector.criteria.scoring;
        let tuning = self.selector.tuning;
        let margin = if lead == Lead::Seed {
            tuning.near_cost
        } else {
            tuning.unpaired_cost
        };
        let margin = (margin.0 / Phred::BASE.0) * scoring.matched;
        (alignments.best()).map_or(i32::MAX, |best| {
            scoring.of_matches(len) - best.clipped_score + margin
        })
    }

    fn contenders<'l>(
        &self,
        alignments: &'l Alignments,
    ) -> impl Iterator<Item = &'l Alignment> + use<'l> {
        let worst = self.worst(alignments);
        (alignments.list().iter()).filter(move |alignment| alignment.cost <= worst)
    }

    /// Whether the proof on the reference holds for the haplotypes too. An unseen locus has two differences
    /// more than the best one. To make up for them a haplotype needs either the read's bases where the
    /// best locus has them too, which contests that locus, or two variants that the best one lacks.
    #[inline(always)]
    fn is_proven(&self, state: &ReadState) -> bool {
        state.found.alignments.best().is_some_and(|best| {
            best.part.len() == state.found.search.len
                && best.variants < self.selector.tuning.margin
                && !self.panel.is_contested(&best.span)
        })
    }

    /// Whether the read has one contender, and no allele could change its path. Most reads are such.
    #[inline(always)]
    fn is_beyond_doubt(&self, state: &ReadState) -> bool {
        let alignments = &state.found.alignments;
        let mut contenders = self.contenders(alignments);
        let (Some(only), None) = (contenders.next(), contenders.next()) else {
            return false;
        };
        self.is_proven(state)
            && !self.has_weak_end(state.found.read, only, alignments.segments(only))
    }

    /// Whether it has a gap, or a mismatch so near an end that it may be the sign of one.
    #[inline(always)]
    fn has_weak_end(&self, id: usize, alignment: &Alignment, path: &[Segment]) -> bool {
        let [segment] = path else { return true };
        let query = self.selector.queries.get(id, alignment.strand);
        let near = NEAR_BASES.min(segment.bases().len());
        let text = &self.selector.index.text;
        alignment.edits > 0
            && !(is_exact(
                &query,
                text,
                segment.diagonal,
                segment.start..segment.start + near,
            ) && is_exact(
                &query,
                text,
                segment.diagonal,
                segment.end - near..segment.end,
            ))
    }

    /// Whether a read has a likely alignment with which no alignment of its mate makes a pair.
    fn lacks_partner(&self, own: &Alignments, mate: &Alignments, is_first: bool) -> bool {
        let worst = (own.best()).map_or(Phred::MAX, |best| {
            best.cost + self.selector.tuning.near_cost
        });
        let pairs = |own, mate| {
            if is_first {
                self.selector.insert.cost(own, mate)
            } else {
                self.selector.insert.cost(mate, own)
            }
        };
        let mut open = (own.list().iter())
            .filter(|alignment| alignment.cost <= worst && !alignment.has_had_rescue)
            .take(self.selector.tuning.first_rescues);
        open.any(|own| !mate.list().iter().any(|mate| pairs(own, mate).is_some()))
    }

    /// Where the reads of a fragment would be put as they stand.
    fn places(&self, states: &mut [ReadState]) -> [Place; 2] {
        let selector = self.selector;
        let mut pair = None;
        if let [first, second] = states
            && selector.tuning.pairs_mates
        {
            first.found.alignments.sort();
            second.found.alignments.sort();
            pair = selector.best_pair([&first.found, &second.found], || {
                selector.reads[first.found.read].tie_breaker()
            });
        }
        [0, 1].map(|mate| {
            let found = &states.get(mate)?.found;
            let hash = || selector.reads[found.read].tie_breaker();
            let alone = || {
                selector.likeliest(&found.alignments, hash, |alignment| {
                    selector.accepts(alignment, found)
                })
            };
            let nth = (pair.as_ref().map(|pair| pair.alignments[mate])).or_else(alone)?;
            let alignment = &found.alignments.list()[nth];
            Some((alignment.strand, alignment.span.clone()))
        })
    }
}

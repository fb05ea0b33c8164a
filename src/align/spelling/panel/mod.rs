//! Revises what the search of the reference has found, by what a panel knows.
//!
//! The search runs as it does without a panel. Then each read that the panel may concern has its alignments
//! weighed over the haplotypes, and the haplotypes' seeds lead to the loci that it lacks. The ordinary kernel
//! aligns those to the reference, where it counts a known SNP as a match.

mod insertions;
mod likelihood;
#[cfg(test)]
mod tests;
mod weigh;

use std::ops::Range;

use crate::align::{rescue::Rescuer, state::ReadState};
use crate::dna::{Strand, quality::Phred};
use crate::index::spelling::panel::{Kind, Panel};
use crate::index::spelling::seeds::{SEED_BASES, Seed, sample};
use crate::search::{Candidate, group::Group};
use crate::select::selector::{Hits, Selector};
use crate::verify::affine::{Affine, Band, NARROW};
use crate::verify::{alignment::Segment, alignments::Alignments, hamming::is_exact};
use crate::{cpu::with_simd, index::TextPos, input::reads::fragments};
use insertions::Insertions;
use weigh::Weigher;

/// That of a read's primary record, if it is mapped.
type Place = Option<(Strand, Range<TextPos>)>;

#[derive(Default)]
pub struct PanelSearch {
    affine: Affine,
    weigher: Weigher,
    rescuer: Rescuer,
    insertions: Insertions,
    /// The reads that are revised, each with whether the panel has made one of its alignments likelier.
    doubtful: Vec<(usize, bool)>,
    /// Where the reference alone would have put them and their mates.
    places: Vec<(usize, Place)>,
    /// With the number of each seed's read, and its start there.
    seeds: Vec<([usize; 2], Seed)>,
    candidates: Vec<Candidate>,
}

/// An alignment that costs more could not be chosen even with a mate beside it. If a haplotype
/// makes up for that much, its seeds bring it back.
fn worst(selector: &Selector, alignments: &Alignments) -> Phred {
    (alignments.best()).map_or(Phred::MAX, |best| best.cost + selector.tuning.unpaired_cost)
}

/// Whether the proof on the reference holds for the haplotypes too. An unseen locus has two differences
/// more than the best one. To make up for them a haplotype needs either the read's bases where the
/// best locus has them too, which contests that locus, or two variants that the best one lacks.
#[inline(always)]
fn is_proven(selector: &Selector, panel: &Panel, found: &Hits) -> bool {
    found.alignments.best().is_some_and(|best| {
        let fits = best.part.len() == found.search.len && best.variants < selector.tuning.margin;
        fits && !panel.is_contested(&best.span)
    })
}

impl PanelSearch {
    /// Comes between the search and the choice.
    #[inline(never)]
    pub fn run(&mut self, selector: &Selector, panel: &Panel, states: &mut [ReadState]) {
        self.insertions.clear();
        self.seeds.clear();
        self.choose_reads(selector, panel, states);
        for nth in 0..self.doubtful.len() {
            let state = &mut states[self.doubtful[nth].0];
            self.doubtful[nth].1 = self.weigh_contenders(selector, panel, &mut state.found);
            // A read of an absent copy has a low MAPQ wherever its seeds lead.
            if !is_proven(selector, panel, &state.found) && !state.is_absent() {
                with_simd!(_ => self.sample_seeds(selector, panel, &state.found));
            }
        }
        self.look_up_seeds(selector, panel, states);
        self.try_candidates(selector, panel, states);
        // The search of a mate could not allow for the alignments that the panel has made likely.
        for &(id, _) in self.doubtful.iter().filter(|(_, has_news)| *has_news) {
            if let Some(mate) = selector.reads[id].mate.other_of(id)
                && let Ok([anchor, sought]) = states.get_disjoint_mut([id, mate])
                && sought.has_mate
            {
                anchor.found.alignments.sort();
                sought.found.alignments.sort();
                sought.progress.rescues = 0;
                self.rescuer.plan(selector, sought, anchor, usize::MAX);
            }
        }
        self.rescuer.scan(selector, states, &mut self.candidates);
        self.try_candidates(selector, panel, states);
    }

    /// Comes after the choice.
    pub fn settle(&self, selector: &Selector, states: &mut [ReadState]) {
        self.insertions.limit_mapqs(selector, states);
        for (id, before) in &self.places {
            let state = &mut states[*id];
            // With `-5` the likeliest part need not be the primary record.
            let mut parts = (0..).map_while(|nth| Some(state.placement(nth)?.1));
            state.report.is_moved = match before {
                Some((strand, span)) => !parts.any(|now| {
                    *strand == now.strand && span.start < now.span.end && now.span.start < span.end
                }),
                None => parts.next().is_some(),
            };
        }
    }

    /// Finds the reads that the panel may concern, and prefetches their alleles. Most have one contender, and a proof.
    fn choose_reads(&mut self, selector: &Selector, panel: &Panel, states: &mut [ReadState]) {
        self.doubtful.clear();
        self.places.clear();
        for best in states.iter().filter_map(|one| one.found.alignments.best()) {
            panel.prefetch_contested(best.span.start);
        }
        for ids in fragments(selector.reads.iter().map(|read| read.mate)) {
            let (reads, before) = (&mut states[ids.clone()], self.doubtful.len());
            for ReadState { found, .. } in reads.iter_mut() {
                found.alignments.sort();
                let worst = worst(selector, &found.alignments);
                let contenders = (found.alignments.list().iter()).filter(|one| one.cost <= worst);
                if contenders.clone().count() != 1 || !is_proven(selector, panel, found) {
                    contenders.for_each(|one| panel.prefetch(one.span.start));
                    self.doubtful.push((found.read, false));
                }
            }
            if self.doubtful.len() == before {
                continue;
            }
            let is_pair = reads.len() == 2 && selector.tuning.pairs_mates;
            let pair = is_pair.then(|| selector.best_pair([&reads[0].found, &reads[1].found]));
            let pair = pair.flatten();
            for (own, ReadState { found, .. }) in reads.iter().enumerate() {
                let paired = pair.as_ref().map(|pair| pair.alignments[own]);
                let chosen = paired.or_else(|| selector.likeliest(found, |_| true));
                let chosen = chosen.map(|nth| &found.alignments.list()[nth]);
                (self.places).push((found.read, chosen.map(|one| (one.strand, one.span.clone()))));
            }
        }
    }

    /// Says whether any of them has an allele. One with a clip or a gap is aligned again, since known SNPs may be its cause.
    fn weigh_contenders(&mut self, selector: &Selector, panel: &Panel, found: &mut Hits) -> bool {
        let (worst, len) = (worst(selector, &found.alignments), found.search.len);
        let mut has_alleles = false;
        found.alignments.revise(|alignment, path| {
            if alignment.cost > worst || !alignment.spelling.is_indexed() {
                return;
            }
            let read_strand = selector.read_strand(found.read, alignment.strand);
            has_alleles |= self.weigher.weigh(&read_strand, panel, path, alignment);
            let near = panel.within(alignment.span.start - NARROW..alignment.span.end + NARROW);
            let has_gap = path.len() > 1 && alignment.differences > 0;
            let is_rough = has_gap || alignment.part.len() < len;
            if (is_rough && near.iter().any(|one| matches!(one.kind(), Kind::Snp(_))))
                && let Some(longest) = path.iter().max_by_key(|segment| segment.bases().len())
            {
                let (strand, middle) = (alignment.strand, longest.start.midpoint(longest.end));
                let again = Candidate::new(found.read, strand, longest.diagonal, middle);
                self.candidates.push(again);
            }
        });
        while let Some(candidate) = self.candidates.pop() {
            has_alleles |= self.align(selector, panel, candidate, &mut found.alignments);
        }
        has_alleles
    }

    /// A seed that the best alignment matches is the reference's own, so the table has it only if it is contested.
    #[inline(always)]
    fn sample_seeds(&mut self, selector: &Selector, panel: &Panel, found: &Hits) {
        let best = (found.alignments.best()).filter(|best| best.spelling.is_indexed());
        let strand = best.map_or(Strand::Forward, |best| best.strand);
        let path = best.map_or(&[][..], |best| found.alignments.segments(best));
        let (query, len) = (selector.queries.get(found.read, strand), found.search.len);
        let visit = |at: usize, mut seed: Seed| {
            let bases = at..at + SEED_BASES;
            let is_usual = path.iter().any(|one| {
                (one.start <= at && bases.end <= one.end)
                    && !panel.is_contested(&(one.diagonal + at..one.diagonal + at))
                    && is_exact(&query, &selector.index.text, one.diagonal, bases.clone())
            });
            seed.is_flipped ^= strand.is_reverse();
            let start = strand.oriented(&bases, len).start;
            (self.seeds).extend((!is_usual).then_some(([found.read, start], seed)));
        };
        sample(len, |at| query.window(at), visit);
    }

    fn look_up_seeds(&mut self, selector: &Selector, panel: &Panel, states: &[ReadState]) {
        (panel.seeds).find_all(&self.seeds, |[read, start], seed, _, hit| {
            let strand = Strand::BOTH[usize::from(seed.is_flipped != hit.is_flipped)];
            let len = states[read].found.search.len;
            let base = strand.oriented(&(start..start + SEED_BASES), len).start;
            let candidate = Candidate::new(read, strand, hit.position - base, base);
            selector.index.text.prefetch(candidate.diagonal, len);
            panel.prefetch(candidate.diagonal);
            self.candidates.extend(match hit.is_inserted {
                true => self.insertions.add(selector, panel, candidate),
                false => Some(candidate),
            });
        });
    }

    /// Aligns each candidate, unless it leads to a locus that is weighed already.
    fn try_candidates(&mut self, selector: &Selector, panel: &Panel, states: &mut [ReadState]) {
        (self.candidates).dedup_by_key(|one| (one.read, one.strand, one.diagonal));
        (self.candidates.iter()).for_each(|one| panel.prefetch_again(one.diagonal));
        for nth in 0..self.candidates.len() {
            let candidate = self.candidates[nth];
            let alignments = &mut states[candidate.read].found.alignments;
            if !alignments.covers(&candidate, |one| one.spelling.is_weighed)
                && self.align(selector, panel, candidate, alignments)
                && let Ok(nth) = (self.doubtful).binary_search_by_key(&candidate.read, |one| one.0)
            {
                self.doubtful[nth].1 = true;
            }
        }
        self.candidates.clear();
    }

    /// Adds and weighs the candidate's alignment, and says whether it has one.
    fn align(&mut self, group: &Group, panel: &Panel, at: Candidate, all: &mut Alignments) -> bool {
        let read_strand = group.read_strand(at.read, at.strand);
        let (contig, diagonal) = (group.contig_of(&at), at.diagonal);
        let len = read_strand.bases();
        let mut weighed = |path: &[Segment]| {
            let mut alignment = with_simd!(_ => read_strand.measure(path, &contig));
            (self.weigher).weigh(&read_strand, panel, path, &mut alignment);
            alignment.spelling.follows_panel = true;
            alignment
        };
        // Most reads differ from some haplotype in at most one base, and then no gap could do better.
        let affine = &mut self.affine;
        affine.path.clear();
        affine.path.push(Segment::new(0..len, diagonal));
        let is_inside = read_strand.inside(&contig, diagonal).len() == len;
        let whole = is_inside.then(|| weighed(&affine.path));
        let mut alignment = whole.filter(|whole| whole.differences <= 1);
        if alignment.is_none() {
            // The band takes in the known indels, unless they are so long that a read across them is split.
            let (reach, mut widening) = (2 * NARROW, 0);
            affine.snps.clear();
            for allele in panel.within(diagonal - reach..diagonal + len + reach) {
                match allele.kind() {
                    Kind::Snp(code) => affine.snps.push((allele.position, code)),
                    _ if allele.length() < reach => widening = allele.length().max(widening),
                    _ => {}
                }
            }
            let band = Band::around([diagonal - widening, diagonal + widening], len);
            all.loci.cells += band.cells(len);
            affine.align(&read_strand.for_paths(), band, &contig.span);
            alignment = (!affine.path.is_empty()).then(|| weighed(&affine.path));
        }
        (alignment.map(|alignment| all.add(alignment, &affine.path))).is_some()
    }
}

//! Weighs an alignment over a panel's haplotypes: gathers what it shows at the panel's sites, and prices
//! that in place of its known differences. Any other difference costs what it does without a panel.

use std::ops::Range;

use super::likelihood::{self, Evidence};
use crate::cpu::with_simd;
use crate::dna::UNKNOWN;
use crate::dna::quality::Phred;
use crate::index::spelling::panel::{Allele, Kind, Panel};
use crate::index::{TextPos, spelling::ContigSpan};
use crate::model::cost::Cost;
use crate::verify::alignment::{Alignment, Segment};
use crate::verify::measure::{Difference, ReadStrand};

#[derive(Default)]
pub struct Weigher {
    evidence: Vec<Evidence>,
    /// The differences from the reference that the panel has too.
    known: Vec<Difference>,
    /// The mismatches in known insertions.
    inserted_mismatches: usize,
    /// The clipped bases, on the left and on the right, that a known insertion explains.
    explained: [usize; 2],
}

impl Weigher {
    /// Gives an alignment the cost, the differences and the clipped score that it has on the haplotypes.
    /// Its score and its edits stay those of the reference. Says whether it has any of the panel's alleles.
    #[inline(never)]
    pub fn weigh(
        &mut self,
        read_strand: &ReadStrand,
        panel: &Panel,
        path: &[Segment],
        alignment: &mut Alignment,
    ) -> bool {
        with_simd!(_ => self.weigh_sites(read_strand, panel, path, alignment))
    }

    #[inline(always)]
    fn weigh_sites(
        &mut self,
        read_strand: &ReadStrand,
        panel: &Panel,
        path: &[Segment],
        alignment: &mut Alignment,
    ) -> bool {
        self.evidence.clear();
        self.known.clear();
        self.inserted_mismatches = 0;
        self.explained = [0; 2];
        let mut nth = 0;
        let alleles = panel.within(alignment.span.start..alignment.span.end + 1);
        // Of the indels at one position a read has at most one, though its end may fit several.
        for site in alleles.chunk_by(|a, b| (a.position, a.kind) == (b.position, b.kind)) {
            while nth + 1 < path.len()
                && path[nth + 1].span().start <= site[0].position
                && !ends_at(&path[nth], site)
            {
                nth += 1;
            }
            let first = self.evidence.len();
            for allele in site {
                let found = match allele.kind() {
                    Kind::Snp(code) => self.snp(read_strand, &path[nth], allele.position, code),
                    Kind::Insertion | Kind::Deletion => {
                        self.indel(read_strand, panel, path, nth, allele)
                    }
                    Kind::DeletionEnd => None,
                };
                if let Some((is_shown, price)) = found {
                    self.note(
                        first,
                        Evidence {
                            carriers: allele.carriers(),
                            share: allele.share(),
                            is_shown,
                            price,
                        },
                    );
                }
            }
        }
        alignment.spelling.is_weighed = true;
        if !self.evidence.is_empty() {
            let (cost, fit) = likelihood::of(&self.evidence, panel);
            alignment.cost += cost;
            alignment.spelling.fit = Some(fit);
        }
        let has_alleles = !self.known.is_empty() || self.explained != [0; 2];
        if has_alleles {
            self.forgive(read_strand, path, alignment);
        }
        has_alleles
    }

    /// Takes what the panel explains out of an alignment's cost, differences and clipped score.
    #[inline(always)]
    fn forgive(&self, read_strand: &ReadStrand, path: &[Segment], alignment: &mut Alignment) {
        let ReadStrand {
            costs,
            scoring,
            query,
            ..
        } = read_strand;
        let contig = ContigSpan::default();
        let mut left = read_strand
            .measure_without(path, &contig, |difference| self.known.contains(&difference));
        let clipped = [
            path[0].start,
            read_strand.bases() - path[path.len() - 1].end,
        ];
        for side in (0..2).filter(|&side| self.explained[side] > 0) {
            left.cost += -costs.of_random(self.explained[side]);
            left.clipped_score += scoring.of_matches(self.explained[side]);
            if self.explained[side] == clipped[side] {
                left.cost += -costs.clips[side ^ query.strand.index()];
                left.clipped_score += scoring.clips(query.strand)[side];
            }
        }
        let mismatches = self.inserted_mismatches;
        // The search may have given the locus the cost of a longer path, and that gain stays.
        let gain = read_strand.measure(path, &contig).cost - left.cost.max(Phred::ZERO);
        alignment.cost += costs.of_more(left.variants, mismatches) - gain;
        alignment.clipped_score = left.clipped_score - scoring.of_edits(mismatches);
        alignment.differences = left.differences + mismatches;
        alignment.variants = left.variants;
    }

    /// A read that fits several alleles of a site speaks for the carriers of any.
    #[inline(always)]
    fn note(&mut self, first: usize, new: Evidence) {
        match self.evidence[first..]
            .iter_mut()
            .find(|old| old.is_shown && new.is_shown)
        {
            Some(old) => {
                old.share = (old.share + new.share).min(1.0);
                match old.carriers.is_linked_to(new.carriers) {
                    true => old.carriers.set |= new.carriers.set,
                    false => old.carriers.set = 0,
                }
            }
            None => self.evidence.push(new),
        }
    }

    /// Whether the read shows the allele, and the price of disagreeing. None if the read says nothing.
    #[inline(always)]
    fn snp(
        &mut self,
        read_strand: &ReadStrand,
        segment: &Segment,
        position: TextPos,
        code: u8,
    ) -> Option<(bool, Phred)> {
        let at = segment
            .span()
            .contains(&position)
            .then(|| position.since(segment.diagonal))?;
        let own = read_strand.query.codes[at];
        let usual = read_strand.text.code(position);
        let is_shown = own == code;
        let other = if is_shown {
            usual
        } else {
            Some(code).filter(|_| own == usual)?
        };
        let mut price = Cost::default();
        (read_strand.costs).add_mismatch(
            &mut price,
            read_strand.site(at, [own, other], read_strand.bases())?,
        );
        self.known
            .extend(is_shown.then_some(Difference::Mismatch(at)));
        Some((is_shown, price.total))
    }

    fn indel(
        &mut self,
        read_strand: &ReadStrand,
        panel: &Panel,
        path: &[Segment],
        nth: usize,
        allele: &Allele,
    ) -> Option<(bool, Phred)> {
        let segment = &path[nth];
        let span = segment.span();
        let codes = read_strand.query.codes;
        let is_insertion = allele.kind() == Kind::Insertion;
        let Range { start, end } = allele.inserted();
        let differs = |at: usize, position: TextPos| {
            codes[at] >= UNKNOWN || codes[at] != panel.inserted.code(position)
        };
        // The base that would be the insertion's first, or follow its last. Chance may have taken the path past it.
        let first = allele.position.since(segment.diagonal);
        let rightwards = (first..codes.len()).take(allele.length());
        let rightwards = rightwards.map(|at| differs(at, start + at - first));
        let leftwards = (0..first).rev().take(allele.length());
        let leftwards = leftwards.map(|at| differs(at, end + at - first));
        let mut is_shown = false;
        if let Some(next) = path.get(nth + 1).filter(|_| span.end == allele.position) {
            let gap = [(0, allele.length()), (allele.length(), 0)][usize::from(is_insertion)];
            let mismatches = rightwards.take(gap.0).filter(|&differs| differs).count();
            is_shown = segment.gap_to(next) == gap && 8 * mismatches <= allele.length();
            if is_shown && !self.known.contains(&Difference::Gap(nth)) {
                self.known.push(Difference::Gap(nth));
                self.inserted_mismatches += mismatches;
            }
        } else if is_insertion && (segment.start..=segment.end).contains(&first) {
            let is_last = nth + 1 == path.len() && segment.end < codes.len();
            is_shown = (is_last && self.explain(1, segment.end - first, rightwards))
                || (nth == 0
                    && segment.start > 0
                    && self.explain(0, first - segment.start, leftwards));
        }
        let is_passed =
            span.start < allele.position && allele.position + usize::from(allele.slack) < span.end;
        (is_shown || is_passed).then(|| (is_shown, read_strand.costs.cheapest_gap()))
    }

    /// Whether a clipped end is an insertion's bases, given for each of them whether it differs. So many are aligned.
    fn explain(&mut self, side: usize, aligned: usize, bases: impl Iterator<Item = bool>) -> bool {
        let (mut count, mut mismatches) = (0, 0);
        for differs in bases {
            count += 1;
            mismatches += usize::from(differs);
        }
        let is_explained = count > aligned && 8 * mismatches <= count;
        if is_explained && self.explained[side] == 0 {
            self.explained[side] = count - aligned;
            self.inserted_mismatches += mismatches;
        }
        is_explained
    }
}

/// Whether an indel of a site may be the gap after a segment.
fn ends_at(segment: &Segment, site: &[Allele]) -> bool {
    !matches!(site[0].kind(), Kind::Snp(_)) && segment.span().end == site[0].position
}

//! Weighs an alignment over a panel's haplotypes: gathers what it shows at the panel's sites, and prices
//! that in place of its known differences. Any other difference costs what it does without a panel.

use std::ops::Range;

use super::likelihood::{self, Evidence};
use crate::dna::{UNKNOWN, quality::Phred};
use crate::index::spelling::panel::{Allele, Kind, Panel};
use crate::index::{TextPos, spelling::ContigSpan};
use crate::verify::alignment::{Alignment, Segment};
use crate::verify::measure::{Difference, ReadStrand};
use crate::{cpu::with_simd, model::cost::Cost};

/// Whether a read shows an allele, and the price of disagreeing. None if the read says nothing.
type Shown = Option<(bool, Phred)>;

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
        self.evidence.clear();
        self.known.clear();
        (self.inserted_mismatches, self.explained) = (0, [0; 2]);
        with_simd!(_ => self.gather(read_strand, panel, path));
        alignment.spelling.is_weighed = true;
        if !self.evidence.is_empty() {
            let (cost, fit) = with_simd!(_ => likelihood::of(&self.evidence, panel));
            alignment.cost += cost;
            alignment.spelling.fit = Some(fit);
        }
        let has_alleles = !self.known.is_empty() || self.explained != [0; 2];
        if has_alleles {
            with_simd!(_ => self.forgive(read_strand, path, alignment));
        }
        has_alleles
    }

    #[inline(always)]
    fn gather(&mut self, read_strand: &ReadStrand, panel: &Panel, path: &[Segment]) {
        let mut nth = 0;
        let alleles = panel.within(path[0].span().start..path[path.len() - 1].span().end + 1);
        // Of the indels at one position a read has at most one, though its end may fit several.
        for site in alleles.chunk_by(|a, b| (a.position, a.kind) == (b.position, b.kind)) {
            let has_started = |next: &Segment| next.span().start <= site[0].position;
            while path.get(nth + 1).is_some_and(has_started) && !ends_at(&path[nth], site) {
                nth += 1;
            }
            let first = self.evidence.len();
            for allele in site {
                let shown = match allele.kind() {
                    Kind::Snp(code) => self.snp(read_strand, &path[nth], allele.position, code),
                    Kind::DeletionEnd => None,
                    _ => self.indel(read_strand, panel, (path, nth), allele),
                };
                if let Some(shown) = shown {
                    self.note(first, allele, shown);
                }
            }
        }
    }

    /// Takes what the panel explains out of an alignment's cost, differences and clipped score.
    #[inline(always)]
    fn forgive(&self, read_strand: &ReadStrand, path: &[Segment], alignment: &mut Alignment) {
        let (costs, scoring, query) = (read_strand.costs, read_strand.scoring, &read_strand.query);
        let (contig, len) = (ContigSpan::default(), read_strand.bases());
        let mut left =
            read_strand.measure_without(path, &contig, None, |one| self.known.contains(&one));
        let clipped = [path[0].start, len - path[path.len() - 1].end];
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
    fn note(&mut self, first: usize, allele: &Allele, (is_shown, price): (bool, Phred)) {
        let (carriers, share) = (allele.carriers(), allele.share());
        if is_shown && let Some(old) = self.evidence[first..].iter_mut().find(|old| old.is_shown) {
            old.share = (old.share + share).min(1.0);
            let is_linked = old.carriers.is_linked_to(carriers);
            old.carriers.set = (old.carriers.set | carriers.set) * u64::from(is_linked);
        } else {
            self.evidence.push(Evidence {
                carriers,
                share,
                is_shown,
                price,
            });
        }
    }

    #[inline(always)]
    fn snp(&mut self, strand: &ReadStrand, on: &Segment, position: TextPos, code: u8) -> Shown {
        let at = (on.span().contains(&position)).then(|| position.since(on.diagonal))?;
        let (own, usual) = (strand.query.codes[at], strand.text.code(position));
        let other = match own == code {
            true => usual,
            false => (own == usual).then_some(code)?,
        };
        let mut price = Cost::default();
        (strand.costs).add_mismatch(&mut price, strand.site(at, [own, other], strand.bases())?);
        (self.known).extend((own == code).then_some(Difference::Mismatch(at)));
        Some((own == code, price.total))
    }

    fn indel(
        &mut self,
        read_strand: &ReadStrand,
        panel: &Panel,
        (path, nth): (&[Segment], usize),
        allele: &Allele,
    ) -> Shown {
        let (segment, span) = (&path[nth], path[nth].span());
        let codes = read_strand.query.codes;
        let is_insertion = allele.kind() == Kind::Insertion;
        let Range { start, end } = allele.inserted();
        let differs = |at: usize, on| codes[at] >= UNKNOWN || codes[at] != panel.inserted.code(on);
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
            let is_first = nth == 0 && segment.start > 0;
            is_shown = (is_last && self.explain(1, segment.end - first, rightwards))
                || (is_first && self.explain(0, first - segment.start, leftwards));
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

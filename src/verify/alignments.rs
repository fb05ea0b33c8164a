//! The alignments found for one read, each once.

use std::ops::Range;

use super::alignment::{Alignment, Segment, share_a_base};
use super::hamming::is_exact;
use super::loci::{FAR, Loci};
use crate::dna::{Strand, overlap};
use crate::index::{TextPos, text::Text};
use crate::numbers::Widen;
use crate::search::{Candidate, queries::Query, state::Seed};
use crate::{buffer::recycle, cpu::prefetch};

/// Checking more alignments than this takes longer than locating a seed.
const FEW_ALIGNMENTS: usize = 8;

#[derive(Default)]
pub struct Alignments {
    pub loci: Loci,
    list: Vec<Alignment>,
    segments: Vec<Segment>,
    best: Option<usize>,
    /// The diagonals of all segments, of those of final alignments, and of those that the table of loci may lack.
    diagonals: Sketch,
    settled: Sketch,
    untabled: Sketch,
    /// The highest clipped scores of the best alignment's rivals, in order. They fill one vector.
    top_scores: [i32; 16],
    /// The bases in question: the read without its tail, or a further part that the search has turned to.
    pub scope: Range<usize>,
    pub is_further_part: bool,
    /// Whether a locus keeps its likeliest alignment, and not the one that scores best.
    pub goes_by_cost: bool,
}

/// A bit for the hash of each diagonal of a set. It tells that most loci are new without a look at the list.
#[derive(Clone, Copy, Default)]
struct Sketch([u64; 8]);

impl Sketch {
    #[inline(always)]
    fn slot(diagonal: TextPos) -> (usize, u64) {
        let hash = diagonal.bits().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 55;
        (hash.widen() / 64, 1 << (hash % 64))
    }

    #[inline(always)]
    fn add(&mut self, path: &[Segment], is_added: bool) {
        for (word, bit) in path.iter().map(|segment| Self::slot(segment.diagonal)) {
            self.0[word] |= bit * u64::from(is_added);
        }
    }

    #[inline(always)]
    fn may_have(&self, diagonal: TextPos) -> bool {
        let (word, bit) = Self::slot(diagonal);
        self.0[word] & bit != 0
    }
}

impl AsMut<Alignments> for Alignments {
    fn as_mut(&mut self) -> &mut Alignments {
        self
    }
}

impl Alignments {
    #[inline]
    pub fn restart(&mut self, len: usize, goes_by_cost: bool, most_cells: usize) {
        self.loci.restart(len, most_cells);
        recycle(&mut self.list);
        recycle(&mut self.segments);
        (self.best, self.diagonals, self.settled, self.untabled) = Default::default();
        self.top_scores.fill(i32::MIN);
        (self.scope, self.is_further_part) = (0..len, false);
        self.goes_by_cost = goes_by_cost;
    }

    /// Fetches the room for the next alignment, which the other reads of the group have pushed out of the cache.
    #[inline(always)]
    pub fn prefetch(&self) {
        (0..2).for_each(|nth| prefetch(&self.list, self.list.len() + nth));
        prefetch(&self.segments, self.segments.len());
    }

    pub fn list(&self) -> &[Alignment] {
        &self.list
    }

    /// The likeliest alignment of the scope on the primary assembly.
    pub fn best(&self) -> Option<&Alignment> {
        self.best.map(|nth| &self.list[nth])
    }

    pub fn segments(&self, alignment: &Alignment) -> &[Segment] {
        &self.segments[alignment.segments.clone()]
    }

    /// Whether so many rivals score more. Beside a mate, even a locus far down the field may make the best pair.
    #[inline]
    pub(super) fn is_outranked(&self, clipped_score: i32, rivals: usize) -> bool {
        let least = self.top_scores.get(rivals.wrapping_sub(1));
        least.is_some_and(|&least| clipped_score < least) && !self.loci.is_rescue
    }

    /// Sets what the next candidates are verified for, and how many more cells they may take.
    pub fn aim(&mut self, stretch: Range<usize>, cells: usize, is_rescue: bool) {
        if stretch != self.loci.stretch {
            let edits = |best: &Alignment| best.edits + best.clipped_in(&stretch);
            self.loci.closest = self.best().map_or(FAR, edits);
        }
        (self.loci.stretch, self.loci.is_rescue) = (stretch, is_rescue);
        self.loci.most_cells = self.loci.cells + cells;
    }

    /// From now on the best alignment is the best for these bases.
    pub fn turn_to(&mut self, scope: Range<usize>, is_further_part: bool) {
        (self.scope, self.is_further_part) = (scope, is_further_part);
        self.top_scores.fill(i32::MIN);
        self.loci.turn();
        self.untabled = self.diagonals;
        self.find_best();
    }

    pub fn mark_sought_beside(&mut self, nth: usize) {
        self.list[nth].has_had_rescue = true;
    }

    /// Replaces the nth alignment. The search must be over.
    pub fn replace(&mut self, nth: usize, mut alignment: Alignment, segments: &[Segment]) {
        alignment.segments = self.attach(segments);
        self.list[nth] = alignment;
    }

    /// Lets each alignment's cost be changed.
    pub fn revise(&mut self, mut change: impl FnMut(&mut Alignment, &[Segment])) {
        for alignment in &mut self.list {
            change(alignment, &self.segments[alignment.segments.clone()]);
        }
        self.find_best();
    }

    /// The read has got its tail back, which the reverse strand has in front.
    pub fn lengthen_read(&mut self, tail: usize) {
        for alignment in self.list.iter().filter(|one| one.strand.is_reverse()) {
            for segment in &mut self.segments[alignment.segments.clone()] {
                let bases = segment.start + tail..segment.end + tail;
                *segment = Segment::new(bases, segment.diagonal - tail);
            }
        }
    }

    #[inline(always)]
    fn attach(&mut self, segments: &[Segment]) -> Range<usize> {
        let first = self.segments.len();
        segments.iter().for_each(|&one| self.segments.push(one));
        first..self.segments.len()
    }

    /// Adds an alignment that shares no base with any other.
    #[inline(always)]
    pub fn push(&mut self, mut alignment: Alignment, segments: &[Segment]) {
        self.diagonals.add(segments, true);
        self.settled.add(segments, alignment.is_final);
        alignment.segments = self.attach(segments);
        self.list.push(alignment);
        self.consider(self.list.len() - 1);
    }

    #[inline(always)]
    fn consider(&mut self, nth: usize) {
        let alignment = &self.list[nth];
        let is_in_scope = 2 * overlap(&alignment.part, &self.scope).len() >= alignment.part.len();
        let is_likelier = self.best().is_none_or(|best| alignment.cost < best.cost);
        if alignment.spelling.may_lead() && is_in_scope && is_likelier {
            self.best = Some(nth);
        }
    }

    fn find_best(&mut self) {
        self.best = None;
        (0..self.list.len()).for_each(|nth| self.consider(nth));
    }

    /// The first wanted alignment that shares a base with these segments.
    #[inline(always)]
    fn sharing<F>(&self, strand: Strand, path: &[Segment], is_wanted: F) -> Option<usize>
    where
        F: Fn(&Alignment) -> bool,
    {
        (path.iter()).find(|segment| self.diagonals.may_have(segment.diagonal))?;
        let span = path.first()?.span().start..path.last()?.span().end;
        self.list.iter().position(|one| {
            ((one.span.start < span.end) & (span.start < one.span.end))
                && (one.strand == strand && is_wanted(one))
                && share_a_base(path, self.segments(one))
        })
    }

    /// Whether a wanted alignment puts a candidate's seed where the candidate does.
    #[inline]
    pub fn covers(&self, candidate: &Candidate, is_wanted: impl Fn(&Alignment) -> bool) -> bool {
        let base = candidate.seed_base;
        let seed = [Segment::new(base..base + 1, candidate.diagonal)];
        self.sharing(candidate.strand, &seed, is_wanted).is_some()
    }

    /// Whether an alignment that gaps cannot improve covers it.
    #[inline]
    pub fn has_settled(&self, candidate: &Candidate) -> bool {
        self.settled.may_have(candidate.diagonal) && self.covers(candidate, |one| one.is_final)
    }

    /// Of the alignments at one locus the best stays, and takes the lowest cost of them all.
    #[inline(always)]
    pub fn add(&mut self, alignment: Alignment, segments: &[Segment]) {
        self.untabled.add(segments, true);
        self.add_compared(alignment, segments);
    }

    /// The same for one segment on a diagonal that has just entered the table. No such alignment meets another,
    /// which spares a read with thousands of them the look at its list.
    #[inline(always)]
    pub(super) fn add_compared(&mut self, alignment: Alignment, segments: &[Segment]) {
        let may_meet = self.loci.is_rescue || self.untabled.may_have(segments[0].diagonal);
        if may_meet && self.sharing(alignment.strand, segments, |_| true).is_some() {
            return self.merge(alignment, segments);
        }
        let is_rival = (self.best()).is_some_and(|best| best.competes_with(&alignment));
        if is_rival && alignment.spelling.may_lead() {
            // Each rank keeps its score, or takes the one above it or the new one, without a branch.
            let (before, score) = (self.top_scores, alignment.clipped_score);
            let above = |rank: usize| *before.get(rank.wrapping_sub(1)).unwrap_or(&score);
            self.top_scores = std::array::from_fn(|rank| before[rank].max(above(rank).min(score)));
        }
        self.push(alignment, segments);
    }

    fn merge(&mut self, mut new: Alignment, segments: &[Segment]) {
        let is_as_good = |old: &Alignment| match self.goes_by_cost {
            true => (old.cost, -old.clipped_score) <= (new.cost, -new.clipped_score),
            false => old.clipped_score >= new.clipped_score,
        };
        if let Some(nth) = self.sharing(new.strand, segments, is_as_good) {
            self.list[nth].cost = self.list[nth].cost.min(new.cost);
            self.list[nth].is_final |= new.is_final;
            self.settled.add(
                &self.segments[self.list[nth].segments.clone()],
                new.is_final,
            );
            return self.consider(nth);
        }
        while let Some(nth) = self.sharing(new.strand, segments, |_| true) {
            new.cost = new.cost.min(self.list.swap_remove(nth).cost);
        }
        self.find_best();
        self.push(new, segments);
    }

    /// Puts the list in the order of the text, which changes the alignments' numbers.
    #[inline]
    pub fn sort(&mut self) {
        if !self.list.is_sorted_by_key(|one| one.span.start) {
            self.list.sort_by_cached_key(|one| one.span.start);
            self.find_best();
        }
    }

    /// The alignments that start within `reach` of a position. The list must be sorted.
    #[inline]
    pub fn near(&self, position: TextPos, reach: usize) -> impl Iterator<Item = &Alignment> {
        let first = (self.list).partition_point(|one| one.span.start + reach < position);
        (self.list[first..].iter()).take_while(move |one| one.span.start < position + reach)
    }

    /// Whether all of a seed's occurrences lie in known alignments, so that locating them is needless.
    #[inline(always)]
    pub fn explain(&self, seed: &Seed, query: &Query, text: &Text) -> bool {
        if !seed.is_exact || !(seed.rows.count()..=FEW_ALIGNMENTS).contains(&self.list.len()) {
            return false;
        }
        let holds = |one: &&Segment| one.start <= seed.bases.start && seed.bases.end <= one.end;
        let mut explained = 0;
        for alignment in &self.list {
            // A seed that matches across a circle's origin has no occurrence there.
            if alignment.strand == seed.strand
                && alignment.spelling.is_indexed()
                && let Some(segment) = self.segments(alignment).iter().find(holds)
            {
                let (is_flawless, on) = (alignment.edits == 0, segment.diagonal);
                let matches = is_flawless || is_exact(query, text, on, seed.bases.clone());
                explained += usize::from(matches);
            }
        }
        explained == seed.rows.count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::quality::Phred;
    use crate::testing::{Random, alignment_at};

    #[test]
    fn the_list_keeps_the_alignments_that_looking_through_all_would() {
        let mut random = Random::new(1);
        let mut alignments = Alignments::default();
        let mut plain = Vec::<(i32, Vec<Segment>)>::new();
        alignments.restart(30, false, 0);
        for _ in 0..1500 {
            let mut diagonal = TextPos::new(random.below(600));
            let segments = Vec::from_iter((0..1 + random.below(3)).map(|nth| {
                diagonal = diagonal + random.below(20);
                Segment::new(nth * 10..nth * 10 + 10, diagonal)
            }));
            let clipped_score = random.pick::<i32>(1000);
            let alignment = Alignment {
                span: segments[0].span().start..segments[segments.len() - 1].span().end,
                clipped_score,
                cost: Phred(-clipped_score),
                ..Alignment::default()
            };
            alignments.add(alignment, &segments);
            alignments.sort();
            let shares = |other: &(i32, Vec<Segment>)| share_a_base(&other.1, &segments);
            if !(plain.iter()).any(|other| other.0 >= clipped_score && shares(other)) {
                plain.retain(|other| !shares(other));
                plain.push((clipped_score, segments));
            }
            assert_eq!(
                alignments.best().map(|best| best.clipped_score),
                plain.iter().map(|alignment| alignment.0).max()
            );
        }
        assert_eq!(alignments.list.len(), plain.len());
        assert!(alignments.list.iter().all(|one| {
            plain.contains(&(one.clipped_score, alignments.segments(one).to_vec()))
        }));
    }

    #[test]
    fn the_ranks_agree_with_counting_the_rivals() {
        let mut random = Random::new(1);
        let mut alignments = Alignments::default();
        alignments.restart(100, false, 0);
        for nth in 0..40 {
            let alignment = Alignment {
                clipped_score: random.pick(60),
                ..alignment_at(1000 * nth, 0..100)
            };
            alignments.add(alignment, &[Segment::new(0..100, TextPos::new(1000 * nth))]);
            let (score, rivals) = (random.pick::<i32>(60), 1 + random.below(16));
            let ahead = (alignments.list[1..].iter()).filter(|one| one.clipped_score > score);
            assert_eq!(
                alignments.is_outranked(score, rivals),
                ahead.count() >= rivals
            );
        }
    }
}

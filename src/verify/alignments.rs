//! The alignments found for one read, each once.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::alignment::{Alignment, Segment, share_a_base};
use super::choose::Allowance;
use super::hamming::{for_each_mismatch, is_exact};
use super::limits::Limits;
use super::myers::MAX_EXACT_EDITS;
use super::podium::Podium;
use crate::cpu::with_simd;
use crate::dna::{Strand, overlap};
use crate::index::{TextPos, text::Text};
use crate::model::scoring::Scoring;
use crate::search::differences::Differences;
use crate::search::proof::Proof;
use crate::search::queries::Query;
use crate::search::state::Seed;

/// Up to this many alignments are looked through one by one, without the hash table.
const FEW_ALIGNMENTS: usize = 8;
/// More edits than any read has.
const FAR: usize = 1 << 16;

fn hash_of(segment: &Segment) -> u64 {
    FxBuildHasher.hash_one(segment.diagonal.bits())
}

#[derive(Default)]
pub struct Alignments {
    list: Vec<Alignment>,
    segments: Vec<Segment>,
    /// The hash of each segment's diagonal, and the number of its alignment.
    by_diagonal: HashTable<(u64, usize)>,
    by_position: Vec<usize>,
    best: Option<usize>,
    /// Of the alignments that competed with the best one when they came.
    podium: Podium,
    /// The bases that the best alignment must mostly lie in, once the search has turned to a second part.
    scope: Option<Range<usize>>,
    pub limits: Limits,
    /// The fewest edits with which the searched stretch is known to align.
    pub closest: usize,
    /// The fewest edits that a candidate which was passed over may have.
    passed_over: usize,
    /// How often the search has turned to another part.
    pub turns: usize,
    /// Whether a locus keeps its likeliest alignment, and not the one that scores best.
    pub goes_by_cost: bool,
    /// The cells of dynamic programming that the read has had.
    pub cells: usize,
}

impl AsMut<Alignments> for Alignments {
    fn as_mut(&mut self) -> &mut Alignments {
        self
    }
}

impl Alignments {
    pub fn clear(&mut self, goes_by_cost: bool) {
        self.list.clear();
        self.segments.clear();
        self.by_position.clear();
        self.goes_by_cost = goes_by_cost;
        self.best = None;
        self.podium = Podium::default();
        self.scope = None;
        self.closest = FAR;
        self.passed_over = FAR;
        self.turns = 0;
        self.cells = 0;
    }

    pub fn list(&self) -> &[Alignment] {
        &self.list
    }

    /// Notes a candidate that is not aligned, although it may have as few as these edits.
    #[inline]
    pub(super) fn pass_over(&mut self, edits: usize) {
        self.passed_over = self.passed_over.min(edits);
    }

    /// ZR: every locus within this many edits was a candidate, and no such candidate was passed over.
    pub fn proven_radius(&self, proof: &Proof) -> Option<usize> {
        let bound = proof.bound_with_gaps().min(self.passed_over);
        bound.min(MAX_EXACT_EDITS + 1).checked_sub(1)
    }

    /// The likeliest alignment on the primary assembly.
    pub fn best(&self) -> Option<&Alignment> {
        self.best.map(|nth| &self.list[nth])
    }

    /// The best alignment, once there is a second one. That is measured however poor it is, for XS.
    pub fn best_of_several(&self) -> Option<&Alignment> {
        self.best().filter(|_| self.list.len() > 1)
    }

    /// What a rival must score to be among those that can change the record.
    #[inline]
    fn least_rival(&self) -> i32 {
        (self.limits.most_kept).map_or(i32::MIN, |most| self.podium.reached_by(most))
    }

    /// Beside a mate, even an alignment that is far down the field may make the best pair.
    #[inline]
    pub(super) fn is_outranked(&self, clipped_score: i32) -> bool {
        clipped_score < self.least_rival() && !self.limits.is_rescue
    }

    /// The number of the best alignment in the list.
    pub fn nth_best(&self) -> Option<usize> {
        self.best
    }

    pub fn segments(&self, alignment: &Alignment) -> &[Segment] {
        &self.segments[alignment.segments.clone()]
    }

    /// The bases that an alignment does not match. A deletion counts against the base after it.
    pub fn differences(&self, alignment: &Alignment, query: &Query, text: &Text) -> Differences {
        let len = query.codes.len();
        let segments = self.segments(alignment);
        let mut differing = Differences::none(len);
        let mut add = |at| differing.add(alignment.strand, at);
        let mut done = 0;
        with_simd!(_ => for segment in segments {
            (done..segment.start.max(done + usize::from(done > 0))).for_each(&mut add);
            for_each_mismatch(query, text, segment, |at, _| add(at));
            done = segment.end;
        });
        (done..len).for_each(add);
        differing
    }

    /// Sets what the next candidates are verified for.
    #[inline]
    pub fn aim(&mut self, limits: Limits) {
        if limits.stretch != self.limits.stretch {
            self.closest = self
                .best()
                .map_or(FAR, |best| best.edits + best.clipped_in(&limits.stretch));
        }
        self.limits = limits;
    }

    pub(super) fn allowance(&self, scoring: &Scoring) -> Allowance {
        Allowance {
            margin: scoring.of_edits(self.limits.edit_margin),
            least: scoring.of_matches(self.limits.lone_bases * 3 / 4)
                * i32::from(!self.goes_by_cost),
            least_rival: self.least_rival(),
            cells: self.limits.most_cells.saturating_sub(self.cells),
        }
    }

    /// From now on the best alignment is the best for these bases.
    pub fn turn_to(&mut self, scope: Range<usize>) {
        self.scope = Some(scope);
        self.turns += 1;
        self.podium = Podium::default();
        self.limits.stretch = 0..0;
        self.find_best();
    }

    /// The best alignment is the whole read's again.
    pub fn turn_back(&mut self) {
        if self.scope.take().is_some() {
            self.find_best();
        }
    }

    pub fn mark_rescued(&mut self, nth: usize) {
        self.list[nth].has_had_rescue = true;
    }

    /// Replaces the nth alignment. The search must be over.
    pub fn replace(&mut self, nth: usize, alignment: Alignment, segments: &[Segment]) {
        self.list[nth] = self.attach(alignment, segments);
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
        for alignment in self
            .list
            .iter()
            .filter(|alignment| alignment.strand.is_reverse())
        {
            for segment in &mut self.segments[alignment.segments.clone()] {
                *segment = Segment::new(
                    segment.start + tail..segment.end + tail,
                    segment.diagonal - tail,
                );
            }
        }
    }

    #[inline]
    fn attach(&mut self, alignment: Alignment, segments: &[Segment]) -> Alignment {
        let first = self.segments.len();
        segments
            .iter()
            .for_each(|segment| self.segments.push(*segment));
        Alignment {
            segments: first..self.segments.len(),
            ..alignment
        }
    }

    /// Adds an alignment that shares no base with any other.
    #[inline]
    pub fn push(&mut self, alignment: Alignment, segments: &[Segment]) {
        let nth = self.list.len();
        if alignment.spelling.may_lead()
            && (self.best()).is_some_and(|best| best.competes_with(&alignment))
        {
            self.podium.add(alignment.clipped_score);
        }
        let alignment = self.attach(alignment, segments);
        self.list.push(alignment);
        self.consider(nth);
        if nth >= FEW_ALIGNMENTS {
            self.index(nth, nth == FEW_ALIGNMENTS);
        }
    }

    fn index(&mut self, nth: usize, is_anew: bool) {
        if is_anew {
            self.by_diagonal.clear();
        }
        for nth in if is_anew {
            0..self.list.len()
        } else {
            nth..nth + 1
        } {
            for hash in self.segments[self.list[nth].segments.clone()]
                .iter()
                .map(hash_of)
            {
                self.by_diagonal
                    .insert_unique(hash, (hash, nth), |entry| entry.0);
            }
        }
    }

    #[inline]
    fn consider(&mut self, nth: usize) {
        let alignment = &self.list[nth];
        let is_in_scope = |scope: &Range<usize>| {
            2 * overlap(&alignment.part, scope).len() >= alignment.part.len()
        };
        if alignment.spelling.may_lead()
            && self.scope.as_ref().is_none_or(is_in_scope)
            && self.best().is_none_or(|best| alignment.cost < best.cost)
        {
            self.best = Some(nth);
        }
    }

    fn find_best(&mut self) {
        self.best = None;
        (0..self.list.len()).for_each(|nth| self.consider(nth));
    }

    /// The first wanted alignment that shares a base with these segments.
    #[inline]
    pub fn sharing(
        &self,
        strand: Strand,
        segments: &[Segment],
        is_wanted: impl Fn(usize, &Alignment) -> bool,
    ) -> Option<usize> {
        let shares = |&nth: &usize| {
            let alignment = &self.list[nth];
            alignment.strand == strand
                && share_a_base(segments, self.segments(alignment))
                && is_wanted(nth, alignment)
        };
        match self.list.len() {
            ..=FEW_ALIGNMENTS => (0..self.list.len()).find(shares),
            _ => segments
                .iter()
                .flat_map(|segment| self.by_diagonal.iter_hash(hash_of(segment)))
                .map(|entry| entry.1)
                .filter(shares)
                .min(),
        }
    }

    /// Of the alignments at one locus the best stays, and takes the lowest cost of them all.
    #[inline]
    pub fn add(&mut self, alignment: Alignment, segments: &[Segment]) {
        match self.sharing(alignment.strand, segments, |_, _| true) {
            Some(first) => self.merge(first, alignment, segments),
            None => self.push(alignment, segments),
        }
    }

    fn merge(&mut self, first: usize, mut alignment: Alignment, segments: &[Segment]) {
        let is_as_good = |_, other: &Alignment| match self.goes_by_cost {
            true => {
                (other.cost, -other.clipped_score) <= (alignment.cost, -alignment.clipped_score)
            }
            false => other.clipped_score >= alignment.clipped_score,
        };
        if let Some(nth) = self.sharing(alignment.strand, segments, is_as_good) {
            let kept = &mut self.list[nth];
            kept.cost = kept.cost.min(alignment.cost);
            kept.is_final |= alignment.is_final;
            return self.consider(nth);
        }
        let count = self.list.len();
        alignment.cost = alignment.cost.min(self.list[first].cost);
        // Only an alignment with gaps joins several alignments, and a read has few of those.
        while let Some(other) = self.sharing(alignment.strand, segments, |nth, _| nth != first) {
            alignment.cost = alignment.cost.min(self.list.remove(other).cost);
            self.index(0, true);
        }
        self.list[first] = self.attach(alignment, segments);
        self.by_position.clear();
        if self.list.len() > FEW_ALIGNMENTS {
            self.index(first, false);
        }
        if self.list.len() < count || self.scope.is_some() {
            self.find_best()
        } else {
            self.consider(first)
        }
    }

    /// Brings `by_position` up to date.
    pub fn sort(&mut self) {
        if self.by_position.len() < self.list.len() {
            self.by_position
                .extend(self.by_position.len()..self.list.len());
            self.by_position
                .sort_by_key(|&nth| self.list[nth].span.start);
        }
    }

    /// The alignments' numbers by their starts, as of the last `sort`.
    pub fn by_position(&self) -> &[usize] {
        &self.by_position
    }

    /// Whether an alignment that needs no more work puts this base on this diagonal.
    pub fn has_final(&self, strand: Strand, diagonal: TextPos, base: usize) -> bool {
        self.sharing(
            strand,
            &[Segment::new(base..base + 1, diagonal)],
            |_, alignment| alignment.is_final,
        )
        .is_some()
    }

    /// Whether all of a seed's occurrences lie in known alignments, so that locating them is needless.
    #[inline(always)]
    pub fn explain(&self, seed: &Seed, query: &Query, text: &Text) -> bool {
        // Checking many alignments takes longer than locating the seed.
        if !seed.is_exact || !(seed.rows.count()..=FEW_ALIGNMENTS).contains(&self.list.len()) {
            return false;
        }
        let mut explained = 0;
        for alignment in self
            .list
            .iter()
            // A seed that matches across a circle's origin has no occurrence there.
            .filter(|alignment| alignment.strand == seed.strand && alignment.spelling.is_indexed())
        {
            if let Some(segment) = self
                .segments(alignment)
                .iter()
                .find(|segment| segment.start <= seed.bases.start && seed.bases.end <= segment.end)
            {
                explained += usize::from(
                    alignment.edits == 0
                        || is_exact(query, text, segment.diagonal, seed.bases.clone()),
                );
            }
        }
        explained == seed.rows.count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::quality::Phred;
    use crate::testing::Random;

    #[test]
    fn the_table_keeps_the_alignments_that_looking_through_all_would() {
        let mut random = Random::new(1);
        let mut alignments = Alignments::default();
        let mut plain = Vec::<(i32, Vec<Segment>)>::new();
        alignments.clear(false);
        for _ in 0..1500 {
            let segment =
                |nth: usize| Segment::new(nth * 10..nth * 10 + 10, TextPos::new(random.below(600)));
            let segments: Vec<Segment> = (0..3).map(segment).collect();
            let segments = &segments[..1 + random.below(3)];
            let clipped_score = random.pick::<i32>(1000);
            alignments.add(
                Alignment {
                    clipped_score,
                    cost: Phred(-clipped_score),
                    ..Alignment::default()
                },
                segments,
            );
            if !plain
                .iter()
                .any(|other| other.0 >= clipped_score && share_a_base(&other.1, segments))
            {
                plain.retain(|other| !share_a_base(&other.1, segments));
                plain.push((clipped_score, segments.to_vec()));
            }
            assert_eq!(
                alignments.best().map(|best| best.clipped_score),
                plain.iter().map(|alignment| alignment.0).max()
            );
        }
        assert_eq!(alignments.list.len(), plain.len());
        assert!(alignments.list.iter().all(|alignment| plain.contains(&(
            alignment.clipped_score,
            alignments.segments(alignment).to_vec()
        ))));
    }
}

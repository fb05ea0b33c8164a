//! Compares candidates by Hamming's distance and with a single indel. Most reads end here.

use std::ops::Range;

use fearless_simd::Simd;

use super::alignment::{Alignment, Segment, compete};
use super::alignments::Alignments;
use super::hamming::{self, Mismatches};
use super::{loci::Loci, single_indel, stretch::Stretches};
use crate::cpu::{PREFETCH_DISTANCE, with_simd};
use crate::search::{Candidate, chance::edits_if_chance, group::Group};
use crate::{dna::overlap, index::TextPos};

/// A locus at which gaps may give a better alignment.
#[derive(Clone, Debug, Default)]
pub struct Locus {
    pub candidate: Candidate,
    /// The lowest and the highest of the diagonals that match there.
    pub spread: [TextPos; 2],
    /// The bases that score best without gaps. Empty if they look like chance.
    pub bases: Range<usize>,
    /// Their clipped score at first, and then the one that the filters expect with gaps.
    pub promise: i32,
    /// Whether those bases have become an alignment.
    pub is_measured: bool,
    /// The Hamming and the edit distance of the searched stretch.
    pub mismatches: usize,
    pub edits: usize,
    /// False if Myers' filter gave up at its limit, so that `edits` is only the least there can be.
    pub passes_filter: bool,
    /// Whether gaps are worth a try. Before the filter: whether they are even if they save no edit.
    pub needs_gaps: bool,
}

#[derive(Default)]
pub struct Comparer {
    /// One read's new candidates, each as the mismatches of the searched stretch above its number among `masks`.
    fresh: Vec<usize>,
    masks: Vec<(Candidate, Mismatches)>,
    stretches: Stretches,
    pub open: Vec<Locus>,
}

impl Comparer {
    /// Makes alignments of the candidates that are new, and adds the loci that gaps may improve to `open`.
    /// Each read is finished while its text is in the cache.
    pub fn run(&mut self, group: &Group, all: &[Candidate], reads: &mut [impl AsMut<Alignments>]) {
        let (first, mut later) = all.split_at(all.len().min(PREFETCH_DISTANCE));
        first.iter().for_each(|one| group.prefetch_band(one));
        with_simd!(simd => for own in all.chunk_by(|a, b| a.read == b.read) {
            let alignments = reads[own[0].read].as_mut();
            alignments.prefetch();
            for candidate in own {
                if let Some(ahead) = later.split_off_first() {
                    group.prefetch_band(ahead);
                }
                self.enter(simd, group, candidate, &mut alignments.loci);
            }
            self.settle_fresh(group, alignments);
        });
    }

    /// Compares a candidate's text, once, if it is new and no chance match.
    #[inline(always)]
    fn enter<S: Simd>(&mut self, simd: S, group: &Group, candidate: &Candidate, loci: &mut Loci) {
        let text = &group.index.text;
        let query = group.queries.get(candidate.read, candidate.strand);
        let stretch = (candidate.strand).oriented(&loci.stretch, query.codes.len());
        let lone_bases = group.tuning.lone_bases * usize::from(!loci.is_rescue);
        if let Some(edits) = edits_if_chance(simd, &query, text, candidate, &stretch, lone_bases) {
            return loci.drop_locus(edits);
        }
        // Few gapless candidates are close enough to be worth an entry. They are outside the proof of ZR.
        let most_edits = group.criteria.max_edits(stretch.len());
        let whole = Segment::new(stretch.clone(), candidate.diagonal);
        let most_gapless = most_edits.min(loci.closest + 1);
        if candidate.is_gapless && hamming::count(&query, text, &whole) > most_gapless {
            return;
        }
        let Some(entry) = loci.enter(candidate.strand, candidate.diagonal) else {
            return;
        };
        let nth = self.fresh.len();
        if nth == self.masks.len() {
            self.masks.push(Default::default());
        }
        self.masks[nth].0 = *candidate;
        let mask = &mut self.masks[nth].1;
        mask.compare(&query, text, candidate.diagonal);
        let mismatches = match stretch.len() == query.codes.len() {
            true => mask.count,
            false => mask.count_in(stretch),
        };
        entry.mark(mismatches <= most_edits);
        loci.note_edits(group, candidate, mismatches);
        self.fresh.push(mismatches << 32 | nth);
    }

    /// The closest go first, since they show most of the others to be distant.
    #[inline(always)]
    fn settle_fresh(&mut self, group: &Group, alignments: &mut Alignments) {
        self.fresh.sort_unstable();
        for nth in 0..self.fresh.len() {
            let (mismatches, mask) = (self.fresh[nth] >> 32, self.fresh[nth] & 0xffff_ffff);
            let candidate = self.masks[mask].0;
            let mut locus = Locus {
                candidate,
                spread: [candidate.diagonal; 2],
                mismatches,
                ..Locus::default()
            };
            let may_be_known = alignments.loci.is_rescue || alignments.is_further_part;
            let is_known = may_be_known && alignments.has_settled(&candidate);
            if !is_known && !self.settle(group, &mut locus, mask, alignments) {
                self.open.push(locus);
            }
        }
        self.fresh.clear();
    }

    /// Adds the locus's best alignment without gaps, or with a single one. Says whether no other there can be better.
    #[inline(always)]
    fn settle(
        &mut self,
        group: &Group,
        locus: &mut Locus,
        mask: usize,
        alignments: &mut Alignments,
    ) -> bool {
        let (mask, tuning) = (&self.masks[mask].1, group.tuning);
        let (strand, diagonal) = (locus.candidate.strand, locus.candidate.diagonal);
        let read_strand = group.read_strand(locus.candidate.read, strand);
        let (len, scoring) = (read_strand.bases(), read_strand.scoring);
        let stretch = strand.oriented(&alignments.loci.stretch, len);
        // The second alignment is measured however poor it is, for XS.
        let leader = alignments.best().filter(|_| alignments.list().len() > 1);
        if leader.is_some_and(|best| is_distant(group, locus, mask, best, &alignments.loci)) {
            return false;
        }
        // Only the best alignment is proven by the track.
        if locus.mismatches <= alignments.loci.closest {
            (group.index.track.under(read_strand.query.conversion)).prefetch(diagonal, len);
        }
        let contig = group.contig_of(&locus.candidate);
        let inside = read_strand.inside(&contig, diagonal);
        let (mut bases, mut score) = self.stretches.best(&read_strand, mask, &inside);
        // A further part of the read may lie on the diagonal of a better one.
        if alignments.is_further_part && overlap(&bases, &stretch).is_empty() {
            (bases, score) = (self.stretches).best(&read_strand, mask, &overlap(&inside, &stretch));
        }

        let loss = scoring.of_matches(len) - score;
        let provable = single_indel::provable_loss(scoring, mask);
        if loss > scoring.least_gap_loss()
            && (loss <= provable || mask.fill_an_end(len))
            && let Some(segments) =
                single_indel::find(&read_strand, mask, &contig.span, provable.min(loss - 1))
        {
            let alignment = read_strand.measure(&segments, &contig);
            alignments
                .loci
                .note_edits(group, &locus.candidate, alignment.edits);
            alignments.add(alignment, &segments);
            return true;
        }

        let is_similar = mask.count <= group.criteria.max_edits(len);
        let least = scoring.of_matches((len / 2).min(tuning.substantial_matches));
        if bases.is_empty() || !(score + scoring.clip[0] + scoring.clip[1] >= least || is_similar) {
            return false;
        }
        locus.candidate.seed_base = bases.start.midpoint(bases.end);
        (locus.bases, locus.promise) = (bases.clone(), score);
        let is_outranked =
            contig.spelling.may_lead() && alignments.is_outranked(score, tuning.most_kept);
        let is_far_behind =
            |best: &Alignment| best.clipped_score - score > scoring.of_matches(tuning.kept_margin);
        if let Some(best) = leader.filter(|_| !alignments.loci.is_rescue)
            && (is_outranked || is_far_behind(best))
            && compete(&strand.oriented(&bases, len), &best.part)
        {
            return false;
        }
        // Where cost decides, the bases past the clip that scores best may be likelier as mismatches, or past a gap.
        let may_go_on = bases.len() < len && alignments.goes_by_cost;
        let is_final = loss <= provable && !(may_go_on && group.criteria.costs.has_many_gaps);
        let mut segments = [Segment::new(bases, diagonal)];
        let mut alignment = read_strand.measure_on(&segments, &contig, mask);
        if may_go_on && is_similar {
            let whole = [Segment::new(inside, diagonal)];
            let longer = with_simd!(_ => read_strand.measure_on(&whole, &contig, mask));
            if longer.cost < alignment.cost {
                (alignment, segments) = (longer, whole);
            }
        }
        alignment.is_final = is_final;
        alignments.add_compared(alignment, &segments);
        locus.is_measured = true;
        // A gap that saves no edit can still score better, if it replaces two mismatches near an end.
        let near = (tuning.long_clip / 2).min(len);
        locus.needs_gaps =
            !is_final && mask.count_in(0..near).max(mask.count_in(len - near..len)) > 1;
        is_final
    }
}

/// Whether a diagonal is so far behind the best alignment, in all and at each end, that only several gaps
/// could make it a rival. Myers' filter then tells, and it need not be measured.
#[inline(always)]
fn is_distant(
    group: &Group,
    locus: &Locus,
    mask: &Mismatches,
    best: &Alignment,
    loci: &Loci,
) -> bool {
    let (tuning, clipped) = (group.tuning, best.clipped_in(&loci.stretch));
    let allowed = best.differences + tuning.edit_margin;
    let is_behind = locus.mismatches > allowed + clipped + mask.unknown;
    if clipped >= tuning.substantial_matches || !is_behind {
        return false;
    }
    let len = group.queries.bases(locus.candidate.read);
    let stretch = locus.candidate.strand.oriented(&loci.stretch, len);
    let third = stretch.len() / 3;
    let first = mask.count_in(stretch.start..stretch.start + third);
    let last = mask.count_in(stretch.end - third..stretch.end);
    stretch.len() <= tuning.short_read || first.min(last) > 1 + allowed / 3
}

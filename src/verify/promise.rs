//! Works out what an open locus promises, from Myers' edit distance and from where its clipped ends match.

use super::affine::{NARROW, WIDEST};
use super::hamming::Mismatches;
use super::measure::ReadStrand;
use super::stretch::Stretches;
use super::{alignment::Alignment, alignments::Alignments, compare::Locus};
use crate::cpu::with_simd;
use crate::search::{
    group::Group,
    scan::{DiagonalVotes, Wanted},
};

/// An end this long may lie past a gap that Myers' filter counts as too many edits.
const LONG_END: usize = 10;

#[derive(Default)]
pub struct Promises {
    votes: DiagonalVotes,
    mismatches: Mismatches,
    stretches: Stretches,
}

impl Promises {
    /// Settles whether the locus needs gaps, and what they promise.
    pub fn estimate(&mut self, group: &Group, locus: &mut Locus, alignments: &Alignments) {
        let read_strand = group.read_strand(locus.candidate.read, locus.candidate.strand);
        let (len, scoring, loci) = (read_strand.bases(), read_strand.scoring, &alignments.loci);
        let gapless = locus.promise;
        let most = gapless + scoring.least_gap_loss();
        let may_lead = (alignments.best()).is_none_or(|best| best.clipped_score <= most);
        let saves_no_edit =
            locus.passes_filter && locus.bases.len() == len && locus.edits == locus.mismatches;
        locus.needs_gaps = !saves_no_edit || (locus.needs_gaps && may_lead);
        if locus.needs_gaps && alignments.has_settled(&locus.candidate) {
            (locus.needs_gaps, locus.is_measured) = (false, true);
        }
        if locus.needs_gaps && locus.passes_filter {
            let by_edits = scoring.of_matches(loci.stretch.len()) - scoring.of_edits(locus.edits);
            locus.promise = gapless.max(by_edits);
        }
        let most = most + scoring.of_matches(len - locus.bases.len());
        let may_rival =
            |best: &Alignment| most >= best.promise && 4 * locus.bases.len() >= best.part.len();
        // Where the filter counts few edits, no end can lie beyond its band.
        if locus.needs_gaps
            && (!locus.passes_filter || 2 * locus.edits >= LONG_END)
            && (loci.cells < loci.most_cells && !locus.bases.is_empty())
            && !alignments.is_outranked(gapless, group.tuning.most_kept)
            && alignments.best().is_none_or(may_rival)
        {
            locus.promise = (gapless + self.reach_ends(&read_strand, locus)).max(locus.promise);
        }
    }

    /// Spreads the locus to the diagonals on which its ends match best. Returns about how much they add to its score.
    fn reach_ends(&mut self, read_strand: &ReadStrand, locus: &mut Locus) -> i32 {
        let ReadStrand { query, text, .. } = read_strand;
        let scoring = &read_strand.costs.path_scoring;
        let (len, diagonal) = (read_strand.bases(), locus.candidate.diagonal);
        let mut total = 0;
        for end in [0..locus.bases.start, locus.bases.end..len] {
            if end.len() < LONG_END || len < 4 * LONG_END {
                continue;
            }
            // A longer gap would cost more than the end gains.
            let diagonals = diagonal.around((4 * end.len()).min(WIDEST - NARROW));
            let wanted = Wanted {
                probes: 12,
                least_run: LONG_END - 1 + end.len() / 12,
                most: 2,
            };
            let mut voted = self.votes.count(text, query, &end, &diagonals, wanted);
            let Some(other) = voted.find(|voted| voted.diagonal != diagonal) else {
                continue;
            };
            let other = other.diagonal;
            with_simd!(_ => self.mismatches.compare(query, text, other));
            let for_paths = read_strand.under(scoring);
            let (_, score) = self.stretches.best(&for_paths, &self.mismatches, &end);
            // That score has a penalty for the inner clip, which the gap makes needless, and so has the locus's own.
            let gain = score + 2 * scoring.clip[0] - scoring.deletion.of(other.distance(diagonal));
            let spread = [locus.spread[0].min(other), locus.spread[1].max(other)];
            // Most ends that match far away do so by chance, and then do not pay for their gap.
            if gain > 0 && spread[1].since(spread[0]) <= WIDEST - NARROW {
                locus.spread = spread;
                total += gain;
            }
        }
        total * read_strand.scoring.matched / scoring.matched
    }
}

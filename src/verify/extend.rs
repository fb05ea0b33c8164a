//! Ranks a read's pending candidates, gathers the facts about each, and aligns those that `plan` chooses.

use super::alignment::{Alignment, compete};
use super::alignments::Alignments;
use super::far_side::FarSide;
use super::filter::Pending;
use super::gapped::Gapped;
use super::group::Group;
use super::hamming::Mismatches;
use super::measure::ReadStrand;
use super::myers::MAX_EXACT_EDITS;
use super::plan::{self, Aligned, Ground, Prospect};
use super::single_indel;
use crate::cpu::with_simd;
use crate::search::Candidate;

#[derive(Default)]
pub struct Extender {
    gapped: Gapped,
    mismatches: Mismatches,
}

impl Extender {
    /// All the candidates must be of one read.
    #[inline(never)]
    pub fn extend(
        &mut self,
        group: &Group,
        mut pending: &mut [Pending],
        alignments: &mut Alignments,
    ) {
        let mut promising = 0;
        for nth in 0..pending.len() {
            let one = &pending[nth];
            if one.passes_filter() {
                group.note_edits(&one.candidate, one.edits, alignments);
            } else if one.bases.is_empty() {
                alignments.pass_over(one.edits);
                continue;
            }
            pending.swap(promising, nth);
            promising += 1;
        }
        pending = &mut pending[..promising];
        pending.sort_unstable_by_key(|one| {
            (
                one.edits,
                -one.clipped_score,
                one.candidate.diagonal,
                one.candidate.strand,
            )
        });
        // Candidates on ALT contigs must not use up the alignments that the primary assembly needs.
        if group.settings.alt_count > 0 {
            pending.sort_by_cached_key(|one| group.is_on_alt(&one.candidate));
        }

        let max_edits = alignments.limits.edit_limit(alignments.closest);
        let mut aligned = Aligned::default();
        let mut leader = None;
        for one in &*pending {
            let Candidate {
                read,
                strand,
                diagonal,
                seed_base,
                ..
            } = one.candidate;
            if alignments.has_final(strand, diagonal, seed_base) {
                continue;
            }
            let read_strand = group.read_strand(read, strand);
            let likeness = Some((one.edits, one.clipped_score));
            let prospect = Prospect {
                bases: alignments.limits.stretch.len(),
                is_close: one.passes_filter() && one.edits <= max_edits,
                is_closest: one.edits <= alignments.closest,
                needs_no_gap: one.passes_filter()
                    && one.bases.len() == read_strand.bases()
                    && one.edits == one.mismatches,
                equals_leader: likeness == leader && !alignments.limits.is_periodic,
                is_affordable: alignments.cells < alignments.limits.most_cells,
            };
            let holds = |ground| match ground {
                // Asking of the best alignment first spares most candidates the costlier questions.
                Ground::Leads => {
                    leads(&read_strand, one, alignments.best(), alignments)
                        && (!prospect.needs_no_gap || self.shows_gap(&read_strand, one))
                        && leads(&read_strand, one, alignments.list(), alignments)
                }
                _ => self.crosses_gap(&read_strand, one, alignments),
            };
            match plan::ground(prospect, aligned, group.tuning, holds) {
                Some(ground) => {
                    aligned.count(ground);
                    if ground == Ground::Leads {
                        leader = likeness;
                    }
                    self.gapped.align(group, one, alignments);
                }
                None if prospect.is_close && prospect.needs_no_gap => {}
                None => alignments.pass_over(one.edits),
            }
        }
    }

    fn shows_gap(&mut self, read_strand: &ReadStrand, one: &Pending) -> bool {
        let diagonal = one.candidate.diagonal;
        with_simd!(_ => {
            self.mismatches.compare(&read_strand.query, read_strand.text, diagonal);
            single_indel::shows_sign(read_strand, &self.mismatches, diagonal)
        })
    }

    /// Whether the candidate's clipped end matches nearby, and well enough to make it a rival.
    fn crosses_gap(
        &mut self,
        read_strand: &ReadStrand,
        one: &Pending,
        alignments: &Alignments,
    ) -> bool {
        let would_rival = |gained_bases: usize| {
            let gain = read_strand
                .scoring
                .of_matches(gained_bases + alignments.limits.gap_margin);
            alignments.best().is_some_and(|best| {
                one.clipped_score + gain >= best.clipped_score
                    && 4 * one.bases.len() >= best.part.len()
            })
        };
        let end = one.longer_clip(read_strand.bases());
        would_rival(end.len())
            && FarSide::find(
                read_strand,
                end,
                one.candidate.diagonal,
                &mut self.mismatches,
            )
            .is_some_and(|side| would_rival(side.gain))
    }
}

/// Whether none of the other alignments explains the candidate's bases much better.
fn leads<'a>(
    read_strand: &ReadStrand,
    one: &Pending,
    others: impl IntoIterator<Item = &'a Alignment>,
    alignments: &Alignments,
) -> bool {
    let part = (read_strand.query.strand).oriented(&one.bases, read_strand.bases());
    let least = one.clipped_score + read_strand.scoring.least_gap_loss();
    let beats = |other: &Alignment| {
        if other.clipped_score <= least || other.is_alt || !compete(&other.part, &part) {
            return false;
        }
        // If an alignment's gaps defeat Myers' filter, a near copy of it shows only one of its segments.
        let segments = alignments.segments(other);
        let gaps = segments.len() - 1;
        let drift = segments[0].diagonal.distance(segments[gaps].diagonal);
        let defeats_filter = gaps > 0 && (other.edits > one.limit || drift >= MAX_EXACT_EDITS);
        !defeats_filter || other.clipped_score / (2 * gaps as i32 + 1) > least
    };
    !part.is_empty() && !others.into_iter().any(beats)
}

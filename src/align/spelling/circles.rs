//! Moves candidates onto the unrolled circles, and what is reported back onto its contig.

use rustc_hash::FxHashMap;

use crate::align::state::ReadState;
use crate::dna::Strand;
use crate::index::spelling::circles::{Circle, Origins};
use crate::index::{TextPos, contigs::ContigId};
use crate::input::reads::Mate;
use crate::search::Candidate;
use crate::select::report::{Placement, Role};
use crate::select::selector::Selector;
use crate::verify::alignment::{Alignment, Segment};
use crate::verify::group::Group;

/// For each fragment and circle, the middle of the one turn in which all its candidates lie. That
/// turn is laid around the first candidate, so the circle is cut far from the fragment.
#[derive(Default)]
pub struct Frames(FxHashMap<(usize, ContigId), TextPos>);

impl Frames {
    /// Begins a group with the candidates of the seeds that short reads have around the circles' origins.
    pub fn restart(
        &mut self,
        group: &Group,
        states: &[ReadState],
        candidates: &mut Vec<Candidate>,
    ) {
        self.0.clear();
        let Some(origins) = group.index.spellings.origins else {
            return;
        };
        for read in (0..states.len()).filter(|&read| states[read].is_short) {
            for strand in Strand::BOTH {
                let query = group.queries.get(read, strand);
                for start in 0..(query.codes.len() + 1).saturating_sub(Origins::SEED_BASES) {
                    let found = origins.find(query.conversion.applied(query.window(start)));
                    candidates
                        .extend(found.map(|at| Candidate::new(read, strand, at - start, start)));
                }
            }
        }
        self.unroll(group, candidates);
    }

    pub fn unroll(&mut self, group: &Group, candidates: &mut [Candidate]) {
        let index = group.index;
        if index.spellings.circles.is_empty() {
            return;
        }
        for candidate in candidates {
            let contig = index.contigs.at(candidate.diagonal + candidate.seed_base);
            let Some(circle) = index.spellings.circle(contig) else {
                continue;
            };
            let half = group.queries.bases(candidate.read) / 2;
            let offset = (candidate.diagonal + half).offset_from(index.contigs.span(contig).start);
            let fragment =
                candidate.read - usize::from(group.reads[candidate.read].mate == Mate::Second);
            let centre = *self.0.entry((fragment, contig)).or_insert_with(|| {
                // The mate most likely lies downstream, which matters on a circle hardly longer than the insert.
                let quarter = (circle.period / 4).cast_signed();
                circle.central(
                    offset
                        + if candidate.strand.is_reverse() {
                            -quarter
                        } else {
                            quarter
                        },
                )
            });
            candidate.diagonal = circle.nearest(offset, centre) - half;
        }
    }
}

/// The part of an alignment that lies in one turn, moved onto the contig.
struct Lap {
    turn: TextPos,
    alignment: Alignment,
    segments: Vec<Segment>,
}

fn laps(
    group: &Group,
    id: usize,
    circle: &Circle,
    whole: &Alignment,
    segments: &[Segment],
) -> Vec<Lap> {
    let contig_start = group.index.contigs.span(circle.contig).start;
    let read_strand = group.read_strand(id, whole.strand);
    let turns = std::iter::successors(Some(circle.turn_at(whole.span.start)), |turn| {
        (turn.end < whole.span.end).then(|| circle.turn_at(turn.end))
    });
    let lap = |turn: std::ops::Range<TextPos>| {
        let moved = |segment: Segment| Segment {
            diagonal: contig_start.shifted(segment.diagonal.offset_from(turn.start)),
            ..segment
        };
        let segments = Vec::from_iter(
            segments
                .iter()
                .filter_map(|segment| segment.within(&turn))
                .map(moved),
        );
        (!segments.is_empty()).then(|| Lap {
            turn: turn.start,
            alignment: read_strand.measure(&segments, &group.contig_span(circle.contig)),
            segments,
        })
    };
    turns.filter_map(lap).collect()
}

/// Moves the alignments of a group's reads back onto their contigs. A primary or supplementary one
/// that crosses an origin gets a supplementary record for each further lap; any other keeps only
/// its longest lap. With `-5`, a primary record keeps its 5' lap instead.
pub fn roll_up(group: &Selector, states: &mut [ReadState]) {
    let mut mates_turn = None;
    for id in 0..group.reads.len() {
        let ReadState { found, report, .. } = &mut states[id];
        let mut own_turn = None;
        for nth in 0..found.alignments.list().len() {
            let whole = &found.alignments.list()[nth];
            let Some(circle) = group.index.spellings.circle(whole.contig) else {
                continue;
            };
            let mut laps = laps(group, id, circle, whole, found.alignments.segments(whole));
            let placement = report
                .placements
                .iter()
                .take_while(|placement| placement.role != Role::Secondary)
                .find(|placement| placement.alignment == nth)
                .cloned();
            let is_primary = placement
                .as_ref()
                .is_some_and(|placement| placement.role == Role::Primary);
            match is_primary && group.options.first_part_is_primary {
                true => laps.sort_by_key(|lap| lap.alignment.part.start),
                false => laps.sort_by_key(|lap| std::cmp::Reverse(lap.alignment.part.len())),
            }
            let mut laps = laps.into_iter();
            if let Some(kept) = laps.next() {
                own_turn = if is_primary {
                    Some(kept.turn)
                } else {
                    own_turn
                };
                found
                    .alignments
                    .replace(nth, kept.alignment, &kept.segments);
            }
            for (lap, placement) in laps.zip(placement.iter().cycle()) {
                let alignment = found.alignments.list().len();
                found.alignments.push(lap.alignment, &lap.segments);
                let after = report
                    .placements
                    .partition_point(|placement| placement.role != Role::Secondary);
                report.placements.insert(
                    after,
                    Placement {
                        alignment,
                        role: Role::Supplementary,
                        alternatives: 0..0,
                        ..placement.clone()
                    },
                );
            }
        }
        if group.reads[id].mate == Mate::Second && own_turn != mates_turn {
            states[id - 1..=id]
                .iter_mut()
                .for_each(|mate| mate.report.spans_origin = true);
        }
        mates_turn = own_turn;
    }
}

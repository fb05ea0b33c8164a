//! Moves candidates onto the unrolled circles, and what is reported back onto its contig.

use std::{cmp::Reverse, ops::Range};

use rustc_hash::FxHashMap;

use crate::index::spelling::circles::{Circle, Origins};
use crate::index::{TextPos, contigs::ContigId};
use crate::search::{Candidate, group::Group};
use crate::select::{report::Role, selector::Hits, selector::Selector};
use crate::verify::alignment::{Alignment, Segment};
use crate::{align::state::ReadState, dna::Strand, input::reads::Mate};

/// For each fragment and circle, the middle of the one turn in which all its candidates lie. That
/// turn is laid around the first candidate, so the circle is cut far from the fragment.
#[derive(Default)]
pub struct Frames(FxHashMap<(usize, ContigId), TextPos>);

impl Frames {
    /// Begins a group with the candidates of the seeds that short reads have around the circles' origins.
    pub fn restart(&mut self, group: &Group, states: &[ReadState], out: &mut Vec<Candidate>) {
        self.0.clear();
        let Some(origins) = group.index.spellings.origins else {
            return;
        };
        for read in (0..states.len()).filter(|&read| states[read].is_short) {
            for strand in Strand::BOTH {
                let query = group.queries.get(read, strand);
                for start in 0..(query.codes.len() + 1).saturating_sub(Origins::SEED_BASES) {
                    let found = origins.find(query.conversion.applied(query.window(start)));
                    out.extend(found.map(|at| Candidate::new(read, strand, at - start, start)));
                }
            }
        }
        self.unroll(group, out);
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
            let is_second = group.reads[candidate.read].mate == Mate::Second;
            // The mate most likely lies downstream, which matters on a circle hardly longer than the insert.
            let quarter = (circle.period / 4).cast_signed() * [1, -1][candidate.strand.index()];
            let centre = (self.0).entry((candidate.read - usize::from(is_second), contig));
            let centre = *centre.or_insert_with(|| circle.central(offset + quarter));
            candidate.diagonal = circle.nearest(offset, centre) - half;
        }
    }
}

/// The part of an alignment that lies in one turn, moved onto the contig; and the start of that turn.
type Lap = (Alignment, Vec<Segment>, TextPos);

fn laps(group: &Group, circle: &Circle, whole: &Alignment, found: &Hits) -> Vec<Lap> {
    let start = group.index.contigs.span(circle.contig).start;
    let read_strand = group.read_strand(found.read, whole.strand);
    let turns = std::iter::successors(Some(circle.turn_at(whole.span.start)), |turn| {
        (turn.end < whole.span.end).then(|| circle.turn_at(turn.end))
    });
    let lap = |turn: Range<TextPos>| {
        let segments = found.alignments.segments(whole).iter();
        let mut path = Vec::from_iter(segments.filter_map(|segment| segment.within(&turn)));
        for segment in &mut path {
            segment.diagonal = start.shifted(segment.diagonal.offset_from(turn.start));
        }
        let contig = group.contig_span(circle.contig);
        (!path.is_empty()).then(|| (read_strand.measure(&path, &contig), path, turn.start))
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
        let (placements, mut own_turn) = (&mut report.placements, None);
        for nth in 0..found.alignments.list().len() {
            let whole = &found.alignments.list()[nth];
            let Some(circle) = group.index.spellings.circle(whole.contig) else {
                continue;
            };
            let mut laps = laps(group, circle, whole, found);
            let parts = placements.partition_point(|one| one.role != Role::Secondary);
            let own = (0..parts).find(|&part| placements[part].alignment == nth);
            match own == Some(0) && group.options.first_part_is_primary {
                true => laps.sort_by_key(|lap| lap.0.part.start),
                false => laps.sort_by_key(|lap| Reverse(lap.0.part.len())),
            }
            for (rank, (alignment, path, turn)) in laps.into_iter().enumerate() {
                if rank == 0 {
                    own_turn = own_turn.or((own == Some(0)).then_some(turn));
                    found.alignments.replace(nth, alignment, &path);
                } else if let Some(mut part) = own.map(|own| placements[own].clone()) {
                    (part.role, part.alternatives) = (Role::Supplementary, 0..0);
                    part.alignment = found.alignments.list().len();
                    found.alignments.push(alignment, &path);
                    placements.insert(parts + rank - 1, part);
                }
            }
        }
        if group.reads[id].mate == Mate::Second && own_turn != mates_turn {
            states[id - 1].report.spans_origin = true;
            states[id].report.spans_origin = true;
        }
        mates_turn = own_turn;
    }
}

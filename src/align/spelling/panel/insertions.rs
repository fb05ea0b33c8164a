//! Reads that lie in a panel's long insertions. The reference has no place for them, but often has the
//! sequence that the insertion is a copy of. Their records stay there, and their MAPQs say so.

use crate::dna::{Strand, quality::Phred};
use crate::index::spelling::panel::{FLANK_BASES, Panel};
use crate::index::{TextPos, spelling::ContigSpan};
use crate::select::{mapq::cautious, selector::Selector};
use crate::verify::affine::{Affine, Band};
use crate::{align::state::ReadState, search::Candidate};

/// A read's alignment to an insertion.
struct Inside {
    read: usize,
    strand: Strand,
    /// Those of the insertion: in its own text, and on the reference.
    start: TextPos,
    position: TextPos,
    /// That of the alignment, and that of a haplotype having the insertion.
    cost: Phred,
    rarity: Phred,
}

/// In the order of the reads; and the kernel that aligns them.
#[derive(Default)]
pub struct Insertions(Vec<Inside>, Affine);

impl Insertions {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Takes a candidate in the text of the insertions. Returns one on the reference if the read goes on there.
    pub fn add(&mut self, selector: &Selector, panel: &Panel, hit: Candidate) -> Option<Candidate> {
        let (read, strand, diagonal) = (hit.read, hit.strand, hit.diagonal);
        let allele = panel.long_insertion_at(diagonal + hit.seed_base)?;
        let inserted = allele.inserted();
        let mut own = self.0.iter().rev().take_while(|inside| inside.read == read);
        if own.any(|inside| (inside.strand, inside.start) == (strand, inserted.start)) {
            return None;
        }
        let mut read_strand = selector.read_strand(read, strand);
        read_strand.text = &panel.inserted;
        let span = inserted.start - FLANK_BASES..inserted.end + FLANK_BASES;
        let band = Band::around([diagonal; 2], read_strand.bases());
        self.1.align(&read_strand.for_paths(), band, &span);
        let path = &self.1.path;
        let (first, last) = (path.first()?, path.last()?);
        self.0.push(Inside {
            read,
            strand,
            start: inserted.start,
            position: allele.position,
            cost: read_strand.measure(path, &ContigSpan::default()).cost,
            rarity: Phred::of(allele.share()),
        });
        let before = inserted.start.since(first.span().start);
        let (base, position) = match last.span().end.since(inserted.end) {
            _ if before > 0 => (first.start, allele.position - before),
            0 => return None,
            after => (last.end - 1, allele.position + after - 1),
        };
        Some(Candidate::new(read, strand, position - base, base))
    }

    fn of(&self, read: usize) -> impl Iterator<Item = &Inside> {
        let first = self.0.partition_point(|inside| inside.read < read);
        (self.0[first..].iter()).take_while(move |inside| inside.read == read)
    }

    /// Lowers the MAPQ of each record elsewhere to its lead over the insertion.
    pub fn limit_mapqs(&self, selector: &Selector, states: &mut [ReadState]) {
        let tuning = selector.tuning;
        for inside in &self.0 {
            let id = inside.read;
            let mut cost = inside.cost + inside.rarity;
            if let Some(mate) = selector.reads[id].mate.other_of(id)
                && let Some((_, placed)) = states[mate].placement(0)
            {
                // What the mate costs more if the read is in the insertion: beside it, within it, or apart.
                let is_far =
                    placed.span.start.distance(inside.position) > selector.insert.longest();
                let within = self.of(mate).filter(|other| other.start == inside.start);
                let costs = within.map(|other| other.cost - placed.cost);
                cost += costs.fold(tuning.unpaired_cost.times(is_far.into()), Phred::min);
                cost += -(tuning.unpaired_cost).times((!states[id].report.is_proper).into());
            }
            let ReadState { found, report, .. } = &mut states[id];
            for placement in &mut report.placements {
                let own = &found.alignments.list()[placement.alignment];
                let reach = found.search.len - own.part.len();
                if !(own.span.start - reach..=own.span.end + reach).contains(&inside.position) {
                    placement.mapq = cautious(cost - own.cost, tuning.caution).min(placement.mapq);
                }
            }
        }
    }
}

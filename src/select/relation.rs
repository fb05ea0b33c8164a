//! Decides which alignments of a read compete, and which tie.

use crate::dna::{quality::Phred, scramble};
use crate::verify::alignment::Alignment;

/// What one alignment of a read is to the chosen one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// It aligns other bases of the read, so both can be right.
    OtherPart,
    /// It is on an ALT contig and the chosen one is not. It is the same locus in another haplotype,
    /// and never counts against the primary assembly.
    AltCopy,
    /// It is the chosen one, or as good as that for the user.
    SameLocus,
    /// At most one of the two is right.
    Rival,
}

impl Relation {
    /// Whether it stands in for the chosen one: the same bases of the read, and no ALT copy.
    pub fn is_alternative(self) -> bool {
        matches!(self, Relation::Rival | Relation::SameLocus)
    }
}

#[inline]
pub fn relation(other: &Alignment, chosen: &Alignment) -> Relation {
    if !other.competes_with(chosen) {
        Relation::OtherPart
    } else if other.spelling.yields_to(chosen.spelling) {
        Relation::AltCopy
    } else if is_same_locus(chosen, other) {
        Relation::SameLocus
    } else {
        Relation::Rival
    }
}

/// Whether another alignment, or another pair, ties with the chosen one, given their costs. Ties are what
/// NH counts, and with one among its rivals a record has MAPQ 0 whatever else the search may find.
pub fn is_tie(other: Phred, chosen: Phred) -> bool {
    other <= chosen
}

/// A tie goes to the lowest of these, whatever the order in which the alignments were found.
pub fn lot(hash: u64, alignment: &Alignment) -> u64 {
    scramble(hash ^ (2 * alignment.span.start.bits() + u64::from(alignment.strand.is_reverse())))
}

/// A shift by a unit or two of a tandem repeat moves the read too little to make it wrong.
/// Neither does a whole turn of a circle.
pub fn is_same_locus(chosen: &Alignment, other: &Alignment) -> bool {
    let bases = chosen.span.end.since(chosen.span.start);
    let is_turns_apart = || {
        let apart = (chosen.spelling).distance_around(chosen.span.start, other.span.start);
        chosen.contig == other.contig && apart.is_some_and(|apart| 10 * apart <= bases)
    };
    chosen.strand == other.strand
        && (10 * chosen.shared_span(other) >= 9 * bases || is_turns_apart())
}

#[cfg(test)]
mod tests {
    use super::Relation::*;
    use super::*;
    use crate::dna::Strand;
    use crate::index::spelling::Spelling;
    use crate::testing::alignment_at;

    #[test]
    fn alignments_compete_for_the_same_bases_and_an_alt_contig_only_with_its_like() {
        let chosen = alignment_at(1000, 0..100);
        let alt = |start| Alignment {
            spelling: Spelling::ALT,
            ..alignment_at(start, 0..100)
        };
        for (other, chosen, expected) in [
            (chosen.clone(), &chosen, SameLocus),
            (alignment_at(1010, 0..100), &chosen, SameLocus),
            (alignment_at(1011, 0..100), &chosen, Rival),
            (
                Alignment {
                    strand: Strand::Reverse,
                    ..chosen.clone()
                },
                &chosen,
                Rival,
            ),
            (alignment_at(5000, 70..130), &chosen, Rival),
            (alignment_at(5000, 80..150), &chosen, OtherPart),
            (alt(5000), &chosen, AltCopy),
            (alt(5000), &alt(9000), Rival),
            (chosen.clone(), &alt(9000), Rival),
        ] {
            assert_eq!(relation(&other, chosen), expected, "{other:?}");
        }
    }
}

//! Circular contigs. Each is unrolled into more than two turns of text that lie after the index's own,
//! so that a read or a pair across its origin is aligned like any other.

use std::ops::Range;

use crate::dna::conversion::Conversion;
use crate::dna::planes::{Planes, WORD_BASES, low_bits};
use crate::index::{Index, TextPos, contigs::ContigId, text::Text};

/// On either side of its two turns a circle goes on for another turn, within these limits, so that
/// reads and their mates have room.
const FLANK_BASES: Range<usize> = 2_000..32_000;

#[derive(Clone, Debug)]
pub struct Circle {
    pub contig: ContigId,
    /// The contig's length.
    pub period: usize,
    pub unrolled: Range<TextPos>,
    /// Where the first of the two whole turns starts.
    origin: TextPos,
}

impl Circle {
    /// The unrolled position of the base that lies `offset` bases after the origin, if it is at least
    /// half a turn into the two turns and at most one and a half. The offset may be negative.
    pub fn central(&self, offset: isize) -> TextPos {
        let half = self.period / 2;
        self.origin
            + half
            + (offset - half.cast_signed())
                .rem_euclid(self.period.cast_signed())
                .cast_unsigned()
    }

    /// The unrolled position of that base within half a turn of `centre`.
    pub fn nearest(&self, offset: isize, centre: TextPos) -> TextPos {
        let first = centre - self.period / 2;
        first
            + (offset - first.offset_from(self.origin))
                .rem_euclid(self.period.cast_signed())
                .cast_unsigned()
    }

    /// The turn that holds an unrolled position.
    pub fn turn_at(&self, position: TextPos) -> Range<TextPos> {
        let into = position
            .offset_from(self.origin)
            .rem_euclid(self.period.cast_signed());
        let start = position.shifted(-into);
        start..start + self.period
    }
}

/// The circles in the order of their contigs, and their bases.
#[derive(Default)]
pub struct Unrolled {
    pub circles: Vec<Circle>,
    pub words: Vec<Planes>,
    pub origins: Origins,
}

/// The seeds around the circles' origins. The index lacks those that cross one, and a short read may have no other.
#[derive(Default)]
pub struct Origins(Vec<(u32, TextPos)>);

impl Origins {
    pub const SEED_BASES: usize = 12;
    /// The seeds start up to this many bases on either side of the origin.
    const REACH: usize = 24;

    fn key(bases: Planes) -> Option<u32> {
        let mask = low_bits(Self::SEED_BASES);
        let key = (bases.low & mask) << Self::SEED_BASES | bases.high & mask;
        (bases.unknown & mask == 0).then_some(key as u32)
    }

    fn add(&mut self, text: &Text, contig: &Range<TextPos>, conversion: Conversion) {
        let period = contig.end.since(contig.start);
        let offsets =
            (0..period.min(2 * Self::REACH)).map(|nth| (nth + (period - 1) * Self::REACH) % period);
        self.0.extend(offsets.filter_map(|offset| {
            let key = Self::key(conversion.applied(wrapped(text, contig, offset)))?;
            Some((key, contig.start + offset))
        }));
    }

    /// Where on their contigs the seeds start that these bases start with.
    pub fn find(&self, bases: Planes) -> impl Iterator<Item = TextPos> {
        let key = Self::key(bases);
        let later = &self.0[self.0.partition_point(|seed| Some(seed.0) < key)..];
        (later.iter().take_while(move |seed| Some(seed.0) == key)).map(|seed| seed.1)
    }
}

impl Unrolled {
    /// The contigs must be in order, each once.
    pub fn of(ids: &[ContigId], index: &Index) -> Unrolled {
        let Index { contigs, text, .. } = index;
        let conversions = match index.is_converted {
            true => &[Conversion::CToT, Conversion::GToA][..],
            false => &[Conversion::None],
        };
        let mut unrolled = Unrolled::default();
        for &contig in ids {
            let period = contigs.length(contig);
            let flank = period.clamp(FLANK_BASES.start, FLANK_BASES.end);
            unrolled.words.push(Planes::ALL_UNKNOWN);
            let start = TextPos::new(text.length() + unrolled.words.len() * WORD_BASES);
            let bases = (2 * period + 2 * flank).next_multiple_of(WORD_BASES);
            let first = period - flank % period;
            let span = contigs.span(contig);
            let word = |at: usize| wrapped(text, &span, (first + at) % period);
            unrolled
                .words
                .extend((0..bases).step_by(WORD_BASES).map(word));
            for &conversion in conversions {
                unrolled.origins.add(text, &span, conversion);
            }
            unrolled.circles.push(Circle {
                contig,
                period,
                unrolled: start..start + bases,
                origin: start + flank,
            });
        }
        unrolled.words.extend([Planes::ALL_UNKNOWN; 2]);
        unrolled.origins.0.sort_unstable();
        unrolled
    }
}

/// The 64 bases from `offset` in the contig, which starts again where it ends.
fn wrapped(text: &Text, contig: &Range<TextPos>, offset: usize) -> Planes {
    let mut word = Planes::default();
    let mut start = contig.start + offset;
    let mut filled = 0;
    while filled < WORD_BASES {
        let piece = text.window(start);
        let bases = contig.end.since(start);
        word.low |= (piece.low & low_bits(bases)) << filled;
        word.high |= (piece.high & low_bits(bases)) << filled;
        word.unknown |= (piece.unknown & low_bits(bases)) << filled;
        filled += bases;
        start = contig.start;
    }
    word
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::code;
    use crate::index::position::positions;
    use crate::testing::{Random, index_of};

    #[test]
    fn every_unrolled_base_is_that_of_its_contig() {
        let mut random = Random::new(1);
        let letters = [1, 63, 500, 64, 2500].map(|len| random.letters(len));
        let file = index_of(&letters, &Default::default());
        let index = file.index().unwrap();
        let unrolled = Unrolled::of(&[0, 1, 3, 4].map(ContigId), &index);
        let index = index.with_spellings(&[], &unrolled);
        for circle in index.spellings.circles {
            for position in positions(&circle.unrolled) {
                let offset = position.since(circle.turn_at(position).start);
                let expected = code(letters[circle.contig.index()][offset]);
                assert_eq!(
                    [
                        index.text.code(position),
                        index.text.window(position).code(0)
                    ],
                    [expected; 2]
                );
                assert_eq!(
                    index.spellings.contig_at(position, &index.contigs),
                    circle.contig
                );
                assert_eq!(circle.nearest(offset.cast_signed(), position), position);
            }
        }
    }
}

//! An alignment as CIGAR and as MD.

use super::push_number;
use crate::index::position::positions;
use crate::index::text::Text;
use crate::search::queries::Query;
use crate::verify::alignment::Segment;
use crate::verify::hamming::{self, for_each_mismatch};

/// Compared letter by letter, as `samtools calmd` does: here a conversion is a mismatch.
#[derive(Clone, Copy)]
pub struct Aligned<'a> {
    pub segments: &'a [Segment],
    pub query: Query<'a>,
    pub text: &'a Text<'a>,
    /// `S` or `H`.
    pub clip: u8,
    /// Whether `=` and `X` stand for `M`.
    pub spells_matches: bool,
}

impl Aligned<'_> {
    /// Visits the length and the letter of each operation.
    #[inline]
    pub fn for_each_operation(&self, mut visit: impl FnMut(usize, u8)) {
        let mut visit = |len: usize, kind: u8| {
            if len > 0 {
                visit(len, kind);
            }
        };
        visit(self.segments[0].start, self.clip);
        for (nth, segment) in self.segments.iter().enumerate() {
            match self.spells_matches {
                true => self.spell(segment, &mut visit),
                false => visit(segment.bases().len(), b'M'),
            }
            if let Some(next) = self.segments.get(nth + 1) {
                let (inserted, deleted) = segment.gap_to(next);
                visit(inserted, b'I');
                visit(deleted, b'D');
            } else {
                visit(self.query.codes.len() - segment.end, self.clip);
            }
        }
    }

    fn spell(&self, segment: &Segment, visit: &mut dyn FnMut(usize, u8)) {
        let mut done = segment.start;
        let mut mismatches = 0;
        for_each_mismatch(&self.query, self.text, segment, |at, _| {
            if at > done {
                visit(std::mem::take(&mut mismatches), b'X');
                visit(at - done, b'=');
            }
            done = at + 1;
            mismatches += 1;
        });
        visit(mismatches, b'X');
        visit(segment.end - done, b'=');
    }

    #[inline(always)]
    pub fn push_cigar(&self, out: &mut Vec<u8>) {
        match self.segments {
            [whole] if whole.bases().len() == self.query.codes.len() && !self.spells_matches => {
                push_number(out, whole.end);
                out.push(b'M');
            }
            _ => self.push_operations(out),
        }
    }

    fn push_operations(&self, out: &mut Vec<u8>) {
        self.for_each_operation(|len, kind| {
            push_number(out, len);
            out.push(kind);
        });
    }

    /// NM.
    pub fn edits(&self) -> usize {
        let gaps = self
            .segments
            .windows(2)
            .map(|pair| pair[0].gap_to(&pair[1]))
            .map(|(inserted, deleted)| inserted + deleted);
        gaps.chain(
            self.segments
                .iter()
                .map(|segment| hamming::count(&self.query, self.text, segment)),
        )
        .sum()
    }

    pub fn push_md(&self, out: &mut Vec<u8>) {
        let mut matches = 0;
        for (nth, segment) in self.segments.iter().enumerate() {
            let mut done = segment.start;
            for_each_mismatch(&self.query, self.text, segment, |at, _| {
                push_number(out, std::mem::take(&mut matches) + at - done);
                out.push(self.text.letter(segment.diagonal + at));
                done = at + 1;
            });
            matches += segment.end - done;
            if let Some(deleted) = self
                .segments
                .get(nth + 1)
                .map(|next| segment.span().end..next.span().start)
                .filter(|span| !span.is_empty())
            {
                push_number(out, std::mem::take(&mut matches));
                out.push(b'^');
                out.extend(positions(&deleted).map(|position| self.text.letter(position)));
            }
        }
        push_number(out, matches);
    }
}

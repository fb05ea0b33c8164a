//! An alignment as CIGAR and as MD.

use super::push_number;
use crate::index::{TextPos, text::Text};
use crate::search::queries::Query;
use crate::verify::alignment::Run;
use crate::verify::hamming::for_each_mismatch;

#[derive(Clone, Copy)]
pub struct Aligned<'a> {
    pub runs: &'a [Run],
    pub query: Query<'a>,
    pub text: &'a Text<'a>,
}

#[inline(always)]
fn push_operation(out: &mut Vec<u8>, len: usize, kind: u8) {
    if len > 0 {
        push_number(out, len as u32);
        out.push(kind);
    }
}

impl Aligned<'_> {
    /// `clip` is `S` or `H`. With `spells_matches`, `=` and `X` stand for `M`.
    #[inline(always)]
    pub fn push_cigar(&self, out: &mut Vec<u8>, clip: u8, spells_matches: bool) {
        push_operation(out, self.runs[0].bases().start, clip);
        for (nth, run) in self.runs.iter().enumerate() {
            match spells_matches {
                true => self.push_matches(out, run),
                false => push_operation(out, run.bases().len(), b'M'),
            }
            if let Some(next) = self.runs.get(nth + 1) {
                let (inserted, deleted) = run.gap_to(next);
                push_operation(out, inserted, b'I');
                push_operation(out, deleted, b'D');
            } else {
                push_operation(out, self.query.codes.len() - run.bases().end, clip);
            }
        }
    }

    fn push_matches(&self, out: &mut Vec<u8>, run: &Run) {
        let (mut done, mut mismatches) = (run.bases().start, 0);
        for_each_mismatch(&self.query, self.text, run, |at| {
            if at > done {
                push_operation(out, std::mem::take(&mut mismatches), b'X');
                push_operation(out, at - done, b'=');
            }
            (done, mismatches) = (at + 1, mismatches + 1);
        });
        push_operation(out, mismatches, b'X');
        push_operation(out, run.bases().end - done, b'=');
    }

    #[inline(always)]
    pub fn push_md(&self, out: &mut Vec<u8>) {
        let mut matches = 0;
        for (nth, run) in self.runs.iter().enumerate() {
            let mut done = run.bases().start;
            for_each_mismatch(&self.query, self.text, run, |at| {
                push_number(out, (std::mem::take(&mut matches) + at - done) as u32);
                out.push(self.text.letter(run.diagonal + at as TextPos));
                done = at + 1;
            });
            matches += run.bases().end - done;
            if let Some(deleted) = self
                .runs
                .get(nth + 1)
                .map(|next| run.span().end..next.span().start)
                .filter(|span| !span.is_empty())
            {
                push_number(out, std::mem::take(&mut matches) as u32);
                out.push(b'^');
                out.extend(deleted.map(|position| self.text.letter(position)));
            }
        }
        push_number(out, matches as u32);
    }
}

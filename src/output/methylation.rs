//! Bismark's XM: for each base of a read, whether it shows a cytosine as methylated.

use crate::dna::conversion::Conversion;
use crate::dna::planes::{Planes, WORD_BASES, low_bits, set_bits};
use crate::index::text::Text;
use crate::numbers::Bits;
use crate::search::queries::Query;
use crate::verify::alignment::Segment;

pub const CONTEXTS: [&str; 3] = ["CpG", "CHG", "CHH"];

/// For each context, the calls that are unmethylated and those that are methylated.
pub type Calls = [[usize; 2]; 3];

fn where_is(bases: Planes, code: u8) -> u64 {
    let flip = |bit: u8| u64::from(bit & 1).wrapping_sub(1);
    (bases.low ^ flip(code)) & (bases.high ^ flip(code >> 1)) & !bases.unknown
}

/// Visits, for up to 64 bases from each start, those that lie on a cytosine of the read's original
/// strand and read as converted or not: for each context (the last is unknown), and those not converted.
#[inline(always)]
fn for_each_word(
    query: &Query,
    segments: &[Segment],
    text: &Text,
    mut visit: impl FnMut(usize, [u64; 4], u64),
) {
    let Some((cytosine, product)) = query.conversion.codes() else {
        return;
    };
    // On the other strand a cytosine is a G, and its context lies to the left.
    let onward = if query.conversion == Conversion::CToT {
        1
    } else {
        -1
    };
    for segment in segments {
        for start in segment.bases().step_by(WORD_BASES) {
            let read = query.window(start);
            let [own, next, third] =
                [0, 1, 2].map(|nth| text.window((segment.diagonal + start).shifted(nth * onward)));
            let kept = where_is(read, cytosine);
            let guanine = cytosine ^ 3;
            let cpg = where_is(next, guanine);
            let chg = where_is(third, guanine);
            let unknown = next.unknown | third.unknown;
            let called = where_is(own, cytosine)
                & (kept | where_is(read, product))
                & low_bits(segment.end - start);
            let contexts = [
                cpg,
                chg & !(cpg | unknown),
                !(cpg | chg | unknown),
                unknown & !cpg,
            ];
            visit(start, contexts.map(|bases| bases & called), kept);
        }
    }
}

/// Writes the letter of each call among those of the strand's bases from `first` on.
pub fn spell(query: &Query, segments: &[Segment], text: &Text, first: usize, letters: &mut [u8]) {
    for_each_word(query, segments, text, |start, contexts, kept| {
        for (bases, both) in contexts.into_iter().zip([b"zZ", b"xX", b"hH", b"uU"]) {
            set_bits(bases).for_each(|bit| {
                letters[start + bit - first] = both[usize::from(kept >> bit & 1 == 1)]
            });
        }
    });
}

pub fn count(query: &Query, segments: &[Segment], text: &Text, calls: &mut Calls) {
    for_each_word(query, segments, text, |_, contexts, kept| {
        for (bases, [converted, methylated]) in contexts.into_iter().zip(&mut *calls) {
            *converted += (bases & !kept).ones();
            *methylated += (bases & kept).ones();
        }
    });
}

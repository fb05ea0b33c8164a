//! h⊕(T), computed from the packed text as it is needed.

use std::ops::Range;

use crate::dna::conversion::Conversion;
use crate::dna::planes::{Planes, WORD_BASES};
use crate::hash::fingerprint::Fingerprint;
use crate::index::TextPos;
use crate::index::text::Text;
use crate::numbers::Bits;

/// As long as the text: the last symbols draw on its padding. For converted reads it is of the text
/// with T for C, followed by the text with A for G.
#[derive(Clone, Copy)]
pub struct HashedText<'a> {
    pub text: Text<'a>,
    pub hash: &'a Fingerprint,
    pub is_converted: bool,
}

impl HashedText<'_> {
    pub fn length(&self) -> usize {
        (self.text.words.len() * WORD_BASES) << u8::from(self.is_converted)
    }

    #[inline(always)]
    fn bases(&self, start: usize) -> Planes {
        if !self.is_converted {
            return self.text.window(TextPos::new(start));
        }
        let words = self.text.words;
        let word = |nth: usize| match nth.checked_sub(words.len()) {
            None => Conversion::CToT.applied(words[nth]),
            Some(nth) => Conversion::GToA.applied(words.get(nth).copied().unwrap_or_default()),
        };
        Planes::window(
            &[word(start / WORD_BASES), word(start / WORD_BASES + 1)],
            start % WORD_BASES,
        )
    }

    /// Appends the codes of the bases that are hashed.
    pub fn append_codes(&self, bases: Range<usize>, codes: &mut Vec<u8>) {
        let end = codes.len() + bases.len();
        (bases.step_by(WORD_BASES)).for_each(|start| codes.extend(self.bases(start).codes()));
        codes.truncate(end);
    }

    /// The 64 symbols from `start`.
    #[inline(always)]
    pub fn window(&self, start: usize) -> Planes {
        self.hash.taps().iter().fold(Planes::default(), |sum, tap| {
            let bases = self.bases(start + tap);
            Planes {
                low: sum.low ^ bases.low,
                high: sum.high ^ bases.high,
                unknown: 0,
            }
        })
    }

    /// How far the suffixes at `earlier` and `later` agree, given that they do for `known` symbols.
    pub fn common_prefix(&self, earlier: usize, later: usize, mut known: usize) -> usize {
        let most = self.length() - later;
        while known < most {
            let differing = self
                .window(earlier + known)
                .mismatches(self.window(later + known));
            known += differing.lowest_bit();
            if differing != 0 {
                break;
            }
        }
        known.min(most)
    }

    /// Fills `symbols` from `start` on.
    #[inline(always)]
    pub fn unpack(&self, start: usize, symbols: &mut [u8]) {
        for (nth, piece) in symbols.chunks_mut(WORD_BASES).enumerate() {
            let window = self.window(start + nth * WORD_BASES);
            piece
                .iter_mut()
                .enumerate()
                .for_each(|(at, symbol)| *symbol = window.code(at));
        }
    }
}

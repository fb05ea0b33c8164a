//! Packs letters into the planes of a text.

use fearless_simd::{prelude::*, u8x64};

use crate::cpu::with_simd;
use crate::dna::planes::{Planes, WORD_BASES, set_bits};
use crate::dna::{UNKNOWN, code, is_plain, scramble};
use crate::index::TextPos;
use crate::index::text::{AmbiguousRun, Text};

pub struct TextPacker {
    pub words: Vec<Planes>,
    pub ambiguous: Vec<AmbiguousRun>,
    /// Letters that do not fill a word yet.
    waiting: Vec<u8>,
    word_count: usize,
    max_words: usize,
}

impl TextPacker {
    /// Text past `max_bytes` is counted but not kept, so that a refusal can name the memory needed.
    pub fn new(max_bytes: usize) -> Self {
        Self {
            words: vec![Planes::ALL_UNKNOWN],
            ambiguous: Vec::new(),
            waiting: Vec::new(),
            word_count: 1,
            max_words: max_bytes / size_of::<Planes>(),
        }
    }

    /// The length of the text, with its padding.
    pub fn length(&self) -> usize {
        self.word_count * WORD_BASES + self.waiting.len()
    }

    pub fn is_whole(&self) -> bool {
        self.words.len() == self.word_count
    }

    pub fn text(&self) -> Text<'_> {
        Text {
            words: &self.words,
            ambiguous: &self.ambiguous,
            unrolled: &[],
        }
    }

    /// Adds upper-case IUPAC letters.
    pub fn extend(&mut self, letters: &[u8]) {
        self.waiting.extend_from_slice(letters);
        if self.waiting.len() >= 1 << 14 {
            with_simd!(simd => self.pack_waiting(simd));
        }
    }

    pub fn finish(&mut self) {
        self.waiting
            .resize(self.waiting.len().next_multiple_of(WORD_BASES), b'N');
        with_simd!(simd => self.pack_waiting(simd));
        self.push(Planes::ALL_UNKNOWN);
        self.push(Planes::ALL_UNKNOWN);
    }

    #[inline(always)]
    fn pack_waiting<S: Simd>(&mut self, simd: S) {
        let mut waiting = std::mem::take(&mut self.waiting);
        let (whole, rest) = waiting.as_chunks::<WORD_BASES>();
        for letters in whole {
            let mut codes = *letters;
            codes.iter_mut().for_each(|letter| {
                *letter = if is_plain(*letter) {
                    code(*letter)
                } else {
                    UNKNOWN
                }
            });
            let mut word = Planes::pack(simd, u8x64::from_slice(simd, &codes));
            for at in set_bits(word.unknown).filter(|&at| letters[at] != b'N') {
                self.note_ambiguous(
                    TextPos::new(self.word_count * WORD_BASES + at),
                    letters[at].into(),
                );
            }
            // Unknown bases hash as fixed pseudo-random ones, so that a gap is not a huge repeat.
            word.low |= word.unknown & scramble(2 * self.word_count as u64);
            word.high |= word.unknown & scramble(2 * self.word_count as u64 + 1);
            self.push(word);
        }
        waiting.drain(..waiting.len() - rest.len());
        self.waiting = waiting;
    }

    fn note_ambiguous(&mut self, start: TextPos, letter: u32) {
        match self.ambiguous.last_mut() {
            Some(run) if run.letter == letter && run.end() == start => run.len += 1,
            _ => self.ambiguous.push(AmbiguousRun {
                start,
                len: 1,
                letter,
            }),
        }
    }

    fn push(&mut self, word: Planes) {
        if self.word_count < self.max_words {
            self.words.push(word);
        }
        self.word_count += 1;
    }
}

//! The reference in three bits a base.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::position::TextPos;
use crate::cpu::{prefetch, with_simd};
use crate::dna::planes::{Planes, WORD_BASES};
use crate::dna::{LETTERS, UNKNOWN};
use crate::numbers::Widen;

/// A run of one IUPAC letter other than N, kept for MD.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct AmbiguousRun {
    pub start: TextPos,
    pub len: u32,
    pub letter: u32,
}

impl AmbiguousRun {
    pub fn end(&self) -> TextPos {
        self.start + self.len.widen()
    }
}

/// Starts with one word of unknown bases and ends with two, so that any window can be read.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    pub words: &'a [Planes],
    pub ambiguous: &'a [AmbiguousRun],
    /// The unrolled circles, whose positions follow those of `words`. They are padded in the same way.
    pub unrolled: &'a [Planes],
}

impl Text<'_> {
    pub fn length(&self) -> usize {
        self.words.len() * WORD_BASES
    }

    /// The 64 bases from `start`. Those outside the text are unknown.
    #[inline(always)]
    pub fn window(&self, start: TextPos) -> Planes {
        match self.words_from(start, 1) {
            Some((words, shift)) => words[0].joined(words[1], shift),
            None => Planes::ALL_UNKNOWN,
        }
    }

    /// The base at a position, which is unknown outside the text.
    #[inline(always)]
    pub fn code(&self, position: TextPos) -> u8 {
        (self.words_from(position, 0)).map_or(UNKNOWN, |(words, shift)| words[0].code(shift))
    }

    /// The words that hold this many windows from `start`, and where in the first they start. None
    /// near the text's ends.
    #[inline(always)]
    pub fn words_from(&self, start: TextPos, windows: usize) -> Option<(&[Planes], usize)> {
        let start = start.bits().widen();
        let first = start / WORD_BASES;
        let words = match self.words.get(first..first + windows + 1) {
            Some(words) => words,
            None => self
                .unrolled
                .get(first.checked_sub(self.words.len())?..)?
                .get(..=windows)?,
        };
        Some((words, start % WORD_BASES))
    }

    /// Prefetches `len` bases from `start`; of a long stretch, only the first few hundred.
    #[inline(always)]
    pub fn prefetch(&self, start: TextPos, len: usize) {
        let first = start.since(TextPos(0)) / WORD_BASES;
        let words = len / WORD_BASES + 2;
        let mut word = 0;
        while word < words.min(16) {
            prefetch(self.words, first.wrapping_add(word));
            word += 2;
        }
        prefetch(self.words, first.wrapping_add(words));
    }

    /// Appends the codes of `len` bases from `start`.
    #[inline(always)]
    pub fn append_codes<T: From<u8>>(&self, start: TextPos, len: usize, codes: &mut Vec<T>) {
        for offset in (0..len).step_by(WORD_BASES) {
            let window = self.window(start + offset);
            let first = codes.len();
            codes.extend(window.codes().map(T::from));
            codes.truncate(first + len - offset);
        }
    }

    /// Appends the reference's own letters, in upper case.
    pub fn append_letters(&self, span: &Range<TextPos>, letters: &mut Vec<u8>) {
        let first = letters.len();
        let len = span.end.since(span.start);
        with_simd!(simd => for offset in (0..len).step_by(WORD_BASES) {
            letters.extend_from_slice(&self.window(span.start + offset).letters(simd));
        });
        letters.truncate(first + len);
        let later = &self.ambiguous[self
            .ambiguous
            .partition_point(|run| run.end() <= span.start)..];
        for run in later.iter().take_while(|run| run.start < span.end) {
            letters[first..]
                [run.start.since(span.start)..run.end().min(span.end).since(span.start)]
                .fill(run.letter as u8);
        }
    }

    /// The reference's own letter, in upper case.
    pub fn letter(&self, position: TextPos) -> u8 {
        let code = self.code(position);
        if code < UNKNOWN {
            return LETTERS[usize::from(code)];
        }
        let started =
            &self.ambiguous[..self.ambiguous.partition_point(|run| run.start <= position)];
        started
            .last()
            .filter(|run| position < run.end())
            .map_or(b'N', |run| run.letter as u8)
    }
}

//! The contigs and their packed text, as they are read.

use fearless_simd::{prelude::*, u8x64};

use super::panel::BuiltPanel;
use crate::cpu::with_simd;
use crate::dna::planes::{Planes, WORD_BASES, set_bits};
use crate::dna::{UNKNOWN, code, is_plain, scramble};
use crate::index::TextPos;
use crate::index::contigs::{Contig, Contigs};
use crate::index::header::ALIGNMENT;
use crate::index::text::{AmbiguousRun, Text};

pub struct Reference {
    pub contigs: Vec<Contig>,
    pub names: Vec<u8>,
    pub words: Vec<Planes>,
    pub ambiguous: Vec<AmbiguousRun>,
    pub panel: Option<BuiltPanel>,
    /// Letters that do not fill a word yet.
    waiting: Vec<u8>,
    word_count: usize,
    max_words: usize,
}

impl Reference {
    /// Text past `max_bytes` is counted but not kept, so that a refusal can name the memory needed.
    pub fn new(max_bytes: usize) -> Self {
        Self {
            contigs: Vec::new(),
            names: Vec::new(),
            words: vec![Planes::ALL_UNKNOWN],
            ambiguous: Vec::new(),
            panel: None,
            waiting: Vec::new(),
            word_count: 1,
            max_words: max_bytes / size_of::<Planes>(),
        }
    }

    /// The length of the text, with its padding.
    pub fn length(&self) -> usize {
        self.word_count * WORD_BASES + self.waiting.len()
    }

    pub fn bases(&self) -> usize {
        self.contigs
            .iter()
            .map(|contig| contig.end.since(contig.start))
            .sum()
    }

    /// As the file holds them.
    pub fn panel_bytes(&self) -> usize {
        let pieces = self.panel.iter().flat_map(BuiltPanel::pieces);
        pieces
            .map(|piece| piece.len().next_multiple_of(ALIGNMENT))
            .sum()
    }

    pub fn contigs(&self) -> Contigs<'_> {
        Contigs {
            table: &self.contigs,
            names: &self.names,
        }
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

    pub fn start_contig(&mut self, name: &[u8]) {
        // An N between contigs puts the two sides of a boundary on different diagonals.
        self.waiting.push(b'N');
        self.names.extend_from_slice(name);
        let start = TextPos::new(self.length());
        self.contigs.push(Contig {
            start,
            end: start,
            name_end: self.names.len(),
        });
    }

    /// Adds upper-case IUPAC letters to the last contig.
    pub fn extend(&mut self, letters: &[u8]) {
        self.waiting.extend_from_slice(letters);
        if let Some(contig) = self.contigs.last_mut() {
            contig.end = contig.end + letters.len();
        }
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

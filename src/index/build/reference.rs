//! The contigs and their packed text, as they are read.

use super::{packer::TextPacker, panel::BuiltPanel};
use crate::index::contigs::{Contig, Contigs};
use crate::index::{TextPos, header::ALIGNMENT};

pub struct Reference {
    pub contigs: Vec<Contig>,
    pub names: Vec<u8>,
    pub packed: TextPacker,
    pub panel: Option<BuiltPanel>,
}

impl Reference {
    /// `max_bytes` is that of its `TextPacker`.
    pub fn new(max_bytes: usize) -> Self {
        Self {
            contigs: Vec::new(),
            names: Vec::new(),
            packed: TextPacker::new(max_bytes),
            panel: None,
        }
    }

    pub fn bases(&self) -> usize {
        self.contigs().bases()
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

    pub fn start_contig(&mut self, name: &[u8]) {
        // An N between contigs puts the two sides of a boundary on different diagonals.
        self.packed.extend(b"N");
        self.names.extend_from_slice(name);
        let start = TextPos::new(self.packed.length());
        self.contigs.push(Contig {
            start,
            end: start,
            name_end: self.names.len(),
        });
    }

    /// Adds upper-case IUPAC letters to the last contig.
    pub fn extend(&mut self, letters: &[u8]) {
        self.packed.extend(letters);
        if let Some(contig) = self.contigs.last_mut() {
            contig.end = contig.end + letters.len();
        }
    }
}

//! Gathers a panel's alleles as SNPs and indels, each in the one spelling that alignments have too.

use anyhow::{Context, Result};

use super::haplotypes::Stretches;
use crate::dna::{UNKNOWN, code, is_plain};
use crate::index::spelling::panel::{Allele, Haplotypes, Kind, WHOLE};
use crate::index::{TextPos, text::Text};

/// Who has an allele.
pub struct Carriers<'a> {
    pub frequency: f64,
    /// If the phase is known: the numbers of the haplotypes that have it, and for each haplotype whether it was called.
    pub phased: Option<(&'a [u32], &'a [bool])>,
}

#[derive(Default)]
pub struct Alleles {
    pub(super) list: Vec<Allele>,
    /// The codes that `inserted_at` refers to until the panel is finished.
    pub(super) inserted: Vec<u8>,
    pub(super) stretches: Stretches,
}

fn without_same_end<'a>(usual: &'a [u8], own: &'a [u8]) -> [&'a [u8]; 2] {
    let pairs = usual.iter().rev().zip(own.iter().rev());
    let same = pairs.take_while(|(a, b)| a == b).count();
    [usual, own].map(|letters| &letters[..letters.len() - same])
}

/// Whether an allele is some SNPs and at most one indel. If it hides another indel, most bases after that
/// seem to be SNPs, and reads would be aligned through them.
pub fn is_simple(usual: &[u8], own: &[u8]) -> bool {
    const WINDOW: usize = 20;
    let [usual, own] = without_same_end(usual, own);
    let mut windows = usual.windows(WINDOW).zip(own.windows(WINDOW));
    windows.all(|(usual, own)| 2 * usual.iter().zip(own).filter(|(a, b)| a != b).count() <= WINDOW)
}

impl Alleles {
    pub fn count(&self) -> usize {
        self.list.len()
    }

    /// No haplotype goes on from one contig to the next.
    pub fn start_contig(&mut self) {
        self.stretches.close();
    }

    /// Adds the allele that has the letters `own` for the reference's `usual` from a position on.
    pub fn add(
        &mut self,
        position: TextPos,
        usual: &[u8],
        own: &[u8],
        carriers: &Carriers,
    ) -> Result<()> {
        let [usual, own] = without_same_end(usual, own);
        let Haplotypes { stretch, set } = carriers
            .phased
            .map_or_else(Haplotypes::default, |(carriers, is_called)| {
                self.stretches.add(carriers, is_called, &mut self.list)
            });
        let allele = |offset: usize, kind: Kind| Allele {
            position: position + offset,
            set,
            stretch,
            frequency: (carriers.frequency * WHOLE).round().max(1.0) as u16,
            kind: kind.stored(),
            ..Allele::default()
        };
        for (offset, (usual, &own)) in usual.iter().zip(own).enumerate() {
            if *usual != own && is_plain(own) {
                self.list.push(allele(offset, Kind::Snp(code(own))));
            }
        }
        let shared = usual.len().min(own.len());
        let bases = u32::try_from(usual.len().abs_diff(own.len()))?;
        if usual.len() > shared {
            self.list.push(Allele {
                bases,
                ..allele(shared, Kind::Deletion)
            });
        } else if own.len() > shared {
            let inserted_at = u32::try_from(self.inserted.len()).context(super::TOO_LARGE)?;
            self.list.push(Allele {
                bases,
                inserted_at,
                ..allele(shared, Kind::Insertion)
            });
            let code = |&letter: &u8| {
                if is_plain(letter) {
                    code(letter)
                } else {
                    UNKNOWN
                }
            };
            self.inserted.extend(own[shared..].iter().map(code));
        }
        Ok(())
    }

    /// Moves each indel left, but not past another allele of its haplotypes, and notes its slack. The
    /// alleles must be in order.
    pub(super) fn move_left(&mut self, text: &Text) {
        for nth in 0..self.list.len() {
            let allele = self.list[nth];
            let own = match allele.kind() {
                Kind::Insertion => {
                    &mut self.inserted[allele.inserted_at as usize..][..allele.length()]
                }
                Kind::Deletion => &mut [],
                Kind::Snp(_) | Kind::DeletionEnd => continue,
            };
            // The indel's bases, repeated in both directions, against the reference on either side.
            let repeats = |offset: isize, position: TextPos| {
                let offset = offset
                    .rem_euclid(allele.length().cast_signed())
                    .cast_unsigned();
                let base = (own.get(offset).copied())
                    .unwrap_or_else(|| text.code(allele.position + offset));
                base < UNKNOWN && base == text.code(position)
            };
            let right = (0..)
                .take_while(|&by| repeats(by, allele.end().shifted(by)))
                .take(u8::MAX.into())
                .count();
            let mut left = (1..)
                .take_while(|&by| repeats(-by, allele.position.shifted(-by)))
                .take(u8::MAX.into())
                .count();
            let reach = allele.position - left - usize::from(u8::MAX);
            for earlier in
                (self.list[..nth].iter().rev()).take_while(|earlier| earlier.end() >= reach)
            {
                if earlier.carriers().is_linked_to(allele.carriers())
                    && earlier.set & allele.set != 0
                {
                    // Two gaps need a base between them.
                    let free = earlier.end().max(earlier.position + 1)
                        + usize::from(earlier.kind() == Kind::Deletion);
                    left = left.min(allele.position.since(free));
                }
            }
            own.rotate_right(left % own.len().max(1));
            self.list[nth].position = allele.position - left;
            self.list[nth].slack = u8::try_from(left + right).unwrap_or(u8::MAX);
        }
    }
}

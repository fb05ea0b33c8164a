//! Gathers a panel's alleles as SNPs and indels, each in the one spelling that alignments have too.

use anyhow::{Context, Result};

use super::haplotypes::Stretches;
use super::split::{self, Change};
use crate::dna::{UNKNOWN, code, is_plain};
use crate::index::spelling::panel::{Allele, Haplotypes, Kind, WHOLE};
use crate::index::{TextPos, text::Text};
use crate::numbers::Widen;

/// Who has an allele.
pub struct Carriers<'a> {
    pub frequency: f64,
    /// If the phase is known: the numbers of the haplotypes that have it, and for each haplotype whether there is one.
    pub phased: Option<(&'a [u32], &'a [bool])>,
}

#[derive(Default)]
pub struct Alleles {
    pub(super) list: Vec<Allele>,
    /// The codes that `inserted_at` refers to until the panel is finished.
    pub(super) inserted: Vec<u8>,
    pub(super) stretches: Stretches,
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
        let Haplotypes { stretch, set } = carriers
            .phased
            .map_or_else(Haplotypes::default, |(carriers, is_present)| {
                self.stretches.add(carriers, is_present, &mut self.list)
            });
        let allele = |offset: usize, kind: Kind| Allele {
            position: position + offset,
            set,
            stretch,
            frequency: (carriers.frequency * WHOLE).round().max(1.0) as u16,
            kind: kind.stored(),
            ..Allele::default()
        };
        for (offset, change) in split::changes(usual, own) {
            let new = match change {
                Change::Snp(letter) if !is_plain(letter) => continue,
                Change::Snp(letter) => allele(offset, Kind::Snp(code(letter))),
                Change::Deletion(bases) => Allele {
                    bases: bases.try_into()?,
                    ..allele(offset, Kind::Deletion)
                },
                Change::Insertion(letters) => {
                    let inserted_at =
                        u32::try_from(self.inserted.len()).context(super::TOO_LARGE)?;
                    let code = |&letter: &u8| {
                        if is_plain(letter) {
                            code(letter)
                        } else {
                            UNKNOWN
                        }
                    };
                    self.inserted.extend(letters.iter().map(code));
                    Allele {
                        bases: letters.len().try_into()?,
                        inserted_at,
                        ..allele(offset, Kind::Insertion)
                    }
                }
            };
            self.list.push(new);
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
                    &mut self.inserted[allele.inserted_at.widen()..][..allele.length()]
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
            let before = self.list[..nth].iter().rev().take(super::MOST_NEIGHBOURS);
            for earlier in before.take_while(|earlier| earlier.end() >= reach) {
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

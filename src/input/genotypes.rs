//! Who carries the alleles of one row of a panel.

use crate::hts::variants::Genotypes;
use crate::numbers::{Widen, share};

/// Each sample has room for two haplotypes. The alleles of a polyploid count only for their frequencies.
const PLOIDY: usize = 2;

#[derive(Default)]
pub struct Calls {
    /// For each ALT allele, the numbers of the haplotypes that have it.
    pub carriers: Vec<Vec<u32>>,
    pub is_called: Vec<bool>,
    pub called: usize,
    pub is_phased: bool,
}

impl Calls {
    pub fn read(&mut self, genotypes: Option<Genotypes>, samples: usize, alts: usize) {
        self.carriers.resize_with(alts, Vec::new);
        self.carriers.iter_mut().for_each(Vec::clear);
        self.is_called.clear();
        self.is_called.resize(PLOIDY * samples, false);
        self.called = 0;
        self.is_phased = true;
        let Some(Genotypes {
            bytes,
            ploidy,
            width,
        }) = genotypes
        else {
            return;
        };
        let samples = bytes.chunks_exact(ploidy * width).take(samples).enumerate();
        match width {
            1 => samples.for_each(|(nth, own)| {
                self.add(nth, own.iter().map(|byte| byte.cast_signed().into()))
            }),
            2 => samples.for_each(|(nth, own)| {
                self.add(
                    nth,
                    (own.as_chunks().0.iter()).map(|&bytes| i16::from_le_bytes(bytes).into()),
                )
            }),
            _ => samples.for_each(|(nth, own)| {
                self.add(
                    nth,
                    own.as_chunks()
                        .0
                        .iter()
                        .map(|&bytes| i32::from_le_bytes(bytes)),
                )
            }),
        }
    }

    /// A value is twice the allele's number, counted from 1, plus 1 after a `|`. `.` has allele 0, and
    /// what pads a genotype is negative (VCF specification, 6.3.3).
    #[inline(always)]
    fn add(&mut self, sample: usize, values: impl Iterator<Item = i32>) {
        let mut first = 0;
        for (nth, value) in values.take_while(|&value| value >= 0).enumerate() {
            let allele = value.cast_unsigned().widen() / 2;
            if nth == 0 {
                first = allele;
            }
            let is_in_doubt = value & 1 == 0 && allele != first && allele.max(first) > 1;
            self.is_phased &= nth < PLOIDY && !is_in_doubt;
            let haplotype = PLOIDY * sample + nth.min(PLOIDY - 1);
            self.is_called[haplotype] = allele > 0;
            self.called += usize::from(allele > 0);
            if let Some(carriers) = self.carriers.get_mut(allele.wrapping_sub(2)) {
                carriers.push(haplotype as u32);
            }
        }
    }

    /// None if no sample has a genotype.
    pub fn frequency(&self, alt: usize) -> Option<f64> {
        (self.called > 0).then(|| share(self.carriers[alt].len(), self.called))
    }
}

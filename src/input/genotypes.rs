//! Who carries the alleles of one row of a panel.

use crate::dna::scramble;
use crate::numbers::{Widen, share};

/// Each sample has room for two haplotypes. The alleles of a polyploid count only for their frequencies.
const PLOIDY: usize = 2;

/// What a sample's earlier rows have shown.
#[derive(Clone, Copy, Default)]
struct Sample {
    /// That of its last genotype. A lone `.` stands for as many haplotypes.
    ploidy: Option<usize>,
    /// Its last phase set, and whether that is read the other way round.
    set: Option<(i32, bool)>,
}

#[derive(Default)]
pub struct Calls {
    samples: Vec<Sample>,
    /// For each ALT allele, the numbers of the haplotypes that have it.
    pub carriers: Vec<Vec<u32>>,
    /// Which haplotypes there are, and how many. One without a genotype has the reference's allele, as in a merged panel.
    pub is_present: Vec<bool>,
    pub haplotypes: usize,
    /// Whether any sample has a genotype, and whether the row says which alleles come together.
    pub is_called: bool,
    pub is_phased: bool,
}

/// A value of GT is twice the allele's number, counted from 1, plus 1 after a `|`. `.` has allele 0, and
/// what pads a genotype is negative (VCF specification, 6.3.3). Returns 0 for the reference's allele and for `.`.
fn alt_of(value: i32) -> usize {
    (value.cast_unsigned().widen() / 2).saturating_sub(1)
}

impl Calls {
    pub fn new(samples: usize) -> Self {
        Self {
            samples: vec![Sample::default(); samples],
            ..Self::default()
        }
    }

    /// Takes the values of GT and of PS. The position tells one row from another.
    pub fn read(&mut self, genotypes: &[i32], sets: &[i32], alts: usize, position: u64) {
        self.carriers.resize_with(alts, Vec::new);
        self.carriers.iter_mut().for_each(Vec::clear);
        self.is_present.clear();
        self.is_present.resize(PLOIDY * self.samples.len(), false);
        let width = (genotypes.len() / self.samples.len().max(1)).max(1);
        let (mut phased, mut unphased) = (0, 0);
        (self.haplotypes, self.is_called) = (0, false);
        for (nth, (sample, values)) in self
            .samples
            .iter_mut()
            .zip(genotypes.chunks(width))
            .enumerate()
        {
            let values = &values[..values.iter().take_while(|&&value| value >= 0).count()];
            let is_called = values.iter().any(|&value| value > 1);
            if is_called || values.len() > 1 {
                sample.ploidy = Some(values.len());
            }
            let ploidy = sample.ploidy.unwrap_or(width);
            self.is_present[PLOIDY * nth..][..ploidy.min(PLOIDY)].fill(true);
            self.haplotypes += ploidy;
            self.is_called |= is_called;
            let mut is_turned = false;
            if let &[first, second] = values
                && alt_of(first) != alt_of(second)
            {
                // Nothing links a phase set to the others, or an unphased call to anything. So a lot decides
                // which haplotype gets the first allele, and not the way in which the file has it.
                let lot = scramble(scramble(position) ^ nth as u64) & 1 == 1;
                is_turned = lot != (alt_of(first) < alt_of(second));
                if second & 1 == 1 {
                    let set = sets.get(nth).map_or(-1, |&set| set.max(-1));
                    sample.set.take_if(|last| last.0 != set);
                    is_turned = sample.set.get_or_insert((set, is_turned)).1;
                    phased += 1;
                } else {
                    unphased += 1;
                }
            }
            for (own, &value) in values.iter().enumerate() {
                if let Some(carriers) = self.carriers.get_mut(alt_of(value).wrapping_sub(1)) {
                    let haplotype = own.min(PLOIDY - 1) ^ usize::from(is_turned);
                    carriers.push((PLOIDY * nth + haplotype) as u32);
                }
            }
        }
        self.is_phased = self.is_called && width <= PLOIDY && unphased <= phased;
    }

    /// None if no sample has a genotype.
    pub fn frequency(&self, alt: usize) -> Option<f64> {
        (self.is_called).then(|| share(self.carriers[alt].len(), self.haplotypes))
    }
}

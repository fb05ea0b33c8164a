//! Sorts a panel's haplotypes into the distinct ones of each stretch, as its alleles stream past.

use crate::index::spelling::panel::{Allele, Counts, Haplotypes, MOST_HAPLOTYPES, WHOLE};
use crate::numbers::{Widen, share};

#[derive(Default)]
pub struct Stretches {
    closed: Vec<Counts>,
    /// For each haplotype of the file, the number of the distinct one that it is in the open stretch.
    classes: Vec<u8>,
    /// Whether there is one. A haploid sample has no second haplotype.
    is_present: Vec<bool>,
    /// How many each class has. The reference is one more of the first.
    sizes: Vec<usize>,
    /// The number of the stretch's first allele.
    first: usize,
}

impl Stretches {
    /// The set of an allele's carriers. Where they part a class, the earlier alleles' sets get both halves.
    pub fn add(
        &mut self,
        carriers: &[u32],
        is_present: &[bool],
        earlier: &mut [Allele],
    ) -> Haplotypes {
        let mut carrying = [0; MOST_HAPLOTYPES];
        if !self.sizes.is_empty() {
            (carriers.iter())
                .for_each(|&nth| carrying[usize::from(self.classes[nth.widen()])] += 1);
            let parted =
                (self.sizes.iter().zip(carrying)).filter(|&(&size, some)| 0 < some && some < size);
            if self.sizes.len() + parted.count() > MOST_HAPLOTYPES {
                self.close();
            }
        }
        if self.sizes.is_empty() {
            self.classes = vec![0; is_present.len()];
            self.is_present = vec![false; is_present.len()];
            self.sizes.push(is_present.len() + 1);
            self.first = earlier.len();
            carrying = [0; MOST_HAPLOTYPES];
            carrying[0] = carriers.len();
        }
        (self.is_present.iter_mut().zip(is_present)).for_each(|(ever, now)| *ever |= now);

        let mut set = 0;
        let mut moved_to = [0; MOST_HAPLOTYPES];
        for class in (0..self.sizes.len()).filter(|&class| carrying[class] > 0) {
            let mut new = class;
            if carrying[class] < self.sizes[class] {
                new = self.sizes.len();
                self.sizes[class] -= carrying[class];
                self.sizes.push(carrying[class]);
                (earlier[self.first..].iter_mut())
                    .for_each(|allele| allele.set |= (allele.set >> class & 1) << new);
            }
            moved_to[class] = new as u8;
            set |= 1 << new;
        }
        for &nth in carriers {
            let class = &mut self.classes[nth.widen()];
            *class = moved_to[usize::from(*class)];
        }
        Haplotypes {
            stretch: self.closed.len() as u32,
            set,
        }
    }

    /// The next allele starts a new stretch.
    pub fn close(&mut self) {
        if self.sizes.is_empty() {
            return;
        }
        let lacking = self
            .is_present
            .iter()
            .filter(|&&is_present| !is_present)
            .count();
        self.sizes[0] -= lacking;
        let all = self.sizes.iter().sum();
        let mut counts = [0; MOST_HAPLOTYPES];
        for (count, size) in counts.iter_mut().zip(self.sizes.drain(..)) {
            *count = (share(size, all) * WHOLE).round().max(1.0) as u16;
        }
        self.closed.push(counts);
    }

    pub fn finish(mut self) -> Vec<Counts> {
        self.close();
        self.closed
    }
}

//! The Phred scale: −10 log10 of a probability.

use crate::numbers::Widen;
use std::num::ParseIntError;
use std::ops::{Add, AddAssign, Neg, Sub};
use std::str::FromStr;

/// What FASTQ and SAM add to a quality to make it printable.
pub const ASCII_OFFSET: u8 = 33;

/// A probability or likelihood ratio on the Phred scale. Whole numbers add up alike on every CPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Phred(pub i32);

const STEPS: usize = 200;

/// Built by multiplication, because `powf` may round differently from one machine to the next.
static PROBABILITIES: [f64; STEPS] = {
    let mut table = [1.0; STEPS];
    let mut phred = 1;
    while phred < STEPS {
        table[phred] = table[phred - 1] * 0.794_328_234_724_281_5;
        phred += 1;
    }
    table
};

impl Phred {
    pub const ZERO: Phred = Phred(0);
    pub const MAX: Phred = Phred(i32::MAX);
    pub const HALF: Phred = Phred(3);
    /// A base of information: 10 log10(4).
    pub const BASE: Phred = Phred(6);

    /// The nearest value, from 0 to 200.
    pub fn of(probability: f64) -> Phred {
        const HALF_STEP: f64 = 1.122_018_454_301_963_3;
        Phred(PROBABILITIES.partition_point(|&step| step > probability * HALF_STEP) as i32)
    }

    /// The quality that this character of FASTQ stands for.
    pub fn of_quality(character: u8) -> Phred {
        Phred(i32::from(character - ASCII_OFFSET))
    }

    /// The likelihood ratio, which is above 1 for a negative value, and within 10^±20.
    #[inline]
    pub fn ratio(self) -> f64 {
        let step = PROBABILITIES[(self.0.unsigned_abs().widen()).min(STEPS - 1)];
        if self.0 < 0 { 1.0 / step } else { step }
    }

    pub fn times(self, count: usize) -> Phred {
        Phred(self.0 * count as i32)
    }

    /// A fraction of it, rounded towards 0.
    pub fn scaled(self, numerator: usize, denominator: usize) -> Phred {
        Phred(self.times(numerator).0 / denominator as i32)
    }

    /// As a MAPQ or a quality, of at most `most`.
    pub fn capped(self, most: u8) -> u8 {
        self.0.clamp(0, most.into()) as u8
    }
}

impl Add for Phred {
    type Output = Phred;

    fn add(self, other: Phred) -> Phred {
        Phred(self.0 + other.0)
    }
}

impl AddAssign for Phred {
    fn add_assign(&mut self, other: Phred) {
        self.0 += other.0;
    }
}

impl Sub for Phred {
    type Output = Phred;

    fn sub(self, other: Phred) -> Phred {
        Phred(self.0 - other.0)
    }
}

impl Neg for Phred {
    type Output = Phred;

    fn neg(self) -> Phred {
        Phred(-self.0)
    }
}

impl FromStr for Phred {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<Phred, ParseIntError> {
        text.parse().map(Phred)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scale_goes_both_ways() {
        assert_eq!(
            [1.0, 0.5, 0.001, 0.0].map(Phred::of),
            [0, 3, 30, 200].map(Phred)
        );
        assert!(
            (0..200)
                .map(Phred)
                .all(|value| Phred::of(value.ratio()) == value)
        );
        assert!((Phred(-20).ratio() - 100.0).abs() < 1e-9);
    }
}

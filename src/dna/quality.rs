//! The Phred scale: −10 log10 of a probability.

/// A probability or likelihood ratio on the Phred scale. Whole numbers add up alike on every CPU.
pub type Phred = i32;

/// What FASTQ and SAM add to a quality to make it printable.
pub const ASCII_OFFSET: u8 = 33;

const STEPS: usize = 128;

/// Built by multiplication, because `powf` may round differently from one machine to the next.
const PROBABILITIES: [f64; STEPS] = {
    let mut table = [1.0; STEPS];
    let mut phred = 1;
    while phred < STEPS {
        table[phred] = table[phred - 1] * 0.794_328_234_724_281_5;
        phred += 1;
    }
    table
};

/// The probability for a Phred value, which is held to 0 to 127.
#[inline(always)]
pub fn probability(phred: Phred) -> f64 {
    PROBABILITIES[phred.clamp(0, STEPS as Phred - 1) as usize]
}

/// The nearest Phred value, from 0 to 128.
pub fn phred(probability: f64) -> Phred {
    const HALF_STEP: f64 = 1.122_018_454_301_963_3;
    PROBABILITIES.partition_point(|&step| step > probability * HALF_STEP) as Phred
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scale_goes_both_ways() {
        assert_eq!([1.0, 0.5, 0.001, 0.0].map(phred), [0, 3, 30, 128]);
        assert!((0..128).all(|value| phred(probability(value)) == value));
    }
}

//! The conversions between kinds of number.
//!
//! Every count, length and index is a `usize`. A `u64` is a word of bits, a hash or an offset in a file.

#[cfg(not(target_pointer_width = "64"))]
compile_error!("dbhash needs a 64-bit processor, since a genome's positions do not fit in 32 bits");

/// The bits of a word, counted and numbered as `usize`.
pub trait Bits: Copy {
    fn ones(self) -> usize;
    /// The number of the lowest bit that is set; the word's width if none is.
    fn lowest_bit(self) -> usize;
    /// The number of the highest bit that is set. One must be.
    fn highest_bit(self) -> usize;
}

macro_rules! impl_bits {
    ($($word:ty),*) => {$(
        impl Bits for $word {
            #[inline(always)]
            fn ones(self) -> usize {
                self.count_ones() as usize
            }

            #[inline(always)]
            fn lowest_bit(self) -> usize {
                self.trailing_zeros() as usize
            }

            #[inline(always)]
            fn highest_bit(self) -> usize {
                self.ilog2() as usize
            }
        }
    )*};
}
impl_bits!(u64, usize);

/// An unsigned number as a count. Unlike `as`, this is only there for the types that lose nothing by it.
pub trait Widen {
    fn widen(self) -> usize;
}

impl<T: Into<u64>> Widen for T {
    #[inline(always)]
    fn widen(self) -> usize {
        self.into() as usize
    }
}

/// A count as a real number, which is exact for any count below 2^53.
#[inline]
pub fn real(count: usize) -> f64 {
    count as f64
}

/// What share of the whole a part is; 0 of nothing.
#[inline]
pub fn share(part: usize, whole: usize) -> f64 {
    real(part) / real(whole.max(1))
}

pub fn percent(part: usize, whole: usize) -> f64 {
    100.0 * share(part, whole)
}

/// A count with commas between its thousands.
pub fn with_commas(count: usize) -> indicatif::HumanCount {
    indicatif::HumanCount(count as u64)
}

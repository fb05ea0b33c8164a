//! The encodings of qualities, and telling them apart.

use std::ops::RangeInclusive;

use crate::dna::quality::{ASCII_OFFSET, Phred};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Phred33,
    Phred64,
    /// Log odds from −5, plus 64.
    Solexa,
}

impl Encoding {
    /// An offset of 64 is taken only if no quality is too low for it, and the best are in its usual
    /// range. With an offset of 33 that is above the 60 of the best short-read sequencers, and below the 93 of HiFi reads.
    pub fn of(lowest: u8, highest: u8) -> Encoding {
        match (lowest, highest) {
            (b'@'.., b'^'..=b'k') => Encoding::Phred64,
            (b';'.., b'^'..=b'k') => Encoding::Solexa,
            _ => Encoding::Phred33,
        }
    }

    pub fn valid(self) -> RangeInclusive<u8> {
        if self == Encoding::Phred33 {
            b'!'..=b'~'
        } else {
            b';'..=b'~'
        }
    }

    pub fn to_phred33(self, byte: u8) -> u8 {
        let value = i32::from(byte) - 64;
        match self {
            Encoding::Phred33 => byte,
            Encoding::Phred64 => ASCII_OFFSET + value.max(0) as u8,
            Encoding::Solexa => {
                let odds_of_error = Phred(value).ratio();
                ASCII_OFFSET + Phred::of(odds_of_error / (1.0 + odds_of_error)).capped(93)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solexa_meets_phred_at_high_qualities() {
        assert_eq!(
            b";@Jh".map(|byte| Encoding::Solexa.to_phred33(byte) - ASCII_OFFSET),
            [1, 3, 10, 40]
        );
    }

    #[test]
    fn only_unambiguous_ranges_are_offset_64() {
        let found = [
            (b'B', b'h'),
            (b';', b'h'),
            (b'I', b'I'),
            (b'#', b'h'),
            (b'~', b'~'),
            (b'?', b']'),
        ]
        .map(|(low, high)| Encoding::of(low, high));
        assert_eq!(
            found,
            [
                Encoding::Phred64,
                Encoding::Solexa,
                Encoding::Phred33,
                Encoding::Phred33,
                Encoding::Phred33,
                Encoding::Phred33
            ]
        );
    }
}

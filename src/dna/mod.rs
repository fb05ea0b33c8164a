//! Bases, strands and qualities.

pub mod planes;
pub mod quality;

/// A, C, G and T are 0 to 3, so that a complement is an XOR with 3. Anything else has this bit set.
pub const UNKNOWN: u8 = 4;
pub const LETTERS: [u8; 4] = *b"ACGT";

/// A base of information is worth this much on the Phred scale: 10 log10(4).
pub const PHRED_PER_BASE: i32 = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strand {
    #[default]
    Forward,
    Reverse,
}

impl Strand {
    pub const BOTH: [Strand; 2] = [Strand::Forward, Strand::Reverse];

    pub fn opposite(self) -> Strand {
        match self {
            Strand::Forward => Strand::Reverse,
            Strand::Reverse => Strand::Forward,
        }
    }

    pub fn is_reverse(self) -> bool {
        self == Strand::Reverse
    }
}

/// The code of A, C, G, T or N in upper case. Arithmetic, unlike a table, is vectorised.
#[inline(always)]
pub fn code(letter: u8) -> u8 {
    let known = ((letter >> 1) ^ (letter >> 2)) & 3;
    if letter == b'N' { UNKNOWN } else { known }
}

/// The complement of A, C, G, T or N in upper case.
#[inline(always)]
pub fn complement(letter: u8) -> u8 {
    let flip = if letter & 2 == 0 { b'A' ^ b'T' } else { b'C' ^ b'G' };
    if letter == b'N' { letter } else { letter ^ flip }
}

/// Whether the letter is A, C, G or T in upper case.
#[inline(always)]
pub fn is_plain(letter: u8) -> bool {
    (letter == b'A') | (letter == b'C') | (letter == b'G') | (letter == b'T')
}

/// The upper-case IUPAC letter that a byte stands for, with T for U.
pub fn iupac(byte: u8) -> Option<u8> {
    match byte.to_ascii_uppercase() {
        b'U' => Some(b'T'),
        b'.' => Some(b'N'),
        letter if b"ACGTNRYSWKMBDHV".contains(&letter) => Some(letter),
        _ => None,
    }
}

/// Scrambles a number (SplitMix64's finaliser), where a fixed pseudo-random value is needed.
#[inline(always)]
pub fn scramble(mut value: u64) -> u64 {
    value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letters_have_their_codes_and_complements() {
        assert_eq!(b"ACGTN".map(code), [0, 1, 2, 3, UNKNOWN]);
        assert_eq!(&b"ACGTN".map(complement), b"TGCAN");
        assert_eq!(b"ur.E".map(iupac), [Some(b'T'), Some(b'R'), Some(b'N'), None]);
    }
}

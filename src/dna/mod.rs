//! Bases, strands and qualities.

pub mod conversion;
pub mod planes;
pub mod quality;

use std::ops::Range;

/// A, C, G and T are 0 to 3, so that a complement is an XOR with 3. Anything else has this bit set.
pub const UNKNOWN: u8 = 4;
pub const LETTERS: [u8; 4] = *b"ACGT";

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

    /// For arrays that hold something for each strand.
    pub fn index(self) -> usize {
        self as usize
    }

    /// Converts a range of bases from this strand's order to the read's own, or the other way.
    #[inline]
    pub fn oriented(self, bases: &Range<usize>, len: usize) -> Range<usize> {
        std::hint::select_unpredictable(
            self.is_reverse(),
            len - bases.end..len - bases.start,
            bases.clone(),
        )
    }

    pub fn is_reverse(self) -> bool {
        self == Strand::Reverse
    }
}

/// The bases that two stretches of a read have in common.
pub fn overlap(first: &Range<usize>, second: &Range<usize>) -> Range<usize> {
    let start = first.start.max(second.start);
    start..first.end.min(second.end).max(start)
}

/// The code of A, C, G, T or N in upper case. Arithmetic, unlike a table, is vectorised.
#[inline(always)]
pub const fn code(letter: u8) -> u8 {
    let known = ((letter >> 1) ^ (letter >> 2)) & 3;
    if letter == b'N' { UNKNOWN } else { known }
}

/// The complement of A, C, G, T or N in upper case.
#[inline(always)]
pub fn complement(letter: u8) -> u8 {
    let flip = if letter & 2 == 0 {
        b'A' ^ b'T'
    } else {
        b'C' ^ b'G'
    };
    if letter == b'N' {
        letter
    } else {
        letter ^ flip
    }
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

/// Fills `out` with the changed bytes in reverse, in blocks of one size that become vectors. The
/// last block overlaps the one before it.
#[inline(always)]
pub fn reverse_into(out: &mut [u8], bytes: &[u8], change: impl Fn(u8) -> u8) {
    const BLOCK: usize = 32;
    let Some(last) = bytes.len().checked_sub(BLOCK) else {
        return out
            .iter_mut()
            .zip(bytes.iter().rev())
            .for_each(|(out, &byte)| *out = change(byte));
    };
    for start in (0..bytes.len().div_ceil(BLOCK)).map(|nth| last.min(nth * BLOCK)) {
        let mut block = [0; BLOCK];
        block.copy_from_slice(&bytes[last - start..][..BLOCK]);
        block.reverse();
        for byte in &mut block {
            *byte = change(*byte);
        }
        out[start..][..BLOCK].copy_from_slice(&block);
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
        assert_eq!(
            b"ur.E".map(iupac),
            [Some(b'T'), Some(b'R'), Some(b'N'), None]
        );
    }
}

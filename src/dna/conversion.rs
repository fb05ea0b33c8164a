//! What bisulfite or EM-seq does to a strand. The hash cannot tell a converted base from its
//! origin, while a comparison can: a read's T may stand on a C, but not its C on a T.

use super::planes::Planes;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Conversion {
    #[default]
    None,
    CToT,
    /// The same chemistry, seen from the other strand.
    GToA,
}

impl Conversion {
    /// What the reverse complement shows.
    pub fn opposite(self) -> Conversion {
        match self {
            Conversion::None => Conversion::None,
            Conversion::CToT => Conversion::GToA,
            Conversion::GToA => Conversion::CToT,
        }
    }

    /// The codes of the base that is converted, and of what it becomes.
    pub fn codes(self) -> Option<(u8, u8)> {
        match self {
            Conversion::None => None,
            Conversion::CToT => Some((1, 3)),
            Conversion::GToA => Some((2, 0)),
        }
    }

    /// Converts every base that can be.
    #[inline]
    pub fn apply(self, codes: &mut [u8]) {
        if let Some((from, to)) = self.codes() {
            for code in codes {
                *code = if *code == from { to } else { *code };
            }
        }
    }

    /// The same for 64 packed bases.
    pub fn applied(self, bases: Planes) -> Planes {
        let high = match self {
            Conversion::None => bases.high,
            Conversion::CToT => bases.high | bases.low,
            Conversion::GToA => bases.high & bases.low,
        };
        Planes { high, ..bases }
    }

    /// The bases of a read that a conversion may have made. Their high bit says nothing.
    #[inline]
    pub fn products(self, read: Planes) -> u64 {
        match self {
            Conversion::None => 0,
            Conversion::CToT => read.low & read.high,
            Conversion::GToA => !(read.low | read.high),
        }
    }

    /// A bit for each base of the read that cannot stand on the text's.
    #[inline]
    pub fn mismatches(self, read: Planes, text: Planes) -> u64 {
        if self == Conversion::None {
            return read.mismatches(text);
        }
        let high = (read.high ^ text.high) & !self.products(read);
        (read.low ^ text.low) | high | read.unknown | text.unknown
    }

    /// A bit for the code of each base of the text that this base of a read may stand on.
    #[inline]
    pub fn origins(self, code: u8) -> u8 {
        let (product, origin) = self
            .codes()
            .map_or((u8::MAX, 0), |(from, to)| (to, 1 << from));
        one_hot(code) | if code == product { origin } else { 0 }
    }
}

/// A bit for the code, and none for an unknown base. Comparisons, unlike a shift, are vectorised.
#[inline]
pub fn one_hot(code: u8) -> u8 {
    u8::from(code == 0)
        | u8::from(code == 1) << 1
        | u8::from(code == 2) << 2
        | u8::from(code == 3) << 3
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_product_may_stand_on_its_origin_and_both_hash_alike() {
        let packed = |code: u8| Planes {
            low: (code & 1).into(),
            high: (code >> 1 & 1).into(),
            unknown: (code >> 2).into(),
        };
        for conversion in [Conversion::None, Conversion::CToT, Conversion::GToA] {
            for (read, text) in (0..5).flat_map(|read| (0..5).map(move |text| (read, text))) {
                let fits = (read == text && read < 4) || conversion.codes() == Some((text, read));
                assert_eq!(
                    conversion.mismatches(packed(read), packed(text)) & 1 == 0,
                    fits
                );
                assert_eq!(conversion.origins(read) & one_hot(text) != 0, fits);
                let mut both = [read, text];
                conversion.apply(&mut both);
                assert!(!fits || both[0] == both[1]);
                assert_eq!(conversion.applied(packed(read)), packed(both[0]));
            }
        }
    }
}

//! A read's own tags, held as BAM holds them: from SAM text, back to it, and one by one.

use std::io::Write;
use std::ops::Range;

use crate::dna::{complement, is_plain};
use crate::numbers::Widen;

/// One tag.
#[derive(Clone, Copy)]
pub struct Tag<'a> {
    pub name: [u8; 2],
    pub kind: u8,
    /// Without the NUL that ends a text.
    pub value: &'a [u8],
}

fn is_text(kind: u8) -> bool {
    matches!(kind, b'Z' | b'H')
}

fn width_of(kind: u8) -> Option<usize> {
    match kind {
        b'A' | b'c' | b'C' => Some(1),
        b's' | b'S' => Some(2),
        b'i' | b'I' | b'f' => Some(4),
        _ => None,
    }
}

/// Takes the first tag off; None at the end, or if it is damaged.
pub fn take<'a>(bytes: &mut &'a [u8]) -> Option<Tag<'a>> {
    let &[first, second, kind, ref rest @ ..] = *bytes else {
        return None;
    };
    let len = match (kind, rest) {
        (b'Z' | b'H', _) => memchr::memchr(0, rest)?,
        (b'B', &[item, a, b, c, d, ..]) if item != b'A' => {
            5 + width_of(item)? * u32::from_le_bytes([a, b, c, d]).widen()
        }
        _ => width_of(kind)?,
    };
    let value = rest.get(..len)?;
    *bytes = &rest[len + usize::from(is_text(kind))..];
    Some(Tag {
        name: [first, second],
        kind,
        value,
    })
}

/// Each of some well-formed tags.
pub fn each(mut bytes: &[u8]) -> impl Iterator<Item = Tag<'_>> {
    std::iter::from_fn(move || take(&mut bytes))
}

/// The value of a text tag.
pub fn text(bytes: &[u8], name: [u8; 2]) -> Option<&[u8]> {
    each(bytes)
        .find(|tag| tag.name == name && tag.kind == b'Z')
        .map(|tag| tag.value)
}

pub fn is_printable(byte: &u8) -> bool {
    (b' '..=b'~').contains(byte)
}

/// Appends the kind and the bytes of a number, in the narrowest kind that holds it.
#[inline]
pub fn push_integer(out: &mut Vec<u8>, number: i64) {
    let bytes = number.to_le_bytes();
    match number {
        0..=0xff => out.extend_from_slice(&[b'C', bytes[0]]),
        -0x80..0 => out.extend_from_slice(&[b'c', bytes[0]]),
        0x100..=0xffff => out.extend_from_slice(&[b'S', bytes[0], bytes[1]]),
        -0x8000..-0x80 => out.extend_from_slice(&[b's', bytes[0], bytes[1]]),
        _ => out.extend_from_slice(&[
            if number < 0 { b'i' } else { b'I' },
            bytes[0],
            bytes[1],
            bytes[2],
            bytes[3],
        ]),
    }
}

fn parsed<T: std::str::FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

fn push_item(out: &mut Vec<u8>, kind: u8, text: &[u8]) -> Option<()> {
    match kind {
        b'c' => out.extend(parsed::<i8>(text)?.to_le_bytes()),
        b'C' => out.extend(parsed::<u8>(text)?.to_le_bytes()),
        b's' => out.extend(parsed::<i16>(text)?.to_le_bytes()),
        b'S' => out.extend(parsed::<u16>(text)?.to_le_bytes()),
        b'i' => out.extend(parsed::<i32>(text)?.to_le_bytes()),
        b'I' => out.extend(parsed::<u32>(text)?.to_le_bytes()),
        _ => out.extend(
            parsed::<f32>(text)
                .filter(|number| number.is_finite())?
                .to_le_bytes(),
        ),
    }
    Some(())
}

/// Appends a field of SAM text if it is a well-formed tag (SAM specification, 1.5), and says so.
pub fn push_field(out: &mut Vec<u8>, field: &[u8]) -> bool {
    let start = out.len();
    let mut push = || {
        let &[first, second, b':', kind, b':', ref value @ ..] = field else {
            return None;
        };
        out.extend([first, second]);
        match (kind, value) {
            (b'i', _) => push_integer(
                out,
                parsed(value)
                    .filter(|number| (i32::MIN.into()..=u32::MAX.into()).contains(number))?,
            ),
            (b'f', _) => {
                out.push(kind);
                push_item(out, kind, value)?;
            }
            (b'A', &[letter]) => out.extend([kind, letter]),
            (b'Z' | b'H', _) if !value.contains(&0) => out.extend([&[kind], value, &[0]].concat()),
            (b'B', &[item, ref items @ ..]) if matches!(items, [] | [b',', ..]) => {
                let mut items = items.split(|&byte| byte == b',').skip(1);
                out.extend([kind, item]);
                out.extend(u32::try_from(items.clone().count()).ok()?.to_le_bytes());
                items.try_for_each(|text| push_item(out, item, text))?;
            }
            _ => return None,
        }
        take(&mut &out[start..]).filter(Tag::is_valid).map(drop)
    };
    let is_tag = push().is_some();
    out.truncate(if is_tag { out.len() } else { start });
    is_tag
}

impl Tag<'_> {
    /// Whether SAM can hold it.
    pub fn is_valid(&self) -> bool {
        let is_valid = match self.kind {
            b'A' => self.value.iter().all(u8::is_ascii_graphic),
            b'Z' => self.value.iter().all(is_printable),
            b'H' => {
                self.value.len().is_multiple_of(2)
                    && self
                        .value
                        .iter()
                        .all(|byte| matches!(byte, b'0'..=b'9' | b'A'..=b'F'))
            }
            _ => true,
        };
        is_valid && self.name[0].is_ascii_alphabetic() && self.name[1].is_ascii_alphanumeric()
    }

    pub fn push_binary(&self, out: &mut Vec<u8>) {
        out.extend([self.name[0], self.name[1], self.kind]);
        out.extend_from_slice(self.value);
        out.extend(is_text(self.kind).then_some(0));
    }

    /// Appends it as a field of SAM, after a tab.
    pub fn push_text(&self, out: &mut Vec<u8>) {
        out.extend([
            b'\t',
            self.name[0],
            self.name[1],
            b':',
            self.text_kind(),
            b':',
        ]);
        self.push_value_text(out);
    }

    /// SAM has one kind for all integers.
    pub fn text_kind(&self) -> u8 {
        if b"cCsSI".contains(&self.kind) {
            b'i'
        } else {
            self.kind
        }
    }

    pub fn push_value_text(&self, out: &mut Vec<u8>) {
        match self.text_kind() {
            b'i' | b'f' => push_number_text(out, self.kind, self.value),
            b'B' => {
                out.push(self.value[0]);
                for item in self.value[5..].chunks(width_of(self.value[0]).unwrap_or(1)) {
                    out.push(b',');
                    push_number_text(out, self.value[0], item);
                }
            }
            _ => out.extend_from_slice(self.value),
        }
    }
}

fn push_number_text(out: &mut Vec<u8>, kind: u8, bytes: &[u8]) {
    let is_negative = kind.is_ascii_lowercase() && bytes[bytes.len() - 1] >= 0x80;
    let mut wide = [if is_negative { 0xff } else { 0 }; 8];
    wide[..bytes.len()].copy_from_slice(bytes);
    // Writing to memory cannot fail.
    let _ = match kind {
        b'f' => write!(
            out,
            "{}",
            f32::from_le_bytes([wide[0], wide[1], wide[2], wide[3]])
        ),
        _ => write!(out, "{}", i64::from_le_bytes(wide)),
    };
}

/// The tags that hold a value for each base, and so are turned and cut with the read: those of the SAM
/// specification, GATK's and Ultima's.
pub const PER_BASE: [[u8; 2]; 7] = [*b"OQ", *b"U2", *b"E2", *b"BI", *b"BD", *b"tp", *b"t0"];
/// The values of these are bases. The last two are fgbio's.
const OF_BASES: [[u8; 2]; 3] = [*b"E2", *b"ac", *b"bc"];

/// Whether the tag tells of modified bases, which it finds by counting the bases of the whole read.
pub fn is_modification(name: [u8; 2]) -> bool {
    matches!(&name, b"MM" | b"ML" | b"MN" | b"Mm" | b"Ml")
}

impl Tag<'_> {
    /// As `push_binary`, but only for this part of the read if the tag is among `per_base`.
    pub fn push_part(
        &self,
        per_base: &[[u8; 2]],
        bases: usize,
        part: &Range<usize>,
        is_turned: bool,
        out: &mut Vec<u8>,
    ) {
        if per_base.contains(&self.name)
            && let Some(value) = &self.for_part(bases, part, is_turned)
        {
            Tag { value, ..*self }.push_binary(out);
        } else {
            self.push_binary(out);
        }
    }

    /// Its value for a part of the read, perhaps as the other strand has it. None unless it has an item for each base.
    pub fn for_part(&self, bases: usize, part: &Range<usize>, is_turned: bool) -> Option<Vec<u8>> {
        let (mut value, items, width) = match (self.kind, self.value) {
            (b'Z', items) => (Vec::new(), items, 1),
            (b'B', [kind, _, _, _, _, items @ ..]) => {
                let count = u32::try_from(part.len()).ok()?.to_le_bytes();
                ([&[*kind], &count[..]].concat(), items, width_of(*kind)?)
            }
            _ => return None,
        };
        let items =
            (items.len() == bases * width).then(|| &items[part.start * width..part.end * width])?;
        let opposite = |&letter: &u8| [letter, complement(letter)][usize::from(is_plain(letter))];
        match is_turned {
            false => value.extend_from_slice(items),
            true if OF_BASES.contains(&self.name) && self.kind == b'Z' => {
                value.extend(items.iter().rev().map(opposite))
            }
            true => value.extend(items.rchunks(width).flatten()),
        }
        Some(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn well_formed_fields_come_back_as_they_were_and_others_leave_nothing() {
        let fields = [
            "XA:A:!",
            "XI:i:-129",
            "XI:i:4294967295",
            "XF:f:-1.5",
            "XZ:Z:a b",
            "XZ:Z:",
            "XH:H:1F",
            "XB:B:c,1,-2",
            "XB:B:f,0.25",
            "XB:B:S",
        ];
        for field in fields {
            let mut binary = Vec::new();
            let mut text = Vec::new();
            assert!(push_field(&mut binary, field.as_bytes()));
            each(&binary).for_each(|tag| tag.push_text(&mut text));
            assert_eq!(text, format!("\t{field}").as_bytes());
        }
        for field in [
            "1:N:0:A",
            "XA:A:ab",
            "XI:i:4294967296",
            "XF:f:inf",
            "XZ:Z:é",
            "XH:H:1",
            "XB:B:C,256",
            "XB:B:x",
            "XB:B:c1",
            "1X:i:1",
        ] {
            let mut binary = Vec::new();
            assert!(
                !push_field(&mut binary, field.as_bytes()) && binary.is_empty(),
                "{field}"
            );
        }
    }
}

//! A read's comment as tags, for `-C` and for the tags of unaligned BAM.

/// A record has each tag once, and ours describe this alignment.
const OWN_TAGS: [&[u8]; 10] = [
    b"NM", b"MD", b"AS", b"XS", b"XA", b"SA", b"MC", b"MQ", b"NH", b"ZR",
];

fn is_integer(text: &[u8], range: std::ops::RangeInclusive<i64>) -> bool {
    str::from_utf8(text)
        .ok()
        .and_then(|text| text.parse().ok())
        .is_some_and(|number| range.contains(&number))
}

fn is_float(text: &[u8]) -> bool {
    text.last().is_some_and(u8::is_ascii_digit)
        && str::from_utf8(text)
            .ok()
            .and_then(|text| text.parse().ok())
            .is_some_and(f32::is_finite)
}

fn is_array(text: &[u8]) -> bool {
    let mut items = text.split(|&byte| byte == b',');
    let range = match items.next() {
        Some(b"f") => return items.all(is_float),
        Some(b"c") => i8::MIN.into()..=i8::MAX.into(),
        Some(b"C") => 0..=u8::MAX.into(),
        Some(b"s") => i16::MIN.into()..=i16::MAX.into(),
        Some(b"S") => 0..=u16::MAX.into(),
        Some(b"i") => i32::MIN.into()..=i32::MAX.into(),
        Some(b"I") => 0..=u32::MAX.into(),
        _ => return false,
    };
    items.all(|item| is_integer(item, range.clone()))
}

fn is_printable(byte: &u8) -> bool {
    (b' '..=b'~').contains(byte)
}

/// SAM specification, 1.5.
fn is_tag(field: &[u8]) -> bool {
    let [first, second, b':', kind, b':', value @ ..] = field else {
        return false;
    };
    let is_valid = match kind {
        b'A' => matches!(value, [b'!'..=b'~']),
        b'i' => is_integer(value, i32::MIN.into()..=u32::MAX.into()),
        b'f' => is_float(value),
        b'Z' => value.iter().all(is_printable),
        b'H' => {
            value.len() % 2 == 0
                && value
                    .iter()
                    .all(|byte| matches!(byte, b'0'..=b'9' | b'A'..=b'F'))
        }
        b'B' => is_array(value),
        _ => false,
    };
    is_valid && first.is_ascii_alphabetic() && second.is_ascii_alphanumeric()
}

/// Appends the well-formed tags, and all other text as CO. Tabs part the fields; a comment without
/// tabs is parted at its blanks.
pub fn push_tags(out: &mut Vec<u8>, comment: &[u8], has_read_group: bool) {
    let is_one_text_tag =
        is_tag(comment) && !comment.split(|&byte| byte == b' ').skip(1).any(is_tag);
    let separator = if comment.contains(&b'\t') || is_one_text_tag {
        b'\t'
    } else {
        b' '
    };
    let (first_tag, mut text) = (out.len(), Vec::new());
    for field in comment
        .split(|&byte| byte == separator)
        .filter(|field| !field.is_empty())
    {
        let name = &field[..field.len().min(2)];
        let is_taken = || {
            OWN_TAGS.contains(&name)
                || name == b"CO"
                || out[first_tag..]
                    .split(|&byte| byte == b'\t')
                    .any(|tag| tag.starts_with(name))
        };
        if has_read_group && field.starts_with(b"RG:Z:") {
            continue;
        }
        if is_tag(field) && !is_taken() {
            out.push(b'\t');
            out.extend_from_slice(field);
        } else {
            text.push(b' ');
            text.extend(
                field
                    .strip_prefix(b"CO:Z:")
                    .unwrap_or(field)
                    .iter()
                    .map(|byte| if is_printable(byte) { *byte } else { b'?' }),
            );
        }
    }
    if let [_, text @ ..] = &text[..] {
        out.extend_from_slice(b"\tCO:Z:");
        out.extend_from_slice(text);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_well_formed_fields_become_tags() {
        for (comment, expected) in [
            ("1:N:0:ACGT", "\tCO:Z:1:N:0:ACGT"),
            ("BC:Z:AC RX:Z:GG", "\tBC:Z:AC\tRX:Z:GG"),
            ("XY:Z:two words", "\tXY:Z:two words"),
            (
                "a\tXB:B:c,1,-2\tXB:i:1\tNM:i:3\tXI:i:x",
                "\tXB:B:c,1,-2\tCO:Z:a XB:i:1 NM:i:3 XI:i:x",
            ),
            ("XB:B:C,256 CO:Z:é", "\tCO:Z:XB:B:C,256 ??"),
        ] {
            let mut out = Vec::new();
            push_tags(&mut out, comment.as_bytes(), false);
            assert_eq!(String::from_utf8(out).unwrap(), expected);
        }
    }
}

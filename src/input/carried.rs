//! The tags that a read carries into its records: from a comment with `-C`, or from SAM or BAM.

use anyhow::{Result, ensure};

use crate::tags::{self, Tag, is_printable};

/// A record has each tag once, and these describe the new alignment. htslib keeps `cF` for itself.
const OWN: [&[u8; 2]; 12] = [
    b"NM", b"MD", b"AS", b"XS", b"XA", b"SA", b"MC", b"MQ", b"NH", b"ZR", b"pa", b"cF",
];
const OWN_IF_CONVERTED: [&[u8; 2]; 3] = [b"XM", b"XR", b"XG"];
/// These describe an earlier alignment too, in the SAM specification or as aligners use them.
const STALE: [&[u8; 2]; 26] = [
    b"AM", b"BQ", b"CC", b"CG", b"CP", b"DI", b"DS", b"DT", b"H0", b"H1", b"H2", b"HI", b"IH",
    b"PG", b"PQ", b"SM", b"TS", b"UQ", b"ms", b"X0", b"X1", b"XN", b"XO", b"YS", b"YT", b"YD",
];

fn has(tags: &[u8], name: [u8; 2]) -> bool {
    tags::each(tags).any(|tag| tag.name == name)
}

fn is_stale(name: &[u8]) -> bool {
    OWN.iter()
        .chain(&OWN_IF_CONVERTED)
        .chain(&STALE)
        .any(|stale| name.starts_with(*stale))
}

fn push_printable(out: &mut Vec<u8>, text: &[u8]) {
    out.extend(
        text.iter()
            .map(|byte| if is_printable(byte) { *byte } else { b'?' }),
    );
}

/// Sets `out` to the fields that are well-formed tags, with all other text as CO.
fn from_fields<'a>(fields: impl Iterator<Item = &'a [u8]>, is_converted: bool, out: &mut Vec<u8>) {
    let mut text = Vec::new();
    out.clear();
    for field in fields.filter(|field| !field.is_empty()) {
        let is_free = |&name: &[u8; 2]| {
            !(OWN.contains(&&name)
                || (is_converted && OWN_IF_CONVERTED.contains(&&name))
                || &name == b"CO"
                || has(out, name))
        };
        if !(field.first_chunk().is_some_and(is_free) && tags::push_field(out, field)) {
            text.push(b' ');
            push_printable(&mut text, field.strip_prefix(b"CO:Z:").unwrap_or(field));
        }
    }
    if let [_, value @ ..] = &text[..] {
        Tag {
            name: *b"CO",
            kind: b'Z',
            value,
        }
        .push_binary(out);
    }
}

/// Tabs part the fields; a comment without tabs is parted at its blanks.
pub fn from_comment(comment: &[u8], is_converted: bool, out: &mut Vec<u8>) {
    let mut is_tag = |field: &[u8]| tags::push_field(out, field);
    let is_one_text_tag =
        is_tag(comment) && !comment.split(|&byte| byte == b' ').skip(1).any(is_tag);
    let separator = if comment.contains(&b'\t') || is_one_text_tag {
        b'\t'
    } else {
        b' '
    };
    from_fields(comment.split(|&byte| byte == separator), is_converted, out);
}

pub fn from_sam(fields: &[u8], out: &mut Vec<u8>) {
    from_fields(
        fields
            .split(|&byte| byte == b'\t')
            .filter(|field| !is_stale(field)),
        false,
        out,
    );
}

pub fn from_bam(mut bytes: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let mut comment = None;
    out.clear();
    while let Some(tag) = tags::take(&mut bytes) {
        let mut printable = Vec::new();
        let tag = if tag.kind == b'Z' && !tag.is_valid() {
            push_printable(&mut printable, tag.value);
            Tag {
                value: &printable,
                ..tag
            }
        } else {
            tag
        };
        ensure!(
            tag.is_valid(),
            "its tag `{}` is not valid",
            tag.name.escape_ascii()
        );
        if &tag.name == b"CO" {
            // CO comes last, as it does from SAM and from a comment.
            tag.push_binary(comment.insert(Vec::new()));
        } else if !is_stale(&tag.name) && !has(out, tag.name) {
            tag.push_binary(out);
        }
    }
    ensure!(bytes.is_empty(), "its tags are damaged");
    out.extend(comment.unwrap_or_default());
    Ok(())
}

/// Reverses the tags that hold a value for each of the read's `bases`.
pub fn reverse(out: &mut [u8], bases: usize) {
    let mut start = 0;
    loop {
        let mut rest = &out[start..];
        let Some(Tag { name, kind, value }) = tags::take(&mut rest) else {
            return;
        };
        let is_turned = tags::is_per_base(name) && kind == b'Z' && value.len() == bases;
        let next = out.len() - rest.len();
        if is_turned {
            tags::reverse(name, &mut out[start + 3..][..bases]);
        }
        start = next;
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
            let mut binary = Vec::new();
            let mut text = Vec::new();
            from_comment(comment.as_bytes(), false, &mut binary);
            tags::each(&binary).for_each(|tag| tag.push_text(&mut text));
            assert_eq!(String::from_utf8(text).unwrap(), expected);
        }
    }
}

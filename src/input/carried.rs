//! The tags that a read carries into its records: from a comment with `-C`, or from SAM or BAM.

use std::sync::LazyLock;

use anyhow::{Result, ensure};
use rustc_hash::FxHashSet;

use crate::tags::{self, Tag, is_printable};

/// A record has each tag once, and these describe the new alignment. htslib keeps `cF` for itself.
const OWN: [&[u8; 2]; 13] = [
    b"NM", b"MD", b"AS", b"XS", b"XA", b"SA", b"MC", b"MQ", b"NH", b"ZR", b"ZV", b"pa", b"cF",
];
const OWN_IF_CONVERTED: [&[u8; 2]; 3] = [b"XM", b"XR", b"XG"];
/// What other programs say of an alignment, as name and type. Several of the names mean something
/// else with another type: `XM:Z` is Drop-seq's UMI, and `XT:i` is where Picard found adapter.
const OF_AN_ALIGNMENT: [&str; 9] = [
    // The SAM specification, and Picard's duplicate sets.
    "AMi BQZ CCZ CGB CPi H0i H1i H2i HIi IHi PQi SMi TSA UQi DIi DSi DTZ",
    // samtools fixmate, markdup and calmd.
    "msi ctZ doZ dtZ dci ZQZ",
    // bwa aln and bwa mem.
    "X0i X1i XNi XMi XOi XGi XTA XCi XBZ",
    // Bowtie 2 and HISAT2.
    "YSi YTZ YFZ ZSi",
    // Bismark and bwa-meth.
    "XRZ XGZ YDZ",
    // minimap2.
    "tpA cmi s1i s2i nni tsA cgZ csZ dsZ dvf def rli zdi",
    // STAR.
    "nMi jMB jIB chA uTA vAB vGB vWi hai rBB cNB",
    // DRAGEN.
    "XQi ZSZ sdf gaZ",
    // ABRA.
    "YAZ YOZ YMi YXi",
];

static STALE: LazyLock<FxHashSet<&[u8]>> = LazyLock::new(|| {
    let tags = OF_AN_ALIGNMENT.iter().flat_map(|tags| tags.split(' '));
    tags.map(str::as_bytes).collect()
});

/// Decides which of a read's tags go.
#[derive(Clone, Copy, Default)]
pub struct Sieve<'a> {
    /// `--drop-tags`.
    pub dropped: &'a [[u8; 2]],
    /// `--meth`.
    pub is_converted: bool,
    /// Whether the read or its mate had an alignment in the input.
    pub was_aligned: bool,
}

pub fn is_own(name: [u8; 2], is_converted: bool) -> bool {
    OWN.contains(&&name) || (is_converted && OWN_IF_CONVERTED.contains(&&name))
}

impl Sieve<'_> {
    /// For a record of SAM or BAM. `has_xg` tells Bismark's `XM:Z` from a UMI.
    fn drops(&self, name: [u8; 2], kind: u8, has_xg: impl Fn() -> bool) -> bool {
        let typed = [name[0], name[1], kind];
        is_own(name, self.is_converted)
            || self.dropped.contains(&name)
            // The @PG line that it names may have got another ID.
            || &name == b"PG"
            || (self.was_aligned && (STALE.contains(&typed[..]) || (&typed == b"XMZ" && has_xg())))
    }
}

fn has(tags: &[u8], name: [u8; 2]) -> bool {
    tags::each(tags).any(|tag| tag.name == name)
}

fn push_printable(out: &mut Vec<u8>, text: &[u8]) {
    out.extend(
        text.iter()
            .map(|byte| if is_printable(byte) { *byte } else { b'?' }),
    );
}

/// Sets `out` to the fields that are well-formed tags, with all other text as CO.
fn from_fields<'a>(fields: impl Iterator<Item = &'a [u8]>, sieve: Sieve, out: &mut Vec<u8>) {
    let mut text = Vec::new();
    out.clear();
    let is_dropped = |field: &[u8]| matches!(*field, [first, second, b':', _, b':', ..] if sieve.dropped.contains(&[first, second]));
    for field in fields.filter(|field| !field.is_empty() && !is_dropped(field)) {
        let is_free = |&name: &[u8; 2]| {
            !(is_own(name, sieve.is_converted) || &name == b"CO" || has(out, name))
        };
        if !(field.first_chunk().is_some_and(is_free) && tags::push_field(out, field)) {
            text.push(b' ');
            push_printable(&mut text, field.strip_prefix(b"CO:Z:").unwrap_or(field));
        }
    }
    if let [_, value @ ..] = &text[..]
        && !sieve.dropped.contains(b"CO")
    {
        Tag {
            name: *b"CO",
            kind: b'Z',
            value,
        }
        .push_binary(out);
    }
}

/// Tabs part the fields; a comment without tabs is parted at its blanks.
pub fn from_comment(comment: &[u8], sieve: Sieve, out: &mut Vec<u8>) {
    let mut is_tag = |field: &[u8]| tags::push_field(out, field);
    let is_one_text_tag =
        is_tag(comment) && !comment.split(|&byte| byte == b' ').skip(1).any(is_tag);
    let separator = if comment.contains(&b'\t') || is_one_text_tag {
        b'\t'
    } else {
        b' '
    };
    from_fields(comment.split(|&byte| byte == separator), sieve, out);
}

pub fn from_sam(fields: &[u8], sieve: Sieve, out: &mut Vec<u8>) {
    let fields = fields.split(|&byte| byte == b'\t');
    let has_xg = || fields.clone().any(|field| field.starts_with(b"XG:Z:"));
    let is_kept = |field: &&[u8]| !matches!(**field, [first, second, b':', kind, ..] if sieve.drops([first, second], kind, has_xg));
    from_fields(fields.clone().filter(is_kept), sieve, out);
}

pub fn from_bam(all: &[u8], sieve: Sieve, out: &mut Vec<u8>) -> Result<()> {
    let mut bytes = all;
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
        if sieve.drops(tag.name, tag.text_kind(), || {
            tags::text(all, *b"XG").is_some()
        }) {
            continue;
        }
        if &tag.name == b"CO" {
            // CO comes last, as it does from SAM and from a comment.
            tag.push_binary(comment.insert(Vec::new()));
        } else if !has(out, tag.name) {
            tag.push_binary(out);
        }
    }
    ensure!(bytes.is_empty(), "its tags are damaged");
    out.extend(comment.unwrap_or_default());
    Ok(())
}

/// Turns round those of the named tags that hold a value for each of the read's `bases`.
pub fn reverse(out: &mut Vec<u8>, per_base: &[[u8; 2]], bases: usize) {
    // Most reads have none, and keep their buffer.
    if tags::each(out).any(|tag| per_base.contains(&tag.name)) {
        for tag in tags::each(&std::mem::take(out)) {
            tag.push_part(per_base, bases, &(0..bases), true, out);
        }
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
            from_comment(comment.as_bytes(), Sieve::default(), &mut binary);
            tags::each(&binary).for_each(|tag| tag.push_text(&mut text));
            assert_eq!(String::from_utf8(text).unwrap(), expected);
        }
    }
}

//! The UMI at the end of a read's name.

use anyhow::{Result, ensure};

use crate::dna::{complement, is_plain};

/// Whether the byte may stand between the parts of a UMI.
pub fn is_separator(byte: &u8) -> bool {
    matches!(byte, b'-' | b'+' | b'_' | b',')
}

/// The end of a name that holds its UMI.
///
/// bcl-convert and fastp add a field after a colon, which fastp may start with a word such as `UMI`.
/// UMI-tools adds to the last field, which is a number, and may put a cell barcode before the UMI.
fn ending(name: &[u8]) -> &[u8] {
    let field = memchr::memrchr(b':', name).map(|at| &name[at + 1..]);
    let Some(field) = field.filter(|field| field.first().is_some_and(u8::is_ascii_alphabetic))
    else {
        return memchr::memrchr2(b':', b'_', name).map_or(&[], |at| &name[at + 1..]);
    };
    let is_of_umi = |byte: &u8| is_plain(*byte) || is_separator(byte) || b"Nr".contains(byte);
    let word_end = field.iter().rposition(|byte| !is_of_umi(byte));
    word_end.map_or(field, |end| {
        memchr::memchr(b'_', &field[end..]).map_or(&[], |at| &field[end + at + 1..])
    })
}

/// Appends a name's UMI as RX. Its parts get a hyphen between them, as the SAM specification recommends.
pub fn push_tag(name: &[u8], tags: &mut Vec<u8>) -> Result<()> {
    tags.extend_from_slice(b"RXZ");
    for umi in ending(name).split(is_separator) {
        // bcl-convert puts an `r` before a UMI that it has reverse-complemented.
        let turned = umi.strip_prefix(b"r");
        let bases = turned.unwrap_or(umi);
        ensure!(
            !bases.is_empty() && bases.iter().all(|&base| is_plain(base) || base == b'N'),
            "--umi-in-name needs a name that ends in a UMI after `:` or `_`, as in NAME:ACGTACGT"
        );
        match turned {
            Some(_) => tags.extend(bases.iter().rev().map(|&base| complement(base))),
            None => tags.extend_from_slice(bases),
        }
        tags.push(b'-');
    }
    tags.pop();
    tags.push(0);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_its_umi_or_an_error() {
        for (name, expected) in [
            ("M:1:2:3:4:ACGTN", Some("ACGTN")),
            ("M:1:2:3:4:AAC+GGT", Some("AAC-GGT")),
            ("M:1:2:3:4:rAAC+rGGT", Some("GTT-ACC")),
            ("M:1:2:3:4_TTTT_ACGT", Some("ACGT")),
            ("M:1:2:3:4:AAC_GGT", Some("AAC-GGT")),
            ("M:1:2:3:4:UMI_AAC_GGT", Some("AAC-GGT")),
            ("SRR1.7:UMI_AAC", Some("AAC")),
            ("SRR1.7_TTTT_AAC", Some("AAC")),
            ("M:1:2:3:4_AAC,GGT", Some("AAC-GGT")),
            ("M:1:2:3:4:AAC-GGT", Some("AAC-GGT")),
            ("M:1:2:3:4:word", None),
            ("M_1:2:3:4", None),
            ("ACGT", None),
            ("read:", None),
            ("read:ACGT+", None),
        ] {
            let mut tags = Vec::new();
            let found = push_tag(name.as_bytes(), &mut tags).ok();
            let found = found.and_then(|()| crate::tags::text(&tags, *b"RX"));
            assert_eq!(found, expected.map(str::as_bytes), "{name}");
        }
    }
}

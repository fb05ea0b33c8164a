//! The UMI at the end of a read's name.

use anyhow::{Result, ensure};

use crate::dna::{complement, is_plain};

/// Appends as RX what follows the name's last `:`, as bcl-convert writes it, or its last `_`, as
/// UMI-tools does. Two UMIs get a hyphen between them, as the SAM specification recommends.
pub fn push_tag(name: &[u8], tags: &mut Vec<u8>) -> Result<()> {
    let ending = memchr::memrchr2(b':', b'_', name).map_or(&[][..], |at| &name[at + 1..]);
    tags.extend_from_slice(b"RXZ");
    for umi in ending.split(|byte| matches!(byte, b'+' | b'-')) {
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

//! A fragment's UMI.

use anyhow::{Result, bail};

use super::Rules;
use crate::input::{reads::Read, umi::is_separator};
use crate::tags;

/// Whether a UMI is a sequence, which may have been misread, and not a molecule's number.
pub fn is_sequence(umi: &[u8]) -> bool {
    umi.iter()
        .all(|byte| is_separator(byte) || b"ACGTNacgtn".contains(byte))
}

/// Sets `umi` to the value of the mates' tag, or to both with a hyphen between them if they differ.
/// The mates' halves of a duplex UMI may be equal by chance, and then both count too.
pub fn of_fragment(reads: &[Read], name: [u8; 2], is_duplex: bool, umi: &mut Vec<u8>) {
    umi.clear();
    for read in reads {
        let Some(tag) = tags::each(read.tags).find(|tag| tag.name == name) else {
            continue;
        };
        let first_len = umi.len();
        umi.extend((first_len > 0).then_some(b'-'));
        tag.push_value_text(umi);
        let first = &umi[..first_len];
        let is_half = || is_duplex && is_sequence(first) && !first.iter().any(is_separator);
        if first_len > 0 && *first == umi[first_len + 1..] && !is_half() {
            umi.truncate(first_len);
        }
    }
}

/// Appends a UMI as one end of its fragment sees it. In a duplex UMI that end's own half comes first,
/// which makes it the same for both strands of the molecule.
pub fn push_as_seen(
    umi: &[u8],
    is_second_mate: bool,
    rules: &Rules,
    out: &mut Vec<u8>,
) -> Result<()> {
    if !rules.is_duplex || umi.is_empty() {
        out.extend_from_slice(umi);
    } else if let [molecule @ .., b'/', b'A' | b'B'] = umi {
        // fgbio numbers the molecules, and tells their strands apart by this ending.
        out.extend_from_slice(molecule);
    } else {
        let mut parts = umi.split(is_separator);
        let (Some(first), Some(second), None) = (parts.next(), parts.next(), parts.next()) else {
            bail!(
                "--duplex needs UMIs of two halves, such as ACGT+TTGA, and one is `{}`",
                umi.escape_ascii()
            );
        };
        let halves = if is_second_mate {
            [second, first]
        } else {
            [first, second]
        };
        out.extend_from_slice(halves[0]);
        out.push(b'-');
        out.extend_from_slice(halves[1]);
    }
    Ok(())
}

//! Cuts a record of SAM or BAM into the fields that tell of its read.

use anyhow::{Context, Result, ensure};
use noodles_sam::alignment::record::Flags;

use crate::tags;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Sam,
    Bam,
}

/// The fields of a record that tell of its read, as its dialect has them.
pub struct Fields<'a> {
    pub name: &'a [u8],
    pub flags: Flags,
    pub bases: usize,
    pub letters: &'a [u8],
    /// Empty if there are none.
    pub qualities: &'a [u8],
    pub tags: &'a [u8],
}

impl Dialect {
    /// Cuts up a line of SAM, or a record of BAM without its size.
    pub fn fields(self, record: &[u8]) -> Result<Fields<'_>> {
        match self {
            Dialect::Sam => sam_fields(record),
            Dialect::Bam => {
                bam_fields(record).context("it is damaged: its fields do not fit its size")
            }
        }
    }

    pub fn read_group<'a>(self, fields: &Fields<'a>) -> Option<&'a [u8]> {
        match self {
            Dialect::Bam => tags::text(fields.tags, *b"RG"),
            Dialect::Sam => {
                let mut tags = fields.tags.split(|&byte| byte == b'\t');
                tags.find_map(|tag| tag.strip_prefix(b"RG:Z:"))
            }
        }
    }
}

fn sam_fields(line: &[u8]) -> Result<Fields<'_>> {
    let mut tabs = memchr::memchr_iter(b'\t', line).chain([line.len()]);
    let mut start = 0;
    let mut fields = [&line[..0]; 11];
    for field in &mut fields {
        let end = tabs.next().context("it has fewer than SAM's 11 fields")?;
        *field = &line[start..end];
        start = end + 1;
    }
    let flags = str::from_utf8(fields[1])
        .ok()
        .and_then(|flags| flags.parse::<u16>().ok())
        .context("its FLAG is not a number")?;
    let [letters, qualities] =
        [fields[9], fields[10]].map(|field| if field == b"*" { &[] } else { field });
    let bases = letters.len();
    // A lone `*` could also be the quality 9 of a single base. It is taken for no qualities.
    ensure!(
        qualities.is_empty() || qualities.len() == bases,
        "it has {bases} bases but {} qualities",
        qualities.len()
    );
    Ok(Fields {
        name: fields[0],
        flags: flags.into(),
        bases,
        letters,
        qualities,
        tags: line.get(start..).unwrap_or_default(),
    })
}

fn bam_fields(record: &[u8]) -> Option<Fields<'_>> {
    let (fixed, mut rest) = record.split_first_chunk::<32>()?;
    let short = |at: usize| u16::from_le_bytes([fixed[at], fixed[at + 1]]);
    let bases = usize::from(short(18)) << 16 | usize::from(short(16));
    let name = rest
        .split_off(..usize::from(fixed[8]))?
        .strip_suffix(&[0])?;
    rest.split_off(..4 * usize::from(short(12)))?;
    let letters = rest.split_off(..bases.div_ceil(2))?;
    let qualities = rest.split_off(..bases)?;
    let qualities = if qualities.first() == Some(&0xff) {
        &[]
    } else {
        qualities
    };
    Some(Fields {
        name,
        flags: short(14).into(),
        bases,
        letters,
        qualities,
        tags: rest,
    })
}

//! Checks a read's name, bases and qualities, and rewrites those that need it.

use anyhow::{Result, anyhow, bail};

use super::phred::Encoding;
use super::reads::stable_hash;
use crate::dna::{is_plain, iupac};

const MAX_NAME_BYTES: usize = 254;

/// A name as it is safe to print.
pub fn shown(name: &[u8]) -> String {
    let cut = if name.len() > 80 { "..." } else { "" };
    format!("{}{cut}", name[..name.len().min(80)].escape_ascii())
}

/// Whether every byte passes. They are tested in blocks of one size, which become vectors; the last
/// overlaps the one before it.
#[inline(always)]
fn all(bytes: &[u8], passes: impl Fn(u8) -> bool) -> bool {
    match bytes.len() {
        32.. => all_by::<32>(bytes, passes),
        16.. => all_by::<16>(bytes, passes),
        _ => bytes.iter().fold(true, |all, &byte| all & passes(byte)),
    }
}

#[inline(always)]
fn all_by<const BLOCK: usize>(bytes: &[u8], passes: impl Fn(u8) -> bool) -> bool {
    let last = bytes.len() - BLOCK;
    for start in (0..bytes.len().div_ceil(BLOCK)).map(|nth| last.min(nth * BLOCK)) {
        let mut all = true;
        for &byte in &bytes[start..][..BLOCK] {
            all &= passes(byte);
        }
        if !all {
            return false;
        }
    }
    true
}

#[inline(always)]
fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_graphic() & (byte != b'@')
}

#[inline(always)]
pub fn is_valid_name(name: &[u8]) -> bool {
    (1..=MAX_NAME_BYTES).contains(&name.len()) && name != b"*" && all(name, is_name_byte)
}

pub fn rewrite_name(name: &[u8], prefix: &str, record_number: usize, out: &mut Vec<u8>) {
    out.clear();
    if name.is_empty() || name == b"*" {
        return out.extend(format!("{prefix}unnamed{record_number}").bytes());
    }
    out.extend(
        name.iter()
            .map(|&byte| if is_name_byte(byte) { byte } else { b'_' }),
    );
    if name.len() > MAX_NAME_BYTES {
        // Names that differ only past the cut must stay apart.
        out.truncate(MAX_NAME_BYTES - 17);
        out.extend(format!("~{:016x}", stable_hash(name, 0)).bytes());
    }
}

#[inline(always)]
pub fn clean_letters<'a>(bytes: &'a [u8], rewritten: &'a mut Vec<u8>) -> Result<&'a [u8]> {
    if all(bytes, |byte| is_plain(byte) | (byte == b'N')) {
        return Ok(bytes);
    }
    rewritten.clear();
    for (at, &byte) in bytes.iter().enumerate() {
        let letter = iupac(byte).ok_or_else(|| {
            anyhow!(
                "base {} is `{}`, which is no nucleotide",
                at + 1,
                byte.escape_ascii()
            )
        })?;
        rewritten.push(if is_plain(letter) { letter } else { b'N' });
    }
    Ok(rewritten)
}

#[inline(always)]
pub fn clean_qualities<'a>(
    bytes: &'a [u8],
    encoding: Encoding,
    rewritten: &'a mut Vec<u8>,
) -> Result<&'a [u8]> {
    let (lowest, highest) = encoding.valid().into_inner();
    let is_valid = |byte: u8| byte.wrapping_sub(lowest) <= highest - lowest;
    if !all(bytes, is_valid) {
        let at = bytes.iter().take_while(|&&byte| is_valid(byte)).count();
        let hint = if encoding == Encoding::Phred33 {
            ""
        } else {
            " with an offset of 64 (see --phred)"
        };
        bail!(
            "quality {} is `{}`, which is out of range{hint}",
            at + 1,
            bytes[at].escape_ascii()
        );
    }
    if encoding == Encoding::Phred33 {
        return Ok(bytes);
    }
    rewritten.clear();
    rewritten.extend(bytes.iter().map(|&byte| encoding.to_phred33(byte)));
    Ok(rewritten)
}

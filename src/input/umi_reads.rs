//! Holds the index reads of `--umi-reads` in step with the reads that they belong to.

use anyhow::{Result, bail, ensure};

use super::chunks::{Part, name_of};
use super::clean::shown;
use super::mates::without_any_mate_number;
use super::reads::Mate;

/// Each of the fragments must have one index read of its name. The files' names come in the same order as the parts.
pub fn ensure_in_step(reads: &Part, umis: &Part, [reads_file, umis_file]: [&str; 2]) -> Result<()> {
    let firsts = (0..reads.entries.len()).filter(|&nth| reads.entries[nth].mate != Mate::Second);
    let mut count = 0;
    for own in firsts.map(|nth| name_of(reads, nth).unwrap_or_default()) {
        let number = umis.records_before + count + 1;
        let Some(other) = name_of(umis, count) else {
            bail!(
                "{umis_file} ends early: it has no UMI for fragment {number} (`{}`) of {reads_file}",
                shown(own)
            );
        };
        // A name from BAM has lost its mate's number already.
        let stem = without_any_mate_number(other);
        ensure!(
            own == stem || without_any_mate_number(own) == stem,
            "the reads and their UMIs part ways at record {number}: {reads_file} has `{}`, and {umis_file} has `{}`",
            shown(own),
            shown(other)
        );
        count += 1;
    }
    match name_of(umis, count) {
        None => Ok(()),
        Some(name) => bail!(
            "{reads_file} ends early: it has no read for record {} (`{}`) of {umis_file}",
            umis.records_before + count + 1,
            shown(name)
        ),
    }
}

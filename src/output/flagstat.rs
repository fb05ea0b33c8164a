//! The counts of `samtools flagstat`, in its words.

use std::fmt::Write;

use noodles_sam::alignment::record::Flags;

/// Each line's words, and the line that its percentage is of.
const LINES: [(&str, Option<usize>); 16] = [
    ("in total (QC-passed reads + QC-failed reads)", None),
    ("primary", None),
    ("secondary", None),
    ("supplementary", None),
    ("duplicates", None),
    ("primary duplicates", None),
    ("mapped", Some(0)),
    ("primary mapped", Some(1)),
    ("paired in sequencing", None),
    ("read1", None),
    ("read2", None),
    ("properly paired", Some(8)),
    ("with itself and mate mapped", None),
    ("singletons", Some(8)),
    ("with mate mapped to a different chr", None),
    ("with mate mapped to a different chr (mapQ>=5)", None),
];

/// For the records that passed quality control and for those that failed, a count for each line.
#[derive(Default)]
pub struct Flagstat([[usize; LINES.len()]; 2]);

impl Flagstat {
    #[inline]
    pub fn count(&mut self, flags: Flags, mapq: u8, is_mate_elsewhere: bool) {
        let is_primary = !flags.intersects(Flags::SECONDARY | Flags::SUPPLEMENTARY);
        let is_mapped = !flags.is_unmapped();
        let is_paired = is_primary & flags.is_segmented();
        let has_both = is_paired & is_mapped & !flags.is_mate_unmapped();
        let applies = [
            true,
            is_primary,
            flags.is_secondary(),
            flags.is_supplementary() & !flags.is_secondary(),
            flags.is_duplicate(),
            is_primary & flags.is_duplicate(),
            is_mapped,
            is_primary & is_mapped,
            is_paired,
            is_paired & flags.is_first_segment(),
            is_paired & flags.is_last_segment(),
            is_paired & is_mapped & flags.is_properly_segmented(),
            has_both,
            is_paired & is_mapped & flags.is_mate_unmapped(),
            has_both & is_mate_elsewhere,
            has_both & is_mate_elsewhere & (mapq >= 5),
        ];
        for (count, applies) in self.0[usize::from(flags.is_qc_fail())]
            .iter_mut()
            .zip(applies)
        {
            *count += usize::from(applies);
        }
    }

    pub fn add(&mut self, other: &Flagstat) {
        let sums = self.0.as_flattened_mut().iter_mut();
        (sums.zip(other.0.as_flattened())).for_each(|(sum, count)| *sum += count);
    }

    pub fn text(&self) -> String {
        let mut text = String::new();
        for (line, (words, whole)) in LINES.into_iter().enumerate() {
            // Writing to a string cannot fail.
            let _ = write!(text, "{} + {} {words}", self.0[0][line], self.0[1][line]);
            if let Some(whole) = whole {
                let [passed, failed] = self.0.map(|counts| match counts[whole] {
                    0 => "N/A".into(),
                    // samtools divides in single precision, which can move the last digit.
                    total => format!(
                        "{:.2}%",
                        f64::from(counts[line] as f32 / total as f32) * 100.0
                    ),
                });
                let _ = write!(text, " ({passed} : {failed})");
            }
            text.push('\n');
        }
        text
    }
}

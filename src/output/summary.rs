//! The closing lines of a run, with hints where something looks wrong.

use super::statistics::{Statistics, percent};
use crate::dna::LETTERS;
use crate::model::profile::Profile;
use crate::numbers::{real, with_commas};
use crate::tuning::Tuning;

/// Shares of fewer reads than this say too little for a hint.
const FEWEST_READS: usize = 100;

pub fn lines(counts: &Statistics, seconds: f64) -> Vec<String> {
    let speed = with_commas((real(counts.reads) / seconds.max(1e-3)) as usize);
    let mapped = percent(counts.mapped, counts.reads);
    let proven = percent(counts.proven, counts.reads);
    let mut lines = vec![
        format!(
            "{} reads in {seconds:.1} s ({speed} a second)",
            with_commas(counts.reads)
        ),
        format!("{mapped:.1}% mapped, {proven:.1}% proven to have no closer alignment"),
    ];
    for (lane, profile) in (1..).zip(&counts.profiles) {
        let lane = if counts.profiles.len() > 1 {
            format!("lane {lane}: ")
        } else {
            String::new()
        };
        lines.push(lane + &describe(profile));
    }
    if counts.paired > 0 {
        let size = counts
            .insert_size()
            .map(|(mean, deviation)| format!(", insert size {mean:.0} ± {deviation:.0}"));
        lines.push(format!(
            "{:.1}% properly paired{}",
            percent(counts.proper, counts.paired),
            size.unwrap_or_default()
        ));
    }
    for (reads, what) in [
        (
            counts.with_later_insert,
            "insert size of the first pairs, which was",
        ),
        (
            counts.with_later_profile,
            "error rates of the first reads, which were",
        ),
    ] {
        let reads = (reads > 0).then(|| with_commas(reads));
        lines.extend(
            reads.map(|reads| format!("{reads} reads did not fit the {what} learnt anew for them")),
        );
    }
    if let Some(duplicates) = counts.duplicates {
        lines.push(format!(
            "{:.1}% of the mapped reads are duplicates",
            percent(duplicates, counts.mapped)
        ));
    }
    if counts.omitted > 0 {
        lines.push(format!(
            "{:.1}% of the reads are left out of the output",
            percent(counts.omitted, counts.reads)
        ));
    }
    if let Some(levels) = counts.methylated_percents() {
        lines.push(format!(
            "methylated: {}",
            levels
                .map(|(context, level)| format!("{level:.1}% in {context}"))
                .join(", ")
        ));
    }
    lines
}

fn describe(profile: &Profile) -> String {
    if profile.reads == 0 {
        return "no confident read to learn the errors from, so the usual rates are assumed".into();
    }
    let mut line = format!(
        "learnt from {} reads: {:.2}% of bases differ by low quality or damage, and {:.2}% otherwise ({:.0}% of those by gaps)",
        with_commas(profile.reads),
        100.0 * profile.explained_rate,
        100.0 * profile.variant_rate,
        100.0 * profile.gap_share()
    );
    for (end, change, rate) in profile.notable_damage(&Tuning::default()) {
        let [from, to] =
            [change.from, change.to].map(|code| char::from(LETTERS[usize::from(code)]));
        let end = ["first", "last"][end];
        line += &format!(", {from} to {to} in {:.0}% of {end} bases", 100.0 * rate);
    }
    line
}

/// Reads of a bisulfite library that was run in the wrong direction look unconverted.
pub fn hints(
    counts: &Statistics,
    expects_pairs: bool,
    is_direction_wrong: bool,
) -> impl Iterator<Item = &'static str> {
    let is_short = counts.bases < 50 * counts.reads;
    let few_mapped = percent(counts.mapped, counts.reads) < 50.0 && !is_direction_wrong;
    let hints = [
        (
            counts
                .methylated_percents()
                .is_some_and(|[.., (_, chh)]| chh > 10.0 && !is_direction_wrong),
            "much methylation in CHH: unless this is a plant or a brain, the conversion may have failed",
        ),
        (
            few_mapped && !is_short,
            "few reads mapped: is this the reference that they come from?",
        ),
        (
            few_mapped && is_short,
            "few reads mapped: is this the right reference? For short, damaged reads try --sensitive",
        ),
        (
            percent(counts.clipped, counts.mapped) > 20.0 && !is_direction_wrong,
            "many reads are clipped: they may hold adapters, or be spliced or chimeric",
        ),
        (
            expects_pairs
                && !few_mapped
                && !is_direction_wrong
                && counts.paired > 0
                && percent(counts.proper, counts.paired) < 50.0,
            "few mates form proper pairs: do the two files belong together? -I sets the insert size",
        ),
        (
            percent(counts.repeated_names, counts.reads) > 40.0,
            "the reads come in twos of one name: for interleaved pairs, add -p",
        ),
    ];
    hints
        .into_iter()
        .filter(|(applies, _)| *applies && counts.reads >= FEWEST_READS)
        .map(|(_, hint)| hint)
}

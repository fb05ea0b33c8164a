//! The closing lines of a run, with hints where something looks wrong.

use super::damage::Damage;
use super::statistics::Statistics;
use super::targets::{OnTarget, WANTED_DEPTHS};
use crate::dna::LETTERS;
use crate::model::difference::{Change, END_BASES};
use crate::model::profile::Profile;
use crate::numbers::{percent, real, with_commas};

/// Shares of fewer reads than this say too little for a hint.
const FEWEST_READS: usize = 100;
/// The summary names deamination that changes this share of the first or last bases.
const NOTABLE_DEAMINATION: f64 = 0.05;

pub fn lines(counts: &Statistics, seconds: f64) -> Vec<String> {
    let speed = with_commas((real(counts.reads) / seconds.max(1e-3)) as usize);
    let mapped = percent(counts.mapped, counts.reads);
    let proven = percent(counts.proven, counts.reads);
    let mut lines = vec![
        format!(
            "{} reads in {seconds:.1} s ({speed} a second)",
            with_commas(counts.reads)
        ),
        format!(
            "{mapped:.1}% mapped, {proven:.1}% proven: no other place in the reference fits them with fewer differences"
        ),
        format!(
            "{:.1}% of the reads run into adapter",
            percent(counts.with_adapter, counts.reads)
        ),
    ];
    for (lane, (profile, damage)) in (1..).zip(&counts.lanes) {
        let lane = if counts.lanes.len() > 1 {
            format!("lane {lane}: ")
        } else {
            String::new()
        };
        lines.push(format!("{lane}{}", describe(profile, damage)));
        let absent = &profile.absent;
        let [tandem, dispersed] = absent.shares.map(|share| 100.0 * share);
        lines.push(format!(
            "{lane}{:.1}% of the reads seem to come from copies that the reference lacks (as {tandem:.0}% of a tandem repeat's reads would, and {dispersed:.0}% of another repeat's)",
            100.0 * absent.share_of_reads
        ));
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
            "reads did not fit the insert size of the first pairs, which was learnt anew for them",
        ),
        (
            counts.with_later_profile,
            "reads did not fit the error rates of the first reads, which were learnt anew for them",
        ),
        (
            counts.strays,
            "mates came alone, and were aligned as single reads",
        ),
        (
            counts.too_short,
            "reads are too short for --read-structure, and are left unmapped",
        ),
        (
            counts.screened,
            "reads failed --min-aligned or --max-divergence, and are left unmapped",
        ),
    ] {
        lines.extend((reads > 0).then(|| format!("{} {what}", with_commas(reads))));
    }
    if counts.panel.is_some() {
        lines.push(format!(
            "the panel changed the place of {} reads",
            with_commas(counts.moved)
        ));
    }
    if let Some(duplicates) = counts.duplicates {
        lines.push(format!(
            "{:.1}% of the mapped reads are duplicates",
            percent(duplicates, counts.mapped)
        ));
    }
    if let Some(depth) = counts.mean_depth {
        lines.push(match &counts.on_target {
            None => format!("mean depth {depth:.1}"),
            Some(OnTarget { percent, targets_percent: [low, high], .. }) => format!(
                "{percent:.1}% of the aligned bases are on target, at a mean depth of {depth:.1}; {low:.1}% of the targets reach {}×, and {high:.1}% reach {}×",
                WANTED_DEPTHS[0], WANTED_DEPTHS[1]
            ),
        });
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

fn describe(profile: &Profile, damage: &Damage) -> String {
    let mut line = match profile.reads {
        0 => "no confident read to learn the errors from, so the usual rates are assumed".into(),
        reads => format!(
            "learnt from {} reads: {:.2}% of bases differ by low quality or damage, and {:.2}% otherwise ({:.0}% of those by gaps)",
            with_commas(reads),
            100.0 * profile.explained_rate,
            100.0 * profile.variant_rate,
            100.0 * profile.gap_share()
        ),
    };
    let deaminations = [Change::C_TO_T, Change::G_TO_A];
    let mut changes = Vec::from_iter(
        profile
            .damaged_ends
            .iter()
            .copied()
            .filter(|(_, change, _)| !deaminations.contains(change)),
    );
    for (end, rates) in damage.rates().iter().enumerate() {
        // Diverged reads have as many of these changes further in.
        let notable = (deaminations.into_iter().zip(rates))
            .filter(|(_, rates)| rates[0] - rates[END_BASES - 1] >= NOTABLE_DEAMINATION);
        changes.extend(notable.map(|(change, rates)| (end, change, rates[0])));
    }
    changes.sort_by_key(|&(end, change, _)| (end, change.index()));
    for (end, change, rate) in changes {
        let [from, to] =
            [change.from, change.to].map(|code| char::from(LETTERS[usize::from(code)]));
        let end = ["first", "last"][end];
        line += &format!(", {from} to {to} in {:.0}% of {end} bases", 100.0 * rate);
    }
    line
}

/// What the reads themselves say of a library that needs another flag or another aligner.
pub fn warnings(counts: &Statistics, has_structure: bool) -> impl Iterator<Item = String> {
    let spliced = (counts.reads >= FEWEST_READS && counts.splicing.is_spliced(counts.mapped)).then(|| {
        "many reads look spliced, and dbhash does not align across introns; RNA needs an aligner such as STAR or HISAT2".into()
    });
    let umi = (counts.starts.structure()).map(|structure| match has_structure {
        true => "most reads still start with bases that look like an inline UMI; is --read-structure long enough?".into(),
        false => format!("most reads start with bases that look like an inline UMI; if they are, add --read-structure {structure}"),
    });
    spliced.into_iter().chain(umi)
}

/// Reads of a bisulfite library that was run in the wrong direction look unconverted.
pub fn hints(
    counts: &Statistics,
    expects_pairs: bool,
    is_direction_wrong: bool,
) -> impl Iterator<Item = &'static str> {
    let is_short = counts.bases < 50 * counts.reads;
    let few_mapped =
        percent(counts.mapped + counts.screened, counts.reads) < 50.0 && !is_direction_wrong;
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
            percent(counts.clipped, counts.mapped) > 20.0
                && !is_direction_wrong
                && warnings(counts, false).next().is_none(),
            "many reads are clipped: they may hold adapters, or be chimeric",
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

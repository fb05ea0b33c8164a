//! The statistics as MultiQC's custom content. MultiQC 1.14 takes only one plot of one tab from a
//! file, so that is a table of the summary, and the histograms are drawn into its description.

use serde_json::{Value, json};

use super::damage::Damage;
use super::plot::{Series, svg};
use super::statistics::Statistics;
use super::summary;
use crate::model::{difference::END_BASES, profile::Profile};
use crate::numbers::{percent, real};
use crate::search::state::Work;

fn histogram(x_name: &str, name: &str, counts: &[usize]) -> String {
    let values = counts.iter().copied().map(real).collect();
    svg(x_name, &[Series { name, values }])
}

const ENDS: [&str; 2] = ["5", "3"];
const CHANGES: [&str; 2] = ["C to T", "G to A"];

fn percents(shares: &[f64]) -> Vec<f64> {
    shares.iter().map(|share| 100.0 * share).collect()
}

/// A plot for each end, as ancient DNA labs draw them.
fn damage_plots(damage: &Damage) -> String {
    let plot = |(end, changes): (&str, &[[f64; END_BASES]; 2])| {
        let names = CHANGES.map(|change| format!("{change}, %"));
        let series = [0, 1].map(|nth| Series {
            name: &names[nth],
            values: percents(&changes[nth]),
        });
        svg(&format!("Bases from the {end}′ end"), &series)
    };
    ENDS.into_iter().zip(&damage.rates()).map(plot).collect()
}

fn profile_json((profile, damage): &(Profile, Damage)) -> Value {
    let [five_prime, three_prime] = damage.rates().map(|[c_to_t, g_to_a]| {
        json!({ "c_to_t_percent": percents(&c_to_t), "g_to_a_percent": percents(&g_to_a) })
    });
    json!({
        "reads": profile.reads,
        "explained_percent": 100.0 * profile.explained_rate,
        "variant_percent": 100.0 * profile.variant_rate,
        "gap_percent_of_variants": 100.0 * profile.gap_share(),
        "reads_percent_by_variants": percents(&profile.variant_counts),
        "typical_variants": profile.typical_variants,
        "absent_percent": 100.0 * profile.absent.share_of_reads,
        "absent_percent_in_tandem_repeats": 100.0 * profile.absent.shares[0],
        "absent_percent_in_other_repeats": 100.0 * profile.absent.shares[1],
        "error_percent_by_quality": percents(&profile.error_rates),
        "five_prime": five_prime,
        "three_prime": three_prime,
    })
}

/// MultiQC puts a sample's name into HTML as it is.
pub fn safe_name(sample: &str) -> String {
    sample.replace(
        |letter: char| !letter.is_alphanumeric() && !"._- ".contains(letter),
        "_",
    )
}

pub fn to_json(sample: &str, counts: &Statistics, seconds: f64) -> Value {
    // Bytes other than letters and digits are spelled out, so that two samples never share an id.
    let spelled = |byte: u8| {
        if byte.is_ascii_alphanumeric() {
            char::from(byte).to_string()
        } else {
            format!("_{byte:02x}")
        }
    };
    let id = format!("dbhash_{}", sample.bytes().map(spelled).collect::<String>());
    let sample = safe_name(sample);
    let mut plots = histogram("MAPQ", "Reads", &counts.mapq);
    if counts.proper > 0 {
        plots += &histogram("Insert size", "Pairs", &counts.insert_sizes);
    }
    for (_, damage) in counts.lanes.iter().filter(|_| counts.mapped > 0) {
        plots += &format!("<br>{}", damage_plots(damage));
    }
    let lines = summary::lines(counts, seconds).join("; ");
    let insert_size = counts.insert_size();
    let Work {
        steps,
        locates,
        cells,
        scanned,
    } = counts.work;
    let mapped = percent(counts.mapped, counts.reads);
    let proper = (counts.paired > 0).then(|| percent(counts.proper, counts.paired));
    let duplicates = (counts.duplicates).map(|duplicates| percent(duplicates, counts.mapped));
    let columns = [
        ("Reads", Some(real(counts.reads))),
        ("Mapped %", Some(mapped)),
        ("Properly paired %", proper),
        ("Insert size", insert_size.map(|(mean, _)| mean)),
        ("Duplicates %", duplicates),
    ];
    let row = columns.map(|(name, value)| Some((name, value?)));
    json!({
        "id": id,
        "parent_id": "dbhash",
        "parent_name": "dbhash",
        "parent_description": "Aligns short reads.",
        "section_name": sample,
        "description": format!("{lines}<br>{plots}"),
        "plot_type": "table",
        "pconfig": { "id": format!("{id}_plot"), "title": "dbhash", "namespace": "dbhash" },
        "data": { &sample: Value::from_iter(row.into_iter().flatten()) },
        // MultiQC ignores this key, which is for scripts.
        "summary": {
            "reads": counts.reads,
            "seconds": seconds,
            "mapped_percent": mapped,
            "proven_percent": percent(counts.proven, counts.reads),
            "adapter_percent": percent(counts.with_adapter, counts.reads),
            "mates_alone": counts.strays,
            "too_short_reads": counts.too_short,
            "screened_reads": counts.screened,
            "panel": counts.panel,
            "moved_by_panel": counts.panel.as_ref().map(|_| counts.moved),
            "mean_depth": counts.mean_depth,
            "targets": counts.on_target.as_ref().map(|on_target| json!({
                "on_target_percent": on_target.percent,
                "targets_20x_percent": on_target.targets_percent[0],
                "targets_100x_percent": on_target.targets_percent[1],
                "bases_20x_percent": on_target.bases_percent[0],
                "bases_100x_percent": on_target.bases_percent[1],
            })),
            "clipped_percent": percent(counts.clipped, counts.reads),
            "properly_paired_percent": proper,
            "duplicate_percent": duplicates,
            "methylated_percent": counts.methylated_percents().map(Value::from_iter),
            "work": { "steps": steps, "locates": locates, "cells": cells, "scanned": scanned },
            "insert_size_mean": insert_size.map(|(mean, _)| mean),
            "insert_size_deviation": insert_size.map(|(_, deviation)| deviation),
            "profiles": Value::from_iter(counts.lanes.iter().map(profile_json)),
            "reads_by_mapq": counts.mapq,
            "pairs_by_insert_size": counts.insert_sizes,
        },
    })
}

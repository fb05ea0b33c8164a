//! A sample's row in MultiQC's General Statistics.

use serde_json::{Value, json};

use super::multiqc::safe_name;
use super::statistics::Statistics;
use crate::numbers::{percent, real};

/// The files of all samples have one id, so that MultiQC gives them the same columns.
pub fn to_json(sample: &str, counts: &Statistics) -> Value {
    let on_target = counts.on_target.as_ref();
    let at_depth = |nth: usize| on_target.map(|on| on.targets_percent[nth]);
    let columns = [
        (
            "reads",
            "Reads",
            "Reads in the input; each mate is one",
            Some(real(counts.reads)),
        ),
        (
            "q30_percent",
            "Q30",
            "Bases with a quality of 30 or more",
            Some(percent(counts.q30_bases, counts.bases)),
        ),
        (
            "adapter_percent",
            "Adapter",
            "Reads that run into adapter",
            Some(percent(counts.with_adapter, counts.reads)),
        ),
        (
            "mapped_percent",
            "Mapped",
            "Reads with an alignment",
            Some(percent(counts.mapped, counts.reads)),
        ),
        (
            "proper_percent",
            "Proper",
            "Paired reads that are in a proper pair",
            (counts.paired > 0).then(|| percent(counts.proper, counts.paired)),
        ),
        (
            "duplicate_percent",
            "Duplicates",
            "Mapped reads that are duplicates",
            (counts.duplicates).map(|duplicates| percent(duplicates, counts.mapped)),
        ),
        (
            "insert_size",
            "Insert size",
            "The mean of the proper pairs",
            counts.insert_size().map(|(mean, _)| mean),
        ),
        (
            "depth",
            "Depth",
            "The mean without duplicates, on the targets if there are any",
            counts.mean_depth,
        ),
        (
            "on_target_percent",
            "On target",
            "Aligned bases that lie in a target",
            on_target.map(|on| on.percent),
        ),
        (
            "targets_20x_percent",
            "Targets 20X",
            "Targets with a mean depth of 20 or more",
            at_depth(0),
        ),
        (
            "targets_100x_percent",
            "Targets 100X",
            "Targets with a mean depth of 100 or more",
            at_depth(1),
        ),
    ];
    let heading = |&(key, title, description, _): &(&str, &str, &str, Option<f64>)| {
        let mut heading =
            json!({ "title": title, "description": description, "namespace": "dbhash", "min": 0 });
        if key.ends_with("percent") {
            heading["max"] = 100.into();
            heading["suffix"] = "%".into();
        } else if key != "depth" {
            heading["format"] = "{:,.0f}".into();
        }
        json!({ key: heading })
    };
    let row = columns
        .iter()
        .filter_map(|&(key, _, _, value)| Some((key, value?)));
    json!({
        "id": "dbhash_qc",
        "plot_type": "generalstats",
        "pconfig": Value::from_iter(columns.iter().map(heading)),
        "data": { safe_name(sample): Value::from_iter(row) },
    })
}

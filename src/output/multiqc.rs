//! The statistics as MultiQC's custom content.

use serde_json::{Map, Value, json};

use super::statistics::{Statistics, percent};

pub fn to_json(sample: &str, counts: &Statistics, seconds: f64) -> Value {
    let rounded = |value: f64| (value * 100.0).round() / 100.0;
    let mut row = json!({
        "Reads": counts.reads,
        "Mapped %": rounded(percent(counts.mapped, counts.reads)),
        "Proven %": rounded(percent(counts.proven, counts.reads)),
        "Clipped %": rounded(percent(counts.clipped, counts.reads)),
        "Reads a second": (counts.reads as f64 / seconds.max(1e-3)) as u64,
    });
    if counts.paired > 0 {
        row["Properly paired %"] = rounded(percent(counts.proper, counts.paired)).into();
    }
    if let Some((mean, deviation)) = counts.insert_size() {
        (row["Insert size"], row["Insert size SD"]) = (rounded(mean).into(), rounded(deviation).into());
    }
    let histogram = |counts: &[u64]| -> Map<String, Value> {
        let end = counts.iter().rposition(|&count| count > 0).map_or(0, |last| last + 1);
        counts[..end].iter().enumerate().map(|(value, &count)| (value.to_string(), count.into())).collect()
    };
    let section = |id: &str, name: &str, kind: &str, axes: [&str; 2], data: Value| {
        let mut plot = json!({ "id": format!("{id}_plot"), "title": format!("dbhash: {name}") });
        if kind == "linegraph" {
            (plot["xlab"], plot["ylab"]) = (axes[0].into(), axes[1].into());
        }
        json!({ "id": id, "parent_id": "dbhash", "parent_name": "dbhash", "section_name": name, "plot_type": kind, "pconfig": plot, "data": { sample: data } })
    };
    let mut sections = vec![
        section("dbhash_summary", "Summary", "table", ["", ""], row),
        section("dbhash_mapq", "MAPQ", "linegraph", ["MAPQ", "Reads"], histogram(&counts.mapq).into()),
    ];
    if counts.proper > 0 {
        sections.push(section(
            "dbhash_insert",
            "Insert size",
            "linegraph",
            ["Bases", "Pairs"],
            histogram(&counts.insert_sizes).into(),
        ));
    }
    sections.into()
}

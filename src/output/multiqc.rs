//! The statistics as MultiQC's custom content. A file can hold only one section with one plot, so
//! the two histograms are that plot's tabs, and the summary is its description.

use serde_json::{Value, json};

use super::statistics::{Statistics, percent};
use super::summary;
use crate::search::trail::Work;

/// As points: MultiQC would join an object's keys in the order of their text.
fn histogram(counts: &[u64]) -> Vec<(usize, u64)> {
    counts.iter().copied().enumerate().collect()
}

pub fn to_json(sample: &str, counts: &Statistics, seconds: f64) -> Value {
    // Any other byte is spelled out, so that two samples never share an id.
    let spelled = |byte: u8| {
        if byte.is_ascii_alphanumeric() {
            char::from(byte).to_string()
        } else {
            format!("_{byte:02x}")
        }
    };
    let id = format!("dbhash_{}", sample.bytes().map(spelled).collect::<String>());
    // MultiQC puts the name into HTML as it is.
    let sample = sample.replace(
        |letter: char| !letter.is_alphanumeric() && !"._- ".contains(letter),
        "_",
    );
    let tab = |name: &str, counted: &str| json!({ "name": name, "xlab": name, "ylab": counted});
    let (mut tabs, mut data) = (
        vec![tab("MAPQ", "Reads")],
        vec![json!({ &sample: histogram(&counts.mapq) })],
    );
    if counts.proper > 0 {
        tabs.push(tab("Insert size", "Pairs"));
        data.push(json!({ &sample: histogram(&counts.insert_sizes) }));
    }
    let (
        insert_size,
        Work {
            steps,
            locates,
            cells,
            scanned,
        },
    ) = (counts.insert_size(), counts.work);
    json!({
        "id": id,
        "parent_id": "dbhash",
        "parent_name": "dbhash",
        "parent_description": "Aligns short reads.",
        "section_name": sample,
        "description": summary::lines(counts, seconds).join("; "),
        "plot_type": "linegraph",
        "pconfig": { "id": format!("{id}_plot"), "title": "dbhash", "data_labels": tabs, "ymin": 0 },
        "data": data,
        // For scripts.
        "summary": {
            "reads": counts.reads,
            "seconds": seconds,
            "mapped_percent": percent(counts.mapped, counts.reads),
            "proven_percent": percent(counts.proven, counts.reads),
            "clipped_percent": percent(counts.clipped, counts.reads),
            "properly_paired_percent": (counts.paired > 0).then(|| percent(counts.proper, counts.paired)),
            "duplicate_percent": counts.duplicates.map(|duplicates| percent(duplicates, counts.mapped)),
            "methylated_percent": counts.methylated_percents().map(Value::from_iter),
            "work": { "steps": steps, "locates": locates, "cells": cells, "scanned": scanned },
            "insert_size_mean": insert_size.map(|(mean, _)| mean),
            "insert_size_deviation": insert_size.map(|(_, deviation)| deviation),
        },
    })
}

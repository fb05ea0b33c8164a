//! Small line plots as SVG, for the report of MultiQC.

use std::fmt::Write;

use crate::numbers::share;

/// The frame of the lines, in pixels, and the margins for the labels around it.
const WIDTH: f64 = 300.0;
const HEIGHT: f64 = 140.0;
const LEFT: f64 = 70.0;
const TOP: f64 = 25.0;
const COLOURS: [&str; 2] = ["#2a78b5", "#d1495b"];

pub struct Series<'a> {
    pub name: &'a str,
    /// The values at 0, 1, 2 and so on.
    pub values: Vec<f64>,
}

/// The names must be safe in HTML. It is one line of text, which Markdown leaves as it is.
pub fn svg(x_name: &str, series: &[Series]) -> String {
    let values = || series.iter().flat_map(|line| line.values.iter().copied());
    let highest = values().fold(0.0, f64::max);
    let last = series.iter().map(|line| line.values.len()).max();
    let last = last.unwrap_or(0).saturating_sub(1).max(1);
    let right = LEFT + WIDTH;
    let bottom = TOP + HEIGHT;
    // Writing to a string cannot fail.
    let mut svg = format!(
        r#"<svg width="{}" height="{}" font-size="12" fill="currentColor"><path d="M{LEFT} {TOP}V{bottom}H{right}" fill="none" stroke="gray"/>"#,
        right + 20.0,
        bottom + 25.0
    );
    let mut label = |x: f64, y: f64, anchor: &str, colour: &str, text: &str| {
        let _ = write!(
            svg,
            r#"<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{text}</text>"#
        );
    };
    let top_label = format!("{}", (10.0 * highest).round() / 10.0);
    label(LEFT - 4.0, TOP + 4.0, "end", "gray", &top_label);
    label(LEFT - 4.0, bottom + 15.0, "end", "gray", "0");
    label(right, bottom + 15.0, "end", "gray", &last.to_string());
    label(
        LEFT.midpoint(right),
        bottom + 15.0,
        "middle",
        "gray",
        x_name,
    );
    for ((line, colour), x) in series.iter().zip(COLOURS).zip([LEFT, LEFT.midpoint(right)]) {
        label(x, TOP - 10.0, "start", colour, line.name);
    }
    for (line, colour) in series.iter().zip(COLOURS) {
        let _ = write!(svg, r#"<polyline fill="none" stroke="{colour}" points=""#);
        for (nth, value) in line.values.iter().enumerate() {
            let x = LEFT + WIDTH * share(nth, last);
            let y = bottom - HEIGHT * value / highest.max(f64::MIN_POSITIVE);
            let _ = write!(svg, "{x:.1},{y:.1} ");
        }
        svg += r#""/>"#;
    }
    svg + "</svg>"
}

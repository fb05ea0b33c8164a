//! What `-v 4` adds for developers: where the reads' searches ended, and what only one thread can do.

use anyhow::{Context, Result};

use crate::numbers::percent;
use crate::process::log;
use crate::qc::statistics::Statistics;
use crate::timing::{self, Event, Kind, Stage};

/// Names a file for the events that `benches/replay` reads.
const TRACE_VARIABLE: &str = "DBHASH_TRACE";

pub fn start() {
    if log::shows_details() || std::env::var_os(TRACE_VARIABLE).is_some() {
        timing::switch_on();
    }
}

pub fn finish(statistics: &Statistics) -> Result<()> {
    for ((rung, reason), &reads) in &statistics.endings {
        let percent = percent(reads, statistics.reads);
        log::detail(format!(
            "{percent:.2}% of reads ended on rung {rung:?} as {reason:?}"
        ));
    }
    log::detail(format!("{:?}", statistics.work));

    let events = timing::take();
    for event in events.iter().filter(|event| event.kind == Kind::Inflate) {
        log::detail(format!(
            "{} bytes were inflated on up to {} threads",
            event.bytes, event.number
        ));
    }
    tell_serial_stages(&events);
    let Some(path) = std::env::var_os(TRACE_VARIABLE) else {
        return Ok(());
    };
    let lines = String::from_iter(events.iter().map(|event| format!("{event}\n")));
    std::fs::write(&path, lines).with_context(|| format!("cannot write {}", path.display()))
}

fn tell_serial_stages(events: &[Event]) {
    let seconds = |stage: Stage| {
        events
            .iter()
            .map(|event| event.nanos[stage as usize])
            .sum::<u64>() as f64
            / 1e9
    };
    let all = seconds(Stage::Shared)
        + Stage::SERIAL
            .map(|(stage, _)| seconds(stage))
            .iter()
            .sum::<f64>();
    log::detail(format!(
        "{all:.3} s of CPU time, of which one thread at a time can do:"
    ));
    for (stage, name) in Stage::SERIAL {
        let own = seconds(stage);
        log::detail(format!("{own:.3} s ({:.2}%) {name}", 100.0 * own / all));
    }
}

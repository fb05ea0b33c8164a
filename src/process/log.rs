//! Messages on standard error.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU8, Ordering};

use crate::sync::lock;

static VERBOSITY: AtomicU8 = AtomicU8::new(3);

pub fn set_verbosity(level: u8) {
    VERBOSITY.store(level, Ordering::Relaxed);
}

pub fn shows_notes() -> bool {
    VERBOSITY.load(Ordering::Relaxed) >= 3
}

pub fn shows_details() -> bool {
    VERBOSITY.load(Ordering::Relaxed) >= 4
}

fn say(level: u8, label: &str, message: impl Display) {
    if VERBOSITY.load(Ordering::Relaxed) >= level {
        // A closed standard error is no reason to stop.
        let _ = std::io::stderr().write_all(format!("dbhash: {label}{message}\n").as_bytes());
    }
}

pub fn error(message: impl Display) {
    say(0, "error: ", message);
}

pub fn warning(message: impl Display) {
    say(2, "warning: ", message);
}

/// Gives only the first warning of each kind.
pub fn warning_once(kind: &'static str, message: impl Display) {
    static GIVEN: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    if lock(&GIVEN).insert(kind) {
        warning(message);
    }
}

pub fn note(message: impl Display) {
    say(3, "", message);
}

pub fn detail(message: impl Display) {
    say(4, "", message);
}

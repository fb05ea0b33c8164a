//! Ends the process with a message, and without drafts left behind, when a signal or a changed index
//! ends it.

use std::os::fd::BorrowedFd;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, bail};
use signal_hook::consts::{SIGBUS, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::{iterator::Signals, low_level};

use super::{drafts, log};
use crate::index::file::IndexFile;

static INDEX_MESSAGE: OnceLock<String> = OnceLock::new();
static INDEX: OnceLock<IndexFile> = OnceLock::new();

/// Sets what a signal does, and returns what it did.
fn set(signal: i32, action: libc::sighandler_t) -> libc::sighandler_t {
    // SAFETY: the actions are SIG_IGN and `on_bus_error`, which calls nothing that a handler may not.
    unsafe { libc::signal(signal, action) }
}

pub fn watch() -> Result<()> {
    // A write past `ulimit -f` then fails as any other.
    set(SIGXFSZ, libc::SIG_IGN);
    // What nohup or a shell has switched off stays off.
    let heeded = [SIGINT, SIGTERM, SIGHUP]
        .into_iter()
        .filter(|&signal| set(signal, libc::SIG_IGN) != libc::SIG_IGN);
    let mut signals = Signals::new(heeded)?;
    std::thread::Builder::new().spawn(move || {
        if let Some(signal) = signals.forever().next() {
            drafts::abandon();
            log::error(format_args!(
                "stopped by {}; no output file was written or replaced",
                low_level::signal_name(signal).unwrap_or("a signal")
            ));
            let _ = low_level::emulate_default_handler(signal);
        }
    })?;
    Ok(())
}

/// Ends the process with an error. It takes no memory and no lock, so a signal's handler may call it.
#[cold]
pub fn exit_at_once(message: &str) -> ! {
    static IS_TOLD: AtomicBool = AtomicBool::new(false);
    // Another thread that gets here is ended with the first.
    while IS_TOLD.swap(true, Ordering::Relaxed) {
        std::thread::yield_now();
    }
    drafts::remove();
    let stderr: BorrowedFd = rustix::stdio::stderr();
    for text in ["dbhash: error: ", message, "\n"] {
        let _ = rustix::io::write(stderr, text.as_bytes());
    }
    low_level::exit(1)
}

extern "C" fn on_bus_error(_: i32) {
    exit_at_once(INDEX_MESSAGE.get().map_or("", String::as_str));
}

/// Reading a mapped file past its end is a bus error, so this comes before an index is mapped.
pub fn guard_index(path: &Path) {
    INDEX_MESSAGE.get_or_init(|| format!("the index {} was changed or cut while in use; run again, and replace an index by `dbhash index` or `mv`, not by `cp`", path.display()));
    set(SIGBUS, on_bus_error as *const () as libc::sighandler_t);
}

/// Keeps the run's index until the process ends.
pub fn keep_index(file: IndexFile) -> &'static IndexFile {
    INDEX.get_or_init(|| file)
}

/// Nothing that was made from an index may be written once that has changed.
pub fn ensure_index_unchanged() -> Result<()> {
    match (INDEX.get(), INDEX_MESSAGE.get()) {
        (Some(file), Some(message)) if file.has_changed() => bail!("{message}"),
        _ => Ok(()),
    }
}

//! The unfinished output files that have a name, so that a process that ends early leaves none behind.

use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Mutex, OnceLock};

use crate::sync::lock;

/// Held while files get their names, so that no signal comes between.
pub static NAMING: Mutex<()> = Mutex::new(());
static FIRST: Link = OnceLock::new();

/// The list only grows, so it can be read without a lock.
type Link = OnceLock<Box<Entry>>;
struct Entry(CString, Link);

fn entries() -> impl Iterator<Item = &'static Entry> {
    std::iter::successors(FIRST.get(), |entry| entry.1.get()).map(Box::as_ref)
}

/// The caller holds `NAMING`, so the end of the list stays its end.
pub fn add(path: &Path) -> std::io::Result<()> {
    let name = CString::new(path.as_os_str().as_bytes())?;
    let end = entries().last().map_or(&FIRST, |entry| &entry.1);
    let _ = end.set(Box::new(Entry(name, Link::new())));
    Ok(())
}

/// Removes the drafts of a process that is about to end, and keeps any file from being finished.
pub fn abandon() {
    std::mem::forget(lock(&NAMING));
    remove();
}

/// Takes no memory and no lock, so it also serves a process that has run out of memory.
pub fn remove() {
    for entry in entries() {
        let _ = rustix::fs::unlink(entry.0.as_c_str());
    }
}

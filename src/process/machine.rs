//! The cores, the memory and the disk that this process may use.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use rustix::process::{Resource, getrlimit};

use crate::index::memory::in_units;
use crate::numbers::Widen;

/// The address space that glibc's allocator reserves for each thread.
const ARENA_BYTES: usize = 64 << 20;

/// A field of a file in /proc that is given in kB, in bytes.
fn proc_bytes(file: &str, field: &str) -> Option<usize> {
    let text = fs::read_to_string(file).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(field))?;
    let kilobytes: usize = value.trim_end_matches("kB").trim().parse().ok()?;
    Some(kilobytes << 10)
}

/// What the process may still take: the least that the machine, its cgroups and `ulimit` leave.
pub fn spare_memory() -> Option<usize> {
    let used = |field| proc_bytes("/proc/self/status", field).unwrap_or(0);
    let less = |limit: Option<usize>, used: usize| limit.map(|limit| limit.saturating_sub(used));
    let limit_on = |resource| getrlimit(resource).current.map(|bytes| bytes.widen());
    // A thread's arena is only reserved once the thread needs it, and is not if there is no room.
    let arenas = ARENA_BYTES * rayon::current_num_threads();
    let address_space = less(limit_on(Resource::As), used("VmSize:"))
        .map(|spare| spare.saturating_sub(arenas).max(spare / 2));
    [
        // The system counts a mapped index as free, since it could drop it.
        less(
            proc_bytes("/proc/meminfo", "MemAvailable:"),
            used("RssFile:"),
        ),
        less(cgroup_limit(), used("VmRSS:")),
        address_space,
        less(limit_on(Resource::Data), used("VmData:")),
    ]
    .into_iter()
    .flatten()
    .min()
}

/// A scheduler sets the limit on a group above the process's own, so all of those count.
fn cgroup_limit() -> Option<usize> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            "memory" => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
            _ => return None,
        };
        let limit = |group: &Path| {
            fs::read_to_string(Path::new(root).join(group).join(file))
                .ok()?
                .trim()
                .parse::<usize>()
                .ok()
        };
        Path::new(group).ancestors().filter_map(limit).min()
    });
    limits.min()
}

pub fn ensure_disk(folder: &Path, bytes: usize, purpose: &str) -> Result<()> {
    // Some network file systems report no blocks at all.
    let Some(disk) = rustix::fs::statvfs(folder)
        .ok()
        .filter(|disk| disk.f_blocks > 0)
    else {
        return Ok(());
    };
    let free = disk.f_bavail.saturating_mul(disk.f_frsize).widen();
    ensure!(
        free >= bytes,
        "{purpose} needs {} of disk in {}, and {} is free",
        in_units(bytes),
        folder.display(),
        in_units(free)
    );
    Ok(())
}

/// Starts each worker on a core of its own, and then frees it again. Linux may leave new threads
/// on one core for half a second, which is all of a small run.
#[cfg(target_os = "linux")]
pub fn spreader(threads: usize) -> impl Fn(usize) + Send + Sync {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};
    let allowed = sched_getaffinity(None).unwrap_or_default();
    let first = sched_getcpu();
    move |worker| {
        let cores = (first..CpuSet::MAX_CPU)
            .chain(0..first.min(CpuSet::MAX_CPU))
            .filter(|&core| allowed.is_set(core));
        if let Some(core) = cores.cycle().nth(worker).filter(|_| threads > 1) {
            let mut own = CpuSet::new();
            own.set(core);
            // It is only a hint, which a container may refuse.
            let _ = sched_setaffinity(None, &own).and_then(|()| sched_setaffinity(None, &allowed));
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub fn spreader(_threads: usize) -> impl Fn(usize) + Send + Sync {
    |_| ()
}

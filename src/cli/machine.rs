//! The cores, the memory and the disk that this process may use.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use rustix::process::{Resource, getrlimit};

use crate::index::memory::in_units;

/// Address space that holds no data: each thread's stack and allocator arena.
const RESERVED_PER_THREAD: u64 = 80 << 20;

/// The least of the machine's free memory, its cgroups' limits and `ulimit`.
pub fn allowed_memory() -> Option<u64> {
    let info = fs::read_to_string("/proc/meminfo").unwrap_or_default();
    let available = info.lines().find_map(|line| {
        line.strip_prefix("MemAvailable:")?
            .trim_end_matches("kB")
            .trim()
            .parse::<u64>()
            .ok()
    });
    let reserved = RESERVED_PER_THREAD * rayon::current_num_threads() as u64;
    let address_space = getrlimit(Resource::As)
        .current
        .map(|limit| limit.saturating_sub(reserved).max(limit / 4));
    [
        available.map(|kilobytes| kilobytes << 10),
        cgroup_limit(),
        address_space,
        getrlimit(Resource::Data).current,
    ]
    .into_iter()
    .flatten()
    .min()
}

/// A scheduler sets the limit on a group above the process's own, so all of those count.
fn cgroup_limit() -> Option<u64> {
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
                .parse::<u64>()
                .ok()
        };
        Path::new(group).ancestors().filter_map(limit).min()
    });
    limits.min()
}

pub fn ensure_disk(folder: &Path, bytes: u64, purpose: &str) -> Result<()> {
    // Some network file systems report no blocks at all.
    let Some(disk) = rustix::fs::statvfs(folder)
        .ok()
        .filter(|disk| disk.f_blocks > 0)
    else {
        return Ok(());
    };
    let free = disk.f_bavail.saturating_mul(disk.f_frsize);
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
    let (allowed, first) = (sched_getaffinity(None).unwrap_or_default(), sched_getcpu());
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

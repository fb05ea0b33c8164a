//! For this benchmark and the unit tests of parallel gzip. rapidgzip inflates on one thread unless it sees several cores,
//! so its parallel code would never run on a small machine. This shows it 64.

/// Takes the place of the C library's function in the program that includes this file.
///
/// # Safety
/// `set` points to `bytes` writable bytes.
#[unsafe(no_mangle)]
unsafe extern "C" fn sched_getaffinity(
    pid: libc::pid_t,
    bytes: usize,
    set: *mut u8,
) -> libc::c_int {
    // SAFETY: the caller vouches for the pointer.
    let set = unsafe { std::slice::from_raw_parts_mut(set, bytes) };
    set.fill(0);
    let thread = std::thread::current();
    if thread
        .name()
        .is_some_and(|name| name.starts_with("rapidgzip"))
    {
        set[..bytes.min(64 / 8)].fill(u8::MAX);
        return 0;
    }
    // SAFETY: the kernel writes at most `bytes` bytes.
    let written =
        unsafe { libc::syscall(libc::SYS_sched_getaffinity, pid, bytes, set.as_mut_ptr()) };
    if written < 0 { -1 } else { 0 }
}

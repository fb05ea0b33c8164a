//! What the processor offers: SIMD chosen at run time, and prefetching.

use std::sync::OnceLock;

use fearless_simd::Level;

/// The widest instruction set at hand. `DBHASH_SIMD=portable` or `avx2` narrows it, so that one
/// machine can test every kernel.
pub fn level() -> Level {
    static LEVEL: OnceLock<Level> = OnceLock::new();
    *LEVEL.get_or_init(|| match std::env::var("DBHASH_SIMD").as_deref() {
        Ok("portable") => Level::baseline(),
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => Level::new()
            .as_avx2()
            .map_or(Level::baseline(), Level::Avx2),
        _ => Level::new(),
    })
}

/// Compiles the body once for each instruction set, and runs the best. Only what is inlined into
/// the body gains, hence `#[inline(always)]` on the kernels.
macro_rules! with_simd {
    ($simd:pat => $body:expr) => {
        fearless_simd::dispatch!($crate::cpu::level(), $simd => $body)
    };
}
pub(crate) use with_simd;

/// How many items ahead a loop over scattered memory prefetches.
pub const PREFETCH_DISTANCE: usize = 16;

/// Starts loading `items[index]` into the cache. The index may be out of bounds.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    if cfg!(feature = "no-prefetch") {
        return;
    }
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that never faults, and every x86-64 processor has it.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch is a hint that never faults and changes no register.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{0}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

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
/// the body gains, hence `#[inline(always)]` on the kernels. Each use gets functions of its own,
/// which is what lets a profile show the stages by name.
macro_rules! with_simd {
    ($simd:pat => $body:expr) => {
        match $crate::cpu::level() {
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::Avx512($simd) => {
                #[target_feature(
                    enable = "adx,aes,avx512bitalg,avx512bw,avx512cd,avx512dq,avx512f,avx512ifma,avx512vbmi,avx512vbmi2,avx512vl,avx512vnni,avx512vpopcntdq,bmi1,bmi2,cmpxchg16b,fma,fxsr,gfni,lzcnt,movbe,pclmulqdq,popcnt,rdrand,rdseed,sha,vaes,vpclmulqdq,xsave,xsavec,xsaveopt,xsaves"
                )]
                fn avx512<R>(body: impl FnOnce() -> R) -> R {
                    body()
                }
                let body = $crate::cpu::once(#[inline(always)] || $body);
                // SAFETY: the token exists only where the processor has these features.
                unsafe { avx512(body) }
            }
            #[cfg(target_arch = "x86_64")]
            fearless_simd::Level::Avx2($simd) => {
                #[target_feature(enable = "avx2,bmi1,bmi2,cmpxchg16b,f16c,fma,fxsr,lzcnt,movbe,popcnt,xsave")]
                fn avx2<R>(body: impl FnOnce() -> R) -> R {
                    body()
                }
                let body = $crate::cpu::once(#[inline(always)] || $body);
                // SAFETY: as above.
                unsafe { avx2(body) }
            }
            #[cfg(target_arch = "x86_64")]
            level => {
                let $simd = level.as_sse2().expect("x86-64 has SSE2");
                $body
            }
            #[cfg(not(target_arch = "x86_64"))]
            level => fearless_simd::dispatch!(level, $simd => $body),
        }
    };
}
pub(crate) use with_simd;

/// Makes a closure one that is called only once. Any other is called through a shim that is not inlined.
#[cfg(target_arch = "x86_64")]
pub fn once<R, F: FnOnce() -> R>(body: F) -> F {
    body
}

/// Rust takes `#[inline(always)]` on a closure only where that is an argument.
#[inline(always)]
pub fn inlined<F>(closure: F) -> F {
    closure
}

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

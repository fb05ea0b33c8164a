//! Large arrays on huge pages, without which every search step would miss the TLB too.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use anyhow::{Context, Result};
use bytemuck::Pod;
use memmap2::MmapMut;

/// A zeroed array that goes back to the system when it is dropped.
pub struct HugeArray<T> {
    region: MmapMut,
    len: usize,
    items: PhantomData<T>,
}

impl<T: Pod> HugeArray<T> {
    pub fn zeroed(len: usize) -> Result<Self> {
        let bytes = len * size_of::<T>();
        let region = MmapMut::map_anon(bytes.max(1))
            .with_context(|| format!("cannot get {} of memory", in_units(bytes)))?;
        // Only advice: where the system has no huge pages, small ones work.
        #[cfg(target_os = "linux")]
        let _ = region.advise(memmap2::Advice::HugePage);
        Ok(Self {
            region,
            len,
            items: PhantomData,
        })
    }
}

impl<T: Pod> Deref for HugeArray<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.region[..self.len * size_of::<T>()])
    }
}

impl<T: Pod> DerefMut for HugeArray<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.region[..self.len * size_of::<T>()])
    }
}

/// A size as `--memory` takes it, rounded up.
pub fn in_units(bytes: usize) -> String {
    match bytes {
        ..0x10_0000 => format!("{}K", bytes.div_ceil(1 << 10)),
        0x10_0000..0x4000_0000 => format!("{}M", bytes.div_ceil(1 << 20)),
        _ => format!("{:.1}G", (bytes * 10).div_ceil(1 << 30) as f64 / 10.0),
    }
}

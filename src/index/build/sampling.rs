//! Samples the suffix array by walking the finished BWT back from its checkpoints.

use std::fs::File;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result};
use rayon::prelude::*;

use super::merge::GrowingBwt;
use super::plan::{Plan, SPILL_SAMPLES, WALK_SAMPLES, WALKS_AT_ONCE};
use crate::cpu::{PREFETCH_DISTANCE, prefetch, with_simd};
use crate::index::memory::HugeArray;
use crate::index::wavelet::{LINE_ROWS, Wavelet};
use crate::index::{Row, packed};

/// Marks the sampled rows, and returns their packed positions in row order.
pub fn sample(bwt: &mut GrowingBwt, plan: &Plan) -> Result<HugeArray<u8>> {
    let rate = plan.sample_rate;
    let count = (bwt.view().rows - 1) / rate + 1;
    let spill_error = || {
        format!(
            "cannot use a temporary file in {}",
            plan.spill_to.clone().unwrap_or_default().display()
        )
    };
    let spill: Option<File> = plan
        .spill_to
        .as_ref()
        .map(tempfile::tempfile_in)
        .transpose()
        .with_context(spill_error)?;
    let mut rows = HugeArray::<usize>::zeroed(if spill.is_some() {
        count.min(SPILL_SAMPLES)
    } else {
        count
    })?;
    let held = rows.len();
    let slabs = || {
        (0..count)
            .step_by(held)
            .map(|first| (first, held.min(count - first)))
    };

    bwt.checkpoints.sort_unstable();
    for (first, len) in slabs() {
        let view = bwt.view();
        let checkpoints = &bwt.checkpoints;
        rows[..len].par_chunks_mut(WALKS_AT_ONCE * WALK_SAMPLES).enumerate().for_each(|(task, rows)| {
            with_simd!(_ => walk_together(view, checkpoints, rate, first / WALK_SAMPLES + task * WALKS_AT_ONCE, rows));
        });
        mark(bwt, &rows[..len]);
        if let Some(file) = &spill {
            file.write_all_at(bytemuck::cast_slice(&rows[..len]), 8 * first as u64)
                .with_context(spill_error)?;
        }
    }
    bwt.recount();

    let width = packed::width_for(count - 1);
    let mut samples = HugeArray::zeroed(packed::bytes_for(count, width))?;
    for (first, len) in slabs() {
        let view = bwt.view();
        let rows = &mut rows[..len];
        let samples = &mut samples[..];
        if let Some(file) = &spill {
            file.read_exact_at(bytemuck::cast_slice_mut(rows), 8 * first as u64)
                .with_context(spill_error)?;
        }
        rows.par_chunks_mut(1 << 14)
            .for_each(|rows| with_simd!(_ => rank_marks(view, rows)));
        for (nth, &slot) in rows.iter().enumerate() {
            prefetch(samples, ahead(rows, nth) * width / 8);
            packed::set(samples, width, slot, first + nth);
        }
    }
    Ok(samples)
}

/// Finds the rows of the samples from checkpoint `first` on. Each walk starts at the next
/// checkpoint.
#[inline(always)]
fn walk_together(
    bwt: Wavelet,
    checkpoints: &[(usize, Row)],
    rate: usize,
    first: usize,
    rows: &mut [usize],
) {
    let spacing = rate * WALK_SAMPLES;
    let text_end = (bwt.rows - 1, Row(0));
    let starts = (first..first + rows.len().div_ceil(WALK_SAMPLES))
        .map(|nth| (*checkpoints.get(nth + 1).unwrap_or(&text_end), nth));
    let mut walks: Vec<(usize, Row)> = starts
        .map(|((position, row), nth)| (position - nth * spacing, row))
        .collect();
    for sample in (0..WALK_SAMPLES).rev() {
        for offset in (sample * rate..(sample + 1) * rate).rev() {
            for (_, row) in walks.iter_mut().filter(|(length, _)| offset < *length) {
                *row = bwt.preceding(*row);
                bwt.prefetch(*row);
            }
        }
        for (slot, (_, row)) in rows
            .iter_mut()
            .skip(sample)
            .step_by(WALK_SAMPLES)
            .zip(&walks)
        {
            *slot = row.0;
        }
    }
}

fn mark(bwt: &mut GrowingBwt, rows: &[usize]) {
    let lines = &mut bwt.lines[..];
    for (nth, row) in rows.iter().enumerate() {
        prefetch(lines, ahead(rows, nth) / LINE_ROWS);
        lines[row / LINE_ROWS].marks[row / 64 % 2] |= 1 << (row % 64);
    }
}

#[inline(always)]
fn rank_marks(bwt: Wavelet, rows: &mut [usize]) {
    for nth in 0..rows.len() {
        bwt.prefetch(Row(ahead(rows, nth)));
        rows[nth] = bwt.marks_before(Row(rows[nth]));
    }
}

#[inline(always)]
fn ahead(values: &[usize], nth: usize) -> usize {
    values
        .get(nth + 2 * PREFETCH_DISTANCE)
        .map_or(0, |&value| value)
}

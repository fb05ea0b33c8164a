//! Shares `--memory` among all that holds records: the sort, the collating of sorted input, and
//! htslib's threads. docs/finishing.md has the formula for the whole process.

use crate::cli::values::LEAST_MEMORY;
use crate::cram;
use crate::index::memory::in_units;
use crate::input::stream::parallel_gzip;
use crate::process::{log, machine};

/// What is held unless the user says, or a third of the spare memory is less. More gains little.
const USUAL_BYTES: usize = 2 << 30;
/// Outside the budget: each thread's chunks and alignments, and the process's own buffers.
const BYTES_PER_THREAD: usize = 12 << 20;
const BYTES_PER_PROCESS: usize = 20 << 20;
/// So many of htslib's threads are outside the budget too, so that a small one does not slow it.
const FREE_CRAM_THREADS: usize = 2;

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    bytes: usize,
    threads: usize,
    writes_cram: bool,
}

impl Budget {
    /// Comes after the index is loaded. A wish for more than the process may have is lowered.
    pub fn new(wished: Option<usize>, writes_cram: bool) -> Self {
        let threads = rayon::current_num_threads();
        let free_cram_threads = if writes_cram { FREE_CRAM_THREADS } else { 0 };
        let inflating = |files| files * parallel_gzip::threads_beside(threads, files).unwrap_or(0);
        let outside = BYTES_PER_PROCESS
            + BYTES_PER_THREAD * threads
            + inflating(1).max(inflating(2)) * parallel_gzip::BYTES_PER_THREAD
            + (free_cram_threads * cram::BYTES_PER_THREAD);
        let spare = machine::spare_memory().map_or(usize::MAX, |spare| {
            spare.saturating_sub(outside).max(spare / 8)
        });
        // A tenth is left for what grows with the reads, and for the allocator's waste.
        let most = (spare / 10 * 9).max(LEAST_MEMORY);
        let bytes = match wished {
            None => (spare / 3).clamp(LEAST_MEMORY, USUAL_BYTES),
            Some(wished) if wished <= most => wished,
            Some(wished) => {
                log::warning(format!(
                    "--memory {} is more than this process may have beside its index, and is lowered to {}",
                    in_units(wished),
                    in_units(most)
                ));
                most
            }
        };
        Self {
            bytes,
            threads,
            writes_cram,
        }
    }

    fn cram_threads_within(self, bytes: usize) -> usize {
        (FREE_CRAM_THREADS + bytes / cram::BYTES_PER_THREAD).min(self.threads)
    }

    /// Up to half of the budget goes to writing CRAM.
    pub fn encoding_threads(self) -> usize {
        self.cram_threads_within(self.bytes / 2)
    }

    fn encoding_bytes(self) -> usize {
        let counted = self.encoding_threads().saturating_sub(FREE_CRAM_THREADS);
        usize::from(self.writes_cram) * counted * cram::BYTES_PER_THREAD
    }

    /// What the sorts share.
    fn sorting_bytes(self) -> usize {
        self.bytes - self.encoding_bytes()
    }

    /// What collating sorted input may hold; as much again goes to reading CRAM.
    pub fn input_bytes(self) -> usize {
        self.sorting_bytes() / 4
    }

    pub fn decoding_threads(self) -> usize {
        self.cram_threads_within(self.input_bytes())
    }

    /// What the records of the output may hold, when this many parts of the input each hold `input_bytes`.
    pub fn output_bytes(self, input_shares: usize) -> usize {
        let share = self.input_bytes();
        self.sorting_bytes() - input_shares.min(2) * share
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_never_add_up_to_more_than_the_budget() {
        for bytes in [64 << 10, 100 << 20, 2 << 30, 64 << 30] {
            for threads in [1, 2, 16, 192] {
                let budget = Budget {
                    bytes,
                    threads,
                    writes_cram: true,
                };
                let counted = |threads: usize| {
                    threads.saturating_sub(FREE_CRAM_THREADS) * cram::BYTES_PER_THREAD
                };
                let used = budget.output_bytes(2)
                    + budget.input_bytes()
                    + counted(budget.encoding_threads())
                    + counted(budget.decoding_threads());
                assert!(used <= bytes && budget.output_bytes(2) >= bytes / 4);
                assert!(bytes < 64 << 30 || budget.encoding_threads() == threads);
            }
        }
    }
}

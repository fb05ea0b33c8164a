//! Decides when a worker spills held records instead of aligning more.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Duty {
    Align,
    /// Take about this many of the held bytes, and write them as one run.
    Spill(usize),
    /// Memory is full of records that others are spilling.
    Wait,
}

/// The bytes that are held for sorting.
#[derive(Clone, Copy, Debug)]
pub struct Ledger {
    pub memory: usize,
    threads: usize,
    unclaimed: usize,
    /// Those that are being spilled.
    claimed: usize,
    /// Those that spills have freed since pages were last given back to the system.
    freed: usize,
    has_spilled: bool,
}

impl Ledger {
    pub fn new(memory: usize, threads: usize) -> Self {
        Self {
            memory,
            threads,
            unclaimed: 0,
            claimed: 0,
            freed: 0,
            has_spilled: false,
        }
    }

    pub fn duty(&self) -> Duty {
        // About one thread in ten is spilling at any time, so runs of this size fill less than half of the memory.
        let run = self.memory / (self.threads / 4).max(4);
        // A quarter is left for the merge. Once it is clear that the records do not fit, holding more gains nothing.
        let most = if self.has_spilled {
            run
        } else {
            self.memory / 4 * 3
        };
        if self.unclaimed > most {
            Duty::Spill(run)
        } else if self.claimed > 0 && self.unclaimed + self.claimed >= self.memory {
            Duty::Wait
        } else {
            Duty::Align
        }
    }

    pub fn add(&mut self, bytes: usize) {
        self.unclaimed += bytes;
    }

    pub fn claim(&mut self, bytes: usize) {
        self.unclaimed -= bytes;
        self.claimed += bytes;
        self.has_spilled = true;
    }

    /// Says whether it is time to give pages back. That locks the allocator, so the small runs of many
    /// threads share one turn. A fifth of the memory is just less than the largest run.
    pub fn free(&mut self, bytes: usize) -> bool {
        self.claimed -= bytes;
        self.freed += bytes;
        let is_due = self.freed >= self.memory / 5;
        if is_due {
            self.freed = 0;
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn aligning_goes_on_beside_a_spill_until_memory_is_full() {
        let mut ledger = Ledger::new(1600, 64);
        ledger.add(1200);
        assert_eq!(ledger.duty(), Duty::Align);
        ledger.add(50);
        for _ in 0..12 {
            assert_eq!(ledger.duty(), Duty::Spill(100));
            ledger.claim(100);
        }
        assert_eq!(ledger.duty(), Duty::Align);
        ledger.add(400);
        ledger.claim(400);
        assert_eq!(ledger.duty(), Duty::Wait);
        ledger.free(100);
        assert_eq!(ledger.duty(), Duty::Align);
    }

    #[test]
    fn pages_are_given_back_after_every_large_run_and_after_several_small_ones() {
        for (threads, expected) in [(1, 20), (16, 20), (32, 10), (64, 5), (160, 2)] {
            let mut ledger = Ledger::new(1600, threads);
            let mut turns = 0;
            for _ in 0..20 {
                ledger.add(1600);
                let Duty::Spill(run) = ledger.duty() else {
                    panic!("memory is full")
                };
                ledger.claim(run);
                turns += usize::from(ledger.free(run));
            }
            assert_eq!(turns, expected, "{threads} threads");
        }
    }
}

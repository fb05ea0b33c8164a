//! Runs many walks through the BWT in turn, so that each one's next line arrives while the others
//! step.

/// Enough to cover memory's latency, and few enough that a line and its TLB entry are still there
/// when its turn comes.
const IN_FLIGHT: usize = 40;
/// A prefetch that misses the TLB holds up the instructions behind it, so several go together.
const BURST: usize = 8;

/// Steps each of the walks in the queue until `step` says that it has ended.
#[inline(always)]
pub fn interleave<W>(
    walks: &mut [W],
    queue: &mut Vec<u32>,
    prefetch: impl Fn(&W),
    mut step: impl FnMut(&mut W) -> bool,
) {
    let mut head = 0;
    let mut fetched = 0;
    let mut tail = queue.len();
    let mask = tail.next_power_of_two() - 1;
    queue.resize(mask + 1, 0);
    let ring = &mut queue[..=mask];
    while head < tail {
        let ahead = tail.min(head + IN_FLIGHT);
        for turn in std::mem::replace(&mut fetched, ahead)..ahead {
            prefetch(&walks[ring[turn & mask] as usize]);
        }
        let end = tail.min(head + BURST);
        for turn in std::mem::replace(&mut head, end)..end {
            // A walk that has ended is overwritten, without a branch to mispredict.
            let id = ring[turn & mask];
            ring[tail & mask] = id;
            tail += usize::from(step(&mut walks[id as usize]));
        }
    }
}

//! Runs many walks through the BWT in turn, so that each one's next line arrives while the others
//! step.

use std::hint::select_unpredictable;

/// Enough to cover memory's latency, and few enough that a line and its TLB entry are still there
/// when its turn comes.
const IN_FLIGHT: usize = 48;

/// Steps each of the `active` walks until `step` says that it has ended.
#[inline(always)]
pub fn interleave<W>(
    walks: &mut [W],
    active: &mut [u32],
    prefetch: impl Fn(&W),
    mut step: impl FnMut(&mut W) -> bool,
) {
    let (mut flying, waiting) = active.split_at_mut(active.len().min(IN_FLIGHT));
    flying.iter().for_each(|&id| prefetch(&walks[id as usize]));
    // A walk that ends gives its turn to the next that waits, without a branch to mispredict.
    let (mut next, mut turn) = (0, 0);
    while let Some(&successor) = waiting.get(next) {
        let goes_on = step(&mut walks[flying[turn] as usize]);
        flying[turn] = select_unpredictable(goes_on, flying[turn], successor);
        prefetch(&walks[flying[turn] as usize]);
        next += usize::from(!goes_on);
        turn = if turn + 1 == flying.len() {
            0
        } else {
            turn + 1
        };
    }
    while !flying.is_empty() {
        let mut kept = 0;
        for turn in 0..flying.len() {
            let walk = &mut walks[flying[turn] as usize];
            let goes_on = step(walk);
            prefetch(walk);
            flying[kept] = flying[turn];
            kept += usize::from(goes_on);
        }
        flying = &mut flying[..kept];
    }
}

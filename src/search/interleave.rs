//! Runs many walks through the BWT in turn, so that each one's next line arrives while the others
//! step.

/// Enough to cover memory's latency, and few enough that a line is still there when its turn comes.
const IN_FLIGHT: usize = 64;

/// Steps each of the waiting walks until `step` says that it has ended. `prefetch` readies a walk's
/// first step, and `step` its next.
#[inline(always)]
pub fn interleave<W>(
    walks: &mut [W],
    mut waiting: &[u32],
    prefetch: impl Fn(&W),
    mut step: impl FnMut(&mut W) -> bool,
) {
    let mut flying = [0; IN_FLIGHT];
    let mut count = 0;
    loop {
        let (joining, later) = waiting.split_at(waiting.len().min(IN_FLIGHT - count));
        waiting = later;
        for &id in joining {
            prefetch(&walks[id as usize]);
            flying[count % IN_FLIGHT] = id;
            count += 1;
        }
        if count == 0 {
            return;
        }
        for turn in 0..std::mem::take(&mut count).min(IN_FLIGHT) {
            // A walk that has ended is overwritten, without a branch to mispredict.
            let id = flying[turn];
            flying[count % IN_FLIGHT] = id;
            count += usize::from(step(&mut walks[id as usize]));
        }
    }
}

//! Which of a read's bases are of its insert, and whether adapter follows them.

use crate::align::state::ReadState;
use crate::input::reads::{Mate, Read};
use crate::search::tails::ADAPTERS;
use crate::select::insert::{Orientation, layout};

/// A dimer's adapter starts within so many bases, and is told by as many.
const DIMER_BASES: usize = 16;
/// Fewer bases than this at a clipped end would often pass for adapter by chance. An alignment seldom runs as far into it.
const LEAST_ADAPTER: usize = 5;

/// The bases before adapter or poly-G, and within the fragment of a proper pair.
#[inline]
pub fn bases(reads: &[Read], states: &[ReadState], id: usize) -> usize {
    let len = reads[id].letters.len();
    let artefact = states[id].tail.filter(|tail| tail.is_artefact);
    let Some((_, own)) = states[id].placement(0) else {
        return artefact.map_or(len, |tail| tail.start);
    };
    let fragment = || {
        let mate = if reads[id].mate == Mate::First {
            id + 1
        } else {
            id - 1
        };
        let (orientation, size) = layout(own, states[mate].placement(0)?.1)?;
        (orientation == Orientation::Inward).then_some(size)
    };
    let insert = match artefact {
        Some(tail) => tail.start,
        None if own.part.end == len => len,
        None if states[id].report.is_proper => fragment().unwrap_or(len),
        None => return adapter_near(reads[id].letters, own.part.end).unwrap_or(len),
    };
    insert.clamp(own.part.end, len)
}

/// Where an adapter starts that has too few bases to be told from chance, were it not where the alignment ends.
fn adapter_near(letters: &[u8], end: usize) -> Option<usize> {
    let mut starts =
        end.saturating_sub(LEAST_ADAPTER)..=end.min(letters.len().checked_sub(LEAST_ADAPTER)?);
    starts.find(|&start| {
        ADAPTERS.iter().any(|adapter| {
            let both = letters[start..].iter().zip(*adapter);
            both.clone().filter(|(own, wanted)| own != wanted).count() <= both.len() / 8
        })
    })
}

#[inline]
pub fn has_adapter(reads: &[Read], states: &[ReadState], id: usize) -> bool {
    let letters = reads[id].letters;
    let rest = &letters[bases(reads, states, id)..];
    if rest.is_empty() {
        return states[id].report.placements.is_empty() && is_dimer(letters);
    }
    // Poly-G alone is no adapter, though it often follows one.
    let start = &rest[..rest.len().min(DIMER_BASES)];
    start.len() < 8 || 4 * start.iter().filter(|&&letter| letter == b'G').count() < 3 * start.len()
}

/// The search does not cut an adapter that leaves too little to align.
fn is_dimer(letters: &[u8]) -> bool {
    let mut pieces = letters.windows(DIMER_BASES).take(DIMER_BASES);
    pieces.any(|piece| {
        ADAPTERS
            .iter()
            .any(|adapter| adapter[..DIMER_BASES] == *piece)
    })
}

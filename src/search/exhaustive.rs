//! A search that misses nothing: disjoint blocks whose radii, each plus one, add up to more than
//! the differences allowed. By the pigeonhole principle, one block is within its radius.

use super::{evalues::Evalues, task::Balls};

/// Lookups and occurrences by chance, for one strand: about a tenth of a second.
const MAX_WORK: f64 = 1e6;
const MAX_RADIUS: usize = 3;
/// Locating and verifying an occurrence takes about as long as this many lookups.
const OCCURRENCE_WORK: f64 = 3.0;

/// `--within`, with or without `--no-gaps`.
#[derive(Clone, Copy, Debug)]
pub struct Within {
    pub differences: usize,
    pub gaps: bool,
}

impl Within {
    /// The cheapest balls for a read of this length, unless all choices are too costly.
    pub fn balls(self, evalues: &Evalues, len: usize) -> Option<Balls> {
        let (mut least_work, mut cheapest) = (MAX_WORK, None);
        for count in 1..=self.differences + 1 {
            let radius = self.differences / count;
            let bases = (len / count).min(evalues.usual_block() + 4 * (radius + 1));
            if radius > MAX_RADIUS || bases <= evalues.overhead + radius {
                continue;
            }
            let balls = Balls {
                radius: radius as u8,
                inexact: self.differences % count + 1,
                gaps: self.gaps,
                ..Balls::new(count, bases, usize::MAX)
            };
            let members: f64 = (0..count).map(|nth| balls.ball(nth).size(bases)).sum();
            let work = members * (1.0 + OCCURRENCE_WORK * evalues.evalue(bases));
            if work <= least_work {
                (least_work, cheapest) = (work, Some(balls));
            }
        }
        cheapest
    }
}

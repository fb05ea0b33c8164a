//! Tells from the first reads which strands a bisulfite library is of.

use crate::dna::quality::Phred;
use crate::numbers::share;
use crate::tuning::Tuning;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// The first read is of an original strand.
    Directional,
    /// It is of the complement of one.
    Pbat,
    Either,
}

impl Direction {
    /// By the sampler's `conversion_leads`. None if too few reads tell the conversions apart.
    pub fn of(leads: &[Phred], tuning: &Tuning) -> Option<Direction> {
        let complements = share(leads.iter().filter(|lead| lead.0 > 0).count(), leads.len());
        (leads.len() >= tuning.fewest_learnt).then_some(match () {
            () if complements <= tuning.least_orientation_share => Direction::Directional,
            () if 1.0 - complements <= tuning.least_orientation_share => Direction::Pbat,
            () => Direction::Either,
        })
    }
}

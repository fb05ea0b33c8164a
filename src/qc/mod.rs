//! What a lab checks of a run: counts and depth in the formats of samtools and mosdepth, damage, and the signs of a
//! library that needs other flags or another aligner. Only `screen` changes a record.

pub mod damage;
mod depth;
pub mod files;
mod general;
mod histogram;
pub mod insert;
pub mod multiqc;
mod plot;
pub mod screen;
pub mod splicing;
pub mod starts;
pub mod statistics;
pub mod summary;
pub mod targets;

/// Below this MAPQ a read says too little of the reference under it.
const CONFIDENT_MAPQ: u8 = 10;

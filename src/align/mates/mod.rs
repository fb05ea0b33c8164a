//! Seeks a read beside its mate, without the index: first by a quick `sighting`, and then by `rescue`,
//! which is thorough enough for a proof.

pub mod rescue;
pub mod sighting;

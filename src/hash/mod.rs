//! The hash functions of Policriti and Prezza (2015), and the balls searched under them.

pub mod ball;
pub mod fingerprint;
pub mod quality_mask;

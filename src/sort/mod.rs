//! From records in the order of the reads to records in the order of the genome, with duplicates marked.

pub mod duplicates;
pub mod external;
pub mod metrics;
pub mod signature;

//! From users' files to clean batches of reads, and to the reference's text.

pub mod alts;
pub mod bed;
pub mod carried;
pub mod chunks;
mod clean;
pub mod collate;
pub mod cram_reference;
mod dialect;
mod genotypes;
pub mod mates;
mod namesakes;
pub mod parse;
pub mod phred;
pub mod reads;
pub mod reference;
mod sam;
pub mod stream;
pub mod structure;
pub mod umi;
mod umi_reads;
pub mod variants;
mod vcf_text;

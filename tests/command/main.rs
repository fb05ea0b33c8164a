//! The command, tested from outside on small files that the tests write.

mod alignments;
mod bwa_flags;
mod index_file;
mod outputs;
mod pairs;
mod reads_files;
mod reference_files;
mod repeatability;
mod short_reads;
mod support;
mod terminal;

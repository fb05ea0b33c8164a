//! The command, tested from outside on small files that the tests write.

mod alignment_input;
mod alignments;
mod alt_contigs;
mod bwa_flags;
mod circles;
mod cram;
mod finishing;
mod index_file;
mod learning;
mod methylation;
mod neighbours;
mod outputs;
mod pairs;
mod placement;
mod profile;
mod reads_files;
mod realigning;
mod reference_files;
mod repeatability;
mod repeats;
mod short_reads;
mod significance;
mod support;
mod terminal;
mod umis;

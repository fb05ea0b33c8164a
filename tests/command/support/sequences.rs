//! Seeded sequences, and the files that hold them.

use std::io::Write;

pub const ADAPTER: &str = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCCGTCTTCTGCTTG";

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (((self.0 >> 32) * bound as u64) >> 32) as usize
    }

    pub fn bases(&mut self, len: usize) -> String {
        (0..len)
            .map(|_| ['A', 'C', 'G', 'T'][self.below(4)])
            .collect()
    }

    /// A copy with up to `edits` differences.
    pub fn mutated(&mut self, bases: &str, edits: usize, gaps: bool) -> String {
        (0..edits).fold(bases.to_owned(), |mut copy, _| {
            let at = self.below(copy.len());
            let kind = self.below(if gaps { 4 } else { 2 });
            copy.replace_range(
                at..at + usize::from(kind != 2),
                &self.bases(usize::from(kind != 3)),
            );
            copy
        })
    }

    pub fn on_either_strand(&mut self, bases: String) -> String {
        if self.below(2) == 0 {
            bases
        } else {
            reverse(&bases)
        }
    }
}

pub fn reverse(bases: &str) -> String {
    bases
        .chars()
        .rev()
        .map(|base| {
            "ACGT"
                .find(base)
                .map_or('N', |code| ['T', 'G', 'C', 'A'][code])
        })
        .collect()
}

/// A copy with mismatches at these bases.
pub fn changed(bases: &str, places: impl IntoIterator<Item = usize>) -> String {
    places.into_iter().fold(bases.to_owned(), |copy, at| {
        [&copy[..at], &reverse(&copy[at..=at]), &copy[at + 1..]].concat()
    })
}

pub fn fasta(prefix: &str, sequences: &[String]) -> String {
    sequences
        .iter()
        .enumerate()
        .map(|(nth, bases)| format!(">{prefix}{nth}\n{bases}\n"))
        .collect()
}

/// Named r0, r1 and so on. The qualities include `@` and `+`, with which a line may start.
pub fn fastq(reads: &[String]) -> String {
    let qualities = |nth: usize, len: usize| {
        "@IIIIIIIIIHGF+IIIIIIIIIIIIIIIIII"
            .chars()
            .cycle()
            .skip(nth)
            .take(len)
            .collect::<String>()
    };
    reads
        .iter()
        .enumerate()
        .map(|(nth, bases)| format!("@r{nth}\n{bases}\n+\n{}\n", qualities(nth, bases.len())))
        .collect()
}

/// Rewrites each FASTQ record from its name, bases and qualities.
pub fn rewritten(fastq: &str, record: impl Fn(&str, &str, &str) -> String) -> String {
    fastq
        .lines()
        .collect::<Vec<_>>()
        .chunks(4)
        .map(|lines| record(&lines[0][1..], lines[1], lines[3]))
        .collect()
}

pub fn wrapped(line: &str, width: usize) -> String {
    line.as_bytes()
        .chunks(width)
        .map(|piece| str::from_utf8(piece).unwrap())
        .collect::<Vec<_>>()
        .join("\n")
}

pub const COMPRESSIONS: [&str; 5] = ["gzip", "BGZF", "bzip2", "xz", "zstd"];

pub fn compressed(format: &str, bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    let mut encoder: Box<dyn Write> = match format {
        "gzip" => Box::new(flate2::write::GzEncoder::new(
            &mut out,
            flate2::Compression::fast(),
        )),
        "BGZF" => Box::new(noodles_bgzf::io::Writer::new(&mut out)),
        "bzip2" => Box::new(bzip2::write::BzEncoder::new(
            &mut out,
            bzip2::Compression::fast(),
        )),
        "xz" => return liblzma::encode_all(bytes, 1).unwrap(),
        _ => return zstd::encode_all(bytes, 1).unwrap(),
    };
    encoder.write_all(bytes).unwrap();
    drop(encoder);
    out
}

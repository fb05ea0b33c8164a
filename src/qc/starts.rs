//! Tells an inline UMI by the bases at the start of most reads that match the reference no better than chance.

use super::CONFIDENT_MAPQ;
use crate::dna::code;
use crate::input::reads::Mate;
use crate::output::records::Records;
use crate::verify::{alignment::Segment, hamming::for_each_mismatch};

/// No kit's UMI and spacer are longer together.
const BASES: usize = 32;
/// Fewer reads than this say too little.
const FEWEST_READS: usize = 100;

/// What the first bases of the single reads or first mates show, and those of the second mates.
#[derive(Clone, Debug, Default)]
pub struct Starts([Start; 2]);

#[derive(Clone, Debug, Default)]
struct Start {
    reads: usize,
    /// For each base: how many reads have each letter there, and how many differ from the reference.
    letters: [[usize; 4]; BASES],
    differing: [usize; BASES],
}

impl Starts {
    pub fn count(&mut self, records: &Records) {
        for (id, read) in records.reads.iter().enumerate() {
            let confident = (records.placement(id, 0))
                .filter(|(placement, _)| placement.mapq >= CONFIDENT_MAPQ);
            let Some((_, alignment)) = confident else {
                continue;
            };
            let query = records.work.queries.get(id, alignment.strand);
            let segments = records.work.states[id].found.alignments.segments(alignment);
            let first = segments[usize::from(alignment.strand.is_reverse()) * (segments.len() - 1)];
            let start = &mut self.0[usize::from(read.mate == Mate::Second)];
            start.reads += 1;
            for (counts, &letter) in start.letters.iter_mut().zip(read.letters) {
                counts[usize::from(code(letter) & 3)] += 1;
            }
            let len = read.letters.len();
            let oriented = |bases| alignment.strand.oriented(&bases, len);
            let head = Segment::new(oriented(0..len.min(BASES)), first.diagonal);
            for_each_mismatch(&query, &records.index.text, &head, |at, _| {
                start.differing[oriented(at..at + 1).start] += 1
            });
        }
    }

    pub fn add(&mut self, other: &Starts) {
        for (sum, other) in self.0.iter_mut().zip(&other.0) {
            sum.reads += other.reads;
            let sums = sum
                .letters
                .as_flattened_mut()
                .iter_mut()
                .chain(&mut sum.differing);
            let counts = other.letters.as_flattened().iter().chain(&other.differing);
            sums.zip(counts).for_each(|(sum, count)| *sum += count);
        }
    }

    /// The value for `--read-structure`, if the reads seem to need one.
    pub fn structure(&self) -> Option<String> {
        let [first, second] = self.0.each_ref().map(Start::structure);
        let has_umi = first.contains('M') || second.contains('M');
        let is_shared = self.0[1].reads == 0 || first == second;
        has_umi.then(|| {
            if is_shared {
                first
            } else {
                format!("{first},{second}")
            }
        })
    }
}

impl Start {
    /// Bases that vary from read to read are a UMI, and those that do not are a spacer.
    fn structure(&self) -> String {
        let foreign = (self.differing.iter())
            .take_while(|&&differing| 2 * differing > self.reads)
            .count();
        let kind =
            |letters: &[usize; 4]| match letters.iter().any(|&count| 10 * count > 8 * self.reads) {
                true => 'S',
                false => 'M',
            };
        let mut kinds = Vec::from_iter(self.letters[..foreign].iter().map(kind));
        // One or two bases may be what a tailing reaction has added.
        if self.reads < FEWEST_READS || foreign < 3 {
            kinds.clear();
        }
        let segments = kinds
            .chunk_by(char::eq)
            .map(|run| format!("{}{}", run.len(), run[0]));
        String::from_iter(segments) + "+T"
    }
}

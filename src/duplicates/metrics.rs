//! Picard's DuplicationMetrics table, which MultiQC reads.

use std::collections::BTreeMap;

use crate::numbers::{real, share};

/// For one library.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Mapped reads without a mapped mate.
    pub lone: usize,
    pub pairs: usize,
    /// Secondary and supplementary records.
    pub others: usize,
    pub unmapped: usize,
    pub lone_duplicates: usize,
    pub pair_duplicates: usize,
    pub optical: usize,
}

const COLUMNS: &str = "LIBRARY\tUNPAIRED_READS_EXAMINED\tREAD_PAIRS_EXAMINED\tSECONDARY_OR_SUPPLEMENTARY_RDS\tUNMAPPED_READS\t\
UNPAIRED_READ_DUPLICATES\tREAD_PAIR_DUPLICATES\tREAD_PAIR_OPTICAL_DUPLICATES\tPERCENT_DUPLICATION\tESTIMATED_LIBRARY_SIZE";

/// The counts of those libraries that have any. A run may have thousands, and a chunk has few of them.
#[derive(Default)]
pub struct Tally(BTreeMap<u32, Counts>);

impl Tally {
    pub fn of(&mut self, library: u32) -> &mut Counts {
        self.0.entry(library).or_default()
    }

    pub fn add(&mut self, other: &Tally) {
        for (&library, more) in &other.0 {
            let sum = self.of(library);
            sum.lone += more.lone;
            sum.pairs += more.pairs;
            sum.others += more.others;
            sum.unmapped += more.unmapped;
            sum.lone_duplicates += more.lone_duplicates;
            sum.pair_duplicates += more.pair_duplicates;
            sum.optical += more.optical;
        }
    }

    /// The counts of each of so many libraries.
    pub fn into_list(mut self, libraries: usize) -> Vec<Counts> {
        (0..)
            .take(libraries)
            .map(|library| *self.of(library))
            .collect()
    }
}

impl Counts {
    pub fn duplicate_reads(&self) -> usize {
        self.lone_duplicates + 2 * self.pair_duplicates
    }

    /// The molecules X for which Lander and Waterman's C = X (1 − e^(−N/X)) gives the distinct pairs seen.
    fn library_size(&self) -> Option<usize> {
        let [read, distinct] =
            [self.pairs - self.optical, self.pairs - self.pair_duplicates].map(real);
        (distinct < read).then(|| {
            let mut low = distinct;
            let mut high = 2.0 * read * read;
            for _ in 0..200 {
                let middle = low.midpoint(high);
                *if -middle * (-read / middle).exp_m1() < distinct {
                    &mut low
                } else {
                    &mut high
                } = middle;
            }
            low as usize
        })
    }
}

/// MultiQC finds the table by the tool's name, and takes the sample's from INPUT.
pub fn table(sample: &str, libraries: &[String], counts: &[Counts]) -> String {
    let heading = "## htsjdk.samtools.metrics.StringHeader";
    let mut text = format!(
        "{heading}\n# MarkDuplicates INPUT=[{}] (as dbhash marks them)\n\n## METRICS CLASS\tpicard.sam.DuplicationMetrics\n{COLUMNS}\n",
        sample.replace(char::is_control, "_")
    );
    let mut rows: Vec<_> = libraries
        .iter()
        .zip(counts)
        .filter(|(_, counts)| **counts != Counts::default())
        .collect();
    rows.sort_by_key(|row| row.0);
    for (library, counts) in rows {
        let Counts {
            lone,
            pairs,
            others,
            unmapped,
            lone_duplicates,
            pair_duplicates,
            optical,
        } = counts;
        let share = share(counts.duplicate_reads(), lone + 2 * pairs);
        let size = counts
            .library_size()
            .map(|size| size.to_string())
            .unwrap_or_default();
        text += &format!(
            "{library}\t{lone}\t{pairs}\t{others}\t{unmapped}\t{lone_duplicates}\t{pair_duplicates}\t{optical}\t{share:.6}\t{size}\n"
        );
    }
    text + "\n"
}

//! Picard's DuplicationMetrics table, which MultiQC reads.

/// For one library.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Mapped reads without a mapped mate.
    pub lone: u64,
    pub pairs: u64,
    /// Secondary and supplementary records.
    pub others: u64,
    pub unmapped: u64,
    pub lone_duplicates: u64,
    pub pair_duplicates: u64,
    pub optical: u64,
}

const COLUMNS: &str = "LIBRARY\tUNPAIRED_READS_EXAMINED\tREAD_PAIRS_EXAMINED\tSECONDARY_OR_SUPPLEMENTARY_RDS\tUNMAPPED_READS\t\
UNPAIRED_READ_DUPLICATES\tREAD_PAIR_DUPLICATES\tREAD_PAIR_OPTICAL_DUPLICATES\tPERCENT_DUPLICATION\tESTIMATED_LIBRARY_SIZE";

impl Counts {
    /// Adds the records that a worker has counted.
    pub fn add_records(&mut self, other: &Counts) {
        self.lone += other.lone;
        self.pairs += other.pairs;
        self.others += other.others;
        self.unmapped += other.unmapped;
    }

    pub fn duplicate_reads(&self) -> u64 {
        self.lone_duplicates + 2 * self.pair_duplicates
    }

    /// The molecules X for which Lander and Waterman's C = X (1 − e^(−N/X)) gives the distinct pairs seen.
    fn library_size(&self) -> Option<u64> {
        let [read, distinct] = [self.pairs - self.optical, self.pairs - self.pair_duplicates]
            .map(|pairs| pairs as f64);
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
            low as u64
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
        let share = counts.duplicate_reads() as f64 / (lone + 2 * pairs).max(1) as f64;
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

//! A small genome with what makes a real one hard, and reads of every kind with their origins.

use std::ops::Range;

use crate::sequences::{ADAPTER, Random, changed, reverse};

const SECOND_ADAPTER: &str = "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGTAGATCTCGGTGGTCGCCGTATCATT";
const ARRAY_UNIT: &str = "ACGGTCATTGCAGT";
/// Where the sample differs much from the reference. The genome has a near copy of the first half elsewhere.
const VARIABLE: Range<usize> = 65_000..95_000;
const SATELLITES: [&str; 5] = ["GGAAT", "TTAGGG", "CA", "A", "AAAG"];

#[derive(Clone)]
pub struct Read {
    pub bases: String,
    pub qualities: String,
    /// Whether it is of the reverse strand, and where; None if it has no one true place.
    pub origin: Option<(bool, Range<usize>)>,
}

impl Read {
    fn new(bases: String, origin: Option<(bool, Range<usize>)>) -> Read {
        Read {
            qualities: "F".repeat(bases.len()),
            bases,
            origin,
        }
    }

    /// Keeps so many bases, and fills the read up with `tail` and then with G.
    fn cut(&mut self, kept: usize, tail: &str) {
        let len = self.bases.len();
        self.bases = format!("{:G<len$}", self.bases[..kept].to_owned() + tail)[..len].into();
    }
}

pub struct World {
    pub genome: String,
    /// Where the near copies of one gene lie.
    gene_family: Range<usize>,
    /// Their ancestor.
    gene: String,
    /// The units of the tandem arrays.
    units: Vec<String>,
    /// Where each of those arrays ends.
    array_ends: Vec<usize>,
    random: Random,
}

impl World {
    /// Unique sequence with an old family of short repeats, a young one of long repeats, satellites,
    /// two duplications, a long array of one unit, many near copies of one gene, and tandem arrays of diverged units.
    pub fn new() -> World {
        let mut random = Random::new(1);
        let short = random.bases(300);
        let long = random.bases(3000);
        let mut genome = String::new();
        while genome.len() < 1_500_000 {
            let kind = random.below(20);
            let size = random.below(1000);
            genome += &random.bases(200 + size);
            genome += &match kind {
                0..8 => {
                    let copy = random.mutated(&short, 10 + size / 25, true);
                    random.on_either_strand(copy)
                }
                8..10 => random.mutated(&long[2 * size..], 5 + size / 20, true),
                10 => random.mutated(
                    &SATELLITES[size % 5].repeat(400)[..30 + size / 3],
                    size / 100,
                    false,
                ),
                _ => String::new(),
            };
        }
        genome += &(genome[10_000..20_000].to_owned()
            + &random.mutated(&genome[50_000..80_000], 150, true));
        genome += &ARRAY_UNIT.repeat(1500);
        let gene = random.bases(1000);
        let start = genome.len();
        for _ in 0..120 {
            genome += &random.mutated(&gene, 25, false);
        }
        let gene_family = start..genome.len();
        // These have numbers of their own, so that they change no other kind's reads.
        let mut own = Random::new(2);
        let units = Vec::from_iter([27, 45, 94, 171].map(|len| own.bases(len)));
        let mut array_ends = Vec::new();
        for unit in units.iter().cycle().take(12) {
            genome += &own.bases(500);
            for _ in 0..3000 / unit.len() {
                genome += &own.mutated(unit, unit.len() / 20, true);
            }
            array_ends.push(genome.len());
        }
        World {
            array_ends,
            gene_family,
            gene,
            units,
            genome,
            random,
        }
    }

    /// The SNPs of one of two haplotypes, which are so dense in places that no seed fits between them.
    fn snps(haplotype: usize) -> impl Iterator<Item = usize> {
        let mut random = Random::new(10 + haplotype as u64);
        VARIABLE.filter(move |at| at % 2 == haplotype && random.below(3 + at / 1000 % 5 * 20) == 0)
    }

    fn haplotype(&self, nth: usize) -> String {
        changed(
            &self.genome[VARIABLE],
            Self::snps(nth).map(|at| at - VARIABLE.start),
        )
    }

    /// A VCF file of one sample, which has both haplotypes.
    pub fn panel(&self) -> String {
        let mut snps = Vec::from_iter(Self::snps(0).chain(Self::snps(1)));
        snps.sort_unstable();
        let rows = snps.into_iter().map(|at| {
            let (usual, call) = (&self.genome[at..=at], ["1|0", "0|1"][at % 2]);
            let own = changed(usual, [0]);
            format!("c\t{}\t.\t{usual}\t{own}\t.\t.\t.\tGT\t{call}\n", at + 1)
        });
        let columns = "CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts";
        format!(
            "##fileformat=VCFv4.2\n#{columns}\n{}",
            String::from_iter(rows)
        )
    }

    /// Another haplotype of unique sequence and old repeats, with a SNP in every 60 bases.
    pub fn alt_contig(&self) -> String {
        changed(&self.genome[200_000..230_000], (0..30_000).step_by(60))
    }

    /// A pair from a haplotype of the bases from `offset` on, which has no indels.
    fn pair_of(&mut self, haplotype: &str, offset: usize, size: usize) -> Vec<Read> {
        let start = self.random.below(haplotype.len() - size);
        let mut mate = |start: usize, is_reverse: bool| {
            let bases = self.sequenced(&haplotype[start..start + 150], 3, false);
            let bases = if is_reverse { reverse(&bases) } else { bases };
            Read::new(
                bases,
                Some((is_reverse, offset + start..offset + start + 150)),
            )
        };
        vec![mate(start, false), mate(start + size - 150, true)]
    }

    /// With so many differences in 1,000 bases.
    fn sequenced(&mut self, bases: &str, rate: usize, gaps: bool) -> String {
        let edits = (0..bases.len())
            .filter(|_| self.random.below(1000) < rate)
            .count();
        self.random.mutated(bases, edits, gaps)
    }

    fn read(&mut self, span: Range<usize>, is_reverse: bool, rate: usize, gaps: bool) -> Read {
        let bases = self.genome[span.clone()].to_owned();
        let bases = self.sequenced(
            &if is_reverse { reverse(&bases) } else { bases },
            rate,
            gaps,
        );
        Read::new(bases, Some((is_reverse, span)))
    }

    fn single_within(&mut self, region: Range<usize>, len: usize, rate: usize, gaps: bool) -> Read {
        let start = region.start + self.random.below(region.len() - len);
        let is_reverse = self.random.below(2) == 1;
        self.read(start..start + len, is_reverse, rate, gaps)
    }

    fn single(&mut self, len: usize, rate: usize, gaps: bool) -> Read {
        self.single_within(0..self.gene_family.start, len, rate, gaps)
    }

    fn pair(&mut self, size: usize, rate: usize, gaps: bool) -> Vec<Read> {
        let start = self.random.below(self.gene_family.start - size);
        let len = size.min(150);
        let mut mates = vec![
            self.read(start..start + len, false, rate, gaps),
            self.read(start + size - len..start + size, true, rate, gaps),
        ];
        mates.rotate_left(self.random.below(2));
        mates
    }

    /// A pair from a copy of the gene, or from a tandem array, that the reference lacks.
    fn absent_copy(&mut self, size: usize) -> Vec<Read> {
        let insert = match self.units.get(self.random.below(6)).cloned() {
            Some(unit) => String::from_iter(
                (0..=size / unit.len() + 1)
                    .map(|_| self.random.mutated(&unit, unit.len() / 20, true)),
            ),
            None => {
                let start = self.random.below(self.gene.len() - size);
                self.random
                    .mutated(&self.gene[start..start + size], size / 40, false)
            }
        };
        let insert = &insert[..size];
        Vec::from(
            [insert.to_owned(), reverse(insert)]
                .map(|strand| Read::new(strand[..150].into(), None)),
        )
    }

    /// A pair whose first mate lies behind a tandem array, and whose second in units that only the sample has.
    fn longer_array(&mut self) -> Vec<Read> {
        let nth = self.random.below(self.array_ends.len() - 1);
        let start = self.array_ends[nth] + self.random.below(100);
        let unit = self.units[nth % self.units.len()].clone();
        let units =
            (0..=150 / unit.len() + 1).map(|_| self.random.mutated(&unit, unit.len() / 20, true));
        let inside = Read::new(String::from_iter(units)[..150].into(), None);
        vec![self.read(start..start + 150, true, 6, false), inside]
    }

    /// A short molecule whose C reads as T near the 5' end, and whose G as A near the 3' end.
    fn ancient(&mut self) -> Read {
        let len = 30 + self.random.below(30);
        let mut read = self.single(len, 15, false);
        let deaminated = read.bases.char_indices().map(|(at, base)| {
            let (depth, product) = match base {
                'C' => (at, 'T'),
                'G' => (len - 1 - at, 'A'),
                _ => return base,
            };
            let percent = 1 + (35 >> depth.min(8));
            if self.random.below(100) < percent {
                product
            } else {
                base
            }
        });
        read.bases = deaminated.collect();
        read
    }

    /// A short read with an error in every seventh base or so, each of which its quality shows.
    fn with_bad_bases(&mut self) -> Read {
        let mut read = self.single(36, 0, false);
        let errors = Vec::from_iter((0..5).map(|nth| 7 * nth + self.random.below(7)));
        read.bases = changed(&read.bases, errors.iter().copied());
        errors
            .iter()
            .for_each(|&at| read.qualities.replace_range(at..=at, "#"));
        read
    }

    /// One read or two mates, of a kind that the table of limits names.
    pub fn fragment(&mut self, kind: &str) -> Vec<Read> {
        let size = 350 + self.random.below(100) + self.random.below(100);
        let mut mates = self.pair(size, 6, kind == "clean");
        let kept = 70 + self.random.below(55);
        match kind {
            "clean" => {}
            "adapter" => {
                let insert = 40 + self.random.below(110);
                mates = self.pair(insert, 6, false);
                for (mate, adapter) in mates.iter_mut().zip([ADAPTER, SECOND_ADAPTER]) {
                    *mate = Read::new(
                        format!("{:G<150}", mate.bases.clone() + adapter)[..150].into(),
                        mate.origin.clone(),
                    );
                }
            }
            "bad-tail" => {
                let tail = self.sequenced(&mates[1].bases[kept..], 400, false);
                mates[1].cut(kept, &tail);
                mates[1]
                    .qualities
                    .replace_range(kept.., &"#".repeat(150 - kept));
            }
            "poly-g" => mates[1].cut(kept - 20, ""),
            "chimera" => mates[0].cut(kept.max(90), &self.single(60, 6, false).bases),
            "diverged-among-foreign" if self.random.below(8) == 0 => {
                mates = self.pair(400, 70, false)
            }
            "foreign" | "diverged-among-foreign" | "satellite" => {
                let repeat = SATELLITES[self.random.below(5)].repeat(400);
                let insert = match kind {
                    "satellite" if kept < 85 => ARRAY_UNIT.repeat(30),
                    "satellite" => self.sequenced(&repeat[..400], 60, false),
                    _ => self.random.bases(400),
                };
                mates = vec![
                    Read::new(insert[..150].into(), None),
                    Read::new(reverse(&insert)[..150].into(), None),
                ];
            }
            "converted" => {
                let mut converted = |bases: &str| -> String {
                    let is_kept =
                        |at: usize| bases[at..].starts_with("CG") && self.random.below(4) > 0;
                    bases
                        .chars()
                        .zip((0..).map(is_kept))
                        .map(|(base, is_kept)| if base == 'C' && !is_kept { 'T' } else { base })
                        .collect()
                };
                mates[0].bases = converted(&mates[0].bases);
                mates[1].bases = reverse(&converted(&reverse(&mates[1].bases)));
            }
            "absent-copies" => mates = self.absent_copy(size),
            "longer-array" => mates = self.longer_array(),
            "panel" => mates = self.pair_of(&self.haplotype(kept % 2), VARIABLE.start, size),
            "alt-contig" => mates = self.pair_of(&self.alt_contig(), 200_000, size),
            "short" => mates = vec![self.single(33, 60, true)],
            "sensitive" => mates = vec![self.single(35, 120, true)],
            "ancient" => mates = vec![self.ancient()],
            "bad-bases" => mates = vec![self.with_bad_bases()],
            "near-copies" => {
                mates = vec![self.single_within(self.gene_family.clone(), 100, 20, false)]
            }
            "diverged" => mates = vec![self.single(150, 65, false)],
            "diverged-pairs" => mates = self.pair(400, 70, false),
            "indel-rich" => mates = vec![self.single(200, 50, true)],
            _ => panic!("no reads are of the kind {kind}"),
        }
        mates
    }
}

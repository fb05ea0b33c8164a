//! Writes panels of the first contig.

use super::sequences::changed;

pub const VCF_HEADER: &str = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO";

pub struct Row {
    /// CHROM to FILTER.
    site: String,
    carriers: Vec<usize>,
}

impl Row {
    /// The position counts from 0.
    pub fn new(at: usize, usual: &str, own: &str, carriers: &[usize]) -> Row {
        Row {
            site: format!("c0\t{}\t.\t{usual}\t{own}\t.\tPASS", at + 1),
            carriers: carriers.into(),
        }
    }
}

/// The alleles that `changed` makes.
pub fn snps(contig: &str, places: impl IntoIterator<Item = usize>, carriers: &[usize]) -> Vec<Row> {
    let row = |at: usize| {
        Row::new(
            at,
            &contig[at..=at],
            &changed(&contig[at..=at], [0]),
            carriers,
        )
    };
    places.into_iter().map(row).collect()
}

pub fn phased_vcf(rows: &[Row], haplotypes: usize) -> String {
    let samples = String::from_iter((0..haplotypes / 2).map(|nth| format!("\ts{nth}")));
    let line = |row: &Row| {
        let call = |nth: usize| {
            format!(
                "{}{}",
                ["\t", "|"][nth % 2],
                u8::from(row.carriers.contains(&nth))
            )
        };
        format!(
            "{}\t.\tGT{}\n",
            row.site,
            String::from_iter((0..haplotypes).map(call))
        )
    };
    format!(
        "{VCF_HEADER}\tFORMAT{samples}\n{}",
        String::from_iter(rows.iter().map(line))
    )
}

pub fn sites_vcf(rows: &[Row], haplotypes: usize) -> String {
    let line = |row: &Row| {
        format!(
            "{}\tAF={}\n",
            row.site,
            row.carriers.len() as f64 / haplotypes as f64
        )
    };
    format!("{VCF_HEADER}\n{}", String::from_iter(rows.iter().map(line)))
}

//! The ALT contigs, which spell loci of the primary assembly a second time.

use super::contigs::ContigId;

/// In order, each once.
#[derive(Clone, Debug, Default)]
pub struct Alts(Vec<ContigId>);

impl FromIterator<ContigId> for Alts {
    fn from_iter<I: IntoIterator<Item = ContigId>>(contigs: I) -> Self {
        let mut contigs = Vec::from_iter(contigs);
        contigs.sort_unstable();
        contigs.dedup();
        Self(contigs)
    }
}

impl Alts {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    #[inline]
    pub fn contains(&self, contig: ContigId) -> bool {
        // The primary assembly mostly comes first.
        self.0.first().is_some_and(|&first| first <= contig)
            && self.0.binary_search(&contig).is_ok()
    }
}

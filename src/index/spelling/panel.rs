//! A population's alleles, and the haplotypes that carry them. docs/index-format.md describes the bytes.

use std::fmt;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::seeds::Seeds;
use crate::cpu::prefetch;
use crate::dna::planes::{WORD_BASES, count_bits, set_bits};
use crate::dna::quality::Phred;
use crate::index::header::ALIGNMENT;
use crate::index::{TextPos, text::Text};
use crate::numbers::{Bits, Widen, with_commas};

/// A stretch ends where it would have more distinct haplotypes than a word has bits.
pub const MOST_HAPLOTYPES: usize = 64;
/// Frequencies and counts are shares of this.
pub const WHOLE: f64 = u16::MAX as f64;
/// The directory has an entry for each so many bases.
pub const DIRECTORY_BASES: usize = 256;
/// A long insertion is stored between so many of the reference's bases.
pub const FLANK_BASES: usize = 32;
/// The odds against a fragment having the panel's alleles in a combination that no haplotype has.
pub const RECOMBINANT: Phred = Phred(20);

/// The chance that a sample has, at some locus, a haplotype like the reference's that the panel knows nothing of. Without
/// it, a read that merely lacks the common alleles of one copy would seem sure to be of another.
pub const STRANGER: f64 = 0.2;
/// Most of a population's alleles are rare, so one that a panel has a few times is mostly rarer than it seems there.
/// A new sample has it as if the panel had this many carriers fewer.
pub const DISCOUNT: f64 = 0.75;

/// How often each distinct haplotype of a stretch occurs. Those that the stretch lacks have 0.
pub type Counts = [u16; MOST_HAPLOTYPES];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The code of the base that stands for the reference's.
    Snp(u8),
    Insertion,
    Deletion,
    /// A deletion once more, at its end, where a walk from right to left meets it.
    DeletionEnd,
}

/// A set of the distinct haplotypes of one stretch. It is empty where the phase is unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Haplotypes {
    pub stretch: u32,
    pub set: u64,
}

impl Haplotypes {
    /// Whether the two sets can be compared.
    pub fn is_linked_to(self, other: Haplotypes) -> bool {
        self.stretch == other.stretch && self.set != 0 && other.set != 0
    }
}

/// What an alignment says of the haplotype that its read is of.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// Those of the panel's that fit it best.
    pub haplotypes: Haplotypes,
    /// The chance that it is none of the panel's.
    pub stranger: f32,
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Allele {
    /// A SNP's base. An indel lies in front of this base, as far left as its haplotypes allow.
    pub position: TextPos,
    pub set: u64,
    pub stretch: u32,
    /// How many bases are inserted or deleted, and where inserted ones start in `Panel::inserted`.
    pub bases: u32,
    pub inserted_at: u32,
    pub frequency: u16,
    /// By how many bases an indel could move right. A read that ends before that does not show it.
    pub slack: u8,
    pub kind: u8,
}

impl Kind {
    pub fn stored(self) -> u8 {
        match self {
            Kind::Snp(code) => code,
            Kind::Insertion => 4,
            Kind::Deletion => 5,
            Kind::DeletionEnd => 6,
        }
    }
}

impl Allele {
    #[inline(always)]
    pub fn kind(&self) -> Kind {
        match self.kind {
            code @ ..4 => Kind::Snp(code),
            4 => Kind::Insertion,
            5 => Kind::Deletion,
            _ => Kind::DeletionEnd,
        }
    }

    pub fn carriers(&self) -> Haplotypes {
        Haplotypes {
            stretch: self.stretch,
            set: self.set,
        }
    }

    pub fn share(&self) -> f64 {
        f64::from(self.frequency) / WHOLE
    }

    pub fn length(&self) -> usize {
        self.bases.widen()
    }

    pub fn inserted(&self) -> Range<TextPos> {
        let start = TextPos(self.inserted_at.into());
        start..start + self.length()
    }

    /// Where the reference goes on after it.
    pub fn end(&self) -> TextPos {
        match self.kind() {
            Kind::Snp(_) => self.position + 1,
            Kind::Deletion => self.position + self.length(),
            Kind::Insertion | Kind::DeletionEnd => self.position,
        }
    }
}

/// The first bytes of the panel's section.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Description {
    /// CRC-32 of all its parts but the name.
    pub checksum: u64,
    /// The SNPs and indels, and those of them whose phase is known.
    pub alleles: usize,
    pub phased: usize,
    /// Those of the samples, without the reference.
    pub haplotypes: usize,
    pub min_frequency: f64,
    pub part_bytes: [usize; PARTS],
}

impl fmt::Display for Description {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [alleles, phased, haplotypes] =
            [self.alleles, self.phased, self.haplotypes].map(with_commas);
        match self.phased {
            0 => write!(out, "{alleles} alleles with their frequencies"),
            all if all == self.alleles => {
                write!(out, "{alleles} alleles on {haplotypes} haplotypes")
            }
            _ => write!(
                out,
                "{alleles} alleles, {phased} of them on {haplotypes} haplotypes"
            ),
        }
    }
}

pub const PARTS: usize = 9;

pub fn checksum_of(parts: &[&[u8]; PARTS]) -> u64 {
    let mut checksum = crc32fast::Hasher::new();
    parts[1..].iter().for_each(|part| checksum.update(part));
    checksum.finalize().into()
}

#[derive(Clone, Copy)]
pub struct Panel<'a> {
    pub description: &'a Description,
    /// That of the file that it was read from.
    pub name: &'a [u8],
    /// By position and kind.
    alleles: &'a [Allele],
    /// For each `DIRECTORY_BASES` of the text, the number of the first allele from there on.
    directory: &'a [u32],
    pub stretches: &'a [Counts],
    pub inserted: Text<'a>,
    /// The numbers of the insertions that have flanks and seeds of their own.
    long_insertions: &'a [u32],
    pub seeds: Seeds<'a>,
    /// A bit for each word of the text in which one of the seeds starts. There the repeat track and the
    /// blocks prove too much: a haplotype of another locus may fit a read as well.
    contested: &'a [u64],
    parts: [&'a [u8]; PARTS],
}

impl<'a> Panel<'a> {
    /// None if the parts do not fit together.
    pub fn view(section: &'a [u8], text: &Text) -> Option<Self> {
        fn cast<T: Pod>(bytes: &[u8]) -> Option<&[T]> {
            bytemuck::try_cast_slice(bytes).ok()
        }
        let mut rest = section;
        let mut take = |bytes: usize| {
            let (padded, after) =
                rest.split_at_checked(bytes.checked_next_multiple_of(ALIGNMENT)?)?;
            rest = after;
            Some(&padded[..bytes])
        };
        let description: &Description = cast(take(size_of::<Description>())?)?.first()?;
        let mut parts = [&[][..]; PARTS];
        for (part, bytes) in parts.iter_mut().zip(description.part_bytes) {
            *part = take(bytes)?;
        }
        let [
            name,
            alleles,
            directory,
            stretches,
            inserted,
            long,
            buckets,
            seeds,
            contested,
        ] = parts;
        let panel = Panel {
            description,
            name,
            alleles: cast(alleles)?,
            directory: cast(directory)?,
            stretches: cast(stretches)?,
            inserted: Text {
                words: cast(inserted)?,
                ambiguous: &[],
                unrolled: &[],
            },
            long_insertions: cast(long)?,
            seeds: Seeds::view(cast(buckets)?, cast(seeds)?)?,
            contested: cast(contested)?,
            parts,
        };
        let is_allele = |&nth: &u32| (nth.widen()) < panel.alleles.len();
        let fits = rest.is_empty()
            && panel.directory.len() == text.length() / DIRECTORY_BASES + 2
            && panel.contested.len() == text.words.len().div_ceil(64)
            && panel.long_insertions.iter().all(is_allele);
        fits.then_some(panel)
    }

    pub fn matches_checksum(&self) -> bool {
        checksum_of(&self.parts) == self.description.checksum
    }

    /// Its name and its checksum.
    pub fn title(&self) -> String {
        let name = String::from_utf8_lossy(self.name);
        format!("{name} (checksum {:08x})", self.description.checksum)
    }

    fn entry(position: TextPos) -> usize {
        position.since(TextPos(0)) / DIRECTORY_BASES
    }

    /// The alleles whose positions lie in a span.
    #[inline]
    pub fn within(&self, span: Range<TextPos>) -> &'a [Allele] {
        let first = |entry: usize| {
            (self.directory.get(entry)).map_or(self.alleles.len(), |&nth| nth.widen())
        };
        let near = first(Self::entry(span.start))..first(Self::entry(span.end) + 1);
        let near = self.alleles.get(near).unwrap_or_default();
        let near = &near[near.partition_point(|allele| allele.position < span.start)..];
        &near[..near.partition_point(|allele| allele.position < span.end)]
    }

    /// `within` reads two places, of which the first names the second.
    #[inline]
    pub fn prefetch(&self, position: TextPos) {
        prefetch(self.directory, Self::entry(position));
    }

    #[inline]
    pub fn prefetch_again(&self, position: TextPos) {
        if let Some(&nth) = self.directory.get(Self::entry(position)) {
            prefetch(self.alleles, nth.widen());
            prefetch(self.alleles, nth.widen() + 2);
        }
    }

    #[inline]
    pub fn prefetch_contested(&self, position: TextPos) {
        prefetch(
            self.contested,
            position.since(TextPos(0)) / (64 * WORD_BASES),
        );
    }

    #[inline(always)]
    pub fn is_contested(&self, span: &Range<TextPos>) -> bool {
        let [start, end] = [span.start, span.end].map(|at| at.since(TextPos(0)) / WORD_BASES);
        end < 64 * self.contested.len() && count_bits(self.contested, start..end + 1) > 0
    }

    /// The long insertion that holds a position of `inserted`.
    pub fn long_insertion_at(&self, position: TextPos) -> Option<&'a Allele> {
        let allele = |&nth: &u32| &self.alleles[nth.widen()];
        let started =
            (self.long_insertions).partition_point(|nth| allele(nth).inserted().start <= position);
        self.long_insertions[..started].last().map(allele)
    }

    pub fn counts(&self, stretch: u32) -> &'a Counts {
        (self.stretches.get(stretch.widen())).unwrap_or(&[0; MOST_HAPLOTYPES])
    }

    /// The chance that a new sample has one of some haplotypes, given their counts. They are
    /// discounted unless the reference is as good as any of them.
    #[inline(always)]
    pub fn chance_of(&self, counts: f64, fits_reference: bool) -> f64 {
        let share = counts / WHOLE;
        if fits_reference {
            return share;
        }
        let each = 1.0 / (self.description.haplotypes as f64 + 1.0);
        share - DISCOUNT * each.min(share)
    }

    /// What it costs that two mates are of one haplotype. It is negative if they fit the same rare ones.
    pub fn linkage(&self, first: Fit, second: Fit) -> Phred {
        let mut in_panel = 1.0;
        if first.haplotypes.is_linked_to(second.haplotypes) {
            let counts = self.counts(first.haplotypes.stretch);
            let count = |set: u64| set_bits(set).map(|nth| u32::from(counts[nth])).sum::<u32>();
            // A set mostly lacks only a few.
            let share = |set: u64| {
                let counts = match set.ones() > MOST_HAPLOTYPES / 2 {
                    true => WHOLE - f64::from(count(!set)),
                    false => f64::from(count(set)),
                };
                self.chance_of(counts.max(1.0), set & 1 == 1)
            };
            let sets = [first, second].map(|fit| fit.haplotypes.set);
            in_panel = share(sets[0] & sets[1]) / (share(sets[0]) * share(sets[1]));
        }
        let strangers = [first, second].map(|fit| f64::from(fit.stranger));
        let ratio = in_panel * (1.0 - strangers[0]) * (1.0 - strangers[1]) / (1.0 - STRANGER)
            + strangers[0] * strangers[1] / STRANGER;
        // `Phred::of` takes nothing above 1.
        (Phred::of(ratio * RECOMBINANT.ratio()) - RECOMBINANT).min(RECOMBINANT)
    }
}

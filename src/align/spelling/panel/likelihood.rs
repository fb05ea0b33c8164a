//! The likelihood of what a read shows at a panel's sites. It is the mean over the haplotypes, each of
//! which pays for a variant wherever it disagrees with the read. It sees no bases.

use crate::dna::{planes::set_bits, quality::Phred};
use crate::index::spelling::panel::{Fit, Haplotypes, Panel};
use crate::index::spelling::panel::{MOST_HAPLOTYPES, RECOMBINANT, STRANGER, WHOLE};

/// Haplotypes that are this much less likely than the best one still count as fitting the read.
const FITTING: Phred = Phred(10);

/// What a read says of the carriers of some alleles.
#[derive(Clone, Copy)]
pub struct Evidence {
    pub carriers: Haplotypes,
    pub share: f64,
    /// Whether the read has one of the alleles, and what it costs a haplotype to disagree.
    pub is_shown: bool,
    pub price: Phred,
}

/// The cost of the evidence. A stranger to the panel pays for each of its alleles as for a new one.
#[inline(always)]
pub fn of(evidence: &[Evidence], panel: &Panel) -> (Phred, Fit) {
    let (as_member, haplotypes) = over_haplotypes(evidence, panel);
    let shown = evidence.iter().filter(|evidence| evidence.is_shown);
    let as_stranger = shown.fold(Phred::ZERO, |cost, evidence| cost + evidence.price);
    let least = as_member.min(as_stranger);
    let stranger = STRANGER * (as_stranger - least).ratio();
    let both = stranger + (1.0 - STRANGER) * (as_member - least).ratio();
    let stranger = (stranger / both) as f32;
    let fit = Fit {
        haplotypes,
        stranger,
    };
    (least + Phred::of(both), fit)
}

/// The cost for a member of the panel's population, and the haplotypes of the last stretch that fit it.
#[inline(always)]
fn over_haplotypes(evidence: &[Evidence], panel: &Panel) -> (Phred, Haplotypes) {
    let mut fitting = Haplotypes::default();
    let mut total = unphased(evidence.iter().copied().filter(|one| one.carriers.set == 0));
    let linked = evidence.iter().copied().filter(|one| one.carriers.set != 0);
    // The alleles of two stretches may take turns where they meet.
    while let Some(stretch) = (linked.clone().map(|one| one.carriers.stretch))
        .filter(|&stretch| fitting.set == 0 || stretch > fitting.stretch)
        .min()
    {
        let own = linked.clone().filter(|one| one.carriers.stretch == stretch);
        let (mut cost, set) = mean(own.clone(), panel, stretch);
        if cost > RECOMBINANT {
            cost = cost.min(independent(own) + RECOMBINANT);
        }
        total += cost;
        fitting = Haplotypes { stretch, set };
    }
    (total, fitting)
}

/// The cost of one stretch's evidence, and the haplotypes that fit it.
#[inline(always)]
fn mean(evidence: impl Iterator<Item = Evidence>, panel: &Panel, stretch: u32) -> (Phred, u64) {
    let counts = panel.counts(stretch);
    // Most haplotypes have none of the alleles. The others' costs are relative to theirs.
    let (mut of_plain, mut carrying) = (Phred::ZERO, 0);
    let mut costs = [Phred::ZERO; MOST_HAPLOTYPES];
    for one in evidence {
        of_plain += one.price.times(one.is_shown.into());
        carrying |= one.carriers.set;
        let change = if one.is_shown { -one.price } else { one.price };
        set_bits(one.carriers.set).for_each(|nth| costs[nth] += change);
    }
    let least = set_bits(carrying).fold(Phred::ZERO, |least, nth| least.min(costs[nth]));
    let (mut plain, mut sum) = (WHOLE, 0.0);
    let mut set = if -least <= FITTING { !carrying } else { 0 };
    for nth in set_bits(carrying) {
        plain -= f64::from(counts[nth]);
        sum += f64::from(counts[nth]) * (costs[nth] - least).ratio();
        set |= u64::from(costs[nth] - least <= FITTING) << nth;
    }
    let of_carriers = panel.chance_of(sum, least == Phred::ZERO);
    // The reference is always among the plain ones, however the counts were rounded.
    let of_others = plain.max(counts[0].into()) / WHOLE * (-least).ratio();
    (of_plain + least + Phred::of(of_carriers + of_others), set)
}

/// The cost where only frequencies are known. The alleles that one read has are often linked, however rare
/// they are. So each but the rarest costs no more than even odds.
fn unphased(evidence: impl Iterator<Item = Evidence> + Clone) -> Phred {
    let shown = evidence.clone().filter(|one| one.is_shown);
    let mut rarest = shown.map(|one| one.share).min_by(f64::total_cmp);
    independent(evidence.map(|mut one| {
        if one.is_shown && rarest.take_if(|share| *share == one.share).is_none() {
            one.share = one.share.max(0.5);
        }
        one
    }))
}

/// The cost if each site has its allele by its frequency alone.
fn independent(evidence: impl Iterator<Item = Evidence>) -> Phred {
    // `Phred::of` ends at 200.
    const FAINT: Phred = Phred(100);
    let (mut cost, mut likelihood) = (Phred::ZERO, 1.0);
    for one in evidence {
        let agreeing = [1.0 - one.share, one.share][usize::from(one.is_shown)];
        likelihood *= agreeing + (1.0 - agreeing) * one.price.ratio();
        if likelihood < FAINT.ratio() {
            likelihood /= FAINT.ratio();
            cost += FAINT;
        }
    }
    cost + Phred::of(likelihood)
}

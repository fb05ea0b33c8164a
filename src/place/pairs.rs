//! Chooses the places of two mates together.

use super::mapq::{self, Doubt, Scales, is_same_locus};
use super::single::{self, Choice, lot};
use super::{Aligner, Workspace, overhang};
use crate::dna::quality::{Phred, probability};
use crate::input::reads::Read;
use crate::search::{tiers::LONG_CLIP, trail::Trail};
use crate::verify::places::Places;

/// The odds against a fragment being chimeric, with its mates at two given places.
const UNPAIRED_COST: Phred = 90;
/// Bounds the time for a tandem repeat, where every place pairs with every other.
const MOST_PARTNERS: usize = 64;

/// A gap this long can defeat Myers' filter, and the twin of such a place is then missed this often.
const LONG_GAP_EDITS: u32 = 4;
const HIDDEN_TWIN: f64 = 0.02;

pub struct Pair {
    pub places: [usize; 2],
    cost: Phred,
}

/// Visits the proper pairs and the costs of their layouts. The places must be sorted by position.
#[inline(always)]
fn for_each_proper(
    aligner: &Aligner,
    [firsts, seconds]: [&Places; 2],
    mut visit: impl FnMut([usize; 2], Phred),
) {
    let (reach, mut from) = (aligner.insert.longest(), 0);
    let worst_cost = seconds
        .best()
        .map_or(0, |best| best.cost + 2 * UNPAIRED_COST);
    for (first, place) in firsts.list.iter().enumerate() {
        from += seconds.list[from..]
            .iter()
            .take_while(|mate| mate.span.end + reach < place.span.start)
            .count();
        let near = seconds
            .list
            .iter()
            .enumerate()
            .skip(from)
            .take_while(|(_, mate)| mate.span.start < place.span.end + reach);
        let proper = near
            .filter(|(_, mate)| mate.cost <= worst_cost)
            .filter_map(|(second, mate)| Some((second, aligner.insert.cost(place, mate)?)));
        proper
            .take(MOST_PARTNERS)
            .for_each(|(second, cost)| visit([first, second], cost));
    }
}

/// The likeliest proper pair, unless the mates are likelier apart.
#[inline(always)]
pub fn best(
    aligner: &Aligner,
    mates: [&Places; 2],
    lens: [usize; 2],
    hash: impl Fn() -> u64,
) -> Option<Pair> {
    let apart = mates[0].best()?.cost + mates[1].best()?.cost + UNPAIRED_COST;
    let mut best: Option<Pair> = None;
    for_each_proper(aligner, mates, |places, layout_cost| {
        let both = [0, 1].map(|mate| &mates[mate].list[places[mate]]);
        let cost = both[0].cost + both[1].cost + layout_cost;
        let lots = |places: [usize; 2]| {
            lot(
                lot(hash(), &mates[0].list[places[0]]),
                &mates[1].list[places[1]],
            )
        };
        let wins = best.as_ref().map_or(cost <= apart, |best| {
            cost < best.cost || (cost == best.cost && lots(places) < lots(best.places))
        });
        if wins && aligner.threshold.accepts_pair(both, lens) {
            best = Some(Pair { places, cost });
        }
    });
    best
}

pub fn report(aligner: &Aligner, reads: &[Read], first: usize, work: &mut Workspace) {
    let (Some(trails), Some(places)) = (
        work.trails[first..].first_chunk_mut::<2>(),
        work.places[first..].first_chunk_mut::<2>(),
    ) else {
        return;
    };
    places.iter_mut().for_each(Places::sort_by_position);
    let pair = best(
        aligner,
        places.each_ref(),
        trails.each_ref().map(|trail| trail.len),
        || reads[first].tie_breaker(),
    );
    let choices = match &pair {
        Some(pair) => weigh(aligner, pair, trails, places.each_ref(), &mut work.scales).map(Some),
        None => [0, 1].map(|mate| {
            single::choose(
                aligner,
                &reads[first + mate],
                &mut trails[mate],
                &places[mate],
                &mut work.scales[0],
            )
        }),
    };
    let reports = &mut work.reports[first..first + 2];
    for (mate, choice) in choices.into_iter().enumerate() {
        reports[mate].fill(
            aligner,
            choice,
            &mut trails[mate],
            &places[mate],
            &mut work.scales[0],
        );
    }
    if let [first_report, second_report] = reports
        && let (Some(a), Some(b)) = (
            first_report.hits.first_mut(),
            second_report.hits.first_mut(),
        )
        && aligner.insert.cost(&a.place, &b.place).is_some()
    {
        overhang::clip(
            &aligner.group(reads, &work.queries),
            first,
            [&mut a.place, &mut b.place],
            places,
        );
        (first_report.is_proper, second_report.is_proper) = (true, true);
    }
}

/// Each mate's MAPQ, from its share of the weight of all pairs. Weights are relative to the places
/// of the chosen pair.
#[inline(always)]
fn weigh(
    aligner: &Aligner,
    pair: &Pair,
    trails: &mut [Trail; 2],
    mates: [&Places; 2],
    scales: &mut [Scales; 2],
) -> [Choice; 2] {
    let chosen = [0, 1].map(|mate| &mates[mate].list[pair.places[mate]]);
    let doubts = [0, 1].map(|mate| {
        Doubt::about(
            aligner,
            chosen[mate],
            &mut trails[mate],
            mates[mate],
            &mut scales[0].ways,
        )
    });
    if mates.iter().all(|places| places.list.len() == 1) {
        let (layout, apart) = (
            probability(pair.cost - chosen[0].cost - chosen[1].cost),
            probability(UNPAIRED_COST),
        );
        let wrong = |mate: usize| {
            doubts[0].with_mate(&doubts[1])
                + doubts[mate].total() * (1.0 + doubts[1 - mate].total()) * apart
        };
        return [0, 1].map(|mate| Choice {
            place: 0,
            mapq: mapq::from_odds(layout + apart, wrong(mate)),
            ties: 1,
        });
    }
    let weight = |mate: usize, nth: usize| mapq::weight(&mates[mate].list[nth], chosen[mate]);
    let totals = [0, 1].map(|mate| {
        (0..mates[mate].list.len())
            .map(|nth| weight(mate, nth))
            .sum::<f64>()
            + doubts[mate].total()
    });
    let apart = totals.map(|total| total * probability(UNPAIRED_COST));
    // Beside another place of one mate the other may lie unseen: if its window was not scanned, or
    // if long gaps and clips hid it there.
    let unseen = |mate: usize, is_sought: bool| {
        let place = chosen[mate];
        let is_broken = place.edits >= place.differences + LONG_GAP_EDITS
            || place.part.len() + LONG_CLIP <= trails[mate].len;
        let unscanned = if is_sought {
            0.0
        } else {
            doubts[mate].missed * doubts[mate].copies.min(1.0)
        };
        unscanned + if is_broken { HIDDEN_TWIN } else { 0.0 }
    };
    let mut strays = [0.0; 2];
    for mate in 0..2 {
        let scales = &mut scales[mate];
        scales.support.clear();
        for (nth, place) in mates[mate].list.iter().enumerate() {
            let is_rival = place.competes_with(chosen[mate]) && !is_same_locus(chosen[mate], place);
            let unseen = if is_rival {
                unseen(1 - mate, place.is_mate_sought)
            } else {
                0.0
            };
            scales.support.push(apart[1 - mate] + unseen);
            strays[1 - mate] += unseen * weight(mate, nth);
        }
        scales.is_tied.clear();
        scales.is_tied.resize(mates[mate].list.len(), false);
    }
    for_each_proper(aligner, mates, |places, layout_cost| {
        let is_tied = (0..2)
            .map(|mate| mates[mate].list[places[mate]].merit - chosen[mate].merit)
            .sum::<i32>()
            >= 0;
        for mate in 0..2 {
            scales[mate].support[places[mate]] +=
                weight(1 - mate, places[1 - mate]) * probability(layout_cost);
            scales[mate].is_tied[places[mate]] |= is_tied;
        }
    });
    let unseen_pairs = doubts[0].with_mate(&doubts[1]);
    [0, 1].map(|mate| {
        let (mut right, mut wrong) = (0.0, strays[mate] + doubts[mate].total() * apart[1 - mate]);
        for (nth, other) in mates[mate]
            .list
            .iter()
            .enumerate()
            .filter(|(_, other)| other.competes_with(chosen[mate]))
        {
            *if is_same_locus(chosen[mate], other) {
                &mut right
            } else {
                &mut wrong
            } += weight(mate, nth) * scales[mate].support[nth];
        }
        // In a tandem repeat many pairs make up this locus, and as many any unseen copy of it.
        wrong += unseen_pairs * f64::max(right, 1.0);
        let ties = scales[mate]
            .is_tied
            .iter()
            .filter(|&&is_tied| is_tied)
            .count() as u32;
        Choice {
            place: pair.places[mate],
            mapq: mapq::from_odds(right, wrong),
            ties,
        }
    })
}

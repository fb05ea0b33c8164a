//! Honours `-T` for a match near a read's end. Aligning that end spares a clip, but can take the
//! score just under the least, and the match would then be lost.

use crate::verify::{alignment::Alignment, stretch};
use crate::{search::group::Group, select::selector::Hits};

/// Clips those of a read's alignments that reach the least score only when clipped. The search must be over.
pub fn clip_to_reach(least: i32, group: &Group, found: &mut Hits) {
    let alignments = &mut found.alignments;
    let usual = group.criteria.scoring;
    let mut free = usual;
    free.clip = [0; 2];
    for nth in 0..alignments.list().len() {
        let whole = &alignments.list()[nth];
        if !(1..=usual.clip[0] + usual.clip[1]).contains(&least.saturating_sub(whole.score)) {
            continue;
        }
        let read_strand = group.read_strand(found.read, whole.strand);
        let mut path = alignments.segments(whole).to_vec();
        let (bases, _) = stretch::of_path(&read_strand.under(&free), &path);
        if bases.is_empty() {
            continue;
        }
        stretch::keep(&mut path, &bases);
        let clipped = read_strand.measure(&path, &group.contig_span(whole.contig));
        if clipped.score >= least {
            // It is still as likely as all its bases make it.
            let cost = whole.cost;
            alignments.replace(nth, Alignment { cost, ..clipped }, &path);
        }
    }
}

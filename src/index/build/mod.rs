//! Building an index in bounded memory.
//!
//! h⊕(T) is cut into partitions, taken from the last to the first. Each has its suffixes sorted on
//! their own, ranked among the suffixes after it by backward search, and merged into the BWT of
//! those. Every step is linear, so repeats cost nothing more, and the result is the one BWT that the
//! text has, however it was cut.

mod hashed;
mod merge;
mod offsets;
mod packer;
pub mod panel;
pub mod plan;
mod ranks;
pub mod reference;
mod sampling;
mod sort;
mod track;

use std::io::Write;
use std::ops::Range;

use anyhow::Result;
use bytemuck::{Zeroable, cast_slice};
use rayon::prelude::*;

use super::header::{
    ALIGNMENT, CONVERTED_VERSION, FEATURES_VERSION, Header, MAGIC, PANEL_FEATURE, PLAIN_VERSION,
    SourceStamp,
};
use hashed::HashedText;
use merge::GrowingBwt;
use panel::BuiltPanel;
use plan::{Plan, TRACK_SPEED};
use reference::Reference;

/// Writes the index. `advance` is told of the work done, which adds up to `plan.work()`.
pub fn build(
    reference: &Reference,
    (source, source_changed_at): (SourceStamp, [i64; 2]),
    plan: &Plan,
    out: &mut impl Write,
    advance: &dyn Fn(usize),
) -> Result<()> {
    let text = HashedText {
        text: reference.packed.text(),
        hash: &plan.hash,
        is_converted: plan.is_converted,
    };
    let mut bwt = GrowingBwt::of_empty_suffix(plan)?;
    let starts = (0..text.length()).step_by(plan.partition_symbols).rev();
    let partitions: Vec<Range<usize>> = starts
        .map(|start| start..text.length().min(start + plan.partition_symbols))
        .collect();
    for together in partitions.chunks(plan.partitions_at_once) {
        let sorted: Result<Vec<_>> = together
            .par_iter()
            .map(|partition| sort::sort(text, partition.clone()))
            .collect();
        for partition in sorted? {
            bwt.merge(&partition)?;
            advance(partition.order.len());
        }
    }
    let samples = sampling::sample(&mut bwt, plan)?;
    let offsets = offsets::tabulate(
        bwt.view(),
        plan.auxiliary,
        reference.bases() << u8::from(plan.is_converted),
    );
    advance(plan.work() - text.length() - plan.symbols / TRACK_SPEED);
    let auxiliary = offsets.view(bwt.view().rows);
    let track = track::fill(text, bwt.view(), auxiliary, &|symbols| {
        advance(symbols / TRACK_SPEED)
    })?;

    let sections: [&[u8]; 10] = [
        cast_slice(&reference.contigs),
        &reference.names,
        cast_slice(&reference.packed.words),
        cast_slice(&reference.packed.ambiguous),
        cast_slice(bwt.view().lines),
        cast_slice(bwt.view().superblocks),
        &samples,
        cast_slice(&offsets.blocks),
        offsets.bytes(),
        &track,
    ];
    let padding = |section: &[u8]| &[0; ALIGNMENT][..section.len().wrapping_neg() % ALIGNMENT];
    let panel = reference.panel.iter().flat_map(BuiltPanel::pieces);
    let body = || {
        (sections.into_iter().chain(panel.clone())).flat_map(|section| [section, padding(section)])
    };
    let mut checksum = crc32fast::Hasher::new();
    body().for_each(|bytes| checksum.update(bytes));
    let mut header = Header {
        magic: MAGIC,
        version: match (plan.is_converted, &reference.panel) {
            (true, _) => CONVERTED_VERSION,
            (false, None) => PLAIN_VERSION,
            (false, Some(_)) => FEATURES_VERSION,
        },
        features: reference.panel.as_ref().map_or(0, |_| PANEL_FEATURE),
        panel_bytes: reference.panel_bytes(),
        body_checksum: checksum.finalize(),
        block: plan.hash.block(),
        word: plan.hash.word(),
        sample_rate: plan.sample_rate.try_into()?,
        superblock_bits: plan.superblock_bits,
        key_symbols: offsets.key_symbols,
        primary: bwt.view().primary.0,
        source,
        source_changed_at,
        first_section_bytes: std::array::from_fn(|nth| sections[nth].len()),
        track_bytes: track.len(),
        ..Header::zeroed()
    };
    header.checksum = header.own_checksum();
    out.write_all(bytemuck::bytes_of(&header))?;
    body().try_for_each(|bytes| out.write_all(bytes))?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::plan::BuildOptions;
    use super::*;
    use crate::index::{Row, file::IndexFile};
    use crate::testing::{Random, reference_of};

    fn hard_genomes(random: &mut Random) -> Vec<Vec<Vec<u8>>> {
        vec![
            vec![random.letters(1)],
            vec![random.letters(5000), b"N".repeat(300), random.letters(70)],
            vec![b"A".repeat(3000)],
            vec![b"CAG".repeat(1500), b"T".repeat(500)],
            vec![random.letters(400).repeat(30)],
            (0..200).map(|_| random.letters(9)).collect(),
        ]
    }

    #[test]
    fn any_partitioning_gives_the_bwt_of_naively_sorted_suffixes() {
        let mut random = Random::new(1);
        for contigs in hard_genomes(&mut random) {
            let reference = reference_of(&contigs);
            let word = 2 + random.pick::<u32>(8);
            let rate = 1 + random.below(5);
            let block = Some(word + random.pick::<u32>(20));
            let options = BuildOptions {
                block,
                word: Some(word),
                sample_rate: Some(rate),
                ..BuildOptions::default()
            };
            let mut plan = Plan {
                superblock_bits: 8,
                ..Plan::new(&options, &reference).unwrap()
            };
            let mut files = Vec::new();
            for (symbols, at_once, spill) in [
                (1 << 20, 1, false),
                (64, 3, true),
                (1000, 2, false),
                (4999, 1, true),
            ] {
                plan.partition_symbols = symbols;
                plan.partitions_at_once = at_once;
                plan.spill_to = spill.then(std::env::temp_dir);
                let mut bytes = Vec::new();
                build(&reference, Default::default(), &plan, &mut bytes, &|_| ()).unwrap();
                files.push(bytes);
            }
            assert!(files.iter().all(|bytes| *bytes == files[0]));

            let file = IndexFile::from_bytes(&files[0]).unwrap();
            let index = file.index().unwrap();
            let symbols = crate::testing::hashed_text(&index);
            let mut suffixes: Vec<usize> = (0..=symbols.len()).collect();
            suffixes.sort_by_key(|&start| &symbols[start..]);
            for (row, &start) in (0..).map(Row).zip(&suffixes) {
                let (_, is_marked) = index.bwt.read(row);
                assert_eq!(is_marked, start % rate == 0);
                if is_marked {
                    assert_eq!(index.samples.get(index.bwt.marks_before(row)) * rate, start);
                }
                if start > 0 {
                    assert_eq!(suffixes[index.bwt.preceding(row).0], start - 1);
                }
            }
        }
    }
}
